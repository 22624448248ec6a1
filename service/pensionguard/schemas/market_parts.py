"""What several models of the market share."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from pensionguard.schemas.common import Number, Percent, Rate, Schema, Volatility, high_rates

Speed = Annotated[Number, Field(ge=0, le=12)]  # Beyond 12, a monthly step overshoots the mean.


class PremiumFund(Schema):
    premium: Percent = Field(ge=-1, le=1)
    """The expected return above the short rate, continuous per year."""
    volatility: Volatility
    """Standard deviation of the annual log return."""

    def cautions(self) -> Iterator[str]:
        return high_rates(premium=self.premium)


class MeanRevertingRate(Schema):
    speed: Speed
    """Speed of mean reversion, per year."""
    mean: Rate
    """The long-run mean, continuous per year."""
    volatility: Percent = Field(ge=0, le=0.2)
    """Annual and absolute: 0.01 (1%) is one percentage point."""
    start: Rate
    """Today's value, continuous per year."""

    def cautions(self) -> Iterator[str]:
        return high_rates(mean=self.mean, start=self.start)


class Inflation(MeanRevertingRate):
    """Expected inflation: di = speed·(mean − i)·dt + volatility·dW."""

    price_volatility: Percent = Field(ge=0, le=0.5)
    """The annual volatility of the price level around that expectation."""
