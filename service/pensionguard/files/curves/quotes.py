"""Every figure of a curve file, with its term or parameter, its date and its place."""

import calendar
import datetime
import re
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from pensionguard.cancelling import check_cancelled
from pensionguard.core.arrays import Flags
from pensionguard.errors import InputError
from pensionguard.files.cells import plain, shown
from pensionguard.files.columns import Column, beyond_header, called, refuse_surplus
from pensionguard.files.curves.labels import Label, bare_term, heads_terms, key_of, key_text
from pensionguard.files.curves.layouts import (
    DOWNLOAD_STAMP,
    Across,
    Dating,
    Down,
    is_figure,
    row_key,
    term_header,
)
from pensionguard.files.curves.parts import CurveBlock, curve_blocks
from pensionguard.files.dates import MONTH_HEADERS, Date, DateReader
from pensionguard.files.publishers import VALUE_HEADERS, CurvePublisher, curve_publisher
from pensionguard.files.statements import stated_kind
from pensionguard.files.table import Table
from pensionguard.schemas.common import first_few
from pensionguard.schemas.curves import FileCurve

_MOST_NAMES = 60
_MOST_SERIES = 20_000


@dataclass
class Quotes:
    labels: list[Label] = field(default_factory=list)
    cells: pl.DataFrame = field(default_factory=pl.DataFrame)
    """One row for each cell: `label` (an index), `date` (null if it has none), `row`, `column`, `text`."""
    other_columns: list[str] = field(default_factory=list)
    """Those that have numbers, but name no term or parameter."""
    warnings: list[str] = field(default_factory=list)

    def add(self, other: "Quotes") -> None:
        cells = other.cells.with_columns(pl.col("label") + len(self.labels))
        self.cells = pl.concat([self.cells, cells]) if self.labels else cells
        self.labels += other.labels
        self.other_columns += [name for name in other.other_columns if name not in self.other_columns]
        self.warnings += other.warnings


def listed(names: list[str], most: int = _MOST_NAMES) -> str:
    return first_few((f'"{name}"' for name in dict.fromkeys(names)), most)


def find_quotes(table: Table, layout: Across | Down, source: FileCurve) -> Quotes:
    """Those of all blocks that have the request's `column`."""
    found, misses = Quotes(), []
    for block in curve_blocks(table, layout, source.where):
        reader = _Reader(block, layout.dating, source)
        if table.separator and any(column.headers for column in block.columns[1:]):  # A title is no header.
            for column in beyond_header(block.columns):
                refuse_surplus(column, reader.rows)
        try:
            if isinstance(layout, Down):
                found.add(reader.down(layout))
            elif own := block.across(layout.dating):
                found.add(reader.across(own))
            else:
                row = block.columns[0].row_number(block.first)
                found.warnings.append(f"leaves out the block from row {row}, whose headers name no terms.")
        except InputError as error:
            if not (source.column and error.faults[0].message.startswith("matches no")):
                raise
            misses.append(error)
    if not found.labels:
        raise misses[0] if misses else InputError.at("where", "matches no row of a curve", source.where)
    return found


