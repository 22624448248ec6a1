import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pensionguard.core.arrays import LANES
from pensionguard.core.correlations import is_possible
from pensionguard.core.curves import PointsCurve, ZeroCurve
from pensionguard.core.markets.g2 import Factors
from pensionguard.core.markets.market import Block
from pensionguard.core.markets.mean_reversion import MONTH, MeanReverting
from pensionguard.core.markets.two_factor import BondFund, EquityFund, Prices, TwoFactor
from pensionguard.core.random_streams import draw_normals

TERMS = (1, 5, 10, 20, 30, 60)
RISING = ZeroCurve(PointsCurve(TERMS, (0.01, 0.018, 0.025, 0.031, 0.033, 0.035)), "annual")
NEGATIVE = ZeroCurve(PointsCurve(TERMS, (-0.008, -0.007, -0.005, -0.003, -0.002, -0.001)), "annual")
RATES = Factors((0.3912, 0.0785), (0.0201, 0.0135), -0.645, means=(0.004, 0.006))
FUNDS = {
    "short": BondFund(1.3),
    "world": EquityFund(0.04, 0.12),
    "long": BondFund(15),
    "europe": EquityFund(0.03, 0.1),
}
PRICES = Prices(MeanReverting(speed=0.5, mean=0.02, volatility=0.013, start=0.05), volatility=0.01)
# The shocks are x, y, world, europe, prices and inflation.
PAIRS = {(1, 2): 0.2, (2, 3): 0.7, (0, 3): -0.15, (2, 4): -0.2, (1, 5): 0.3, (4, 5): 0.4}


def market(curve=RISING, rates=RATES, funds=FUNDS, prices=PRICES, pairs=PAIRS):
    matrix = np.eye(6)
    for (i, j), value in (pairs | {(0, 1): rates.monthly_correlation()}).items():
        matrix[i, j] = matrix[j, i] = value
    assert is_possible(matrix)
    return TwoFactor(curve, rates, funds, prices, matrix)


def sample(market, months, figures, blocks=60):
    """The figures of each block, joined along the paths."""
    block = Block(market, months, seed=7)
    return np.concatenate([figures(block.fill(number)) for number in range(blocks)], axis=-1)


def growth(block):
    """Of the four funds, and of cash."""
    return np.array([*block.growth[:4], block.cash_growth()])


def misses(samples, expected):
    """In standard errors."""
    return np.abs(samples.mean(axis=-1) - expected) / samples.std(axis=-1) * math.sqrt(samples.shape[-1])


def yields(block, month, terms):
    terms = np.array(terms, float)
    return -np.log(block.discount(np.full(len(terms), month), terms)) / terms[:, None]


@pytest.mark.parametrize("curve", [RISING, NEGATIVE])
def test_discounted_bonds_and_funds_are_martingales_in_every_year_to_60(curve):
    years = np.arange(1, 61)

    def discounted(block):
        yearly = growth(block).reshape(5, 60, 12, -1).prod(axis=2).cumprod(axis=1)
        bonds = [block.discount(12 * years, np.full(60, term)) for term in (0.0, 10.0)]
        return np.array([*yearly[:4], *bonds]) / yearly[4]

    expected = [*np.ones((4, 60)), *(np.exp(curve.log_prices(years + term)) for term in (0.0, 10.0))]
    assert misses(sample(market(curve).risk_neutral(), 720, discounted, blocks=100), expected).max() < 4


def test_cash_and_bond_funds_earn_what_their_zero_bonds_do():
    block, dates = Block(market(), 240, seed=1).fill(3), np.arange(240)

    def price(months, years):
        return block.discount(months, np.full(240, years))

    assert_allclose(block.cash_growth(), 1 / price(dates, MONTH), rtol=1e-8)
    for place, duration in ((0, 1.3), (2, 15)):
        assert_allclose(
            block.growth[place], price(dates + 1, duration - MONTH) / price(dates, duration), rtol=3e-7
        )


def test_single_precision_keeps_sixty_years_close_to_a_plain_calculation_on_the_same_shocks():
    """A mean's standard error is above 1e-5 of it here, even with a billion paths."""
    given = replace(market(), prices=None, correlations=market().correlations[:4, :4])
    block, step = Block(given, 720, seed=3).fill(1), RATES.monthly_step()
    streams, lower = block.streams(2), np.linalg.cholesky(given.correlations)
    state, logs = np.zeros((2, LANES)), np.zeros((3, LANES))

    def log_price(month, years):
        intercept, *slopes = RATES.log_prices(RISING, np.array(month / 12), np.array(years))
        return intercept - np.array(slopes) @ state

    for month in range(720):
        for stream in streams:
            draw_normals(stream)
        shocks = lower @ np.array([stream[row] for stream in streams for row in ("first", "second")], float)
        cash, bought = -log_price(month, MONTH), log_price(month, 15.0)
        state = step.level[:, None] + step.kept[:, None] * state + step.deviation[:, None] * shocks[:2]
        world = cash + (0.04 - 0.12**2 / 2) / 12 + 0.12 * shocks[2] / math.sqrt(12)
        logs += [world, log_price(month + 1, 15 - MONTH) - bought, cash]
    errors = np.log(growth(block)[[1, 2, 4]]).sum(axis=1) - logs
    assert np.abs(errors).max() < 2e-5
    assert np.abs(errors.mean(axis=1)).max() < 1e-6


