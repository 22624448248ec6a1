"""Tables of figures. Their columns follow the reply's fields, so a figure is easy to find in the JSON."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from pensionguard.reports.units import Unit, unit_of

Cell = str | float | int | bool | None
Row = BaseModel | Mapping[str, Any]


class Label(str):
    """A part of a header that is shown as it stands, such as a user's name for a fund."""


@dataclass(frozen=True)
class Column:
    header: str
    unit: Unit
    values: list[Cell]
    errors: list[Cell] | None = None
    """Standard errors."""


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
) -> Table:
    """Nested fields become columns of their own. `unit` is for those headed by a label alone."""
    flat = [dict(_cells(row, ())) for row in rows]
    columns = []
    for path in dict.fromkeys(path for row in flat for path in row):
        pairs = [row.get(path, (None,)) for row in flat]
        errors = (
            [pair[-1] if len(pair) > 1 else None for pair in pairs]
            if any(len(p) > 1 for p in pairs)
            else None
        )
        fields = [part for part, is_label in path if not is_label]
        header = " · ".join(part if is_label else part.replace("_", " ") for part, is_label in path)
        header = header if path[0][1] else header[:1].upper() + header[1:]
        columns.append(
            Column(
                header,
                (unit_of(fields) if fields else unit) or Unit.NUMBER,
                [pair[0] for pair in pairs],
                errors,
            )
        )
    return Table(title, columns, keys, note, appendix)


_Path = tuple[tuple[str, bool], ...]


def _cells(node: Any, path: _Path) -> Iterator[tuple[_Path, tuple[Cell, ...]]]:
    fields = vars(node) if isinstance(node, BaseModel) else node
    if isinstance(fields, Mapping) and {"value", "standard_error"} <= {
        k for k in fields if not isinstance(k, Label)
    }:
        yield path, (fields["value"], fields["standard_error"])
    elif isinstance(fields, Mapping):
        for name, value in fields.items():
            yield from _cells(value, (*path, (name, isinstance(name, Label))))
    elif isinstance(node, list):  # of quantiles
        for quantile in node:
            yield from _cells(quantile, (*path, (f"{100 * quantile.level:.10g}%", True)))
    else:
        yield path, (node,)


def estimate(value: float | None, standard_error: float | None) -> dict[str, float | None]:
    return {"value": value, "standard_error": standard_error}


def by_label(names: Iterable[str], values: Sequence[Any]) -> dict[str, Any]:
    return dict(zip(map(Label, names), values, strict=True))
