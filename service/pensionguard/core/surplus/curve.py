"""Roy's and Telser's criteria along a curve of portfolios, in closed form.

At step t along a straight piece, the surplus has the mean m + g·t and the variance a + 2b·t + c·t².
A portfolio's *safety* is −z: by how many standard deviations its mean exceeds the target. Roy maximises the
safety, and Telser the mean at a required safety.
"""

from enum import Enum, auto

import numpy as np

from pensionguard.core.arrays import Flags, Floats
from pensionguard.core.surplus.critical_line import Pieces
from pensionguard.core.surplus.model import CANCELLED, Fund, margin, safety

TIE = 1e-13
"""Safeties that differ by less than this share are equal."""
_ON_LIMIT = 1e-9  # Rounding may leave a solution this share short of the required safety.


class Missing(Enum):
    """Why there is no such portfolio."""

    UNBOUNDED = auto()
    OUT_OF_REACH = auto()


class Curve:
    """The portfolios on some straight pieces. An array of steps t has one column for each piece."""

    def __init__(self, fund: Fund, pieces: Pieces) -> None:
        self.fund, self.pieces = fund, pieces
        starts, directions, leverage = pieces.starts, pieces.directions, fund.funding_ratio
        self.m = fund.surplus_mean(starts)
        self.g = leverage * (directions @ fund.means)
        self.a = fund.surplus_variance(starts)
        self.c = leverage**2 * fund.asset_variance(directions)
        b = leverage**2 * np.sum((starts @ fund.covariance - fund.hedge) * directions, axis=1)
        self.b = np.clip(b, -np.sqrt(self.a * self.c), np.sqrt(self.a * self.c))
        endless = np.flatnonzero(np.isinf(pieces.lengths) & (self.g > 0))
        self._endless = int(endless[0]) if len(endless) else None
        # Each piece's start, and its step of least variance. Either can be best under any criterion.
        self._landmarks = np.array([np.zeros(len(b)), self._steps(-self.b, self.c)])

    @property
    def highest_mean(self) -> float:
        return float(self.m.max()) if self._endless is None else np.inf

    @property
    def safety_at_infinity(self) -> float:
        """The safety that is approached as the mean rises without end. −∞ if the mean has a top."""
        if (last := self._endless) is None:
            return -np.inf
        return float(self.g[last] / np.sqrt(self.c[last])) if self.c[last] else np.inf

    @property
    def highest_target(self) -> float:
        """Roy's portfolio lies on this curve for any target below this one.

        It is the highest mean. If there is none, it is where the asymptote of the curve has no variance.
        """
        if (last := self._endless) is None:
            return self.highest_mean
        return float(self.m[last] - self.g[last] * self.b[last] / self.c[last]) if self.c[last] else -np.inf

    def at_mean(self, mean: float) -> Floats:
        steps = np.divide(mean - self.m, self.g, out=np.zeros(len(self.g)), where=self.g != 0)
        steps = np.clip(steps, 0, self.pieces.lengths)[None]
        return self._weights(steps, int(np.abs(self.m + self.g * steps - mean).argmin()))

    def least_risk(self) -> Floats:
        variances = self._variances(self._landmarks)
        return self._highest(self._landmarks, variances <= variances.min() * (1 + TIE))

    def roy(self, target: float) -> Floats | Missing:
        steps = self._tangencies(target)
        safeties = self._safeties(steps, target)
        best = float(safeties.max())
        if self._endless is not None and self.safety_at_infinity >= as_good_as(best):
            endless = self._endless
            # A portfolio without risk is infinitely safe. Only riskless ones that earn more can beat it.
            if best < np.inf or self.a[endless] == 0:
                return Missing.UNBOUNDED
        # Where the mean falls without end, the safety also approaches a limit. For a target that is far too
        # high, that limit can be better than any portfolio.
        falling = np.isinf(self.pieces.lengths) & (self.g < 0) & (self.c > 0)
        if np.any(self.g[falling] / np.sqrt(self.c[falling]) > best):
            return Missing.UNBOUNDED
        return self._highest(steps, safeties >= as_good_as(best))

    def telser(self, target: float, required: float) -> tuple[Floats | Missing, Floats | Missing]:
        """The portfolios of highest and of lowest return with at least the required safety."""
        e, g, a, b, c, k2 = margin(self.m, target), self.g, self.a, self.b, self.c, required**2
        # (e + g·t)² = k²·variance, with the discriminant and the roots written so that little cancels.
        square, linear, constant = g * g - k2 * c, e * g - k2 * b, e * e - k2 * a
        discriminant = k2 * (g * g * a - 2 * e * g * b + e * e * c - k2 * (a * c - b * b))
        q = -(linear + np.copysign(np.sqrt(np.maximum(discriminant, 0)), linear))
        steps = np.vstack([self._tangencies(target), self._steps(q, square), self._steps(constant, q)])
        safe = self._safeties(steps, target) >= required * (1 - _ON_LIMIT)
        unbounded = self.safety_at_infinity > required
        if not safe.any():
            missing = Missing.UNBOUNDED if unbounded else Missing.OUT_OF_REACH
            return missing, missing
        lowest = self._weights(steps, int(np.where(safe, self.m + g * steps, np.inf).argmin()))
        return Missing.UNBOUNDED if unbounded else self._highest(steps, safe), lowest

    def _steps(self, numerator: Floats, denominator: Floats) -> Floats:
        """The steps numerator/denominator. One that is not on its piece is replaced by the piece's start."""
        steps = np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator != 0)
        # A step beyond 1e12 can only come from dividing one rounding error by another.
        return np.where((steps > 0) & (steps < np.minimum(self.pieces.lengths, 1e12)), steps, 0.0)

    def _tangencies(self, target: float) -> Floats:
        """All the steps at which safety can be highest."""
        e = margin(self.m, target)
        touching = self._steps(e * self.b - self.g * self.a, self.g * self.b - e * self.c)
        return np.vstack([self._landmarks, touching])

    def _variances(self, steps: Floats) -> Floats:
        gross = self.a + self.c * steps**2
        variances = gross + 2 * self.b * steps
        return np.where(variances > CANCELLED * gross, variances, 0.0)

    def _safeties(self, steps: Floats, target: float) -> Floats:
        return safety(margin(self.m + self.g * steps, target), self._variances(steps))

    def _highest(self, steps: Floats, eligible: Flags) -> Floats:
        return self._weights(steps, int(np.where(eligible, self.m + self.g * steps, -np.inf).argmax()))

    def _weights(self, steps: Floats, index: int) -> Floats:
        piece = index % len(self.m)
        return np.asarray(self.pieces.starts[piece] + steps.flat[index] * self.pieces.directions[piece])


def as_good_as(best: float) -> float:
    """The least safety that ties with the best."""
    return best * (1 - TIE if best > 0 else 1 + TIE)
