"""Strategies, from their schemas to the core's types."""

from typing import assert_never

from pensionguard.core.accounts import Strategy
from pensionguard.core.strategies.conditional_hedge import ConditionalHedge
from pensionguard.core.strategies.cppi import Cppi
from pensionguard.core.strategies.scheduled import Step, age_rule, glide_path
from pensionguard.core.strategies.zero_bond import ZeroBond
from pensionguard.errors import InputError
from pensionguard.schemas import strategies as schemas


def strategy_of(given: schemas.Strategy, months: int, start_age: float | None, field: str) -> Strategy:
    """`field` is the strategy's place in the request."""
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
        case _:
            assert_never(given)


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
