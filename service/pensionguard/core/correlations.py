"""Correlation matrices, the singular ones included."""

import numpy as np

from pensionguard.core.arrays import Floats

_ROUNDING = 1e-12  # A zero eigenvalue or pivot of a matrix with entries up to 1 comes out within this.


def is_possible(correlations: Floats) -> bool:
    """Whether any random variables have these correlations: the matrix is positive semidefinite."""
    return bool(np.linalg.eigvalsh(correlations)[0] >= -_ROUNDING * len(correlations))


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
