"""Every strategy on three funds and with every cost, against a plain calculation on the same scenarios."""

import math

import numpy as np
import pytest

from pensionguard.calculations.markets.sources import source_of
from pensionguard.core.markets.market import Block
from pensionguard.runtime.declaration import Context
from pensionguard.schemas.markets import PRESETS
from pensionguard.schemas.two_factor import TwoFactorMarket
from tests.asking import calculate, refusal

MONTHS, PATHS, SEED, REPORTS = 30, 6, 5, [1, 12, 17, 30]
FUNDS = {
    "world": {"type": "equity", "premium": 0.04, "volatility": 0.15},
    "bunds": {"type": "bond", "duration": 7},
    "small": {"type": "equity", "premium": 0.06, "volatility": 0.3},
}
MARKET = PRESETS["euro-2026"].model_dump() | {"funds": FUNDS, "correlations": []}
COSTS = {
    "equity_load": 0.05,
    "bond_load": 0.02,
    "contribution_rate": 0.03,
    "acquisition_rate": 0.025,
    "fixed_per_year": 24,
    "capital_rate": 0.004,
    "fund_rates": {"small": 0.015, "bunds": 0.002},
}
RISKY, SAFE = {"world": 0.7, "small": 0.3}, {"bunds": 0.5, "cash": 0.4, "world": 0.1}
BASKETS = {"risky": RISKY, "safe": SAFE}
STEPS = [
    {"from_month": 0, "equity": 0.8, "cash": 0.1},
    {"from_month": 9, "weights": {"small": 0.2, "bunds": 0.8}},
    {"months_left": 7, "equity": 0.25},
]
STRATEGIES = [
    {"type": "constant_mix", "weights": {"world": 0.3, "small": 0.3, "bunds": 0.3, "cash": 0.1}},
    {"type": "constant_mix", "weights": {"small": 1}, "rebalance": "never"},
    {"type": "constant_mix", "equity": 0.6, "rebalance": "never", **BASKETS},
    *(
        {"type": "glide_path", "steps": STEPS, "rebalance": way, **BASKETS}
        for way in ("monthly", "on_step", "never")
    ),
    {"type": "age_rule", "base": 100, **BASKETS},
    {"type": "conditional_hedge", "trigger": 0.97, **BASKETS},
    {"type": "zero_bond", "risky": RISKY},
    {"type": "cppi", "multiplier": 6, "max_equity": 0.9, **BASKETS},
    {
        "type": "funding_table",
        "months_left": [12],
        "funding_ratios": [1, 1.2],
        "equity": [[0.1, 0.7]],
        **BASKETS,
    },
    {
        "type": "horizon_rule",
        "method": "zero_bond",
        "equity": {"mean_log_return": 0.07, "volatility": 0.2},
        "riskless_return": 0.03,
        "target_return": 0,
        "risky": RISKY,
    },
]
SAVING = {
    "months": MONTHS,
    "contribution": 100,
    "contribution_months": 20,
    "start_age": 40,
    "guarantee_level": 0.9,
}
PLANS = {
    "new": SAVING,
    "running": SAVING
    | {"opening_paid": 2000, "opening_holdings": {"world": 700, "small": 300, "bunds": 800, "cash": 250}},
}


def mixed(*parts):
    """The weights of (share, basket) pairs together."""
    names = {name for _, basket in parts for name in basket}
    return {name: sum(share * basket.get(name, 0) for share, basket in parts) for name in names}


def scheduled(step):
    equity, cash = step.get("equity", 0), step.get("cash", 0)
    return step.get("weights") or mixed((equity, RISKY), (cash, {"cash": 1}), (1 - equity - cash, SAFE))


def choice(strategy, k, held, net, floor, critical):
    """This month's weights, and whether all holdings are reset to them."""
    value = sum(held.values())
    match strategy["type"]:
        case "constant_mix":
            return scheduled(strategy), "rebalance" not in strategy
        case "glide_path":
            way = strategy["rebalance"]
            return scheduled(STEPS[(k >= 9) + (k >= 23)]), way == "monthly" or (
                way == "on_step" and k in (9, 23)
            )
        case "age_rule":
            return scheduled({"equity": (60 - k / 12) / 100}), True
        case "conditional_hedge":
            return (SAFE if value < 0.97 * critical else RISKY), False
        case "zero_bond":
            hedge = min(max(floor - held.get("zero", 0), 0), net) / net if net else 0
            return mixed((hedge, {"zero": 1}), (1 - hedge, RISKY)), False
        case "cppi":
            return scheduled({"equity": min(max(6 * (1 - floor / (value + net)), 0), 0.9)}), True
        case "funding_table":
            return scheduled({"equity": np.interp((value + net) / floor, [1, 1.2], [0.1, 0.7])}), True
        case "horizon_rule":
            equity = 1 - math.exp(-0.03 * (MONTHS - k) / 12)
            return scheduled({"equity": equity, "cash": 1 - equity}), False


