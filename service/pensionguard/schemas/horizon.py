"""One payment over a term, after Lahusen (2002). Rates here are continuous."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pensionguard.schemas.common import (
    FieldError,
    Figures,
    Level,
    Number,
    Percent,
    Rate,
    Reply,
    Schema,
    Years,
    high_rates,
)
from pensionguard.schemas.markets import LognormalFund

Terms = Annotated[list[Annotated[Years, Field(ge=1e-3, le=100)]], Field(min_length=1, max_length=10_000)]

_PROBABILITY_LIMITS = ("max_shortfall_probability", "quantile")
_LIMITS_OF = {
    "shortfall_probability": _PROBABILITY_LIMITS,
    "buy_and_hold": _PROBABILITY_LIMITS,
    "shortfall_expectation": ("max_shortfall_expectation",),
    "zero_bond": (),
}


class Investment(Schema):
    equity: LognormalFund
    """The risky fund."""
    riskless_return: Rate
    """Continuous, per year."""
    target_return: Rate = 0.0
    """The return to reach, continuous per year. 0 is money back."""

    def cautions(self) -> Iterator[str]:
        return high_rates(riskless_return=self.riskless_return, target_return=self.target_return)


class LumpSumRequest(Investment):
    riskless_return: Rate = 0.0
    """Continuous, per year. No figure of this route depends on it, not even the put."""
    years: Terms
    """Terms in years."""


class LumpSumHorizon(Figures):
    """Per unit paid, over the whole term."""

    years: float
    """The term."""
    expected_return: float
    """The mean value, less 1."""
    shortfall_probability: float
    """Of ending below the target."""
    log_shortfall_expectation: float
    """The mean amount by which the log return misses the target: Lahusen's LPM1."""
    shortfall_expectation: float
    """The mean amount by which the value misses the target."""
    mean_excess_loss: float | None
    """The same, given that it does. Null if it cannot."""
    riskless_return_put: float
    """Today's price of insuring the riskless return."""


class LumpSumReply(Reply[LumpSumRequest]):
    horizons: list[LumpSumHorizon]
    """One for each term, in the order given."""


class HorizonLimit(Investment):
    method: Literal["shortfall_probability", "shortfall_expectation", "buy_and_hold", "zero_bond"] = (
        "shortfall_probability"
    )
    """The constraint. `zero_bond` makes the target certain."""
    max_shortfall_probability: Level | None = None
    """The limit for `shortfall_probability` and `buy_and_hold`."""
    quantile: Number | None = Field(None, ge=-10, le=40)
    """That limit in standard deviations instead, such as 2.33. It wins if both are given."""
    max_shortfall_expectation: Percent | None = Field(None, ge=1e-100, le=10)
    """The limit for `shortfall_expectation`, on the log return over the whole term, such as 0.01 (1%)."""
    max_equity: Percent = Field(1.0, ge=0, le=10)
    """The highest weight. Above 1 (100%) it borrows at the riskless return."""

    @model_validator(mode="after")
    def _check_limit(self) -> Self:
        needed = _LIMITS_OF[self.method]
        if needed and all(getattr(self, name) is None for name in needed):
            raise FieldError(needed[0], f"is required by the method {self.method}")
        return self

    def cautions(self) -> Iterator[str]:
        yield from super().cautions()
        given = [
            n
            for n in (*reversed(_PROBABILITY_LIMITS), "max_shortfall_expectation")
            if getattr(self, n) is not None
        ]
        used = next((name for name in given if name in _LIMITS_OF[self.method]), None)
        for name in given:
            if name != used:
                yield f"{name} has no effect: the method {self.method} uses {used or 'no limit'}."


class HorizonRequest(HorizonLimit):
    years: Terms
    """Terms in years."""


class HorizonWeight(Figures):
    years: float
    """The term."""
    equity: float | None
    """The highest weight within the limit, or the lowest if equity earns less. Null if there is none."""


class HorizonReply(Reply[HorizonRequest]):
    weights: list[HorizonWeight]
    """One for each term, in the order given."""
