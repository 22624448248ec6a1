"""A savings plan in a lognormal market with a flat rate, worked out without the engine or the search.

`simulated` draws paths with NumPy. `exact` and `best_rule` go back from maturity on a grid of account values.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

SHOCKS, MASSES = np.polynomial.hermite_e.hermegauss(7)
MASSES = MASSES / MASSES.sum()


@dataclass(frozen=True)
class Plain:
    months: int = 360
    contribution: float = 100.0
    guarantee_level: float = 1.0
    capital_rate: float = 0.0
    equity: tuple = (0.06, 0.18)  # the mean log return and the volatility
    bond: tuple = (0.025, 0.05)
    correlation: float = 0.1
    rate: float = 0.025
    risk_aversion: float = 2.0  # 0 gives the mean

    def request(self, **more):
        funds = {
            name: {"mean_log_return": mean, "volatility": volatility}
            for name, (mean, volatility) in (("equity", self.equity), ("bond", self.bond))
        }
        rates = {"model": "flat", "rate": self.rate}
        objective = {"objective": "certainty_equivalent", "risk_aversion": self.risk_aversion}
        plan = {name: getattr(self, name) for name in ("months", "contribution", "guarantee_level")}
        return {
            "plan": plan,
            "costs": {"capital_rate": self.capital_rate},
            "market": {"model": "gbm", **funds, "correlation": self.correlation, "rates": rates},
            **(objective if self.risk_aversion else {"objective": "mean"}),
        } | more

    @property
    def paid(self):
        return self.months * self.contribution

    def share(self, strategy, month, budget):
        """The equity share of a strategy as a reply gives it, or of a function like this one."""
        if callable(strategy):
            return strategy(month, budget)
        left = self.months - month
        price = self.guarantee_level * self.contribution * (month + 1) * (1 + self.rate) ** (-left / 12)
        match strategy["type"]:
            case "constant_mix":
                return strategy["equity"]
            case "glide_path":
                return [step["equity"] for step in strategy["steps"] if step["from_month"] <= month][-1]
            case "cppi":
                return np.clip(strategy["multiplier"] * (1 - price / budget), 0, strategy["max_equity"])
        row = [
            np.interp(left, strategy["months_left"], column) for column in np.transpose(strategy["equity"])
        ]
        return np.interp(budget / price, strategy["funding_ratios"], row)

    def growth(self, first_shock, second_shock):
        """Of the two funds in one month, after the charge."""
        mixed = self.correlation * first_shock + math.sqrt(1 - self.correlation**2) * second_shock
        kept = (1 - self.capital_rate) ** (1 / 12)
        return [
            kept * np.exp(mean / 12 + volatility / math.sqrt(12) * shock)
            for (mean, volatility), shock in ((self.equity, first_shock), (self.bond, mixed))
        ]

    def simulated(self, strategies, paths, seed):
        """By strategy and path: the final value per unit paid."""
        random, values = np.random.default_rng(seed), np.zeros((len(strategies), paths))
        for month in range(self.months):
            equity, bond = self.growth(*random.standard_normal((2, paths)))
            for strategy, value in zip(strategies, values, strict=True):
                value += self.contribution
                value *= bond + self.share(strategy, month, value) * (equity - bond)
        return values / self.paid

    def utility(self, value):
        power = 1 - self.risk_aversion
        return value**power / power if power else np.log(value)

    def equivalent(self, utility):
        power = 1 - self.risk_aversion
        return (power * utility) ** (1 / power) if power else math.exp(utility)

    def _at_maturity(self, points):
        """A grid of log values, and on it the utility, the shortfall and whether there is any."""
        logs = np.linspace(math.log(self.contribution / 4), math.log(200 * self.paid), points)
        gap = math.log(self.guarantee_level * self.paid) - logs
        value = np.exp(logs) / self.paid
        short = np.clip(gap / (logs[1] - logs[0]) + 0.5, 0, 1)
        return logs, np.array([self.utility(value), np.maximum(self.guarantee_level - value, 0), short])

    def _month_back(self, logs, figures, shares):
        """By figure and value: the mean after a month. The mix is lognormal, with the true two moments."""
        equity, bond = self.growth(SHOCKS[:, None], SHOCKS)
        mean_of = lambda x: MASSES @ (x + 0 * bond) @ MASSES  # noqa: E731
        mean = mean_of(bond) + shares * mean_of(equity - bond)
        square = (
            mean_of(bond**2)
            + 2 * shares * mean_of(bond * (equity - bond))
            + shares**2 * mean_of((equity - bond) ** 2)
        )
        variance = np.log(square / mean**2)
        start = np.log((np.exp(logs) + self.contribution) * mean) - variance / 2
        after = start + np.sqrt(variance) * SHOCKS[:, None]
        return np.array([MASSES @ np.interp(after, logs, figure) for figure in figures])

    def exact(self, strategy, points=6000):
        """The certainty equivalent and the shortfall expectation per unit paid, and the probability."""
        logs, figures = self._at_maturity(points)
        for month in reversed(range(1, self.months)):
            figures = self._month_back(
                logs, figures, self.share(strategy, month, np.exp(logs) + self.contribution)
            )
        first = self.share(strategy, 0, np.array([self.contribution]))
        equity, bond = self.growth(SHOCKS[:, None], SHOCKS)
        after = np.log(self.contribution * (bond + first * (equity - bond)))
        utility, expectation, probability = (
            MASSES @ np.interp(after, logs, each) @ MASSES for each in figures
        )
        return self.equivalent(utility), expectation, probability

    def best_rule(self, limit, figure=1, points=1200):
        """The best certainty equivalent of any rule, with `exact`'s figure 1 or 2 at most the limit."""
        logs, at_maturity = self._at_maturity(points)
        shares, found = np.linspace(0, 1, 21), {}

        def excess(log_penalty):
            value, best = at_maturity[:1] - math.exp(log_penalty) * at_maturity[figure], {}
            for month in reversed(range(self.months)):
                options = np.array([self._month_back(logs, value, share)[0] for share in shares])
                value, best[month] = options.max(axis=0)[None], shares[options.argmax(axis=0)]
            budgets = np.exp(logs) + self.contribution
            found[log_penalty] = self.exact(lambda month, budget: np.interp(budget, budgets, best[month]))
            return math.log(found[log_penalty][figure] / limit + 1e-3)

        return found[brentq(excess, -3, 6, xtol=0.02)][0]
