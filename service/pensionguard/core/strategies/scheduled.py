"""Strategies whose weights are known in advance for every month: constant mix, glide path, age rule."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Flags, Floats
from pensionguard.core.strategies.strategy import Mandate, Strategy

Rebalancing = Literal["monthly", "on_step", "never"]

_ROUNDING = 1e-12  # 1 − 0.7 − 0.3 is not quite 0, and must not call for a safe basket.


class Step(NamedTuple):
    """Weights that hold from one month on."""

    from_month: int
    equity: float = 0.0
    """The share of the risky basket. What it and `cash` leave is in the safe basket."""
    cash: float = 0.0
    weights: Floats | None = None
    """By asset, in place of `equity` and `cash`."""


def scheduled(mandate: Mandate, equity: Floats, cash: Floats, rebalances: Flags | bool) -> Strategy:
    """From each month's shares of the risky basket and of cash. The rest is in the safe basket."""
    return _strategy(mandate, *_parts(mandate, equity, cash), rebalances)


def glide_path(mandate: Mandate, steps: Sequence[Step], rebalancing: Rebalancing) -> Strategy:
    """Follow the latest step that has begun. The steps are in order, and the first is at month 0."""
    starts = [step.from_month for step in steps]
    current = np.searchsorted(starts, np.arange(mandate.months), side="right") - 1
    rebalances = np.full(mandate.months, rebalancing == "monthly")
    if rebalancing == "on_step":
        rebalances[1:] = np.diff(current) > 0

    # A step with weights of its own counts as all cash here, so that it calls for no basket.
    shares = np.array([(step.equity, step.cash) if step.weights is None else (0, 1) for step in steps], float)
    risky_part, other_part = _parts(mandate, *shares[current].T)
    is_equity = mandate.funds.marks("equity")
    for number, step in enumerate(steps):
        if step.weights is not None:
            risky_part[current == number] = step.weights * is_equity
            other_part[current == number] = step.weights * (1 - is_equity)
    return _strategy(mandate, risky_part, other_part, rebalances)


def age_rule(mandate: Mandate, start_age: float, base: float) -> Strategy:
    """Hold `base` less the saver's age, in percent, in the risky basket."""
    age = start_age + np.arange(mandate.months) / MONTHS_PER_YEAR
    return scheduled(mandate, np.clip((base - age) / 100, 0, 1), np.zeros(mandate.months), True)


def _parts(mandate: Mandate, equity: Floats, cash: Floats) -> tuple[Floats, Floats]:
    """By month and asset: the risky basket's weights, and the others. It asks only for baskets in use."""
    risky_part, other_part = np.zeros((2, len(equity), mandate.funds.assets))
    safe = 1 - equity - cash
    if equity.any():
        risky_part += equity[:, None] * mandate.risky
    if (safe > _ROUNDING).any():
        other_part += np.where(safe > _ROUNDING, safe, 0.0)[:, None] * mandate.safe
    other_part[:, mandate.funds.cash] += cash
    return risky_part, other_part


def _strategy(mandate: Mandate, risky_part: Floats, other_part: Floats, rebalances: Flags | bool) -> Strategy:
    weights = risky_part + other_part
    weights /= weights.sum(axis=1, keepdims=True)
    # If the first month rebalances, it does not matter how the account opens.
    opening = weights[0] if np.ravel(rebalances)[0] else mandate.opening(risky_part[0], other_part[0])
    return Strategy(weights, rebalances, opening=opening)
