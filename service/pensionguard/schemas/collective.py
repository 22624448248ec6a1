"""Collective saving: the backtest, the sweep and the simulation."""

from collections.abc import Iterator
from typing import Annotated, Self, TypeVar

from pydantic import Field, model_validator

from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.schemas.common import (
    WHOLE,
    Estimate,
    FieldError,
    Figures,
    Level,
    Levels,
    MonthCount,
    Months,
    Number,
    Percent,
    Quantile,
    Rate,
    Reply,
    Schema,
    Share,
    high_rates,
)
from pensionguard.schemas.funds import Baskets
from pensionguard.schemas.history import HistoryFigures, HistoryTerms, Period
from pensionguard.schemas.markets import Market, OnMarket
from pensionguard.schemas.series import Series
from pensionguard.schemas.simulation import year_ends

_DEFAULT_MONTHS = 360

Adjustment = Annotated[Number, Field(ge=0, le=12)]
ReserveTarget = Annotated[Percent, Field(ge=0, lt=1)]
ReserveStart = Annotated[Percent, Field(ge=-1, lt=1)]
EquityMultiple = Annotated[Number, Field(ge=0, le=100)]
AssumedVolatility = Annotated[Percent, Field(ge=0.001, le=2)]
SharpeRatio = Annotated[Number, Field(ge=-2, le=2)]
Value = TypeVar("Value")
Values = Annotated[list[Value], Field(min_length=1)]


class CollectiveStrategy(Schema):
    """The defaults are Goecke's reference model. The gap is ln(assets/accounts) less its target."""

    equity_target: Share = 0.5
    """The share of equity in the assets while the reserve is at its target."""
    equity_speed: Adjustment = 0.6
    """a: the assets' volatility per year changes by this much per unit of the gap."""
    declaration_speed: Adjustment = 0.3
    """b: the share of the gap that is passed on to the savers per year."""
    reserve_target: ReserveTarget = 0.2
    """The reserve aimed at, as a share of the assets."""
    reserve_start: ReserveStart = 0.2
    """The opening reserve, as a share of the assets. It does not follow the target."""
    max_equity: Share = 1.0
    """The highest share of equity."""
    max_equity_multiple: EquityMultiple | None = None
    """A further cap on the share of equity, as a multiple of `equity_target`."""
    declaration_months: MonthCount = 1
    """The months for which a declaration holds."""
    minimum_rate: Rate | None = None
    """The lowest return that is declared, annual effective. Null for none."""
    equity_volatility: AssumedVolatility = 0.2
    """σ: the volatility of equity per year that the rule assumes."""
    sharpe_ratio: SharpeRatio = 0.225
    """The annual excess return per unit of volatility that the rule assumes."""

    def cautions(self) -> Iterator[str]:
        return high_rates(minimum_rate=self.minimum_rate)


class CollectiveVariations(Schema):
    """Values that replace the strategy's. Of the fields given, the last in this order changes fastest."""

    equity_target: Values[Share] | None = None
    """Shares of the assets."""
    equity_speed: Values[Adjustment] | None = None
    """Volatility per unit of the gap."""
    declaration_speed: Values[Adjustment] | None = None
    """Shares of the gap per year."""
    reserve_target: Values[ReserveTarget] | None = None
    """Shares of the assets."""
    reserve_start: Values[ReserveStart] | None = None
    """Shares of the assets."""
    max_equity: Values[Share] | None = None
    """Shares of the assets."""
    max_equity_multiple: Values[EquityMultiple | None] | None = None
    """Multiples of the equity target, or null for no such cap."""
    declaration_months: Values[MonthCount] | None = None
    """In months."""
    minimum_rate: Values[Rate | None] | None = None
    """Annual effective, or null for none."""
    equity_volatility: Values[AssumedVolatility] | None = None
    """Per year."""
    sharpe_ratio: Values[SharpeRatio] | None = None
    """Annual excess returns per unit of volatility."""

    def cautions(self) -> Iterator[str]:
        return high_rates(minimum_rate=max((rate or 0 for rate in self.minimum_rate or []), default=None))


