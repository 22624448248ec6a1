"""The monthly pension that a capital pays."""

from collections.abc import Iterable, Iterator

import numpy as np

from pensionguard.calculations.markets.simulated import Simulated, few_paths_warning, quantile_list
from pensionguard.calculations.products.payout_terms import PayoutTerms
from pensionguard.calculations.products.plans import costs_of, plan_of
from pensionguard.calculations.products.strategies import strategy_of
from pensionguard.core import payouts as core
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.markets.market import Block, blocks_of
from pensionguard.core.statistics import moments
from pensionguard.core.statistics.histogram import Histograms, Scale
from pensionguard.core.survival import OLDEST_AGE
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Context, unpacked
from pensionguard.schemas.common import Estimate, Quantile
from pensionguard.schemas.payouts import Drawdown, PayoutsReply, PayoutsRequest, PayoutYear

_LAST_REPORTED_AGE = 100


class Payouts(Simulated[PayoutsRequest]):
    """Work out the monthly pension that a capital pays.

    As a life annuity or as a drawdown plan, for today's capital or on the same paths as a saving phase. The
    reply has quantiles of the pension at each age, also in today's money.
    """

    kind, route = "payouts", "payouts"
    request_type, reply_type = PayoutsRequest, PayoutsReply
    warm_up = {"payouts": {"paths": 300}}

    def __init__(self, request: PayoutsRequest, context: Context) -> None:
        super().__init__(request, context)
        given, self._start = request.payout, request.plan.months if request.plan else 0
        self._terms = PayoutTerms(given, request.plan, self.funds)
        self._source: core.Saving | float = request.capital or 0.0
        if request.plan is not None and request.strategy is not None:
            plan = plan_of(request.plan, self.funds)
            costs = costs_of(request.costs, self.funds)
            self._source = core.Saving(
                Contracts.of_plan(plan, costs, self.funds),
                strategy_of(request.strategy, plan, costs, self.funds, request.plan.start_age, "strategy"),
            )
        if isinstance(given, Drawdown):
            self._years = given.until_age - given.age
            self.months, self.months_field = self._start + MONTHS_PER_YEAR * self._years, "payout.until_age"
        else:
            self._years, self.months = max(_LAST_REPORTED_AGE - given.age, 0) + 1, max(self._start, 1)
            if given.variable is not None:
                self.months, self.months_field = (
                    self._start + MONTHS_PER_YEAR * self._years,
                    "payout.variable",
                )
        self.check_reply_size(2 * self._years * len(request.quantiles), "quantiles")
        for_prices = MONTHS_PER_YEAR * self._years * self.source.has_prices
        self.seconds_per_path = (
            self._start * work_costs.STRATEGY_MONTH
            + max(self._start + for_prices - self.months, 0) * self.source.seconds_per_month
            + MONTHS_PER_YEAR * (OLDEST_AGE - given.age) * work_costs.PAYOUT_MONTH
            + self._years * work_costs.PAYOUT_YEAR
        )

    def prepare(self) -> Arrays:
        prepared = super().prepare()
        survival, warnings = self._terms.survival(self.context)
        self.warnings += warnings
        prepared |= {"survival": survival, "real_years": np.array(self._real_years())}
        [pilot] = self._blocks(prepared, [(0, min(self.chunking(prepared).paths, LANES))])
        return prepared | vars(self._payout(prepared).scale(pilot))

    def _real_years(self) -> int:
        """An annuity needs later dates only for the prices, so a scenario set may end before it does."""
        if not self.source.has_prices:
            return 0
        most = self.source.most_months()
        if most is None or (years := (most - self._start) // MONTHS_PER_YEAR + 1) >= self._years:
            return self._years
        self.warnings.append(
            f"The scenario set ends after {most} months, so the pension in today's money is null from the "
            f"age of {self.request.payout.age + years} on."
        )
        return years

    def _payout(self, prepared: Arrays) -> core.Payout:
        rule, lump_sum = self._terms.rule(prepared["survival"]), self.request.payout.lump_sum_share
        return core.Payout(self._source, lump_sum, rule, self._years, prepared["real_years"].item())

    def _blocks(self, prepared: Arrays, numbers: Iterable[tuple[int, int]]) -> Iterator[Block]:
        months = max(self.months, self._start + MONTHS_PER_YEAR * (prepared["real_years"].item() - 1))
        return blocks_of(self.source.market, months, self.request.seed, numbers)

    def run_chunk(self, number: int, prepared: Arrays) -> Arrays:
        blocks = self._blocks(prepared, self.chunking(prepared).blocks(number))
        ranked, cuts = self._payout(prepared).simulate(blocks, unpacked(Scale, prepared))
        return vars(ranked) | {"cuts": np.array([cuts])}

    def merge(self, first: Arrays, second: Arrays) -> Arrays:
        ranked = unpacked(Histograms, first).merge(unpacked(Histograms, second))
        return vars(ranked) | {"cuts": first["cuts"] + second["cuts"]}

    def finish(self, prepared: Arrays, merged: Arrays) -> PayoutsReply:
        given, levels, ranked = self.request.payout, self.request.quantiles, unpacked(Histograms, merged)
        is_drawdown, real_years = isinstance(given, Drawdown), prepared["real_years"].item()

        def quantiles(row: int, share: float = 1.0) -> list[Quantile]:
            found = ranked.quantiles(row, np.array(levels, float))
            return quantile_list(levels, [each.times(share) for each in found])

        years = [
            PayoutYear(
                age=given.age + year,
                survival_probability=None if is_drawdown else prepared["survival"][year],
                pension_quantiles=quantiles(core.PENSIONS + year),
                real_pension_quantiles=(
                    quantiles(core.PENSIONS + self._years + year) if year < real_years else None
                ),
            )
            for year in range(self._years)
        ]
        paths = self.chunking(prepared).paths
        if (ranked.extremes[:, 0] < ranked.extremes[:, 1]).any():  # A sure pension needs only one path.
            self.warnings += few_paths_warning(levels, paths)
        cuts = moments.probability(paths, merged["cuts"].item())
        return PayoutsReply(
            capital_quantiles=quantiles(core.CAPITAL),
            lump_sum_quantiles=quantiles(core.CAPITAL, given.lump_sum_share),
            final_payment_quantiles=quantiles(core.FINAL_PAYMENT) if is_drawdown else None,
            years=years,
            cut_probability=Estimate.model_validate(cuts),
            mortality=self._terms.mortality_used(self.context),
            meta=self.meta(),
        )
