"""The short rate of Cox, Ingersoll and Ross (1985), with no price of risk."""

import math
from dataclasses import dataclass

import numpy as np

from pensionguard.compiler import formula
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats
from pensionguard.core.curves import mean_decay
from pensionguard.core.markets.affine import Coefficients
from pensionguard.core.vector.packs import fma, load, load_like, maximum, sqrt, store, width


@dataclass(frozen=True)
class Cir:
    """dr = speed·(mean − r)·dt + volatility·√r·dW."""

    speed: float
    mean: float
    volatility: float
    start: float
    equity_correlation: float = 0.0
    bond_correlation: float = 0.0

    def coefficients(self, years: Floats) -> Coefficients:
        """The closed form, rearranged to hold as the volatility and the speed go to 0.

        With g = √(κ² + 2σ²), b = (1 − e^(−gt))/g and x = σ²·b/(g + κ), the slope is b/(1 − x)
        and the intercept is −2κθ/(g + κ)·(t + b·ln(1 − x)/x).
        """
        root = math.hypot(self.speed, math.sqrt(2) * self.volatility)
        b = years * mean_decay(root * years)
        if root == 0:
            return Coefficients(np.zeros_like(years), b)
        x = self.volatility / (root + self.speed) * self.volatility * b
        log_ratio = np.divide(np.log1p(-x), x, out=np.full_like(x, -1.0), where=x > 0)
        long_yield = 2 * self.mean * (self.speed / (root + self.speed))
        return Coefficients(-long_yield * (years + b * log_ratio), b / (1 - x))

    @property
    def monthly(self) -> tuple[float, float, float]:
        """The arguments of `step`."""
        return self.speed / MONTHS_PER_YEAR, self.mean, self.volatility / math.sqrt(MONTHS_PER_YEAR)


@formula
def step(
    states: Floats, shocks: Floats, rates: Floats, date: int, monthly: tuple[float, float, float]
) -> None:
    """Move a row of states on to this date by Euler's scheme with full truncation, and fill in its rates.

    A state may go negative, and only its positive part counts as the rate. Flooring the state itself would
    lift the mean by a quarter where 2κθ < σ². The shocks are in single precision, and are overwritten.

    Near zero, the square root magnifies any change in the last digit. So a seed keeps its paths only if this
    arithmetic, and that of the shocks, stays as it is.
    """
    speed, mean, volatility = monthly
    for lane in range(0, LANES, width(shocks)):
        store(shocks, 0, lane, sqrt(load_like(shocks, rates, date - 1, lane, 1.0)) * load(shocks, 0, lane))
    for lane in range(0, LANES, width(states)):
        drifted = fma(speed, mean - load(rates, date - 1, lane), load(states, 0, lane))
        state = fma(volatility, load_like(states, shocks, 0, lane, 1.0), drifted)
        store(states, 0, lane, state)
        store(rates, date, lane, maximum(state, 0.0))
