"""Maurer and Schlag's conditional hedge."""

from dataclasses import dataclass

from pensionguard.compiler import kernel
from pensionguard.core import accounts
from pensionguard.core.accounts import Contract, Ledger, Mix, Terms
from pensionguard.core.arrays import LANES, Records
from pensionguard.core.capital import JUST_BELOW
from pensionguard.core.markets.scenarios import Needs
from pensionguard.core.vector_math import select


@dataclass(frozen=True)
class ConditionalHedge:
    """A payment buys equity if the account ended the last month at `trigger` times its critical value
    or more, and bonds if not. The first month's buys equity. Nothing is ever sold."""

    trigger: float
    needs = Needs()

    def run(self, contract: Contract, block: Records, ledger: Ledger) -> None:
        opening = accounts.opening_holdings(contract.plan, Mix(1.0, 0.0, 0.0))
        _run(block, contract.months, contract.terms, ledger.accounts, ledger.reports, opening, self.trigger)


@kernel
def _run(
    block: Records,
    months: Records,
    terms: Terms,
    ledger: Records,
    reports: Records,
    opening: Mix,
    trigger: float,
) -> None:
    account = ledger[0]
    accounts.open_accounts(account, opening)
    for k in range(len(months)):
        scenario, month = block[k], months[k]
        invested, guarantee = month.invested, month.guarantee
        # Fees are due only in a month with nothing to invest, so they never sway a purchase.
        accounts.pay_fees(account, month.fees_due)
        threshold = trigger * JUST_BELOW if invested > 0 else 0.0
        for lane in range(LANES):
            held = accounts.funds_only(accounts.holdings(account, lane))
            hedges = accounts.value_of(held) < threshold * account.critical_value[lane]
            account.switched[lane] = select(hedges, 1.0, account.switched[lane])
            bond = select(hedges, 1.0, 0.0)
            held = accounts.buy(held, invested, Mix(1 - bond, bond, 0.0), terms)
            held = accounts.grow(held, scenario, lane, terms, 0.0)
            accounts.book(account, held, scenario, lane, terms, guarantee, False)
        accounts.close_month(account, scenario, terms, month, reports, True)
