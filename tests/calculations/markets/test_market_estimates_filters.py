import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.stats import multivariate_normal

from pensionguard.calculations.markets.market_estimates_filters import (
    InflationEstimates,
    TermStructureEstimates,
)
from pensionguard.core.estimates import likelihood
from tests.asking import calculate, example, refusal
from tests.calculations.markets.fitted_markets import (
    INFLATION,
    RATES,
    YEARS,
    curve,
    curves_request,
    history,
    levels,
    series,
)

pytestmark = pytest.mark.filterwarnings("error")


def stationary_covariance(months, speed, volatility, **_):
    return volatility**2 / (2 * speed) * toeplitz(np.exp(-speed * np.arange(months) / 12))


def curves_density(curves, given):
    """All months and maturities as one normal vector, without any filter."""
    level, slope = curve(YEARS, **given)
    covariance = np.kron(stationary_covariance(len(curves), **given), np.outer(slope, slope))
    covariance += given["measurement_error"] ** 2 * np.eye(curves.size)
    return multivariate_normal.logpdf((curves - level - slope * given["mean"]).ravel(), cov=covariance)


def prices_density(prices, given):
    changes, surprises = np.diff(np.log(prices)), given["price_volatility"] ** 2
    covariance = stationary_covariance(len(changes), **given) / 144 + surprises / 12 * np.eye(len(changes))
    return multivariate_normal.logpdf(changes - (given["mean"] - surprises / 2) / 12, cov=covariance)


def assert_maximum(reply, density):
    """The reply's likelihood is the density's, at a peak whose curvature gives its standard errors."""
    names, errors = zip(*reply["standard_errors"].items(), strict=True)
    steps = 1e-3 * np.diag(errors)

    def at(shift):
        return density({name: reply[name] + move for name, move in zip(names, shift, strict=True)})

    assert reply["log_likelihood"] == pytest.approx(at(0 * steps[0]), abs=1e-6)
    slopes = np.array([at(step) - at(-step) for step in steps]) / 2e-3
    bends = np.array([[at(i + j) - at(i - j) - at(j - i) + at(-i - j) for j in steps] for i in steps]) / 4e-6
    assert slopes @ np.linalg.solve(-bends, slopes) < 1e-3
    assert np.sqrt(np.diag(np.linalg.inv(-bends))) == pytest.approx(1, abs=0.02)


def test_the_term_structure_is_the_maximum_of_the_joint_normal_density():
    curves = history(1, 48)["curves"]
    assert_maximum(
        calculate(TermStructureEstimates, curves_request(curves)), lambda p: curves_density(curves, p)
    )


def test_inflation_is_the_maximum_of_the_joint_normal_density():
    prices = history(1, 180)["prices"]
    reply = calculate(InflationEstimates, {"series": series(prices), "remove_seasons": False})
    assert_maximum(reply, lambda given: prices_density(prices, given))


def test_the_term_structure_recovers_known_parameters_and_the_short_rate():
    drawn = history(2, 600)
    reply = calculate(TermStructureEstimates, curves_request(drawn["curves"]))
    for name, truth in (RATES | {"measurement_error": 0.001}).items():
        assert abs(reply[name] - truth) < 3 * reply["standard_errors"][name]
    assert np.sqrt(np.mean((reply["short_rate"]["values"] - drawn["rates"]) ** 2)) < 0.001
    assert (reply["short_rate"]["start"], reply["short_rate"]["values"][-1]) == ("1800-01", reply["start"])
    assert (reply["on_bound"], reply["meta"]["warnings"]) == ([], [])


def test_inflation_recovers_known_parameters_and_filters_by_conditional_means():
    prices = history(2, 1200)["prices"]
    reply = calculate(InflationEstimates, {"series": series(prices)})
    for name, truth in INFLATION.items():
        assert abs(reply[name] - truth) < 3 * reply["standard_errors"][name]
    states, surprises = stationary_covariance(25, **reply), reply["price_volatility"] ** 2
    seen = 12 * np.diff(np.log(prices[:25])) - reply["mean"] + surprises / 2
    known = states[24, :24] @ np.linalg.solve(states[:24, :24] + 12 * surprises * np.eye(24), seen)
    assert reply["expected_inflation"]["values"][24] == pytest.approx(reply["mean"] + known, abs=1e-10)