class CollectiveBacktestRequest(Period):
    equity: Series
    """Month-end levels of the equity fund with income reinvested, or its monthly returns."""
    bond: Series
    """Month-end levels of the bond fund with income reinvested, or its monthly returns."""
    money_rate: Series
    """The money market's rate, annual effective."""
    years: HistoryTerms | None = None
    """The savers' terms in years, each a whole number of months. By default none."""
    money_rate_lag: Annotated[Months, Field(ge=0, le=1), WHOLE] = 0
    """In months. At 0 a month runs on its own money rate, as in the paper; at 1 on the month's before."""
    strategy: CollectiveStrategy = CollectiveStrategy()
    """How the scheme is steered."""


class CollectiveSweepRequest(CollectiveBacktestRequest):
    vary: CollectiveVariations
    """Fields of the strategy and their values. Every combination makes one row."""
    max_equity_multiple: EquityMultiple | None = None
    """Caps equity in every row at this multiple of its target, as `strategy.max_equity_multiple` does."""

    @model_validator(mode="after")
    def _check_variations(self) -> Self:
        if not any(values for _, values in self.vary):
            raise FieldError(
                "vary", 'must give values for a field of the strategy, as {"equity_speed": [0, 1]}'
            )
        elsewhere = self.vary.max_equity_multiple or self.strategy.max_equity_multiple is not None
        if self.max_equity_multiple is not None and elsewhere:
            message = "is also in strategy or vary; give it once"
            raise FieldError("max_equity_multiple", message, self.max_equity_multiple)
        return self


class CollectiveSimulationRequest(Baskets, OnMarket):
    market: Market
    """A preset's name (see `GET /v1/markets`) or a market. What its cash earns is the money rate."""
    strategy: CollectiveStrategy = CollectiveStrategy()
    """How the scheme is steered."""
    months: MonthCount | None = None
    """The months to simulate. By default the longest of `years`, or else 360."""
    years: HistoryTerms | None = None
    """Terms in years of savers who join at the start, each a whole number of months. By default `months`."""
    report_months: list[MonthCount] = Field(default_factory=list, min_length=1, max_length=1200)
    """The months at whose end the reserve is reported. By default each year end and the last month."""
    quantiles: Levels = [0.005, 0.05, 0.5, 0.95]
    """Levels of the quantiles of the reserve and of the savers' returns."""
    confidence: Level = 0.995
    """The share of paths that `required_reserve` keeps from ever being underfunded."""

    @model_validator(mode="after")
    def _fill_months(self) -> Self:
        longest = round(MONTHS_PER_YEAR * max(self.years or [0]))
        self.months = self.months or longest or _DEFAULT_MONTHS
        self.years = self.years or [self.months / MONTHS_PER_YEAR]
        self.report_months = self.report_months or year_ends(self.months)
        message = f"must lie within the {self.months} months that are simulated; raise months"
        if longest > self.months:
            raise FieldError("years", message, max(self.years))
        if max(self.report_months) > self.months:
            raise FieldError("report_months", message, max(self.report_months))
        return self


class CollectiveMonth(Figures):
    month: str
    """As YYYY-MM."""
    assets: float
    """A at the month's end, from an opening value of 100."""
    accounts: float
    """V, the savers' claims at the month's end, in the unit of the assets."""
    reserve_ratio: float
    """1 − V/A at the month's end."""
    equity_share: float
    """The share of the assets in equity during the month."""
    declaration: float
    """The return credited during the month, continuous per year."""


class CollectiveRange(Figures):
    """Of one column of the months, in its unit."""

    min: float
    """The lowest value."""
    max: float
    """The highest value."""
    mean: float
    """The mean over the months."""
    min_month: str
    """The first month with the lowest value, as YYYY-MM."""
    max_month: str
    """The first month with the highest value, as YYYY-MM."""


class CollectiveSummary(Figures):
    reserve_ratio: CollectiveRange
    """As a share of the assets, at the months' ends. The opening reserve does not count."""
    equity_share: CollectiveRange
    """As a share of the assets."""
    declaration: CollectiveRange
    """Continuous per year."""
    underfunded_months: int
    """The number of months that end with assets below the accounts."""
    required_reserve: float
    """The target, as a share of the assets, at which the same starting gap just avoids underfunding."""
    collective: HistoryFigures
    """What the scheme's savers earned, as `/v1/shortfall/history` gives it."""


