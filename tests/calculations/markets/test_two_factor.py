import math

import numpy as np
import pytest
from scipy.stats import binom, norm

from pensionguard.calculations.markets.sources import source_of
from pensionguard.runtime.context import Context
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.markets import PRESETS
from pensionguard.schemas.two_factor import TwoFactorMarket
from pensionguard.schemas.validation import validate
from tests.asking import calculate, example, refusal
from tests.files import curve_files

EURO = PRESETS["euro-2026"].model_dump(exclude={"note"})
STILL = EURO | {"rates": EURO["rates"] | {"volatilities": [0, 0]}, "curve": {"type": "flat", "rate": 0.03}}


def simulate(market, plan, weights, **options):
    strategy = {"name": "only", "type": "constant_mix", "weights": weights}
    request = {"market": market, "plan": plan, "strategies": [strategy], "report_months": [plan["months"]]}
    return calculate("simulation", request | {"paths": 256, "seed": 1} | options)


def blacks_put(months, discount, volatility, rates, with_rates, spot=1):
    """With the strike 1. A shock to a factor counts by how long the rest of the term is."""
    speeds, month = np.array(rates["speeds"]), 1 / 12

    def decayed(speed, years):
        return (1 - np.exp(-speed * years)) / speed

    rho = rates["correlation"] * decayed(speeds.sum(), month) / np.sqrt(decayed(2 * speeds, month).prod())
    correlations = np.array([[1, *with_rates], [with_rates[0], 1, rho], [with_rates[1], rho, 1]])
    variance = 0
    for left in np.arange(months) * month:
        on_rates = rates["volatilities"] * np.sqrt(decayed(2 * speeds, month)) * decayed(speeds, left)
        deviations = np.array([volatility * math.sqrt(month), *on_rates])
        variance += deviations @ correlations @ deviations
    d1 = (np.log(spot / discount) + variance / 2) / math.sqrt(variance)
    return discount * norm.cdf(math.sqrt(variance) - d1) - spot * norm.cdf(-d1)


@pytest.mark.parametrize(("rate", "with_rates"), [(0.031, [-0.1, 0.4]), (-0.004, [0.1, -0.4])])
def test_a_guarantee_on_one_payment_costs_blacks_put(rate, with_rates):
    pairs = [{"between": ["equity", f"rate_{n}"], "value": value} for n, value in enumerate(with_rates, 1)]
    rates = EURO["rates"] | {"means": [0.01, 0.01]}  # Prices must ignore them.
    market = EURO | {"curve": {"type": "flat", "rate": rate}, "correlations": pairs, "rates": rates}
    plan = {"months": 240, "contribution": 1000, "contribution_months": 1}
    reply = simulate(market, plan, {"equity": 1}, paths=60_000, price_guarantee=True, quantiles=[])
    price, discount = reply["strategies"][0]["guarantee_price"], (1 + rate) ** -20
    assert (
        abs(price["value"] - 1000 * blacks_put(240, discount, 0.2, rates, with_rates))
        < 3 * price["standard_error"]
    )
    assert (
        abs(price["value"] - 1000 * blacks_put(240, discount, 0.2, rates, [0, 0]))
        > 6 * price["standard_error"]
    )


@pytest.mark.parametrize("duration", [0, 0.05, 7.3])
def test_without_volatility_a_bond_fund_earns_the_curves_rate(duration):
    market = STILL | {"funds": {"bunds": {"type": "bond", "duration": duration}}}
    [horizon] = simulate(market, {"months": 120, "contribution": 100}, {"bunds": 1})["strategies"][0][
        "horizons"
    ]
    expected = sum(100 * 1.03 ** (k / 12) for k in range(1, 121))
    assert horizon["expected_value"]["value"] == pytest.approx(expected, rel=1e-12)


def test_zero_bonds_keep_the_guarantee_on_every_path():
    request = example("simulation", "simulation-todays-curve", paths=5000, report_months=[240], costs={})
    plan = {"months": 240, "contribution": 1000, "contribution_months": 1}
    reply = calculate(
        "simulation", request | {"plan": plan, "strategies": [{"name": "safe", "type": "zero_bond"}]}
    )
    assert reply["strategies"][0]["guarantee_price"]["value"] == 0
    assert "illustration" in " ".join(reply["meta"]["warnings"])
    assert calculate("simulation", reply["meta"]["input"]) == reply


def test_the_capital_test_takes_a_bond_funds_volatility_at_its_duration():
    """With one factor that does not revert, a ten-year bond has a volatility of 10·σ."""
    rates = {"speeds": [0, 1], "volatilities": [0.01, 0], "correlation": 0}
    given = validate(
        TwoFactorMarket,
        STILL | {"rates": rates, "funds": EURO["funds"] | {"bond": {"type": "bond", "duration": 10}}},
        Limits(),
    )
    assert source_of(given, Context(), "market").market.volatilities == pytest.approx([0.2, 0.1])


