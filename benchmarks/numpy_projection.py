"""The baseline for a book's projection: the same calculation in plain NumPy, on one thread.

It works in place on a few contracts of one term at a time, so that its arrays stay in the processor's cache.
It has no costs or lapses, a flat curve, two funds, and BAKred's capital test at each year's end.
"""

import math

import numpy as np

RATE, MULTIPLIER, EQUITY_SHARE = 0.03, 4, 0.6
EQUITY = {"mean_log_return": 0.05, "volatility": 0.18}
BOND = {"mean_log_return": 0.03, "volatility": 0.04}
CONTRACTS_AT_ONCE = 16

_STRESS, _MINIMUM_CHARGE = 2.33 / math.sqrt(12), 0.08


def fund_growth(months, paths, rng):
    """By fund, month and scenario."""
    return np.array([
        rng.lognormal(fund["mean_log_return"] / 12, fund["volatility"] / math.sqrt(12), (months, paths))
        for fund in (EQUITY, BOND)
    ])  # fmt: skip


def project(strategy, terms, values, guarantees, contributions, growth):
    """The book's required capital by year and scenario, and its top-ups by scenario."""
    _, months, paths = growth.shape
    capital, top_ups = np.zeros((months // 12 + 1, paths)), np.zeros(paths)
    for term in np.unique(terms):
        cohort = np.flatnonzero(terms == term)
        for some in np.split(cohort, range(CONTRACTS_AT_ONCE, len(cohort), CONTRACTS_AT_ONCE)):
            columns = values[some, None], guarantees[some, None], contributions[some, None]
            top_ups += _run(strategy, term, *columns, growth, capital)
    return capital, top_ups


def _run(strategy, term, opening_value, opening_guarantee, contribution, growth, capital):
    value = np.tile(opening_value, growth.shape[2])
    in_equity = np.empty_like(value)
    for month in range(term):
        guarantee, left = opening_guarantee + (month + 1) * contribution, term - month
        value += contribution
        if strategy == "cppi":
            np.subtract(value, guarantee / (1 + RATE) ** (left / 12), out=in_equity)
            in_equity *= MULTIPLIER
            np.minimum(np.maximum(in_equity, 0, out=in_equity), value, out=in_equity)
        else:
            np.multiply(value, EQUITY_SHARE, out=in_equity)
        value -= in_equity
        value *= growth[1, month]
        in_equity *= growth[0, month]
        value += in_equity
        if (month + 1) % 12 == 0:
            capital[(month + 1) // 12] += _required_capital(value, in_equity, guarantee, left - 1)
    return np.maximum(guarantee - value, 0).sum(axis=0)


def _required_capital(value, in_equity, guarantee, months_left):
    work = in_equity / value
    work *= -_STRESS * (EQUITY["volatility"] - BOND["volatility"])
    np.exp(work, out=work)
    work *= value
    work *= math.exp(-_STRESS * BOND["volatility"]) * (1 + RATE) ** (max(months_left - 1, 0) / 12) / guarantee
    triggered = work < 1  # `work` is now the value over the critical value.
    np.maximum(np.subtract(1, work, out=work), _MINIMUM_CHARGE, out=work)
    work *= triggered
    return guarantee[:, 0] @ work
