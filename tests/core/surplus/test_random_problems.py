"""Random problems, many of them degenerate, against sampled portfolios and a general optimiser."""

import numpy as np
import pytest
from scipy.optimize import linprog, minimize
from scipy.special import ndtr

from pensionguard.calculations.portfolios.surplus import Surplus
from tests.asking import calculate


class Problem:
    """Round figures make means tie and limits meet. Few factors make the covariance singular."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        n = self.count = int(rng.integers(2, 9))
        loadings = rng.normal(size=(n + 1, rng.choice([1, 2, n + 3, n + 3])))
        self.means = rng.integers(1, 9, n) / 100
        volatilities = np.append(rng.choice([0, 0.002, 0.05, 0.1, 0.15, 0.2, 0.3], n), rng.choice([0, 0.05]))
        if rng.random() < 0.3:
            loadings[1], self.means[1], volatilities[1] = loadings[0], self.means[0], volatilities[0]
        loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
        joint = np.clip(loadings @ loadings.T, -1, 1)
        self.exposures = loadings * volatilities[:, None]
        self.funding, self.target = rng.choice([0.9, 1, 1.1]), rng.choice([-0.2, -0.05, 0, 0.02, 0.1])
        self.inside = rng.multinomial(10, np.ones(n) / n) / 10
        self.rows = np.vstack(
            [np.eye(n), [row for row in rng.random((3, n)) < 0.5 if row.any()] or np.ones(n)]
        )
        held, short = self.rows @ self.inside, bool(rng.random() < 0.4)
        self.lower, self.upper = (
            held + sign * rng.choice([0, 0.1, 0.3, 1, 1], len(held)) for sign in (-1, 1)
        )
        if not short:
            self.lower[:n] = np.maximum(self.lower[:n], 0)
        limits = [
            {"min_weight": a, "max_weight": b}
            for a, b in zip(self.lower.tolist(), self.upper.tolist(), strict=True)
        ]
        columns = zip(self.means.tolist(), volatilities.tolist(), joint[n].tolist(), strict=False)
        self.request = {
            "assets": [
                {"name": str(i), "expected_return": m, "volatility": v, "liability_correlation": c}
                | limits[i]
                for i, (m, v, c) in enumerate(columns)
            ],
            "correlations": joint[:n, :n].tolist(),
            "groups": [
                {"assets": [str(i) for i in np.flatnonzero(row)]} | limit
                for row, limit in zip(self.rows[n:], limits[n:], strict=True)
            ],
            "short_sales": short,
            "liability": {"growth": 0.01, "volatility": float(volatilities[n])},
            "funding_ratio": float(self.funding),
            "target_return": float(self.target),
            "max_shortfall_probability": 0.1,
            "frontier_points": 5,
        }

    def deviation(self, weights):
        return np.linalg.norm(self.funding * weights @ self.exposures[:-1] - self.exposures[-1], axis=-1)

    def probability(self, weights):
        """Rounding counts against a sampled portfolio."""
        margin = self.funding * weights @ self.means - 0.01 - self.target - 1e-11
        return ndtr(-margin / np.maximum(self.deviation(weights), 1e-13))

    def samples(self):
        sides, bounds = np.vstack([self.rows, -self.rows]), np.concatenate([self.upper, -self.lower])
        aims = [self.means, -self.means, *self.rng.normal(size=(6, self.count))]
        corners = np.array(
            [linprog(aim, sides, bounds, np.ones((1, self.count)), [1], (None, None)).x for aim in aims]
        )
        return np.vstack([corners, self.rng.dirichlet(np.full(len(corners), 0.3), 2000) @ corners])

    def least_deviation(self, mean):
        constraints = [
            {"type": "eq", "fun": lambda w: [w.sum() - 1, w @ self.means - mean]},
            {
                "type": "ineq",
                "fun": lambda w: np.concatenate([self.rows @ w - self.lower, self.upper - self.rows @ w]),
            },
        ]
        found = minimize(
            lambda w: 100 * self.deviation(w) ** 2, self.inside, constraints=constraints, tol=1e-12
        )
        return self.deviation(found.x) if found.success else np.inf


@pytest.mark.parametrize("seed", range(60))
def test_optima_keep_their_limits_and_are_not_beaten(seed):
    problem = Problem(seed)
    reply = calculate(Surplus, problem.request)
    optima = [reply[name] for name in ("roy", "telser", "telser_lower") if reply[name]]
    reported = optima + [point for points in reply["frontiers"].values() for point in points]
    weights = np.array([portfolio["weights"] for portfolio in reported])
    assert weights.sum(axis=1) == pytest.approx(1, abs=1e-9)
    assert np.all(weights @ problem.rows.T >= problem.lower - 1e-9)
    assert np.all(weights @ problem.rows.T <= problem.upper + 1e-9)
    assert [each["surplus_volatility"] for each in reported] == pytest.approx(
        problem.deviation(weights), abs=1e-7
    )

    samples = problem.samples()
    samples = np.vstack([samples, *(0.999 * np.array(each["weights"]) + 0.001 * samples for each in optima)])
    probabilities = problem.probability(samples)
    assert reply["roy"]["shortfall_probability"] <= probabilities.min() + 1e-9
    if len(returns := samples[probabilities <= 0.1] @ problem.means):
        assert reply["telser"]["expected_return"] >= returns.max() - 1e-9
        assert reply["telser_lower"]["expected_return"] <= returns.min() + 1e-9
    assert all(each["shortfall_probability"] <= 0.1 + 1e-9 for each in optima[1:])
    middle = reply["frontiers"]["surplus"][2]
    assert middle["surplus_volatility"] <= problem.least_deviation(middle["expected_return"]) + 1e-7
