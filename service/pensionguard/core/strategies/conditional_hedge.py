"""Maurer and Schlag's conditional hedge."""

from dataclasses import dataclass

from pensionguard.compiler import kernel
from pensionguard.core import accounts
from pensionguard.core.accounts import Contract, Ledger, Mix, Terms
from pensionguard.core.arrays import LANES, Records
from pensionguard.core.capital import JUST_BELOW
from pensionguard.core.markets.scenarios import Needs
from pensionguard.core.vector_math import exp, select

_MARGIN = 1e-13  # above the rounding error of the ceiling


@dataclass(frozen=True)
class ConditionalHedge:
    """A payment buys equity if the account ended the last month at `trigger` times its critical value
    or more, and bonds if not. The first month's buys equity. Nothing is ever sold."""

    trigger: float
    needs = Needs(test_discounts=True)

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
    account, threshold = ledger[0], trigger * JUST_BELOW
    accounts.open_accounts(account, opening)
    # By Hoeffding's lemma, the critical value is at least this share of its ceiling. So the ceiling alone
    # settles most months' choices, and the exact test runs only when an account lies between the two.
    least_share = exp(-((terms.equity_stress - terms.bond_stress) ** 2) / 8)
    sure_below, sure_above = threshold * least_share * (1 - _MARGIN), threshold * (1 + _MARGIN)
    for k in range(len(months)):
        scenario, month = block[k], months[k]
        invested, guarantee = month.invested, month.guarantee
        # Fees are due only in a month with nothing to invest, so they never sway a purchase.
        accounts.pay_fees(account, month.fees_due)
        buys, unsure = 1.0 if invested > 0 else 0.0, 0
        for lane in range(LANES):
            bond = account.hedging[lane]
            account.switched[lane] = select(bond * buys > 0, 1.0, account.switched[lane])
            held = accounts.funds_only(accounts.holdings(account, lane))
            held = accounts.buy(held, invested, Mix(1 - bond, bond, 0.0), terms)
            held = accounts.funds_only(accounts.grow(held, scenario, lane, terms, 0.0))
            square, ceiling = accounts.against_ceiling(held, scenario, lane, terms, guarantee)
            below, between = square < sure_below * ceiling, square <= sure_above * ceiling
            account.hedging[lane] = select(below, 1.0, 0.0)
            unsure += accounts.book(account, held, scenario, lane, terms, guarantee, False) | (
                below ^ between
            )
        accounts.close_month(account, scenario, terms, month, reports, unsure > 0)
        if unsure > 0:
            for lane in range(LANES):
                value = accounts.value_of(accounts.holdings(account, lane))
                account.hedging[lane] = select(value < threshold * account.critical_value[lane], 1.0, 0.0)