class GenerationResults(Figures):
    """One value for each maturity month."""

    lump_sum: list[float]
    """The return of a single payment, annual effective."""
    savings_plan: list[float]
    """The internal rate of equal monthly payments in advance, annual effective."""
    lump_sum_multiple: list[float]
    """The single payment's final value per unit paid."""
    savings_plan_multiple: list[float]
    """The plan's final value per unit paid."""


class Generations(Figures):
    years: float
    """The term, in years."""
    maturity_months: list[str]
    """Each generation is paid out at the end of one of these, as YYYY-MM."""
    collective: GenerationResults
    """In the scheme."""
    equity: GenerationResults
    """In the equity fund alone."""
    bond: GenerationResults
    """In the bond fund alone."""
    money: GenerationResults
    """At the money rate."""


class CollectiveComparison(Figures):
    start: str
    """The month of the opening values, as YYYY-MM."""
    end: str
    """The last month, as YYYY-MM."""
    equity: HistoryFigures
    """What savers earned in the equity fund alone."""
    bond: HistoryFigures
    """What savers earned in the bond fund alone."""
    money: HistoryFigures
    """What savers earned at the money rate, taken with `money_rate_lag`."""


class CollectiveBacktestReply(CollectiveComparison, CollectiveSummary, Reply[CollectiveBacktestRequest]):
    months: list[CollectiveMonth]
    """From the first month after `start`."""
    generations: list[Generations]
    """For each term in the order given."""


class CollectiveSweepRow(CollectiveSummary):
    """All figures are null if the strategy's accounts or reserve leave the range of numbers."""

    reserve_ratio: CollectiveRange | None  # type: ignore[assignment]
    """As a share of the assets, at the months' ends. The opening reserve does not count."""
    equity_share: CollectiveRange | None  # type: ignore[assignment]
    """As a share of the assets."""
    declaration: CollectiveRange | None  # type: ignore[assignment]
    """Continuous per year."""
    underfunded_months: int | None  # type: ignore[assignment]
    """The number of months that end with assets below the accounts."""
    required_reserve: float | None  # type: ignore[assignment]
    """The target, as a share of the assets, at which the same starting gap just avoids underfunding."""
    collective: HistoryFigures | None  # type: ignore[assignment]
    """What the scheme's savers earned, as `/v1/shortfall/history` gives it."""
    strategy: CollectiveStrategy
    """In full. A backtest of it gives this row's figures."""


class CollectiveSweepReply(CollectiveComparison, Reply[CollectiveSweepRequest]):
    rows: list[CollectiveSweepRow]
    """One for each combination in `vary`."""


class CollectiveHorizon(Figures):
    month: int
    """Months since the start."""
    underfunding_probability: Estimate
    """The share of paths with assets below the accounts at this month's end."""
    cumulative_underfunding_probability: Estimate
    """The share of paths on which that was so at any month's end up to this one."""
    reserve_ratio: Estimate
    """The mean reserve at the month's end, as a share of the assets."""
    reserve_quantiles: list[Quantile]
    """Quantiles of that share."""
    equity_share: Estimate
    """The mean share of the assets in equity during the month."""
    declaration: Estimate
    """The mean return credited during the month, continuous per year."""


class SaverReturn(Figures):
    mean: Estimate
    """The mean of the paths' returns, annual effective."""
    quantiles: list[Quantile]
    """Of the return, annual effective."""
    shortfall_probability: Estimate
    """The share of paths that end below the sum paid."""


class SaverReturns(Figures):
    lump_sum: SaverReturn
    """Of a single payment at the start."""
    savings_plan: SaverReturn
    """The internal rate of equal monthly payments in advance."""


class CollectiveSavers(Figures):
    years: float
    """The term, in years."""
    collective: SaverReturns
    """As declared, whether or not the assets cover the accounts."""
    individual: SaverReturns
    """Of the equity target (within its caps) held alone, rebalanced monthly."""
    assets: SaverReturns
    """Of the scheme's own changing mix held alone, without smoothing."""


class CollectiveSimulationReply(Reply[CollectiveSimulationRequest]):
    underfunding_probability: Estimate
    """The share of paths with assets below the accounts at any month's end."""
    underfunded_months: Estimate
    """The mean number of such months on a path."""
    required_reserve: Estimate
    """The target, as a share of the assets, at which the same starting gap holds at `confidence`."""
    horizons: list[CollectiveHorizon]
    """One for each report month, in the order given."""
    savers: list[CollectiveSavers]
    """One for each term, in the order given."""
