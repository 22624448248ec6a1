import numba
import numpy as np
import pytest

from pensionguard.core import capital
from pensionguard.core.arrays import LANES
from pensionguard.core.packs import any_lane, lane_sum, load, maximum, minimum, spread, store, where, width
from pensionguard.core.vector_math import exp

FACTORS = (0.2, 1.0, 0.08)


@numba.njit
def compute(rows, out):
    total, flagged = spread(rows, 0.0), 0
    for lane in range(0, LANES, width(rows)):
        a, b = load(rows, 0, lane), load(rows, 1, lane)
        store(out, 0, lane, -(1 - a) * b / 3 + 2)
        store(out, 1, lane, where((a < b) & ~(a >= 1), maximum(a, 0.5), minimum(0.7, b)))
        store(out, 2, lane, exp(a - b))
        store(out, 3, lane, capital.capital_share(a, capital.critical_value(b, a, 0.67), 0.08))
        store(out, 4, lane, capital.crr_capital(a, b, b / 2, FACTORS))
        total += a
        flagged += any_lane(a > 1.98)
    return lane_sum(total), flagged, width(rows)


@pytest.mark.parametrize(("precision", "error"), [(np.float64, 1e-14), (np.float32, 2e-6)])
def test_packs_compute_what_numpy_computes(precision, error):
    rows = np.random.default_rng(1).uniform(0.1, 2, (2, LANES)).astype(precision)
    out = np.zeros((5, LANES), precision)
    total, flagged, lanes = compute(rows, out)
    a, b = rows.astype(float)
    critical = b * np.exp(0.67 * a)
    weighted = np.minimum(a, b) * b / 2 * np.where(a < b, 1, 0.2)
    expected = [
        (a - 1) * b / 3 + 2,
        np.where((a < b) & (a < 1), np.maximum(a, 0.5), np.minimum(0.7, b)),
        np.exp(a - b),
        np.where(a < critical, np.maximum(1 - a / critical, 0.08), 0),
        np.maximum(b - a, 0) + 0.08 * weighted,
    ]
    assert out == pytest.approx(np.array(expected), rel=error)
    assert total == pytest.approx(a.sum(), rel=error)
    assert 0 < flagged == (a > 1.98).reshape(-1, lanes).any(axis=1).sum()
