"""The Vasicek market in vectorised NumPy, for the baselines."""

from typing import NamedTuple

import numpy as np

from pensionguard.calculations.markets.paper_markets import vasicek_of
from pensionguard.schemas.markets import PRESETS

WORLD = vasicek_of(PRESETS["world-1975-2004"])


class Month(NamedTuple):
    rate: np.ndarray
    prices_before: np.ndarray
    prices: np.ndarray
    cash: np.ndarray
    equity: np.ndarray
    bond: np.ndarray


def months_of(rng, months, paths):
    lower, root = np.linalg.cholesky(WORLD.correlations), np.sqrt(1 / 12)
    stocks, bonds, surprise = WORLD.equity_volatility, WORLD.bond_volatility, WORLD.price_volatility
    steps = WORLD.rates.monthly(), WORLD.inflation.monthly()
    rate, inflation, prices = (
        np.full(paths, start) for start in (WORLD.rates.start, WORLD.inflation.start, 1.0)
    )
    for _ in range(months):
        shocks, cash = lower @ rng.standard_normal((4, paths)), np.exp(rate / 12)
        equity = cash * np.exp((WORLD.premium - stocks**2 / 2) / 12 + stocks * root * shocks[0])
        bond = cash * np.exp((bonds * WORLD.risk_price - bonds**2 / 2) / 12 - bonds * root * shocks[1])
        before, prices = (
            prices,
            prices * np.exp((inflation - surprise**2 / 2) / 12 + surprise * root * shocks[2]),
        )
        yield Month(rate, before, prices, cash, equity, bond)
        rate, inflation = (
            level + kept * now + deviation * shock
            for (level, kept, deviation), now, shock in zip(
                steps, (rate, inflation), shocks[1::2], strict=True
            )
        )
