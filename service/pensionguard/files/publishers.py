"""What is special about the files of certain publishers. No other module knows a publisher."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from pensionguard.core.curves import Compounding
from pensionguard.files.cells import plain

NO_VALUE_NUMBERS = (-99.99, -999, -999.99, -9999)
"""Kenneth French's marks for "no value". They hold for every file, since copies often lose his titles."""

VALUE_HEADERS = ("obs value", "obs.value")
"""The column of values in SDMX, the format of the ECB, Eurostat, the OECD and others."""


@dataclass(frozen=True)
class Publisher:
    name: str
    signs: str
    """A pattern that one of its titles, headers or footers has, in the spelling of `plain`."""
    value_headers: tuple[str, ...] = ()
    """The header of the values in its long tables."""
    zero_mark: str | None = None
    """What it writes for a value of exactly zero."""
    flags: str | None = None
    """A pattern for the notes that it appends to a value, such as "p" for provisional."""
    label_separator: str | None = None
    """It joins several labels of a row in one cell with this, and their headers likewise."""
    main_sheet: str | None = None
    side_sheet: str | None = None
    """Patterns for "sheet: row", in the spelling of `plain`. They mark the sheet of its workbooks that has
    the series, and a sheet that only looks as if it had one."""


RateKind = Literal["zero", "coupon", "forward", "discount"]
"""A zero rate, the yield of a bond or swap with coupons, a forward rate, or a discount factor."""


@dataclass(frozen=True, kw_only=True)
class CurvePublisher(Publisher):
    """A publisher of yield curves. The patterns are for a series' headers, in the spelling of `plain`."""

    percent: bool
    compounding: Compounding
    term: str | None = None
    """The term in a series' code, with the groups `years`, `tenths`, `hundredths` or `months`."""
    parameter: str | None = None
    """A Svensson parameter in a series' code, with the group `beta` or `tau`."""
    kinds: tuple[tuple[str, RateKind], ...] = ()
    """The first pattern that is found says what the rates are."""
    bonds: str | None = None
    """The part of a code that says which bonds the curve was fitted to."""
    monthly: str | None = None
    """Marks a series whose dates stand for whole months."""
    signs_once: bool = False
    """Whether one sign anywhere marks the whole table. Else each series must have its own."""
    date: str | None = None
    """The curve's date in a header, with the groups `day`, `month` and `year`."""
    sheet: str | None = None
    column: str | None = None
    """The sheet and the column that are read by default."""
    other_sheets: str | None = None
    """Sheets that look like a curve, but hold something else."""
    corner: str | None = None
    """The cell before the columns' names. If it stands alone, the sheet's formulas were never calculated."""


