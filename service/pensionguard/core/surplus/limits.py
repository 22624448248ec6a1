"""The portfolios that a fund may hold, and a first one among them from the conic solver."""

from dataclasses import dataclass
from functools import cached_property

import clarabel  # type: ignore[import-untyped]
import numpy as np
from scipy import sparse

from pensionguard.core.arrays import Floats

# A limit may be missed by this share of the absolute weights' sum. That is more than the solver's error, and
# less than a cent in a million.
_BREACH = 1e-9
_SOLVER_ACCURACY = 1e-12
_RIDGE = 1e-8  # A small penalty on large weights, for long and short positions whose risks cancel.
_STILL = 1e-11  # An entry of a direction below this share of its largest entry is only rounding.


class InfeasibleError(Exception):
    """No portfolio keeps all the limits."""


class PrecisionError(Exception):
    """Rounding has kept a result from passing its check."""


@dataclass(frozen=True)
class WeightLimits:
    """Bounds on the holdings: first the weight of each asset, then that of each group. Infinite for none."""

    lower: Floats
    upper: Floats
    members: Floats
    """One row per group, with 1 for each of its assets."""

    @property
    def assets(self) -> int:
        return int(self.members.shape[1])

    @cached_property
    def equations(self) -> Floats:
        """The matrix E in E·holdings = `totals`: all weights sum to 1, and a group's to its own holding."""
        groups = len(self.members)
        return np.block([[np.ones((1, self.assets)), np.zeros((1, groups))], [self.members, -np.eye(groups)]])

    @property
    def totals(self) -> Floats:
        return np.concatenate([[1.0], np.zeros(len(self.members))])

    def holdings(self, weights: Floats) -> Floats:
        return np.concatenate([weights, weights @ self.members.T], axis=-1)

    def are_kept(self, weights: Floats) -> bool:
        holdings = self.holdings(weights)
        outside = np.maximum(self.lower - holdings, holdings - self.upper).max(axis=-1)
        breach = np.maximum(outside, np.abs(weights.sum(axis=-1) - 1))
        return bool(np.all(breach <= _BREACH * np.abs(weights).sum(axis=-1)))

    def verified(self, weights: Floats) -> Floats:
        """Check the weights against the limits. A weight within rounding of a limit is set to that limit."""
        if not self.are_kept(weights):
            raise PrecisionError
        lower, upper = self.lower[: self.assets], self.upper[: self.assets]
        return np.where(weights < lower + 1e-14, lower, np.where(weights > upper - 1e-14, upper, weights))

    def room(self, holdings: Floats, direction: Floats) -> Floats:
        """The step along a direction (or each row of them) at which each holding meets its limit."""
        moves = np.abs(direction) > _STILL * np.abs(direction).max(axis=-1, keepdims=True)
        gaps = np.where(direction > 0, self.upper - holdings, holdings - self.lower)
        gaps = np.where(gaps > 1e-14, gaps, 0.0)  # So that limits met together tie exactly.
        return np.asarray(np.divide(gaps, np.abs(direction), out=np.full(gaps.shape, np.inf), where=moves))


def first_portfolio(limits: WeightLimits, covariance: Floats) -> Floats:
    """A portfolio within the limits, close to that of least variance."""
    count = limits.assets
    rows = sparse.csr_array(np.vstack([np.eye(count), limits.members]))
    fixed = limits.lower == limits.upper
    capped, floored = np.isfinite(limits.upper) & ~fixed, np.isfinite(limits.lower) & ~fixed
    budget = sparse.csr_array(np.ones((1, count)))
    matrix = sparse.csc_matrix(sparse.vstack([budget, rows[fixed], rows[capped], -rows[floored]]))
    bounds = np.concatenate([[1.0], limits.lower[fixed], limits.upper[capped], -limits.lower[floored]])
    equalities = 1 + int(fixed.sum())
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(bounds) - equalities)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = _SOLVER_ACCURACY

    # Any portfolio within the limits will do. So if the solver fails, it tries again on an easier objective.
    for objective in (covariance / (covariance.max() or 1.0) + _RIDGE * np.eye(count), np.eye(count)):
        triangle = sparse.csc_matrix(np.triu(objective))
        solution = clarabel.DefaultSolver(triangle, np.zeros(count), matrix, bounds, cones, settings).solve()
        weights = np.clip(np.array(solution.x, float), limits.lower[:count], limits.upper[:count])
        if (
            np.isfinite(weights).all()
            and "Infeasible" not in str(solution.status)
            and limits.are_kept(weights)
        ):
            return np.asarray(weights)
    raise InfeasibleError
