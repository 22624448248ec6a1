"""A column may hold something else than the request says: prices for rates, or a deflator for cash."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.errors import InputError
from pensionguard.files.cells import plain
from pensionguard.files.scenarios.bulk import Figures
from pensionguard.files.statements import look_like_prices, stated_compounding, stated_kind
from pensionguard.schemas.scenario_sets import ScenarioYields

DEFLATOR = (
    "but cash needs what 1 grows to in a savings account. That is 1 divided by a risk-neutral set's deflator"
)

_PRICES = (
    "but yields needs zero rates. A price P of 1 that is due in T years has the annual rate P^(−1/T) − 1"
)
_DEFLATOR = re.compile(r"d[eé]flat(or|eur)|discount|diskont|abzins|^s?df$")
_SAMPLE_SCENARIOS = 50
_LONGEST_TELLING_TERM = 3  # Rates in percent do not stay as close to 1 as the price of so short a bond.


def check_cash_headers(cash: Figures) -> None:
    for header in cash.headers:
        if _DEFLATOR.search(plain(header)):
            raise InputError.at("cash", f"is called a deflator or a discount factor, {DEFLATOR}", header)


def check_yields(columns: Sequence[Figures], rates: Floats, given: ScenarioYields) -> Iterator[str]:
    """Refuse what is no zero rate, and yield warnings. `rates` are by term, date and scenario."""
    for number, column in enumerate(columns):
        field, kind = f"yields.columns.{number}", stated_kind(column.headers)
        if kind == "discount":
            raise InputError.at(field, f"holds prices or discount factors, {_PRICES}", given.columns[number])
        if kind == "forward":
            raise InputError.at(field, "holds forward rates, but needs zero rates", given.columns[number])
    if any(stated_kind(column.headers) == "coupon" for column in columns):
        yield "yields are those of bonds or swaps with coupons. They are only close to zero rates."
    for stated in sorted(
        {stated_compounding(each.headers) or "" for each in columns} - {"", given.compounding}
    ):
        yield f"yields.compounding is {given.compounding}, but a header says {stated}."
    sample = rates[:, :, :_SAMPLE_SCENARIOS].reshape(len(rates), -1) * (100 if given.percent else 1)
    if not look_like_prices(sample, given.years):
        return
    first = columns[int(np.argmin(given.years))]
    if (
        not given.percent
        or sample.max() > 30
        or (len(columns) > 1 and min(given.years) <= _LONGEST_TELLING_TERM)
    ):
        advice = "" if given.percent else ". If they are in truth rates in percent, set yields.percent"
        raise first.place(0, 0).fault(
            "file", f"is one of many that look like zero-bond prices, {_PRICES}{advice}"
        )
    yield "yields could be zero-bond prices, but are read as rates in percent. Check that they are rates."
