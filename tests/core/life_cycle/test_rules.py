import numpy as np
import pytest
from scipy.special import logsumexp

from pensionguard.core.life_cycle.joint_rule import joint_weights
from pensionguard.core.life_cycle.monthly_rule import best_on_simplex, monthly_weights
from pensionguard.core.life_cycle.utility import Utilities
from tests.core.markets.test_vasicek import WORLD, paths

PAYMENTS = np.linspace(100, 200, 120)
GRID = np.array(
    [(x, y) for x in np.linspace(0, 1, 201) for y in np.linspace(0, 1, 201) if x + y <= 1 + 1e-12]
)


def quiet(_share):
    pass


@pytest.mark.parametrize("seed", range(20))
def test_no_point_of_a_grid_beats_the_best_on_the_simplex(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(2, seed % 3))  # also singular, and zero
    gain, risk = rng.normal(0.3, 0.5, 2), root @ root.T
    best = np.array(best_on_simplex(gain, risk))
    assert best.min() >= 0
    assert best.sum() <= 1
    assert (
        gain @ best - best @ risk @ best / 2
        >= (GRID @ gain - ((GRID @ risk) * GRID).sum(axis=1) / 2).max() - 1e-12
    )


def grown(wealth, drawn, k, weights):
    cash = drawn["cash_growth"][k]
    return wealth * (
        cash + weights[0] * (drawn["equity_growth"][k] - cash) + weights[1] * (drawn["bond_growth"][k] - cash)
    )


@pytest.mark.parametrize(("rule", "a", "b"), [("published", 1 - 8 / 2, 8 / 2), ("ito", 1 - 8, 8)])
def test_the_monthly_rule_agrees_with_the_papers_equation_on_the_same_paths(rule, a, b):
    ours, drawn, wealth = monthly_weights(WORLD, PAYMENTS, 8, rule, 1, 2, quiet), paths(WORLD, 120, 2), 0
    stocks, bonds = 0.1358, 4.5 * 0.0086
    v1 = np.array([0.058 + a * stocks * 0.0101 * 0.0675, bonds * 0.3354 + a * bonds * 0.0101 * 0.0516])
    v2 = b * 0.0086 * np.array([stocks * -0.0531, -bonds])
    covariance = np.array([[stocks**2, 0.0531 * stocks * bonds], [0.0531 * stocks * bonds, bonds**2]])
    for k, payment in enumerate(PAYMENTS):
        wealth += payment
        intercept, slope = WORLD.coefficients(np.arange(1, 120 - k) / 12)
        later = PAYMENTS[k + 1 :] * np.exp(intercept - slope * drawn["short_rate"][k][:, None])
        total = wealth + later.sum(axis=1)
        u, x = (total / np.exp(drawn["log_prices"][k - 1] if k else 0)) ** -7, wealth / total
        gain = v1 * (u * x).mean() + v2 * (u * x * (later @ slope) / total).mean()
        assert ours[k] == pytest.approx(best_on_simplex(gain, 8 * (u * x * x).mean() * covariance), abs=1e-5)
        wealth = grown(wealth, drawn, k, ours[k])
    assert 0.2 < ours[-1, 0] < 0.5


def test_no_small_change_improves_the_joint_path():
    drawn = paths(WORLD, 120, 8)

    def log_equivalent(weights):
        wealth = 0
        for k, payment in enumerate(PAYMENTS):
            wealth = grown(wealth + payment, drawn, k, weights[k])
        return logsumexp(-7 * (np.log(wealth) - drawn["log_prices"][-1])) / -7

    best, converged = joint_weights(WORLD, PAYMENTS, 8, np.full((120, 2), 0.3), 1, 8, quiet)
    assert converged
    for corner in ([1, 0], [0, 1], [0, 0]):
        assert log_equivalent(best + 0.02 * (corner - best)) < log_equivalent(best)


@pytest.mark.parametrize("aversion", [0.5, 1, 1 + 1e-12, 5, 100])
def test_merged_utilities_give_the_certainty_equivalent_by_its_definition(aversion):
    logs, power = np.random.default_rng(1).normal(25, 3, (1, 2, 900)), 1 - aversion
    first, *rest = (Utilities.of(np.array([aversion]), part) for part in np.split(logs, [1, 300], axis=2))
    merged = first.merge(rest[0]).merge(rest[1])
    expected = np.exp(
        logsumexp(power * logs[0], b=1 / 900, axis=1) / power if abs(power) > 1e-6 else logs[0].mean(axis=1)
    )
    assert merged.certainty_equivalent(0, 1).value == pytest.approx(expected[1], rel=1e-9)
    assert merged.welfare_loss(0, 1).value == pytest.approx(1 - expected[1] / expected[0], rel=1e-8)


def test_their_standard_errors_agree_with_the_spread_over_samples():
    shocks = np.random.default_rng(2).normal(size=(400, 2, 2000))
    logs = np.stack([0.2 * shocks[:, 0], 0.15 * shocks[:, 0] + 0.03 * shocks[:, 1]], axis=1)
    samples = [Utilities.of(np.array([4.0]), s[None, :, :900]).merge(Utilities.of(np.array([4.0]), s[None, :, 900:])) for s in logs]  # fmt: skip
    for figure in (Utilities.certainty_equivalent, Utilities.welfare_loss):
        values, errors = np.transpose([list(vars(figure(sample, 0, 1)).values()) for sample in samples])
        assert values.std() == pytest.approx(errors.mean(), rel=4 / np.sqrt(2 * 400))
