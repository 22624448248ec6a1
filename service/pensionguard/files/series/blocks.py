"""The result of the first step. Whatever a file looks like, it becomes blocks of dated lines."""

import re
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from pensionguard.core.arrays import Integers
from pensionguard.files.blocks import Block
from pensionguard.files.cells import plain
from pensionguard.files.columns import Column
from pensionguard.files.dates import MONTH_NAMES, UNDATED, DateReader
from pensionguard.files.grid import Grid
from pensionguard.files.publishers import Publisher
from pensionguard.files.table import Table

SUMMARY = re.compile(
    r"(18|19|20|21)\d\d([- ]?([qhs]0?[1-4]|m13))?$|[^\d]*(annual|jahr|year|total|summe|average|mittel)"
)
"""The label of a figure for a year, a half or a quarter, in the spelling of `plain`."""

_PERIOD = re.compile(
    rf"\d+([-./:]\d+)+|\b(page|seite) \d+( (of|von) \d+)?|\bq[1-4]\b|\b\d\. quartal"
    rf"|\b({'|'.join(MONTH_NAMES)}|year|jahr|continued|fortsetzung)\b|[^\w€$£%]+"
)


@dataclass(frozen=True)
class Layout:
    table: Table
    grid: Grid
    dates: Column
    """The date of each line, as the file spells it."""
    days: Integers
    """The date of each line as a day number, or `UNDATED`."""
    blocks: list[Block]
    publisher: Publisher
    warnings: list[str] = field(default_factory=list)

    def unflagged(self, cells: pl.Series) -> pl.Series:
        """Values without the notes that their publisher appends."""
        flags = self.publisher.flags
        return cells.str.replace(f"(.){flags}", "${1}") if flags else cells


def day_numbers(cells: list[str], reader: DateReader, name: str) -> Integers:
    known = reader.day_numbers(set(cells), name)
    return np.array([known.get(cell, UNDATED) for cell in cells], np.int64)


def gist(title: str, years: range = range(1800, 2200)) -> str:
    """A title or a header without what differs between the parts of one series: pages, dates and `years`."""
    words = _PERIOD.sub(" ", plain(title[:300])).split()
    return " ".join(word for word in words if not (word.isdecimal() and int(word) in years))
