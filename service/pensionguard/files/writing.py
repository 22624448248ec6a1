"""CSV files that are safe to open in a spreadsheet."""

from pathlib import Path

import polars as pl

FORMULA_START = r"^[=+\-@\t\r'＝＋－＠]"
"""Text that begins so gets an apostrophe in front, which keeps a spreadsheet from running it."""


def write_csv(frame: pl.DataFrame, path: Path) -> None:
    """In UTF-8, with NaN as an empty cell. It has the byte-order mark that Excel needs if it has accents."""
    text = pl.col(pl.String)
    accents = frame.select(pl.any_horizontal(text.str.contains(r"[^\x00-\x7f]").any())).item()
    safe = frame.lazy().with_columns(
        text.str.replace(FORMULA_START, "'${0}"), pl.col(pl.Float64).fill_nan(None)
    )
    with path.open("wb") as file:
        safe.sink_csv(file, include_bom=bool(accents))
