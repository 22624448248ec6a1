"""The file that follows one contract through one scenario."""

from typing import Any

import numpy as np
import polars as pl

from pensionguard.calculations.book.capital_run import store_csv
from pensionguard.calculations.book.portfolio import GivenBook
from pensionguard.core.book.trace import trace
from pensionguard.core.markets.market import Block
from pensionguard.core.monthly import month_text
from pensionguard.errors import InputError
from pensionguard.runtime.declaration import Calculation
from pensionguard.schemas.portfolio import Trace


def check_trace(given: Trace, book: GivenBook, paths: int) -> None:
    if book.portfolio.terms[book.place_of(given)] == 0:
        raise InputError.at(
            "trace.contract_id", "is due today, so it has no month to show", given.contract_id
        )
    if given.scenario > paths:
        raise InputError.at("trace.scenario", f"is more than the {paths:,} paths", given.scenario)


def store_trace(calculation: Calculation[Any], book: GivenBook, place: int, block: Block, lane: int) -> str:
    """Returns the file's id."""
    cohort = book.portfolio.cohort(slice(place, place + 1))
    months = np.arange(cohort.term)
    dates = {"month": months, "date": [month_text(book.first_month + month) for month in months.tolist()]}
    rows = pl.DataFrame(dates | trace(cohort, block, lane), nan_to_null=True)
    return store_csv(calculation, rows, "trace.csv")
