"""The guarantee study one path and one month at a time, in plain Python.

It shares nothing with the engine but the funds' growth and the short rates of each path. Where the engine
carries values, this carries the payments' dates and the zero bonds' face, and prices them itself.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from pensionguard.core.markets.flat import Flat

BELOW = 1 - 1e-12


@dataclass(frozen=True)
class Saving:
    months: int = 30
    contribution: float = 100.0
    growth: float = 0.0
    contribution_months: int | None = None
    extras: tuple = ()  # pairs of month and amount
    guarantee_level: float = 1.0
    guarantee_rate: float = 0.0
    opening_value: float = 0.0
    opening_paid: float = 0.0
    opening_equity: float | None = None

    def payment(self, k):
        running = self.contribution_months is None or k < self.contribution_months
        regular = self.contribution * (1 + self.growth) ** (k // 12) if running else 0.0
        return regular + sum(amount for month, amount in self.extras if month == k)

    def paid(self, count):
        return self.opening_paid + sum(map(self.payment, range(count)))

    def guarantee(self, count, due):
        """What the first `count` payments guarantee at the end of month `due`."""
        dated = [(0, self.opening_paid), *((k, self.payment(k)) for k in range(count))]
        return self.guarantee_level * sum(c * (1 + self.guarantee_rate) ** ((due - k) / 12) for k, c in dated)

    def net(self, k, costs):
        spread = min(60, self.months)
        acquisition = costs.acquisition_rate * sum(map(self.payment, range(self.months))) / spread
        net = self.payment(k) * (1 - costs.contribution_rate) - costs.fixed_per_year / 12
        return net - acquisition if k < spread else net


class Glide(NamedTuple):
    steps: tuple  # of first month, equity and cash
    rebalance: str


class Age(NamedTuple):
    start_age: float
    base: float = 100.0


class Hedge(NamedTuple):
    trigger: float = 1.75


class Floor(NamedTuple):
    """Zero bonds for the guarantee, equity with the rest."""


class Cushion(NamedTuple):
    multiplier: float = 4.0
    max_equity: float = 1.0


class Table(NamedTuple):
    months_left: tuple
    funding_ratios: tuple
    equity: tuple  # a row for each of months_left


class Month(NamedTuple):
    equity_growth: float
    bond_growth: float
    short_rate: float


class MonthEnd(NamedTuple):
    value: float
    equity: float
    capital: float
    equity_bought: float  # the share at the month's start, after purchases and rebalancing
    cost_free: float
    loads: float  # so far


@cache
def zero_price(rates, short_rate, years):
    if isinstance(rates, Flat):
        return (1 + rates.rate) ** -years
    kappa, theta, sigma = rates.speed, rates.mean, rates.volatility
    g = math.sqrt(kappa**2 + 2 * sigma**2)
    d = (g + kappa) * (math.exp(g * years) - 1) + 2 * g
    level = (2 * g * math.exp((g + kappa) * years / 2) / d) ** (2 * kappa * theta / sigma**2)
    return level * math.exp(-2 * (math.exp(g * years) - 1) * short_rate / d)


def within(x, low, high):
    return min(max(x, low), high)


def interpolated(x, knots, values):
    x = within(x, knots[0], knots[-1])
    for (low, at_low), (high, at_high) in pairwise(zip(knots, values, strict=True)):
        if x <= high:
            return at_low + (at_high - at_low) * (x - low) / (high - low)
    return values[0]


def scheduled_weights(strategy, k):
    """Equity, cash, and whether all holdings are reset to them."""
    if isinstance(strategy, Age):
        return within((strategy.base - strategy.start_age - k / 12) / 100, 0, 1), 0.0, True
    start, equity, cash = max(step for step in strategy.steps if step[0] <= k)
    return equity, cash, {"monthly": True, "on_step": 0 < start == k, "never": False}[strategy.rebalance]


class Reference:
    def __init__(self, saving, costs, market, rule):
        self.saving, self.costs, self.market, self.rule = saving, costs, market, rule
        self.nets = [saving.net(k, costs) for k in range(saving.months)]
        self.floors = [saving.guarantee(count, saving.months) for count in range(saving.months + 1)]

    def opening(self, strategy, price):
        """Equity, bond fund, cash and the face of zero bonds."""
        value, share = self.saving.opening_value, self.saving.opening_equity
        if isinstance(strategy, Floor):
            equity = max(value - self.floors[0] * price, 0) if share is None else value * share
            return equity, 0.0, 0.0, (value - equity) / price
        first, cash = scheduled_weights(strategy, 0)[:2] if isinstance(strategy, Glide | Age) else (1.0, 0.0)
        equity = value * (first if share is None else share)
        in_cash = (value - equity) * cash / (1 - first) if cash else 0.0
        return equity, value - equity - in_cash, in_cash, 0.0

    def walk(self, strategy, path):
        """Each month's end on one path, and whether a conditional hedge bought bonds."""
        costs, market, rule, months = self.costs, self.market, self.rule, self.saving.months
        prices = [zero_price(market.rates, m.short_rate, (months - k) / 12) for k, m in enumerate(path)] + [1]
        equity, bond, cash, face = self.opening(strategy, prices[0])
        kept = (1 - costs.capital_rate) ** (1 / 12)
        ends, switched, critical = [], False, 0.0
        cost_free, loads = self.saving.opening_value, 0.0
        for k, month in enumerate(path):
            net, guarantee, price = self.nets[k], self.floors[k + 1], prices[k]
            value = equity + bond + cash + face * price
            wealth = max(value + net, 0)
            if net < 0:
                left = wealth / value if wealth else 0.0
                equity, bond, cash, face, net = equity * left, bond * left, cash * left, face * left, 0.0

            to_equity, to_cash, resets = 1.0, 0.0, False
            match strategy:
                case Floor():
                    spent = within((guarantee - face) * price, 0, net)
                    face, net = face + spent / price, net - spent
                case Hedge(trigger):
                    if net > 0 and value < trigger * critical * BELOW:
                        to_equity, switched = 0.0, True
                case Cushion(multiplier, max_equity):
                    cushion = 1 - guarantee * price / wealth if wealth else 0.0
                    to_equity, resets = within(multiplier * cushion, 0, max_equity), True
                case Table(months_left, ratios, rows):
                    ratio = wealth / (guarantee * price) if guarantee else math.inf
                    by_row = [interpolated(ratio, ratios, row) for row in rows]
                    to_equity, resets = interpolated(months - k, months_left, by_row), True
                case _:
                    to_equity, to_cash, resets = scheduled_weights(strategy, k)
            to_bond = 1 - to_equity - to_cash
            equity += net * to_equity / (1 + costs.equity_load)
            bond += net * to_bond / (1 + costs.bond_load)
            cash += net * to_cash
            loads += net * (
                1 - to_equity / (1 + costs.equity_load) - to_bond / (1 + costs.bond_load) - to_cash
            )
            if resets:
                value = equity + bond + cash
                equity, bond, cash = value * to_equity, value * to_bond, value * to_cash

            held = (equity, bond, cash, face * price) if equity + bond + cash + face else (0, 0, 1, 0)
            growths = (
                month.equity_growth,
                month.bond_growth,
                math.exp(month.short_rate / 12),
                prices[k + 1] / price,
            )
            growth = sum(amount * each for amount, each in zip(held, growths, strict=True)) / sum(held)
            cost_free = (cost_free + self.saving.payment(k)) * growth

            equity *= month.equity_growth * kept
            bond *= month.bond_growth * kept
            cash *= math.exp(month.short_rate / 12) * kept

            value, n = equity + bond + cash + face * prices[k + 1], months - k - 1
            present_value = guarantee * prices[k + 1] ** ((n - 1) / n) if n else guarantee
            risk = equity * market.equity.volatility + bond * market.bond.volatility
            critical = present_value * math.exp(rule.quantile * (risk / value if value else 0) / 12**0.5)
            due = value < critical * BELOW
            capital = guarantee * max(rule.minimum_charge, 1 - value / critical) if due else 0.0
            ends.append(MonthEnd(value, equity, capital, held[0] / sum(held), cost_free, loads))
        return ends, switched

    def discounted_top_up(self, strategy, path):
        """On the same shocks, with each fund's expected growth replaced by that of cash."""

        def neutral(growth, fund, rate):
            return growth * math.exp((rate - fund.mean_log_return - fund.volatility**2 / 2) / 12)

        equity, bond = self.market.equity, self.market.bond
        path = [Month(neutral(e, equity, r), neutral(b, bond, r), r) for e, b, r in path]
        value = self.walk(strategy, path)[0][-1].value
        return max(self.floors[-1] - value, 0) * math.exp(-sum(m.short_rate for m in path) / 12)

    def horizon(self, month, ends, levels):
        paid, guarantee = self.saving.paid(month), self.saving.guarantee(month, month)
        values = sorted(end.value for end in ends)
        losses = [guarantee - value if value < guarantee * BELOW else 0.0 for value in values]
        capitals = [end.capital for end in ends]

        def per_unit_paid(amounts):
            return estimate([amount / paid for amount in amounts] if paid else [])

        return {
            "month": month,
            "paid": paid,
            "guarantee": guarantee,
            "expected_value": estimate(values),
            "expected_return": per_unit_paid(value - paid for value in values),
            "shortfall_probability": estimate([loss > 0 for loss in losses]),
            "shortfall_expectation": per_unit_paid(losses),
            "mean_excess_loss": per_unit_paid(filter(None, losses)),
            "capital_probability": estimate([capital > 0 for capital in capitals]),
            "mean_capital": per_unit_paid(capitals),
            "mean_conditional_capital": per_unit_paid(filter(None, capitals)),
            "equity_share": estimate([end.equity / end.value for end in ends if end.value]),
            "value_quantiles": [values[math.ceil(level * len(values)) - 1] for level in levels],
        }

    def outcome(self, strategy, paths, reports, levels):
        walks, switches = zip(*(self.walk(strategy, path) for path in paths), strict=True)
        return {
            "horizons": [self.horizon(m, [ends[m - 1] for ends in walks], levels) for m in reports],
            "any_capital_probability": estimate([any(end.capital for end in ends) for ends in walks]),
            "switch_probability": estimate(switches),
            "guarantee_price": estimate([self.discounted_top_up(strategy, path) for path in paths]),
        }


def estimate(sample):
    n = len(sample)
    mean = math.fsum(sample) / n if n else None
    error = math.sqrt(math.fsum((x - mean) ** 2 for x in sample) / (n - 1) / n) if n > 1 else None
    return {"value": mean, "standard_error": error}
