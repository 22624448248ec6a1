"""The portfolio of least variance for every return, exactly: a parametric active-set method.

It minimises ½w'Vw − w'hedge − λ·w'μ within the limits, where λ is the appetite for return. As λ rises,
the weights move on a straight line until a holding meets or leaves a limit (Markowitz's critical line).

The names come from mechanics. The objective's negative gradient is a *force* on each holding. A holding is
either *free* to follow that force, or *held* in place, usually by a limit.

If V is singular, some moves add no variance. Such a move is followed at once until it meets a limit, so the
equations of the free holdings always have exactly one solution. Ties go to the lowest index, which keeps the
method from going round in circles where many limits meet.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from pensionguard.core.arrays import Floats
from pensionguard.core.surplus.limits import PrecisionError, WeightLimits

# Variances and means are scaled to at most 1, so these are relative.
_BALANCED = 1e-14  # A smaller force, per unit of the absolute weights' sum, is only rounding.
_SAME_MEAN = 1e-11  # A smaller gain in return is only rounding.
_FLAT = 1e-13  # A move adds no variance if it adds less than this share of the most that it could.
_OPTIMAL = 1e-8  # The largest force that may be left at a corner. More means that the method has failed.
_STEPS_PER_HOLDING = 200  # The method gives up after so many. It usually needs a few.


@dataclass(frozen=True)
class Pieces:
    """The portfolios start + t·direction for t from 0 to length, one row per piece.

    Every corner starts a piece, so the last corner starts one of length 0. If there is no last corner, the
    last piece has infinite length.
    """

    starts: Floats
    directions: Floats
    lengths: Floats


class _ActiveSet:
    """A portfolio within the limits, and which of its holdings are free."""

    def __init__(self, limits: WeightLimits, covariance: Floats, hedge: Floats, weights: Floats) -> None:
        groups, scale = len(limits.members), covariance.max() or 1.0
        self.limits, self.equations = limits, limits.equations
        self.hessian = np.pad(covariance / scale, (0, groups))
        self.deviations = np.sqrt(self.hessian.diagonal())
        self.hedge = np.pad(hedge / scale, (0, groups))
        self.holdings = limits.holdings(weights)
        self.free = np.arange(len(self.holdings)) >= limits.assets
        inside = np.minimum(self.holdings - limits.lower, limits.upper - self.holdings)
        self.free[np.argmax(inside[: limits.assets])] = True
        self.factorise()

    def factorise(self) -> None:
        """Prepare the equations of the free holdings for `solve`. Needed whenever that set changes."""
        self.places = np.flatnonzero(self.free)
        count, self.binding = len(self.places), self.equations[:, self.places]
        system = np.zeros((count + len(self.binding),) * 2)
        system[:count, :count] = self.hessian[self.places][:, self.places]
        system[count:, :count], system[:count, count:] = self.binding, self.binding.T
        self.factors, self.pivots, singular = lapack.dgetrf(system.T, overwrite_a=True)
        if singular:
            raise PrecisionError

    def solve(self, force: Floats, totals: Floats) -> tuple[Floats, Floats]:
        """The move of the free holdings, and the multipliers of the equations."""
        solution, _ = lapack.dgetrs(self.factors, self.pivots, np.concatenate([force[self.places], totals]))
        move = np.zeros(len(force))
        move[self.places] = solution[: len(self.places)]
        return move, np.asarray(solution[len(self.places) :], float)

    def respond(self, force: Floats, negligible: float) -> tuple[Floats, Floats]:
        """The move that balances a force, and the part of the force that the fixed sums do not absorb."""
        unchanged = np.zeros(len(self.equations))
        net = force - self.solve(force, unchanged)[1] @ self.equations
        if np.abs(net[self.places]).max() <= negligible:
            return np.zeros(len(force)), net
        # Solving again for the net force alone keeps the rounding error small compared with the move.
        return self.solve(net, unchanged)[0], net

    def pull(self) -> Floats:
        """The negative gradient at λ = 0."""
        return np.asarray(self.hedge - self.hessian @ self.holdings)

    def can_follow(self, force: Floats) -> Floats:
        """The size of the force on each holding, or 0 where it pushes the holding against a limit."""
        limits = self.limits
        movable = np.where(force > 0, self.holdings < limits.upper, self.holdings > limits.lower)
        return np.abs(force) * movable

    def stop_at_limit(self, place: int, direction: Floats, step: float) -> None:
        self.holdings = self.holdings + step * direction
        self.holdings[place] = (self.limits.upper if direction[place] > 0 else self.limits.lower)[place]
        self.free[place] = False

    def release(self, place: int, sign: float, force: float) -> Floats | None:
        """Free a held holding, and move it until the force is balanced or a limit is met.

        If neither ever happens, nothing moves, and the direction is returned.
        """
        direction, _ = self.solve(-sign * self.hessian[place], -sign * self.equations[:, place])
        direction[place] = sign
        curvature = direction @ self.hessian @ direction
        rounding = _FLAT * (np.abs(direction) @ self.deviations) ** 2 + 1e-20 * (direction @ direction)
        reach = force / curvature if curvature > rounding else np.inf
        room = self.limits.room(self.holdings, direction)
        first = int(room.argmin())
        if np.isinf(min(reach, room[first])):
            return direction
        self.free[place] = True
        if room[first] < reach:
            self.stop_at_limit(first, direction, room[first])
        else:
            self.holdings = self.holdings + reach * direction
        if first != place or self.free[place]:
            self.factorise()
        return None

    def steps(self, pulse: Callable[[], None]) -> Iterator[int]:
        for step in range(_STEPS_PER_HOLDING * len(self.holdings)):
            pulse()
            yield step
        raise PrecisionError

    def settle(self, pulse: Callable[[], None]) -> None:
        """Move to the portfolio of least variance, as exactly as rounding allows."""
        for step in self.steps(pulse):
            balanced = _BALANCED * (np.abs(self.holdings).sum() + np.abs(self.hedge).max())
            move, net = self.respond(self.pull(), balanced)
            room = self.limits.room(self.holdings, move)
            if room.min() < 1:
                self.stop_at_limit(int(room.argmin()), move, room.min())
                self.factorise()
                continue
            self.holdings = self.holdings + move
            net = net - self.hessian @ move
            forces = self.can_follow(net) * ~self.free
            if forces.max() <= balanced:
                break
            # Freeing the holding with the strongest force is quick, but can go round in circles.
            # After many steps the lowest index is taken instead, which cannot.
            place = int(np.argmax(forces if step < 10 * len(forces) else forces > balanced))
            if self.release(place, np.sign(net[place]), forces[place]) is not None:
                raise PrecisionError
        missing = self.limits.totals - self.equations @ self.holdings
        self.holdings = self.holdings + self.solve(np.zeros(len(self.holdings)), missing)[0]

    def climb(self, gains: Floats, pulse: Callable[[], None]) -> Iterator[tuple[Floats, Floats, float]]:
        """Raise λ from 0, and yield each straight piece as its start, direction and length.

        `velocity` is how the holdings move per unit of λ, and `growth` how the forces on them do. `waits`
        is by how much λ must rise until each free holding meets a limit, or each held one comes free.
        """
        appetite, still = 0.0, np.zeros(len(gains))
        for _ in self.steps(pulse):
            start = self.holdings
            _, net = self.respond(self.pull() + appetite * gains, np.inf)
            if not self.can_follow(net).max() <= _OPTIMAL * (np.abs(start).sum() + appetite):
                raise PrecisionError
            velocity, growth = self.respond(gains, _SAME_MEAN)
            growth = growth - self.hessian @ velocity
            rounding = _SAME_MEAN + _BALANCED * (np.abs(velocity) @ self.deviations)
            waking = ~self.free & (self.can_follow(growth) > rounding)
            waits = self.limits.room(start, velocity)
            borne = -net[waking] * np.sign(growth[waking])
            waits[waking] = np.where(borne > _BALANCED, borne, 0.0) / np.abs(growth[waking])
            place = int(waits.argmin())
            wait = float(waits[place])
            if np.isinf(wait):
                yield (
                    (start, velocity / np.abs(velocity).max(), np.inf)
                    if velocity.any()
                    else (start, still, 0)
                )
                return
            appetite += wait
            endless = None
            if self.free[place]:
                self.stop_at_limit(place, velocity, wait)
                self.factorise()
            else:
                self.holdings = start + wait * velocity
                if wait and velocity.any():
                    yield start, self.holdings - start, 1.0
                start = self.holdings
                endless = self.release(place, np.sign(growth[place]), 0.0)
            if endless is not None:
                yield start, endless, np.inf
                return
            if (self.holdings != start).any():
                yield start, self.holdings - start, 1.0


def least_variance_pieces(
    limits: WeightLimits,
    covariance: Floats,
    hedge: Floats,
    means: Floats,
    weights: Floats,
    pulse: Callable[[], None],
) -> Pieces:
    """The pieces from the least variance up to the highest return, and then down to the lowest.

    `weights` is any portfolio within the limits. `pulse` is called at each step, and may raise to cancel.
    """
    state = _ActiveSet(limits, covariance, hedge, weights)
    state.settle(pulse)
    holdings, free = state.holdings, state.free
    spread = float(np.ptp(means))
    scaled = (means - means.mean()) / spread if spread > 1e-14 else np.zeros(len(means))
    pieces: list[tuple[Floats, Floats, float]] = []
    for sign in (1, -1):
        state.holdings, state.free = holdings.copy(), free.copy()
        state.factorise()
        pieces += state.climb(np.pad(sign * scaled, (0, len(limits.members))), pulse)
    starts, directions, lengths = (np.array(column, float) for column in zip(*pieces, strict=True))
    return Pieces(starts[:, : limits.assets], directions[:, : limits.assets], lengths)
