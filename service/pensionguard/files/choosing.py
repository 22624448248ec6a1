"""The block, the column and the rows that a request means by its `column` and its `where`."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from pensionguard.core.arrays import Flags, Integers
from pensionguard.errors import InputError
from pensionguard.files.blocks import Block
from pensionguard.files.cells import plain
from pensionguard.files.columns import Heading, listed, pick
from pensionguard.files.grid import Grid
from pensionguard.files.numbers import Numbers
from pensionguard.schemas.common import first_few

_MOST_VALUES_SHOWN = 12

Where = Mapping[str, str | int] | None


class Chooser:
    """It keeps what it learns of the file, so that each further choice costs only its own rows."""

    def __init__(self, grid: Grid, blocks: list[Block]) -> None:
        self.grid, self.blocks = grid, blocks
        self.block_of = {heading: block for block in blocks for heading in block.headings}
        self.keyed: Flags = np.zeros(len(grid.rows), bool)
        for block in blocks:
            self.keyed[block.lines] = True
        self._groups: dict[Heading, dict[str, Integers]] = {}
        self._counts: dict[Heading, tuple[int, int]] = {}

    def blocks_with(self, where: Where) -> list[Block]:
        blocks = self.blocks
        for header, value in (where or {}).items():
            blocks = self._blocks_with(blocks, header, str(value))
        return blocks

    def lines_with(self, block: Block, where: Where) -> tuple[Integers, list[tuple[int, bool]]]:
        """The matching lines and strays of one of `blocks_with`."""
        lines, strays = block.lines, block.strays
        for header, value in where.items() if where and not block.labels else ():
            matching = self._lines_by_value(block, header)[plain(str(value))]
            lines = matching[self.keyed[matching]] if lines is block.lines else lines
            lines = np.intersect1d(lines, matching, assume_unique=True)
            strays = [stray for stray in strays if stray[0] in matching]
        if not len(lines):
            raise InputError.at("where", "matches no row: no row has all of these values", where)
        return lines, strays

    def heading(
        self, name: str | None, where: Where, evident: Sequence[str] = (), unlikely: Collection[Heading] = ()
    ) -> Heading:
        """`evident` are headers that mark the column of values. An `unlikely` one needs its own name."""
        blocks = self.blocks_with(where)
        headings = [heading for block in blocks for heading in block.headings]
        for header in where or ():
            headings = [each for each in headings if each.is_row or not each.is_called(header)]

        def fits(heading: Heading) -> bool:
            return heading not in unlikely and self.has_numbers(heading)

        try:
            heading = pick(headings, name, fits, evident)
            # The evident price of one block is not evident if another block goes on below it.
            rivals = [each for each in headings if each.position == heading.position and fits(each)]
            if name is None and len(rivals) > 1:
                raise InputError.at("column", f"is needed; give one of {listed(rivals)}")
        except InputError as error:
            if len(blocks) == 1 or error.faults[0].field != "column":
                raise
            raise InputError.at(
                "column", f"{error.faults[0].message}. {self._outline(blocks)}", name
            ) from None
        return heading

    def count(self, heading: Heading) -> tuple[int, int]:
        """How many of its keyed cells are filled, and how many of them with numbers."""
        if heading not in self._counts:
            cells = self.grid.cells_at(heading.position, self.block_of[heading].lines)
            cells = cells[cells >= 0]
            self._counts[heading] = len(cells), int(self.grid.is_number[cells].sum())
        return self._counts[heading]

    def has_numbers(self, heading: Heading) -> bool:
        return heading.is_row or self.count(heading)[1] > 0

    def decimal(self, numbers: Numbers, separator: str | None) -> str:
        """The mark of these numbers. If they leave it open, the file's other values may settle it."""

        def elsewhere() -> Iterator[dict[str, int]]:
            beside_keys = np.isin(self.grid.position, [each.position for each in self.block_of])
            return self.grid.votes(self.keyed[self.grid.line] & beside_keys)

        return numbers.decimal(separator, elsewhere)

    def labels(self, heading: Heading, lines: Integers) -> pl.Series:
        """The cells that `where` compares."""
        return self.grid.texts(heading.position, lines)

    def _outline(self, blocks: list[Block]) -> str:
        rows = first_few({self.grid.rows[line] + 1: None for block in blocks for line in block.lines[:1]}, 4)
        headers = ", ".join({header: None for block in blocks for header in block.labels})
        advice = f"; where can also choose by {headers}" if headers else ""
        return f"The file has {len(blocks):,} series or blocks, whose values start in the rows {rows}{advice}"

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
        cells = self.labels(heading, lines)
        cells = cells.replace({cell: plain(cell) for cell in cells.unique()})
        groups = (
            pl.DataFrame({"cell": cells, "line": lines}).group_by("cell", maintain_order=True).agg("line")
        )
        return {cell: np.array(found) for cell, found in groups.iter_rows()}
