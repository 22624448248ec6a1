"""Where an estimate stands among a rule's bounds, and whether its sampling error leaves that open."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from pensionguard.core.statistics.moments import Estimate

_ERRORS = 2
_ROUNDING = 1e-12  # 1 − 0.8625 is a shade above 0.1375, yet it is on that bound.


@dataclass(frozen=True)
class Verdict:
    """Categories count from 1: one more than the number of bounds that the figure is above."""

    category: int
    lowest: int
    highest: int
    """The range of categories within two standard errors."""
    paths_to_settle: int | None
    """About how many paths would narrow that range to one, if the figure stayed. None if no number would."""

    @property
    def too_close_to_call(self) -> bool:
        return self.lowest != self.highest


def place(figure: Estimate, bounds: Sequence[float], paths: int, is_share: bool = False) -> Verdict:
    """A figure that is undefined, such as the mean of no shortfalls, is in category 1."""
    if (value := figure.value) is None:
        return Verdict(1, 1, 1, None)
    nearest = min(bounds, key=lambda bound: abs(bound - value))
    error = math.inf if figure.standard_error is None else figure.standard_error
    if is_share and error == 0:  # All paths agree, which says little if they are few.
        error = math.sqrt(nearest * (1 - nearest) / paths)
    own, lowest, highest = (
        1 + sum(value + shift > bound + _ROUNDING for bound in bounds)
        for shift in (0, -_ERRORS * error, _ERRORS * error)
    )
    gap = abs(value - nearest)
    can_settle = lowest != highest and gap > _ROUNDING and math.isfinite(error)
    return Verdict(
        own, lowest, highest, math.ceil(paths * (_ERRORS * error / gap) ** 2) if can_settle else None
    )


def overall(verdicts: Sequence[Verdict], pick: Callable[[Iterable[int]], int]) -> Verdict:
    """The highest or the lowest of several. Only the doubts that could change it count."""
    lowest, highest = pick(v.lowest for v in verdicts), pick(v.highest for v in verdicts)
    doubts = [
        v.paths_to_settle
        for v in verdicts
        if v.too_close_to_call and v.highest > lowest and v.lowest < highest
    ]
    paths = max(each or 0 for each in doubts) if lowest != highest and None not in doubts else None
    return Verdict(pick(v.category for v in verdicts), lowest, highest, paths)
