"""The order of a set's scenarios and of its dates, from the cells that name them."""

import datetime
import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats, Integers
from pensionguard.errors import InputError
from pensionguard.files.cells import plain, shown
from pensionguard.files.dates import YEARS_AHEAD, DateReader
from pensionguard.files.numbers import Numbers

_MONTHS_IN = {"month": 1, "monat": 1, "quarter": 3, "quartal": 3, "year": 12, "jahr": 12}
_CALENDAR_YEARS = range(1900, 2200)
_DIGITS = re.compile(r"(\D*)(\d{1,9})(\D*)")
_SMALLEST_DATE = 180_001  # as in 202601
_DAYS_PER_MONTH = 365.25 / MONTHS_PER_YEAR


@dataclass(frozen=True)
class Keys:
    """The distinct scenarios or dates, in ascending order."""

    names: list[str]
    indices: Integers
    """For each cell, the index of its name."""
    numbers: Floats | None
    """What they are ordered by, unless that is their text."""
    are_months: bool = False
    """Whether the numbers count calendar months, because the cells are dates."""
    word: str = ""
    """What stands beside each number, as in "Year 3"."""


def scenario_keys(cells: pl.Series, decimal: str) -> Keys:
    """As numbers if all are numbers, and else as text."""
    distinct, codes = _coded(cells)
    numbers = _as_numbers(distinct, decimal)
    if numbers is not None:
        return _ordered(codes, numbers, [_written(number) for number in numbers])
    names = [shown(cell) for cell in distinct.cast(pl.String)]
    ordered, ranks = np.unique(np.array(names, object), return_inverse=True)
    return Keys(ordered.tolist(), ranks[codes], None)


def date_keys(cells: pl.Series, decimal: str, header: str) -> Keys | None:
    """Numbers, dates, or one word with a number, such as t12. None if they are none of these."""
    distinct, codes = _coded(cells)
    numbers = _as_numbers(distinct, decimal)
    names = [_written(each) for each in numbers] if numbers is not None else list(map(shown, distinct))
    if numbers is None or numbers.min() >= _SMALLEST_DATE:
        texts = names if numbers is not None else distinct.to_list()
        reader = DateReader(last_year=datetime.date.today().year + YEARS_AHEAD)
        try:
            dates = reader.column(texts, header)
        except InputError as error:
            message = (
                f"has dates with two readings in {header}; write them as YYYY-MM-DD, or count the months"
            )
            raise InputError.at("file", message, error.faults[0].value) from None
        if len(dates) == len(texts):
            days = [datetime.date(y, m, d or 1).toordinal() for y, m, d in map(dates.__getitem__, texts)]
            return _ordered(codes, np.array(days) / _DAYS_PER_MONTH, names, are_months=True)
    if numbers is None:
        found = [match for name in names if (match := _DIGITS.fullmatch(plain(name)))]
        if len(found) < len(names) or len({(match[1], match[3]) for match in found}) > 1:
            return None
        numbers = np.array([float(match[2]) for match in found])
        return replace(_ordered(codes, numbers, names), word=(found[0][1] + found[0][3]).strip())
    return _ordered(codes, numbers, names)


def _as_numbers(distinct: pl.Series, decimal: str) -> Floats | None:
    numbers = Numbers(distinct).values(decimal) if distinct.dtype == pl.String else distinct.to_numpy()
    return numbers if np.isfinite(numbers).all() else None


def _written(number: float) -> str:
    return repr(float(number)).removesuffix(".0")


def _ordered(codes: Integers, numbers: Floats, names: list[str], are_months: bool = False) -> Keys:
    ascending, first, ranks = np.unique(numbers, return_index=True, return_inverse=True)
    indices = codes if np.array_equal(ranks, np.arange(len(ranks))) else ranks[codes]
    return Keys([names[index] for index in first], indices, ascending, are_months)


def _coded(cells: pl.Series) -> tuple[pl.Series, Integers]:
    """The distinct cells, and for each cell the index of its own among them."""
    if cells.dtype == pl.Float64:
        # Small whole numbers are the rule. Counting them is several times as fast as hashing them.
        numbers = cells.to_numpy()
        if numbers.min() >= 0 and numbers.max() <= len(numbers):
            whole = numbers.astype(np.int64)
            if np.array_equal(whole, numbers):
                occurs = np.bincount(whole) > 0
                distinct = pl.Series(np.flatnonzero(occurs), dtype=pl.Float64)
                return distinct, (occurs.cumsum() - 1).take(whole, out=whole, mode="clip")
    distinct = cells.unique()
    codes = cells.replace_strict(distinct, pl.int_range(len(distinct), eager=True), return_dtype=pl.Int64)
    return distinct, codes.to_numpy()


def check_steps(dates: Keys, header: str, step_months: int, field: str = "file") -> list[str]:
    """Refuse dates that are uneven, or not `step_months` apart. Where that is in doubt, return a warning."""
    called = dates.word if _months_in(dates.word) else header
    unit = _months_in(called)
    if unit == MONTHS_PER_YEAR and step_months == 1:
        message = f"must be 12 for a table whose dates are called {called}, or 3 or 6 for parts of a year"
        raise InputError.at("step_months", message, step_months)
    if dates.numbers is None or len(steps := np.diff(dates.numbers)) == 0:
        return []
    usual = float(np.quantile(steps, 0.5, method="lower"))
    # Months differ in length, and twelfths of a year are rounded.
    if (uneven := np.abs(steps - usual) > 0.3 * usual).any():
        before, after = dates.names[int(uneven.argmax()) :][:2]
        message = (
            f"has dates that are not evenly spaced: {header} goes from {before} to {after} in every scenario"
        )
        raise InputError.at(field, message)
    step = float(steps.mean())
    if dates.are_months:
        unit = 1
    elif step < 0.9 or (step == 1 and not unit and int(dates.numbers[0]) in _CALENDAR_YEARS):
        unit = MONTHS_PER_YEAR
    elif step > 20 and unit != 1:
        step /= _DAYS_PER_MONTH  # These are a spreadsheet's day numbers.
    months = round(step * (unit or 1))
    if months == step_months or (step == 1 and not unit):
        return []
    apart = f"the dates in {header} are {months} month{'s' * (months != 1)} apart"
    if unit and (step != 1 or dates.are_months):  # Steps of 1 may be a mere count under a careless header.
        raise InputError.at("step_months", f"does not fit the file: {apart}", step_months)
    return [f"step_months is {step_months}, but it seems that {apart}."]


def _months_in(name: str) -> int | None:
    return _MONTHS_IN.get(plain(name).removesuffix("s"))


def first_gap(scenarios: Keys) -> int | None:
    """The first number that is missing, if the scenarios are plainly numbered one by one."""
    numbers = scenarios.numbers
    if numbers is None or numbers[0] > 1 or (numbers % 1).any() or numbers[-1] > 1.25 * len(numbers) + 1:
        return None
    gaps = np.flatnonzero(np.diff(numbers) > 1)
    return int(numbers[gaps[0]]) + 1 if len(gaps) else None
