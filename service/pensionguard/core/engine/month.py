"""The order of a month. It stands here alone, for every strategy, market and calculation.

1. The payment arrives, and the guarantee rises (`Contracts` holds both).
2. Costs that the payment does not cover are taken from the holdings.
3. The strategy splits the rest of the payment, and loads are paid on the purchases.
4. If the strategy rebalances, all holdings are reset to its weights, free of loads.
5. Every asset grows with the market, and bears its charges.
6. The month ends with the capital test.

The months are the outer loop, and a few accounts the inner one. So a month's scenarios are fetched once for
all of them, and their state stays in the processor's fastest cache.
"""

import numpy as np

from pensionguard.compiler import lean_kernel
from pensionguard.core.arrays import Floats, Integers, Records
from pensionguard.core.engine import investing, reports
from pensionguard.core.engine.account import Account

_SIDE_BY_SIDE = 16


@lean_kernel
def run_months(
    growth: Floats,
    maturity_prices: Floats,
    test_discounts: Floats,
    payments: Floats,
    net: Floats,
    guarantee: Floats,
    assets: Records,
    steps: Records,
    positions: Records,
    weights: Floats,
    parameters: Floats,
    measuring: Records,
    report_numbers: Integers,
    first_account: int,
    states: Floats,
    noted: Floats,
    work: Floats,
) -> None:
    """Take the accounts in `states` from their opening to maturity. `Layout` describes the tables."""
    strategies, wanted = len(steps), measuring[0]
    for group in range(0, len(states), _SIDE_BY_SIDE):
        first_contract, first_strategy = divmod(first_account + group, strategies)
        for month in range(len(report_numbers)):
            investing.fetch_growth(growth, month, assets, work)
            # Indices without a sign spare numba its check for negative ones.
            contract, strategy, report = (
                np.uint32(first_contract),
                np.uint32(first_strategy),
                report_numbers[month],
            )
            for number in range(group, min(group + _SIDE_BY_SIDE, len(states))):
                account = Account(
                    states[np.uint32(number)],
                    work,
                    positions[strategy],
                    steps[strategy, month],
                    weights[strategy, month],
                    parameters[strategy, month],
                    month,
                    guarantee[contract, month + 1],
                    guarantee[contract, month],
                    maturity_prices,
                    test_discounts,
                )
                step, invested = account.step, net[contract, month]
                if invested < 0:
                    investing.take_fees(account, -invested)
                    invested = 0.0

                # An account that rebalances needs only its value and the growth of its two baskets.
                # Its single holdings are worked out when something reads them.
                if step.mixes and (strategies > 1 or number == group):
                    investing.mix_baskets(account)
                investing.invest(account, invested)
                has_holdings = step.needs_holdings or (
                    wanted.every_month and reports.is_near_trigger(account)
                )
                if has_holdings:
                    investing.grow_holdings(account, invested)
                    if wanted.every_month and reports.may_trigger(account):
                        reports.note_triggers(account)
                if wanted.loads:
                    reports.count_loads(account, invested)
                if (wanted.purchases and report >= 0) or (wanted.cost_free and not step.rebalances):
                    reports.follow_purchases(account, payments[contract, month], wanted)
                elif wanted.cost_free:
                    reports.follow_baskets(account, payments[contract, month], wanted)
                if report >= 0:
                    # Sums stand in the first place of `noted`, and the second is room to work in.
                    own = noted[1, 0] if wanted.summed else noted[number, report]
                    reports.report(account, wanted, own)
                    if wanted.summed:
                        reports.add_up(own, noted[0, report], number == 0)

                strategy = np.uint32(strategy + 1)
                if strategy == strategies:
                    contract, strategy = np.uint32(contract + 1), np.uint32(0)
