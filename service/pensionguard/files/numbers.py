"""Numbers as they are written in German, English and Swiss tables. One notation holds for a whole column."""

from collections.abc import Callable, Iterable

import numpy as np
import polars as pl

from pensionguard.cancelling import check_cancelled
from pensionguard.core.arrays import Flags, Floats
from pensionguard.errors import InputError
from pensionguard.files.cells import FOOTNOTE, TYPED, plain, shown
from pensionguard.files.publishers import NO_VALUE_NUMBERS
from pensionguard.files.short_numbers import read_short_numbers

_NO_VALUE = {"", ".", "..", "...", "-", "--", "---", "–", "—", ":", "/", "x", "nd", "nan", "null", "none"}
_NO_VALUE |= {"na", "n/a", "n.a.", "#n/a", "#n/a n/a", "#nv", "n.v.", "k.a.", "k. a."}
_CURRENCY = r"(?:US\$|[€$£¥]|(?i:euro?|usd|chf|gbp|jpy|dm|s?fr\.?))"
_SAME_CURRENCY = {
    "€": "eur",
    "euro": "eur",
    "$": "usd",
    "us$": "usd",
    "£": "gbp",
    "¥": "jpy",
    "fr": "chf",
    "sfr": "chf",
    "dem": "dm",
}
_OTHER = {".": ",", ",": "."}
_CELL = pl.col("cell")


def is_no_value(cell: str) -> bool:
    return plain(cell) in _NO_VALUE


def without_value(cells: pl.Series, values: Floats) -> Flags:
    """The cells with a mark for "no value", be it a word or a number. `values` are what they were read as."""
    marks = [cell for cell in cells.filter(np.isnan(values)).unique() if is_no_value(cell)]
    return np.asarray(cells.is_in(marks).to_numpy() | np.isin(values, NO_VALUE_NUMBERS))


def _pattern(decimal: str) -> str:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{_OTHER[decimal]}][0-9]{{3}})+"
    return rf"^[+-]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?$"


def _undecorated(cells: pl.Series) -> pl.Series:
    """Without currency and percent signs or gaps between thousands, and with a plain minus in front."""
    if (is_typed := cells.str.starts_with(TYPED)).any():
        bare = cells.str.strip_prefix(TYPED).str.replace(r"(?s)[ %].*", "")
        return bare.scatter((~is_typed).arg_true(), _undecorated(cells.filter(~is_typed)))
    cells = cells.str.replace_all(FOOTNOTE, "^").str.normalize("NFKC")
    cells = cells.str.replace_all("[−–—]", "-").str.replace_all("[’‘ʼ`]", "'")
    cells = cells.str.replace(r"^\((.*)\)$", "-${1}").str.replace(rf"^([+-]?) *{_CURRENCY} *", "${1}")
    cells = cells.str.replace(rf" *(?:{_CURRENCY}|%)$", "").str.replace(r"^([+-]) +", "${1}")
    cells = cells.str.replace(r"([0-9][.,])-+$", "${1}00").str.replace(r"^([0-9].*)-$", "-${1}")
    grouped = cells.str.contains(r"^[+-]?[0-9]{1,3}(?:[ '][0-9]{3})+(?:[.,][0-9]*)?$")
    return cells.str.replace_all("[ ']", "").zip_with(grouped, cells)