class _Reader:
    def __init__(self, block: CurveBlock, dating: Dating | None, source: FileCurve) -> None:
        self._block, self._all, self._dating, self._source = block, block.columns, dating, source
        self._columns = [each for each in self._all if not (dating and each.position == dating.position)]
        self.rows: Flags = np.arange(len(self._all[0].cells)) >= block.first
        self._publisher = curve_publisher(shown(text) for each in self._all for text in each.headers)

    def across(self, layout: Across) -> Quotes:
        columns = [self._all[position] for position in layout.keys]
        shared = self._publisher if self._publisher and self._publisher.signs_once else None
        labels = []
        for column in columns:
            publisher, context = curve_publisher(column.headers) or shared, self._block.context(column)
            texts = tuple(map(shown, column.headers)) if publisher else self._block.telling(column.headers)
            key = layout.keys[column.position]
            labels.append(
                Label(key_text(key) if layout.is_bare else title(column), texts, key, publisher, context)
            )
        dates = self._row_dates(columns, all(label.is_monthly for label in labels))
        rows = (
            self.rows & dates.is_not_null().to_numpy() if self._dating else self._rows_with_figures(columns)
        )
        narrowing = self._source.column
        if narrowing and (marked := self._rows_marked(narrowing, layout) & rows).any():
            rows, narrowing = marked, None
        cells = [_cells(column, rows, pl.lit(index), dates) for index, column in enumerate(columns)]
        others = [
            title(each)
            for each in self._columns
            if each.position not in layout.keys and self._is_numeric(each)
        ]
        quotes = Quotes(labels, pl.concat(cells), others)
        if layout.is_bare:
            quotes.warnings += _months_taken_for_years(labels)
        return _narrowed(quotes, narrowing)

    def down(self, layout: Down) -> Quotes:
        terms = None if layout.position is None else self._all[layout.position]
        numeric = [each for each in self._columns if each is not terms and self._is_numeric(each)]
        publisher, header = self._publisher, ""
        if terms is not None:  # A column before the terms without a header only numbers the rows.
            numeric = [each for each in numeric if each.headers or each.position > terms.position] or numeric
            header = term_header(terms.headers)
            by_codes = curve_publisher(terms.cells.unique(maintain_order=True).head(_MOST_SERIES))
            publisher = publisher or (by_codes if by_codes and by_codes.signs_once else None)
        if not numeric:
            raise InputError.at("file", "has terms, but no column of rates")
        chosen, narrowing = self._rate_columns(numeric, publisher)
        describing = [each for each in self._columns if each is terms or self._describes(each, numeric)]
        groups = _distinct_rows(describing, self.rows)
        quotes, cells = Quotes(), []
        for column in chosen:
            check_cancelled()
            indices, context = np.full(len(self.rows), -1), self._block.context(column)
            for texts, rows in groups:
                own = None if terms is None else texts[describing.index(terms)]
                if label := _row_label(own, texts, header, column, publisher, context):
                    indices[rows] = len(quotes.labels)
                    quotes.labels.append(label)
            if self._dating:
                dates = self._row_dates([column], bool(quotes.labels) and quotes.labels[0].is_monthly)
            else:
                dates = pl.repeat(
                    self._header_date(column, publisher), len(indices), dtype=pl.Date, eager=True
                )
            rows = (indices >= 0) & (dates.is_not_null().to_numpy() | (self._dating is None))
            if terms is not None and not (self._dating and any(each.publisher for each in quotes.labels)):
                quotes.warnings += self._check_unlabelled(terms, column, indices >= 0, publisher)
            cells.append(_cells(column, rows, pl.Series(indices), dates))
        quotes.cells = pl.concat(cells)
        if not quotes.labels:
            raise InputError.at("file", "has no series that names a term or a Svensson parameter")
        if terms is not None and bare_term(terms.cells[self._block.first]) == quotes.labels[0].key:
            quotes.warnings += _months_taken_for_years(quotes.labels)
            if not heads_terms(header) and _look_like_terms(quotes.cells["text"]):
                message = 'leaves open which column has the terms; give it the headers "Years" and "Rate"'
                raise InputError.at("file", message)
        return _narrowed(quotes, narrowing)

    def _is_numeric(self, column: Column) -> bool:
        filled = column.cells.filter(pl.Series(self.rows) & (column.cells != ""))
        return any(map(is_figure, filled.unique(maintain_order=True).head(50)))

    def _rows_with_figures(self, columns: list[Column]) -> Flags:
        return np.asarray(self.rows & np.any([each.numbers.is_number for each in columns], axis=0))

    def _rows_marked(self, word: str, layout: Across) -> Flags:
        """The rows that have this word, such as a country, in a column beside the rates."""
        marked = np.zeros(len(self.rows), bool)
        for column in self._columns:
            if column.position not in layout.keys:
                spellings = [cell for cell in column.cells.unique() if plain(cell) == plain(word)]
                marked |= column.cells.is_in(spellings).to_numpy()
        return marked

    def _describes(self, column: Column, numeric: list[Column]) -> bool:
        """In a table with several curves, columns of text tell them apart."""
        first = column.cells[self._block.first]
        is_date = bool(self._dating and self._dating.reader.readings(first))
        return bool(first) and not is_date and not any(column is each for each in numeric)

    def _rate_columns(
        self, numeric: list[Column], publisher: CurvePublisher | None
    ) -> tuple[list[Column], str | None]:
        """The columns to read, and the request's `column` if it names none of them, and so picks rows."""
        name = self._source.column or (publisher.column if publisher else None)
        named = called(numeric, name) if name else []
        if values := [each for each in numeric if each.plain_headers & set(VALUE_HEADERS)]:
            return values[:1], None if named else name
        choices = listed([title(each) for each in numeric])
        if name and not named and (len(numeric) > 1 or publisher):
            raise InputError.at("column", f"matches no column; give one of {choices}", name)
        candidates = named or numeric
        dates = set() if self._dating else {self._header_date(each, publisher) for each in candidates}
        if len(candidates) == 1 or (len(dates - {None}) == len(candidates)):
            return candidates, None if named else name
        kinds = [stated_kind([title(each)], self._block.context(each)) for each in candidates]
        if not name and kinds.count("zero") == 1 and None not in kinds:
            return [candidates[kinds.index("zero")]], None
        problem = "matches several columns" if name else "is needed, since several columns have numbers"
        raise InputError.at("column", f"{problem}; give one of {choices}", name)

    def _header_date(self, column: Column, publisher: CurvePublisher | None) -> datetime.date | None:
        """The date above a column of rates, unless it is that of the download."""
        if publisher and publisher.date:
            for match in filter(None, (re.search(publisher.date, plain(text)) for text in column.headers)):
                try:
                    return datetime.date(*(int(match[part]) for part in ("year", "month", "day")))
                except ValueError:
                    raise InputError.at(
                        "file", "has a header with an impossible date", match.string
                    ) from None
            return None
        reader = DateReader(self._source.date_format)
        for row in reversed(range(self._block.first)):
            cells = [each.cells[row] for each in self._all]
            if reader.readings(cells[column.position]) and not DOWNLOAD_STAMP.search(plain(" ".join(cells))):
                dates = reader.column({cell for cell in cells if reader.readings(cell)}, column.name)
                return _day(dates[cells[column.position]], whole_month=False)
        return None

    def _row_dates(self, rates: list[Column], is_monthly: bool) -> pl.Series:
        if self._dating is None:
            return pl.repeat(None, len(self.rows), dtype=pl.Date, eager=True)
        column = self._all[self._dating.position]
        texts = column.cells
        known = self._dating.reader.column(set(texts.filter(pl.Series(self.rows))), column.name)
        # A spreadsheet turns 2024-06 into the first of June.
        is_monthly |= bool(MONTH_HEADERS & set(map(plain, column.headers[-1:])))
        whole_month = is_monthly and all(day <= 1 for _, _, day in known.values())
        days = {text: _day(date, whole_month) for text, date in known.items()}
        dates = texts.replace_strict(days, default=None, return_dtype=pl.Date)
        is_dated = dates.is_not_null().to_numpy() & self.rows
        last = np.flatnonzero(is_dated).max(initial=0)
        for row in np.flatnonzero(~is_dated).tolist():
            is_data = (self.rows[row] and row < last) or re.match(r"\d+\D\d", shown(texts[row]))
            if is_data and any(is_figure(each.cells[row]) for each in rates):
                raise column.fault(row, "is not a date, yet its row has a value")
        return dates

    def _check_unlabelled(
        self, terms: Column, rates: Column, labelled: Flags, publisher: CurvePublisher | None
    ) -> list[str]:
        """A rate without a term is refused among the others. Above or below them it earns a warning."""
        warnings, last = [], np.flatnonzero(labelled).max(initial=0)
        for row in np.flatnonzero(rates.numbers.is_number & ~labelled).tolist():
            if self.rows[row] and (row < last or re.match(r"[-−]?\d", shown(terms.cells[row]))):
                raise terms.fault(row, "is not a term such as 10, 10Y or 6M, yet its row has a rate")
            if not publisher and not heads_terms(terms.cells[row]):
                number, cell = terms.row_number(row), shown(terms.cells[row])
                warnings.append(f'leaves out row {number}, since "{cell}" is not a term.')
        return warnings[:5]


