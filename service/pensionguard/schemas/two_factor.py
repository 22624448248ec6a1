"""The two-factor market, which fits today's yield curve, and its preset."""

import json
from collections.abc import Iterator
from importlib.resources import files
from itertools import combinations
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pensionguard.core.arrays import Floats
from pensionguard.core.correlations import conflict
from pensionguard.core.markets.g2 import Factors
from pensionguard.schemas.common import (
    Correlation,
    FieldError,
    Name,
    Number,
    Percent,
    Rate,
    Schema,
    Years,
    first_few,
    high_rates,
)
from pensionguard.schemas.curves import Curve, PointsCurve
from pensionguard.schemas.limits import MOST_FUNDS, limited
from pensionguard.schemas.market_parts import Inflation, PremiumFund, Speed

_RATE_SHOCKS = ("rate_1", "rate_2")
_INFLATION_SHOCKS = ("prices", "inflation")


class TwoFactorRates(Schema):
    """The short rate is today's curve plus two factors. Each moves as dx = speed·(mean − x)·dt + vol·dW."""

    speeds: list[Speed] = Field(min_length=2, max_length=2)
    """The speed of mean reversion of each factor, per year: a and b."""
    volatilities: list[Annotated[Percent, Field(ge=0, le=0.2)]] = Field(min_length=2, max_length=2)
    """σ and η, per year: 0.01 (1%) is one percentage point. With η = 0 this is Hull and White's model."""
    correlation: Correlation
    """ρ, between the shocks of the two factors."""
    means: list[Rate] = Field([0.0, 0.0], min_length=2, max_length=2)
    """The levels to which the factors revert in the real world, continuous per year. Prices ignore them."""

    def cautions(self) -> Iterator[str]:
        return high_rates(means=max(self.means, key=abs))

    def factors(self) -> Factors:
        (a, b), (sigma, eta), (first_mean, second_mean) = self.speeds, self.volatilities, self.means
        return Factors((a, b), (sigma, eta), self.correlation, (first_mean, second_mean))


class EquityFund(PremiumFund):
    """A lognormal fund that earns the return of cash plus a premium."""

    type: Literal["equity"]
    """Selects this kind of fund."""


class BondFund(Schema):
    """A fund that holds one zero bond, and swaps it for a new one of the full term each month."""

    type: Literal["bond"]
    """Selects this kind of fund."""
    duration: Years = Field(ge=0, le=50)
    """The zero bond's term in years. At one month or less, the fund is cash."""


AnyFund = Annotated[EquityFund | BondFund, Field(discriminator="type")]


class Crashes(Schema):
    """Sudden falls of all equity funds at once. The other months earn more, so that no mean moves."""

    frequency: Number = Field(ge=0, le=12)
    """The mean number of crashes in a year: 0.1 is one in ten years."""
    loss: Percent = Field(ge=0, le=1)
    """The share of its value that each equity fund loses in a crash. It must be below 1 (100%)."""

    def cautions(self) -> Iterator[str]:
        if self.frequency > 1:
            yield (
                f"frequency: means {self.frequency:g} crashes in every year. "
                f"One crash in {self.frequency:g} years would be {1 / self.frequency:.3g}."
            )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.loss == 1:
            message = "must be below 1 (100%): a fund that loses everything in a crash can never grow again"
            raise FieldError("loss", message, self.loss)
        return self


class CorrelatedPair(Schema):
    between: list[Name] = Field(min_length=2, max_length=2)
    """Two of: the equity funds, `rate_1`, `rate_2`, and with inflation also `prices` and `inflation`."""
    value: Correlation
    """The correlation of their monthly shocks."""


