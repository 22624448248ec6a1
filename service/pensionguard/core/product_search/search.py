"""The rounds of a search. Each runs some candidates on common paths, and decides on the next ones.

All tracks (see `track`) go through their stages together, on ever more paths. Then each family picks its
best strategy, and fresh paths give the figures for the reply. A strategy that misses a limit on those backs
off to a safer rung of its ladder, and gets new paths.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.core.certification.market_risk import MarketRisk
from pensionguard.core.product_search.backward import Returns
from pensionguard.core.product_search.figures import Tally
from pensionguard.core.product_search.problem import Candidate, Problem
from pensionguard.core.product_search.response import offsets
from pensionguard.core.product_search.shapes import SHAPES, Shape, recast
from pensionguard.core.product_search.track import Choice, Gauge, Seen, Track
from pensionguard.core.product_search.verdict import Verdict, judge
from pensionguard.core.statistics.moments import Estimate

PATH_SHARES = (0.08, 0.08, 0.12, 0.2, 0.35, 0.6, 1.0, 3.5)
"""The paths of each round of the search, as a multiple of the report's. The last round is the ladder's."""
MOST_BACK_OFFS = 3

FAMILIES = {
    "constant_mix": ("constant",),
    "glide_path": ("constant", "falling", "rising"),
    "cppi": ("cppi",),
    "funding_table": ("constant", "falling", "cppi", "table"),
}
"""The shapes that each family can take, the simplest first. So a family never loses to one that it holds."""

_WORTH_A_SHAPE = 1e-4  # the gain in the objective for which a less simple shape is preferred
_WORTH_RISING = 5e-3  # the same for a glide path that raises equity
_ROUNDS_FOR_RISING = 3  # after which it is given up, unless it is ahead
_RUNGS = 7
_ERRORS_BY_CHANCE, _WEIGHT_OF_FRESH = 4, 0.3


@dataclass
class Pick:
    """A family's answer to one task."""

    family: str
    task: int
    factors: list[float]
    """By limit: how much higher fresh paths have shown the risk to be than the search thought."""
    candidate: Candidate = field(default_factory=dict)
    expected: list[float] = field(default_factory=list)
    """By limit: the risk on the search's paths."""
    binding: list[bool] = field(default_factory=list)
    is_nearest: bool = False
    """Whether even the search's paths showed no strategy within the limits."""
    back_offs: int = 0
    verdict: Verdict | None = None


@dataclass
class State:
    """All that one round hands to the next."""

    round: int
    returns: Returns | None
    tracks: list[Track]
    picks: list[Pick] = field(default_factory=list)
    candidates: list[Candidate] = field(default_factory=list)
    """Those of this round, each once."""
    places: list[int] = field(default_factory=list)
    """For each point of each track, or for each open pick: its place among the candidates."""
    noise: float = 0.0
    """The relative standard error of the objective on the ladder's paths."""


def shapes_for(problem: Problem, families: Sequence[str]) -> list[str]:
    wanted = {shape for family in families for shape in FAMILIES[family]}
    # Without a guarantee there is no funding ratio, and the best table is a glide path.
    return [shape for shape in SHAPES if shape in wanted and (shape != "table" or problem.guarantee > 0)]


def points_by_round(problem: Problem, name: str) -> list[int]:
    """About how many candidates a shape has in each round of the search, for one task."""
    shape = SHAPES[name](problem, problem.tasks[0], None)
    about = len(offsets(shape.dimensions))
    counts = [len(shape.starts()), *[about] * (len(PATH_SHARES) - 2), _RUNGS]
    return [count * (name != "rising" or n < _ROUNDS_FOR_RISING) for n, count in enumerate(counts)]