def title(column: Column) -> str:
    """The header that names a column: the lowest, or the top one in a publisher's block of headers."""
    texts = [shown(text) for text in column.headers]
    is_block = curve_publisher(texts) or (len(texts) > 1 and is_figure(texts[-1]))
    return "".join(texts[:1] if is_block else texts[-1:])[:160] or f"#{column.position + 1}"


def _distinct_rows(columns: list[Column], rows: Flags) -> list[tuple[tuple[str, ...], list[int]]]:
    """Each combination of these columns' cells, with the rows that have it."""
    if not columns:
        return []
    frame = pl.DataFrame({str(each.position): each.cells for each in columns})
    grouped = frame.with_row_index().filter(rows).group_by(frame.columns, maintain_order=True).agg("index")
    if len(grouped) > _MOST_SERIES:
        raise InputError.at(
            "file", f"has over {_MOST_SERIES:,} different terms or series, too many for a curve"
        )
    return [(tuple(texts), indices) for *texts, indices in grouped.iter_rows()]


def _row_label(
    own: str | None,
    cells: tuple[str, ...],
    header: str,
    rates: Column,
    publisher: CurvePublisher | None,
    context: tuple[str, ...],
) -> Label | None:
    """`own` is the row's cell in the column of terms, if there is one. `cells` are all that describe it."""
    texts = tuple(shown(cell) for cell in cells if cell)
    if own is None:
        # SDMX may spread a series' code over columns, one part to each.
        code = next((text for text in texts if text.count(".") > 4), ".".join(texts))
        texts, name = (code, *texts), code
        key = key_of(texts)
    else:
        texts, name = (*texts, title(rates)), " / ".join(texts)
        key = row_key(own, header)
    return (
        None if key is None else Label(name[:120], texts, key, curve_publisher(texts) or publisher, context)
    )


