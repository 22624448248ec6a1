"""The order of a month. It stands here alone, for every strategy, market and calculation.

The months are the outer loop, and a few accounts the inner one. So a month's scenarios are fetched once for
all of them, and their state stays in the processor's fastest cache. A step that no measure needs is skipped.
"""

import numpy as np

from pensionguard.compiler import formula, lean_kernel
from pensionguard.core.arrays import Floats
from pensionguard.core.engine import capital_test, cash_flows, investing, purchases, reporting
from pensionguard.core.engine.account import OF_STRATEGY, OF_TEST, Account
from pensionguard.core.engine.tables import Columns, Month, Scenarios, Tables


@lean_kernel
def run_months(
    scenarios: Scenarios,
    columns: Columns,
    tables: Tables,
    first_account: int,
    states: Floats,
    reports: Floats,
    work: Floats,
) -> None:
    """Take the accounts in `states` from their opening to maturity."""
    strategies, wanted = len(tables.steps), tables.wanted[0]
    has_flows, follows_money = wanted.providers_flows, wanted.follows_money
    for group in range(0, len(states), wanted.side_by_side):
        first_contract, first_strategy = divmod(first_account + group, strategies)
        for k in range(len(tables.report_numbers)):
            investing.fetch_growth(scenarios.growth, scenarios.bond_prices, k, tables.assets, work)
            cash_flows.fetch_discounts(scenarios.cash_discounts, k, work)
            # Indices without a sign spare numba its check for negative ones.
            contract, strategy = np.uint32(first_contract), np.uint32(first_strategy)
            report, expenses = tables.report_numbers[k], tables.fixed_expenses[k]
            for number in range(group, min(group + wanted.side_by_side, len(states))):
                step, guarantee = tables.steps[strategy, k], columns.guarantee[contract, k + 1]
                account = Account(
                    states[np.uint32(number)],
                    work,
                    tables.positions[strategy],
                    step,
                    (tables.triggers[strategy, OF_TEST], tables.triggers[strategy, OF_STRATEGY]),
                    tables.weights[strategy, k],
                    tables.parameters[strategy, k],
                    k,
                    guarantee,
                    columns.guarantee[contract, k],
                    (guarantee * step.floor_scale, step.floor_fees),
                    scenarios.bond_prices,
                    scenarios.critical_discounts,
                )

                if has_flows:
                    cash_flows.book_the_start(account, _month_of(columns, contract, k), expenses, wanted)
                invested = investing.take_fees(account, columns.net[contract, k])
                investing.invest(account, invested, strategies > 1 or number == group)
                if capital_test.needs_holdings(account, scenarios.test_discounts, wanted):
                    investing.grow_holdings(account, invested)
                    capital_test.note_triggers(account, scenarios.test_discounts, wanted)
                if follows_money:
                    month = _month_of(columns, contract, k)
                    cash_flows.book_the_charges(account, month, invested, wanted)
                    cash_flows.let_savers_leave(account, month, tables.lapse_factors, wanted)
                    purchases.follow(account, month.payment, report >= 0, wanted)
                if report >= 0:
                    capital_test.test(account, scenarios.test_discounts, tables.rule_parameters, wanted)
                    reporting.describe(account, wanted)
                    out, adds = reports[0 if wanted.summed else number, report], wanted.summed and number > 0
                    in_force = _month_of(columns, contract, k).next_in_force
                    reporting.report(account.rows, work, tables.reported, in_force, adds, out)

                strategy = np.uint32(strategy + 1)
                if strategy == strategies:
                    contract, strategy = np.uint32(contract + 1), np.uint32(0)


@formula
def _month_of(columns: Columns, contract: np.uint32, k: int) -> Month:
    saver = contract if len(columns.in_force) > 1 else np.uint32(0)
    in_force = columns.in_force[saver, k], columns.in_force[saver, k + 1]
    leaving = columns.deaths[saver, k], columns.lapses[saver, k]
    return Month(columns.payments[contract, k], columns.net[contract, k], *in_force, *leaving)
