"""A book's projection and valuation one contract, one scenario and one month at a time, in plain Python.

It shares no code with the service. It takes a request's own dictionaries, and scenarios as plain lists.
"""

import math
from collections import Counter
from typing import NamedTuple

BELOW = 1 - 1e-12


class Scenario(NamedTuple):
    levels: dict  # by fund, for each date
    yields: list  # for each date: the annual yields for 1 and 10 years

    def price(self, date, months):
        short, long = self.yields[date]
        rate = short + (long - short) * min(max((months / 12 - 1) / 9, 0), 1)
        return (1 + rate) ** (-months / 12)

    def discount(self, date):
        return math.prod(self.price(month, 1) for month in range(date))

    def growth(self, fund, month, left=None):
        if fund == "matching_bond":
            return self.price(month + 1, left - 1) / self.price(month, left)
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
    age: int = 500  # in months, at month 0
    sex: str = "m"
    elapsed: int = 0  # months since the start


class MonthEnd(NamedTuple):
    value: float
    guarantee: float
    triggered: bool
    capital: float
    in_force: float = 1.0
    flows: dict | None = None  # the month's, weighted by the savers in force but not discounted


def top_up(value, guarantee):
    return guarantee - value if value < guarantee * BELOW else 0.0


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
            dict.fromkeys([*self.funds, "cash", "matching_bond"], 0.0) | contract.holdings,
            contract.guarantee,
        )
        ends = [self.tested(holdings, guarantee, term, scenario.price(0, term))]
        for k in range(term):
            price = scenario.price(k, term - k)
            critical = self.critical_value(holdings, guarantee, term - k, price)
            is_safe = sum(holdings.values()) >= strategy.get("trigger", 1.75) * critical * BELOW

            calendar_month = (int(self.request["valuation_date"][5:7]) + k) % 12 + 1
            payment = contract.contribution * (1 + product.get("contribution_growth", 0)) ** (k // 12)
            payment += contract.allowance * (calendar_month == self.request.get("allowance_month", 5))
            payment *= (not self.request.get("paid_up")) * (1 - product.get("paid_up_rate", 0)) ** (k / 12)
            guarantee += product.get("guarantee_level", 1) * payment
            opening, own, shares = (
                sum(holdings.values()),
                product.get("expenses", {}),
                product.get("income_shares", {}),
            )
            expenses = own.get("per_contract", 0) * (1 + own.get("inflation", 0)) ** (k / 12)
            expenses = (expenses + own.get("value_rate", 0) * opening) / 12
            net = payment * (1 - costs.get("contribution_rate", 0)) - costs.get("fixed_per_year", 0) / 12
            at_start = payment - max(net, -opening)
            if net < 0:
                holdings = {
                    f: held * max(opening + net, 0) / opening if opening else 0.0
                    for f, held in holdings.items()
                }
                net = 0.0

            wealth, floor, rates = (
                sum(holdings.values()) + net,
                guarantee * price,
                costs.get("fund_rates", {}),
            )
            if strategy.get("floor") == "after_costs":
                floor += costs.get("fixed_per_year", 0) * (term - k - 1) / 12
                floor /= ((1 - costs.get("capital_rate", 0)) * (1 - rates.get("matching_bond", 0))) ** (
                    (term - k) / 12
                )
            risky, cash, resets = self.choice(strategy, k, term, wealth, floor, is_safe)
            weights = {
                fund: risky * strategy["risky"].get(fund, 0)
                + (1 - risky - cash) * strategy["safe"].get(fund, 0)
                + cash * (fund == "cash")
                for fund in holdings
            }
            for fund, weight in weights.items():
                kind = self.funds[fund]["type"] if fund in self.funds else "bond"
                bought = net * weight / (1 + (0 if fund == "cash" else costs.get(f"{kind}_load", 0)))
                holdings[fund] += bought
                at_start += shares.get("loads", 0) * (net * weight - bought)
            if resets:
                value = sum(holdings.values())
                holdings = {fund: value * weight for fund, weight in weights.items()}
            at_end = 0.0
            for fund, held in holdings.items():
                grown = held * scenario.growth(fund, k, term - k)
                rest = grown * (1 - costs.get("capital_rate", 0)) ** (1 / 12)
                holdings[fund] = rest * (1 - rates.get(fund, 0)) ** (1 / 12)
                at_end += grown - rest + shares.get("fund_rates", 0) * (rest - holdings[fund])

            value, in_force = sum(holdings.values()), ends[-1].in_force
            deaths = in_force * (1 - (1 - self.dying(contract, k)) ** (1 / 12))
            lapses = (in_force - deaths) * self.lapsing(product, contract, k, value, guarantee)
            at_death = deaths * top_up(value, guarantee) * (product.get("death_benefit") == "guarantee")
            flows = {
                "payments": payment,
                "expenses": expenses,
                "at_start": at_start,
                "at_end": at_end,
                "values": opening / 12,
            }
            flows = {name: in_force * amount for name, amount in flows.items()}
            flows |= {"death_top_ups": at_death, "leaving": (deaths + lapses) * value}
            end = self.tested(holdings, guarantee, term - k - 1, scenario.price(k + 1, term - k - 1))
            ends.append(end._replace(in_force=in_force - deaths - lapses, flows=flows))
        return ends

    def dying(self, contract, k):
        """The yearly probability in month k."""
        age, today = (contract.age + k) // 12, self.request["valuation_date"]
        year = int(today[:4]) + (int(today[5:7]) + k) // 12

        def at(table):
            return table["values"][min(age - table["start_age"], len(table["values"]) - 1)]

        def of(table):
            trend = table.get("trend")
            return min(at(table) * (math.exp(-at(trend) * (year - trend["base_year"])) if trend else 1), 1)

        if by_sex := self.request.get("mortality_by_sex"):
            male, female = of(by_sex["male"]), of(by_sex["female"])
            return {"m": male, "f": female, "d": (male + female) / 2}[contract.sex]
        return of(self.request["mortality"]) if "mortality" in self.request else 0.0

    def lapsing(self, product, contract, k, value, guarantee):
        yearly = product.get("lapse_rates") or [product.get("lapse_rate", 0)]
        rate, factor = yearly[min(max(contract.elapsed + k, 0) // 12, len(yearly) - 1)], 1
        if points := product.get("lapse_factors"):
            factor = interpolated(
                value / guarantee if guarantee else math.inf, points["ratios"], points["factors"]
            )
        return min(1, factor * (1 - (1 - rate) ** (1 / 12)))

    def present_values(self, contract, scenario):
        """By year: the discounted flows, and the share in force at its start."""
        ends = self.month_ends(contract, scenario)
        years = [Counter() for _ in range(max(-(-contract.term // 12), 1))]
        for k, end in enumerate(ends[1:]):
            year, flows, now, later = (
                years[k // 12],
                end.flows,
                scenario.discount(k),
                scenario.discount(k + 1),
            )
            year.update({name: flows[name] * now for name in ("payments", "expenses", "values")})
            year.update(
                dict.fromkeys(
                    ("death_top_ups", "guarantee_price", "benefits"), flows["death_top_ups"] * later
                )
            )
            year.update(
                fee_income=flows["at_start"] * now + flows["at_end"] * later,
                benefits=flows["leaving"] * later,
            )
            year["in_force"] += ends[k].in_force * (k % 12 == 0)
        last, weight = ends[-1], ends[-1].in_force * scenario.discount(contract.term)
        paid = weight * top_up(last.value, last.guarantee)
        years[-1].update(guarantee_price=paid, benefits=paid + weight * last.value)
        return years

    def project(self, contracts, scenarios, months):
        """The totals by scenario number and month, each contract's outcomes, and each scenario's price."""
        names = ("in_force", "guarantee", "value", "triggered", "capital", "top_ups")
        totals = {(n + 1, m): dict.fromkeys(names, 0.0) for n in range(len(scenarios)) for m in months}
        outcomes, prices = {contract.id: [] for contract in contracts}, [0.0] * len(scenarios)
        for contract in contracts:
            for number, scenario in enumerate(scenarios):
                ends = self.month_ends(contract, scenario)
                value, guarantee = ends[-1][:2]
                lacking = top_up(value, guarantee)
                discounted = lacking * scenario.discount(contract.term)
                outcomes[contract.id].append((guarantee, max(value, guarantee), lacking, discounted))
                prices[number] += sum(
                    year["guarantee_price"] for year in self.present_values(contract, scenario)
                )
                for month in months:
                    total = totals[number + 1, month]
                    total["top_ups"] += sum(end.flows["death_top_ups"] for end in ends[1 : month + 1])
                    if month >= contract.term:
                        total["top_ups"] += lacking * ends[-1].in_force
                    if month <= contract.term:
                        total["in_force"] += ends[month].in_force
                        for name in ("guarantee", "value", "triggered", "capital"):
                            total[name] += getattr(ends[month], name) * ends[month].in_force
        return totals, outcomes, prices
