"""Today's yield curves, and the zero-bond prices that follow from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Protocol, Self

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats

Compounding = Literal["annual", "monthly", "continuous"]


class Shape(Protocol):
    """A yield for each term, with no word on how it compounds."""

    def yields(self, years: Floats) -> Floats: ...


@dataclass(frozen=True)
class ZeroCurve:
    """What a payment that is due in so many years is worth today."""

    shape: Shape
    compounding: Compounding
    shift: float = 0.0
    """Added to every yield, in the curve's own compounding."""

    def yields(self, years: Floats) -> Floats:
        """In the curve's own compounding."""
        return self.shape.yields(years) + self.shift

    def log_prices(self, years: Floats) -> Floats:
        """The logarithm of today's price of 1 that is due in `years`."""
        return log_zero_prices(self.yields(years), years, self.compounding)

    def annual_rates(self, years: Floats) -> Floats:
        """The yields as annual effective rates."""
        yields = self.yields(years)
        if self.compounding == "annual":
            return yields
        return np.asarray(np.expm1(-log_zero_prices(yields, np.ones_like(years), self.compounding)))

    def shifted(self, by: float) -> Self:
        return replace(self, shift=self.shift + by)

    def bent(self, years: Sequence[float], shifts: Sequence[float]) -> "ZeroCurve":
        """With a shift for each of these terms: linear between them, and flat beyond."""
        by_term = PointsCurve(tuple(years), tuple(shifts))
        return ZeroCurve(_Formula(lambda terms: self.yields(terms) + by_term.yields(terms)), self.compounding)

    def shocked(self, shock: Callable[[Floats, Floats], Floats]) -> "ZeroCurve":
        """`shock` takes terms and their annual rates to the new ones."""
        return ZeroCurve(_Formula(lambda terms: shock(terms, self.annual_rates(terms))), "annual")


@dataclass(frozen=True)
class _Formula:
    formula: Callable[[Floats], Floats]

    def yields(self, years: Floats) -> Floats:
        return self.formula(years)


@dataclass(frozen=True)
class PointsCurve:
    """Linear in the rate between its points and flat beyond both ends. One point makes a flat curve."""

    years: tuple[float, ...]
    rates: tuple[float, ...]

    def yields(self, years: Floats) -> Floats:
        order = np.argsort(self.years)
        return np.asarray(np.interp(years, np.array(self.years)[order], np.array(self.rates)[order]))


@dataclass(frozen=True)
class SvenssonCurve:
    """β0 + β1·f(t/τ1) + β2·(f(t/τ1) − e^(−t/τ1)) + β3·(f(t/τ2) − e^(−t/τ2)), with f = `mean_decay`."""

    beta0: float
    beta1: float
    beta2: float
    beta3: float
    tau1: float
    tau2: float

    def yields(self, years: Floats) -> Floats:
        first, second = years / self.tau1, years / self.tau2
        return (
            self.beta0
            + self.beta1 * mean_decay(first)
            + self.beta2 * (mean_decay(first) - np.exp(-first))
            + self.beta3 * (mean_decay(second) - np.exp(-second))
        )


def mean_decay(x: Floats) -> Floats:
    """(1 − e^−x)/x, the mean of e^−t from 0 to x. It is 1 at x = 0."""
    return np.divide(-np.expm1(-x), x, out=np.ones_like(x), where=x != 0)


def log_zero_prices(yields: Floats, years: Floats, compounding: Compounding) -> Floats:
    """The logarithm of today's price of 1 that is due in `years`."""
    if compounding == "continuous":
        return -yields * years
    periods = MONTHS_PER_YEAR if compounding == "monthly" else 1
    return np.asarray(-periods * np.log1p(yields / periods) * years)
