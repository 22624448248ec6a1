"""A report: copies of the rows that the measures have asked for, or their sums over a batch of accounts."""

from pensionguard.compiler import formula
from pensionguard.core.arrays import LANES, Floats, Record, Records
from pensionguard.core.engine.account import (
    EQUITY_SHARE,
    FLOOR,
    GUARANTEE,
    INTERIM,
    STAYING,
    Account,
    fill,
    floor,
    sum_holdings,
)
from pensionguard.core.vector.packs import load, store, width


@formula
def describe(account: Account, wanted: Record) -> None:
    """Fill in the rows of work that only a report reads."""
    work = account.work
    if wanted.equity_share:
        # The sum of the holdings stands for the value, which rounding may set a little apart from it.
        for row, factors in ((EQUITY_SHARE, (0.0, 1.0, 0.0)), (INTERIM, (1.0, 0.0, 0.0))):
            sum_holdings(account, factors, work, row)
        for lane in range(0, LANES, width(work)):
            store(work, EQUITY_SHARE, lane, load(work, EQUITY_SHARE, lane) / load(work, INTERIM, lane))
    if wanted.floor:
        for lane in range(0, LANES, width(work)):
            store(work, FLOOR, lane, floor(account, lane))
    if wanted.counts:
        fill(work, GUARANTEE, account.guarantee)


@formula
def report(rows: Floats, work: Floats, reported: Records, in_force: float, adds: int, out: Floats) -> None:
    """With `adds`, the account's figures are added to those in `out`."""
    for place in range(len(reported)):
        figure = reported[place]
        source, row, is_weighted = rows if figure.is_in_state else work, figure.row, figure.is_weighted
        for lane in range(0, LANES, width(out)):
            part = load(source, row, lane)
            if is_weighted:
                part = part * load(rows, STAYING, lane) * in_force
            store(out, place, lane, part + load(out, place, lane) if adds else part)
