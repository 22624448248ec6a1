import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.stats import binom, norm

from pensionguard.calculations.markets.sources import source_of
from pensionguard.core.markets.g2 import Factors
from pensionguard.core.markets.swaptions import Swaptions
from pensionguard.runtime.context import Context
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.two_factor import TwoFactorMarket
from pensionguard.schemas.validation import validate
from tests.asking import calculate, example, refusal
from tests.calculations.markets.test_two_factor import EURO, blacks_put, simulate
from tests.core.markets.test_swaptions import EXPIRIES, QUANTLIB, TENORS, jamshidian
from tests.core.markets.test_two_factor import NEGATIVE, RISING, TERMS, misses, sample

KIND = "estimates_two_factor"
GRID = list(itertools.product([1, 2, 5, 10, 15, 20, 30], [1, 2, 5, 10, 20, 30]))
CRASHES = {"frequency": 0.2, "loss": 0.3}


def on(curve):
    rates = np.expm1(-curve.log_prices(years := np.array(TERMS, float)) / years)
    return EURO | {
        "curve": {"type": "points", "years": list(TERMS), "rates": rates.tolist(), "compounding": "annual"}
    }


def quoted(terms, volatilities, **options):
    pairs = zip(terms, volatilities, strict=True)
    return {
        "quotes": [{"expiry": float(e), "tenor": int(t), "volatility": v} for (e, t), v in pairs]
    } | options


def fit(market=EURO, **fields):
    return calculate(KIND, {"market": market} | fields)


def warned(reply, text):
    return any(text in each for each in reply["meta"]["warnings"])


def parameters_of(reply):
    rates = reply["market"]["rates"]
    return [*rates["speeds"], *rates["volatilities"], rates["correlation"]]


@pytest.mark.parametrize(("curve", "parameters", "volatilities"), QUANTLIB)
def test_known_parameters_come_back_from_quantlibs_prices(curve, parameters, volatilities):
    reply = fit(on(curve), swaptions=quoted(zip(EXPIRIES, TENORS, strict=True), volatilities, unit="bp"))
    assert_allclose(parameters_of(reply), parameters, rtol=0.02)
    assert reply["rms_error"] < 1e-7
    assert reply["on_bound"] == reply["meta"]["warnings"] == []


@pytest.mark.parametrize("seed", range(12))
def test_the_starts_find_random_parameters(seed):
    rng, curve = np.random.default_rng(seed), (RISING, NEGATIVE)[seed % 2]
    a, b, sigma, eta, rho = known = rng.uniform(
        [0.2, 0.005, 0.004, 0.004, -0.95], [2, 0.08, 0.02, 0.015, 0.6]
    )
    expiries, tenors = np.array(GRID).T
    quotes, _ = Swaptions(curve, 1.0 * expiries, tenors).volatilities(Factors((a, b), (sigma, eta), rho))
    assert_allclose(parameters_of(fit(on(curve), swaptions=quoted(GRID, quotes))), known, rtol=1e-3)


@pytest.mark.parametrize("curve", [RISING, NEGATIVE])
def test_one_factor_comes_back_from_jamshidians_prices(curve):
    quotes = [jamshidian(curve, *terms, 0.04, 0.007) for terms in GRID]
    speed, _, first, second, _ = parameters_of(fit(on(curve), swaptions=quoted(GRID, quotes, factors=1)))
    assert (speed, first, second) == pytest.approx((0.04, 0.007, 0), rel=1e-5)


def test_the_fit_ignores_the_given_rates_and_keeps_all_else():
    given = EURO | {
        "rates": {"speeds": [2, 2], "volatilities": [0, 0.1], "correlation": 1, "means": [0.01, 0]}
    }
    first, second = (fit(market, swaptions=example(KIND)["swaptions"]) for market in (EURO, given))
    assert parameters_of(first) == parameters_of(second)
    assert second["market"]["rates"]["means"] == [0.01, 0]
    assert warned(second, "keeps its rates.means")
    assert all(first["market"][part] == first["meta"]["input"]["market"][part] for part in ("curve", "funds"))
    assert "48 swaptions in example-swaptions" in first["market"]["note"]
    errors = [each["model"] - each["quote"] for each in first["swaptions"]]
    assert first["rms_error"] == pytest.approx(math.sqrt(np.mean(np.square(errors))))


def test_the_fitted_markets_scenarios_reprice_its_swaptions():
    reply = calculate(KIND, example(KIND))
    market = source_of(
        validate(TwoFactorMarket, reply["market"], Limits()), Context(Limits()), "market"
    ).build()
    chosen = reply["swaptions"][2::5]

    def volatilities(block):
        for each in chosen:
            expiry, tenor, month = each["expiry"], each["tenor"], round(12 * each["expiry"])
            years = np.arange(1.0, tenor + 1)
            start, *today = np.exp(market.curve.log_prices(expiry + np.array([0, *years])))
            bonds = block.discount(np.full(tenor, month), years)
            swap = 1 - bonds[-1] - (start - today[-1]) / sum(today) * bonds.sum(axis=0)
            yield (
                np.maximum(swap, 0)
                * block.cash_discounts()[month]
                / (sum(today) * math.sqrt(expiry / 2 / math.pi))
            )

    samples = sample(market.risk_neutral(), 360, lambda block: list(volatilities(block)), blocks=300)
    model = np.array([each["model"] for each in chosen])
    assert misses(samples, model).max() < 3.5
    assert misses(samples, 1.05 * model).min() > 3.5


