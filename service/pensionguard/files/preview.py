"""A first look at a table, so that a user can tell a calculation which column is which."""

from typing import Literal

import polars as pl

from pensionguard.errors import InputError
from pensionguard.files.cells import TYPED, is_error, plain, shown
from pensionguard.files.numbers import Numbers
from pensionguard.files.opening import Tables
from pensionguard.files.table import HEAD_ROWS, Table
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.preview import MOST_VALUES, Preview, PreviewRequest
from pensionguard.stored_file import StoredFile

_ROWS_SHOWN, _COLUMNS_SHOWN = 5, 200


def preview(file: StoredFile, request: PreviewRequest, limits: Limits) -> Preview:
    tables, sheets = _tables(file, request, limits)
    table = max(tables, key=lambda each: sum(bool(cell) for row in each.head for cell in row))
    if not table.width:
        raise InputError.at("file", f"has nothing in its first {HEAD_ROWS:,} rows")
    head = [row[:_COLUMNS_SHOWN] for row in table.head]
    words = [sum(map(_is_word, row)) for row in head]
    header = request.header_row - 1 if request.header_row else words.index(max(words))
    if header >= len(head):
        raise InputError.at("header_row", f"must be one of the first {len(head):,} rows", request.header_row)
    below = [row for row in head[header + 1 :] if any(row)]
    return Preview(
        name=file.name,
        size=file.size,
        encoding=table.encoding,
        separator=table.separator,
        decimal=request.decimal or _decimal(below),
        sheet=table.sheet,
        sheets=sheets,
        similar_sheets=[t.sheet for t in tables if t is not table and t.sheet and _has_most(t, head[header])],
        header_row=header + 1,
        headers=[shown(cell) for cell in head[header]],
        rows=[[shown(cell) for cell in row] for row in below[:_ROWS_SHOWN]],
        values={name: _values(table, header, name, request.filled) for name in request.values_of},
    )


def _tables(file: StoredFile, request: PreviewRequest, limits: Limits) -> tuple[list[Table], list[str]]:
    """The tables to choose from, and the names of all sheets."""
    tables = Tables(limits)

    def opened(sheet: str | None) -> Table:
        return tables.open(file.path, request.model_copy(update={"sheet": sheet}), lambda _: False)

    first = opened(None)
    if first.sheet is None:
        return [first], []
    sheets = [first.sheet, *first.other_sheets]
    return list(map(opened, [request.sheet] if request.sheet else sheets)), sheets


def _has_most(table: Table, headers: list[str]) -> bool:
    wanted = {plain(cell) for cell in headers if cell}
    return any(2 * len(wanted.intersection(map(plain, row))) > len(wanted) for row in table.head)


def _is_value(cell: str) -> bool:
    return not (is_error(cell) or plain(cell) in ("", "#n/a", "#nv"))


def _is_word(cell: str) -> bool:
    return not cell.startswith(TYPED) and any(map(str.isalpha, cell))


def _decimal(rows: list[list[str]]) -> Literal[",", "."] | None:
    cells = pl.Series([cell for row in rows for cell in row if cell], dtype=pl.String)
    votes = Numbers(cells).votes()
    if bool(votes[","]) == bool(votes["."]):
        return None
    return "," if votes[","] else "."


def _values(table: Table, header: int, name: str, filled: list[str]) -> list[str] | None:
    headers = [plain(cell) for cell in table.head[header]]
    if plain(name) not in headers:
        return None
    own, *others = dict.fromkeys(
        headers.index(each) for each in map(plain, [name, *filled]) if each in headers
    )
    found: dict[str, None] = {}
    to_skip = header + 1
    for batch in table.batches([own, *others]):
        rows, to_skip = batch[to_skip:], max(to_skip - len(batch), 0)
        cells = rows.filter(pl.all_horizontal(pl.all().str.strip_chars() != ""))[str(own)]
        distinct = cells.unique(maintain_order=True).head(2 * MOST_VALUES)
        found |= {shown(cell): None for cell in distinct if _is_value(cell) and plain(cell) != plain(name)}
        if len(found) > MOST_VALUES:
            return None
    return list(found)
