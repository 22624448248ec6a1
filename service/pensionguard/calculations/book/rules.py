"""Capital rules, from their schemas to the core's types."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionguard.core.arrays import Flags
from pensionguard.core.funds import Funds
from pensionguard.core.plan import Plan
from pensionguard.core.rules.registry import RULES
from pensionguard.core.rules.rule import Rule
from pensionguard.errors import InputError
from pensionguard.schemas import capital as schemas


def rule_of(given: schemas.Rule, weights: Mapping[str, float] | None = None) -> Rule:
    """`weights` stand in place of the rule's own."""
    fields = given.model_dump(exclude={"type", "risk_weights"})
    return RULES[given.type](risk_weights=weights or given.weighted_funds, **fields)


def rules_followed(given: schemas.Rule) -> list[str]:
    """The `rules` of a reply."""
    return list(RULES[given.type].notes)


def weights_in_market(
    given: schemas.Rule, funds: Funds, in_use: Callable[[], Flags], fund_map: Mapping[str, str] | None = None
) -> dict[str, float] | None:
    """By the market's names, for a rule with weights of its own. Each fund that can be held needs one.

    It may stand under the market's name, or under the names of a book that map to that fund.
    """
    if (stated := given.risk_weights_given) is None:
        return None
    weights, lacking = {}, {}
    for fund in funds.asset_names:
        mapped = {stated[name] for name, to in (fund_map or {}).items() if to == fund and name in stated}
        if fund in stated or len(mapped) == 1:
            weights[fund] = stated[fund] if fund in stated else mapped.pop()
        elif fund in funds.names or mapped:
            lacking[fund] = ": the book's funds that map to it have different ones" if mapped else ""
    held = in_use() if lacking else np.zeros(0, bool)
    for fund, why in lacking.items():
        if held[funds.index(fund)]:
            raise InputError.at(f"rule.risk_weights.{fund}", f"is required for this fund of the market{why}")
    return weights | {"cash": 0.0}


def plan_rule(given: schemas.Rule, plan: Plan, funds: Funds, baskets: Sequence[NDArray[Any]]) -> Rule:
    """For a plan that may hold these baskets, beside what it opens with."""
    in_use = np.vstack([*baskets, funds.by_asset(plan.opening_holdings or {})]).any(axis=0)
    return rule_of(given, weights_in_market(given, funds, lambda: np.asarray(in_use)))