def test_yields_have_the_models_deviations_and_real_world_means():
    (a, b), (sigma, eta), terms = RATES.speeds, RATES.volatilities, np.array([1.0, 10, 30])

    def decayed(speed, years):
        return (1 - np.exp(-speed * years)) / speed

    on_x, on_y = decayed(a, terms) / terms, decayed(b, terms) / terms
    for year in (1, 10, 30):
        real, pricing = (
            sample(each, 12 * year, lambda block: yields(block, block.months, terms))
            for each in (market(), market().risk_neutral())
        )
        own = (on_x * sigma) ** 2 * decayed(2 * a, year) + (on_y * eta) ** 2 * decayed(2 * b, year)
        shared = 2 * RATES.correlation * on_x * sigma * on_y * eta * decayed(a + b, year)
        assert real.std(axis=1) == pytest.approx(np.sqrt(own + shared), rel=4 / math.sqrt(2 * real.shape[1]))
        lift = on_x * 0.004 * a * decayed(a, year) + on_y * 0.006 * b * decayed(b, year)
        assert np.abs(real - pricing - lift[:, None]).max() < 1e-12


def test_the_shocks_have_the_given_correlations_and_equity_its_premium():
    def first_month(block):
        excess = np.log(block.growth[[1, 3], 0] / block.cash_growth()[0])
        return np.array([*block.factors[:, 1], *excess, block.log_prices[1]])

    shocks = sample(market(), 1, first_month, blocks=1000)
    assert np.corrcoef(shocks) == pytest.approx(market().correlations[:5, :5], abs=0.008)
    assert shocks[2:].std(axis=1) * math.sqrt(12) == pytest.approx([0.12, 0.1, 0.01], rel=0.006)
    assert misses(np.exp(shocks[2:]), np.exp(np.array([0.04, 0.03, 0.05]) / 12)).max() < 4


@pytest.mark.parametrize(("volatility", "months"), [(0.01, 120), (0.01, 6), (0, 6), (0.002, 24)])
def test_prices_have_the_moments_of_the_model_with_two_shocks(volatility, months):
    """A shock to expected inflation counts in each later month, less what has decayed."""
    kept, left = math.exp(-0.5 / 12), np.arange(months)
    mean = np.sum(0.02 + 0.03 * kept**left - volatility**2 / 2) / 12
    lasting = 0.013 * math.sqrt(1 - kept**2) * (1 - kept**left) / (1 - kept) / 12
    surprise = volatility / math.sqrt(12)
    variance = np.sum(lasting**2 + surprise**2 + 2 * PAIRS[4, 5] * lasting * surprise)
    on_y = np.exp(-0.0785 * left / 12)
    with_y = PAIRS[1, 5] * lasting @ on_y / math.sqrt(variance * on_y @ on_y)

    def at_the_end(block):
        return np.array([block.log_prices[months], block.factors[1, months]])

    logs, y = sample(market(prices=replace(PRICES, volatility=volatility)), months, at_the_end, blocks=200)
    assert misses(logs, mean) < 4
    assert logs.std() == pytest.approx(math.sqrt(variance), rel=4 / math.sqrt(2 * len(logs)))
    assert np.corrcoef(logs, y)[0, 1] == pytest.approx(with_y, abs=4 / math.sqrt(len(logs)))


def test_with_one_factor_all_yields_move_together_and_the_second_speed_has_no_effect():
    one, other = (market(rates=Factors((0.1, b), (0.01, 0), 0)) for b in (0.5, 7))
    first, second = (Block(each, 60, seed=1).fill(0) for each in (one, other))
    assert_allclose(growth(first), growth(second), rtol=1e-13)
    short, long = yields(first, 60, [1, 30])
    assert np.corrcoef(short, long)[0, 1] == pytest.approx(1, abs=1e-12)
    assert long.std() / short.std() == pytest.approx((1 - math.exp(-3)) / 30 / (1 - math.exp(-0.1)), rel=1e-9)


@pytest.mark.parametrize("curve", [RISING, NEGATIVE])
def test_without_volatility_every_fund_earns_the_forward_rates_exactly(curve):
    still = {name: EquityFund(0, 0) if isinstance(fund, EquityFund) else fund for name, fund in FUNDS.items()}
    block = Block(market(curve, Factors((0.4, 0.08), (0, 0), 0), still), 720, seed=1).fill(0)
    expected = np.exp(-curve.log_prices(np.arange(1, 721) / 12))
    assert np.abs(growth(block).cumprod(axis=1) / expected[:, None] - 1).max() < 1e-12


def test_a_speed_near_0_gives_the_paths_of_a_random_walk():
    walk, near = (market(rates=Factors((speed, 0.3), (0.005, 0.01), -0.3)) for speed in (0, 1e-11))
    first, second = (Block(each, 480, seed=1).fill(0) for each in (walk, near))
    assert_allclose(growth(second), growth(first), rtol=1e-9)
    assert_allclose(second.bond_prices(480), first.bond_prices(480), rtol=1e-8)
    factor = sample(near, 120, lambda block: block.factors[0, 120].copy())
    assert factor.std() == pytest.approx(0.005 * math.sqrt(10), rel=4 / math.sqrt(2 * len(factor)))
    assert misses(sample(near, 240, lambda block: block.cash_discounts()[240]), 1.031**-20) < 4


@pytest.mark.parametrize("prices", [PRICES, None])
def test_a_path_does_not_depend_on_its_length(prices):
    """With and without inflation, the number of shocks is odd and even."""
    given = replace(
        market(),
        prices=prices,
        correlations=market().correlations[: 6 if prices else 4, : 6 if prices else 4],
    )
    short, long = Block(given, 7, seed=5).fill(2), Block(given, 121, seed=5).fill(9).fill(2)
    assert (growth(short) == growth(long)[:, :7]).all()
    assert (short.log_prices == long.log_prices[:8]).all()
    assert long.log_prices.any() == bool(prices)