def implied(years, volatility, with_rates):
    """From the binomial mixture of Black's puts at the forward."""
    months, p, loss = 12 * years, CRASHES["frequency"] / 12, CRASHES["loss"]
    counts = np.arange(months + 1)
    forwards = (1 - loss) ** counts / (1 - p * loss) ** months
    price = binom.pmf(counts, months, p) @ blacks_put(
        months, 1, volatility, EURO["rates"], with_rates, forwards
    )
    return brentq(lambda each: 2 * norm.cdf(each * math.sqrt(years) / 2) - 1 - price, 0.01, 1)


@pytest.mark.parametrize("with_rates", [[0, 0], [0.1, -0.4]])
def test_a_funds_volatility_comes_back_beside_rates_and_crashes(with_rates):
    pairs = [{"between": ["equity", f"rate_{n}"], "value": value} for n, value in enumerate(with_rates, 1)]
    options = [{"years": years, "volatility": implied(years, 0.13, with_rates)} for years in (20, 1, 5)]
    reply = fit(EURO | {"crashes": CRASHES, "correlations": pairs}, equity_options={"equity": options})
    assert reply["market"]["funds"]["equity"]["volatility"] == pytest.approx(0.13, abs=1e-7)
    assert [each["years"] for each in reply["equity_options"]["equity"]] == [1, 5, 20]
    assert reply["equity_rms_errors"]["equity"] < 1e-7


def test_the_fitted_markets_scenarios_reprice_its_put():
    """On a curve at 0, the money-back guarantee of one payment is the put at the forward."""
    market = EURO | {"curve": {"type": "flat", "rate": 0}, "crashes": CRASHES}
    options = {"equity": [{"years": 15, "volatility": 0.22}]}
    fitted = calculate(KIND, example(KIND, market=market, equity_options=options))["market"]
    plan = {"months": 180, "contribution": 1000, "contribution_months": 1}
    study = simulate(fitted, plan, {"equity": 1}, paths=60_000, price_guarantee=True, quantiles=[])
    price = study["strategies"][0]["guarantee_price"]
    assert (
        abs(price["value"] - 1000 * (2 * norm.cdf(0.11 * math.sqrt(15)) - 1))
        < 3 * price["standard_error"]
        < 6
    )


def test_prices_give_correlations_and_the_volatility_of_a_fund_without_options():
    returns = np.random.default_rng(1).multivariate_normal([0, 0], [[0.002, 0.001], [0.001, 0.003]], 60).T
    world, europe = np.exp(np.pad(returns, ((0, 0), (1, 0))).cumsum(axis=1)).tolist()
    prices = {
        "world": {"start": "2010-01", "values": world},
        "europe": {"start": "2011-01", "values": europe[12:]},
    }
    market = EURO | {"funds": dict.fromkeys(prices, EURO["funds"]["equity"]), "crashes": CRASHES}
    options = {"europe": [{"years": 5, "volatility": implied(5, 0.13, [0, 0])}]}
    reply = fit(market, prices=prices, equity_options=options)
    (pair,), funds = reply["market"]["correlations"], reply["market"]["funds"]
    assert pair["value"] == pytest.approx(np.corrcoef(returns[:, 12:])[0, 1])
    assert funds["world"]["volatility"] == pytest.approx(returns[0, 12:].std(ddof=1) * math.sqrt(12))
    assert funds["europe"]["volatility"] == pytest.approx(0.13)
    assert warned(reply, "crashes count twice")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({}, "swaptions: is required, unless equity_options or prices"),
        ({"swaptions": quoted(GRID, [65] * 42)}, "Set unit to bp or percent"),
        ({"swaptions": quoted(GRID, [25] * 42, unit="percent")}, "Lognormal (Black) volatilities cannot be used"),
        ({"swaptions": quoted(GRID, [0.006] * 41 + [0])}, "swaptions.quotes.41.volatility: must be positive"),
        ({"swaptions": quoted(GRID, [-0.006] * 42)}, "swaptions.quotes.0.volatility: must be positive"),
        ({"swaptions": quoted(GRID[:4], [0.006] * 4)}, "fewer quotes to fit (4) than the model has parameters (5)"),
        ({"swaptions": quoted([*GRID, (1, 1)], [0.006] * 42 + [0.007])}, "is a second quote"),
        ({"swaptions": quoted(GRID, [0.006] * 42, tenors=[3])}, "swaptions.tenors.0: has no quote"),
        ({"equity_options": {"equity": [{"years": 20, "volatility": 0.1}]}}, "rates and crashes alone give"),
        ({"equity_options": {"bond": [{"years": 1, "volatility": 0.1}]}}, "a bond fund moves with the rates"),
    ],
)  # fmt: skip
def test_a_refusal_names_its_cause(fields, cause):
    assert cause in refusal(KIND, {"market": EURO | {"crashes": CRASHES}} | fields)


def test_a_poor_fit_draws_a_warning():
    reply = fit(swaptions=quoted(GRID, [0.004, 0.009] * 21))
    assert warned(reply, "swaptions: the fit is poor")
    assert not warned(calculate(KIND, example(KIND)), "poor")


def test_a_parameter_on_its_bound_draws_a_warning():
    """With one factor, only a negative speed would let the volatility rise with the expiry."""
    reply = fit(swaptions=quoted(GRID, [0.006 + 2e-5 * expiry for expiry, _ in GRID], factors=1))
    assert (reply["on_bound"], parameters_of(reply)[0]) == (["rates.speeds.0"], 0.0001)
    assert warned(reply, "ends on a bound for rates.speeds.0")
