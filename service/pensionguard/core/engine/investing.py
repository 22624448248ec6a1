"""The steps of a month that move money. `month` puts them in order.

Each is a short loop over the lanes, with no loop inside it: the compiler makes the fastest code of those.

A payment is never simply added to a value. In single precision that sum would be rounded the same way in
every month and on every lane, and the errors would pile up. Added to a product with the market's growth,
it is rounded up as often as down.
"""

from collections.abc import Callable
from types import ModuleType

import numpy as np

from pensionguard.compiler import choice_among, formula
from pensionguard.core.arrays import LANES, Floats, Records
from pensionguard.core.bounds import per_unit
from pensionguard.core.engine.account import (
    GROWTH,
    HOLDINGS,
    NO_RULE,
    OF_STRATEGY,
    RISKY_GROWTH,
    RISKY_MONEY,
    SAFE_GROWTH,
    SAFE_MONEY,
    SAFE_PURCHASES,
    VALUE,
    VOLATILITY_SUM,
    WEIGHTED_SUM,
    Account,
    growth_row,
    sum_holdings,
)
from pensionguard.core.strategies.rules import REACTING
from pensionguard.core.vector.packs import Pack, fma, load, load_like, maximum, spread, store, width

Investing = Callable[[Account, float], None]


@formula
def fetch_growth(growth: Floats, bond_prices: Floats, month: int, assets: Records, work: Floats) -> None:
    """Bring the month's growth of the assets in use into the rows of work, with the charges taken off."""
    for number in range(len(assets)):
        asset = assets[number]
        source, row, kept = asset.in_market * growth.shape[1] + month, GROWTH + asset.asset, asset.kept
        if asset.in_market < len(growth):
            for lane in range(0, LANES, width(work)):
                store(work, row, lane, load_like(work, growth, source, lane, kept))
        else:  # a zero bond that is due at maturity
            for lane in range(0, LANES, width(work)):
                later = load_like(work, bond_prices, month + 1, lane, kept)
                store(work, row, lane, later / load(bond_prices, month, lane))


@formula
def take_fees(account: Account, net: float) -> float:
    """Returns what is left of the payment to invest. What it lacks, the holdings pay, down to zero."""
    if net >= 0:
        return net
    rows = account.rows
    if not account.step.rebalances:
        for row in range(HOLDINGS, HOLDINGS + account.step.positions):
            for lane in range(0, LANES, width(rows)):
                value = load(rows, VALUE, lane)
                store(rows, row, lane, load(rows, row, lane) * per_unit(maximum(value + net, 0.0), value))
    for lane in range(0, LANES, width(rows)):
        store(rows, VALUE, lane, maximum(0.0, load(rows, VALUE, lane) + net))
    return 0.0


@formula
def _mix_baskets(account: Account) -> None:
    """Work out what 1 in each basket grows to in this month, after charges."""
    work, first_safe = account.work, account.step.first_safe
    for position in range(account.step.positions):
        row = RISKY_GROWTH if position < first_safe else SAFE_GROWTH
        weight, source = account.weights[position], growth_row(account, position)
        if position == 0 or position == first_safe:
            for lane in range(0, LANES, width(work)):
                store(work, row, lane, weight * load(work, source, lane))
        else:
            for lane in range(0, LANES, width(work)):
                store(work, row, lane, fma(load(work, source, lane), weight, load(work, row, lane)))


@formula
def _by_schedule(account: Account, invested: float) -> None:
    """Weights that are known in advance are one basket, which gets all the money."""
    rows, work, basket = account.rows, account.work, account.step.risky_growth
    if account.step.rebalances:
        bought = invested * (1 - np.float64(account.step.risky_load))
        for lane in range(0, LANES, width(rows)):
            growth = load(work, basket, lane)
            store(rows, VALUE, lane, fma(load(rows, VALUE, lane), growth, bought * growth))


