"""Constant proportion portfolio insurance."""

from dataclasses import dataclass

from pensionguard.compiler import kernel
from pensionguard.core import accounts
from pensionguard.core.accounts import Contract, Ledger, Mix, Terms
from pensionguard.core.arrays import LANES, Records
from pensionguard.core.markets.scenarios import Needs
from pensionguard.core.vector_math import clip, select


@dataclass(frozen=True)
class Cppi:
    """Each month, hold `multiplier` times the cushion above the guarantee's price in equity.

    The rest is in the bond fund, so the guarantee can still be missed.
    """

    multiplier: float
    max_equity: float
    needs = Needs(zero_prices=True)

    def run(self, contract: Contract, block: Records, ledger: Ledger) -> None:
        opening = Mix(contract.plan.opening_value, 0.0, 0.0)  # Any split will do: month 0 rebalances it.
        rule = (self.multiplier, self.max_equity)
        _run(block, contract.months, contract.terms, ledger.accounts, ledger.reports, opening, rule)


@kernel
def _run(
    block: Records,
    months: Records,
    terms: Terms,
    ledger: Records,
    reports: Records,
    opening: Mix,
    rule: tuple[float, float],
) -> None:
    account, (multiplier, max_equity) = ledger[0], rule
    accounts.open_accounts(account, opening)
    for k in range(len(months)):
        scenario, month = block[k], months[k]
        invested, guarantee = month.invested, month.guarantee
        accounts.pay_fees(account, month.fees_due)
        near = 0
        for lane in range(LANES):
            held = accounts.funds_only(accounts.holdings(account, lane))
            wealth = accounts.value_of(held) + invested
            cushion = select(wealth > 0, 1 - guarantee * scenario.zero_price[lane] / wealth, 0.0)
            equity = clip(multiplier * cushion, 0.0, max_equity)
            weights = Mix(equity, 1 - equity, 0.0)
            held = accounts.rebalance(accounts.buy(held, invested, weights, terms), weights)
            held = accounts.grow(held, scenario, lane, terms, 0.0)
            near += accounts.book(account, held, scenario, lane, terms, guarantee, False)
        accounts.close_month(account, scenario, terms, month, reports, near > 0)
