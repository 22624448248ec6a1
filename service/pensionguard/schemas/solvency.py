"""A unit-linked book's part of Solvency II's standard formula."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pensionguard.core.valuation.solvency_law import REGIMES
from pensionguard.schemas.common import (
    WHOLE,
    Amount,
    Estimate,
    FieldError,
    Figures,
    Name,
    Ordinal,
    Percent,
    Reply,
    Share,
)
from pensionguard.schemas.curves import Curve
from pensionguard.schemas.limits import MOST_FUNDS
from pensionguard.schemas.markets import TwoFactorOrPreset
from pensionguard.schemas.valuation import Close, Precision, ValuedBook

RegimeName = Literal["2016", "2027"]


class SolvencyRequest(Precision, Close):
    market: TwoFactorOrPreset
    """A `two_factor` market, or such a preset. Its curve should be EIOPA's risk-free one."""
    regime: RegimeName | None = None
    """The rules to follow. By default `2027` for a valuation date from 30 January 2027, and else `2016`."""
    symmetric_adjustment: Annotated[Percent, Field(ge=-1, le=1)] | None = None
    """EIOPA's addition to the equity shock for this date, within ±10%, or ±13% from 2027. Without it, 0."""
    equity_types: dict[Name, Annotated[Ordinal, Field(ge=1, le=2), WHOLE]] = Field({}, max_length=MOST_FUNDS)
    """By equity fund: 1 (the default) for shares listed in the EEA or the OECD, and 2 for others."""
    spread_losses: dict[Name, Share] = Field({}, max_length=MOST_FUNDS + 1)
    """By bond fund or `matching_bond`: the share that it loses when credit spreads widen."""
    curve_up: Curve | None = None
    """EIOPA's own curve after the upward shock, in place of the law's table."""
    curve_down: Curve | None = None
    """The same after the downward shock."""
    last_year_expenses: Amount | None = None
    """The expenses of the last 12 months, in money. By default those of the first of `years`."""

    @model_validator(mode="after")
    def _check_regime(self) -> Self:
        self.regime = self.regime or self.regime_of_date
        most = REGIMES[self.regime].most_adjustment
        if abs(self.symmetric_adjustment or 0) > most:
            message = f"must lie between {-most:g} and {most:g} under the regime {self.regime}"
            raise FieldError("symmetric_adjustment", message, self.symmetric_adjustment)
        return self

    @property
    def regime_of_date(self) -> RegimeName:
        return "2027" if self.valuation_date >= REGIMES["2027"].applies_from else "2016"


class Modules(Figures):
    """Each is a loss in money: the rise in `net_cost` under a shock, or a combination of such losses."""

    interest_up: Estimate
    """Rates rise."""
    interest_down: Estimate
    """Rates fall."""
    interest: Estimate
    """The larger of the two."""
    equity: Estimate
    """Equity funds fall."""
    spread: Estimate
    """Bonds lose by `spread_losses`."""
    market: Estimate
    """Interest, equity and spread together."""
    mortality: Estimate
    """More savers die. This and the next four add up the losses of the contracts that lose."""
    longevity: Estimate
    """Fewer savers die."""
    catastrophe: Estimate
    """More savers die in the first year."""
    lapse_up: Estimate
    """More savers lapse or stop paying."""
    lapse_down: Estimate
    """Fewer do."""
    mass_lapse: Estimate
    """40% of the contracts that earn money end at once."""
    lapse: Estimate
    """The largest of the three."""
    expense: Estimate
    """Expenses are higher, and rise faster."""
    life: Estimate
    """Mortality, longevity, catastrophe, lapse and expense together."""


class ShockedRates(Figures):
    """Annual zero rates."""

    years: int
    """The term."""
    rate: float
    """Today's."""
    rate_up: float
    """After the upward shock."""
    rate_down: float
    """After the downward shock."""


class SolvencyReply(Reply[SolvencyRequest], ValuedBook):
    regime: RegimeName
    """The rules that were followed."""
    modules: Modules
    """The loss from each risk."""
    basic_scr: Estimate
    """The market and life modules together, in money."""
    operational: Estimate
    """For the risk of the insurer's own failures: a quarter of a year's expenses, in money."""
    scr: Estimate
    """This book's solvency capital requirement, in money: `basic_scr` + `operational`."""
    risk_margin: Estimate
    """The cost of holding the capital for life and operational risk until the book has run off, in money."""
    technical_provisions: Estimate
    """`best_estimate` + `risk_margin`, in money."""
    curves: list[ShockedRates]
    """For each year of the book's longest term."""
