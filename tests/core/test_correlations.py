import numpy as np
import pytest

from pensionguard.core.correlations import is_possible, loadings


def matrix(ab, ac, bc):
    return np.array([[1.0, ab, ac], [ab, 1, bc], [ac, bc, 1]])


def test_regular_loadings_are_the_cholesky_factor():
    correlations = matrix(0.2051, 0.1417, -0.7009)
    assert loadings(correlations) == pytest.approx(np.linalg.cholesky(correlations), abs=1e-15)


@pytest.mark.parametrize(
    "entries",
    [(1, 1, 1), (-1, 1, -1), (1, 0.3, 0.3), (-1, 0.3, -0.3), (0.3, -1, -0.3), (0, 0.6, 0.8)],
    ids=str,
)
def test_singular_correlations_are_possible_and_reproduced(entries):
    lower = loadings(matrix(*entries))
    assert is_possible(matrix(*entries))
    assert lower @ lower.T == pytest.approx(matrix(*entries), abs=1e-14)


@pytest.mark.parametrize("entries", [(0.9, 0.9, -0.9), (1, 0.3, 0.301), (0, 0.6, 0.800001)], ids=str)
def test_contradictory_correlations_are_impossible(entries):
    assert not is_possible(matrix(*entries))
