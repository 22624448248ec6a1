"""Chance and risk of one product over several terms, all on the same scenarios."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.core.bounds import is_below
from pensionguard.core.certification import rules
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.engine.reads import Figure, Reads
from pensionguard.core.funds import Funds
from pensionguard.core.internal_rate import internal_rate
from pensionguard.core.markets.market import Block
from pensionguard.core.measures.by_block import ByBlock
from pensionguard.core.plan import Costs, Plan
from pensionguard.core.scratch import scratch
from pensionguard.core.statistics import moments
from pensionguard.core.statistics.histogram import HistogramBuilder, Histograms, Scale
from pensionguard.core.statistics.moments import Estimate
from pensionguard.core.strategies.strategy import Strategy

# The figures of one term on each path. The first three have quantiles. NaN marks a path that does not count.
_FIGURES = 6
_VALUE, _REWARD, _REAL_VALUE, _RECOUPED, _NET_RECOUPED, _SHORTFALL = range(_FIGURES)
_RANKED = 3


@dataclass(frozen=True)
class Term:
    plan: Plan
    strategy: Strategy


@dataclass(frozen=True)
class Measures:
    chance: Estimate
    risk: Estimate
    recoup_probability: Estimate
    net_recoup_probability: Estimate
    beat_inflation_probability: Estimate
    expected_shortfall: Estimate
    reward: Estimate
    stressed_loss: Estimate
    real_capital: list[Estimate]


@dataclass(frozen=True)
class Product:
    terms: Sequence[Term]
    costs: Costs
    funds: Funds
    with_guarantee: bool

    def scale(self, pilot: Block) -> Scale:
        [(figures, lanes)] = self._figures([pilot])
        return Scale.of(figures[:, :_RANKED, :lanes].reshape(-1, lanes))

    def simulate(self, blocks: Iterable[Block], scale: Scale) -> tuple[Floats, Histograms]:
        """Moments by term and figure, and the histograms."""
        sums, ranked = moments.no_moments(len(self.terms), _FIGURES), HistogramBuilder(scale, with_sums=True)
        for figures, lanes in self._figures(blocks):
            moments.fold_rows(sums, figures, lanes)
            ranked.add(0, figures[:, :_RANKED], lanes)
        return sums, ranked.finish()

    def _figures(self, blocks: Iterable[Block]) -> Iterator[tuple[Floats, int]]:
        """For each block: the figures by term, figure and lane, and the number of lanes that count."""
        contracts = [Contracts.of_plan(term.plan, self.costs, self.funds) for term in self.terms]
        after_fees = [t.plan.opening_paid + c.net.sum() for t, c in zip(self.terms, contracts, strict=True)]
        paid = [
            term.plan.payments + term.plan.opening_paid * np.eye(1, term.plan.months)[0]
            for term in self.terms
        ]
        floors = [term.plan.maturity_guarantee[-1] * self.with_guarantee for term in self.terms]
        reads = Reads((Figure.VALUE, Figure.LOADS))
        runs = [
            ByBlock(each, [term.strategy], reads) for each, term in zip(contracts, self.terms, strict=True)
        ]
        for block in blocks:
            figures = scratch("figures", len(self.terms), _FIGURES)
            for index, (run, own) in enumerate(zip(runs, figures, strict=True)):
                final, _ = run.on(block)
                with np.errstate(all="ignore"):
                    value = own[_VALUE] = np.maximum(final[Figure.VALUE][0], floors[index])
                    reward = own[_REWARD] = value / block.in_final_prices(paid[index])
                    own[_REAL_VALUE] = value * np.exp(-block.log_prices[len(paid[index])])
                own[_RECOUPED] = np.where(is_below(value, paid[index].sum()), np.nan, 1)
                own[_NET_RECOUPED] = np.where(
                    is_below(value, after_fees[index] - final[Figure.LOADS][0]), np.nan, 1
                )
                own[_SHORTFALL] = np.where(is_below(reward, 1.0), 1 - reward, np.nan)
            moments.check_range(figures[:, :_RANKED, : block.lanes])
            yield figures, block.lanes

    def measures(self, index: int, sums: Floats, ranked: Histograms) -> Measures:
        plan, own = self.terms[index].plan, sums[index]
        value, reward, real = (ranked.sample(_RANKED * index + row) for row in range(_RANKED))
        paths, [stressed] = int(own[_VALUE, 0]), value.quantiles(np.array([rules.STRESS_LEVEL]))
        return Measures(
            chance=as_rate(plan, moments.mean(own[_VALUE])),
            risk=as_rate(plan, value.mean_of_lowest(rules.WORST_SHARE)),
            recoup_probability=moments.probability(paths, own[_RECOUPED, 0]),
            net_recoup_probability=moments.probability(paths, own[_NET_RECOUPED, 0]),
            beat_inflation_probability=moments.probability(paths, paths - own[_SHORTFALL, 0]),
            expected_shortfall=moments.mean(own[_SHORTFALL]),
            reward=reward.median(),
            stressed_loss=stressed.scaled(float(plan.paid[-1])).complement(),
            real_capital=real.quantiles(np.array(rules.REAL_CAPITAL_LEVELS)),
        )


def as_rate(plan: Plan, capital: Estimate) -> Estimate:
    """The internal rate at which the payments grow to this capital. Its error follows from the slope."""
    value, error = capital.value or 0.0, capital.standard_error
    rate, step = internal_rate(plan.invested, value), 1e-6
    if error and value > 0:
        error *= (internal_rate(plan.invested, value * (1 + step)) - rate) / (value * step)
    return Estimate(rate, error)