class TwoFactorMarket(Schema):
    """Any number of funds on G2++, a model of interest rates that fits today's curve exactly."""

    model: Literal["two_factor"]
    """Selects this model of the market."""
    curve: Curve
    """Today's zero rates."""
    rates: TwoFactorRates
    """How the rates move from there."""
    funds: Annotated[dict[Name, AnyFund], Field(min_length=1, max_length=MOST_FUNDS), limited("max_funds")]
    """The funds by name."""
    inflation: Inflation | None = None
    """Expected inflation and the price level. Without it there are no real figures."""
    correlations: list[CorrelatedPair] = Field([], max_length=40_000)
    """Pairs that are not listed have a correlation of 0."""
    crashes: Crashes | None = None
    """Falls too sudden to trade through, on top of the funds' `volatility`. They are a CPPI's main risk."""
    note: str | None = Field(None, min_length=1, max_length=2000)
    """What a reader of the figures should know, such as the parameters' source. Replies warn with it."""

    def cautions(self) -> Iterator[str]:
        if self.note:
            # A copy of the preset may have kept its note, but not its curve.
            curve = EURO_2026_CURVE if self.curve == EURO_2026.curve else "the one in this request"
            yield f"note: {self.note.replace(EURO_2026_CURVE, curve)}"
        listed = {frozenset(pair.between) for pair in self.correlations}
        pairs = [pair for pair in combinations(self.equity_funds(), 2) if frozenset(pair) not in listed]
        if pairs:
            yield (
                f"correlations: none is listed for {first_few([' and '.join(pair) for pair in pairs])}, "
                "so it is 0. Equity funds mostly move together, and a mix of these will look safer than "
                "it is. List each pair, even if its value is 0."
            )

    def equity_funds(self) -> dict[str, EquityFund]:
        return {name: fund for name, fund in self.funds.items() if isinstance(fund, EquityFund)}

    def shocks(self) -> list[str]:
        """The names of the random sources, in the order of `monthly_correlations`."""
        return [*_RATE_SHOCKS, *self.equity_funds(), *(_INFLATION_SHOCKS if self.inflation else ())]

    def monthly_correlations(self) -> Floats:
        return self._matrix(self.rates.factors().monthly_correlation())

    def _matrix(self, between_rates: float) -> Floats:
        places = {name: place for place, name in enumerate(self.shocks())}
        matrix = np.eye(len(places))
        matrix[0, 1] = matrix[1, 0] = between_rates
        for pair in self.correlations:
            first, second = (places[name] for name in pair.between)
            matrix[first, second] = matrix[second, first] = pair.value
        return matrix

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("cash", *_RATE_SHOCKS, *_INFLATION_SHOCKS):
            if name in self.funds:
                raise FieldError("funds", f"cannot have a fund called {name}, which is a reserved name", name)
        self._check_pairs()
        # Over a month the two factors are a little less correlated than ρ, so both matrices are checked.
        for matrix in (self._matrix(self.rates.correlation), self.monthly_correlations()):
            if places := conflict(matrix):
                raise FieldError("correlations", self._describe_conflict(matrix, places))
        return self

    def _check_pairs(self) -> None:
        shocks, seen = self.shocks(), dict[frozenset[str], int]()
        for index, pair in enumerate(self.correlations):
            field, names = f"correlations.{index}.between", frozenset(pair.between)
            for name in pair.between:
                if name not in shocks:
                    raise FieldError(
                        field, f"must name two of {', '.join(shocks)}{self._why_not(name)}", name
                    )
            if len(names) == 1:
                raise FieldError(field, "must have two different names", pair.between)
            if names == set(_RATE_SHOCKS):
                raise FieldError(field, "is set by rates.correlation, and must not be listed", pair.between)
            if (first := seen.setdefault(names, index)) != index:
                raise FieldError(field, f"repeats the pair of correlations.{first}", pair.between)

    def _why_not(self, name: str) -> str:
        if name in self.funds:
            return "; a bond fund has no shock of its own, since it moves with rate_1 and rate_2"
        return "; this market has no inflation" if name in _INFLATION_SHOCKS else ""

    def _describe_conflict(self, matrix: Floats, places: list[int]) -> str:
        names = self.shocks()
        pairs = [(i, j) for i in places for j in places if i < j]
        stated = [f"{names[i]} and {names[j]} {matrix[i, j]:.6g}" for i, j in pairs if matrix[i, j]]
        rest = "; the pairs that are not listed count as 0" if len(stated) < len(pairs) else ""
        return (
            f"are impossible together for {', '.join(names[place] for place in places)}: no random shocks "
            f"can have them all ({first_few(stated)}{rest})"
        )


def _packaged_curve(name: str) -> PointsCurve:
    data = json.loads((files(__package__) / "data" / name).read_bytes())
    return PointsCurve(type="points", years=data["years"], rates=data["rates"])


EURO_2026_CURVE = (
    "EIOPA's euro risk-free curve of 30 June 2026 without the volatility adjustment (source: EIOPA)"
)
EURO_2026 = TwoFactorMarket(
    model="two_factor",
    note=f"euro-2026 is an illustration, not an official calibration. Its curve is {EURO_2026_CURVE}. "
    "The rates' parameters are from Günther and Hieber (2024), and those of inflation from Maurer, Schlag "
    "and Stamos (2007). The funds and the inflation of 2% are assumptions.",
    curve=_packaged_curve("eiopa-euro-2026-06-30.json"),
    rates=TwoFactorRates(speeds=[0.3912, 0.0785], volatilities=[0.0201, 0.0135], correlation=-0.645),
    funds={
        "equity": EquityFund(type="equity", premium=0.04, volatility=0.2),
        "bond": BondFund(type="bond", duration=5),
    },
    inflation=Inflation(speed=0.474, mean=0.02, volatility=0.013, start=0.02, price_volatility=0.0101),
)
