"""What the engine notes about an account at the end of a month."""

import numpy as np

from pensionguard.compiler import formula
from pensionguard.core import capital
from pensionguard.core.arrays import LANES, Floats, Record
from pensionguard.core.engine.account import (
    ALL_HOLDINGS,
    BEFORE_CHARGES,
    COST_FREE,
    EQUITY_BOUGHT,
    GROWTH,
    HOLDINGS,
    LOADS,
    NEVER_TRIGGERED,
    NO_RULE,
    RISKY_MONEY,
    SAFE_MONEY,
    VALUE,
    VOLATILITY_SUM,
    Account,
    growth_row,
    unless_below_critical,
)
from pensionguard.core.vector.packs import (
    Pack,
    any_lane,
    fma,
    load,
    maximum,
    minimum,
    spread,
    store,
    where,
    width,
)

FIGURES = ("value", "capital", "triggered", "equity_share", "equity_bought", "cost_free", "weighted")
"""The rows of one report. `Accounts` says what they mean."""
_VALUE, _CAPITAL, _TRIGGERED, _EQUITY_SHARE, _EQUITY_BOUGHT, _COST_FREE, _WEIGHTED = range(len(FIGURES))
SUMMED_FIGURES = 3
"""`Reads.summed` adds up so many of the first figures."""

_OF_ALL, _OF_EQUITY, _BY_WEIGHT = range(3)  # the sums of holdings

NO_TEST, BAKRED, CRR = range(3)
MEASURING = np.dtype(
    [
        ("test", "i8"),  # NO_TEST, BAKRED or CRR
        ("every_month", "i8"),
        ("equity_share", "i8"),
        ("purchases", "i8"),
        ("cost_free", "i8"),
        ("loads", "i8"),
        ("weighted", "i8"),
        ("summed", "i8"),
        ("may_be_empty", "i8"),  # whether an account can hold nothing, so that its cost-free twin holds cash
        ("cash", "i8"),  # its place among the assets
        ("cash_kept", "f8"),  # the share of it that a month's charges leave
        ("minimum_charge", "f8"),
        ("crr_factors", "f8", 3),
    ]
)
"""A projection's `Reads`, in the form that the kernel takes."""


@formula
def is_near_trigger(account: Account) -> bool:
    """Whether BAKred's test may be triggered on a lane for the first time. It needs no holdings."""
    rows, highest = account.rows, account.guarantee * account.step.highest_multiple
    worst = spread(rows, 0.0)
    for lane in range(0, LANES, width(rows)):
        discount = load(account.test_discounts, account.month + 1, lane) * load(rows, NEVER_TRIGGERED, lane)
        worst = minimum(fma(discount, -highest, load(rows, VALUE, lane)), worst)
    is_near: bool = any_lane(worst < 0)
    return is_near


@formula
def may_trigger(account: Account) -> bool:
    """As `is_near_trigger`, but closer, since it reads the holdings. See `unless_below_critical`."""
    rows, step = account.rows, account.step
    level, slope = account.guarantee * step.chord_level, account.guarantee * step.chord_slope
    tiny = account.guarantee * 1e-15  # With it, an empty account is below the chord too.
    worst = spread(rows, 0.0)
    for lane in range(0, LANES, width(rows)):
        discount = load(account.test_discounts, account.month + 1, lane) * load(rows, NEVER_TRIGGERED, lane)
        value = load(rows, VALUE, lane)
        chord = discount * fma(load(rows, VOLATILITY_SUM, lane), slope, fma(value, level, tiny))
        worst = maximum(fma(-value, value, chord), worst)
    may: bool = any_lane(worst > 0)
    return may


@formula
def note_triggers(account: Account) -> None:
    rows = account.rows
    for lane in range(0, LANES, width(rows)):
        never = load(rows, NEVER_TRIGGERED, lane)
        # Lanes that were triggered before get no guarantee, so that they never call for the exact test.
        present_value = account.guarantee * load(account.test_discounts, account.month + 1, lane) * never
        store(rows, NEVER_TRIGGERED, lane, unless_below_critical(account, lane, present_value, never))


@formula
def report(account: Account, wanted: Record, out: Floats) -> None:
    rows = account.rows
    _copy(rows, VALUE, out, _VALUE)
    if wanted.test == BAKRED:
        _test_by_bakred(account, wanted.minimum_charge, out)
    if wanted.test == CRR or wanted.weighted:
        _sum_holdings(account, _BY_WEIGHT, out, _WEIGHTED)
    if wanted.test == CRR:
        _test_by_crr(account, (wanted.crr_factors[0], wanted.crr_factors[1], wanted.crr_factors[2]), out)
    if wanted.equity_share:
        _sum_holdings(account, _OF_EQUITY, out, _EQUITY_SHARE)
        _sum_holdings(account, _OF_ALL, account.work, ALL_HOLDINGS)
        for lane in range(0, LANES, width(out)):
            share = load(out, _EQUITY_SHARE, lane) / load(account.work, ALL_HOLDINGS, lane)
            store(out, _EQUITY_SHARE, lane, share)
    if wanted.purchases or wanted.cost_free:
        _copy(account.work, EQUITY_BOUGHT, out, _EQUITY_BOUGHT)
        _copy(rows, COST_FREE, out, _COST_FREE)