def _cells(column: Column, rows: Flags, label: pl.Expr | pl.Series, dates: pl.Series) -> pl.DataFrame:
    frame = pl.DataFrame({"date": dates, "text": column.cells, "row": column.rows})
    return frame.with_columns(label=label.cast(pl.Int64), column=pl.lit(title(column))).filter(rows)


def _day(date: Date, whole_month: bool) -> datetime.date:
    """A month stands for its last day."""
    year, month, day = date
    return datetime.date(year, month, day if day and not whole_month else calendar.monthrange(year, month)[1])


def _narrowed(quotes: Quotes, column: str | None) -> Quotes:
    if column is not None:
        labels = list(enumerate(quotes.labels))
        kept = [index for index, label in labels if label.mentions(column, in_context=False)]
        kept = kept or [index for index, label in labels if label.mentions(column, in_context=True)]
        if not kept:
            choices = listed([label.name for label in quotes.labels])
            raise InputError.at("column", f"matches no series; give words from one of {choices}", column)
        quotes.cells = quotes.cells.filter(pl.col("label").is_in(kept))
    return quotes


def _look_like_terms(rates: pl.Series) -> bool:
    terms = [bare_term(text) for text in rates if text]
    return (
        all(term is not None and term.is_integer() for term in terms)
        and max(filter(None, terms), default=0) >= 10
    )


def _months_taken_for_years(labels: list[Label]) -> list[str]:
    long_terms = {label.key for label in labels if not isinstance(label.key, str) and label.key >= 12}
    if len(long_terms) > 1 and all(term % 6 == 0 for term in long_terms) and long_terms != {30, 60}:
        return ['has terms that look like months, but are read as years. Write months as "12M".']
    return []