class Numbers:
    """A column of cells that may be numbers.

    Most are short numbers, which a kernel reads. The others are cleaned and matched against a pattern.
    """

    def __init__(self, cells: pl.Series, name: str = "") -> None:
        self._given, self.name = cells, name
        self._short = read_short_numbers(cells)
        self._fits: dict[str, Flags] = {mark: ~np.isnan(values) for mark, values in self._short.items()}
        self._open = self._fits["."] & self._fits[","] & (self._short["."] != self._short[","])
        """Cells such as 1.250, whose value depends on the mark."""
        self._typed, self.percent = np.zeros(len(cells), bool), np.zeros(len(cells), bool)
        self._other_rows = np.flatnonzero(~(self._fits["."] | self._fits[","]) & cells.ne("").to_numpy())
        self._others, self._decorated_rows = cells.gather(self._other_rows), self._other_rows
        if len(self._others):
            self._look_at_others()
        self.is_number: Flags = self._fits["."] | self._fits[","]
        """Under either decimal mark."""

    def _look_at_others(self) -> None:
        rows, given = self._other_rows, self._others
        self._typed[rows] = given.str.starts_with(TYPED).to_numpy()
        self.percent[rows] = given.str.contains(r"[%％]\)?$").to_numpy()
        self._others = given.str.strip_prefix(TYPED)
        decorated = _each(self._others, _CELL.str.contains("[^0-9.,+-]|-$")).arg_true()
        if len(decorated):
            self._others.scatter(decorated, _undecorated(given.gather(decorated)))
        self._decorated_rows = rows[decorated.to_numpy()]
        for mark, fits in self._fits.items():
            fits[rows] = _each(self._others, _CELL.str.contains(_pattern(mark))).to_numpy()
        fits_both = self._fits["."][rows] & self._fits[","][rows] & ~self._typed[rows]
        self._open[rows] = fits_both & self._others.str.contains("[.,]").to_numpy()

    def votes(self, rows: Flags | bool = True) -> dict[str, int]:
        """For each decimal mark, the number of cells that can be read with it alone."""
        text_rows = rows & ~self._typed
        return {m: int(np.count_nonzero(self._fits[m] & ~self._fits[_OTHER[m]] & text_rows)) for m in ".,"}

    def decimal(
        self,
        separator: str | None,
        elsewhere: Callable[[], Iterable[dict[str, int]]] = list,
        rows: Flags | bool = True,
    ) -> str:
        """The mark that these rows call for. If they leave it open, other columns may settle it."""
        votes = self.votes(rows)
        open_cells = self._given.gather(np.flatnonzero(self._open & rows))
        if len(open_cells) and not any(votes.values()):
            others = list(elsewhere())
            votes = {mark: sum(each[mark] for each in others) for mark in ".,"}
        winner = max(votes, key=votes.__getitem__)
        if votes[_OTHER[winner]] and (len(open_cells) or votes["."] == votes[","]):
            raise InputError.at(
                "decimal", f'column {self.name} mixes decimal marks; set decimal to "," or "."'
            )
        # No program writes thousands points, and no decimal comma, between separating commas.
        if not votes[winner] and len(open_cells) and (separator != "," or open_cells.str.contains(",").any()):
            message = f'column {self.name} has two readings; set decimal to "," or "."'
            raise InputError.at("decimal", message, shown(open_cells[0]))
        return winner

    def values(self, decimal: str, one_currency: Flags | bool = False) -> Floats:
        """NaN where a cell is no finite number. A percent sign is left to the caller.

        `one_currency` marks the rows that are refused if their currency signs differ.
        """
        values = self._short[decimal].copy()
        if len(self._others):
            check_currencies(self.currencies(one_currency), f"column {self.name}")
            values[self._other_rows] = self._values_of_others(decimal)
        return values

    def _values_of_others(self, decimal: str) -> Floats:
        text = _CELL.str.replace_all(_OTHER[decimal], "", literal=True)
        if decimal == ",":
            text = text.str.replace(",", ".", literal=True)
        values = _each(self._others, text.cast(pl.Float64, strict=False)).to_numpy()
        if (typed := self._typed[self._other_rows]).any():
            values = np.where(typed, self._others.cast(pl.Float64, strict=False).to_numpy(), values)
        return np.where((self._fits[decimal][self._other_rows] | typed) & np.isfinite(values), values, np.nan)

    def currencies(self, rows: Flags | bool) -> set[str]:
        """Those whose signs stand beside the numbers of these rows."""
        decorated = self._decorated_rows[(rows & self.is_number)[self._decorated_rows]]
        cells = self._given.gather(decorated)
        signs = cells.str.extract(f"^{TYPED}[^ ]* (.+)").zip_with(
            pl.Series(self._typed[decorated]), cells.str.extract(f"({_CURRENCY})")
        )
        signs = signs.drop_nulls().unique()
        return {_SAME_CURRENCY.get(sign, sign) for sign in signs.str.to_lowercase().str.strip_suffix(".")}


def mark_of_small_numbers(numbers: pl.Series) -> str:
    """No rate or volatility has a thousands separator, so even 2.125 or 2,125 shows the decimal mark."""
    written = numbers.filter(~numbers.str.starts_with(TYPED))
    points, commas = (written.filter(written.str.contains(mark, literal=True)) for mark in ".,")
    if len(points) and len(commas):
        message = (
            f"the file mixes decimal marks, as in {points[0]} and {commas[0]}; use one of them throughout"
        )
        raise InputError.at("file", message)
    return "," if len(commas) else "."


def check_currencies(currencies: set[str], place: str) -> None:
    if len(currencies) > 1:
        raise InputError.at("file", f"{place} mixes the currencies {', '.join(sorted(currencies)).upper()}")


def _each(cells: pl.Series, of_cell: pl.Expr) -> pl.Series:
    """In pieces on all cores, with no whole column of text between the steps."""
    check_cancelled()
    return cells.to_frame("cell").lazy().select(of_cell).collect(engine="streaming").to_series()
