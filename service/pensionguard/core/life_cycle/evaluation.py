"""Glide paths and benchmarks side by side on the shared engine."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pensionguard.core.accounts import Contract, Ledger, Strategy
from pensionguard.core.arrays import Floats
from pensionguard.core.capital import CapitalRule
from pensionguard.core.life_cycle.saver import Annuity
from pensionguard.core.life_cycle.utility import Utilities
from pensionguard.core.markets.scenarios import Market, Needs, Scenarios, in_final_prices
from pensionguard.core.plan import Costs, Plan
from pensionguard.core.statistics.histogram import HistogramBuilder, Histograms


@dataclass(frozen=True)
class Evaluation:
    plan: Plan
    market: Market
    annuity: Annuity
    risk_aversions: Floats
    optima: Sequence[Strategy]
    """One for each risk aversion. The first is the saver's."""
    benchmarks: Sequence[Strategy]
    seed: int

    def run(self, blocks: Iterable[tuple[int, int]]) -> tuple[Utilities, Histograms]:
        """At each risk aversion, the utilities are of its own optimum, the saver's, and the benchmarks.

        The histograms are of the saver's nominal multiple, real multiple and first pension.
        """
        plan, strategies = self.plan, [*self.optima, *self.benchmarks]
        scenarios = Scenarios(
            self.market,
            plan.months,
            self.seed,
            Needs.of(each.needs for each in strategies),
            tests_capital=False,
        )
        contract = Contract.of(plan, Costs(), self.market, CapitalRule(), np.array([plan.months]))
        compared = [[own, 0, *range(len(self.optima), len(strategies))] for own in range(len(self.optima))]
        ledger, histograms, paid, utilities = Ledger(1), HistogramBuilder(3), plan.paid[-1], None
        for number, lanes in blocks:
            block, values = scenarios.block(number), []
            for strategy in strategies:
                strategy.run(contract, block, ledger)
                values.append(ledger.reports["value"][0].copy())
            with np.errstate(all="ignore"):
                real = np.log(values)[:, :lanes] - block["log_prices"][-1, :lanes]
                units = in_final_prices(block, plan.payments), self.annuity.price(block["final_rate"][-1])
                figures = np.array([values[0] / unit for unit in (paid, *units)])
            if not (np.isfinite(real).all() and np.isfinite(figures).all()):
                raise OverflowError
            histograms.add(0, figures, lanes)
            more = Utilities.of(self.risk_aversions, real[compared])
            utilities = utilities.merge(more) if utilities else more
        assert utilities is not None
        return utilities, histograms.finish()
