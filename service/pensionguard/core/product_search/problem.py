"""What a search is asked: a product, an objective and limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pensionguard.core.arrays import Floats, Integers
from pensionguard.core.certification import law_2027 as law
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.funds import Funds
from pensionguard.core.plan import Costs, Plan
from pensionguard.core.rules.rule import Rule

Candidate = dict[str, Any]
"""A strategy's fields, as in a request but without its baskets."""

RISKS = ("shortfall_probability", "shortfall_expectation", "capital_probability", "guarantee_price")
"""Each is the mean of something over the paths. A limit on the market risk class adds further ones."""
SHORTFALL_PROBABILITY, SHORTFALL_EXPECTATION, CAPITAL_PROBABILITY, GUARANTEE_PRICE = range(len(RISKS))

_TYPICAL_LOSS = 0.1  # as a share of the guarantee, on a path that falls short
_ENOUGH_EVENTS = 100  # They make a standard error a tenth of its figure.


@dataclass(frozen=True)
class Objective:
    kind: Literal["median", "mean", "certainty_equivalent"]
    risk_aversion: float
    """Only the certainty equivalent reads it."""
    with_guarantee: bool


@dataclass(frozen=True)
class Limit:
    """The most that a risk may be."""

    risk: int
    """Its place in RISKS. Place len(RISKS) + i is the probability of `Problem.least_capitals[i]` or less."""
    most: float

    @property
    def is_on_class(self) -> bool:
        return self.risk >= len(RISKS)

    @property
    def class_number(self) -> int:
        """Its place in `Problem.classes`."""
        return self.risk - len(RISKS)


@dataclass(frozen=True)
class Problem:
    plan: Plan
    costs: Costs
    funds: Funds
    risky: Floats
    safe: Floats
    rule: Rule
    objective: Objective
    tasks: Sequence[Sequence[Limit]]
    """Each task is a search of its own, within its own limits. A frontier has several."""
    standard_depot: bool
    classes: Sequence[int]
    """The market risk classes that the limits name."""
    least_capitals: Sequence[float] = ()
    """For each of them: the final capital that 97.5% of the pricing paths must pass. It needs the market."""

    @property
    def contracts(self) -> Contracts:
        return Contracts.of_plan(self.plan, self.costs, self.funds)

    @property
    def guarantee(self) -> float:
        return float(self.plan.maturity_guarantee[-1])

    @property
    def paid(self) -> float:
        """The unit of the shortfall expectation. If nothing is paid, there is no guarantee to miss either."""
        return float(self.plan.paid[-1]) or 1.0

    def limits_risk(self, risk: int) -> bool:
        return any(limit.risk == risk for task in self.tasks for limit in task)

    def most_risky(self, months_left: Integers) -> Floats:
        """The highest share of the risky basket that is allowed with so many months left.

        The law sets each cap for one date. Here it holds from that date on.
        """
        most = np.ones(len(months_left))
        in_risky, in_safe = (float(basket @ self.funds.marks("equity")) for basket in (self.risky, self.safe))
        for cap in law.EQUITY_CAPS.values() if self.standard_depot else ():
            if in_risky > max(cap.share, in_safe):
                share = max(cap.share - in_safe, 0) / (in_risky - in_safe)
                # Rounded down, so that a strategy's rounded shares cannot pass it.
                share = math.floor(share * 1000 + 1e-9) / 1000
                most = np.where(months_left <= cap.months_left, np.minimum(most, share), most)
        return most

    @property
    def cap_changes(self) -> list[int]:
        """The months left at which the highest allowed share falls."""
        left = np.arange(1, self.plan.months + 1)
        return [int(months) for months in left[:-1][np.diff(self.most_risky(left)) > 0]]

    def typical_event(self, limit: Limit) -> float:
        """A guess at a risk's value on a path where it is not 0."""
        if limit.risk == SHORTFALL_EXPECTATION:
            return _TYPICAL_LOSS * self.guarantee / self.paid
        return _TYPICAL_LOSS * self.guarantee if limit.risk == GUARANTEE_PRICE else 1.0

    def paths_to_resolve(self, limit: Limit, event: float | None = None) -> float:
        """How many paths make the standard error of a figure at the limit a tenth of that limit.

        `event` is the risk's mean square over its mean, if that has been measured.
        """
        event = self.typical_event(limit) if event is None else event
        return _ENOUGH_EVENTS * max(event / limit.most - 1, 0) if limit.most > 0 else math.inf
