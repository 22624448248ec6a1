"""A savings plan in a constant mix, without simulation."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from pensionguard.schemas.common import Figures, Percent, Reply, Share
from pensionguard.schemas.markets import GbmOrPreset
from pensionguard.schemas.simulation import GuaranteedPlan, ReportedPlan

RiskLimit = Annotated[Percent, Field(ge=1e-20, le=1)]
LIMITED = ("shortfall_probability", "shortfall_expectation", "capital_probability")


class SavingsPlanRequest(ReportedPlan):
    market: GbmOrPreset
    """A `gbm` market, or the name of such a preset."""
    equity: Share
    """The share in the equity fund, restored every month. The rest is in the bond fund."""


class ExactHorizon(Figures):
    """The account at the end of one month. V is the value, P all that was paid, and G the guarantee."""

    month: int
    """Months since the start."""
    paid: float
    """P, in money."""
    guarantee: float
    """G, with any guaranteed interest up to this month, in money."""
    expected_value: float
    """The mean of V, in money."""
    expected_return: float | None
    """The mean of V/P, less 1."""
    shortfall_probability: float
    """Of V below G. Below 1e-30 it is given as 0."""
    shortfall_expectation: float | None
    """The mean of max(G − V, 0), as a share of P."""
    mean_excess_loss: float | None
    """The mean of G − V given a shortfall, as a share of P."""
    capital_probability: float | None
    """That the capital test is triggered in this month. Under CIR rates, null before maturity."""
    mean_capital: float | None
    """The mean capital that is due, as a share of P."""
    mean_conditional_capital: float | None
    """The mean capital given that any is due, as a share of P."""
    equity_share: float | None
    """The mean share of equity at the month's end. Null if the account is surely empty."""


class SavingsPlanReply(Reply[SavingsPlanRequest]):
    horizons: list[ExactHorizon]
    """One for each report month, in the order given."""


class SavingsPlanWeightRequest(GuaranteedPlan):
    """Give at least one limit. Each applies at maturity."""

    market: GbmOrPreset
    """A `gbm` market, or the name of such a preset."""
    max_shortfall_probability: RiskLimit | None = None
    """Of ending below the guarantee."""
    max_shortfall_expectation: RiskLimit | None = None
    """The mean shortfall, as a share of the payments."""
    max_capital_probability: RiskLimit | None = None
    """That the capital test is triggered."""

    @property
    def limits(self) -> dict[str, float]:
        return {name: limit for name in LIMITED if (limit := getattr(self, f"max_{name}")) is not None}

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if not self.limits:
            raise ValueError(f"Give at least one of {', '.join(f'max_{name}' for name in LIMITED)}.")
        return self


class SavingsPlanWeightReply(Reply[SavingsPlanWeightRequest]):
    equity: float | None
    """The highest equity share that keeps every limit. Null if none does."""
    binding_limit: str | None
    """The limit that rules out a higher share. Null if the share is 1, or null."""
    statistics: ExactHorizon | None
    """At maturity, with that share."""
