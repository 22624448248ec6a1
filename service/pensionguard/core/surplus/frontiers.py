"""Rudolf's four frontiers, as points on curves of least variance."""

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.core.surplus import model
from pensionguard.core.surplus.curve import TIE, Curve, Missing

_LEAST_SPAN = 0.01  # A frontier without a natural end covers at least this range of returns or targets.
_SAFE_DEVIATIONS = 3  # The lowest target lies so far below the mean of the least risky portfolio.
_LIMIT_RANGE = (1e-9, 0.499)  # Telser's criterion needs a probability above 0 and below a half.


def least_asset_risk(curve: Curve) -> Floats:
    """The corner of least asset variance. If several tie, the one with the highest return."""
    variances = curve.fund.asset_variance(curve.pieces.starts)
    tied = variances <= variances.min() * (1 + TIE)
    return np.asarray(curve.pieces.starts[np.where(tied, curve.m, -np.inf).argmax()])


def upward(curve: Curve, bottom: Floats, points: int) -> list[Floats]:
    """Portfolios at even steps of return, from the bottom one to the top.

    If the return has no top, they end at the highest of: the last corner, the best asset, and the bottom plus
    the gap between the best and the worst asset.
    """
    fund = curve.fund
    low, high = float(fund.surplus_mean(bottom)), curve.highest_mean
    if np.isinf(high):
        spread = max(fund.funding_ratio * float(np.ptp(fund.means)), _LEAST_SPAN)
        best_asset = fund.funding_ratio * float(fund.means.max()) - fund.liability_growth
        high = max(float(curve.m.max()), best_asset, low + spread)
    return [curve.at_mean(mean) for mean in np.linspace(low, high, points)]


def roy_over_targets(curve: Curve, target: float, points: int) -> list[tuple[float, Floats]]:
    """Roy's portfolios, from a safe target to just below `Curve.highest_target`."""
    high, bottom = curve.highest_target, curve.least_risk()
    if np.isinf(high):
        return []
    safe = curve.fund.surplus_mean(bottom) - _SAFE_DEVIATIONS * np.sqrt(curve.fund.surplus_variance(bottom))
    targets = np.linspace(min(float(safe), target, high - _LEAST_SPAN), high, points, endpoint=False)
    found = [(each, curve.roy(each)) for each in targets.tolist()]
    return [(each, weights) for each, weights in found if not isinstance(weights, Missing)]


def telser_over_limits(
    curve: Curve, target: float, limit: float, distribution: model.Distribution, points: int
) -> list[tuple[float, Floats]]:
    """Telser's portfolios, from Roy's probability to that at which the limit stops binding."""

    def probability(weights: Floats) -> float:
        margin = model.margin(curve.fund.surplus_mean(weights), target)
        safety = model.safety(margin, curve.fund.surplus_variance(weights))
        return float(model.shortfall_probability(safety, distribution))

    roy = curve.roy(target)
    if isinstance(roy, Missing) or probability(roy) >= 0.5:
        return []
    low, has_top = max(probability(roy), _LIMIT_RANGE[0]), bool(np.isfinite(curve.highest_mean))
    if has_top:
        high = max(probability(curve.at_mean(curve.highest_mean)), limit)
    else:
        high = float(model.shortfall_probability(curve.safety_at_infinity, distribution))
    limits = np.linspace(low, max(low, min(high, _LIMIT_RANGE[1])), points, endpoint=has_top).tolist()
    found = [(each, curve.telser(target, model.required_safety(each, distribution))[0]) for each in limits]
    return [(each, weights) for each, weights in found if not isinstance(weights, Missing)]
