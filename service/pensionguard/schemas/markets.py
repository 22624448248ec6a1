"""Models of the capital market, and their presets."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from pensionguard.core.correlations import is_possible
from pensionguard.schemas.common import Correlation, FieldError, Rate, Schema, Volatility, high_rates

Speed = Annotated[float, Field(ge=0, le=12)]  # Beyond 12, a monthly step overshoots the mean.
PositiveRate = Annotated[float, Field(ge=0, lt=1)]


class LognormalFund(Schema):
    """A fund whose log returns are independent and normal."""

    mean_log_return: float = Field(ge=-1, le=1)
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
    volatility: float = Field(ge=0, le=1)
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


PRESETS: dict[str, GbmMarket] = {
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
}


def _or_preset(*models: type[Schema], written_out: Any) -> BeforeValidator:
    """Let the name of a preset of these models stand for the market."""
    names = tuple(name for name, market in PRESETS.items() if isinstance(market, models))

    def resolve(market: Any) -> Any:
        if not isinstance(market, str):
            return market
        if market not in names:
            raise ValueError(
                f"must be a market object, or a preset that suits this route: {', '.join(names)}"
            )
        return PRESETS[market]

    return BeforeValidator(resolve, json_schema_input_type=Literal[names] | written_out)


GbmOrPreset = Annotated[GbmMarket, _or_preset(GbmMarket, written_out=GbmMarket)]
Market = GbmOrPreset