def _by_rule(strategy: ModuleType) -> Investing:
    rule = strategy.rule

    @formula
    def rebalance_lanes(account: Account, invested: float, with_loads: bool) -> None:
        rows, work, step = account.rows, account.work, account.step
        risky_load, safe_load, keeps = (
            invested * step.risky_load,
            invested * step.safe_load,
            step.stores_basket_amounts,
        )
        risky_growth, safe_growth = step.risky_growth, step.safe_growth
        for lane in range(0, LANES, width(rows)):
            value = load(rows, VALUE, lane)
            budget = value + invested
            risky = rule(account, lane, budget)
            safe, rounded_off = budget - risky, invested - (budget - value)
            grown = fma(safe, load(work, safe_growth, lane), rounded_off)
            grown = fma(risky, load(work, risky_growth, lane), grown)
            if with_loads:
                # Only the payment bears loads, and it is split in the same shares as the whole budget.
                change = fma(risky, -risky_load, safe * -safe_load) / (budget * budget)
                grown = fma(grown, change, grown)
                if keeps:
                    risky, safe = fma(risky, change, risky), fma(safe, change, safe)
            store(rows, VALUE, lane, grown)
            if keeps:
                store(work, RISKY_MONEY, lane, risky)
                store(work, SAFE_MONEY, lane, safe)

    def rebalance(account: Account, invested: float) -> None:
        # With a constant flag, the compiler makes a loop without the division for the case without loads.
        if invested * (account.step.risky_load + account.step.safe_load) > 0:
            rebalance_lanes(account, invested, True)
        else:
            rebalance_lanes(account, invested, False)

    def buy(account: Account, invested: float) -> None:
        rows, work = account.rows, account.work
        for lane in range(0, LANES, width(rows)):
            risky = rule(account, lane, spread(rows, invested))
            store(work, RISKY_MONEY, lane, risky)
            store(work, SAFE_MONEY, lane, invested - risky)
            store(rows, SAFE_PURCHASES, lane, load(rows, SAFE_PURCHASES, lane) + (invested - risky))

    return formula(rebalance if strategy.REBALANCES else buy)


_invest_by = choice_among([_by_schedule, *map(_by_rule, REACTING.values())], NO_RULE)


@formula
def invest(account: Account, invested: float, has_new_baskets: bool) -> None:
    """Split the month's money between the baskets, and pay the loads.

    An account that rebalances needs only its value and the growth of its two baskets, so it grows here.
    Its single holdings are worked out when something reads them.
    """
    if account.step.mixes and has_new_baskets:  # The account before it may have had the same ones.
        _mix_baskets(account)
    _invest_by(account.step.rule, account, invested)


@formula
def grow_holdings(account: Account, invested: float) -> None:
    """Put each basket's money into its positions, and let them grow. They are taken two at a time."""
    rows, positions, rebalances = account.rows, account.positions, account.step.rebalances
    if account.step.rule == NO_RULE:
        _note_scheduled_money(account, invested)
    for first in range(0, account.step.positions, 2):
        one, other = _terms(account, first), _terms(account, first + 1)
        weights = positions[first].weight, positions[first + 1].weight
        for lane in range(0, LANES, width(rows)):
            a, b = _grown(account, one, rebalances, lane), _grown(account, other, rebalances, lane)
            value, weighted = a + b, fma(a, weights[0], b * weights[1])
            if first > 0:
                value, weighted = value + load(rows, VALUE, lane), weighted + load(rows, WEIGHTED_SUM, lane)
            store(rows, WEIGHTED_SUM, lane, weighted)
            if not rebalances:
                store(rows, VALUE, lane, value)
    if account.triggers[OF_STRATEGY].weighted_row == VOLATILITY_SUM:
        sum_holdings(account, (0.0, 0.0, 1.0), rows, VOLATILITY_SUM)


@formula
def _note_scheduled_money(account: Account, invested: float) -> None:
    """Store the amount invested, for the months that need holdings. A rebalanced value has grown since."""
    work, rebalances, basket = account.work, account.step.rebalances, account.step.risky_growth
    for lane in range(0, LANES, width(work)):
        money = (
            load(account.rows, VALUE, lane) / load(work, basket, lane)
            if rebalances
            else spread(work, invested)
        )
        store(work, RISKY_MONEY, lane, money)


@formula
def _terms(account: Account, position: int) -> tuple[int, int, int, float]:
    """A position's rows of holdings, money and growth, and its weight."""
    is_safe = account.step.first_safe <= position < account.step.positions
    money = SAFE_MONEY if is_safe else RISKY_MONEY
    return HOLDINGS + position, money, growth_row(account, position), account.weights[position]


@formula
def _grown(account: Account, terms: tuple[int, int, int, float], rebalances: int, lane: int) -> Pack:
    row, money, source, weight = terms
    growth = load(account.work, source, lane)
    held = load(account.work, money, lane) * weight * growth
    if not rebalances:
        held = fma(load(account.rows, row, lane), growth, held)
    store(account.rows, row, lane, held)
    return held
