"""Turns a file's figures, which are by scenario and date, into growth by step and scenario."""

import math
from dataclasses import dataclass

import numpy as np

from pensionguard.cancelling import check_cancelled
from pensionguard.compiler import inline, lean_kernel
from pensionguard.core.arrays import Floats
from pensionguard.core.vector.packs import fma

_SCENARIOS_AT_ONCE = 128  # They stay in the processor's cache while they are turned.
_NEAR = 1.25
_ARTANH = tuple(2 / (2 * n + 1) for n in range(8))


@dataclass(frozen=True)
class Moves:
    """What the factors of growth are like. All is NaN if one of them is no positive number."""

    lowest: float
    highest: float
    """Among the wide moves. Without any, both are 1."""
    variance: float
    """Of their logarithms."""


def turn(values: Floats, is_levels: bool, scale: float, out: Floats) -> Moves:
    """Fill `out` from the last dates of `values`. Those are levels, or returns to be divided by `scale`."""
    values = np.ascontiguousarray(values).view()
    values.flags.writeable = False  # Some are, and the kernel is to be compiled only once.
    count, logs = len(values), np.empty(_SCENARIOS_AT_ONCE)
    sums, extremes = np.zeros((2, count)), np.ones(2)
    for first in range(0, count, _SCENARIOS_AT_ONCE):
        check_cancelled()
        _turn(values, is_levels, float(scale), first, logs[: count - first], out, sums, extremes)
    total, squares = sums.sum(axis=1)
    if not math.isfinite(squares):
        return Moves(math.nan, math.nan, math.nan)
    return Moves(extremes[0], extremes[1], max(squares - total**2 / out.size, 0) / max(out.size - 1, 1))


@inline
def _log_near_one(x: float) -> float:
    """ln x = 2 artanh((x − 1) / (x + 1)), by its series. It is exact for x between 1/_NEAR and _NEAR."""
    s, c = (x - 1) / (x + 1), _ARTANH
    t = s * s
    t2 = t * t
    low = fma(fma(c[3], t, c[2]), t2, fma(c[1], t, c[0]))
    high = fma(fma(c[7], t, c[6]), t2, fma(c[5], t, c[4]))
    result: float = s * fma(high, t2 * t2, low)
    return result


@lean_kernel
def _turn(
    values: Floats,
    is_levels: bool,
    scale: float,
    first: int,
    logs: Floats,
    out: Floats,
    sums: Floats,
    extremes: Floats,
) -> None:
    """For as many scenarios as `logs` has room for. Only wide moves need the slow logarithm."""
    end, skipped, pivot = first + len(logs), values.shape[1] - len(out), 0.0
    some, totals, squares = values[first:end], sums[0, first:end], sums[1, first:end]
    for step in range(len(out)):
        growth, date, near = out[step, first:end], step + skipped, 0
        for n in range(len(logs)):
            growth[n] = some[n, date] / some[n, date - 1] if is_levels else 1 + some[n, date] / scale
        for n in range(len(logs)):
            logs[n] = _log_near_one(growth[n])
            near += (growth[n] > 1 / _NEAR) & (growth[n] < _NEAR)
        for n in range(len(logs) if near < len(logs) else 0):
            if not 1 / _NEAR < growth[n] < _NEAR:
                logs[n] = np.log(growth[n])
                extremes[0], extremes[1] = min(extremes[0], growth[n]), max(extremes[1], growth[n])
        if step == 0:  # Measured from the first value, equal values have no deviation at all.
            pivot = _log_near_one(out[0, 0]) if 1 / _NEAR < out[0, 0] < _NEAR else np.log(out[0, 0])
        for n in range(len(logs)):
            totals[n] += logs[n] - pivot
            squares[n] += (logs[n] - pivot) ** 2