def walk(strategy, plan, growth, prices, volatilities):
    """Each month's value, equity share and required capital on one path."""
    held, paid, critical, ends = dict(plan.get("opening_holdings", {})), plan.get("opening_paid", 0), 0, []
    for k in range(MONTHS):
        payment = 100 if k < 20 else 0
        paid += payment
        net = payment * 0.97 - 2 - 0.025 * 2000 / MONTHS
        if net < 0:
            held, net = {name: amount * (1 + net / sum(held.values())) for name, amount in held.items()}, 0
        weights, resets = choice(strategy, k, held, net, 0.9 * paid * prices[k], critical)
        for name, weight in weights.items():
            load = {"world": 0.05, "small": 0.05, "bunds": 0.02}.get(name, 0)
            held[name] = held.get(name, 0) + net * weight / (1 + load)
        if resets:
            held = {name: sum(held.values()) * weight for name, weight in weights.items()}
        for name in held:
            kept = (0.996 * (1 - COSTS["fund_rates"].get(name, 0))) ** (1 / 12)
            held[name] *= prices[k + 1] / prices[k] if name == "zero" else growth[name][k] * kept
        value, left = sum(held.values()), MONTHS - k - 1
        volatility = sum(amount * volatilities.get(name, 0) for name, amount in held.items()) / value
        discount = prices[k + 1] ** ((left - 1) / left) if left else 1
        critical = 0.9 * paid * discount * math.exp(2.33 * volatility / math.sqrt(12))
        capital = 0.9 * paid * max(0.08, 1 - value / critical) if value < critical else 0
        ends.append((value, (held.get("world", 0) + held.get("small", 0)) / value, capital / paid))
    return ends


@pytest.mark.parametrize("plan", PLANS.values(), ids=PLANS)
def test_each_strategy_agrees_with_the_plain_calculation(plan):
    request = {
        "plan": plan,
        "costs": COSTS,
        "market": MARKET,
        "strategies": STRATEGIES,
        "report_months": REPORTS,
    }
    reply = calculate("simulation", request | {"paths": PATHS, "seed": SEED})
    market = source_of(TwoFactorMarket.model_validate(MARKET), Context(), "market").market
    block = Block(market, MONTHS, SEED).fill(0)
    rows = dict(zip([*FUNDS, "cash"], [*block.growth[:3], block.cash_growth()], strict=True))
    prices = block.discount(np.arange(MONTHS + 1), np.arange(MONTHS, -1, -1) / 12)
    volatilities = dict(zip(FUNDS, market.volatilities, strict=True))
    for strategy, outcome in zip(STRATEGIES, reply["strategies"], strict=True):
        paths = [
            ({name: row[:, lane] for name, row in rows.items()}, prices[:, lane]) for lane in range(PATHS)
        ]
        ends = np.array([walk(strategy, plan, *path, volatilities) for path in paths])
        found = [
            [h[name]["value"] for name in ("expected_value", "equity_share", "mean_capital")]
            for h in outcome["horizons"]
        ]
        assert np.array(found) == pytest.approx(ends.mean(axis=0)[np.array(REPORTS) - 1], rel=1e-10), strategy
        assert outcome["any_capital_probability"]["value"] == pytest.approx(ends[:, :, 2].any(axis=1).mean())


def asked(**changes):
    return {"plan": SAVING, "market": MARKET, "strategies": STRATEGIES[:1], "paths": 3, "seed": 1} | changes


def test_a_market_for_pricing_may_list_its_funds_in_another_order():
    others = {
        name: FUNDS[name] for name in ("bunds", "world", "small")
    }  # The equity funds keep their shocks.
    request = asked(
        strategies=STRATEGIES,
        costs=COSTS,
        plan=PLANS["running"] | {"guarantee_level": 1.2},
        price_guarantee=True,
    )
    own, other = (
        [
            each["guarantee_price"]["value"]
            for each in calculate("simulation", request | changes)["strategies"]
        ]
        for changes in ({}, {"pricing_market": MARKET | {"funds": others}})
    )
    assert min(own) > 0
    assert other == pytest.approx(own, rel=1e-12)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"strategies": [{"type": "cppi"}]}, ["strategies.0.risky", "world, small"]),
        (
            {"strategies": [{"type": "zero_bond", "risky": {"wrold": 1}}]},
            ["strategies.0.risky.wrold", "world, bunds, small, cash"],
        ),
        (
            {"strategies": [{"type": "cppi", "risky": {"world": 0.5, "small": 0.4}}]},
            ["strategies.0.risky", "add up to 0.9"],
        ),
        (
            {"strategies": [{"type": "constant_mix", "equity": 0.5, "weights": {"world": 1}}]},
            ["weights", "one or the other"],
        ),
        ({"strategies": [{"type": "constant_mix"}]}, ["strategies.0.equity", "required"]),
        (
            {"strategies": [{"type": "glide_path", "steps": [{"from_month": 0, "weights": {"x": 1}}]}]},
            ["steps.0.weights.x"],
        ),
        ({"costs": {"fund_rates": {"cash": 0.01}}}, ["costs.fund_rates.cash", "world, bunds, small"]),
        ({"plan": SAVING | {"opening_holdings": {"gold": 5}}}, ["plan.opening_holdings.gold"]),
        (
            {"plan": SAVING | {"opening_holdings": {"world": 5}, "opening_value": 5}},
            ["plan.opening_holdings", "one or the other"],
        ),
        ({"price_guarantee": True, "pricing_market": "euro-2026"}, ["pricing_market", "small (equity)"]),
    ],
)
def test_a_fund_that_is_unknown_or_unclear_is_refused_by_name(changes, words):
    message = refusal("simulation", asked(**changes))
    assert all(word in message for word in words), message


def test_a_basket_that_a_strategy_does_not_use_need_not_exist():
    only_bonds = {"type": "constant_mix", "equity": 0, "cash": 0.3}
    by_name = {"type": "constant_mix", "weights": {"bunds": 0.7, "cash": 0.3}}
    first, second = calculate("simulation", asked(strategies=[only_bonds, by_name]))["strategies"]
    assert first == second
