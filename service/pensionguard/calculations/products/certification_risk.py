"""Chance and risk, and the PEPP's checks and categories."""

from collections.abc import Iterator

from pensionguard.calculations.markets.simulated import Simulated, quantile_list
from pensionguard.calculations.products.plans import check_invested, check_payments, costs_of, plan_over
from pensionguard.calculations.products.strategies import strategy_of
from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.core.certification import rules
from pensionguard.core.certification.risk import Measures, Product, Term
from pensionguard.core.certification.verdicts import Verdict, overall, place
from pensionguard.core.statistics import moments
from pensionguard.core.statistics.histogram import Histograms, Scale
from pensionguard.errors import InputError
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Context, unpacked
from pensionguard.schemas.certification import (
    Check,
    Doubt,
    Pepp,
    RiskReply,
    RiskRequest,
    TermCategories,
    TermMeasures,
)
from pensionguard.schemas.limits import beyond


class CertificationRisk(Simulated[RiskRequest]):
    """Give a product's chance and risk, and its PEPP checks and categories.

    A provider's own figures after the German product information rules and Delegated Regulation (EU)
    2021/473. They are not the official German risk class. An outcome within two standard errors of its bound
    is marked as too close to call.
    """

    kind, route = "certification_risk", "certification/risk"
    request_type, reply_type = RiskRequest, RiskReply
    months_field = "terms_years"

    def __init__(self, request: RiskRequest, context: Context) -> None:
        super().__init__(request, context)
        if not self.source.has_prices:
            message = (
                "has no consumer prices, which the figures on inflation need. "
                "Use vasicek, two_factor with inflation, or a scenario set with prices"
            )
            raise InputError.at("market", message)
        self._years = list(dict.fromkeys(request.terms_years))
        months = [MONTHS_PER_YEAR * years for years in self._years]
        if max(months) > context.limits.max_months:
            raise InputError.at(
                "terms_years", f"makes {max(months)} months, {beyond(context.limits, 'max_months')}"
            )
        check_payments(request.plan, max(months))
        plans = [plan_over(request.plan, each, self.funds) for each in months]
        for plan in plans:
            check_invested(plan)
            if plan.paid[-1] == 0:
                raise InputError.at(
                    "plan.opening_paid", "must be above 0, since the figures are shares of the payments"
                )
        costs, age = costs_of(request.costs, self.funds), request.plan.start_age
        terms = [
            Term(plan, strategy_of(request.strategy, plan, costs, self.funds, age, "strategy"))
            for plan in plans
        ]
        self._product = Product(terms, costs, self.funds, request.with_guarantee)
        self.months, self.seconds_per_path = max(months), 3 * sum(months) * work_costs.STRATEGY_MONTH

    def prepare(self) -> Arrays:
        prepared = super().prepare()
        return prepared | vars(self._product.scale(self.first_block(prepared)))

    def run_chunk(self, number: int, prepared: Arrays) -> Arrays:
        sums, ranked = self._product.simulate(self.blocks(number, prepared), unpacked(Scale, prepared))
        return vars(ranked) | {"moments": sums}

    def merge(self, first: Arrays, second: Arrays) -> Arrays:
        ranked = unpacked(Histograms, first).merge(unpacked(Histograms, second))
        return vars(ranked) | {"moments": moments.merge(first["moments"], second["moments"])}

    def finish(self, prepared: Arrays, merged: Arrays) -> RiskReply:
        request, paths = self.request, self.chunking(prepared).paths
        kept = merged["moments"], unpacked(Histograms, merged)
        measures = {years: self._product.measures(index, *kept) for index, years in enumerate(self._years)}
        paid = {
            years: term.plan.paid[-1] for years, term in zip(self._years, self._product.terms, strict=True)
        }
        terms = [
            TermMeasures.model_validate(
                vars(measures[years])
                | {"years": years, "paid": paid[years]}
                | {"real_capital": quantile_list(rules.REAL_CAPITAL_LEVELS, measures[years].real_capital)}
            )
            for years in request.terms_years
        ]
        checks = [check for years, each in measures.items() for check in checks_of(years, each, paths)]
        pepp = pepp_of(measures, paths) if rules.BANDS_BY_YEARS.keys() <= measures.keys() else None
        for years in self._years:
            self.warnings += [f"plan.{c}" for c in request.plan.allowance_cautions(MONTHS_PER_YEAR * years)]
        self.warnings += self.heavy_tail_warning(self.months, paths)
        if any(
            each.too_close_to_call
            for each in (*checks, *((pepp.risk_doubt, pepp.reward_doubt) if pepp else ()))
        ):
            self.warnings.append(
                "A check or a category is too close to call. Its paths_to_settle says how to settle it."
            )
        followed = [rules.GERMAN_RULES, rules.PEPP_RULES]
        return RiskReply(terms=terms, checks=checks, pepp=pepp, rules=followed, meta=self.meta())


def checks_of(years: int, measures: Measures, paths: int) -> Iterator[Check]:
    thresholds = {"stressed_loss": rules.MOST_STRESSED_LOSS}
    if years == rules.INFLATION_YEARS:
        thresholds["beat_inflation_probability"] = rules.LEAST_BEATING_INFLATION
    short = years <= rules.SHORT_TERM_YEARS
    thresholds["recoup_probability"] = rules.LEAST_RECOUPING_SHORT if short else rules.LEAST_RECOUPING
    for name, threshold in thresholds.items():
        # Article 14 counts the payments after fees.
        figure = getattr(measures, "net_recoup_probability" if name == "recoup_probability" else name)
        is_loss = name == "stressed_loss"
        verdict = (
            place(figure, [threshold], paths)
            if is_loss
            else place(figure.complement(), [1 - threshold], paths, True)
        )
        outcome = {
            "name": name,
            "years": years,
            "figure": figure,
            "threshold": threshold,
            "met": verdict.category == 1,
        }
        yield Check.model_validate(outcome | Doubt.model_validate(verdict).model_dump())


def pepp_of(measures: dict[int, Measures], paths: int) -> Pepp:
    verdicts: dict[int, dict[str, Verdict]] = {
        years: {
            "not_beating_inflation": place(
                measures[years].beat_inflation_probability.complement(),
                bands.not_beating_inflation,
                paths,
                True,
            ),
            "expected_shortfall": place(measures[years].expected_shortfall, bands.expected_shortfall, paths),
            "reward": place(measures[years].reward, bands.reward, paths),
        }
        for years, bands in rules.BANDS_BY_YEARS.items()
    }
    risk = overall([v for term in verdicts.values() for name, v in term.items() if name != "reward"], max)
    reward = overall([term["reward"] for term in verdicts.values()], min)
    return Pepp(
        risk_category=risk.category,
        reward_category=reward.category,
        risk_doubt=Doubt.model_validate(risk),
        reward_doubt=Doubt.model_validate(reward),
        terms=[TermCategories.model_validate({"years": years, **term}) for years, term in verdicts.items()],
    )
