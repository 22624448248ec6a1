"""Strategies, from their schemas to the core's types."""

from typing import assert_never

import numpy as np

from pensionguard.calculations.horizon import weights_by_term
from pensionguard.core.accounts import Strategy
from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.core.plan import Plan
from pensionguard.core.strategies.conditional_hedge import ConditionalHedge
from pensionguard.core.strategies.cppi import Cppi
from pensionguard.core.strategies.scheduled import Scheduled, Step, age_rule, glide_path
from pensionguard.core.strategies.zero_bond import ZeroBond
from pensionguard.errors import InputError
from pensionguard.schemas import strategies as schemas


def strategy_of(given: schemas.Strategy, plan: Plan, start_age: float | None, field: str) -> Strategy:
    """`field` is the strategy's place in the request."""
    months = plan.months
    match given:
        case schemas.ConstantMix():
            return glide_path(months, [Step(0, given.equity, given.cash)], given.rebalance)
        case schemas.GlidePath():
            return glide_path(months, _steps(given.steps, months, f"{field}.steps"), given.rebalance)
        case schemas.ConditionalHedge():
            return ConditionalHedge(given.trigger)
        case schemas.ZeroBond():
            return ZeroBond()
        case schemas.Cppi():
            return Cppi(given.multiplier, given.max_equity)
        case schemas.AgeRule():
            if start_age is None:
                raise InputError.at("plan.start_age", f"is required, since {field} is an age_rule")
            return age_rule(months, start_age, given.base)
        case schemas.HorizonRule():
            return _horizon_rule(given, plan, field)
        case _:
            assert_never(given)


def _horizon_rule(rule: schemas.HorizonRule, plan: Plan, field: str) -> Scheduled:
    months_left = np.arange(plan.months, 0, -1)
    equity = weights_by_term(rule, months_left / MONTHS_PER_YEAR)
    invests = plan.payments > 0
    invests[0] |= plan.opening_value > 0
    if len(stuck := months_left[np.isnan(equity) & invests]):
        message = f"is out of reach: no weight keeps the limit for the payment with {stuck[0]} months left"
        raise InputError.at(f"{field}.target_return", message, rule.target_return)
    equity = np.nan_to_num(equity)
    return Scheduled(equity, 1 - equity, np.zeros(plan.months, bool))


def _steps(steps: list[schemas.GlideStep], months: int, field: str) -> list[Step]:
    """In the order in which they begin. A step counted from the end outranks the one from month 0."""
    by_start: dict[tuple[int, bool, int], schemas.GlideStep] = {}
    for index, step in enumerate(steps):
        start = step.from_month if step.from_month is not None else months - (step.months_left or 0)
        key = (max(start, 0), step.from_month is None, start)
        if key in by_start:
            raise InputError.at(f"{field}.{index}", "begins in the same month as an earlier step")
        by_start[key] = step
    ordered = [Step(key[0], by_start[key].equity, by_start[key].cash) for key in sorted(by_start)]
    if ordered[0].from_month > 0:
        message = f"leave the first {ordered[0].from_month} months without weights; add one with from_month 0"
        raise InputError.at(field, message)
    return ordered
