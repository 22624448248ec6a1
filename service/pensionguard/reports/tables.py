"""Tables of figures. Their columns follow the reply's fields, so a figure is easy to find in the JSON."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from pensionguard.reports.units import Unit, capitalized, given_percent, unit_of, words

Cell = str | float | int | bool | None
Row = BaseModel | Mapping[str, Any]
_Path = tuple[tuple[str, bool], ...]
"""The names that lead to a field, each with whether it is a `Label`."""


class Label(str):
    """A part of a header that is shown as it stands, such as a user's name for a fund."""


@dataclass(frozen=True)
class Column:
    header: str
    unit: Unit
    values: list[Cell]
    errors: list[Cell] | None = None
    """Standard errors."""
    is_numeric: bool = False
    """Whether its texts are figures, which a page aligns to the right."""


@dataclass(frozen=True)
class Table:
    title: str
    """Never a user's text, since it names a sheet."""
    columns: list[Column]
    keys: int = 1
    """How many of the first columns tell the rows apart."""
    note: str = ""
    appendix: bool = False
    """Too long to read: a page leaves it to the spreadsheets, since a chart shows it."""

    @property
    def rows(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    def flat(self) -> Iterator[Column]:
        """The columns, with each one's standard errors as a column of their own."""
        for column in self.columns:
            yield column
            if column.errors is not None:
                yield Column(f"{column.header}, standard error", column.unit, column.errors)


def pick(row: BaseModel, names: str) -> dict[str, Any]:
    """Those of the fields that are not null."""
    return {name: value for name in names.split() if (value := getattr(row, name)) is not None}


def table(
    title: str,
    rows: Iterable[Row],
    keys: int = 1,
    note: str = "",
    unit: Unit | None = None,
    appendix: bool = False,
    units: Mapping[str, Unit] | None = None,
) -> Table:
    """A table from rows of fields. Nested fields become columns of their own.

    A column's unit follows from its field's name. `units` gives those of names that `units.py` does not
    know, or that mean something else here. `unit` is for columns that are headed by a label alone.
    """
    cells: dict[_Path, dict[int, Cell]] = defaultdict(dict)
    errors: dict[_Path, dict[int, Cell]] = defaultdict(dict)

    def add(node: Any, path: _Path, row: int) -> None:
        fields = vars(node) if isinstance(node, BaseModel) else node
        if isinstance(node, list):  # of quantiles
            for quantile in node:
                add(quantile, (*path, (given_percent(quantile.level), True)), row)
        elif not isinstance(fields, Mapping):
            cells[path][row] = node
        elif _is_estimate(fields):
            cells[path][row], errors[path][row] = fields["value"], fields["standard_error"]
        else:
            for name, value in fields.items():
                inner = (*path, (name, isinstance(name, Label)))
                if type(value) is float:  # the usual case, taken first for speed
                    cells[inner][row] = value
                else:
                    add(value, inner, row)

    count = 0
    for count, row in enumerate(rows, 1):
        add(row, (), count - 1)
    columns = []
    for path, values in cells.items():
        fields = [part for part, is_label in path if not is_label]
        columns.append(
            Column(
                _header(path),
                (unit_of(fields, units) if fields else unit) or Unit.NUMBER,
                list(map(values.get, range(count))),
                list(map(errors[path].get, range(count))) if path in errors else None,
            )
        )
    return Table(title, columns, keys, note, appendix)


def _is_estimate(fields: Mapping[str, Any]) -> bool:
    """Two funds that a user has named `value` and `standard_error` are none."""
    if "standard_error" not in fields:
        return False
    return {"value", "standard_error"} <= {name for name in fields if not isinstance(name, Label)}


def _header(path: _Path) -> str:
    header = " · ".join(part if is_label else words(part) for part, is_label in path)
    starts_with_a_label = path[0][1]
    return header if starts_with_a_label else capitalized(header)


def estimate(value: float | None, standard_error: float | None) -> dict[str, float | None]:
    return {"value": value, "standard_error": standard_error}


def by_label(names: Iterable[str], values: Sequence[Any]) -> dict[str, Any]:
    return dict(zip(map(Label, names), values, strict=True))
