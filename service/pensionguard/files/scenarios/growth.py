"""From a file's levels, returns and rates to the arrays of a scenario set, with the checks on their sense.

The arrays are by date and scenario, so that the scenarios of one date lie side by side.
"""

import math
from collections.abc import Iterator

import numpy as np

from pensionguard.cancelling import check_cancelled
from pensionguard.core.arrays import MONTHS_PER_YEAR, Flags, Floats
from pensionguard.files.scenarios.bulk import Figures
from pensionguard.files.scenarios.turning import turn
from pensionguard.schemas.scenario_sets import PathSource, ScenarioFund, ScenarioYields

_SCENARIOS_AT_ONCE = 128  # They stay in the processor's cache while they are turned.
_SAMPLE_SCENARIOS = 200
_JUMP, _IMPOSSIBLE_JUMP = 5, 100  # factors, in one step
_YIELD_RANGE, _HIGHEST_USUAL_YIELD = (-0.5, 1.0), 0.25
_NO_NUMBER = "is not a number"


def _slices(count: int) -> Iterator[slice]:
    for first in range(0, count, _SCENARIOS_AT_ONCE):
        check_cancelled()
        yield slice(first, first + _SCENARIOS_AT_ONCE)


def _refuse(figures: Figures, bad: Flags, message: str, first_date: int = 0) -> None:
    if bad.any():
        scenario, date = np.unravel_index(bad.argmax(), bad.shape)
        raise figures.place(int(scenario), int(date) + first_date).fault(figures.field, message)


def fill_growth(
    figures: Figures, source: PathSource, field: str, step_months: int, out: Floats
) -> tuple[float, list[str]]:
    """Fill `out` with the growth in each month of each step. Return its annual volatility, and warnings."""
    values, is_levels = figures.values(), source.kind == "levels"
    first_date = int(figures.has_start and not is_levels)
    warnings = [] if is_levels else _doubts_on_returns(figures, values, source, field, step_months)
    floor, scale = (0, 1) if is_levels else (-100, 100) if source.percent else (-1, 1)
    given, moves = values[:, first_date:], turn(values, is_levels, scale, out)
    if not moves.lowest > 0 or (is_levels and values[:, 0].min() <= 0):
        _refuse_values(figures, given, source, floor, first_date)
    if not 1 / _JUMP < moves.lowest <= moves.highest < _JUMP:
        warnings.append(_jump(figures, given, is_levels, scale, field))
    elif is_levels and _undoes_each_step(values[:_SAMPLE_SCENARIOS]):
        warnings.append(
            f"{field} falls back after each rise, as if it held each step's own factor and no level. "
            'If so, subtract 1 and set kind to "returns".'
        )
    if step_months > 1:
        out **= 1 / step_months
    if is_levels and figures.field != "file" and np.ptp(values[:, 0]) > 0:
        warnings.append(
            f"{field} starts at different levels. Its first column of values counts as the start."
        )
    return math.sqrt(moves.variance * MONTHS_PER_YEAR / step_months), warnings


def _undoes_each_step(levels: Floats) -> bool:
    """Factors such as 1.01, taken for levels, give returns with a correlation of −0.5 from step to step."""
    if levels.shape[1] < 4 or levels.size < 200 or not 0.8 < np.median(levels[:, -1]) < 1.25:
        return False
    moves = np.diff(levels, axis=1)
    return bool((moves[:, 1:] * moves[:, :-1]).mean() < -0.35 * (moves**2).mean())


def _refuse_values(figures: Figures, values: Floats, source: PathSource, floor: int, first_date: int) -> None:
    _refuse(figures, ~np.isfinite(values), _NO_NUMBER, first_date)
    if source.kind == "levels":
        message = 'must be positive, since it is a level; for returns, set kind to "returns"'
    else:
        message = f"must be above {floor}, since it is a return" + "; for percent, set percent" * (
            floor == -1
        )
    _refuse(figures, values <= floor, message, first_date)


