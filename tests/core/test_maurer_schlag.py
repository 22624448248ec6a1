"""The published figures of Maurer and Schlag (2002), all in percent."""

import math

import numpy as np
import pytest

from pensionguard.core.curves import log_zero_prices
from pensionguard.core.plan import Costs, Plan
from pensionguard.core.rules.bakred import BakredRule
from pensionguard.core.rules.rule import critical_value
from pensionguard.core.strategies import conditional_hedge
from pensionguard.core.strategies.scheduled import Step, glide_path
from tests.core.studies import RULE, SIGMAS, mandate, mix, run

PATHS, PAPER_PATHS = 200_000, 3_000_000

TABLE_9_1 = {
    30: (30.5, 30.7, 30.9, 31.1, 31.3, 32.4, 34.6, 35.8),
    25: (37.2, 37.5, 37.7, 38.0, 38.2, 39.5, 42.3, 43.7),
    20: (45.4, 45.8, 46.1, 46.4, 46.7, 48.3, 51.6, 53.4),
    15: (55.5, 55.9, 56.2, 56.6, 57.0, 59.0, 63.1, 65.2),
    10: (67.8, 68.2, 68.7, 69.1, 69.6, 72.0, 77.0, 79.6),
    5: (82.7, 83.3, 83.8, 84.4, 85.0, 87.9, 94.0, 97.2),
    3: (89.6, 90.2, 90.8, 91.4, 92.0, 95.2, 101.8, 105.3),
    2: (93.3, 93.9, 94.5, 95.2, 95.8, 99.1, 106.0, 109.6),
    1: (97.1, 97.7, 98.4, 99.0, 99.7, 103.1, 110.3, 114.1),
}
TABLE_9_4 = {
    (30, "bonds"): (0.80, 16.26, 40.17, 70.67, 225.38),
    (30, "stocks"): (1.38, 29.09, 78.78, 154.06, 731.60),
    (30, "static"): (1.72, 26.31, 68.79, 130.38, 554.59),
    (30, "life cycle"): (1.38, 29.09, 78.78, 140.13, 384.93),
    (30, "hedge"): (1.38, 29.09, 78.77, 153.93, 728.06),
    (15, "bonds"): (0.80, 16.26, 40.17, 70.67),
    (15, "stocks"): (1.38, 29.09, 78.78, 154.06),
    (15, "static"): (1.08, 22.44, 58.03, 107.36),
    (15, "life cycle"): (1.03, 21.39, 46.73, 81.36),
}
# The table fits steps taken a month after the anniversary. With a step at month 60, the exact expectation
# for year 10 is 46.63: ten of the paper's standard errors under its 46.73.
LIFE_CYCLES = {
    15: [Step(0, 0.4), Step(61, 0.1)],
    30: [Step(0, 1.0), Step(121, 0.7), Step(181, 0.4), Step(241, 0.1)],
}


@pytest.fixture(scope="module")
def study():
    """Horizons by term, strategy and year.

    The tables reproduce without the yearly 0.5% of costs that the text mentions, and the static plan
    over 30 years with a load of 4% on both funds.
    """
    horizons = {}

    def add(term, strategies, costs):
        plan, reports = Plan(np.ones(12 * term)), range(12, 12 * term + 1, 12)
        outcomes = run(plan, list(strategies.values()), PATHS, costs=costs, reports=reports)
        for name, outcome in zip(strategies, outcomes, strict=True):
            horizons.update({(term, name, h.month // 12): h for h in outcome.horizons})

    for term, steps in LIFE_CYCLES.items():
        strategies = {
            "bonds": mix(12 * term, 0.0),
            "stocks": mix(12 * term, 1.0),
            "life cycle": glide_path(mandate(12 * term), steps, "on_step"),
            "hedge": conditional_hedge.build(mandate(12 * term), 1.75),
        }
        add(term, strategies | ({"static": mix(180, 0.5)} if term == 15 else {}), Costs(0.05, 0.03))
    add(30, {"static": mix(360, 0.75)}, Costs(0.04, 0.04))
    return horizons


def assert_published(estimate, printed, last_digit=0.01):
    """Allow for the sampling noise of both runs, and for half of the last printed digit."""
    noise = 100 * estimate.standard_error * math.sqrt(1 + PATHS / PAPER_PATHS)
    assert 100 * estimate.value == pytest.approx(printed, abs=SIGMAS * noise + last_digit / 2)


@pytest.mark.parametrize("years", TABLE_9_1)
def test_critical_levels_round_to_table_9_1(years):
    volatilities = np.array([1, 2, 3, 4, 5, 10, 20, 25]) / 100  # The heading has these per month, rounded.
    months = np.array([12 * years])
    discount = np.exp(
        log_zero_prices(np.array([0.04]), months / 12, "monthly") * BakredRule.discount_exponent(months)
    )
    assert 100 * critical_value(discount, volatilities, RULE.stress) == pytest.approx(
        TABLE_9_1[years], abs=0.05
    )


@pytest.mark.parametrize(("term", "name"), TABLE_9_4)
def test_expected_returns_match_table_9_4(study, term, name):
    for year, printed in zip((1, 5, 10, 15, 30), TABLE_9_4[term, name], strict=False):
        assert_published(study[term, name, year].expected_return, printed)


def test_the_fifteen_year_hedge_matches_an_independent_implementation(study):
    """The paper prints 126.54, which neither implementation reaches."""
    assert_published(study[15, "hedge", 15].expected_return, 123.3, last_digit=0.1)


@pytest.mark.parametrize(
    ("name", "year", "statistic", "printed", "last_digit"),
    [
        ("stocks", 20, "expected_return", 270, 1),
        ("stocks", 1, "shortfall_probability", 48.09, 0.01),
        ("stocks", 20, "shortfall_probability", 2.72, 0.01),
        ("bonds", 1, "shortfall_probability", 37, 1),
        ("stocks", 1, "mean_excess_loss", 8.62, 0.01),
        ("stocks", 20, "mean_excess_loss", 16.53, 0.01),
        ("bonds", 1, "mean_excess_loss", 1.63, 0.01),
    ],
)
def test_the_figures_of_the_text_reproduce(study, name, year, statistic, printed, last_digit):
    assert_published(getattr(study[30, name, year], statistic), printed, last_digit)


def test_bonds_earn_their_exact_expectation_over_twenty_years(study):
    """It is 109.76, which the text cuts off to 109."""
    growth = math.exp(0.005683 + 0.0112**2 / 2)
    exact = sum(growth**months for months in range(1, 241)) / 1.03 / 240 - 1
    estimate = study[30, "bonds", 20].expected_return
    assert estimate.value == pytest.approx(exact, abs=SIGMAS * estimate.standard_error)


def test_bonds_rarely_fall_short_from_year_seven_and_never_from_year_thirteen(study):
    assert all(study[30, "bonds", year].shortfall_probability.value < 0.001 for year in range(7, 13))
    assert all(study[30, "bonds", year].mean_excess_loss.value is None for year in range(13, 31))


@pytest.mark.parametrize(
    ("term", "mean", "probability", "conditional"), [(15, 1.67, 8.98, 18.63), (30, 0.28, 1.40, 19.90)]
)
def test_capital_for_stocks_at_maturity_matches_tables_9_5_to_9_7(
    study, term, mean, probability, conditional
):
    """Earlier years depend on the starting short rate, which the paper does not give."""
    horizon = study[term, "stocks", term]
    assert_published(horizon.mean_capital, mean)
    assert_published(horizon.capital_probability, probability)
    assert_published(horizon.mean_conditional_capital, conditional)
