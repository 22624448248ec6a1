"""Finds the table in a file. The content decides what kind of file it is, never the name."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from pensionguard.errors import InputError
from pensionguard.files import delimited, text, workbooks
from pensionguard.files.table import Table
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.series import TableSource


def open_table(path: Path, source: TableSource, limits: Limits, fits: Callable[[Table], bool]) -> Table:
    """The sheet, or the separator, under which the table `fits`. If none does, the likeliest."""
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith((workbooks.ZIP, workbooks.COMPOUND)):
        sheets = [table for table in workbooks.readings(path, source.sheet, limits) if table.width]
        if not sheets:
            raise InputError.at("file", "is empty")
        if len(fitting := [table for table in sheets if fits(table)]) > 1:
            names = ", ".join(str(table.sheet) for table in fitting)
            raise InputError.at("sheet", f"is needed, since several sheets could be meant: {names}")
        found = (fitting or sheets)[0]
        return replace(found, other_sheets=tuple(str(each.sheet) for each in sheets if each is not found))
    text.check_start(start)
    likeliest = None
    for table in delimited.readings(path.read_bytes(), source.encoding, limits):
        if fits(table):
            return table
        likeliest = likeliest or table
    assert likeliest is not None
    return likeliest
