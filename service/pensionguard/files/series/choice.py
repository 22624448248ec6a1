"""Step 2: the column and the rows that a request means, by its `column` and its `where`."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from pensionguard.core.arrays import Integers
from pensionguard.files.blocks import Block
from pensionguard.files.cells import plain, shown
from pensionguard.files.choosing import Chooser
from pensionguard.files.columns import Heading, beyond_header
from pensionguard.files.numbers import Numbers
from pensionguard.files.series.blocks import Layout
from pensionguard.files.series.identity import could_identify, has_labels, is_code, names_a_series
from pensionguard.schemas.series import Series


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


class SeriesChooser(Chooser):
    def __init__(self, layout: Layout) -> None:
        super().__init__(layout.grid, layout.blocks)
        self._layout = layout
        self._others: dict[Block, tuple[list[Heading], list[Heading]]] = {}
        self._decimals: dict[int, str] = {}

    def choose(self, source: Series) -> Choice:
        heading = self.heading(source.column, source.where, self._layout.publisher.value_headers)
        block = self.block_of[heading]
        lines, strays = self.lines_with(block, source.where)
        decimal = source.decimal or self._decimal(heading)
        warnings = self._layout.warnings[:3] + list(self._doubts_on_position(source, heading))
        return Choice(self._layout, heading, lines, strays, decimal, *self._other_columns(block), warnings)

    def labels(self, heading: Heading, lines: Integers) -> pl.Series:
        """A report may name each fund only in its first row."""
        cells = super().labels(heading, lines)
        return cells.replace("", None).forward_fill().fill_null("") if names_a_series(heading) else cells

    def _other_columns(self, block: Block) -> tuple[list[Heading], list[Heading]]:
        if block not in self._others:
            columns = [each for each in block.headings if not each.is_row and self.count(each)[0]]
            labels = [each for each in columns if could_identify(each, *self.count(each))]
            labels = [
                each
                for each in labels
                if is_code(each) or has_labels(self.grid.texts(each.position, block.lines))
            ]
            beyond = beyond_header(block.headings)
            surplus = [each for each in beyond if self._layout.table.separator and self.has_numbers(each)]
            self._others[block] = labels, surplus
        return self._others[block]

    def _decimal(self, heading: Heading) -> str:
        """One mark holds for all the dated rows of a column, in every block."""
        if heading.position not in self._decimals:
            cells = self._layout.unflagged(self.grid.texts(heading.position, np.flatnonzero(self.keyed)))
            numbers = Numbers(cells, heading.name)
            self._decimals[heading.position] = self.decimal(numbers, self._layout.table.separator)
        return self._decimals[heading.position]

    def _doubts_on_position(self, source: Series, heading: Heading) -> Iterator[str]:
        """Where the first columns are empty, `#3` means one column in a workbook and another in its CSV."""
        empty = self._layout.table.skipped_columns or self.grid.positions[0]
        for option, read in (("column", heading), ("date_column", self._layout.dates)):
            given = getattr(source, option) or ""
            if empty and plain(given) == f"#{read.position + 1}":
                yield (
                    f'starts with an empty column. {option} "{given}" counts from the first filled column in '
                    f'a workbook, but from the first column in a CSV file. It read "{shown(read.name)}". '
                    "A header is the safer way to name a column."
                )
