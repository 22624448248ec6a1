"""The glide path that is best for a saver, and what simpler rules cost beside it."""

import numpy as np

from pensionguard.calculations.markets.paper_markets import VasicekSource, vasicek_of
from pensionguard.calculations.markets.simulated import quantile_list
from pensionguard.calculations.products.mortality import Pensioner
from pensionguard.calculations.products.strategies import strategy_of
from pensionguard.core.annuities import LifeAnnuity
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats
from pensionguard.core.blocks import Chunking
from pensionguard.core.life_cycle import evaluation, joint_rule, saver
from pensionguard.core.life_cycle.monthly_rule import monthly_weights
from pensionguard.core.life_cycle.utility import Utilities
from pensionguard.core.plan import Costs, Plan
from pensionguard.core.statistics.histogram import Histograms
from pensionguard.core.strategies.scheduled import scheduled
from pensionguard.core.strategies.strategy import Mandate
from pensionguard.errors import InputError
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Calculation, Context, unpacked
from pensionguard.schemas.life_cycle import Benchmark, LifeCycleReply, LifeCycleRequest, TrueRiskAversion
from pensionguard.schemas.limits import beyond

SEARCH_PATHS = (2048, 100_000)
_SEARCH_SEEDS = 2**53  # above every user's seed, so that the evaluation meets fresh paths
_FEW_EFFECTIVE_PATHS = 30
_SMALLEST_PAYMENT = 1e-6


