"""What fresh paths say of a strategy: the figures for the reply, and whether it meets its limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pensionguard.core.certification import law_2027 as law
from pensionguard.core.certification.market_risk import MarketRisk, risk_class
from pensionguard.core.product_search.figures import Tally
from pensionguard.core.product_search.problem import Limit, Problem
from pensionguard.core.statistics import moments
from pensionguard.core.statistics.moments import Estimate

QUANTILE_LEVELS = (0.05, 0.5, 0.95)

_ERRORS = 2  # by which a limit may be missed
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Verdict:
    objective: Estimate
    mean: Estimate
    quantiles: list[Estimate]
    risks: list[Estimate]
    """By limit, as the next two."""
    missed: list[bool]
    paths: list[int]
    vev: Estimate | None
    risk_class: int | None
    equity: list[float]
    """By cap of the standard depot: the highest equity share on any path."""
    ends_empty: bool
    """Whether any account does."""
    effective_paths: float
    """How many paths of equal weight the objective is worth."""

    @property
    def cap_gaps(self) -> list[float]:
        """By cap: how far the equity share is above it."""
        return [share - cap.share for share, cap in zip(self.equity, law.EQUITY_CAPS.values(), strict=False)]

    @property
    def breaks_caps(self) -> bool:
        return any(gap > _ROUNDING for gap in self.cap_gaps)

    @property
    def is_met(self) -> bool:
        return not (any(self.missed) or self.breaks_caps)


def judge(
    problem: Problem,
    limits: Sequence[Limit],
    tally: Tally,
    candidate: int,
    market_risk: MarketRisk | None,
    strictly: bool,
) -> Verdict:
    """With `strictly`, no limit may be missed at all. A limit on the class is always judged so."""
    risks = [tally.risk(limit.risk, candidate) for limit in limits]
    paths = [int(tally.risks[limit.risk, candidate, 0]) for limit in limits]
    missed, vev, category = [], None, None
    for limit, risk, count in zip(limits, risks, paths, strict=True):
        if limit.is_on_class:
            assert market_risk is not None
            priced = tally.values.sample(len(tally.outcomes) + candidate)
            vev = market_risk.vev(priced.quantiles(np.array([law.RISK_LEVEL]))[0])
            category = risk_class(vev, count).category
            missed.append(category > problem.classes[limit.class_number])
        else:
            allowance = 0.0 if strictly else _ERRORS * (risk.standard_error or 0.0)
            missed.append((risk.value or 0.0) > limit.most * (1 + _ROUNDING) + allowance)

    objective, ends_empty = (
        tally.objective(problem, candidate),
        bool(tally.values.extremes[candidate, 0] <= 0),
    )
    effective_paths = float(tally.outcomes[candidate, 0])
    if (utilities := tally.utilities) is not None:
        if ends_empty and problem.objective.risk_aversion >= 1:
            objective = Estimate(0.0, None)
        elif objective.value and objective.standard_error:
            spread = (utilities.power.flat[0] * objective.standard_error / objective.value) ** 2
            effective_paths /= 1 + spread * effective_paths
    return Verdict(
        objective=objective,
        mean=moments.mean(tally.outcomes[candidate]),
        quantiles=tally.values.sample(candidate).interpolated_quantiles(np.array(QUANTILE_LEVELS)),
        risks=risks,
        missed=missed,
        paths=paths,
        vev=vev,
        risk_class=category,
        equity=tally.equity[candidate].tolist(),
        ends_empty=ends_empty,
        effective_paths=float(effective_paths),
    )
