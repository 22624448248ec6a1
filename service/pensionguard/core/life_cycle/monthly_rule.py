"""The paper's glide path (eq. 16): each month's weights from moments of the paths so far.

F is the wealth with this month's payment, H the present value of later payments, and W = F + H. The
weights π of equity and bonds maximise π'(v1·E1 + v2·E2) − ½·γ·E3·π'Σπ, where E1, E2 and E3 are the means
of x, x·DH/W and x², with x = F/W, DH = −∂H/∂r, and each path weighted by (W/prices)^(1 − γ).
"""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pensionguard.compiler import inline, kernel
from pensionguard.core.arrays import (
    LANES,
    MONTHS_PER_YEAR,
    Floats,
    Records,
    lane_rows,
    zero_records,
    zero_rows,
)
from pensionguard.core.markets.affine import Coefficients
from pensionguard.core.markets.vasicek import BOND, CASH, EQUITY, Monthly, Vasicek, advance
from pensionguard.core.vector.elementary import exp, log_single
from pensionguard.core.vector.packs import fma, where

_WORK = lane_rows("later", "duration", "own", "log_wealth", "weight", "first", "second", "third", "worst")
_TERMS = 8  # ln H and DH/H are so smooth in the rate that a polynomial of this length is good to 1e-6.
_NODES = np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
_FIT = np.linalg.inv(np.vander(_NODES))
_REACH = 5.0  # deviations of the short rate that the polynomial covers


def monthly_weights(
    market: Vasicek,
    payments: Floats,
    risk_aversion: float,
    rule: Literal["published", "ito"],
    seed: int,
    blocks: int,
    report: Callable[[float], None],
) -> Floats:
    """The weights of equity and bonds, one row per month."""
    stocks, bonds, rho = market.equity_volatility, market.bond_volatility, market.correlations
    # The paper prints γ/2 where Itô's lemma gives γ.
    b = risk_aversion / 2 if rule == "published" else risk_aversion
    hedge = (1 - b) * market.price_volatility
    v1 = np.array(
        [market.premium - hedge * stocks * rho[0, 2], bonds * (market.risk_price + hedge * rho[1, 2])]
    )
    v2 = b * market.rates.volatility * np.array([stocks * rho[0, 1], -bonds])
    covariance = np.array([[stocks**2, -rho[0, 1] * stocks * bonds], [-rho[0, 1] * stocks * bonds, bonds**2]])

    months, month = len(payments), market.monthly
    zero_bonds = market.coefficients(np.arange(1, months) / MONTHS_PER_YEAR)
    states, streams = market.start(seed, range(blocks))
    wealth, work, growth = (
        np.zeros((blocks, LANES)),
        zero_records(1, _WORK),
        zero_rows(market.funds.assets, 1),
    )
    weights, centre, variance = np.zeros((months, 2)), market.rates.start, 0.0
    unit = payments.sum()  # keeps wealth within single precision, in which its logarithm is taken
    worst = 0.0
    for k in range(months):
        if k:
            _grow(wealth, states, streams, growth, month, market.loadings, *weights[k - 1])
            centre = month.rate_level + month.rate_kept * centre
            variance = month.rate_kept**2 * variance + month.rate_deviation**2
        reach = max(_REACH * math.sqrt(variance), 1e-6)
        fits = _fit_later_payments(payments[k + 1 :] / unit, zero_bonds, centre + reach * _NODES)
        e1, e2, e3, worst = _moments(
            wealth, states, work, payments[k] / unit, fits, centre, reach, 1 - risk_aversion, worst
        )
        if not math.isfinite(e1 + e2 + e3):
            raise OverflowError
        weights[k] = best_on_simplex(v1 * e1 + v2 * e2, risk_aversion * e3 * covariance)
        report(k / months)
    return weights


def _fit_later_payments(payments: Floats, bonds: Coefficients, rates: Floats) -> Floats:
    """Polynomials for ln H and DH/H through these rates, the highest power first."""
    if not payments.any():
        return np.array([[0.0] * (_TERMS - 1) + [-700.0], [0.0] * _TERMS])
    slopes = bonds.slope[: len(payments)]
    logs = bonds.intercept[: len(payments)] - rates[:, None] * slopes
    top = logs[:, payments > 0].max(axis=1, keepdims=True)
    values = payments * np.exp(np.minimum(logs - top, 0))
    total = values.sum(axis=1)
    return np.asarray(np.array([np.log(total) + top[:, 0], (values * slopes).sum(axis=1) / total]) @ _FIT.T)


