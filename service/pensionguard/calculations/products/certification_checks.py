"""The conditions that the German law from 2027 sets for a product, each with its finding in words."""

from collections.abc import Iterator, Sequence

from pensionguard.core.allowances import yearly_sums
from pensionguard.core.arrays import Floats
from pensionguard.core.certification import law_2027 as law
from pensionguard.core.certification.reduction_in_yield import ReductionInYield
from pensionguard.core.certification.verdicts import place
from pensionguard.core.plan import Costs
from pensionguard.schemas.certification_product import CATEGORIES, ProductCheck, ProductRequest
from pensionguard.schemas.payouts import Annuity, Drawdown
from pensionguard.schemas.plans import Plan

_ROUNDING = 1e-9  # A share of 0.3 that was rebalanced and summed again must still be 0.3.
_WHEN = {
    "equity_five_years_before": "five years before the payout",
    "equity_two_years_before": "two years before the payout",
    "equity_at_payout": "at the start of the payout",
}

Named = tuple[str, ProductCheck]


def checks_of_terms(request: ProductRequest, costs: Costs) -> Iterator[Named]:
    """Those that follow from the contract's terms alone."""
    plan, payout = request.plan, request.payout
    yield "guarantee_level", _guarantee_level(plan, request.category)
    highest = highest_yearly_sum(plan, plan.contributions(plan.months))
    subject = "The highest yearly sum of contributions"
    yield "yearly_contributions", _at_most(subject, highest, law.MOST_YEARLY_CONTRIBUTIONS, " euros")
    yield "acquisition_spread", _acquisition_spread(costs, plan.months)
    age = payout.age if payout is not None and plan.final_age is None else plan.final_age
    if age is not None:
        yield "payout_age", _within("The age at the first pension", age, *law.PAYOUT_AGES, " years")
    if payout is not None:
        yield "lump_sum", _at_most("The lump sum", payout.lump_sum_share, law.MOST_LUMP_SUM, "%")
    if isinstance(payout, Annuity):
        rise = _at_least("The pension's yearly rise", payout.escalation, 0, "%")
        years = _one_of("The guaranteed period", payout.guaranteed_years, law.GUARANTEED_YEARS, " years")
        parts = [rise, years]
        if payout.variable is not None:
            parts.append(_one_of("The variable rest", payout.variable.share, law.VARIABLE_SHARES, "%"))
        yield "annuity", _all_of(*parts)
    if isinstance(payout, Drawdown):
        end = _at_least("The age at the end", payout.until_age, law.LEAST_DRAWDOWN_AGE, " years")
        share = _at_least(
            "The share of the account behind each new pension", payout.share, law.LEAST_DRAWDOWN_SHARE, "%"
        )
        resets = _at_most("The time between resets", payout.reset_months, law.MOST_RESET_MONTHS, " months")
        yield "drawdown", _all_of(end, share, resets)


def checks_of_standard_depot(costs: ReductionInYield, equity: Floats, paths: int) -> Iterator[Named]:
    """`equity` has the highest share on any path, for each of the law's caps."""
    check = _at_most("The figure for the effective costs", costs.rounded, law.MOST_EFFECTIVE_COSTS, "%")
    doubt = place(costs.estimate, [law.MOST_EFFECTIVE_COSTS + law.COST_STEP / 2], paths)
    check.too_close_to_call, check.paths_to_settle = doubt.too_close_to_call, doubt.paths_to_settle
    yield "effective_costs", check
    for (name, cap), share in zip(law.EQUITY_CAPS.items(), equity.tolist(), strict=True):
        yield name, _at_most(f"The highest equity share {_WHEN[name]}", round(share, 12), cap.share, "%")


def highest_yearly_sum(plan: Plan, monthly: Floats) -> float:
    """Over calendar years, or over the plan's own years if it has no calendar."""
    first_month = plan.allowances.rule.first_month if plan.allowances else 1
    return round(float(yearly_sums(monthly, first_month).max()), 6)


def _guarantee_level(plan: Plan, category: str) -> ProductCheck:
    levels, subject = law.GUARANTEE_LEVELS[category], f"The guarantee level of this {CATEGORIES[category]}"
    level = _one_of(subject, plan.guarantee_level, levels, "%")
    if plan.guarantee_level and plan.guarantee_rate < 0:  # The guarantee would end below its stated level.
        return _all_of(level, _at_least("The guaranteed interest", plan.guarantee_rate, 0, "%"))
    return level


def _acquisition_spread(costs: Costs, term: int) -> ProductCheck:
    if not costs.acquisition_rate:
        return _check(True, None, term, "There are no acquisition costs.")
    months, allows = costs.acquisition_spread(term), f"only the whole term of {term} months"
    return _judged("The spread of the acquisition costs", months, term, allows, " months")


def _at_most(subject: str, figure: float, limit: float, unit: str) -> ProductCheck:
    allows = f"at most {_written(limit, unit)}"
    return _judged(subject, figure, limit, allows, unit, figure <= limit)


def _at_least(subject: str, figure: float, limit: float, unit: str) -> ProductCheck:
    allows = f"no less than {_written(limit, unit)}"
    return _judged(subject, figure, limit, allows, unit, figure >= limit)


def _within(subject: str, figure: float, low: float, high: float, unit: str) -> ProductCheck:
    nearest = low if figure < (low + high) / 2 else high
    return _judged(subject, figure, nearest, f"{low} to {_written(high, unit)}", unit, low <= figure <= high)


def _one_of(subject: str, figure: float, allowed: Sequence[float], unit: str) -> ProductCheck:
    nearest = min(allowed, key=lambda each: abs(each - figure))
    *others, last = (_written(each, unit) for each in allowed)
    allows = ", ".join(each.removesuffix(" years") for each in others) + " or " * bool(others) + last
    return _judged(subject, figure, nearest, allows, unit)


def _judged(
    subject: str, figure: float, limit: float, allows: str, unit: str, is_inside: bool = False
) -> ProductCheck:
    """A figure on its limit always meets it."""
    gap = figure - limit
    met = is_inside or abs(gap) <= _ROUNDING
    finding = f"{subject} is {_written(figure, unit)}{'; ' if met else ', but '}the law allows {allows}."
    if not met:
        size = f"{_number(100 * abs(gap))} percentage points" if unit == "%" else _written(abs(gap), unit)
        size = size.removesuffix("s") if size.startswith("1 ") else size
        finding += f" That is {size} too {'much' if gap > 0 else 'little'}."
    return _check(met, figure, limit, finding)


def _all_of(*checks: ProductCheck) -> ProductCheck:
    shown = [check for check in checks if not check.met] or checks
    return shown[0].model_copy(update={"finding": " ".join(check.finding for check in shown)})


def _check(met: bool, figure: float | None, limit: float, finding: str) -> ProductCheck:
    return ProductCheck(
        met=met, figure=figure, limit=limit, finding=finding, too_close_to_call=False, paths_to_settle=None
    )


def _written(figure: float, unit: str) -> str:
    return _number(100 * figure if unit == "%" else figure) + unit


def _number(figure: float) -> str:
    """With two decimals at most, but a small gap must not read as 0."""
    if 0 < abs(figure) < 0.01:
        return f"{figure:.1g}"
    return f"{figure:,.2f}".rstrip("0").removesuffix(".")
