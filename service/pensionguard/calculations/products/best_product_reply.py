"""The results and warnings of a search for the best product."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pensionguard.calculations.markets.simulated import quantile_list
from pensionguard.core.certification import law_2027 as law
from pensionguard.core.product_search.problem import Candidate, Limit, Problem
from pensionguard.core.product_search.search import Pick
from pensionguard.core.product_search.shapes import MOST_MULTIPLIER
from pensionguard.core.product_search.verdict import QUANTILE_LEVELS, Verdict
from pensionguard.schemas.best_product import (
    HIGHEST_CLASS,
    BestProductRequest,
    Comparison,
    FamilyResult,
    Found,
    LimitFigure,
)
from pensionguard.schemas.common import Estimate

Limits = dict[str, float]
"""By their names in a request."""

_FRONTIER_REACH = 4.0
_AT_CAP = 2e-3  # Shares are rounded down to 0.001.
_FEW_PATHS = 100


def limit_values(request: BestProductRequest, frontier_only: bool = False) -> list[Limits]:
    """The limits of each search: first those given, and then the frontier's others, in rising order."""
    given, count, frontier = request.limits.numbers, request.frontier_points, []
    for name, most in given.items() if count else ():
        if name == "max_market_risk_class":
            classes = map(float, range(1, HIGHEST_CLASS + 1))
            values = sorted(classes, key=lambda other: abs(other - most))[:count]
        else:
            highest = _FRONTIER_REACH * most
            highest = highest if name == "max_guarantee_price" else min(highest, 1.0)
            spread = np.geomspace(most / _FRONTIER_REACH, highest, count) if count > 1 else [most]
            values = [most if math.isclose(value, most) else float(f"{value:.3g}") for value in spread]
        frontier = [{name: float(value)} for value in sorted(values)]
    return frontier if frontier_only else [given, *(each for each in frontier if each != given)]


def comparison(limits: Limits, picks: Sequence[Pick], strategy: Callable[[Candidate], Found]) -> Comparison:
    results = [_result(limits, pick, strategy) for pick in picks]
    found = [number for number, result in enumerate(results) if result.strategy is not None]
    best = max(found, key=lambda number: results[number].objective.value or 0.0, default=None)
    return Comparison(results=results, best=best)


def _verdict(pick: Pick) -> Verdict:
    assert pick.verdict is not None
    return pick.verdict


def _result(limits: Limits, pick: Pick, strategy: Callable[[Candidate], Found]) -> FamilyResult:
    verdict = _verdict(pick)
    binding = pick.binding if verdict.is_met else verdict.missed
    figures = {}
    for (name, most), risk, binds in zip(limits.items(), verdict.risks, binding, strict=True):
        figure = Estimate.model_validate(risk)
        if name == "max_market_risk_class":
            figure = Estimate(value=verdict.risk_class, standard_error=0.0)
        figures[name] = LimitFigure(figure=figure, limit=most, binding=binds)
    if gaps := verdict.cap_gaps:
        tightest = int(np.argmax(gaps))
        figures["standard_depot"] = LimitFigure(
            figure=Estimate(value=round(verdict.equity[tightest], 9), standard_error=0.0),
            limit=list(law.EQUITY_CAPS.values())[tightest].share,
            binding=gaps[tightest] > -_AT_CAP if verdict.is_met else verdict.breaks_caps,
        )
    return FamilyResult.model_validate(
        {
            "family": pick.family,
            "strategy": strategy(pick.candidate) if verdict.is_met else None,
            "objective": verdict.objective,
            "limits": figures,
            "expected_value": verdict.mean,
            "value_quantiles": quantile_list(QUANTILE_LEVELS, verdict.quantiles),
            "vev": verdict.vev,
            "back_offs": pick.back_offs,
        }
    )


