"""Derivatives of a book's value, each from one run with a small bump.

A bump is a fraction of the unit that is reported. It is small enough for the value to be nearly straight over
it, and far larger than rounding. The base's random numbers serve it too, so its noise shrinks with it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pensionguard.core.valuation.runs import BookRun, Detail

_PERCENT, _BASIS_POINT = 0.01, 1e-4
_OF_HOLDINGS, _OF_VOLATILITY, _OF_RATE, _OF_RATE_VOLATILITY = 0.05, 0.025, 0.2, 0.2  # the fractions


class Bump(NamedTuple):
    run: BookRun
    fraction: float


def _plain(base: BookRun) -> BookRun:
    return replace(base, rule=None, detail=Detail.NET_COST)


def of_holdings(base: BookRun, fund: str) -> Bump:
    """For 1% more in that fund."""
    return Bump(_plain(base).with_returns({fund: _OF_HOLDINGS * _PERCENT}), _OF_HOLDINGS)


def of_volatility(base: BookRun, fund: str) -> Bump:
    """For one percentage point more."""
    return Bump(_plain(base).with_volatilities({fund: _OF_VOLATILITY * _PERCENT}), _OF_VOLATILITY)


def of_rate_volatility(base: BookRun) -> Bump:
    """For both volatilities higher by 1% of themselves."""
    return Bump(_plain(base).with_volatilities({}, 1 + _OF_RATE_VOLATILITY * _PERCENT), _OF_RATE_VOLATILITY)


def of_key_rate(base: BookRun, key_years: Sequence[float], place: int) -> Bump:
    """For one basis point at one key year, falling to 0 at its neighbours."""
    shifts = np.eye(len(key_years))[place] * _OF_RATE * _BASIS_POINT
    return Bump(_plain(base).with_curve(base.curve.bent(key_years, shifts.tolist())), _OF_RATE)
