"""One series is one thing in one unit. This finds the column that shows that rows belong to several."""

import re

import numpy as np
import polars as pl

from pensionguard.core.arrays import Floats, Integers
from pensionguard.files.cells import plain, shown
from pensionguard.files.columns import Column, Heading
from pensionguard.files.dates import month_of_year
from pensionguard.files.numbers import is_no_value
from pensionguard.files.series.wording import CURRENCY_OR_ISIN, is_status, same_label
from pensionguard.schemas.common import first_few

_CODE = r"isin|wkn|cusip|sedol|valor|permno"
_UNIT = r"currency|ccy|curr?|crncy|währung|waehrung|whg|devise|unit|einheit"
_NAME = (
    r"funds?|fonds|ticker|symbol|name|bezeichnung|security|wertpapier|instrument|asset|portfolio|produ[ck]t"
    r"|scheme|series|reihe|key|index|class|klasse|tranche|geo|country|land|region|area|location|indicator"
    r"|item|variable|measure|maturity|laufzeit|tenor|id|code|strateg(y|ie)|anlage|investment|tarif"
    r"|titel|ric|underlying|basiswert|mandate?|vehicle|depot|konto|account"
)
_NAMES_A_SERIES = re.compile(
    rf"\b({_CODE}|{_UNIT}|{_NAME})\b|(fonds|fund|index|produkt|wertpapier)(name|id|nummer)"
    r"|(fonds|bezeichnung)\b|währung|klasse"
)
_NAMES_BY_NUMBER = re.compile(
    rf"\b({_CODE})\b|(fund|fonds|series|security|portfolio|scheme) ?(id|no|nr|nu|code)"
)
_UNIT_HEADER = re.compile(rf"\b({_UNIT})\b|währung")
_REMARK = re.compile(
    r"flag|status|source|quelle|comment|kommentar|note|bemerkung|hinweis|update|conf| q$|qualit"
    r"|(?<!man)date|datum|time|zeit|period|month|monat|quart|day\b|tag\b|year|jahr"
)
_IS_REMARK_ONLY = re.compile(r"flag|status|source|quelle|comment|kommentar|note|bemerkung|hinweis| q$")
_PERIOD = re.compile(r"(m|monat|q|quart)\d\d?|(mo|di|mi|do|fr|sa|so|tu|we|th|su)\w*(day|tag|woch)")
_OF_SOMETHING_ELSE = re.compile(
    r"\b(user|provider|vendor|file|batch|load|import|run|risk|rating|size|assets|volume|change|manager"
    r"|exchange|benchmark|original|distribution)\b|dividend|ausschüttung|risiko|börse"
)
"""As in "File name" or "Dividend currency"."""
_ENDS_IN_FUND = re.compile(r"(fund|fonds|isin)( name)?$")
_IS_A_FUND = re.compile(r"\bfund\b|fonds\b|\b(etf|ucits)\b")
_DITTO = {'"', "''", "〃", "dto.", "dito", "ditto"}
_STATUS_LETTERS = set("aefpr")  # actual, estimated, final, provisional, revised
_FEW_ROWS = 4
_MOST_VALUES_SHOWN = 6


