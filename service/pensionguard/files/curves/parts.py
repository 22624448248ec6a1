"""The blocks of a curve file, each as a small table of its own."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from pensionguard.core.arrays import Flags, Integers
from pensionguard.files.blocks import Block, Divider, Line, Part
from pensionguard.files.cells import shown
from pensionguard.files.choosing import Chooser, Where
from pensionguard.files.columns import Column, Heading
from pensionguard.files.curves.layouts import Across, Dating, Down, across, row_key
from pensionguard.files.grid import Grid
from pensionguard.files.numbers import Numbers
from pensionguard.files.publishers import implied_title
from pensionguard.files.statements import is_about_method, stated_compounding, stated_kind
from pensionguard.files.table import Table

_SAMPLE_ROWS = 200
_NO_KEY = -1


@dataclass(frozen=True)
class CurveBlock:
    columns: list[Column]
    """By position. Their cells reach from the block's titles to those of the next block."""
    first: int
    """The index of the first cell below the headers."""
    above: list[Line]
    notes: list[str]
    """The lines below the last block."""
    sheet: str | None
    is_across: bool

    def across(self, dating: Dating | None) -> Across | None:
        """The terms in this block's own headers."""
        rows = [
            [line.cells.get(position, "") for position in range(len(self.columns))] for line in self.above
        ]
        return across(rows, dating, self.columns[0].cells[self.first])

    @cached_property
    def _asides(self) -> set[str]:
        lines = (line for line in self.above[:-1] if len(line.cells) <= 2 and is_about_method(line.text))
        return {cell for line in lines for cell in line.cells.values()}

    def telling(self, cells: Iterable[str]) -> tuple[str, ...]:
        """Those of the cells above that are not about the method."""
        return tuple(shown(cell) for cell in cells if cell not in self._asides)

    def context(self, column: Column) -> tuple[str, ...]:
        """What the file says of a column beside its own header, the nearest first."""
        headers = reversed(self.telling(column.spanned))
        lines = [line for line in reversed(self.above) if self.telling(line.cells.values())]
        titles = [line.text for line in lines if next(iter(line.cells.values())) in column.titles]
        # A line above the header is a title if it is short or longer than the header. Else its start is.
        last = max(lines[0].cells) if lines else 0
        titles += [
            shown(line.cells.get(0, "")) if 1 < max(line.cells) <= last else line.text for line in lines[1:]
        ]
        return (*headers, *dict.fromkeys(titles), *self._of_whole_block)

    @cached_property
    def _of_whole_block(self) -> tuple[str, ...]:
        """The corner beside the terms, the sheet's name, and the notes below that are about compounding."""
        header = list(self.above[-1].cells.values()) if self.above else []
        corner = header[:1] if self.is_across and header and 0 in self.above[-1].cells else []
        notes = [
            each
            for each in self.notes
            if stated_compounding([each]) and stated_kind((), [each]) in (None, "zero")
        ]
        return (*corner, self.sheet or "", *implied_title(header), *notes)


class _Divider(Divider):
    def part_after(self, gap: list[Line], part: Part, run: Integers) -> Part | None:
        """A rate beside a faulty date or term starts no block, though terms may start again after it."""
        has_words = any(not line.has_value for line in gap)
        return super().part_after(gap, part, run) if has_words else None


def curve_blocks(table: Table, layout: Across | Down, where: Where) -> Iterator[CurveBlock]:
    cells = table.load(range(table.width + 1))
    key_positions, keys = _keys(cells, layout)
    keyed = keys != _NO_KEY
    keyed[: layout.first_row + 1] = np.arange(layout.first_row + 1) == layout.first_row
    # A download may have millions of cells. Its blocks show in the text and in the first figures.
    is_sampled = ~keyed | (np.cumsum(keyed) <= _SAMPLE_ROWS) | bool(where)
    grid = _grid(cells, is_sampled)
    divider = _Divider(grid, keys, keyed, key_positions)
    chooser, notes = Chooser(grid, blocks := divider.blocks()), [line.text for line in divider.bottom]
    starts = [0, *(block.lines[-1] + 1 for block in blocks[:-1]), len(keyed)]
    wanted = chooser.blocks_with(where)
    for block, start, end in zip(blocks, starts, starts[1:], strict=False):
        if block in wanted:
            text = start + np.flatnonzero(~keyed[start:end])
            rows = np.sort(np.append(text, chooser.lines_with(block, where)[0]))
            columns = [_column(block, position, each, rows) for position, each in enumerate(cells)]
            yield CurveBlock(
                columns,
                int(block.lines[0] - start),
                block.above,
                notes,
                table.sheet,
                isinstance(layout, Across),
            )


def _keys(cells: list[pl.Series], layout: Across | Down) -> tuple[list[int], Integers]:
    """The column of the dates or else of the terms, if there is one, and a code for each row's."""
    if layout.dating:
        position, reader = layout.dating.position, layout.dating.reader
        known = [cell for cell in cells[position].unique() if reader.readings(cell)]
    elif isinstance(layout, Down) and layout.position is not None:
        position = layout.position
        known = [cell for cell in cells[position].unique() if row_key(cell, layout.header) is not None]
    else:
        return [], np.where(np.any([Numbers(each).is_number for each in cells], axis=0), 0, _NO_KEY)
    codes = cells[position].replace_strict(known, range(len(known)), default=_NO_KEY, return_dtype=pl.Int64)
    return [position], codes.to_numpy()


def _grid(cells: list[pl.Series], rows: Flags) -> Grid:
    """Its lines are the table's rows."""
    frame = pl.DataFrame({str(position): each for position, each in enumerate(cells)})
    filled = (
        frame.with_row_index("line")
        .filter(rows)
        .unpivot(index="line", variable_name="column", value_name="text")
    )
    filled = filled.filter(pl.col("text") != "").cast({"line": pl.Int32, "column": pl.Int32})
    return Grid(filled.sort("line", "column"), np.arange(len(frame)))


def _column(block: Block, position: int, cells: pl.Series, rows: Integers) -> Column:
    headers = [line.cells[position] for line in block.above if position in line.cells]
    heading = next((each for each in block.headings if each.position == position), Heading(position, []))
    cells = cells if len(rows) == len(cells) else cells.gather(rows)
    return Column(position, headers, cells, rows=rows, titles=heading.titles, spanned=heading.spanned)
