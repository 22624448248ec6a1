"""Chance and risk of one product over several terms, all on the same scenarios."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pensionguard.core.accounts import Contract, Ledger, Strategy
from pensionguard.core.arrays import Floats
from pensionguard.core.capital import JUST_BELOW, CapitalRule
from pensionguard.core.certification import rules
from pensionguard.core.internal_rate import internal_rate
from pensionguard.core.markets.scenarios import Market, Needs, Scenarios, in_final_prices
from pensionguard.core.plan import Costs, Plan
from pensionguard.core.statistics import moments
from pensionguard.core.statistics.moments import Estimate
from pensionguard.core.statistics.ranks import Ranks

_SERIES = 3  # per term: the value, that over the payments grown with prices, and the real value
_VALUE, _RECOUPED, _SHORTFALL = range(3)


@dataclass(frozen=True)
class Term:
    plan: Plan
    strategy: Strategy


@dataclass(frozen=True)
class Measures:
    chance: Estimate
    risk: Estimate
    recoup_probability: Estimate
    beat_inflation_probability: Estimate
    expected_shortfall: Estimate
    reward: Estimate
    stressed_loss: Estimate
    real_capital: list[Estimate]


@dataclass(frozen=True)
class Product:
    terms: Sequence[Term]
    costs: Costs
    market: Market
    with_guarantee: bool
    seed: int

    def outcomes(self, blocks: Iterable[tuple[int, int]]) -> Floats:
        """Three rows per term, with a column for each path."""
        longest = Scenarios(
            self.market, max(t.plan.months for t in self.terms), self.seed, Needs(), tests_capital=False
        )
        runs = []
        for term in self.terms:
            plan = term.plan
            contract = Contract.of(plan, self.costs, self.market, CapitalRule(), np.array([plan.months]))
            paid = plan.payments + plan.opening_paid * (np.arange(plan.months) == 0)
            floor = plan.maturity_guarantee[-1] if self.with_guarantee else 0.0
            runs.append(
                (term.strategy, longest.first(plan.months, term.strategy.needs), contract, paid, floor)
            )
        ledger, columns = Ledger(1), []
        for number, lanes in blocks:
            longest.block(number)
            rows = []
            for strategy, scenarios, contract, paid, floor in runs:
                strategy.run(contract, block := scenarios.priced(), ledger)
                value = np.maximum(ledger.reports["value"][0], floor)
                with np.errstate(all="ignore"):
                    rows += [
                        value,
                        value / in_final_prices(block, paid),
                        value * np.exp(-block["log_prices"][-1]),
                    ]
            columns.append(np.array(rows)[:, :lanes])
        if not (np.abs(outcomes := np.hstack(columns)) < 1e150).all():  # Their squares must be numbers too.
            raise OverflowError
        return outcomes

    def moments_of(self, outcomes: Floats) -> Floats:
        """By term and quantity."""
        return np.array(
            [
                [
                    moments.of(value),
                    moments.of(value[value >= term.plan.paid[-1] * JUST_BELOW]),
                    moments.of(1 - reward[reward < JUST_BELOW]),
                ]
                for term, value, reward in zip(
                    self.terms, outcomes[::_SERIES], outcomes[1::_SERIES], strict=True
                )
            ]
        )

    def measures(self, index: int, sums: Floats, ranks: Ranks, edges: Floats) -> Measures:
        plan, own = self.terms[index].plan, sums[index]
        value, reward, real = (ranks.sample(edges, _SERIES * index + row) for row in range(_SERIES))
        paths, [stressed] = int(own[_VALUE, 0]), value.quantiles(np.array([rules.STRESS_LEVEL]))
        return Measures(
            chance=_as_rate(plan, moments.mean(own[_VALUE])),
            risk=_as_rate(plan, value.mean_of_lowest(rules.WORST_SHARE)),
            recoup_probability=moments.probability(paths, own[_RECOUPED, 0]),
            beat_inflation_probability=moments.probability(paths, paths - own[_SHORTFALL, 0]),
            expected_shortfall=moments.mean(own[_SHORTFALL]),
            reward=reward.median(),
            stressed_loss=stressed.scaled(float(plan.paid[-1])).complement(),
            real_capital=real.quantiles(np.array(rules.REAL_CAPITAL_LEVELS)),
        )


def _as_rate(plan: Plan, capital: Estimate) -> Estimate:
    """The payments' internal rate, with the capital's error carried over by the slope."""
    value, error = capital.value or 0.0, capital.standard_error
    rate, step = internal_rate(plan.invested, value), 1e-6
    if error and value > 0:
        error *= (internal_rate(plan.invested, value * (1 + step)) - rate) / (value * step)
    return Estimate(rate, error)
