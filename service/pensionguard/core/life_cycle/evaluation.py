"""Glide paths and benchmarks side by side on the engine."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pensionguard.core.annuities import AnnuityPrices, LifeAnnuity
from pensionguard.core.arrays import Floats
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.life_cycle.utility import Utilities
from pensionguard.core.markets.market import Market, blocks_of
from pensionguard.core.measures.by_block import ByBlock
from pensionguard.core.plan import Costs, Plan
from pensionguard.core.statistics.histogram import HistogramBuilder, Histograms, Scale
from pensionguard.core.strategies.strategy import Strategy


@dataclass(frozen=True)
class Evaluation:
    plan: Plan
    market: Market
    annuity: LifeAnnuity
    risk_aversions: Floats
    optima: Sequence[Strategy]
    """One for each risk aversion. The first is the saver's."""
    benchmarks: Sequence[Strategy]
    seed: int

    def run(self, numbers: Iterable[tuple[int, int]]) -> tuple[Utilities, Histograms]:
        """At each risk aversion, the utilities are of its own optimum, the saver's, and the benchmarks.

        The histograms are of the saver's nominal multiple, real multiple and first pension.
        """
        plan, market, strategies = self.plan, self.market, [*self.optima, *self.benchmarks]
        accounts = ByBlock(Contracts.of_plan(plan, Costs(), market.funds), strategies)
        annuity_prices = AnnuityPrices(self.annuity, market, plan.months)
        compared = [[own, 0, *range(len(self.optima), len(strategies))] for own in range(len(self.optima))]
        histograms, paid, utilities = HistogramBuilder(Scale.plain(3)), plan.paid[-1], None
        for block in blocks_of(market, plan.months, self.seed, numbers):
            values, lanes = accounts.final_values(block), block.lanes
            with np.errstate(all="ignore"):
                real = np.log(values[:, :lanes]) - block.log_prices[-1, :lanes]
                units = paid, block.in_final_prices(plan.payments), annuity_prices.on(block)
                figures = np.array([values[0] / unit for unit in units])
            if not (np.isfinite(real).all() and np.isfinite(figures).all()):
                raise OverflowError
            histograms.add(0, figures, lanes)
            more = Utilities.of(self.risk_aversions, real[compared])
            utilities = utilities.merge(more) if utilities else more
        assert utilities is not None
        return utilities, histograms.finish()
