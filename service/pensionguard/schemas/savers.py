"""How the savers of a book behave, and what their contracts cost and bring the provider."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, model_validator

from pensionguard.schemas.common import (
    Amount,
    FieldError,
    Number,
    Percent,
    Schema,
    Share,
    check_ascending,
    high_rates,
)
from pensionguard.schemas.mortality import Mortality

_MOST_POINTS = 16


class LapseFactors(Schema):
    """A factor on the lapses by the account's value over its guarantee: linear, and flat beyond the ends."""

    ratios: list[Annotated[Percent, Field(ge=0, le=1000)]] = Field(min_length=1, max_length=_MOST_POINTS)
    """Ascending. At 1 (100%) the value equals the guarantee. Without a guarantee, the last holds."""
    factors: list[Annotated[Number, Field(ge=0, le=1000)]] = Field(min_length=1, max_length=_MOST_POINTS)
    """One for each ratio. Savers usually lapse less while their guarantee is valuable."""

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        check_ascending("ratios", self.ratios)
        if len(self.factors) != len(self.ratios):
            raise FieldError("factors", f"has {len(self.factors)} entries, but ratios has {len(self.ratios)}")
        return self


class Expenses(Schema):
    """What it costs the provider to run a contract."""

    per_contract: Amount = 0.0
    """Money a year."""
    value_rate: Percent = Field(0.0, ge=0, lt=1)
    """A share of the account's value each year."""
    inflation: Percent = Field(0.0, ge=-0.5, le=0.5)
    """The yearly rise of `per_contract`."""

    def cautions(self) -> Iterator[str]:
        return high_rates(value_rate=self.value_rate, inflation=self.inflation)


class IncomeShares(Schema):
    """The provider's share of the charges that it may pass on to others. It keeps all the other charges."""

    loads: Share = 0.0
    """Of `equity_load` and `bond_load`."""
    fund_rates: Share = 0.0
    """Of `fund_rates`."""


class MortalityBySex(Schema):
    """A saver whose sex is given as d takes the mean of the two death probabilities."""

    male: Mortality
    """The life table for men."""
    female: Mortality
    """The life table for women."""
