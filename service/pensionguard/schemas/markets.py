"""Models of the capital market, and their presets."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from pensionguard.core.correlations import is_possible
from pensionguard.schemas.common import (
    Correlation,
    FieldError,
    MonteCarlo,
    Number,
    Paths,
    Percent,
    Rate,
    Schema,
    Volatility,
    Years,
    high_rates,
)
from pensionguard.schemas.market_parts import Inflation as Inflation
from pensionguard.schemas.market_parts import MeanRevertingRate
from pensionguard.schemas.market_parts import PremiumFund as PremiumFund
from pensionguard.schemas.market_parts import Speed as Speed
from pensionguard.schemas.scenario_sets import ScenarioSetMarket
from pensionguard.schemas.two_factor import EURO_2026, TwoFactorMarket

PositiveRate = Annotated[Percent, Field(ge=0, lt=1)]


class LognormalFund(Schema):
    """A fund whose log returns are independent and normal."""

    mean_log_return: Percent = Field(ge=-1, le=1)
    """Mean of the annual log return."""
    volatility: Volatility
    """Standard deviation of the annual log return."""

    def cautions(self) -> Iterator[str]:
        return high_rates(mean_log_return=self.mean_log_return)


class FlatRates(Schema):
    """One interest rate for every term, which never changes."""

    model: Literal["flat"]
    """Selects this model of rates."""
    rate: Rate
    """Annual effective."""

    def cautions(self) -> Iterator[str]:
        return high_rates(rate=self.rate)


class CirRates(Schema):
    """The short rate of Cox, Ingersoll and Ross: dr = speed·(mean − r)·dt + volatility·√r·dW."""

    model: Literal["cir"]
    """Selects this model of rates."""
    speed: Speed
    """Speed of mean reversion, per year."""
    mean: PositiveRate
    """Long-run mean of the short rate, continuous per year."""
    volatility: Percent = Field(ge=0, le=1)
    """Annual volatility per square root of the rate."""
    start: PositiveRate
    """Today's short rate, continuous per year."""
    equity_correlation: Correlation = 0.0
    """Of the rate's shock with the equity fund's."""
    bond_correlation: Correlation = 0.0
    """Of the rate's shock with the bond fund's."""

    def cautions(self) -> Iterator[str]:
        return high_rates(mean=self.mean, start=self.start)


class GbmMarket(Schema):
    """Two lognormal funds beside a flat or a CIR short rate (Maurer and Schlag, 2002)."""

    model: Literal["gbm"]
    """Selects this model of the market."""
    equity: LognormalFund
    """The equity fund."""
    bond: LognormalFund
    """The bond fund."""
    correlation: Correlation
    """Between the two funds' log returns."""
    rates: FlatRates | CirRates = Field(discriminator="model")
    """The rates that discount the guarantee, and that cash earns."""

    @model_validator(mode="after")
    def _check_correlations(self) -> Self:
        if isinstance(self.rates, CirRates):
            a, b, c = self.correlation, self.rates.equity_correlation, self.rates.bond_correlation
            if not is_possible(np.array([[1, a, b], [a, 1, c], [b, c, 1]])):
                reach = math.sqrt((1 - b * b) * (1 - c * c))
                raise FieldError(
                    "correlation",
                    f"is impossible beside rates.equity_correlation {b:g} and rates.bond_correlation {c:g}; "
                    f"with those it lies between {b * c - reach:.4g} and {b * c + reach:.4g}",
                    a,
                )
        return self


class DurationFund(Schema):
    duration: Years = Field(ge=0, le=50)
    """In years. The fund's volatility is this times that of the short rate."""


class VasicekRates(MeanRevertingRate):
    """The short rate: dr = speed·(mean − r)·dt + volatility·dW."""

    risk_price: Number = Field(ge=-5, le=5)
    """What a bond earns above the short rate, per unit of its volatility."""


class VasicekMarket(Schema):
    """Equity, a bond fund, Vasicek's short rate and inflation (Maurer, Schlag and Stamos, 2007)."""

    model: Literal["vasicek"]
    """Selects this model of the market."""
    equity: PremiumFund
    """The equity fund."""
    bond: DurationFund
    """The bond fund."""
    rates: VasicekRates
    """The short rate, which cash earns."""
    inflation: Inflation
    """Expected inflation and the price level."""
    correlations: list[Annotated[list[Correlation], Field(min_length=4, max_length=4)]] = Field(
        min_length=4, max_length=4
    )
    """4 × 4, of the shocks to equity, the short rate, the price level and expected inflation."""

    @model_validator(mode="after")
    def _check_correlations(self) -> Self:
        matrix = np.array(self.correlations)
        if not np.allclose([matrix.T, matrix], [matrix, np.where(np.eye(4), 1, matrix)], rtol=0, atol=1e-12):
            raise FieldError("correlations", "must be symmetric, with 1 on the diagonal")
        if not is_possible(matrix):
            raise FieldError(
                "correlations", "are impossible together: the matrix must be positive semidefinite"
            )
        return self