def _jump(figures: Figures, values: Floats, is_levels: bool, scale: int, field: str) -> str:
    """Refuse the widest move if it can only be a slip, and else return a warning."""
    with np.errstate(all="ignore"):
        logs = np.diff(np.log(values)) if is_levels else np.log1p(values / scale)
    sizes = np.nan_to_num(np.abs(logs))
    scenario, step = map(int, np.unravel_index(sizes.argmax(), sizes.shape))
    moves = logs[scenario]
    undone = [other for other in (step - 1, step + 1) if 0 <= other < len(moves) and is_levels]
    undone = [other for other in undone if abs(moves[other] + moves[step]) < 0.2 * abs(moves[step])]
    place = figures.place(scenario, min([step, *undone]) + figures.has_start)
    size = f"a factor of {math.exp(min(sizes[scenario, step], 700)):,.3g}"
    if sizes[scenario, step] > math.log(_IMPOSSIBLE_JUMP) - 1e-9 or (undone and np.median(sizes) < 0.1):
        message = (
            f"moves the value by {size} in one step, as when a row's cells have shifted or the unit changes"
        )
        raise place.fault(figures.field, message)
    return f"{field} moves by {size} in one step, at {place}. Check that value."


def _doubts_on_returns(
    figures: Figures, values: Floats, source: PathSource, field: str, step_months: int
) -> list[str]:
    """Percent taken for decimals is refused. Where a few values leave that open, it draws a warning."""
    warnings, first_date = [], int(figures.has_start)
    if figures.has_start and np.nan_to_num(values[:, 0]).any():
        warnings.append(
            f"{field} has returns at the first date. That date is the start, so they are not used."
        )
    if not figures.has_start and not values[:, 0].any() and values.any():
        warnings.append(f"{field} begins with a column of zeros, which counts as the first step's returns.")
    sample = values[:_SAMPLE_SCENARIOS, first_date:] / (100 if source.percent else 1)
    if not np.isfinite(sample).all() or sample.min() <= -1:
        return warnings  # These are refused with their place.
    is_equity = isinstance(source, ScenarioFund) and source.type == "equity"
    typical, yearly = np.median(np.abs(sample)), np.log1p(sample).mean() * MONTHS_PER_YEAR / step_months
    too_wide = typical > (0.25 if is_equity else 0.15) * math.sqrt(step_months)
    too_high = yearly > (0.7 if is_equity else 0.3)
    advice = "if they are in percent, set percent; a return of 1% is 0.01, not 1.01"
    if (
        typical > 0.9
        or (too_wide and sample.size >= 24)
        or (too_high and sample.shape[1] * step_months >= 12)
    ):
        _refuse(
            figures,
            np.abs(sample) >= typical,
            f"is one of many returns that are too large; {advice}",
            first_date,
        )
    if too_wide or too_high:
        warnings.append(f"{field} has very large returns: {advice}.")
    if source.percent and is_equity and 0 < typical < 1e-3 * math.sqrt(step_months):
        warnings.append(f"{field} hardly moves. If its returns are decimals, leave out percent.")
    return warnings


def fill_yields(figures: Figures, yields: ScenarioYields, out: Floats) -> None:
    """Fill `out` with one term's zero rates, as decimals."""
    values, scale = figures.values(), 100 if yields.percent else 1
    for some in _slices(len(values)):
        out[:, some] = (values[some] / scale).T


def check_yield_range(figures: Figures, yields: ScenarioYields, rates: Floats) -> None:
    """`rates` are as `fill_yields` left them."""
    advice, (low, high) = "" if yields.percent else "; for percent, set yields.percent", _YIELD_RANGE
    if not (rates.min() > low and rates.max() < high):
        _refuse(figures, ~np.isfinite(rates.T), _NO_NUMBER)
        scale = 100 if yields.percent else 1
        message = f"must lie between {scale * low:g} and {scale * high:g}, since it is a rate{advice}"
        _refuse(figures, (low >= rates.T) | (high <= rates.T), message)
    sample = np.abs(rates.T[:_SAMPLE_SCENARIOS])
    if not yields.percent and np.median(sample) > _HIGHEST_USUAL_YIELD:
        _refuse(figures, sample > _HIGHEST_USUAL_YIELD, f"is one of many rates above 25%{advice}")