class Search:
    def __init__(self, problem: Problem, families: Sequence[str], report_paths: tuple[int, int]) -> None:
        """`report_paths` counts the fresh paths, and those under the pricing measure."""
        self._problem, self._families, self._report_paths = problem, families, report_paths

    def begin(self, returns: Returns | None) -> State:
        state = State(0, returns, [])
        for task in range(len(self._problem.tasks)):
            for name in shapes_for(self._problem, self._families):
                shape = self._shape(state, name, task)
                state.tracks.append(Track(name, task, shape.radius, shape.starts().tolist()))
        return self._with_points(state)

    def advance(self, state: State, tally: Tally, market_risk: MarketRisk | None) -> State:
        """Learn from a round. The search has ended when the new state has no candidates."""
        done, state.round = state.round, state.round + 1
        if done >= len(PATH_SHARES):
            self._judge(state, tally, market_risk)
            return self._with_picks(state)

        objectives = [tally.smooth_objective(self._problem, n) for n in range(len(state.candidates))]
        places, merits = iter(state.places), {}
        for track in state.tracks:
            seen = self._seen(track, [next(places) for _ in track.points], objectives, tally)
            gauge = self._gauge(track, seen)
            merits[track.shape, track.task] = track.merit(seen, gauge)
            if done == 0:
                track.start(seen, gauge)
            elif state.round < len(PATH_SHARES) - 1:
                track.move(seen, gauge)
            elif state.round == len(PATH_SHARES) - 1:
                track.raise_ladder(seen, gauge)
            else:
                track.ladder = seen
        if state.round == _ROUNDS_FOR_RISING:
            state.tracks = [
                track
                for track in state.tracks
                if track.shape != "rising" or merits["rising", track.task] > merits["falling", track.task]
            ]
        if state.round < len(PATH_SHARES):
            return self._with_points(state)

        best = tally.objective(self._problem, int(np.argmax(objectives)))
        state.noise = (best.standard_error or 0.0) / (best.value or 1.0)
        for task, limits in enumerate(self._problem.tasks):
            state.picks += [Pick(family, task, [1.0] * len(limits)) for family in self._families]
        for pick in state.picks:
            self._choose(state, pick)
        return self._with_picks(state)

    def _shape(self, state: State, name: str, task: int) -> Shape:
        return SHAPES[name](self._problem, self._problem.tasks[task], state.returns)

    def _gauge(self, track: Track, seen: Seen) -> Gauge:
        return Gauge(self._problem, self._problem.tasks[track.task], seen)

    def _seen(self, track: Track, places: list[int], objectives: list[float], tally: Tally) -> Seen:
        limits = self._problem.tasks[track.task]
        risks = [[tally.risk(limit.risk, place) for limit in limits] for place in places]
        return Seen(
            [objectives[place] for place in places],
            [[risk.value or 0.0 for risk in row] for row in risks],
            [[risk.standard_error or 0.0 for risk in row] for row in risks],
            [float(tally.risks[limit.risk, 0, 0]) for limit in limits],
        )

    def _with_points(self, state: State) -> State:
        shapes = [self._shape(state, track.shape, track.task) for track in state.tracks]
        by_track = [
            shape.candidates(np.array(t.points)) for shape, t in zip(shapes, state.tracks, strict=True)
        ]
        return _with_candidates(state, [candidate for own in by_track for candidate in own])

    def _with_picks(self, state: State) -> State:
        return _with_candidates(state, [pick.candidate for pick in state.picks if pick.verdict is None])

    def _choose(self, state: State, pick: Pick) -> None:
        chosen: tuple[Track, Choice] | None = None
        for track in state.tracks:
            if track.task != pick.task or track.shape not in FAMILIES[pick.family]:
                continue
            assert track.ladder is not None
            gauge, margins = self._gauge(track, track.ladder), self._margins(track.ladder, pick.task)
            # Between two rungs a risk may jump. So the last tries take a rung, whose figures are known.
            choice = track.choose(gauge, margins, np.array(pick.factors), on_rung=pick.back_offs > 1)
            # On common paths, a gain is less noisy than a level.
            worth = max(_WORTH_A_SHAPE, state.noise / 4)
            if track.shape == "rising":
                worth = max(_WORTH_RISING, 2 * state.noise)
            if chosen is None or _beats(choice, chosen[1], worth):
                chosen = track, choice
        assert chosen is not None
        track, choice = chosen
        [candidate] = self._shape(state, track.shape, track.task).candidates(choice.point[None])
        pick.candidate = recast(candidate, pick.family, self._problem.plan.months)
        pick.expected, pick.binding = choice.risks.tolist(), choice.binding.tolist()
        pick.is_nearest = choice.worst > 0

    def _margins(self, ladder: Seen, task: int) -> Floats:
        """By limit: how many of the search's standard errors a strategy stays below it.

        A reply must not show a class above its limit, so there the margin also covers the report's error.
        """
        return np.array(
            [
                1 + 1.5 * math.sqrt(paths / self._report_paths[1]) if limit.is_on_class else 1.0
                for limit, paths in zip(self._problem.tasks[task], ladder.paths, strict=True)
            ]
        )

    def _judge(self, state: State, tally: Tally, market_risk: MarketRisk | None) -> None:
        picks = [pick for pick in state.picks if pick.verdict is None]
        for pick, place in zip(picks, state.places, strict=True):
            limits = self._problem.tasks[pick.task]
            verdict = judge(self._problem, limits, tally, place, market_risk, strictly=pick.is_nearest)
            if not any(verdict.missed) or pick.is_nearest or pick.back_offs == MOST_BACK_OFFS:
                pick.verdict = verdict
                continue
            for n in np.flatnonzero(verdict.missed).tolist():
                pick.factors[n] = _raised_factor(pick, n, verdict.risks[n])
            pick.back_offs += 1
            self._choose(state, pick)


def _raised_factor(pick: Pick, limit: int, fresh: Estimate) -> float:
    """After a miss: by how much the search has understated this risk.

    A first, small miss is most likely the chance of the fresh paths, which are fewer than the search's. So it
    counts only in part. A large or a repeated one counts in full.
    """
    shown, error, expected = fresh.value or 0.0, fresh.standard_error or 0.0, pick.expected[limit]
    understated = (shown + error * pick.back_offs) / max(expected, shown / 4, 1e-300)
    if pick.back_offs == 0 and shown - expected < _ERRORS_BY_CHANCE * error:
        return max(math.pow(understated, _WEIGHT_OF_FRESH), 1.02)
    return max(understated, 1.1 * pick.factors[limit])


def _beats(choice: Choice, other: Choice, worth: float) -> bool:
    if choice.worst > 0 or other.worst > 0:
        return choice.worst < other.worst
    return choice.objective > other.objective + worth


def _with_candidates(state: State, wanted: list[Candidate]) -> State:
    places: dict[str, int] = {}
    state.places = [places.setdefault(json.dumps(candidate), len(places)) for candidate in wanted]
    state.candidates = [json.loads(text) for text in places]
    return state