AnyMarket = Annotated[
    GbmMarket | VasicekMarket | TwoFactorMarket | ScenarioSetMarket, Field(discriminator="model")
]

PRESETS: dict[str, AnyMarket] = {
    # Maurer and Schlag (2002), Tables 9-2 and 9-3. They give the funds' figures per month.
    "germany-1973-2001": GbmMarket(
        model="gbm",
        equity=LognormalFund(mean_log_return=0.095604, volatility=0.0558 * math.sqrt(12)),
        bond=LognormalFund(mean_log_return=0.068196, volatility=0.0112 * math.sqrt(12)),
        correlation=0.2051,
        rates=CirRates(
            model="cir",
            speed=0.1494,
            mean=0.0539,
            volatility=0.0511,
            start=0.0539,
            equity_correlation=0.1417,
            bond_correlation=-0.7009,
        ),
    ),
    # Maurer, Schlag and Stamos (2007), Table I. They give no starting values; these fit their Table II.
    "world-1975-2004": VasicekMarket(
        model="vasicek",
        equity=PremiumFund(premium=0.058, volatility=0.1358),
        bond=DurationFund(duration=4.5),
        rates=VasicekRates(speed=0.0807, mean=0.0444, volatility=0.0086, start=0.025, risk_price=0.3354),
        inflation=Inflation(speed=0.474, mean=0.024, volatility=0.013, start=0.024, price_volatility=0.0101),
        correlations=[
            [1, -0.0531, -0.0675, 0.0026],
            [-0.0531, 1, 0.0516, 0.5248],
            [-0.0675, 0.0516, 1, 0.1641],
            [0.0026, 0.5248, 0.1641, 1],
        ],
    ),
    "euro-2026": EURO_2026,
}


def _or_preset(written_out: Any, only: str | None = None) -> BeforeValidator:
    """Let the name of a preset stand for the market. `only` names the one model that a route can take."""
    names = tuple(name for name, market in PRESETS.items() if only in (None, market.model))

    def resolve(market: Any) -> Any:
        if isinstance(market, dict) and {"market", "meta"} <= market.keys():
            market = market["market"]  # It is a whole reply of a fit or of /v1/scenarios.
        model = market.get("model", only) if isinstance(market, dict) else getattr(market, "model", only)
        if only is not None and model != only:
            message = f"must be {only} on this route, which computes with that model's parameters"
            if model == "scenarios":
                message += ". A scenario set has only paths: use it in /v1/simulations"
            raise FieldError("model", message, model)
        if not isinstance(market, str):
            return market
        if market not in names:
            raise ValueError(
                f"must be a market object, or a preset that suits this route: {', '.join(names)}"
            )
        return PRESETS[market]

    return BeforeValidator(resolve, json_schema_input_type=Literal[names] | written_out)


GbmOrPreset = Annotated[GbmMarket, _or_preset(GbmMarket, only="gbm")]
VasicekOrPreset = Annotated[VasicekMarket, _or_preset(VasicekMarket, only="vasicek")]
TwoFactorOrPreset = Annotated[TwoFactorMarket, _or_preset(TwoFactorMarket, only="two_factor")]
Market = Annotated[AnyMarket, _or_preset(AnyMarket)]


ALL_SCENARIOS = 0
"""Stands for `paths` until a scenario set's files have been read. A reply's `meta.input` has their number."""


def paths_field(default: int) -> Any:
    """For a subclass of `OnMarket` with another default."""

    def hide_default(schema: dict[str, Any]) -> None:
        """A generated client would send it, and so could not ask for the whole of a scenario set."""
        schema["x-default"] = schema.pop("default")

    return Field(default, exclude_if=lambda paths: paths == ALL_SCENARIOS, json_schema_extra=hide_default)


class OnMarket(MonteCarlo):
    """A request that needs only a market's paths, and so takes any market."""

    market: Market
    """A preset's name (see `GET /v1/markets`) or a market."""
    paths: Paths = paths_field(100_000)
    """Number of paths, honoured exactly. A scenario set gives its first so many, and by default all."""

    @model_validator(mode="after")
    def _take_whole_set(self) -> Self:
        if str(self.market.model) == "scenarios" and "paths" not in self.model_fields_set:
            self.paths = ALL_SCENARIOS
        return self


class Priced(Schema):
    pricing_market: Market | None = None
    """A market with the same funds that gives prices in place of `market`. A set must be risk-neutral."""
