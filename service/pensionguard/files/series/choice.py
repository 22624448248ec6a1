"""Step 2: the column and the rows that a request means, by its `column` and its `where`."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from pensionguard.core.arrays import Integers
from pensionguard.errors import InputError
from pensionguard.files.cells import plain, shown
from pensionguard.files.columns import Heading, beyond_header, listed, pick
from pensionguard.files.dates import UNDATED
from pensionguard.files.numbers import Numbers
from pensionguard.files.series.blocks import Block, Layout
from pensionguard.files.series.identity import could_identify, has_labels, is_code, names_a_series
from pensionguard.schemas.common import first_few
from pensionguard.schemas.series import Series

_MOST_VALUES_SHOWN = 12


@dataclass(frozen=True)
class Choice:
    layout: Layout
    heading: Heading
    lines: Integers
    strays: list[tuple[int, bool]]
    """As in a `Block`."""
    decimal: str
    labels: list[Heading]
    """The columns that may show that the rows belong to several series."""
    surplus: list[Heading]
    """The columns of numbers in a CSV file that lie to the right of the last header."""
    warnings: list[str] = field(default_factory=list)


class Chooser:
    """It keeps what it learns of the file, so that each further series costs only its own rows."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._grid = layout, layout.grid
        self._block_of = {heading: block for block in layout.blocks for heading in block.headings}
        self._groups: dict[Heading, dict[str, Integers]] = {}
        self._others: dict[Block, tuple[list[Heading], list[Heading]]] = {}
        self._decimals: dict[int, str] = {}

    def choose(self, source: Series) -> Choice:
        where = {header: str(value) for header, value in (source.where or {}).items()}
        blocks = self._layout.blocks
        for header, value in where.items():
            blocks = self._blocks_with(blocks, header, value)
        headings = [heading for block in blocks for heading in block.headings]
        for header in where:
            headings = [each for each in headings if each.is_row or not each.is_called(header)]
        heading = self._pick(headings, source.column, blocks)
        block = self._block_of[heading]
        lines, strays = block.lines, block.strays
        for header, value in where.items() if not heading.is_row else ():
            matching = self._lines_by_value(block, header)[plain(value)]
            lines = matching[self._layout.days[matching] != UNDATED] if lines is block.lines else lines
            lines = np.intersect1d(lines, matching, assume_unique=True)
            strays = [stray for stray in strays if stray[0] in matching]
        if not len(lines):
            raise InputError.at("where", "matches no row: no row has all of these values", where)
        decimal = source.decimal or self._decimal(heading)
        warnings = self._layout.warnings[:3] + list(self._doubts_on_position(source, heading))
        return Choice(self._layout, heading, lines, strays, decimal, *self._other_columns(block), warnings)

    def _pick(self, headings: list[Heading], name: str | None, blocks: list[Block]) -> Heading:
        try:
            heading = pick(headings, name, self._has_numbers, self._layout.publisher.value_headers)
            # The evident price of one block is not evident if another block goes on below it.
            rivals = [
                each for each in headings if each.position == heading.position and self._has_numbers(each)
            ]
            if name is None and len(rivals) > 1:
                raise InputError.at("column", f"is needed; give one of {listed(rivals)}")
        except InputError as error:
            if len(blocks) == 1 or error.faults[0].field != "column":
                raise
            raise InputError.at(
                "column", f"{error.faults[0].message}. {self._outline(blocks)}", name
            ) from None
        return heading

    def _outline(self, blocks: list[Block]) -> str:
        rows = first_few((self._grid.rows[line] + 1 for block in blocks for line in block.lines[:1]), 4)
        headers = ", ".join({header: None for block in blocks for header in block.labels})
        advice = f"; where can also choose by {headers}" if headers else ""
        return f"The file has {len(blocks):,} series or blocks, whose values start in the rows {rows}{advice}"

    @cached_property
    def _counts(self) -> dict[tuple[int, int], tuple[int, int]]:
        """By block and position: how many dated cells are filled, and how many of them with numbers."""
        block_of_line = np.full(len(self._layout.days), -1)
        for block in self._layout.blocks:
            block_of_line[block.lines] = id(block)
        grid = self._grid
        cells = pl.DataFrame({"block": block_of_line[grid.line], "at": grid.position, "is": grid.is_number})
        counts = cells.group_by("block", "at").agg(pl.len(), pl.col("is").sum())
        return {(block, at): (filled, numbers) for block, at, filled, numbers in counts.iter_rows()}

    def _count(self, heading: Heading) -> tuple[int, int]:
        return self._counts.get((id(self._block_of[heading]), heading.position), (0, 0))

    def _has_numbers(self, heading: Heading) -> bool:
        return heading.is_row or self._count(heading)[1] > 0

    def _blocks_with(self, blocks: list[Block], header: str, value: str) -> list[Block]:
        values = {block: self._lines_by_value(block, header) for block in blocks}
        if not any(values.values()):
            names = ", ".join({f'"{name}"': None for block in blocks for name in block.labels})
            names = names or listed([heading for heading in blocks[0].headings if not heading.is_row])
            message = f"must name a column that has labels; the file has {names or 'none'}"
            raise InputError.at("where", message, header)
        if matching := [block for block in blocks if plain(value) in values[block]]:
            return matching
        known = {each: None for found in values.values() for each in found if each}
        names = first_few((f'"{each[:60]}"' for each in known), _MOST_VALUES_SHOWN)
        raise InputError.at(f"where.{header}", f"matches no row; the column has {names}", value)

    def _lines_by_value(self, block: Block, header: str) -> dict[str, Integers]:
        """The lines of a block, by what they have under that header."""
        if block.labels:
            return {
                plain(cell): block.lines
                for name, cell in block.labels.items()
                if plain(name) == plain(header)
            }
        named = [each for each in block.headings if each.is_called(header) and not each.is_row]
        if len(named) > 1:
            raise InputError.at("where", f"matches several columns; give one of {listed(named)}", header)
        if named and named[0] not in self._groups:
            self._groups[named[0]] = self._grouped(block, named[0])
        return self._groups[named[0]] if named else {}

    def _grouped(self, block: Block, heading: Heading) -> dict[str, Integers]:
        lines = np.union1d(block.lines, np.array([line for line, _ in block.strays], np.int64))
        cells = self._grid.texts(heading.position, lines)
        if names_a_series(heading):  # A report may name each fund only in its first row.
            cells = cells.replace("", None).forward_fill().fill_null("")
        cells = cells.replace({cell: plain(cell) for cell in cells.unique()})
        groups = (
            pl.DataFrame({"cell": cells, "line": lines}).group_by("cell", maintain_order=True).agg("line")
        )
        return {cell: np.array(found) for cell, found in groups.iter_rows()}

    def _other_columns(self, block: Block) -> tuple[list[Heading], list[Heading]]:
        if block not in self._others:
            columns = [each for each in block.headings if not each.is_row and self._count(each)[0]]
            labels = [each for each in columns if could_identify(each, *self._count(each))]
            labels = [
                each
                for each in labels
                if is_code(each) or has_labels(self._grid.texts(each.position, block.lines))
            ]
            beyond = beyond_header(block.headings)
            surplus = [each for each in beyond if self._layout.table.separator and self._has_numbers(each)]
            self._others[block] = labels, surplus
        return self._others[block]

    def _decimal(self, heading: Heading) -> str:
        """One mark holds for all the dated rows of a column, in every block."""
        if heading.position not in self._decimals:
            grid, dated = self._grid, self._layout.days != UNDATED

            def elsewhere() -> Iterator[dict[str, int]]:
                beside_dates = np.isin(grid.position, [each.position for each in self._block_of])
                return grid.votes(dated[grid.line] & beside_dates)

            cells = self._layout.unflagged(grid.texts(heading.position, np.flatnonzero(dated)))
            self._decimals[heading.position] = Numbers(cells, heading.name).decimal(
                self._layout.table.separator, elsewhere
            )
        return self._decimals[heading.position]

    def _doubts_on_position(self, source: Series, heading: Heading) -> Iterator[str]:
        """Where the first columns are empty, `#3` means one column in a workbook and another in its CSV."""
        empty = self._layout.table.skipped_columns or self._grid.positions[0]
        for option, read in (("column", heading), ("date_column", self._layout.dates)):
            given = getattr(source, option) or ""
            if empty and plain(given) == f"#{read.position + 1}":
                yield (
                    f'starts with an empty column. {option} "{given}" counts from the first filled column in '
                    f'a workbook, but from the first column in a CSV file. It read "{shown(read.name)}". '
                    "A header is the safer way to name a column."
                )
