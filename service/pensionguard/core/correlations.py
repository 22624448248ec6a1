"""Correlation matrices, the singular ones included."""

import numpy as np

from pensionguard.core.arrays import Floats

_ROUNDING = 1e-12  # A zero eigenvalue or pivot of a matrix with entries up to 1 comes out within this.


def is_possible(correlations: Floats) -> bool:
    """Whether any random variables have these correlations: the matrix is positive semidefinite."""
    return bool(np.linalg.eigvalsh(correlations)[0] >= -_ROUNDING * len(correlations))


def conflict(correlations: Floats) -> list[int]:
    """Variables whose correlations are impossible together, yet possible without any one of them.

    Empty if the whole matrix is possible.
    """
    if is_possible(correlations):
        return []
    kept = list(range(len(correlations)))
    # The least correlated are tried first, so that the conflict rests on correlations that are not 0.
    for candidate in np.argsort(np.abs(correlations).sum(axis=1), kind="stable"):
        others = [index for index in kept if index != candidate]
        if not is_possible(correlations[np.ix_(others, others)]):
            kept = others
    return kept


def loadings(correlations: Floats) -> Floats:
    """The lower triangle L with L·L' = correlations, after Cholesky.

    A shock that the earlier ones determine, as at a correlation of ±1, gets a column of zeros.
    """
    lower = np.zeros_like(correlations)
    for j in range(len(correlations)):
        residual = correlations[j:, j] - lower[j:, :j] @ lower[j, :j]
        if residual[0] > _ROUNDING:
            lower[j:, j] = residual / np.sqrt(residual[0])
    return np.asarray(lower / np.linalg.norm(lower, axis=1, keepdims=True))
