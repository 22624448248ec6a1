import statistics
from dataclasses import astuple

import numpy as np
import pytest
from scipy import stats

from pensionguard.calculations.markets.estimates import FundEstimates, ShortRateEstimates
from pensionguard.core.estimates.short_rate import fit_cir, fit_vasicek
from tests.asking import calculate, refusal

NAMES = ("speed", "mean", "volatility")


def series(values, **fields):
    return {"start": "1900-01", "values": list(map(float, values))} | fields


def test_fund_moments_use_the_last_common_returns():
    returns = np.random.default_rng(1).normal(0.005, 0.04, (2, 80))
    funds = {"z": series(np.expm1(returns[0]), kind="returns"), "a": series(np.exp(returns[1, :70].cumsum()))}
    reply = calculate(FundEstimates, {"funds": funds})
    used = returns[:, 10:70].tolist()
    for name, row in zip(funds, used, strict=True):
        expected = {
            "mean_log_return": 12 * statistics.mean(row),
            "volatility": statistics.stdev(row) * 12**0.5,
        }
        assert reply["funds"][name] == pytest.approx(expected)
    assert reply["correlations"][0] == pytest.approx([1, statistics.correlation(*used)])
    assert "funds.a ends in 1905-10" in reply["meta"]["warnings"][0]
    assert calculate(FundEstimates, reply["meta"]["input"]) == reply
    assert "69 monthly returns that funds.a" in refusal(FundEstimates, {"funds": funds, "months": 70})


def test_steady_growth_has_no_correlations():
    funds = {"steady": series(1.01 ** np.arange(5)), "moving": series([1, 2, 1, 3, 2])}
    reply = calculate(FundEstimates, {"funds": funds, "months": 4})
    assert reply["funds"]["steady"]["volatility"] == 0
    assert reply["correlations"] == [[None, None], [None, 1]]
    assert "24 to 60" in reply["meta"]["warnings"][0]


def transition(model, rate, speed, mean, volatility):
    """The textbook law of next month's rate, and its arguments."""
    decay = np.exp(-speed / 12)
    if model == "vasicek":
        return stats.norm, (mean + (rate - mean) * decay, volatility * np.sqrt((1 - decay**2) / (2 * speed)))
    scale = volatility**2 * (1 - decay) / (4 * speed)
    return stats.ncx2, (4 * speed * mean / volatility**2, rate * decay / scale, 0, scale)


def simulate(model, truth, months, seed):
    random, rates = np.random.default_rng(seed), [truth[1]]
    for _ in range(months):
        _, law = transition(model, rates[-1], *truth)
        rates.append(
            random.normal(*law) if model == "vasicek" else law[3] * random.noncentral_chisquare(*law[:2])
        )
    return np.array(rates)


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        ("vasicek", (0.3, 0.01, 0.012)),
        ("cir", (0.3, 0.05, 0.05)),
        ("cir", (0.5, 0.02, 0.17)),
        ("cir", (2, 0.04, 0.01)),
    ],
)
def test_the_fit_is_the_likelihoods_maximum_and_the_errors_its_curvature(model, truth):
    rates = simulate(model, truth, 600, seed=2)
    reply = calculate(ShortRateEstimates, {"model": model, "series": series(rates)})
    found, errors = (np.array([part[name] for name in NAMES]) for part in (reply, reply["standard_errors"]))

    def likelihood(shift):
        law, arguments = transition(model, rates[:-1], *(found + shift * errors))
        return law.logpdf(rates[1:], *arguments).sum()

    assert reply["log_likelihood"] == pytest.approx(likelihood(0), abs=1e-6)
    steps = 0.01 * np.eye(3)
    assert max(abs(likelihood(i) - likelihood(-i)) / 0.02 for i in steps) < 0.01
    bends = [
        [likelihood(i - j) + likelihood(j - i) - likelihood(i + j) - likelihood(-i - j) for j in steps]
        for i in steps
    ]
    assert np.diag(np.linalg.inv(np.array(bends) / 0.02**2)) == pytest.approx(np.ones(3), rel=0.01)


@pytest.mark.parametrize(("model", "fit"), [("vasicek", fit_vasicek), ("cir", fit_cir)])
def test_estimates_scatter_around_the_truth_by_their_standard_errors(model, fit):
    truth, samples = (1.0, 0.05, 0.03), 30
    fits = [fit(simulate(model, truth, 1200, seed)) for seed in range(samples)]
    scores = np.array([np.subtract(astuple(f.estimates), truth) / astuple(f.standard_errors) for f in fits])
    # Standard normal scores, held to 3.5 standard errors of their mean and of their deviation.
    assert np.abs(scores.mean(axis=0)).max() < 3.5 / np.sqrt(samples)
    assert np.abs(scores.std(axis=0, ddof=1) - 1).max() < 3.5 / np.sqrt(2 * samples)


NOISE = np.random.default_rng(3).normal(0, 1e-4, 60)


@pytest.mark.parametrize("model", ["cir", "vasicek"])
@pytest.mark.parametrize(
    ("rates", "words"),
    [
        (0.01 * 1.03 ** np.arange(60) + NOISE, "no mean reversion"),
        (np.linspace(0.01, 0.05, 60), "no mean reversion"),
        (0.02 + 0.01 * 0.9 ** np.arange(60), "without any shocks"),
        (0.02 + 0.001 * (-1) ** np.arange(60) + NOISE, "no persistence"),
        ([0.02] * 60, "constant"),
        ([1e-300, 2e-300] * 30, "constant"),
        ([0.02, 0.03], "at least 12"),
    ],
)
def test_samples_that_determine_no_model(model, rates, words):
    assert words in refusal(ShortRateEstimates, {"model": model, "series": series(rates)})


def test_cir_points_to_vasicek_only_for_rates_in_the_period():
    request = {"model": "cir", "series": series([0, *simulate("cir", (0.5, 0.05, 0.05), 300, seed=4)])}
    assert "vasicek" in refusal(ShortRateEstimates, request)
    assert calculate(ShortRateEstimates, request | {"start": "1900-02"})["transitions"] == 300


def test_a_fit_on_the_bound_says_so():
    rates = 0.1 * 0.98 ** np.arange(60) - 0.02 + NOISE
    reply = calculate(ShortRateEstimates, {"model": "cir", "series": series(rates)})
    assert (reply["mean"], reply["standard_errors"]) == (0, dict.fromkeys(NAMES))
    assert "ends on a bound" in reply["meta"]["warnings"][0]
