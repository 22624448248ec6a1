"""What an account held after the month's purchases, and a twin that holds the same without any costs."""

from pensionguard.compiler import formula
from pensionguard.core.arrays import LANES, Record
from pensionguard.core.bounds import per_unit
from pensionguard.core.engine.account import (
    COST_FREE,
    EQUITY_BOUGHT,
    GROWTH,
    HOLDINGS,
    INTERIM,
    NO_RULE,
    RISKY_MONEY,
    SAFE_MONEY,
    VALUE,
    Account,
    growth_row,
)
from pensionguard.core.vector.packs import Pack, fma, load, spread, store, where, width


@formula
def follow(account: Account, payment: float, is_reported: bool, wanted: Record) -> None:
    if (wanted.purchases and is_reported) or (wanted.cost_free and not account.step.rebalances):
        _follow_holdings(account, payment, wanted)
    elif wanted.cost_free:
        _follow_baskets(account, payment, wanted)


@formula
def _follow_holdings(account: Account, payment: float, wanted: Record) -> None:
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
        store(work, EQUITY_BOUGHT, lane, per_unit(equity, at_start))
        if wanted.cost_free:
            _grow_cost_free(account, payment, wanted, lane, before_charges / at_start)


@formula
def _follow_baskets(account: Account, payment: float, wanted: Record) -> None:
    """The cost-free account's month, for an account that has rebalanced. It needs no single holdings."""
    rows, work, step = account.rows, account.work, account.step
    for number in range(step.positions):
        factor, source = account.weights[number] / account.positions[number].kept, growth_row(account, number)
        money, is_last = RISKY_MONEY if number < step.first_safe else SAFE_MONEY, number == step.positions - 1
        for lane in range(0, LANES, width(rows)):
            part = load(work, source, lane) * factor
            if step.rule != NO_RULE:
                part = part * load(work, money, lane)
            grown = part + load(work, INTERIM, lane) if number > 0 else part
            if not is_last:
                store(work, INTERIM, lane, grown)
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
