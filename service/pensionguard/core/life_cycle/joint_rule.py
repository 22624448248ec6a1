"""The piecewise-linear glide path with the highest certainty equivalent on a fixed set of paths."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from pensionguard.compiler import kernel
from pensionguard.core.arrays import LANES, Floats, Records, lane_rows, zero_records
from pensionguard.core.markets.market import Block
from pensionguard.core.markets.vasicek import BOND, EQUITY, Vasicek
from pensionguard.core.vector.packs import fma

MOST_PATH_MONTHS = 24_000_000
"""The paths are kept in memory, at 12 bytes a month."""
USUAL_PASSES = 40

_RETURNS = lane_rows("equity", "bond", "cash", dtype=np.float32)  # the funds' are in excess of cash
_KNOT_MONTHS = 36
_MOST_STEPS = 200
_TOLERANCE = 1e-8  # in the logarithm of the certainty equivalent


def joint_weights(
    market: Vasicek,
    payments: Floats,
    risk_aversion: float,
    start: Floats,
    seed: int,
    blocks: int,
    report: Callable[[float], None],
) -> tuple[Floats, bool]:
    """Improves on the monthly weights `start`. Returns the new ones, and whether the search converged."""
    months, power = len(payments), 1 - risk_aversion
    blocks = min(blocks, MOST_PATH_MONTHS // (months * LANES))
    returns, log_prices = (
        zero_records(blocks * months, _RETURNS).reshape(blocks, months),
        np.empty((blocks, LANES)),
    )
    block = Block(market, months, seed)
    for number in range(blocks):
        report(0.1 * number / blocks)
        cash = block.fill(number).cash_growth()
        for name, fund in (("equity", EQUITY), ("bond", BOND)):
            returns[number][name] = block.growth[fund] - cash
        returns[number]["cash"], log_prices[number] = cash - 1, block.log_prices[-1]

    knots = np.unique(np.linspace(0, months - 1, max(months // _KNOT_MONTHS, 3) + 1).round().astype(int))
    between = np.column_stack([np.interp(np.arange(months), knots, unit) for unit in np.eye(len(knots))])
    held, passes = np.empty((months + 1, LANES)), 0

    def loss(at_knots: Floats) -> tuple[float, Floats]:
        """−ln(certainty equivalent) and its gradient, times the number of knots to scale them."""
        nonlocal passes
        report(min(0.1 + 0.9 * (passes := passes + 1) / USUAL_PASSES, 0.99))
        weights = between @ at_knots.reshape(-1, 2)
        logs, slopes = np.empty((blocks, LANES)), np.empty((blocks, months, 2))
        for number in range(blocks):
            _run_forward(held, returns[number], payments, weights)
            logs[number] = np.log(np.maximum(held[-1], 1e-300)) - log_prices[number]
            shares = np.exp(power * logs[number] - (power * logs[number]).max())
            _run_backward(slopes[number], held, returns[number], weights, shares / held[-1])
        pivot = logs.flat[np.argmax(power * logs)]
        scales = np.exp((power * logs).max(axis=1) - power * pivot)
        excess = np.expm1(power * (logs - pivot)).mean()
        value = pivot + np.log1p(excess) / power if power else logs.mean()
        gradient = between.T @ np.tensordot(scales, slopes, 1) / (logs.size * (1 + excess))
        if not np.isfinite(value + gradient.sum()):
            raise OverflowError
        return -len(knots) * float(value), -len(knots) * gradient.ravel()

    found = minimize(
        loss,
        start[knots].ravel(),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * (2 * len(knots)),
        constraints=LinearConstraint(np.kron(np.eye(len(knots)), [1, 1]), ub=1),
        options={"ftol": _TOLERANCE * len(knots), "maxiter": _MOST_STEPS},
    )
    weights = np.clip(between @ found.x.reshape(-1, 2), 0, 1)
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1), bool(found.success)


@kernel
def _run_forward(held: Floats, returns: Records, payments: Floats, weights: Floats) -> None:
    """Row k becomes the wealth with month k's payment, and the last row the final wealth."""
    held[0] = payments[0]
    for k in range(len(returns)):
        month, equity, bond, now, later = returns[k], weights[k, 0], weights[k, 1], held[k], held[k + 1]
        payment = payments[k + 1] if k + 1 < len(returns) else 0.0
        for lane in range(LANES):
            growth = fma(equity, month.equity[lane], fma(bond, month.bond[lane], 1.0 + month.cash[lane]))
            later[lane] = fma(now[lane], growth, payment)


@kernel
def _run_backward(slopes: Floats, held: Floats, returns: Records, weights: Floats, worth: Floats) -> None:
    """The derivatives of Σ worth·final wealth by each month's weights."""
    by_equity, by_bond = np.empty(LANES), np.empty(LANES)
    for k in range(len(returns) - 1, -1, -1):
        month, equity, bond, now = returns[k], weights[k, 0], weights[k, 1], held[k]
        for lane in range(LANES):
            by_equity[lane] = worth[lane] * now[lane] * month.equity[lane]
            by_bond[lane] = worth[lane] * now[lane] * month.bond[lane]
        for lane in range(LANES):
            worth[lane] *= fma(
                equity, month.equity[lane], fma(bond, month.bond[lane], 1.0 + month.cash[lane])
            )
        first = second = third = fourth = 0.0
        for lane in range(0, LANES, 2):
            first, second = first + by_equity[lane], second + by_equity[lane + 1]
            third, fourth = third + by_bond[lane], fourth + by_bond[lane + 1]
        slopes[k, 0], slopes[k, 1] = first + second, third + fourth
