"""CSV and TSV."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

import polars as pl

from pensionguard.errors import InputError
from pensionguard.files.table import HEAD_ROWS, Table, check_size, padded
from pensionguard.files.text import to_utf8
from pensionguard.schemas.limits import Limits

_SEPARATORS = "\t;|,"  # A comma may be a decimal mark, so it comes last.
_HEAD_BYTES = 2**21
_BATCH_ROWS = 100_000


def readings(content: bytes, encoding: str | None, limits: Limits) -> Iterator[Table]:
    """The table under each separator that the file has, the likeliest first."""
    text, encoding = to_utf8(content, encoding)
    del content
    lines = text.count(b"\n") + 1
    check_size(lines, 1, limits)
    start = text[:_HEAD_BYTES].decode(errors="ignore")
    if not start.strip():
        raise InputError.at("file", "is empty")
    first_lines = start.split("\n", HEAD_ROWS)[:HEAD_ROWS]
    found = {each: sum(each in line for line in first_lines) for each in _SEPARATORS}
    common = [each for each in _SEPARATORS if 2 * found[each] > max(found.values())]
    for separator in [*common, *(each for each in _SEPARATORS if found[each] and each not in common)] or [
        ","
    ]:
        head = padded(list(islice(_records(io.StringIO(start), separator, check=False), HEAD_ROWS)))
        yield Table(head, partial(_load, text, lines, separator, limits), separator, encoding)


def _load(
    text: bytes, lines: int, separator: str, limits: Limits, positions: Sequence[int]
) -> list[pl.Series]:
    check_size(lines, len(positions), limits)
    wanted = sorted(set(positions))
    if b'"' not in text or _quotes_are_regular(text, separator):
        frame = pl.read_csv(
            text,
            has_header=False,
            separator=separator,
            schema={str(position): pl.String for position in range(wanted[-1] + 1)},
            columns=wanted,
            truncate_ragged_lines=True,
            missing_columns="insert",
            extra_columns="ignore",
        )
    else:
        frame = pl.concat(_batches(text, separator, wanted))
    frame = frame.select(pl.all().str.strip_chars().fill_null(""))
    return [frame[str(position)] for position in positions]


def _quotes_are_regular(text: bytes, separator: str) -> bool:
    """polars is fast, but a quote inside a field or after a space could make it merge rows."""
    between = re.escape(separator).replace("\\\t", "\t")
    field = f'(?:"(?:[^"]|"")*"|[^"{between}]*)'
    return pl.read_lines(text).to_series().str.contains(f"^{field}(?:{between}{field})*$").all()


def _batches(text: bytes, separator: str, positions: list[int]) -> Iterator[pl.DataFrame]:
    records = _records(io.TextIOWrapper(io.BytesIO(text), "utf-8"), separator, check=True)
    while batch := list(islice(records, _BATCH_ROWS)):
        yield pl.DataFrame({str(p): [row[p] if p < len(row) else "" for row in batch] for p in positions})


def _records(lines: Iterator[str], separator: str, check: bool) -> Iterator[list[str]]:
    """As lenient as a spreadsheet, except that a quote left open may not swallow the rows after it."""
    taken: list[str] = []

    def noting() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield line

    row = 1
    try:
        for record in csv.reader(noting(), delimiter=separator, skipinitialspace=True):
            if check and len(taken) > 1:
                list(csv.reader(taken, delimiter=separator, skipinitialspace=True, strict=True))
            taken.clear()
            yield record
            row += 1
    except csv.Error:
        if check:
            raise InputError.at("file", f"row {row} has a quote that is not closed, or a huge cell") from None
