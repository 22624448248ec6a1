"""Zero bonds whose log price is linear in the factors. All our models of interest rates have such bonds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pensionguard.compiler import lean_kernel
from pensionguard.core.arrays import LANES, Floats, Integers
from pensionguard.core.vector.elementary import exp
from pensionguard.core.vector.packs import fma, load_like, spread, store, width


class Coefficients(NamedTuple):
    """By term, for a model with one factor: a zero bond costs exp(intercept − slope · short rate)."""

    intercept: Floats
    slope: Floats


@dataclass(frozen=True)
class AffineBonds:
    """Bond i costs exp(intercepts[i] − Σ slopes[j, i] · factor j at the date months[i])."""

    months: Integers
    intercepts: Floats
    slopes: Floats

    @classmethod
    def of(cls, months: Integers, intercepts: Floats, *slopes: Floats) -> "AffineBonds":
        return cls(np.array(months, np.int64), np.array(intercepts, float), np.array(slopes, float))

    def price(self, factors: Floats, powers: Floats, out: Floats) -> None:
        _price(factors, self.months, self.intercepts, self.slopes, powers, False, out)

    def log_price(self, factors: Floats, powers: Floats, out: Floats) -> None:
        _price(factors, self.months, self.intercepts, self.slopes, powers, True, out)


@lean_kernel
def _price(
    factors: Floats,
    months: Integers,
    intercepts: Floats,
    slopes: Floats,
    powers: Floats,
    as_log: bool,
    out: Floats,
) -> None:
    dates = factors.shape[1]
    for bond in range(len(months)):
        power = powers[bond]
        for lane in range(0, LANES, width(out)):
            log_price = spread(out, power * intercepts[bond])
            for factor in range(len(slopes)):
                level = load_like(out, factors, factor * dates + months[bond], lane, 1.0)
                log_price = fma(level, -power * slopes[factor, bond], log_price)
            store(out, bond, lane, log_price if as_log else exp(log_price))
