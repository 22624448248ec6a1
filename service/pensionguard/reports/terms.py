"""What was calculated: any request, part by part, in words and small tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from pensionguard.reports.tables import Cell, Column, Table
from pensionguard.reports.units import Unit, capitalized
from pensionguard.reports.wording import Field, fields_of
from pensionguard.schemas.common import Meta, Schema
from pensionguard.schemas.markets import PRESETS, VasicekMarket
from pensionguard.schemas.strategies import FundingTable
from pensionguard.schemas.two_factor import EURO_2026, EURO_2026_CURVE

_MOST_ROWS, _MOST_COLUMNS, _MOST_PARTS = 200, 50, 50
_REST = "The workbook's sheet Inputs has them all."
_KNOWN: list[tuple[Schema, str]] = [
    *((market, f"the preset {name}") for name, market in PRESETS.items()),
    (EURO_2026.curve, EURO_2026_CURVE),
]
_AXES = ("years", "ages")
VASICEK_SHOCKS = ["equity", "short rate", "prices", "inflation"]


@dataclass(frozen=True)
class Fact:
    text: str
    help: str = ""


@dataclass(frozen=True)
class Term:
    """One part of a request."""

    path: tuple[str, ...]
    facts: Sequence[Fact] = ()
    table: Table | None = None
    """Its cells are texts."""
    part: Schema | None = None
    """What it states. Two parts that read alike may differ, for example in the content of a file."""

    @property
    def topic(self) -> str:
        return " › ".join(self.path) or "General"

    def lines(self) -> Iterator[str]:
        """As plain text, with a line for each row of its table."""
        if self.facts:
            yield "; ".join(fact.text for fact in self.facts)
        if self.table:
            for row in range(self.table.rows):
                yield "; ".join(f"{each.header}: {each.values[row]}" for each in self.table.columns)
            yield from filter(None, [self.table.note])


def terms_of(meta: Meta[Any]) -> list[Term]:
    terms = list(_Terms(meta).of_part(meta.input, (), ""))
    # Of two closes, the later one states only the parts that differ.
    before = [replace(each, path=("After", *each.path[1:])) for each in terms if each.path[:1] == ("Before",)]
    if not (alike := [each for each in terms if each.part and each in before]):
        return terms
    names = ", ".join(dict.fromkeys(" › ".join(each.path[1:]) or "General" for each in alike))
    return [each for each in terms if each not in alike] + [Term(("After", "As before"), [Fact(names)])]


class _Terms:
    """`path` has the labels that lead to a part, and `place` its field, as `Schema.parts` writes it."""

    def __init__(self, meta: Meta[Any]) -> None:
        self._meta = meta

    def of_part(self, part: Schema, path: tuple[str, ...], place: str) -> Iterator[Term]:
        fields = [field for field in fields_of(type(part)).values() if not field.says_nothing(part)]
        # A market's note stands among the warnings, and an entry's name in its path.
        fields = [
            f for f in fields if f.name != "note" and not (f.name == "name" and path[-1:] == (_name(part),))
        ]
        table, in_table = _table_of(part, fields) if path else (None, [])
        plain = [field for field in fields if _is_plain(getattr(part, field.name)) and field not in in_table]
        facts = [Fact(name) for known, name in _KNOWN if type(known) is type(part) and known == part]
        facts += self._facts(part, plain, place)
        inner = [field for field in fields if field not in (*plain, *in_table)]
        if facts or table:
            yield Term(path, facts, table, part)
        elif not inner and any(field.default == 0 for field in fields_of(type(part)).values()):
            yield Term(path, [Fact("none")], part=part)
        for field in sorted(inner, key=lambda field: field.name.endswith("market")):  # The contract leads.
            value, below = getattr(part, field.name), (*path, capitalized(field.label))
            if isinstance(value, Schema):
                yield from self.of_part(value, below, f"{place}{field.name}.")
            elif isinstance(value, list) and isinstance(value[0], list):
                yield Term(below, table=_matrix(part, field))
            elif isinstance(value, dict) and isinstance(next(iter(value.values())), list):
                for name, entries in islice(value.items(), _MOST_PARTS):
                    yield from self._of_entries(entries, (*below, name), f"{place}{field.name}.{name}.")
            else:
                yield from self._of_entries(value, below, f"{place}{field.name}.")

    def _facts(self, part: Schema, fields: Sequence[Field], place: str) -> list[Fact]:
        """A file comes first, by its name, with what its reader has found."""
        source = self._meta.sources.get(place.removesuffix("."))
        found = source.model_dump(exclude_none=True) if source else {}
        facts = []
        if files := getattr(part, "file", None):
            names = [
                self._meta.file_names.get(each, each)
                for each in (files if isinstance(files, list) else [files])
            ]
            facts = [Fact(f"file: {fields_of(type(part))['file'].written(names)}")]
            facts += [Fact(f"{name.replace('_', ' ')}: {value}") for name, value in found.items()]
        for field in sorted(fields, key=lambda field: not field.is_tag):
            value = getattr(part, field.name)
            if field.name == "file" or (files and field.is_tag and value == "file"):
                continue
            if field.name not in found:
                facts.append(Fact(field.stated(value), _summary(part) if field.is_tag else field.help))
        return facts

    def _of_entries(
        self, given: Sequence[Schema] | Mapping[str, Schema], path: tuple[str, ...], place: str
    ) -> Iterator[Term]:
        """A list or a mapping of parts: a table if they are all alike, and else one after the other."""
        entries: dict[Any, Schema] = dict(
            islice(given.items() if isinstance(given, Mapping) else enumerate(given), _MOST_ROWS)
        )
        kinds = {type(each) for each in entries.values()}
        if len(entries) > 1 and len(kinds) == 1 and all(map(_is_flat, entries.values())):
            columns = [_column("Name", list(map(str, entries)))] if isinstance(given, Mapping) else []
            leading = ("name", "id", "month", "from_month", "months_left")
            for field in sorted(fields_of(kinds.pop()).values(), key=lambda each: each.name not in leading):
                if not all(field.says_nothing(each) for each in entries.values()):
                    values = [getattr(each, field.name) for each in entries.values()]
                    columns.append(_field_column(field, values))
            yield Term(path, table=Table(path[-1], columns, note=_first(len(entries), len(given))))
            return
        for key, entry in islice(entries.items(), _MOST_PARTS):
            name = key if isinstance(key, str) else _name(entry) or (len(given) > 1 and str(key + 1))
            yield from self.of_part(entry, (*path, name) if name else path, f"{place}{key}.")
        if len(given) > _MOST_PARTS:
            yield Term(path, [Fact(_first(_MOST_PARTS, len(given)))])


def _name(part: Schema) -> str:
    return getattr(part, "name", None) or ""


def _summary(part: Schema) -> str:
    return " ".join((type(part).__doc__ or "").partition("\n\n")[0].replace("`", "").split())


def _is_plain(value: Any) -> bool:
    """A single value, or a list or a mapping of them."""
    if isinstance(value, list | dict):
        value = next(iter(value.values() if isinstance(value, dict) else value), None)
    return not isinstance(value, Schema | list)


def _is_flat(part: Schema) -> bool:
    return not getattr(part, "file", None) and all(map(_is_plain, vars(part).values()))


def _first(shown: int, count: int) -> str:
    return f"These are the first {shown} of {count:,}. {_REST}" if shown < count else ""


def _column(header: str, cells: Sequence[Cell], is_numeric: bool = False) -> Column:
    return Column(capitalized(header), Unit.NUMBER, list(cells), is_numeric=is_numeric)


def _field_column(field: Field, values: Sequence[Any]) -> Column:
    cells = ["–" if value is None else field.written(value) for value in values]
    return _column(field.label, cells, all(isinstance(value, int | float | None) for value in values))


def _table_of(part: Schema, fields: Sequence[Field]) -> tuple[Table | None, list[Field]]:
    """The lists of a part that belong side by side, as a curve's years and rates do, and their fields."""
    lists = [field for field in fields if isinstance(getattr(part, field.name), list)]
    if isinstance(part, FundingTable):
        left, ratios, equity = (
            fields_of(FundingTable)[name] for name in ("months_left", "funding_ratios", "equity")
        )
        rows = _field_column(left, part.months_left)
        headers = [f"ratio {ratios.written(each)}" for each in part.funding_ratios]
        return _grid("Equity share by funding ratio", rows, headers, part.equity, equity), lists
    lengths = {len(getattr(part, field.name)) for field in lists}
    if len(lists) < 2 or lists[0].name not in _AXES or len(lengths) > 1:
        return None, []
    columns = [_field_column(field, getattr(part, field.name)[:_MOST_ROWS]) for field in lists]
    title = f"{capitalized(lists[1].label)} by {lists[0].label}"
    return Table(title, columns, note=_first(_MOST_ROWS, lengths.pop())), lists