@formula
def add_up(own: Floats, total: Floats, is_first: bool) -> None:
    """Add one account's value, capital and trigger to those of the accounts before it."""
    for row in range(SUMMED_FIGURES):
        for lane in range(0, LANES, width(total)):
            part = load(own, row, lane)
            store(total, row, lane, part if is_first else part + load(total, row, lane))


@formula
def _copy(source: Floats, source_row: int, out: Floats, row: int) -> None:
    for lane in range(0, LANES, width(out)):
        store(out, row, lane, load(source, source_row, lane))


@formula
def _sum_holdings(account: Account, kind: int, out: Floats, row: int) -> None:
    for number in range(account.step.positions):
        position = account.positions[number]
        factor = 1.0 if kind == _OF_ALL else position.equity if kind == _OF_EQUITY else position.weight
        for lane in range(0, LANES, width(out)):
            part = load(account.rows, HOLDINGS + number, lane) * factor
            store(out, row, lane, part + load(out, row, lane) if number > 0 else part)


@formula
def _test_by_bakred(account: Account, minimum_charge: float, out: Floats) -> None:
    rows, stress, highest = account.rows, account.step.stress, account.step.highest_multiple
    for lane in range(0, LANES, width(rows)):
        value, share = load(rows, VALUE, lane), spread(rows, 0.0)
        present_value = account.guarantee * load(account.test_discounts, account.month + 1, lane)
        if any_lane(value < present_value * highest):
            volatility = capital.per_unit(load(rows, VOLATILITY_SUM, lane), value)
            critical = capital.critical_value(present_value, volatility, stress)
            share = capital.capital_share(value, critical, minimum_charge)
        store(out, _CAPITAL, lane, share * account.guarantee)
        store(out, _TRIGGERED, lane, where(share > 0, 1.0, 0.0))


@formula
def _test_by_crr(account: Account, factors: tuple[float, float, float], out: Floats) -> None:
    for lane in range(0, LANES, width(out)):
        value = load(account.rows, VALUE, lane)
        present_value = account.guarantee * load(account.maturity_prices, account.month + 1, lane)
        risk_weight = capital.per_unit(load(out, _WEIGHTED, lane), value)
        store(out, _CAPITAL, lane, capital.crr_capital(value, present_value, risk_weight, factors))
        store(out, _TRIGGERED, lane, where(capital.is_below(value, present_value), 1.0, 0.0))


@formula
def count_loads(account: Account, invested: float) -> None:
    """The payment was split in the same shares as all the money that went into the two baskets."""
    rows, work, step = account.rows, account.work, account.step
    if invested * (step.risky_load + step.safe_load) > 0:
        for lane in range(0, LANES, width(rows)):
            share = spread(rows, step.risky_load)
            if step.rule != NO_RULE:
                risky, safe = load(work, RISKY_MONEY, lane), load(work, SAFE_MONEY, lane)
                share = (risky * step.risky_load + safe * step.safe_load) / (risky + safe)
            store(rows, LOADS, lane, fma(share, invested, load(rows, LOADS, lane)))


@formula
def follow_purchases(account: Account, payment: float, wanted: Record) -> None:
    """Work back from the month's closing holdings to those after its purchases and rebalancing."""
    rows, work = account.rows, account.work
    for lane in range(0, LANES, width(rows)):
        at_start = equity = before_charges = spread(rows, 0.0)
        for number in range(account.step.positions):
            position = account.positions[number]
            held = load(rows, HOLDINGS + number, lane)
            bought = held / load(work, growth_row(account, number), lane)
            at_start, before_charges = at_start + bought, fma(held, 1 / position.kept, before_charges)
            equity = fma(bought, position.equity, equity)
        store(work, EQUITY_BOUGHT, lane, capital.per_unit(equity, at_start))
        if wanted.cost_free:
            _grow_cost_free(account, payment, wanted, lane, before_charges / at_start)


@formula
def follow_baskets(account: Account, payment: float, wanted: Record) -> None:
    """The cost-free account's month, for an account that has rebalanced. It needs no single holdings."""
    rows, work, step = account.rows, account.work, account.step
    for number in range(step.positions):
        factor, source = account.weights[number] / account.positions[number].kept, growth_row(account, number)
        money, is_last = RISKY_MONEY if number < step.first_safe else SAFE_MONEY, number == step.positions - 1
        for lane in range(0, LANES, width(rows)):
            part = load(work, source, lane) * factor
            if step.rule != NO_RULE:
                part = part * load(work, money, lane)
            grown = part + load(work, BEFORE_CHARGES, lane) if number > 0 else part
            if not is_last:
                store(work, BEFORE_CHARGES, lane, grown)
                continue
            if step.rule != NO_RULE:
                grown = grown / (load(work, RISKY_MONEY, lane) + load(work, SAFE_MONEY, lane))
            _grow_cost_free(account, payment, wanted, lane, grown)


@formula
def _grow_cost_free(account: Account, payment: float, wanted: Record, lane: int, growth: Pack) -> None:
    """It invests the whole payment. `growth` is the account's before charges. An empty one counts as cash."""
    rows = account.rows
    if wanted.may_be_empty:
        cash_growth = load(account.work, GROWTH + wanted.cash, lane) / wanted.cash_kept
        growth = where(load(rows, VALUE, lane) > 0, growth, cash_growth)
    store(rows, COST_FREE, lane, (load(rows, COST_FREE, lane) + payment) * growth)