def test_a_market_reads_its_curve_from_a_file(tmp_path):
    (path := tmp_path / "eiopa.xlsx").write_bytes(curve_files.as_workbook(curve_files.eiopa_workbook()))
    curve, plan = (
        {"type": "file", "file": str(path), "date": "2025-04-30"},
        {"months": 120, "contribution": 1, "contribution_months": 1},
    )
    reply = simulate(STILL | {"curve": curve}, plan, {"cash": 1})
    expected = (1 + curve_files.rate(10) / 100) ** 10
    assert reply["strategies"][0]["horizons"][0]["expected_value"]["value"] == pytest.approx(
        expected, rel=1e-12
    )
    assert (
        "market.curve gives the curve of 2025-03-31, which is 30 days before 2025-04-30."
        in reply["meta"]["warnings"]
    )
    wrong = example("simulation", market=EURO | {"curve": curve | {"column": "Mars"}})
    assert refusal("simulation", wrong).startswith("market.curve.column: matches no column")


def test_the_risk_figures_use_the_markets_inflation_and_need_it():
    inflation = {
        "speed": 1,
        "mean": math.log(1.02),
        "start": math.log(1.02),
        "volatility": 0,
        "price_volatility": 0,
    }
    request = {
        "plan": {"contribution": 100, "contribution_months": 1},
        "market": STILL | {"inflation": inflation},
        "strategy": {"name": "bonds", "type": "constant_mix", "equity": 0},
        "terms_years": [20],
        "paths": 256,
    }
    [term] = calculate("certification_risk", request)["terms"]
    assert term["reward"]["value"] == pytest.approx((1.03 / 1.02) ** 20, rel=1e-6)
    assert "has no consumer prices" in refusal(
        "certification_risk", request | {"market": EURO | {"inflation": None}}
    )


def test_a_collective_scheme_without_equity_declares_the_curves_rate():
    strategy = {"equity_target": 0, "equity_speed": 0}
    reply = calculate(
        "collective_simulation", {"market": STILL, "strategy": strategy, "months": 24, "paths": 256}
    )
    assert reply["horizons"][-1]["declaration"]["value"] == pytest.approx(math.log(1.03), rel=1e-9)


def test_routes_that_need_another_models_parameters_refuse_it():
    assert "must be vasicek on this route" in refusal("life_cycle", example("life_cycle", market=EURO))


def test_under_crashes_a_guarantee_costs_the_binomial_mixture_of_blacks_puts():
    market = EURO | {"curve": {"type": "flat", "rate": 0.02}, "crashes": {"frequency": 0.3, "loss": 0.35}}
    plan = {"months": 120, "contribution": 1000, "contribution_months": 1}
    reply = simulate(market, plan, {"equity": 1}, paths=60_000, price_guarantee=True, quantiles=[])
    counts = np.arange(121)
    puts = blacks_put(120, 1.02**-10, 0.2, EURO["rates"], [0, 0], 0.65**counts / (1 - 0.025 * 0.35) ** 120)
    price = reply["strategies"][0]["guarantee_price"]
    assert abs(price["value"] - 1000 * binom.pmf(counts, 120, 0.025) @ puts) < 3 * price["standard_error"]
    assert price["standard_error"] < 1.2


def test_a_crash_that_loses_everything_is_refused_and_many_a_year_draw_a_warning():
    plan = {"months": 12, "contribution": 100}
    request = example("simulation", market=EURO | {"crashes": {"frequency": 0.1, "loss": 1}})
    assert "market.crashes.loss" in (text := refusal("simulation", request))
    assert "loses everything" in text
    reply = simulate(EURO | {"crashes": {"frequency": 10, "loss": 0.2}}, plan, {"equity": 1})
    assert any("10 crashes in every year" in each for each in reply["meta"]["warnings"])


def test_equity_funds_without_a_listed_correlation_are_named():
    funds = dict.fromkeys(["world", "europe", "asia"], EURO["funds"]["equity"]) | {
        "bond": EURO["funds"]["bond"]
    }

    def warnings(*pairs):
        market = EURO | {"funds": funds, "correlations": [{"between": pair, "value": 0} for pair in pairs]}
        reply = simulate(market, {"months": 12, "contribution": 100}, {"world": 1})
        return [each for each in reply["meta"]["warnings"] if "correlation" in each]

    (warning,) = warnings(["europe", "world"])
    assert "for world and asia, europe and asia, so" in warning
    assert not warnings(["europe", "world"], ["world", "asia"], ["asia", "europe"])