def best_on_simplex(gain: Floats, risk: Floats) -> tuple[float, float]:
    """The π ≥ 0 with a sum of at most 1 that maximises gain'π − ½·π'·risk·π: inside, or on an edge."""
    scale = max(np.abs(gain).max(), risk.max()) or 1.0
    (g, h), ((a, c), (_, b)) = (gain / scale).tolist(), (risk / scale).tolist()

    def along(slope: float, curvature: float) -> float:
        return min(max(slope / curvature, 0.0), 1.0) if curvature > 0 else float(slope > 0)

    full = along(g - h + b - c, a + b - 2 * c)
    candidates = [(full, 1 - full), (along(g, a), 0.0), (0.0, along(h, b))]
    if (determinant := a * b - c * c) > 0:
        x, y = (g * b - h * c) / determinant, (h * a - g * c) / determinant
        if x > 0 and y > 0 and x + y < 1:
            candidates.append((x, y))
    return max(
        candidates, key=lambda p: g * p[0] + h * p[1] - (a * p[0] ** 2 + b * p[1] ** 2) / 2 - c * p[0] * p[1]
    )


@kernel
def _grow(
    wealth: Floats,
    states: Records,
    streams: Records,
    growth: Floats,
    month: Monthly,
    loading: NDArray[np.float32],
    equity: float,
    bond: float,
) -> None:
    """Take every block one month on. `growth` has room for that one month."""
    # For a literal 0, numba would compile `advance` a second time.
    cash, row = 1 - equity - bond, int(np.int64(0))
    for block in range(len(states)):
        advance(growth, row, states[block], streams[2 * block], streams[2 * block + 1], month, loading)
        held = wealth[block]
        for lane in range(LANES):
            funds = fma(equity, growth[EQUITY, row, lane], bond * growth[BOND, row, lane])
            held[lane] *= fma(cash, growth[CASH, row, lane], funds)


@inline
def _septic(c: tuple[float, ...], x: float) -> float:
    square = x * x
    high, low = (
        fma(fma(c[0], x, c[1]), square, fma(c[2], x, c[3])),
        fma(fma(c[4], x, c[5]), square, fma(c[6], x, c[7])),
    )
    result: float = fma(high, square * square, low)
    return result


@inline
def _eight(row: Floats) -> tuple[float, ...]:
    return row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7]


@kernel
def _moments(
    wealth: Floats,
    states: Records,
    rooms: Records,
    payment: float,
    fits: Floats,
    centre: float,
    reach: float,
    power: float,
    worst: float,
) -> tuple[float, float, float, float]:
    """Pays in, and returns E1, E2 and E3 up to a common factor, and the largest logarithm of a path's weight.

    The weights are divided by last month's largest, `worst`, so that no risk aversion makes them overflow.
    """
    work, log_later, duration, per_reach = rooms[0], _eight(fits[0]), _eight(fits[1]), 1 / reach
    for lane in range(LANES):
        work.first[lane] = work.second[lane] = work.third[lane] = 0.0
        work.worst[lane] = -math.inf
    for block in range(len(states)):
        state, held = states[block], wealth[block]
        for lane in range(LANES):
            x = (state.rate[lane] - centre) * per_reach
            work.later[lane], work.duration[lane] = _septic(log_later, x), _septic(duration, x)
        for lane in range(LANES):
            work.later[lane] = exp(work.later[lane])
        for lane in range(LANES):
            held[lane] += payment
            total = held[lane] + work.later[lane]
            work.own[lane], work.log_wealth[lane] = held[lane] / total, log_single(np.float32(total))
        for lane in range(LANES):
            log_weight = power * (work.log_wealth[lane] - state.log_prices[lane])
            work.worst[lane] = where(log_weight > work.worst[lane], log_weight, work.worst[lane])
            work.weight[lane] = exp(log_weight - worst)
        for lane in range(LANES):
            own = work.own[lane]
            weighted = work.weight[lane] * own
            work.first[lane] += weighted
            work.second[lane] += weighted * (1 - own) * work.duration[lane]
            work.third[lane] += weighted * own
    first = second = third = 0.0
    worst = -math.inf
    for lane in range(LANES):
        first, second, third = first + work.first[lane], second + work.second[lane], third + work.third[lane]
        worst = max(worst, work.worst[lane])
    return first, second, third, worst
