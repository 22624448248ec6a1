"""A book's projection one contract, one scenario and one month at a time, in plain Python.

It shares no code with the service. It takes a request's own dictionaries, and scenarios as plain lists.
"""

import math
from typing import NamedTuple

BELOW = 1 - 1e-12


class Scenario(NamedTuple):
    levels: dict  # by fund, for each date
    yields: list  # for each date: the annual yields for 1 and 10 years

    def price(self, date, months):
        short, long = self.yields[date]
        rate = short + (long - short) * min(max((months / 12 - 1) / 9, 0), 1)
        return (1 + rate) ** (-months / 12)

    def growth(self, fund, month):
        if fund == "cash":
            return 1 / self.price(month, 1)
        return self.levels[fund][month + 1] / self.levels[fund][month]


class Contract(NamedTuple):
    id: str
    guarantee: float
    term: int
    holdings: dict
    product: str
    contribution: float = 0.0
    allowance: float = 0.0


class MonthEnd(NamedTuple):
    value: float
    guarantee: float
    triggered: bool
    capital: float


def weighted(holdings, figures):
    value = sum(holdings.values())
    return sum(held * figures.get(fund, 0) for fund, held in holdings.items()) / value if value else 0.0


def interpolated(x, xs, ys):
    """Linear between the points, and flat beyond them."""
    for place, end in enumerate(xs):
        if x <= end:
            share = (end - x) / (end - xs[place - 1]) if place else 0
            return ys[place] + share * (ys[place - 1] - ys[place])
    return ys[-1]


class Plain:
    def __init__(self, request):
        self.request, self.rule = request, request.get("rule", {})
        self.funds = request["market"]["funds"]

    def critical_value(self, holdings, guarantee, left, price):
        present_value = guarantee * price ** ((left - 1) / left) if left else guarantee
        volatility = weighted(holdings, {name: fund["volatility"] for name, fund in self.funds.items()})
        return present_value * math.exp(self.rule.get("quantile", 2.33) * volatility / math.sqrt(12))

    def tested(self, holdings, guarantee, left, price):
        value = sum(holdings.values())
        if self.rule.get("type") == "crr":
            present_value = guarantee * price
            triggered = value < present_value * BELOW
            amount = min(present_value, value) * (1 if triggered else 0.2)
            amount *= weighted(holdings, self.rule["risk_weights"])
            return MonthEnd(value, guarantee, triggered, triggered * (present_value - value) + 0.08 * amount)
        critical = self.critical_value(holdings, guarantee, left, price)
        triggered = value < critical * BELOW
        return MonthEnd(
            value, guarantee, triggered, guarantee * max(0.08, 1 - value / critical) if triggered else 0
        )

    def choice(self, strategy, k, term, wealth, floor, is_safe):
        """The shares of the risky basket and of cash in month k, and whether all holdings are reset."""
        if strategy["type"] == "cppi":
            share = strategy["multiplier"] * (1 - floor / wealth) if wealth > 0 else 0.0
            return min(max(share, 0), strategy.get("max_equity", 1)), 0, True
        if strategy["type"] == "funding_table":
            ratio = wealth / floor if floor else math.inf
            by_row = [interpolated(ratio, strategy["funding_ratios"], row) for row in strategy["equity"]]
            return interpolated(term - k, strategy["months_left"], by_row), 0, True
        if strategy["type"] == "conditional_hedge":
            return float(k == 0 or is_safe), 0, False
        steps = strategy.get("steps") or [strategy | {"from_month": 0}]
        begun = [(step.get("from_month", term - step.get("months_left", 0)), step) for step in steps]
        # A step counted from the end outranks the one from month 0.
        start, step = max(
            (each for each in begun if each[0] <= k),
            key=lambda x: (max(x[0], 0), "months_left" in x[1], x[0]),
        )
        resets = {"monthly": True, "never": False, "on_step": 0 < start == k}
        return step["equity"], step.get("cash", 0), resets[strategy.get("rebalance", "monthly")]

    def month_ends(self, contract, scenario):
        """From month 0 to the contract's maturity."""
        product = self.request["products"][contract.product]
        strategy, costs, term = product["strategy"], product.get("costs", {}), contract.term
        holdings, guarantee = (
            dict.fromkeys([*self.funds, "cash"], 0.0) | contract.holdings,
            contract.guarantee,
        )
        ends = [self.tested(holdings, guarantee, term, scenario.price(0, term))]
        for k in range(term):
            price = scenario.price(k, term - k)
            critical = self.critical_value(holdings, guarantee, term - k, price)
            is_safe = sum(holdings.values()) >= strategy.get("trigger", 1.75) * critical * BELOW

            calendar_month = (int(self.request["valuation_date"][5:7]) + k) % 12 + 1
            payment = contract.contribution
            payment += contract.allowance * (calendar_month == self.request.get("allowance_month", 5))
            payment *= not self.request.get("paid_up")
            guarantee += product.get("guarantee_level", 1) * payment
            net = payment * (1 - costs.get("contribution_rate", 0)) - costs.get("fixed_per_year", 0) / 12
            if net < 0:
                value = sum(holdings.values())
                holdings = {
                    f: held * max(value + net, 0) / value if value else 0.0 for f, held in holdings.items()
                }
                net = 0.0

            wealth = sum(holdings.values()) + net
            risky, cash, resets = self.choice(strategy, k, term, wealth, guarantee * price, is_safe)
            weights = {
                fund: risky * strategy["risky"].get(fund, 0)
                + (1 - risky - cash) * strategy["safe"].get(fund, 0)
                + cash * (fund == "cash")
                for fund in holdings
            }
            for fund, weight in weights.items():
                load = 0 if fund == "cash" else costs.get(f"{self.funds[fund]['type']}_load", 0)
                holdings[fund] += net * weight / (1 + load)
            if resets:
                value = sum(holdings.values())
                holdings = {fund: value * weight for fund, weight in weights.items()}
            for fund in holdings:
                kept = (1 - costs.get("capital_rate", 0)) * (1 - costs.get("fund_rates", {}).get(fund, 0))
                holdings[fund] *= scenario.growth(fund, k) * kept ** (1 / 12)
            ends.append(self.tested(holdings, guarantee, term - k - 1, scenario.price(k + 1, term - k - 1)))
        return ends

    def project(self, contracts, scenarios, months):
        """The totals by scenario number and month, each contract's outcomes, and each scenario's price."""
        names = ("in_force", "guarantee", "value", "triggered", "capital", "top_ups")
        totals = {(n + 1, m): dict.fromkeys(names, 0.0) for n in range(len(scenarios)) for m in months}
        outcomes, prices = {contract.id: [] for contract in contracts}, [0.0] * len(scenarios)
        for contract in contracts:
            stays = 1 - self.request["products"][contract.product].get("lapse_rate", 0)
            for number, scenario in enumerate(scenarios):
                ends = self.month_ends(contract, scenario)
                value, guarantee = ends[-1][:2]
                top_up = guarantee - value if value < guarantee * BELOW else 0.0
                discounted = top_up / math.prod(scenario.growth("cash", k) for k in range(contract.term))
                outcomes[contract.id].append((guarantee, max(value, guarantee), top_up, discounted))
                prices[number] += discounted * stays ** (contract.term / 12)
                for month in months:
                    total = totals[number + 1, month]
                    if month >= contract.term:
                        total["top_ups"] += top_up * stays ** (contract.term / 12)
                    if month <= contract.term:
                        for name, figure in (ends[month]._asdict() | {"in_force": 1}).items():
                            total[name] += figure * stays ** (month / 12)
        return totals, outcomes, prices
