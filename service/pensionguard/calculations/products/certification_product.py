"""A German pension product under the law from 2027: its scenarios, costs, risk class and checks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from pensionguard.calculations.markets.simulated import Simulated
from pensionguard.calculations.products.certification_checks import (
    checks_of_standard_depot,
    checks_of_terms,
    highest_yearly_sum,
)
from pensionguard.calculations.products.payout_terms import PayoutTerms
from pensionguard.calculations.products.plans import check_invested, costs_of, plan_of
from pensionguard.calculations.products.strategies import strategy_of
from pensionguard.core.blocks import PRICE, Chunking
from pensionguard.core.certification import law_2027 as law
from pensionguard.core.certification.market_risk import MOST_VOLATILITY, risk_class
from pensionguard.core.certification.product import Product, Tally, simulate
from pensionguard.core.internal_rate import internal_rate
from pensionguard.core.statistics.histogram import Scale
from pensionguard.core.statistics.moments import Estimate
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Context, packed, unpacked
from pensionguard.schemas.certification_product import Period, ProductReply, ProductRequest
from pensionguard.schemas.payouts import Annuity

_STRESS = "stress"
_WORTH_HALVING = 0.02  # seconds. A user waits for each answer, so it takes a second core early.


class CertificationProduct(Simulated[ProductRequest]):
    """Check a German pension product under the law from 2027.

    Its performance scenarios, effective costs, market risk class and first pension, and the law's conditions
    for its category. These are a provider's own figures, and no certification. The official methods were not
    at hand, so the reply's `rules` say where a method is our reading.
    """

    kind, route = "certification_product", "certification/product"
    request_type, reply_type = ProductRequest, ProductReply
    reads_inflation = False
    warm_up = {"certification_product": {"paths": 300}}

    def __init__(self, request: ProductRequest, context: Context) -> None:
        super().__init__(request, context)
        plan = plan_of(request.plan, self.funds)
        check_invested(plan)
        costs = costs_of(request.costs, self.funds)
        strategy = strategy_of(request.strategy, plan, costs, self.funds, request.plan.start_age, "strategy")
        self._product = Product(plan, costs, self.funds, strategy)
        self._payout = (
            None if request.payout is None else PayoutTerms(request.payout, request.plan, self.funds)
        )
        self.add_run(_STRESS, request.stress_market, "stress_market")
        self.need_pricing(None)
        self.months, self.seconds_per_path = plan.months, 5 * plan.months * work_costs.STRATEGY_MONTH

    @property
    def seconds_to_finish(self) -> float:
        return work_costs.CERTIFICATION_FINISH

    def seconds_once_prepared(self, prepared: Arrays) -> float:
        return super().seconds_once_prepared(prepared) + work_costs.CERTIFICATION_FINISH

    def prepare(self) -> Arrays:
        prepared = super().prepare()
        if self._premiums is not None:
            prepared["paths"][1] = 0  # The pricing measure needs no blocks of its own.
        if self._payout is not None:
            survival, warnings = self._payout.survival(self.context)
            self.warnings += warnings
            share = self._payout.rule(survival).first_pension(1 - self._payout.given.lump_sum_share)
            prepared["pension_per_unit"] = np.array([share])
        scale = self._product.scale(self.chunking(prepared).paths, lambda: self.first_block(prepared))
        return prepared | vars(scale)

    @property
    def _premiums(self) -> dict[str, float] | None:
        return self.source.market.premiums if self.pricing is self.source else None

    def chunking(self, prepared: Arrays) -> Chunking:
        return replace(super().chunking(prepared), worth_halving=_WORTH_HALVING)

    def run_chunk(self, number: int, prepared: Arrays) -> Arrays:
        return self.run_chunk_for([(self, prepared)], number)[0]

    def run_chunk_for(self, savers: Sequence[tuple[Self, Arrays]], number: int) -> list[Arrays]:
        """Run this chunk's paths for several model savers, each with its `prepared`.

        They must have this one's markets, seed and number of chunks, and no longer term.
        """
        prepared, products = savers[0][1], [saver._product for saver, _ in savers]
        scales = [unpacked(Scale, own) for _, own in savers]
        real, priced, stressed = (self.blocks(number, prepared, run) for run in (None, PRICE, _STRESS))
        return list(map(packed, simulate(products, scales, real, priced, stressed, self._premiums)))

    def merge(self, first: Arrays, second: Arrays) -> Arrays:
        return packed(unpacked(Tally, first).merge(unpacked(Tally, second)))

    def finish(self, prepared: Arrays, merged: Arrays) -> ProductReply:
        request, product, tally = self.request, self._product, unpacked(Tally, merged)
        chunking = self.chunking(prepared)
        pricing_paths = chunking.further_paths[PRICE] or chunking.paths
        per_unit = prepared["pension_per_unit"].item() if self._payout else None
        costs, vev = product.reduction_in_yield(tally), self._vev(tally)
        checks = dict(checks_of_terms(request, product.costs))
        if request.category == "standard_depot":
            checks |= checks_of_standard_depot(costs, tally.highest_equity, chunking.paths)
        verdict = None if vev is None else risk_class(vev, pricing_paths)
        if any(each.too_close_to_call for each in (*checks.values(), verdict) if each is not None):
            self.warnings.append(
                "A check or the risk class is too close to call. Its paths_to_settle says how to settle it."
            )
        if costs.return_after_costs == -1:
            self.warnings.append("The costs use up the median account. Its return then counts as −100%.")
        if (fewest := min(chunking.paths, pricing_paths)) < law.LEAST_PATHS:
            self.warnings.append(f"Annex II asks for at least {law.LEAST_PATHS:,} paths, not {fewest:,}.")
        if request.costs.acquisition_rate and any(each.transfer is None for each in request.plan.payments):
            self.warnings.append(
                "costs.acquisition_rate is also taken from plan.payments. The law forbids that for capital "
                "from another contract. Set each payment's transfer to true or false."
            )
        allowances = self._allowances()
        reply = {
            "meets_all": all(check.met for check in checks.values()),
            "checks": checks,
            "periods": [self._period(tally, index, per_unit) for index in range(len(product.periods))],
            "guaranteed_capital": product.guarantee,
            "guaranteed_pension": None if per_unit is None else per_unit * product.guarantee,
            "allowances": allowances,
            "return_before_costs": costs.return_before_costs,
            "return_after_costs": costs.return_after_costs,
            "reduction_in_yield": costs.estimate,
            "effective_costs": costs.rounded,
            "vev": vev,
            "market_risk_class": verdict and verdict.category,
            "market_risk_doubt": verdict,
            "rules": list(_rules(request)),
        }
        mortality = self._payout.mortality_used(self.context) if self._payout else None
        return ProductReply.model_validate(reply | {"mortality": mortality, "meta": self.meta()})

    def _allowances(self) -> float:
        """Their sum. It also warns if the extra payments would break the limit on the contributions."""
        plan = self.request.plan
        own = plan.contributions(plan.months)
        allowances, _ = plan.credited_allowances(plan.months)
        with_extras = highest_yearly_sum(
            plan, self._product.plan.payments - allowances - plan.transfers(plan.months)
        )
        if highest_yearly_sum(plan, own) <= law.MOST_YEARLY_CONTRIBUTIONS < with_extras:
            self.warnings.append(
                f"With plan.payments, one year's sum is {with_extras:,.2f}. The check yearly_contributions "
                "takes them for allowances or transfers. If they are the saver's own money, it is not met."
            )
        return float(allowances.sum())

    def _period(self, tally: Tally, index: int, pension_per_unit: float | None) -> Period:
        plan, month = self._product.plan, self._product.periods[index]
        figures: dict[str, object] = {"month": month, "paid": plan.paid[month - 1], "stress": None}
        for name, capital in self._product.scenarios(
            tally, index, self.request.stress_market is not None
        ).items():
            value = capital.value or 0.0
            rate = internal_rate(plan.invested[:month], value)
            pension = (
                value * pension_per_unit if pension_per_unit is not None and month == plan.months else None
            )
            figures[name] = {
                "capital": capital,
                "return": None if math.isnan(rate) else rate,
                "pension": pension,
            }
        return Period.model_validate(figures)

    def _vev(self, tally: Tally) -> Estimate | None:
        if self.pricing is None:
            self.warnings.append(
                "vev and market_risk_class are null, since they need risk-neutral scenarios. "
                "Give a pricing_market, or set market.risk_neutral if the set is so."
            )
            return None
        vev = self._product.vev(tally)
        if vev.value is None:
            self.warnings.append(
                f"Some paths lose nearly all, so the VEV is above {MOST_VOLATILITY:.0%} and is given as null."
            )
        return vev


def _rules(request: ProductRequest) -> Iterator[str]:
    yield "These are the provider's own figures, and no certification."
    yield f"The checks follow the {law.LAW}. Its ordinances and the official methods were not at hand."
    yield (
        f"The scenarios, the effective costs and the market risk class follow {law.ANNEXES}. They come from "
        "the request's markets, and not from the resampled price history that the annexes describe."
    )
    yield (
        "Our reading: the cost-free account invests every payment in full, and holds the same shares as the "
        "real account on each path. A return is the internal rate of all payments, allowances included."
    )
    yield (
        "Our reading: the effective costs compare the two accounts before any top-up to the guarantee. "
        "The capital in the scenarios includes that top-up."
    )
    yield (
        "Our reading: for several payments, the VEV is the volatility of a fund without costs or expected "
        "growth in which the discounted payments have the same 2.5th percentile. Credit risk is not assessed."
    )
    if request.plan.allowances is not None:
        yield "Our reading: a year's allowances arrive in one month of the next year, as they have so far."
    if request.category == "standard_depot":
        yield "Our reading: the equity caps hold on every path, and apply to all funds of the type equity."
    if isinstance(request.payout, Annuity):
        yield "The law also wants one life table for both sexes. That is your choice, and it is not checked."
    if isinstance(request.payout, Annuity) and request.payout.variable is not None:
        yield (
            "Our reading: each year, the variable rest pays what a level annuity from its account would pay. "
            "Each pension here is the first, of both parts. The variable part of later ones can fall."
        )
    funds = "" if request.category == "guarantee" else "the kinds and risk classes of the funds, "
    yield f"Not checked: {funds}the saver's rights to pause and to transfer, and the contract's wording."
