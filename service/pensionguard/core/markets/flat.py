"""One interest rate, for every term and for ever."""

import math
from dataclasses import dataclass

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.core.markets.affine import Coefficients


@dataclass(frozen=True)
class Flat:
    rate: float
    """Annual effective."""

    @property
    def start(self) -> float:
        """The short rate, which is continuous."""
        return math.log1p(self.rate)

    def coefficients(self, years: Floats) -> Coefficients:
        return Coefficients(np.zeros_like(years), years)
