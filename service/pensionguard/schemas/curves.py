"""Today's yield curve: the zero rate for each term."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pensionguard.core.curves import Compounding
from pensionguard.schemas.common import FieldError, Rate, Schema, high_rates

Beta = Annotated[float, Field(ge=-1, le=1)]
Tau = Annotated[float, Field(ge=1e-6, le=1000)]


class _Curve(Schema):
    compounding: Compounding = "annual"
    """How the yields compound. The Bundesbank's are annual, and the ECB's continuous."""


class FlatCurve(_Curve):
    """One yield for every term."""

    type: Literal["flat"]
    """Selects this kind of curve."""
    rate: Rate
    """The yield per year."""

    def cautions(self) -> Iterator[str]:
        return high_rates(rate=self.rate)


class PointsCurve(_Curve):
    """Zero yields at given terms: linear between them, and flat beyond both ends."""

    type: Literal["points"]
    """Selects this kind of curve."""
    years: list[Annotated[float, Field(ge=0, le=200)]] = Field(min_length=1, max_length=10_000)
    """The terms in years, in any order."""
    rates: list[Rate] = Field(min_length=1, max_length=10_000)
    """The yield per year for each term."""

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if len(self.rates) != len(self.years):
            raise FieldError("rates", f"must have one yield for each of the {len(self.years)} years")
        [(term, count)] = Counter(self.years).most_common(1)
        if count > 1:
            raise FieldError("years", "must not repeat a term", term)
        return self

    def cautions(self) -> Iterator[str]:
        return high_rates(rates=max(self.rates, key=abs))


class SvenssonCurve(_Curve):
    """Svensson's curve, as the Bundesbank and the ECB publish it. Divide their betas by 100."""

    type: Literal["svensson"]
    """Selects this kind of curve."""
    beta0: Beta
    """The level, as a decimal."""
    beta1: Beta
    """The slope, as a decimal."""
    beta2: Beta
    """The first hump, as a decimal."""
    beta3: Beta
    """The second hump, as a decimal."""
    tau1: Tau
    """The scale of the slope and the first hump, in years."""
    tau2: Tau
    """The scale of the second hump, in years."""


Curve = Annotated[FlatCurve | PointsCurve | SvenssonCurve, Field(discriminator="type")]
