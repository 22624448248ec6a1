"""The highest equity share whose risk is within a limit."""

from collections.abc import Callable

from scipy.optimize import brentq, minimize_scalar

SCAN_STEPS = 20
_TOLERANCE = 1e-7
_DIP_TOLERANCE = 1e-5


def highest_within(excess: Callable[[float], float]) -> tuple[float, bool]:
    """The highest share from 0 to 1 with `excess` ≤ 0, and True; or that with the least, and False.

    Risk is lowest at an inner mix, and the shares that pass may all lie between two steps of a scan. So
    the scan comes down from 1 and looks into every dip on its way.
    """
    seen: dict[float, float] = {}

    def at(share: float) -> float:
        share = float(share)
        if share not in seen:
            seen[share] = excess(share)
        return seen[share]

    steps = [step / SCAN_STEPS for step in range(SCAN_STEPS, -1, -1)]
    for index, share in enumerate(steps):
        above, below = steps[max(index - 1, 0)], steps[min(index + 1, SCAN_STEPS)]
        if 0 < at(share) <= min(at(above), at(below)) and at(share) < max(at(above), at(below)):
            minimize_scalar(at, bounds=(below, above), method="bounded", options={"xatol": _DIP_TOLERANCE})
        if passed := [each for each, value in seen.items() if value <= 0]:
            if failed := [each for each in seen if each > max(passed)]:
                brentq(at, max(passed), min(failed), xtol=_TOLERANCE)
            return max(each for each, value in seen.items() if value <= 0), True
    return min(seen, key=at), False
