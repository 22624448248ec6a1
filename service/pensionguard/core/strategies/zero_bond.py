"""The static hedge: zero bonds for the guarantee, and equity with what is left."""

from dataclasses import dataclass

from pensionguard.compiler import kernel
from pensionguard.core import accounts
from pensionguard.core.accounts import Contract, Ledger, Mix, Terms
from pensionguard.core.arrays import LANES, Records
from pensionguard.core.markets.scenarios import Needs
from pensionguard.core.vector_math import clip


@dataclass(frozen=True)
class ZeroBond:
    """Each payment first buys the zero bonds that the guarantee still lacks. Nothing is ever sold.

    They are due at the plan's end, and bear neither a load nor the charge on capital.
    """

    needs = Needs(zero_prices=True)

    def run(self, contract: Contract, block: Records, ledger: Ledger) -> None:
        plan = contract.plan
        price = float(block["zero_price"][0, 0])  # The same on every lane: all start from one short rate.
        # A running contract that does not state its equity has hedged the payments so far, if it can.
        hedge = plan.opening_guarantee * price
        safe = min(hedge / plan.opening_value, 1.0) if plan.opening_value > 0 else 0.0
        equity = accounts.opening_holdings(plan, Mix(1 - safe, 0.0, safe)).equity
        opening = Mix(equity, 0.0, plan.opening_value - equity)
        _run(block, contract.months, contract.terms, ledger.accounts, ledger.reports, opening)


@kernel
def _run(
    block: Records, months: Records, terms: Terms, ledger: Records, reports: Records, opening: Mix
) -> None:
    account = ledger[0]
    accounts.open_accounts(account, opening)
    for k in range(len(months)):
        scenario, month, is_last = block[k], months[k], k == len(months) - 1
        following = block[k if is_last else k + 1]
        invested, guarantee = month.invested, month.guarantee
        accounts.pay_fees(account, month.fees_due)
        near = 0
        for lane in range(LANES):
            held, price = accounts.holdings(account, lane), scenario.zero_price[lane]
            hedge = clip(guarantee * price - held.safe, 0.0, invested)
            held = accounts.buy(held, 1.0, Mix(invested - hedge, 0.0, hedge), terms)
            end_price = 1.0 if is_last else following.zero_price[lane]
            held = accounts.grow(held, scenario, lane, terms, end_price / price)
            near += accounts.book(account, held, scenario, lane, terms, guarantee, True)
        accounts.close_month(account, scenario, terms, month, reports, near > 0)
