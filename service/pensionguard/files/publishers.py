"""What is special about the files of certain publishers. No other module knows a publisher."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from pensionguard.files.table import plain

NO_VALUE_NUMBERS = (-99.99, -999, -999.99, -9999)
"""Kenneth French's marks for "no value". They hold for every file, since copies often lose his titles."""

VALUE_HEADERS = ("obs value",)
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
    ),
    Publisher(
        "US Bureau of Labor Statistics",
        signs=r"^series id:?$|bureau of labor statistics",
        value_headers=("value",),
        flags=r" *\([A-Z0-9]{1,2}\)$",
    ),
)
UNKNOWN = Publisher("unknown", signs="")


def publisher_of(texts: Iterable[str]) -> Publisher:
    """By the cells around a table's values: its titles, headers and footers."""
    lines = "\n".join(plain(text[:300]) for text in texts)
    return next((each for each in PUBLISHERS if re.search(each.signs, lines, re.MULTILINE)), UNKNOWN)