EIOPA = CurvePublisher(
    "EIOPA",
    signs=r"^coupon freq$| llp \d+ ext ",
    percent=False,
    compounding="annual",
    date=r"^[a-z]+ (?P<day>\d\d?) (?P<month>\d\d?) (?P<year>\d{4}) ",
    sheet="RFR_spot_no_VA",
    column="Euro",
    other_sheets=r"^va$|\bqb\b",
    corner="main menu",  # The shocked curves are published with empty names and false rates.
)
PUBLISHERS = (
    Publisher(
        "Destatis",
        signs=r"^(genesis-)?(tabelle|table): \d{5}-|^(zeit|time) label$"
        r"|^(©|\(c\)).*(statistisches bundesamt|destatis|federal statistical office)",
        value_headers=("value",),
        zero_mark="-",
    ),
    Publisher(
        "Eurostat",
        signs=r"\\time( period)?$",
        flags=r" +@?[a-zA-Z]{1,4}$",
        label_separator=",",
        side_sheet=r": dimension position (code )?label$",  # It lists the months, and numbers them.
    ),
    Publisher(
        "iShares",
        signs=r"^(nav per share|securities in issue)$",
        main_sheet=r"^histori(cal|sch): (as of|per|stand) .*\b(nav|niw)\b",
    ),
    Publisher(
        "US Bureau of Labor Statistics",
        signs=r"^series id:?$|bureau of labor statistics",
        value_headers=("value",),
        flags=r" *\([A-Z0-9]{1,2}\)$",
    ),
    EIOPA,
    CurvePublisher(
        "Deutsche Bundesbank",
        signs=r"\bbbsis\b|\bbbk01\.|^(b[0-3]|t[12])$",
        percent=True,
        compounding="annual",
        term=r"\br(?P<years>\d\d)(?:xx|(?P<tenths>\d)x)\b",
        parameter=r"(?:^|\bzst\.)(?:b(?P<beta>[0-3])|t(?P<tau>[12]))(?:$|\.)",
        kinds=(
            (r"\bzar\b|abgeleitete renditen|derived from the term structure", "coupon"),
            (r"\bzst\b|zinsstruktur|term structure", "zero"),
            (r"", "coupon"),
        ),
        bonds=r"\bs\d{3,4}\.\w\.a\d{3}\b",
        monthly=r"\bbbsis\.m\.",
    ),
    CurvePublisher(
        "ECB",
        signs=r"\bsv c ym\b|\bg n [ac]\b|^(sr|py|if) (\d+[ym]){1,2}$",
        percent=True,
        compounding="continuous",
        term=r"\b(?:sr|py|if) (?=\d)(?:(?P<years>\d+)y)?(?:(?P<months>\d+)m)?\b",
        parameter=r"\b(?:beta(?P<beta>[0-3])|tau(?P<tau>[12]))\b",
        kinds=((r"\bif \d", "forward"), (r"\bpy \d", "coupon"), (r"", "zero")),
        bonds=r"\bg n \w\b",
    ),
    CurvePublisher(
        "Bank of England",
        signs=r"^uk (instantaneous )?(nominal|ois) (spot|forward) curve",
        signs_once=True,
        percent=True,
        compounding="continuous",
    ),
    CurvePublisher(
        "Federal Reserve",
        signs=r"^sven(y|py|f|1f)(\d\d|xx)$",
        signs_once=True,
        percent=True,
        compounding="continuous",
        term=r"^sven(?:y|py|f|1f)(?P<years>\d\d)$",
        kinds=((r"^sven1?f\d", "forward"), (r"^svenpy\d", "coupon"), (r"", "zero")),
    ),
    CurvePublisher(
        "US Treasury, through FRED",
        signs=r"^dgs\d\d?(mo)?$",
        percent=True,
        compounding="annual",
        term=r"^dgs(?:(?P<months>\d\d?)mo|(?P<years>\d\d?))$",
        kinds=((r"", "coupon"),),
    ),
    CurvePublisher(
        "Bank of Canada",
        signs=r"^zc\d{3,4}yr$",
        percent=False,
        compounding="continuous",
        term=r"^zc(?P<hundredths>\d{3,4})yr$",
    ),
    CurvePublisher(
        "Swiss National Bank",
        signs=r"^rendobli[dm]$|^10j0$",
        signs_once=True,
        percent=True,
        compounding="annual",
        term=r"^(?P<years>\d\d?)j0$",  # 10J1 is the German ten-year rate.
    ),
)
_TREASURY_HEADER = re.compile(r"date(,\d+(\.5)? (mo|month))+(,\d+ yr)+")
UNKNOWN = Publisher("unknown", signs="")


def publisher_of(texts: Iterable[str]) -> Publisher:
    """By the cells around a table's values: its titles, headers and footers."""
    lines = "\n".join(plain(text[:300]) for text in texts)
    return next((each for each in PUBLISHERS if re.search(each.signs, lines, re.MULTILINE)), UNKNOWN)


def sheet_standing(sheet: str, rows: Iterable[Iterable[str]]) -> int:
    """By its first rows: 1 for a publisher's main sheet, −1 for a side sheet, and else 0."""
    lines = "\n".join(plain(f"{sheet}: {' '.join(row)}"[:300]) for row in rows)
    for each in PUBLISHERS:
        for pattern, standing in ((each.main_sheet, 1), (each.side_sheet, -1)):
            if pattern and re.search(pattern, lines, re.MULTILINE):
                return standing
    return 0


def implied_title(header: Iterable[str]) -> tuple[str, ...]:
    """The US Treasury's downloads have no title, and only their header shows what they hold."""
    is_treasury = _TREASURY_HEADER.fullmatch(",".join(map(plain, header)))
    return ("par yields, by the layout of the US Treasury",) if is_treasury else ()


def curve_publisher(texts: Iterable[str]) -> CurvePublisher | None:
    publisher = publisher_of(texts)
    return publisher if isinstance(publisher, CurvePublisher) else None
