"""The swaption quotes that a request chooses, from its list or its file, checked and as decimals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pensionguard.core.arrays import Floats, Integers
from pensionguard.core.estimates.calibration import BASIS_POINT, FREE_PARAMETERS
from pensionguard.errors import InputError
from pensionguard.files.swaptions import Cell, read_matrix, volatilities
from pensionguard.runtime.context import Context
from pensionguard.schemas.calibration import LONGEST_TERM, MOST_QUOTES, SHORTEST_EXPIRY, SwaptionQuotes
from pensionguard.schemas.common import first_few

_PER_UNIT = {"decimal": 1, "percent": 100, "bp": 10_000}
_HIGHEST, _LOW = 0.05, 0.001
_SAME_TERM = 0.004  # in years, so that 0.08 chooses one month
_SHORT_MATRIX = 10  # years


@dataclass(frozen=True)
class _Listed:
    """A quote of the request itself."""

    expiry: float
    tenor: float
    volatility: float
    place: int

    def fault(self, message: str) -> InputError:
        return InputError.at(f"quotes.{self.place}.volatility", message, self.volatility)


_Quote = TypeVar("_Quote", _Listed, Cell)


@dataclass(frozen=True)
class Quotes:
    """By expiry, then tenor."""

    expiries: Floats
    tenors: Integers
    volatilities: Floats
    origin: str
    """The file and its sheet, in words. Empty without a file."""
    warnings: list[str]
    """Each goes on from the name of the request's field."""


def chosen_quotes(given: SwaptionQuotes, context: Context) -> Quotes:
    """Faults name their fields within `given`. One in a quote that is not chosen is no fault."""
    quotes: Sequence[_Listed | Cell]
    numbers: Sequence[tuple[float, str | None]]
    if given.file is None:
        listed = [_Listed(**dict(quote), place=place) for place, quote in enumerate(given.quotes or ())]
        quotes = listed = _choose(listed, given)
        numbers, origin, warnings = [(quote.volatility, None) for quote in listed], "", []
    else:
        file = context.files[given.file]
        matrix = read_matrix(file.path, given, context.limits)
        quotes = cells = _choose(matrix.cells, given)
        numbers, warnings = volatilities(cells, given.decimal), [f".file {each}" for each in matrix.warnings]
        origin = f" in {file.name}" + (f", sheet {matrix.sheet}" if matrix.sheet else "")
    found: dict[tuple[float, float], float] = {}
    for place, (number, unit) in enumerate(numbers):
        quote = quotes[place]
        volatility = _checked(quote, number, unit or given.unit)
        if found.setdefault((quote.expiry, quote.tenor), volatility) != volatility:
            terms = f"the expiry {quote.expiry:.4g} and the tenor {quote.tenor:g}"
            raise quote.fault(f"is a second quote for {terms}; give one matrix, of one date, at the money")
    _check_count(len(found), given)
    expiries, tenors, values = np.array([(*terms, found[terms]) for terms in sorted(found)]).T
    warnings += _doubts(expiries, tenors, values, given)
    return Quotes(expiries, tenors.astype(np.int64), values, origin, warnings)


def _choose(quotes: list[_Quote], given: SwaptionQuotes) -> list[_Quote]:
    kept = np.ones(len(quotes), bool)
    for field, wanted, terms in (
        ("expiries", given.expiries, [quote.expiry for quote in quotes]),
        ("tenors", given.tenors, [quote.tenor for quote in quotes]),
    ):
        if wanted is None:
            continue
        quoted = np.unique(terms)
        matches = np.abs(np.subtract.outer(wanted, quoted)) < _SAME_TERM
        if not matches.any(axis=1).all():
            place = int(np.argmin(matches.any(axis=1)))
            message = f"has no quote; the {field} are {first_few((f'{term:.4g}' for term in quoted), 40)}"
            raise InputError.at(f"{field}.{place}", message, wanted[place])
        kept &= np.isin(terms, quoted[matches.any(axis=0)])
    return [quote for quote, is_kept in zip(quotes, kept, strict=True) if is_kept]


def _checked(quote: _Listed | Cell, number: float, unit: str) -> float:
    if quote.tenor % 1 or not 1 <= quote.tenor <= LONGEST_TERM:
        raise quote.fault(
            f"has the tenor {quote.tenor:.4g}, but a swap must have 1 to {LONGEST_TERM} whole years. Choose "
            "others with tenors. A grid has its expiries down the rows, and its tenors across"
        )
    if not SHORTEST_EXPIRY <= quote.expiry <= LONGEST_TERM:
        message = f"has the expiry {quote.expiry:.4g}, which must lie between a day and {LONGEST_TERM} years"
        raise quote.fault(f"{message}. Choose others with expiries")
    if number <= 0:
        raise quote.fault("must be positive, since it is a volatility; leave out a quote that is missing")
    if (volatility := number / _PER_UNIT[unit]) > _HIGHEST:
        raise quote.fault(
            f"is {volatility:g} under the unit {unit}, but a normal volatility is at most {_HIGHEST}. "
            "Set unit to bp or percent if the quotes are so. Lognormal (Black) volatilities cannot be used"
        )
    return volatility


def _check_count(count: int, given: SwaptionQuotes) -> None:
    field, parameters = "file" if given.file else "quotes", len(FREE_PARAMETERS[given.factors])
    if count < parameters:
        advice = "; add quotes, or set factors to 1" if given.factors == 2 else ""
        message = f"has fewer quotes to fit ({count}) than the model has parameters ({parameters}){advice}"
        raise InputError.at(field, message)
    if count > MOST_QUOTES:
        message = f"has {count:,} quotes; choose at most {MOST_QUOTES:,} with expiries and tenors"
        raise InputError.at(field, message)


def _doubts(expiries: Floats, tenors: Floats, values: Floats, given: SwaptionQuotes) -> Iterator[str]:
    if (median := np.median(values)) < _LOW:
        yield (
            f".unit is {given.unit}, so the quotes are about {median / BASIS_POINT:.2g} basis points a year. "
            "That is very low: check the unit, and that they are not per day."
        )
    if expiries.max() < _SHORT_MATRIX:
        yield (
            f" has no expiry beyond {expiries.max():.4g} years, so the fit says little about the rates' "
            "risk over a long guarantee."
        )
    if given.factors == 2 and min(len(set(expiries)), len(set(tenors))) == 1:
        yield " has only one expiry or only one tenor, so very different parameters may fit as well."
