import os
import platform
import subprocess
import sys

import llvmlite.binding
import numba
import numpy as np
import pytest

from pensionguard.core.arrays import LANES
from pensionguard.core.rules.bakred import BakredRule
from pensionguard.core.rules.crr import CrrRule
from pensionguard.core.rules.rule import put_to_test
from pensionguard.core.vector.elementary import exp
from pensionguard.core.vector.packs import (
    any_lane,
    lane_sum,
    load,
    maximum,
    minimum,
    spread,
    store,
    where,
    width,
)

BAKRED, OF_BAKRED = BakredRule.capital, (0.08,)
CRR, OF_CRR = CrrRule.capital, (0.2, 1.0, 0.08)


@numba.njit
def compute(rows, out):
    total, flagged = spread(rows, 0.0), 0
    for lane in range(0, LANES, width(rows)):
        a, b = load(rows, 0, lane), load(rows, 1, lane)
        store(out, 0, lane, -(1 - a) * b / 3 + 2)
        store(out, 1, lane, where((a < b) & ~(a >= 1), maximum(a, 0.5), minimum(0.7, b)))
        store(out, 2, lane, exp(a - b))
        store(out, 3, lane, BAKRED(put_to_test(a, 1.0, a, b, 0.67), OF_BAKRED))
        store(out, 4, lane, CRR(put_to_test(a, 1.0, b / 2, b, 0.0), OF_CRR))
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


ON_A_PROCESSOR = """
import numba, numpy as np
from pensionguard.core.vector.packs import fma, load, store, width
from pensionguard.core.vector.elementary import exp

@numba.njit
def compute(rows):
    for lane in range(0, rows.shape[1], width(rows)):
        store(rows, 0, lane, exp(load(rows, 0, lane)))
        store(rows, 1, lane, fma(1 + load(rows, 1, lane), 1 - load(rows, 1, lane), -1.0))

rows = np.stack([x := np.linspace(-20, 20, 256), np.full(256, 2.0**-30)])
compute(rows)
print(np.abs(rows[0] / np.exp(x) - 1).max(), rows[1, 0])
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="Other processors all have FMA.")
@pytest.mark.parametrize("has_fma", [True, False])
def test_fma_rounds_once_only_where_the_processor_can(has_fma):
    if has_fma and not llvmlite.binding.get_host_cpu_features()["fma"]:
        pytest.skip("This processor has no FMA.")
    target = {} if has_fma else {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": ""}
    printed = subprocess.check_output([sys.executable, "-c", ON_A_PROCESSOR], env=os.environ | target)
    error_of_exp, rest = map(float, printed.split())
    # (1 + h)(1 - h) - 1 is -h². A second rounding loses it, and an imitation in software would keep it.
    assert rest == (-(2.0**-60) if has_fma else 0)
    assert error_of_exp < (6e-16 if has_fma else 3e-15)
