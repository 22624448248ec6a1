"""CSV files that are safe to open in a spreadsheet."""

import codecs
from collections.abc import Iterator
from pathlib import Path

import polars as pl

FORMULA_START = r"^[=+\-@\t\r'＝＋－＠]"
"""Text that begins so gets an apostrophe in front, which keeps a spreadsheet from running it."""

_DECIMAL = r"^(-?\d+)\.(\d+(?:e[+-]?\d+)?)$"


def write_csv(frame: pl.DataFrame, path: Path) -> None:
    """In UTF-8, with NaN as an empty cell. It has the byte-order mark that Excel needs if it has accents."""
    text = pl.col(pl.String)
    accents = frame.select(pl.any_horizontal(text.str.contains(r"[^\x00-\x7f]").any())).item()
    safe = frame.lazy().with_columns(
        text.str.replace(FORMULA_START, "'${0}"), pl.col(pl.Float64).fill_nan(None)
    )
    with path.open("wb") as file:
        safe.sink_csv(file, include_bom=bool(accents))


def in_german(path: Path) -> Iterator[bytes]:
    """A CSV file of ours in pieces, as a German Excel opens it: with semicolons and decimal commas.

    The user's own text stays as it is, even if it looks like a number. That is each column of ids, and all
    of a list of skipped rows.
    """
    table = pl.scan_csv(path, infer_schema=False, glob=False)
    headers = table.collect_schema().names()
    is_skipped_rows = {"row", "value", "cause"} <= set(headers)
    figures = [
        place for place, header in enumerate(headers) if not (is_skipped_rows or header.endswith("_id"))
    ]
    yield codecs.BOM_UTF8 + pl.DataFrame(schema=headers).write_csv(separator=";").encode()
    for rows in table.with_columns(pl.nth(figures).str.replace(_DECIMAL, "${1},${2}")).collect_batches():
        yield rows.write_csv(separator=";", include_header=False).encode()
