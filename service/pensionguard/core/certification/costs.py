"""Effective costs: how much of a constant return the costs take. The accounts are the simulation's."""

import math
from dataclasses import replace
from itertools import combinations

from pensionguard.core.arrays import Floats
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.engine.reads import Figure, Reads
from pensionguard.core.internal_rate import internal_rate
from pensionguard.core.markets.flat import Flat
from pensionguard.core.markets.gbm import Fund, Gbm
from pensionguard.core.markets.market import Block
from pensionguard.core.measures.by_block import ByBlock
from pensionguard.core.plan import Costs, Plan
from pensionguard.core.strategies.scheduled import Step, glide_path
from pensionguard.core.strategies.strategy import Mandate


class SteadyGrowth:
    """A plan whose funds both earn one annual effective return. `equity` weights the loads and fund rates."""

    def __init__(self, plan: Plan, equity: float, gross_return: float) -> None:
        self._plan, self._gross_return = plan, gross_return
        fund = Fund(math.log1p(gross_return), 0.0)
        market = Gbm(fund, fund, 0.0, Flat(gross_return))
        self._block = Block(market, plan.months, 0).fill(0)
        self._strategy = glide_path(Mandate(plan.months, market.funds), [Step(0, equity)], "monthly")

    def values(self, costs: Costs, months: list[int]) -> Floats:
        contracts = Contracts.of_plan(self._plan, costs, self._block.market.funds)
        reads = Reads((), tuple(months), (Figure.VALUE,))
        return ByBlock(contracts, [self._strategy], reads).on(self._block)[1][Figure.VALUE][0, :, 0]

    def effective_costs(self, costs: Costs) -> float:
        [capital] = self.values(costs, [self._plan.months]).tolist()
        return self._gross_return - internal_rate(self._plan.invested, capital)

    def split(self, costs: Costs) -> dict[str, float]:
        """What each kind of cost adds, as a mean over all the orders of adding them (Shapley)."""
        free = Costs(acquisition_months=costs.acquisition_months)
        kinds = [kind for kind in vars(costs) if kind != "acquisition_months"]
        charged = {kind: vars(costs)[kind] for kind in kinds if vars(costs)[kind]}
        sets = [frozenset(each) for size in range(len(charged) + 1) for each in combinations(charged, size)]
        effect = {
            each: self.effective_costs(replace(free, **{kind: charged[kind] for kind in each}))
            for each in sets
        }
        return dict.fromkeys(kinds, 0.0) | {
            kind: math.fsum(
                (effect[others | {kind}] - effect[others])
                / (len(charged) * math.comb(len(charged) - 1, len(others)))
                for others in sets
                if kind not in others
            )
            for kind in charged
        }
