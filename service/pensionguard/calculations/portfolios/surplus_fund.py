"""A pension fund and the limits on its weights, from their schemas to the core's types."""

import math

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.core.correlations import is_possible
from pensionguard.core.surplus.limits import WeightLimits
from pensionguard.core.surplus.model import Fund
from pensionguard.errors import InputError
from pensionguard.schemas.surplus import SurplusRequest

_ROUNDING = 1e-12  # Of a computed correlation, or of a sum of limits.


def fund_of(request: SurplusRequest) -> Fund:
    assets, liability = request.assets, request.liability
    return Fund(
        means=np.array([asset.expected_return for asset in assets], float),
        volatilities=np.array([asset.volatility for asset in assets], float),
        correlations=_checked_correlations(np.array(request.correlations, float)),
        liability_correlations=np.array([asset.liability_correlation for asset in assets], float),
        liability_growth=liability.growth if liability else 0.0,
        liability_volatility=liability.volatility if liability else 0.0,
        funding_ratio=request.funding_ratio,
    )


def _checked_correlations(matrix: Floats) -> Floats:
    for i in np.flatnonzero(matrix.diagonal() < 1 - _ROUNDING):
        message = "must be 1, an asset's correlation with itself"
        raise InputError.at(f"correlations.{i}.{i}", message, float(matrix[i, i]))
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING):
        message = f"must equal correlations.{j}.{i}, which is {float(matrix[j, i])}"
        raise InputError.at(f"correlations.{i}.{j}", message, float(matrix[i, j]))
    matrix = (matrix + matrix.T) / 2
    if not is_possible(matrix):
        raise InputError.at(
            "correlations",
            "are impossible together: the matrix must be positive semidefinite, but has the eigenvalue "
            f"{np.linalg.eigvalsh(matrix)[0]:.3g}. Estimate them from the same periods, without rounding",
        )
    return matrix


def limits_of(request: SurplusRequest) -> WeightLimits:
    count, limited = len(request.assets), [*request.assets, *request.groups]
    lower = np.array([-np.inf if each.min_weight is None else each.min_weight for each in limited], float)
    upper = np.array([np.inf if each.max_weight is None else each.max_weight for each in limited], float)
    floors, caps = lower[:count], upper[:count]
    if not request.short_sales:
        for field, bounds in (("min_weight", floors), ("max_weight", caps)):
            for i in np.flatnonzero(np.isfinite(bounds) & (bounds < 0)):
                message = "must be at least 0 unless short_sales is true"
                raise InputError.at(f"assets.{i}.{field}", message, float(bounds[i]))
        floors[:] = np.maximum(floors, 0)
    least, most = math.fsum(floors), math.fsum(caps)
    if least > 1 + _ROUNDING:
        raise InputError.at(
            "assets", f"their min_weight values sum to {least:.12g}, but may sum to 1 at most"
        )
    if most < 1 - _ROUNDING:
        raise InputError.at(
            "assets", f"their max_weight values sum to {most:.12g}, but must sum to 1 or more"
        )
    if least >= 1 - _ROUNDING:  # The limits leave one portfolio.
        caps[:] = floors
    elif most <= 1 + _ROUNDING:
        floors[:] = caps

    places = {asset.name: index for index, asset in enumerate(request.assets)}
    members = np.zeros((len(request.groups), count))
    for index, group in enumerate(request.groups):
        members[index, [places[name] for name in group.assets]] = 1
        inside = members[index] > 0
        least = max(math.fsum(floors[inside]), 1 - math.fsum(caps[~inside]))
        most = min(math.fsum(caps[inside]), 1 - math.fsum(floors[~inside]))
        reach = "the assets' own min_weight and max_weight leave this group"
        if lower[count + index] > most + _ROUNDING:
            raise InputError.at(
                f"groups.{index}.min_weight", f"{reach} at most {most:.12g}", group.min_weight
            )
        if upper[count + index] < least - _ROUNDING:
            raise InputError.at(
                f"groups.{index}.max_weight", f"{reach} at least {least:.12g}", group.max_weight
            )
    return WeightLimits(lower, upper, members)