def _captions(heading: Heading) -> str:
    return " ".join(plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", each)) for each in heading.true_headers)


def names_a_series(heading: Heading) -> bool:
    """Whether the header is one such as Fund, ISIN or Currency."""
    return is_series_header(_captions(heading))


def is_series_header(text: str) -> bool:
    words = re.sub(r"\(.*\)|:", "", plain(text)).strip()
    if _ENDS_IN_FUND.search(words):
        return True
    is_other = _REMARK.search(words) or _OF_SOMETHING_ELSE.search(words)
    return bool(_NAMES_A_SERIES.search(plain(text))) and not is_other


def is_code(heading: Heading) -> bool:
    """Whether the header is that of a security's number, such as ISIN."""
    return bool(re.search(rf"\b({_CODE})\b", _captions(heading)))


def has_labels(cells: pl.Series) -> bool:
    """Whether a column tells rows apart. One that is mostly empty, even at its top, holds only footnotes."""
    return cells.n_unique() > 1 and (cells[0] != "" or 2 * (cells == "").sum() < len(cells))


def could_identify(heading: Heading, filled: int, numbers: int) -> bool:
    """By the header, and by how many of the filled cells are numbers."""
    if 2 * numbers > filled:
        return bool(_NAMES_BY_NUMBER.search(_captions(heading)))
    return names_a_series(heading) or not _IS_REMARK_ONLY.search(_captions(heading))


def check_one_series(labels: list[Column], values: Floats, has_ties: bool) -> list[str]:
    """Refuse rows of several series, and return warnings where that is in doubt.

    The rows are in the order of their dates. With `has_ties`, some date has two different values.
    """
    warnings = []
    has_one_code = any(is_code(column) and column.cells.n_unique() == 1 for column in labels)
    for column in labels:
        names = {cell: same_label(cell) for cell in column.cells.unique(maintain_order=True)}
        names = {cell: name for cell, name in names.items() if not (is_no_value(cell) or name in _DITTO)}
        distinct = list(dict.fromkeys(names.values()))
        if len(distinct) < 2 or all(_PERIOD.fullmatch(name) or month_of_year(name) for name in distinct):
            continue
        if len(distinct) == len(values) > _FEW_ROWS:  # These name the rows, and not the series.
            continue
        codes = {name: code for code, name in enumerate(distinct)}
        groups = column.cells.replace_strict(
            {cell: codes[name] for cell, name in names.items()}, default=-1, return_dtype=pl.Int64
        ).to_numpy()
        examples = first_few((shown(cell)[:40] for cell in names), _MOST_VALUES_SHOWN)
        known = groups >= 0
        switches = int(np.count_nonzero(np.diff(groups[known])))
        repeats = len(distinct) < known.sum() and len(distinct) <= 1 + known.sum() / 2
        is_label = not _REMARK.search(_captions(column))
        if (
            _says_several(column, list(names), has_one_code)
            or (is_label and has_ties and repeats)
            or (is_label and repeats and _lie_apart(values[known], groups[known], switches))
        ):
            header = shown((column.captions or column.headers or [column.name])[-1])
            message = (
                f"shows that the rows belong to several series, funds or currencies: {examples}. "
                f'Choose one, as with "where": {{"{header}": "{shown(next(iter(names)))}"}}'
            )
            raise column.fault(np.argmax(groups > 0), message)
        if is_label and repeats:
            warnings.append(
                f"has {examples} in column {column.name}. If these are several series, set where."
            )
    return warnings


def _says_several(column: Column, cells: list[str], has_one_code: bool) -> bool:
    """Whether the header or the different cells show by their words that these are several series."""
    captions = _captions(column)
    if all(map(is_status, cells)) or (_OF_SOMETHING_ELSE.search(captions) and not names_a_series(column)):
        return False
    if captions in ("code", "indicator") and set(map(plain, cells)) <= _STATUS_LETTERS:
        return False
    if all(map(CURRENCY_OR_ISIN.fullmatch, cells)):
        return True
    if has_one_code and not _UNIT_HEADER.search(captions):
        return False  # Under one ISIN, another name is the same fund, renamed.
    return names_a_series(column) or all(_IS_A_FUND.search(plain(cell)) for cell in cells)


def _lie_apart(values: Floats, groups: Integers, switches: int) -> bool:
    """Whether the values step much further between the groups than within any one of them."""
    between = np.abs(np.diff(values))[np.diff(groups) != 0].mean()
    order = np.argsort(groups, kind="stable")
    inside = np.diff(groups[order]) == 0
    steps, owners = np.abs(np.diff(values[order]))[inside], groups[order][1:][inside]
    within = (np.bincount(owners, steps) / np.maximum(np.bincount(owners), 1)).max()
    # One large step may be chance. Several in turn are not.
    return bool(between > (3 if switches >= 3 else 6) * within > 0)