def test_zero_rates_compound_annually_by_default():
    curves = history(3, 120)["curves"]
    annual = calculate(TermStructureEstimates, {"zero_rates": curves_request(np.expm1(curves))["zero_rates"]})
    continuous = calculate(TermStructureEstimates, curves_request(curves))
    assert annual["short_rate"]["values"] == pytest.approx(continuous["short_rate"]["values"], abs=1e-6)


def test_seasons_do_not_count_as_surprises():
    # One dear month a year: its rise and its fall would add 2 × 0.02² to the annual variance.
    prices = history(4, 600)["prices"] * np.exp(0.02 * (np.arange(601) % 12 == 11))
    reply = calculate(InflationEstimates, {"series": series(prices)})
    assert reply["seasons_removed"]
    assert abs(reply["price_volatility"] - 0.008) < 3 * reply["standard_errors"]["price_volatility"]
    kept = calculate(InflationEstimates, {"series": series(prices), "remove_seasons": False})
    assert kept["price_volatility"] > 0.016


def test_exact_curves_end_on_the_bound_of_the_error():
    reply = calculate(TermStructureEstimates, curves_request(history(5, 240, error=0)["curves"]))
    assert reply["on_bound"] == ["measurement_error"]
    assert set(reply["standard_errors"].values()) == {None}
    assert "ends on a bound: measurement_error" in reply["meta"]["warnings"][0]
    assert (reply["speed"], reply["volatility"]) == pytest.approx((0.2, 0.012), rel=1e-3)


def test_prices_without_persistence_end_on_a_volatility_of_zero():
    prices = levels(0.002 + 0.002 * np.diff(np.random.default_rng(6).standard_normal(241)))
    reply = calculate(InflationEstimates, {"series": series(prices)})
    assert (reply["on_bound"], reply["volatility"], reply["speed"]) == (["volatility"], 0, None)
    assert "ends on a bound: volatility" in reply["meta"]["warnings"][0]


def test_a_second_factor_earns_a_warning():
    curves = history(7, 240)["curves"] + np.outer(np.sin(np.arange(241) / 10), [0.004, -0.006, 0.004])
    assert "One factor" in " ".join(
        calculate(TermStructureEstimates, curves_request(curves))["meta"]["warnings"]
    )


def test_a_search_that_stops_short_is_refused(monkeypatch):
    monkeypatch.setattr(likelihood, "_descend", lambda _cost, point, *_: point)
    assert "does not converge" in refusal(InflationEstimates, example(InflationEstimates))
    assert "does not converge" in refusal(TermStructureEstimates, example(TermStructureEstimates))


@pytest.mark.parametrize("kind", [TermStructureEstimates, InflationEstimates])
def test_the_input_of_a_reply_gives_the_same_reply(kind):
    reply = calculate(kind, example(kind, start="2006-01"))
    assert calculate(kind, reply["meta"]["input"]) == reply


def test_curves_that_cannot_be_fitted_are_refused():
    curves = history(8, 60)["curves"]
    apart = curves_request(curves)
    apart["zero_rates"][1]["series"]["start"] = "1990-01"
    for request, cause in [
        (curves_request(curves[:, :1], [1]), "at least two maturities"),
        (curves_request(curves, [1, 5, 1]), "maturity 1 twice"),
        (curves_request(curves[:20]), "at least 36"),
        (curves_request(0 * curves + 0.03), "constant"),
        (curves_request(100 * curves), "set percent"),
        (apart, "does not overlap"),
    ]:
        assert cause in refusal(TermStructureEstimates, request)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([100] * 60, "constant"),
        (1.002 ** np.arange(60), "without any shocks"),
        ([100, 101, 103], "at least 36"),
        ([1.5, 2.1, 1.2, 0.7, 1.9] * 12, "not rates of inflation"),
    ],
)
def test_prices_that_cannot_be_fitted_are_refused(values, cause):
    assert cause in refusal(InflationEstimates, {"series": series(values)})
