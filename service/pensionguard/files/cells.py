"""The text of one cell: how it is marked, compared with names, and shown in messages."""

import re
import unicodedata

import polars as pl

from pensionguard.schemas.common import first_few

TYPED = "\x01"
"""Begins a cell that the file holds as a number or a date, so that no notation applies to it.

A number may be followed by what its format shows: a percent sign, or a space and a currency.
"""

FOOTNOTE = "[⁰¹²³⁴-⁹①-⑳]"
"""Unicode's normal form turns these marks into digits, and so would turn 10¹ into 101."""
_AT_FOOTNOTE = re.compile(rf"(?<=\d)(?={FOOTNOTE})|(?<={FOOTNOTE})(?=\d)")
_LONGEST_NAME = 1000


def typed_number(number: pl.Expr) -> pl.Expr:
    """The cell for a number that a file holds as such: its shortest exact text, marked as `TYPED`."""
    return TYPED + number.cast(pl.String).str.strip_suffix(".0")


def is_error(cell: str) -> bool:
    """Such as #REF! or #DIV/0!. Not #N/A, which means that there is no value."""
    return cell.startswith("#") and cell[1:2].isalpha() and not cell.upper().startswith(("#N/A", "#NV"))


def shown(cell: str) -> str:
    return cell.removeprefix(TYPED)[:200]


def plain(text: str) -> str:
    """The form in which names are compared: case, spacing and Unicode's spellings do not count.

    It is also what patterns are matched against, so its length is bounded.
    """
    text = text[:_LONGEST_NAME]
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _AT_FOOTNOTE.sub("^", text))
    return re.sub(r"[\s_]+", " ", text.removeprefix(TYPED)).strip().casefold()


def shown_row(row: list[str]) -> str:
    return first_few((shown(cell)[:60] for cell in row if cell), 40)
