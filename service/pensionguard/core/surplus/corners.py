"""Roy's portfolio for a target above every reachable mean.

Only luck can reach such a target, so more risk lowers the probability of a shortfall. The best portfolio
then lies at a corner of the limits, or infinitely far along one of their edges (z is quasi-concave).
The search walks from corner to corner along the edges, as the simplex method does, and takes the safest
corner first.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pensionguard.core.arrays import Floats, Integers
from pensionguard.core.surplus.curve import Missing, as_good_as
from pensionguard.core.surplus.limits import WeightLimits
from pensionguard.core.surplus.model import Fund, margin, safety

_AT_LOWER, _AT_UPPER, _BASIC = 0, 1, 2
Roles = NDArray[np.int8]
"""Describes a corner: each holding is at its lower limit, at its upper limit, or basic. The values of the
basic ones follow from the others, through the equations of `WeightLimits`."""


@dataclass(frozen=True)
class CornerSearch:
    best: Floats | Missing
    exhaustive: bool


def most_visits(holdings: int) -> int:
    """How many corners a search may visit and still end within a few seconds."""
    return max(40, min(12_000, 4_000_000 // holdings**2))


def safest_corner(
    fund: Fund, limits: WeightLimits, target: float, weights: Floats, pulse: Callable[[], None]
) -> CornerSearch:
    """The corner with the highest safety. The search starts from `weights`, which keep the limits."""
    limits, count = _without_idle_caps(limits), limits.assets
    if not len(limits.members) and np.isinf(limits.upper).all() and np.isfinite(limits.lower).all():
        corners = limits.lower + (1 - limits.lower.sum()) * np.eye(count)
        return CornerSearch(_safest(fund, corners, target), exhaustive=True)
    first = _first_corner(fund, limits, weights)
    if first is None:
        return CornerSearch(Missing.UNBOUNDED, exhaustive=True)
    limits, roles = first
    queue, seen = [(0.0, roles.tobytes())], {roles.tobytes()}
    visited: list[Floats] = []
    far_safety = -np.inf
    while queue and len(visited) < most_visits(len(roles)):
        pulse()
        roles = np.frombuffer(heapq.heappop(queue)[1], np.int8)
        holdings, entering, edges = _edges(limits, roles)
        visited.append(holdings[:count])
        room = limits.room(holdings, edges)
        steps = room.min(axis=1)
        ends = np.isfinite(steps)
        if not ends.all():
            far_safety = max(far_safety, _safety_far_along(fund, edges[~ends, :count]))
        entering, edges, room, steps = entering[ends], edges[ends], room[ends], steps[ends, None]
        safeties = _safeties(fund, (holdings + steps * edges)[:, :count], target)
        for edge, leaving in np.argwhere(room <= steps + 1e-12).tolist():
            neighbour = bytearray(roles.tobytes())
            neighbour[entering[edge]] = _BASIC
            rises = edges[edge, leaving] > 0 and limits.lower[leaving] < limits.upper[leaving]
            neighbour[leaving] = _AT_UPPER if rises else _AT_LOWER
            if (key := bytes(neighbour)) not in seen:
                seen.add(key)
                heapq.heappush(queue, (-float(safeties[edge]), key))
    best = _safest(fund, np.array(visited), target)
    unbounded = as_good_as(far_safety) > _safeties(fund, best, target)
    return CornerSearch(Missing.UNBOUNDED if unbounded else best, exhaustive=not queue)


def _safeties(fund: Fund, weights: Floats, target: float) -> Floats:
    return safety(margin(fund.surplus_mean(weights), target), fund.surplus_variance(weights))


def _safest(fund: Fund, corners: Floats, target: float) -> Floats:
    """Ties go to the higher return, and then to the lower variance."""
    safeties = _safeties(fund, corners, target)
    tied = corners[safeties >= as_good_as(float(safeties.max()))]
    means = fund.surplus_mean(tied)
    tied = tied[margin(means, float(means.max())) == 0]
    return np.asarray(tied[fund.surplus_variance(tied).argmin()])


def _safety_far_along(fund: Fund, directions: Floats) -> float:
    """The highest safety that is approached by going on for ever in one of these directions."""
    variances = fund.asset_variance(directions)
    risky = variances > 0
    return float(np.max(directions[risky] @ fund.means / np.sqrt(variances[risky]), initial=-np.inf))


def _without_idle_caps(limits: WeightLimits) -> WeightLimits:
    """Drop each upper limit that the other assets' lower limits already enforce.

    With it, several sets of roles would describe the same corner, and each would be visited.
    """
    floors, upper = limits.lower[: limits.assets], limits.upper.copy()
    if np.isfinite(floors).all():
        caps = upper[: limits.assets]
        caps[caps >= floors + 1 - floors.sum()] = np.inf
    return replace(limits, upper=upper)


def _directions(limits: WeightLimits, roles: Roles, entering: Integers) -> Floats:
    """How all the holdings move as each entering one rises by 1."""
    basic = roles == _BASIC
    directions = np.zeros((len(entering), len(roles)))
    directions[:, basic] = -np.linalg.solve(limits.equations[:, basic], limits.equations[:, entering]).T
    directions[np.arange(len(entering)), entering] = 1
    return directions


def _edges(limits: WeightLimits, roles: Roles) -> tuple[Floats, Integers, Floats]:
    """A corner's holdings, those that can leave their limit, and the direction in which each leads."""
    basic = roles == _BASIC
    holdings = np.where(basic, 0.0, np.where(roles == _AT_UPPER, limits.upper, limits.lower))
    holdings[basic] = np.linalg.solve(limits.equations[:, basic], limits.totals - limits.equations @ holdings)
    entering = np.flatnonzero(~basic & (limits.lower < limits.upper))
    signs = np.where(roles[entering] == _AT_UPPER, -1.0, 1.0)
    return holdings, entering, signs[:, None] * _directions(limits, roles, entering)


def _first_corner(fund: Fund, limits: WeightLimits, weights: Floats) -> tuple[WeightLimits, Roles] | None:
    """Find a corner, by moving one holding after another until it meets a limit.

    None if some move meets no limit in either direction, so that risk can grow without end.
    """
    limits = replace(limits, lower=limits.lower.copy(), upper=limits.upper.copy())
    holdings, count = limits.holdings(weights), limits.assets
    roles = np.full(len(holdings), _BASIC, np.int8)
    roles[1:count] = _AT_LOWER
    for place in range(1, count):
        if holdings[place] <= limits.lower[place]:
            continue
        line = _directions(limits, roles, np.array([place]))[0]
        rising = line if line[:count] @ fund.means >= 0 else -line
        for direction in (rising, -rising):
            room = limits.room(holdings, direction)
            if np.isfinite(room[first := int(room.argmin())]):
                holdings = holdings + room[first] * direction
                roles[place] = _BASIC
                rises = direction[first] > 0 and limits.lower[first] < limits.upper[first]
                roles[first] = _AT_UPPER if rises else _AT_LOWER
                break
        else:
            if fund.asset_variance(line[:count]) > 0:
                return None
            limits.lower[place] = limits.upper[place] = holdings[place]  # It has no effect, so fix it.
    return limits, roles