def _matrix(part: Schema, field: Field) -> Table:
    """It is labelled by the names of the part's list that is as long, if there is one."""
    rows = getattr(part, field.name)
    lists = (each for each in vars(part).values() if isinstance(each, list) and len(each) == len(rows))
    named = ([_name(entry) for entry in each] for each in lists if _name(each[0]))
    names = VASICEK_SHOCKS if isinstance(part, VasicekMarket) else next(named, None)
    names = names or [str(number + 1) for number in range(max(len(rows), len(rows[0])))]
    return _grid(capitalized(field.label), _column("With", names[: len(rows)]), names, rows, field)


def _grid(
    title: str, keys: Column, headers: Sequence[str], rows: Sequence[Sequence[float]], field: Field
) -> Table:
    shown = rows[:_MOST_ROWS]
    columns = [
        Column(header, Unit.NUMBER, list(map(field.written, cells)), is_numeric=True)
        for header, cells in zip(headers[:_MOST_COLUMNS], zip(*shown, strict=False), strict=False)
    ]
    is_whole = len(rows) <= _MOST_ROWS and len(rows[0]) <= _MOST_COLUMNS
    note = (
        "" if is_whole else f"This is the first part of {len(rows)} rows and {len(rows[0])} columns. {_REST}"
    )
    return Table(
        title, [_column(keys.header, keys.values[:_MOST_ROWS], keys.is_numeric), *columns], note=note
    )