def warnings_of(
    request: BestProductRequest,
    problem: Problem,
    limits: Sequence[Limits],
    picks: Sequence[Sequence[Pick]],
    on_set: bool,
) -> Iterator[str]:
    """`limits` and `picks` are by task. `on_set` tells whether a scenario set gave any paths."""
    yield from _on_results(request, limits[0], picks[0])
    if problem.guarantee > 0 and "funding_table" in request.families:
        yield from _on_tables(request)
    if problem.guarantee == 0 and {"cppi", "funding_table"} & set(request.families):
        yield (
            "The plan has no guarantee, so there is no funding ratio to react to. "
            "The best cppi is a constant mix, and the best funding_table a glide path."
        )
    # The limits as given, and the frontier's tightest.
    tightest = min(range(len(limits)), key=lambda task: list(limits[task].values()))
    for task in sorted({0, tightest}):
        for number, (name, most) in enumerate(limits[task].items()):
            verdicts = [_verdict(pick) for pick in picks[task]]
            place = f"limits.{name}" if task == 0 else f"The frontier's lowest {name}"
            yield from _on_paths(
                f"{place} of {most:g}", problem, problem.tasks[task][number], number, verdicts
            )
    if on_set and any(pick.back_offs for own in picks for pick in own):
        yield (
            "A strategy had to back off, but a scenario set has no new paths. Its figures come from the same "
            "scenarios that called for the back-off, so they may be slightly too favourable."
        )


def _on_results(request: BestProductRequest, limits: Limits, picks: Sequence[Pick]) -> Iterator[str]:
    for pick in picks:
        verdict = _verdict(pick)
        if not verdict.is_met:
            missed = [name for name, is_missed in zip(limits, verdict.missed, strict=True) if is_missed]
            names = " and ".join(missed + ["standard_depot"] * verdict.breaks_caps)
            yield f"No {pick.family} meets the limits. The figures are of the nearest, which misses {names}."
        elif pick.candidate.get("multiplier") == MOST_MULTIPLIER and any(pick.binding):
            yield f"The multiplier of cppi is {MOST_MULTIPLIER:g}, the highest that the search tries."
    verdicts = [_verdict(pick) for pick in picks]
    if request.objective != "certainty_equivalent":
        return
    if (request.risk_aversion or 0) >= 1 and any(verdict.ends_empty for verdict in verdicts):
        yield "Fees empty some accounts. At a risk aversion of 1 or more, the certainty equivalent is then 0."
    elif (fewest := min(verdict.effective_paths for verdict in verdicts)) < _FEW_PATHS:
        yield (
            f"The certainty equivalent rests on about {fewest:.0f} paths, so it and its standard error are "
            "unreliable. Use more paths, or a lower risk_aversion."
        )


def _on_tables(request: BestProductRequest) -> Iterator[str]:
    if request.objective == "median":
        yield (
            "The median ignores how far an account ends above it. So the best funding_table may lock gains "
            "in near the median, and give up higher ones. Compare expected_value and value_quantiles too."
        )
    limits = request.limits.numbers
    on_depth = {"max_shortfall_expectation", "max_guarantee_price"} & set(limits)
    if {"max_shortfall_probability", "max_capital_probability"} & set(limits) and not on_depth:
        yield (
            "A limit on a probability alone rewards gambling: once an account is under water, a "
            "funding_table raises equity, since a deep shortfall counts no more than a slight one. "
            "Add max_shortfall_expectation to limit the depth too."
        )


def _on_paths(
    subject: str, problem: Problem, limit: Limit, number: int, verdicts: Sequence[Verdict]
) -> Iterator[str]:
    paths = verdicts[0].paths[number]
    if limit.is_on_class:
        if paths < law.LEAST_PATHS:
            yield f"{subject} was judged on {paths:,} paths, but the EU's method needs {law.LEAST_PATHS:,}."
        return
    is_certain = paths > 1 and not any(verdict.mean.standard_error for verdict in verdicts)
    if problem.guarantee == 0 or is_certain:
        return
    if limit.most == 0:
        yield (
            f"{subject} is too small for any number of paths to resolve. If none of {paths:,} paths has the "
            f"event, its probability may still be {min(3 / paths, 1):.2g}."
        )
        return
    risks = [verdict.risks[number] for verdict in verdicts]
    # The size of an event is the mean square over the mean. It is measured only where there are enough.
    events = [
        risk.value + risk.standard_error**2 * (paths - 1) / risk.value
        for risk in risks
        if risk.value and risk.standard_error and risk.standard_error < risk.value / 3
    ]
    needed = problem.paths_to_resolve(limit, max(events, default=None))
    if needed > 1.001 * paths:
        yield (
            f"{subject} is too small for {paths:,} fresh paths to resolve. It needs about "
            f"{float(f'{min(needed, 1e30):.2g}'):,.0f} paths for a standard error of a tenth of the limit."
        )
