"""A first look at a table, so that a user can tell a calculation which column is which."""

from typing import Literal

import polars as pl

from pensionguard.errors import InputError
from pensionguard.files.cells import TYPED, plain, shown
from pensionguard.files.numbers import Numbers
from pensionguard.files.opening import Tables
from pensionguard.files.table import HEAD_ROWS, Table
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.preview import MOST_VALUES, Preview, PreviewRequest
from pensionguard.stored_file import StoredFile

_ROWS_SHOWN, _COLUMNS_SHOWN = 5, 200


def preview(file: StoredFile, request: PreviewRequest, limits: Limits) -> Preview:
    table, sheets = _table(file, request, limits)
    if not table.width:
        raise InputError.at("file", f"has nothing in its first {HEAD_ROWS:,} rows")
    head = [row[:_COLUMNS_SHOWN] for row in table.head]
    words = [sum(map(_is_word, row)) for row in head]
    header = words.index(max(words))
    below = [row for row in head[header + 1 :] if any(row)]
    return Preview(
        name=file.name,
        size=file.size,
        encoding=table.encoding,
        separator=table.separator,
        decimal=request.decimal or _decimal(below),
        sheet=table.sheet,
        sheets=sheets,
        header_row=header + 1,
        headers=[shown(cell) for cell in head[header]],
        rows=[[shown(cell) for cell in row] for row in below[:_ROWS_SHOWN]],
        values={name: _values(table, header, name) for name in request.values_of},
    )


def _table(file: StoredFile, request: PreviewRequest, limits: Limits) -> tuple[Table, list[str]]:
    """The table to show, and the names of all sheets."""
    tables = Tables(limits)

    def opened(sheet: str | None) -> Table:
        return tables.open(file.path, request.model_copy(update={"sheet": sheet}), lambda _: False)

    first = opened(None)
    if first.sheet is None:
        return first, []
    sheets = [first.sheet, *first.other_sheets]
    choices = map(opened, [request.sheet] if request.sheet else sheets)
    return max(choices, key=lambda table: sum(bool(cell) for row in table.head for cell in row)), sheets


def _is_word(cell: str) -> bool:
    return not cell.startswith(TYPED) and any(map(str.isalpha, cell))


def _decimal(rows: list[list[str]]) -> Literal[",", "."] | None:
    cells = pl.Series([cell for row in rows for cell in row if cell], dtype=pl.String)
    votes = Numbers(cells).votes()
    if bool(votes[","]) == bool(votes["."]):
        return None
    return "," if votes[","] else "."


def _values(table: Table, header: int, name: str) -> list[str] | None:
    headers = [plain(cell) for cell in table.head[header]]
    if plain(name) not in headers:
        return None
    found: dict[str, None] = {}
    to_skip = header + 1
    for batch in table.batches([headers.index(plain(name))]):
        cells, to_skip = batch.to_series()[to_skip:], max(to_skip - len(batch), 0)
        distinct = cells.unique(maintain_order=True).head(2 * MOST_VALUES)
        found |= {shown(cell): None for cell in distinct if plain(cell) not in ("", plain(name))}
        if len(found) > MOST_VALUES:
            return None
    return list(found)
