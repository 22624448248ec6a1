"""Text whose columns are set apart by spaces. It is turned into text with tabs."""

from collections.abc import Iterator

import polars as pl

from pensionguard.errors import InputError
from pensionguard.files.formats.text import Text, count_lines

_CELL = r'"[^"\t]*"|\S+'
_FIGURE = r'"?[-+.,]?\d[-+.,:/%\deE]*"?'
_TAIL = rf"{_FIGURE}(?:\s+(?:{_FIGURE}|[-.]|NA|NaN))*\s*$"
_ROW = rf"^\s*(?:\S+\s+){{0,3}}{_TAIL}"  # figures, after a few labels
_FIGURES = rf"^\s*(?:{_FIGURE}\s+|\S+\s+{_FIGURE}\s+){_TAIL}"  # too many of them for a title


class Spaced:
    """Spaces cannot show an empty cell, so all rows of figures must have one number of cells."""

    def __init__(self, text: Text, width: int, rows: int) -> None:
        self._text, self._width = text, width
        self.encoding, self.lines = text.encoding, text.lines
        self.rows = rows
        """Those of figures among the first lines."""

    @classmethod
    def of(cls, text: Text, first_lines: list[str]) -> "Spaced | None":
        """None unless many of the lines are rows of figures."""
        lines = pl.Series([line for line in first_lines if line.strip()], dtype=pl.String)
        rows = lines.filter(lines.str.contains(_ROW) & lines.str.contains(r"\S\s* \s*\S"))
        rows = rows.filter(~rows.str.contains("[;|]|, "))
        if 3 * len(rows) <= len(lines):
            return None
        return cls(text, rows.str.count_matches(_CELL).mode().sort()[-1], len(rows))

    def pieces(self) -> Iterator[bytes]:
        row = 1
        for piece in self._text.pieces():
            lines = pl.read_lines(piece).to_series()
            counts = lines.str.count_matches(_CELL)
            odd = ((counts != self._width) & (counts > 1)).arg_true()
            for index in odd.filter(lines.gather(odd).str.contains(_FIGURES)):
                message = (
                    f"has columns set apart by spaces, but row {row + index} has {counts[index]} cells and "
                    f"others {self._width}. Spaces do not show which cell is empty: send it as CSV"
                )
                raise InputError.at("file", message)
            row += count_lines(piece)
            yield self.with_tabs(piece)

    def with_tabs(self, piece: bytes) -> bytes:
        """A line with another number of words is a title, unless wider gaps give it the right number."""
        line = pl.col("line").str.strip_chars()
        words, phrases = line.str.extract_all(_CELL), line.str.extract_all(r"\S+(?: \S+)*")
        # R writes no header above the names of the rows.
        lacks_corner = (words.list.len() == self._width - 1) & line.str.contains(r'^(?:"[^"]*" ?)+$')
        tabbed = (
            pl.when(words.list.len() == self._width)
            .then(words.list.join("\t"))
            .when(lacks_corner)
            .then("\t" + words.list.join("\t"))
            .when(phrases.list.len() == self._width)
            .then(phrases.list.join("\t"))
            .otherwise(line.str.replace_all('["\t]', " "))
        )
        joined: str = pl.read_lines(piece, name="line").select(tabbed.str.join("\n")).item()
        return joined.encode() + b"\n"