class LifeCycle(Calculation[LifeCycleRequest]):
    """Find the glide path that is best for a saver.

    It maximises the expected utility of the real capital at retirement under interest-rate and inflation
    risk, after Maurer, Schlag and Stamos (2007). The reply has the loss from each simpler rule beside it.
    """

    kind, route = "life_cycle", "weights/life-cycle"
    request_type, reply_type = LifeCycleRequest, LifeCycleReply
    warm_up = {"life_cycle-own-income": {"paths": 300}}

    def __init__(self, request: LifeCycleRequest, context: Context) -> None:
        super().__init__(request, context)
        self._market, self._income = vasicek_of(request.market), self._yearly_income()
        payments = self._income * request.contribution_share / MONTHS_PER_YEAR
        self._plan = Plan(np.where(payments < _SMALLEST_PAYMENT, 0.0, payments))
        if not 0 < self._plan.payments.max() <= 1e12:
            raise InputError.at("income", "must give a monthly payment above 0, and none above 1e12")
        annuity = request.annuity
        self._pensioner = Pensioner(annuity.mortality, request.retirement_age, annuity.year, "annuity")
        self._benchmarks = [
            strategy_of(
                each, self._plan, Costs(), self._market.funds, request.start_age, f"benchmarks.{index}"
            )
            for index, each in enumerate(request.benchmarks)
        ]
        self._aversions = np.array([request.risk_aversion, *request.evaluate_risk_aversions], float)
        self._search_blocks = max(min(request.paths, SEARCH_PATHS[1]), SEARCH_PATHS[0]) // LANES
        strategies = len(self._aversions) + len(self._benchmarks)
        per_month = VasicekSource.seconds_per_month + (strategies + 2) * work_costs.STRATEGY_MONTH
        self._chunking = Chunking(request.paths, self._plan.months * per_month + work_costs.LIFE_CYCLE_PATH)

    def _yearly_income(self) -> Floats:
        request, income = self.request, self.request.income
        months = (request.retirement_age - request.start_age) * MONTHS_PER_YEAR
        if round(months) < 1 or abs(months - round(months)) > 0.01:
            message = (
                f"must be a whole number of months, and at least one, after start_age {request.start_age:g}"
            )
            raise InputError.at("retirement_age", message, request.retirement_age)
        if round(months) > self.context.limits.max_months:
            limit = beyond(self.context.limits, "max_months")
            raise InputError.at("retirement_age", f"makes {months:.0f} months, which is {limit}")
        years = np.arange(round(months)) / MONTHS_PER_YEAR
        if income is None:
            return saver.default_income(request.start_age, years)
        return np.asarray(
            np.interp(request.start_age + years, income.ages, income.amounts) * (1 + income.growth) ** years
        )

    @property
    def seconds_to_prepare(self) -> float:
        path_months = self._search_blocks * LANES * self._plan.months
        seconds = (
            path_months * work_costs.LIFE_CYCLE_SEARCH_MONTH
            + work_costs.LIFE_CYCLE_PLAN_MONTH * self._plan.months
        )
        if self.request.rule == "joint":
            seconds += (
                min(path_months, joint_rule.MOST_PATH_MONTHS)
                * joint_rule.USUAL_PASSES
                * work_costs.LIFE_CYCLE_PASS_MONTH
            )
        return seconds * len(self._aversions)

    @property
    def seconds(self) -> float:
        return self.seconds_to_prepare + self._chunking.seconds

    def chunks(self, prepared: Arrays) -> int:
        return self._chunking.chunks

    def prepare(self) -> Arrays:
        survival, warnings = self._pensioner.survival(self.context, saver.ANNUITY_YEARS)
        self.warnings += warnings
        weights, converged = zip(*map(self._search, range(len(self._aversions))), strict=True)
        found = {"weights": weights, "converged": converged, "survival": survival}
        return {name: np.array(each) for name, each in found.items()}

    def _search(self, index: int) -> tuple[Floats, bool]:
        rule, seed = self.request.rule, self.request.seed + _SEARCH_SEEDS
        saving = self._market, self._plan.payments, float(self._aversions[index])
        first = 0.15 if rule == "joint" else 1.0

        def report(share: float) -> None:
            self.context.report((index + share) / len(self._aversions))

        monthly = "ito" if rule == "joint" else rule
        weights = monthly_weights(
            *saving, monthly, seed, self._search_blocks, lambda done: report(first * done)
        )
        if rule != "joint":
            return weights, True
        return joint_rule.joint_weights(
            *saving, weights, seed, self._search_blocks, lambda done: report(first + (1 - first) * done)
        )

    def run_chunk(self, number: int, prepared: Arrays) -> Arrays:
        annuity = LifeAnnuity.of(
            prepared["survival"], saver.ANNUITY_YEARS, 1, self.request.annuity.escalation
        )
        mandate = Mandate(self._plan.months, self._market.funds)
        optima = [scheduled(mandate, *_equity_and_cash(weights), True) for weights in prepared["weights"]]
        utilities, histograms = evaluation.Evaluation(
            self._plan, self._market, annuity, self._aversions, optima, self._benchmarks, self.request.seed
        ).run(self._chunking.blocks(number))
        return vars(utilities) | vars(histograms)

    def merge(self, first: Arrays, second: Arrays) -> Arrays:
        utilities = unpacked(Utilities, first).merge(unpacked(Utilities, second))
        return vars(utilities) | vars(unpacked(Histograms, first).merge(unpacked(Histograms, second)))

    def finish(self, prepared: Arrays, merged: Arrays) -> LifeCycleReply:
        request, utilities, histograms = (
            self.request,
            unpacked(Utilities, merged),
            unpacked(Histograms, merged),
        )
        self._warn(prepared, utilities)
        nominal, real, pension = (
            histograms.quantiles(each, np.array(request.quantiles, float)) for each in range(3)
        )
        steps = np.column_stack(_equity_and_cash(prepared["weights"][0])).tolist()

        def judged(aversion: int, strategy: int) -> dict[str, object]:
            return {
                "certainty_equivalent": utilities.certainty_equivalent(aversion, strategy),
                "welfare_loss": utilities.welfare_loss(aversion, strategy),
            }

        def benchmarks(aversion: int) -> list[Benchmark]:
            named = enumerate(request.benchmarks, 2)
            return [Benchmark.model_validate({"name": each.name} | judged(aversion, s)) for s, each in named]

        others = [
            TrueRiskAversion.model_validate(
                {"risk_aversion": gamma, "benchmarks": benchmarks(a)} | judged(a, 1)
            )
            for a, gamma in enumerate(request.evaluate_risk_aversions, 1)
        ]
        payments = [{"month": k, "amount": amount} for k, amount in enumerate(self._plan.payments.tolist())]
        reply = {
            "certainty_equivalent": utilities.certainty_equivalent(0, 0),
            "nominal_multiple": quantile_list(request.quantiles, nominal),
            "real_multiple": quantile_list(request.quantiles, real),
            "replacement_ratio": quantile_list(
                request.quantiles, [q.scaled(float(self._income[-1])) for q in pension]
            ),
            "benchmarks": benchmarks(0),
            "risk_aversions": others,
            "glide_path": {
                "name": "optimum",
                "type": "glide_path",
                "steps": [{"from_month": k, "equity": e, "cash": c} for k, (e, c) in enumerate(steps)],
            },
            "plan": {"months": len(payments), "start_age": request.start_age, "payments": payments},
            "mortality": self._pensioner.mortality_used(self.context),
        }
        return LifeCycleReply.model_validate(reply | {"meta": self.meta()})

    def _warn(self, prepared: Arrays, utilities: Utilities) -> None:
        if not prepared["converged"].all():
            self.warnings.append("The joint search did not converge, so a better glide path may exist.")
        if (few := utilities.fewest_effective_paths) < min(_FEW_EFFECTIVE_PATHS, self.request.paths / 2):
            self.warnings.append(
                f"At this risk aversion, about {few:.0f} of the worst paths decide a certainty equivalent. "
                "It is then likely too high, and its standard error too low."
            )


def _equity_and_cash(weights: Floats) -> tuple[Floats, Floats]:
    """From each month's weights of equity and bonds."""
    cash = 1 - weights.sum(axis=1)
    return weights[:, 0], np.where(cash > 1e-9, cash, 0.0)
