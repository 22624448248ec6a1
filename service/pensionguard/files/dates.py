"""Dates in their usual spellings. The order of day and month is decided once for a whole column."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress

from pensionguard.cancelling import check_cancelled
from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.errors import InputError
from pensionguard.files.cells import TYPED, plain, shown

Date = tuple[int, int, int]
"""Year, month and day. The day is 0 if only the month is given."""

DAYS_PER_MONTH = 32
"""A *day number* is 32 · month number + day of the month, where day 0 stands for the whole month."""
UNDATED = -1
YEARS_AHEAD = 79
"""Among dates of the future, a year of two digits lies up to this far ahead, or up to twenty years back."""

_NAMES = (
    "january januar jänner jan jän",
    "february februar feb febr",
    "march märz maerz mar mär mrz",
    "april apr",
    "may mai",
    "june juni jun",
    "july juli jul",
    "august aug",
    "september sep sept",
    "october oktober oct okt",
    "november nov",
    "december dezember dec dez",
)
MONTH_NAMES = {name: month for month, names in enumerate(_NAMES, 1) for name in names.split()}
DATE_HEADERS = {"date", "datum", "time period", "observation date"}
YEAR_HEADERS, MONTH_HEADERS, DAY_HEADERS = {"year", "jahr"}, {"month", "monat"}, {"day", "tag"}

_WEEKDAY = re.compile(r"^(mo|di|mi|do|fr|sa|so|tu|we|th|su)[a-z]*\.?,? +")
_TIME = re.compile(r",?[ t]\d\d?:\d\d(:\d\d([.,]\d+)?)? ?(am|pm|uhr)? ?(z|utc|gmt|ces?t|[+-]\d\d(:?\d\d)?)?$")
_Y, _YY, _M, _D = r"(?P<y>\d{4})", r"(?P<y>\d{4}|'?\d\d)", r"(?P<m>\d\d?)", r"(?P<d>\d\d?)"
_NAME, _NTH = r"(?P<m>[^\W\d]{3,9})\.?", r"(?:\.|st|nd|rd|th)?"
_ANY_ORDER = ""
_SPELLINGS = [
    (order, re.compile(pattern))
    for order, pattern in (
        (_ANY_ORDER, rf"{_Y}[-/.]{_M}[-/.]{_D}"),
        (_ANY_ORDER, rf"{_Y}(?:[-/]|[- ]?m){_M}"),
        (_ANY_ORDER, rf"{_Y}[.,](?P<m>\d\d)"),
        (_ANY_ORDER, r"(?P<y>(?:18|19|20|21)\d\d|[29]999)(?P<m>\d\d)(?P<d>\d\d)?"),
        (_ANY_ORDER, rf"{_D}\. ?{_M}\. ?{_YY}"),
        (_ANY_ORDER, rf"{_M}[-/.]{_Y}"),
        (_ANY_ORDER, rf"{_D}{_NTH}[-/ ]?{_NAME},?[-/ ]?{_YY}"),
        (_ANY_ORDER, rf"{_NAME}[-/ ]{_D}{_NTH},?[-/ ]{_YY}"),
        (_ANY_ORDER, rf"{_NAME},?[-/ ]?{_YY}"),
        (_ANY_ORDER, rf"{_Y}[-/ ]{_NAME}(?:[-/ ]{_D})?"),
        ("%d/%m/%Y", rf"{_D}[-/]{_M}[-/]{_YY}"),
        ("%m/%d/%Y", rf"{_M}[-/]{_D}[-/]{_YY}"),
        ("%y-%m-%d", rf"(?P<y>\d\d)-{_M}-{_D}"),
    )
]
_SERIAL = re.compile(r"([1-9]\d{4}|2958465)(?:[.,]\d+)?")  # The last is 9999-12-31.
_ANY_SPELLING = re.compile(
    "|".join(re.sub(r"\?P<\w>", "?:", spelling.pattern) for _, spelling in _SPELLINGS) + f"|{_SERIAL.pattern}"
)
_YEAR_POINT_MONTH = re.compile(rf"{TYPED}?((?:18|19|20|21)\d\d)[.,](\d\d?)")
_MONTH_CODES = {f"m{month:02d}": month for month in range(1, 13)}
_FIRST_YEAR, _LAST_YEAR = 1800, 2199


def month_of_year(cell: str) -> int:
    """From 1 to 12 for a cell such as March, Mrz. or M03, and else 0."""
    if not cell[:1].isalpha() or len(cell) > 12:
        return 0
    name = plain(cell).rstrip(".")
    return MONTH_NAMES.get(name) or _MONTH_CODES.get(name, 0)


class DateReader:
    def __init__(
        self, date_format: str | None = None, epoch: datetime.date | None = None, last_year: int | None = None
    ) -> None:
        """A year of two digits is `last_year` or before. By default it is not in the future.

        With a `last_year`, dates lie in the future, and so may be as late as 9999-12-31, which means "never".
        With an `epoch`, a number such as 45322 is a spreadsheet's date: so many days after that one.
        """
        self._format, self._epoch = date_format, epoch
        self._last_year = last_year or datetime.date.today().year
        self._years = range(_FIRST_YEAR, (datetime.MAXYEAR if last_year else _LAST_YEAR) + 1)

    def readings(self, cell: str) -> dict[str, Date]:
        """The dates that a cell may stand for, by the order that it takes."""
        check_cancelled()
        if len(cell) > 60:
            return {}
        if self._format and not cell.startswith(TYPED):
            return self._formatted(cell, self._format)
        text = _TIME.sub("", _WEEKDAY.sub("", plain(cell)))
        if not _ANY_SPELLING.fullmatch(text):
            return {}
        found = {}
        for order, spelling in _SPELLINGS:
            if (match := spelling.fullmatch(text)) and (date := self._date(match.groupdict())):
                if order == _ANY_ORDER:
                    return {order: date}
                found[order] = date
        if self._epoch and (match := _SERIAL.fullmatch(text)):
            day = self._epoch + min(datetime.timedelta(int(match[1])), datetime.date.max - self._epoch)
            return {_ANY_ORDER: (day.year, day.month, day.day)} if day.year in self._years else {}
        return found

    def column(self, cells: Iterable[str], name: str) -> dict[str, Date]:
        """The date of each distinct cell that has one."""
        cells = list(cells)
        readings = {cell: found for cell in cells if (found := self.readings(cell))}
        dates = {cell: found[_ANY_ORDER] for cell, found in readings.items() if _ANY_ORDER in found}
        dates |= _octobers(cells)
        ordered = {cell: found for cell, found in readings.items() if cell not in dates}
        if not ordered:
            return dates
        if any(cell.startswith(TYPED) for cell in dates):
            message = (
                f"column {name} has both dates and text, so the spreadsheet may have swapped day and month"
            )
            raise InputError.at("file", f"{message}; send the original file", shown(min(ordered)))
        counts = {order: sum(order in found for found in ordered.values()) for order, _ in _SPELLINGS}
        best = max(counts, key=counts.__getitem__)
        # An order stays in doubt unless the best one reads all the cells that it reads, and more.
        rivals = {o for o in counts if counts[o] == counts[best]}
        rivals.update(order for found in ordered.values() if best not in found for order in found)
        for cell, found in sorted(ordered.items()):
            if len({found[order] for order in rivals if order in found}) > 1 or best not in found:
                patterns = " or ".join(sorted(_like(cell, order) for order in rivals))
                message = f"column {name} has dates with two readings; set date_format to {patterns}"
                raise InputError.at("date_format", message, shown(cell))
        return dates | {cell: found[best] for cell, found in ordered.items()}

    def day_numbers(self, cells: Iterable[str], name: str) -> dict[str, int]:
        """As `column`, with each date as a day number."""
        return {
            cell: DAYS_PER_MONTH * (MONTHS_PER_YEAR * year + month - 1) + day
            for cell, (year, month, day) in self.column(cells, name).items()
        }

    def _date(self, parts: dict[str, str | None]) -> Date | None:
        digits, name, day = (parts["y"] or "").lstrip("'"), parts["m"] or "", parts.get("d")
        year = self._full_year(int(digits)) if len(digits) == 2 else int(digits)
        month = int(name) if name.isdecimal() else MONTH_NAMES.get(name, 0)
        with suppress(ValueError):
            if datetime.date(year, month, int(day or 1)).year in self._years:
                return year, month, int(day or 0)
        return None

    def _full_year(self, year: int) -> int:
        return self._last_year - (self._last_year - year) % 100

    def _formatted(self, cell: str, pattern: str) -> dict[str, Date]:
        is_month = re.search("%[mbB]", pattern) and "%d" not in pattern
        for text in (cell, _TIME.sub("", plain(cell))):
            with suppress(ValueError, re.error):
                date = datetime.datetime.strptime(text, pattern)
                year = self._full_year(date.year) if "%y" in pattern else date.year
                day = 0 if is_month else date.day
                return {_ANY_ORDER: (year, date.month, day)} if year in self._years else {}
        return {}


def _octobers(cells: list[str]) -> dict[str, Date]:
    """Where 2023.09 is September, a spreadsheet takes 2023.10 for a number and drops its last zero."""
    parts = {cell: match.groups() for cell in cells if (match := _YEAR_POINT_MONTH.fullmatch(cell))}
    months = {month for _, month in parts.values()}
    if (
        "1" not in months
        or len(months) == 1
        or not months <= {"1", *(f"{m:02d}" for m in range(1, 13) if m != 10)}
    ):
        return {}
    return {cell: (int(year), 10, 0) for cell, (year, month) in parts.items() if month == "1"}


def _like(cell: str, order: str) -> str:
    """The strptime pattern for cells like this one."""
    if order.startswith("%y"):
        return order
    pattern = order if re.search(r"[-/]\d{4}", cell) else order.replace("%Y", "%y")
    return pattern if "/" in cell else pattern.replace("/", "-")
