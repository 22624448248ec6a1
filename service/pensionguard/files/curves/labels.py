"""What the label of a row or column says: a term such as `10Y`, or a Svensson parameter such as `beta0`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.files.cells import plain
from pensionguard.files.publishers import CurvePublisher, RateKind, curve_publisher
from pensionguard.files.statements import stated_compounding, stated_kind

Key = float | str
"""A term in years, or the name of a parameter."""

PARAMETERS = ("beta0", "beta1", "beta2", "beta3", "tau1", "tau2")
LONGEST_TERM = 200

_DAYS_PER_YEAR = 365
_PARTS_OF_A_YEAR = {"years": 1, "tenths": 10, "months": MONTHS_PER_YEAR, "hundredths": 100}
_UNITS = {  # each with its number in a year
    r"y|yrs?|years?|j|jahr(?:e|en|\(e\))?|jährige?r?": 1.0,
    r"m|mo|mos|mths?|months?|mon|monat(?:e|en|\(e\))?": MONTHS_PER_YEAR,
    r"w|wks?|weeks?|wochen?": _DAYS_PER_YEAR / 7,
    r"d|days?|tage?n?": _DAYS_PER_YEAR,
}
_NUMBER = r"\d{1,5}(?:[.,]\d+)?"
_UNIT = "|".join(_UNITS)
_PART = re.compile(rf"({_NUMBER})[ -]?({_UNIT})(?![^\W\d])")  # 10y, 10-year
_TERM = re.compile(rf"(?<![\w.,-])(?:{_PART.pattern} ?)++(?<![^\W\d](?=\d))")  # also 1y6m, but not 10j1
_UNIT_FIRST = re.compile(rf"({_UNIT}) ?({_NUMBER})")  # y10
_AFTER_A_NAME = re.compile(r"[a-z]{2,12}(\d\d?(?:y|yr|j)|\d{1,3}m)")  # eur10y
_ZERO_OF_YEARS = re.compile(r"(?:zero|spot|zc) ?(\d\d?)")  # zero10
_BARE = re.compile(r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d{1,2})?")
_OVERNIGHT = {"on", "o/n", "overnight", "tagesgeld"}
_PARAMETER = re.compile(r"(?<!\w)(?:(?:beta|β|ß|ss) ?(?P<beta>\d)|(?:tau|τ) ?(?P<tau>\d))(?!\w)")
_TERM_HEADER = re.compile(
    r"\b(terms?|maturity|maturities|tenors?|ttm|rlz|years?|jahre?n?|months|monaten?|days|tagen?)\b|laufzeit"
    r"|fälligkeit|^(t|n|month|monat)$"
)


@dataclass(frozen=True)
class Label:
    """One series of a curve file."""

    name: str
    """For messages."""
    texts: tuple[str, ...]
    """All that the file says about the series."""
    key: Key
    publisher: CurvePublisher | None
    context: tuple[str, ...]
    """What the file says of this series and of others: headers above several, titles, the sheet's name."""

    @property
    def kind(self) -> RateKind:
        if self.publisher and self.publisher.kinds:
            return next(kind for pattern, kind in self.publisher.kinds if _found(pattern, self.texts))
        return stated_kind(self.texts, self.context) or "zero"

    @property
    def compounding(self) -> str | None:
        return stated_compounding((*reversed(self.texts), *self.context))

    @property
    def bonds(self) -> str | None:
        match = self.publisher and _found(self.publisher.bonds, self.texts)
        return match[0].upper().replace(" ", "_") if match else None

    @property
    def is_monthly(self) -> bool:
        return bool(self.publisher and _found(self.publisher.monthly, self.texts))

    def mentions(self, words: str, in_context: bool) -> bool:
        """Whether each part of `words`, between slashes, stands in the texts as whole words."""
        text = plain(" / ".join(self.texts + self.context * in_context))
        return all(re.search(rf"(?<!\w){re.escape(plain(part))}(?!\w)", text) for part in words.split(" / "))


def key_of(texts: Sequence[str]) -> Key | None:
    """The term or parameter that the texts name. A publisher's code counts before plain words."""
    if publisher := curve_publisher(texts):
        if match := _found(publisher.parameter, texts):
            return _parameter(match)
        if match := _found(publisher.term, texts):
            parts = {name: int(digits) for name, digits in match.groupdict("0").items()}
            return _rounded(sum(count / _PARTS_OF_A_YEAR[name] for name, count in parts.items()))
        if _found(publisher.bonds, texts):  # a full code of another kind of series, such as a spread
            return None
    # A publisher's title stands above its remarks. Elsewhere the header nearest to the values comes first.
    for text in texts if publisher else reversed(texts):
        if len(keys := _keys_in(plain(text))) == 1:
            return keys.pop()
    return None


def bare_term(cell: str, header: str = "") -> float | None:
    """A term without a unit of its own. It is in years, unless the header names another unit."""
    if not _BARE.fullmatch(text := plain(cell)):
        return None
    words = [
        word
        for word in re.findall(r"[^\W\d]+", plain(header))
        if len(word) > 2 or f"({word})" in plain(header)
    ]
    per_year = next((count for word in words if (count := _per_year(word))), 1.0)
    return _rounded(float(text.replace(",", ".")) / per_year)


def heads_terms(header: str) -> bool:
    """Whether a header announces terms, as `Maturity (years)` does, without naming one."""
    return bool(_TERM_HEADER.search(text := plain(header))) and not re.search(r"\d", text)


def key_text(key: Key) -> str:
    if isinstance(key, str):
        return key
    months = key * MONTHS_PER_YEAR
    return f"{months:.4g}M" if key < 1 else f"{key:.6g}Y"


def _keys_in(text: str) -> set[Key]:
    if text in _OVERNIGHT:
        return {_rounded(1 / _DAYS_PER_YEAR)}
    if match := _AFTER_A_NAME.fullmatch(text):
        text = match[1]
    if match := _ZERO_OF_YEARS.fullmatch(text):
        return {float(match[1])}
    if match := _UNIT_FIRST.fullmatch(text):
        return {_years([(match[2], match[1])])}
    if re.search(rf"{_NUMBER} ?(-|–|bis|to) ?(unter )?{_PART.pattern}", text):  # a range of terms
        return set()
    parameters: set[Key] = {_parameter(match) for match in _PARAMETER.finditer(text)}
    terms = [_PART.findall(match[0]) for match in _TERM.finditer(text)]
    if any(len({_per_year(unit) for _, unit in parts}) < len(parts) for parts in terms):  # 10y 2y is no sum
        return set()
    return parameters or {_years(parts) for parts in terms}


def _years(parts: Sequence[tuple[str, str]]) -> float:
    return _rounded(sum(float(number.replace(",", ".")) / (_per_year(unit) or 1) for number, unit in parts))


def _per_year(unit: str) -> float | None:
    return next((count for pattern, count in _UNITS.items() if re.fullmatch(pattern, unit)), None)


def _rounded(years: float) -> float:
    """So that 18 months and 1.5 years are one term."""
    return round(years, 12)


def _parameter(match: re.Match[str]) -> str:
    return f"beta{match['beta']}" if match["beta"] else f"tau{match['tau']}"


def _found(pattern: str | None, texts: Sequence[str]) -> re.Match[str] | None:
    matches = (re.search(pattern, plain(text)) for text in texts) if pattern is not None else ()
    return next(filter(None, matches), None)
