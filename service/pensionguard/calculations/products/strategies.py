"""Strategies, from their schemas to the core's types."""

from dataclasses import replace

import numpy as np

from pensionguard.calculations.products.funds import basket_of
from pensionguard.calculations.products.horizon import weights_by_term
from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.core.funds import Funds
from pensionguard.core.plan import Costs, Plan
from pensionguard.core.rules.bakred import BakredRule
from pensionguard.core.strategies.rules import REACTING
from pensionguard.core.strategies.scheduled import Step, age_rule, glide_path, scheduled
from pensionguard.core.strategies.strategy import Mandate, Strategy
from pensionguard.errors import InputError
from pensionguard.schemas import strategies as schemas
from pensionguard.schemas.capital import AnyRule
from pensionguard.schemas.funds import Baskets


def mandate_of(given: Baskets, plan: Plan, funds: Funds, field: str) -> Mandate:
    """`field` is the place in the request of the object that has the baskets. It is "" for the request."""
    risky, safe = (
        basket_of(shares, funds, f"{field}.{name}".lstrip("."))
        for name, shares in (("risky", given.risky), ("safe", given.safe))
    )
    opening_equity = plan.opening_equity if plan.opening_value > 0 else None
    return Mandate(plan.months, funds, risky, safe, opening_equity, field)


def check_baskets(given: Baskets, funds: Funds, field: str) -> None:
    """Refuse a basket with an unknown fund."""
    mandate_of(given, Plan(np.ones(1)), funds, field)


def strategy_of(
    given: schemas.Strategy,
    plan: Plan,
    costs: Costs,
    funds: Funds,
    start_age: float | None,
    field: str,
    rule: AnyRule | None = None,
) -> Strategy:
    """`field` is the strategy's place in the request. `rule` is the request's capital rule, if it has one."""
    critical_rule = BakredRule(rule.critical_quantile) if rule else BakredRule()
    mandate = replace(mandate_of(given, plan, funds, field), costs=costs, critical_rule=critical_rule)
    match given:
        case schemas.ConstantMix():
            return glide_path(mandate, [_step(0, given, funds, field)], given.rebalance)
        case schemas.GlidePath():
            return glide_path(mandate, _steps(given.steps, mandate, f"{field}.steps"), given.rebalance)
        case schemas.AgeRule():
            if start_age is None:
                raise InputError.at("plan.start_age", f"is required, since {field} is an age_rule")
            return age_rule(mandate, start_age, given.base)
        case schemas.HorizonRule():
            return _horizon_rule(given, plan, mandate)
    own_fields = given.model_dump(exclude={"type", *schemas.Named.model_fields})
    strategy: Strategy = REACTING[given.type].build(mandate, **own_fields)
    return strategy


def _horizon_rule(rule: schemas.HorizonRule, plan: Plan, mandate: Mandate) -> Strategy:
    months_left = np.arange(plan.months, 0, -1)
    equity = weights_by_term(rule, months_left / MONTHS_PER_YEAR)
    invests = plan.payments > 0
    invests[0] |= plan.opening_value > 0
    if len(stuck := months_left[np.isnan(equity) & invests]):
        message = f"is out of reach: no weight keeps the limit for the payment with {stuck[0]} months left"
        raise InputError.at(f"{mandate.place}.target_return", message, rule.target_return)
    equity = np.nan_to_num(equity)
    return scheduled(mandate, equity, 1 - equity, rebalances=False)


def _step(from_month: int, given: schemas.Weights, funds: Funds, field: str) -> Step:
    return Step(
        from_month, given.equity or 0.0, given.cash, basket_of(given.weights, funds, f"{field}.weights")
    )


def _steps(steps: list[schemas.GlideStep], mandate: Mandate, field: str) -> list[Step]:
    """In the order in which they begin. A step counted from the end outranks the one from month 0."""
    by_start: dict[tuple[int, bool, int], Step] = {}
    for index, step in enumerate(steps):
        start = step.from_month if step.from_month is not None else mandate.months - (step.months_left or 0)
        key = (max(start, 0), step.from_month is None, start)
        if key in by_start:
            raise InputError.at(f"{field}.{index}", "begins in the same month as an earlier step")
        by_start[key] = _step(key[0], step, mandate.funds, f"{field}.{index}")
    ordered = [by_start[key] for key in sorted(by_start)]
    if ordered[0].from_month > 0:
        message = f"leave the first {ordered[0].from_month} months without weights; add one with from_month 0"
        raise InputError.at(field, message)
    return ordered
