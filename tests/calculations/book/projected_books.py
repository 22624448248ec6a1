"""Small books and scenario sets for the tests of a book's projection."""

import csv
import math
import random
from pathlib import Path

from tests.core.book.plain import Contract, Scenario

HEADER = "contract_id,guarantee,maturity,fund,value,product,contribution,allowance,birth_date,sex,start_date"
VALUATION_DATE = "2026-12-31"
FUNDS = {
    "world": {"type": "equity", "volatility": 0.16},
    "europe": {"type": "equity", "volatility": 0.22},
    "bunds": {"type": "bond", "volatility": 0.05},
}
CRR = {"type": "crr", "risk_weights": {"world": 1, "europe": 1.2, "bunds": 0.1}}
BASKETS = {"risky": {"world": 0.7, "europe": 0.3}, "safe": {"bunds": 0.8, "cash": 0.2}}
STEPS = [
    {"from_month": 0, "equity": 0.9},
    {"months_left": 20, "equity": 0.5, "cash": 0.1},
    {"months_left": 7, "equity": 0.0},
]
COSTS = {"equity_load": 0.04, "bond_load": 0.01, "contribution_rate": 0.03, "fixed_per_year": 36}
COSTS |= {"capital_rate": 0.006, "fund_rates": {"europe": 0.01}}
STRATEGIES = {
    "mix": {"type": "constant_mix", "equity": 0.6},
    "held": {"type": "constant_mix", "equity": 0.8, "rebalance": "never"},
    "glide": {"type": "glide_path", "steps": STEPS},
    "stairs": {"type": "glide_path", "steps": STEPS, "rebalance": "on_step"},
    "cppi": {"type": "cppi", "multiplier": 3, "max_equity": 0.9},
    "hedge": {"type": "conditional_hedge", "trigger": 1.05},
    "table": {
        "type": "funding_table",
        "months_left": [2, 10, 20],
        "funding_ratios": [0.8, 1, 1.1, 1.5],
        "equity": [[0.6, 0, 0, 0.5], [0.4, 0.1, 0.3, 0.8], [0.2, 0.5, 0.5, 1]],
    },
}
PRODUCTS = {
    name: {
        "strategy": strategy | BASKETS,
        "costs": COSTS,
        "lapse_rate": n / 50,
        "guarantee_level": 1 - n / 20,
    }
    for n, (name, strategy) in enumerate(STRATEGIES.items())
}


MATCHED = {"risky": BASKETS["risky"], "safe": {"matching_bond": 0.9, "cash": 0.1}}
LAPSE_FACTORS = {"ratios": [0.5, 0.9, 1, 1.4], "factors": [0.2, 1, 1, 9]}
SAVERS_PRODUCTS = {
    name: {
        "strategy": strategy | MATCHED | ({"floor": "after_costs"} if name in ("cppi", "table") else {}),
        "costs": COSTS | {"fund_rates": {"europe": 0.01, "matching_bond": 0.002} if n % 3 else {}},
        "guarantee_level": 1 - n / 20,
        "lapse_rates": [0.3, 0.1, 0.8, 0.05],
        "lapse_factors": LAPSE_FACTORS if name in ("stairs", "cppi", "hedge") else None,
        "paid_up_rate": 0.4,
        "contribution_growth": 0.05 * (n % 2),
        "death_benefit": "guarantee" if name in ("stairs", "table", "hedge") else "value",
        "expenses": {"per_contract": 30, "value_rate": 0.002, "inflation": 0.03},
        "income_shares": {"loads": 0.4, "fund_rates": 0.7},
    }
    for n, (name, strategy) in enumerate(STRATEGIES.items())
}
TREND = {"start_age": 30, "values": [0.03, 0.02, 0.05], "base_year": 2020}
BY_SEX = {
    "male": {"start_age": 30, "values": [0.01 * 1.3**n for n in range(14)], "trend": TREND},
    "female": {"start_age": 28, "values": [0.004 * 1.3**n for n in range(20)]},
}
WITH_SAVERS = {"products": SAVERS_PRODUCTS, "mortality_by_sex": BY_SEX}


def with_savers(contracts, seed=3):
    """A third of them hold the matching bond in place of the bond fund."""
    rng = random.Random(seed)
    return [
        each._replace(
            holdings={
                "matching_bond" if fund == "bunds" and number % 3 == 0 else fund: held
                for fund, held in each.holdings.items()
            },
            age=rng.randint(360, 560),
            sex=rng.choice("mfd"),
            elapsed=rng.randint(-1 if each.term > 1 else 1, 40),
        )
        for number, each in enumerate(contracts)
    ]


def month_before(months):
    """So many months before month 0, which is January 2027."""
    return f"{2027 + -months // 12}-{-months % 12 + 1:02d}"


def random_contracts(count, terms, seed=1):
    """Among them are empty accounts, small ones that their fees empty, and some without a guarantee."""
    rng, contracts = random.Random(seed), []
    for number in range(count):
        size = rng.choice([0, 60, 5000, 5000, 20_000])
        funds = rng.sample([*FUNDS, "cash"], rng.randint(1, 3))
        holdings = {fund: round(size * rng.uniform(0.5, 1.6) / len(funds), 2) for fund in funds}
        guarantee = rng.choice([0, *9 * [size or 100]])
        payments = rng.choice([0, 1.5, 25, 160]), rng.choice([0, 1, 175])
        product = rng.choice(list(PRODUCTS))
        contracts.append(
            Contract(f"{number:04d}", guarantee, rng.choice(terms), holdings, product, *payments)
        )
    return contracts


def as_rows(contracts):
    return [
        f"{c.id},{c.guarantee},{2026 + (c.term + 11) // 12}-{(c.term + 11) % 12 + 1:02d}-01,{fund},{value},"
        f"{c.product},{c.contribution},{c.allowance},{month_before(c.age)}-17,{c.sex},{month_before(c.elapsed)}"
        for c in contracts
        for fund, value in c.holdings.items()
    ]


def random_scenarios(count, months, seed=2, same_start=True):
    rng, scenarios = random.Random(seed), []
    for _ in range(count):
        levels = {name: [100.0] for name in FUNDS}
        yields = [(0.02 if same_start else rng.uniform(0, 0.03), 0.03)]
        for _ in range(months):
            for name, fund in FUNDS.items():
                levels[name].append(
                    levels[name][-1] * math.exp(rng.gauss(0, fund["volatility"] / math.sqrt(12)))
                )
            yields.append(tuple(rate + rng.gauss(0, 0.003) for rate in yields[-1]))
        scenarios.append(Scenario(levels, yields))
    return scenarios


def market_of(scenarios, path, funds=FUNDS):
    rows = [
        ",".join(map(repr, [number, month, *(scenario.levels[name][month] for name in FUNDS), *yields]))
        for number, scenario in enumerate(scenarios, 1)
        for month, yields in enumerate(scenario.yields)
    ]
    path.write_text("\n".join([f"scenario,month,{','.join(FUNDS)},y1,y10", *rows]))
    yields = {"years": [1, 10], "columns": ["y1", "y10"]}
    return {"model": "scenarios", "file": str(path), "funds": funds, "yields": yields, "risk_neutral": True}


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def whole(reply, read=lambda path: Path(path).read_bytes()):
    """A reply's figures, with the content of its files in place of their ids."""
    files = {name: read(reply[name]) for name in ("rows_file", "scenario_file")}
    return reply | files | {"meta": None}
