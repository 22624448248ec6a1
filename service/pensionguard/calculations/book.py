"""The month-end capital run on a whole book."""

from typing import Any

import numpy as np
import polars as pl

from pensionguard.calculations.capital import CapitalCalculation
from pensionguard.calculations.declaration import Arrays
from pensionguard.calculations.series import SERIES_SECONDS_PER_BYTE, SeriesCalculation
from pensionguard.core import assessment, money
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats, Integers
from pensionguard.core.estimates.funds import moments
from pensionguard.core.monthly import month_number, month_text
from pensionguard.errors import Fault, InputError
from pensionguard.files.book import Book, read_book
from pensionguard.files.writing import write_csv
from pensionguard.schemas.book import (
    BookFund,
    BookReply,
    BookRequest,
    FundUsed,
    Notation,
    Stress,
    StressTotals,
    YearTotals,
)

_SECONDS_PER_BYTE, _STRESS_SECONDS_PER_BYTE = 4e-8, 3e-9
_RULE_MONTHS = range(24, 61)
_READING_SHARE = 0.6


class CapitalBook(CapitalCalculation[BookRequest], SeriesCalculation[BookRequest]):
    """Test a whole book of contracts from a file.

    The test of `/v1/capital/contracts`, under BAKred circular 12/2001, on an export with one row per
    holding. Upload it unedited to `/v1/files` first. Nothing in it is dropped silently.
    """

    kind, route = "capital_book", "capital/book"
    request_type, reply_type = BookRequest, BookReply

    @property
    def valuation_date(self) -> str:
        return self.request.valuation_date

    @property
    def seconds(self) -> float:
        size, read = self.context.files[self.request.file].size, SERIES_SECONDS_PER_BYTE
        per_byte = _SECONDS_PER_BYTE + len(self.request.stresses) * _STRESS_SECONDS_PER_BYTE
        return size * per_byte + (self.seconds_to_read - size * read)  # The rest is prices and curves.

    def finish(self, prepared: Arrays, merged: Arrays) -> BookReply:
        request = self.request
        funds = {name: self._fund(name, fund) for name, fund in request.funds.items()}
        self.context.report(0.05)
        book = read_book(self.context.files[request.file].path, request, self.context.limits)
        self._account_for_rows(book)
        volatilities = np.array([fund.volatility for fund in funds.values()])[book.funds]
        months_left = np.maximum(book.maturities - month_number(request.valuation_date), 0)

        def assess(stress: Stress, number: int) -> assessment.Assessment:
            self.context.report(_READING_SHARE + 0.3 * number / (len(request.stresses) + 1))
            growth = np.array([1 + stress.fund_returns.get(name, 0.0) for name in funds])[book.funds]
            discounts = self.discounts(months_left, stress.rate_shift)
            return self.assess(book.guarantees, discounts, book.owners, book.values * growth, volatilities)

        stresses = [
            StressTotals(name=stress.name, **_totals(book, assess(stress, number)))
            for number, stress in enumerate(request.stresses)
        ]
        outcome = assess(Stress(name="none"), len(stresses))
        rows = {"contract_id": book.ids, "guarantee": book.guarantees, "months_left": months_left}
        return BookReply(
            **_totals(book, outcome),
            stresses=stresses,
            funds=funds,
            rows_file=self._store(pl.DataFrame(rows | outcome.in_money()), "capital-rows.csv"),
            skipped_contracts=book.skipped_contracts,
            skipped_rows=book.skipped_rows,
            skipped_file=self._store(book.faults, "capital-skipped.csv") if len(book.faults) else None,
            read_as=Notation.model_validate(book.notation),
            meta=self.meta(),
        )

    def _store(self, frame: pl.DataFrame, name: str) -> str:
        return self.store_file(name, lambda path: write_csv(frame, path))

    def _fund(self, name: str, fund: BookFund) -> FundUsed:
        if fund.prices is None:
            return FundUsed(volatility=fund.volatility or 0.0)
        field, valued = f"funds.{name}", month_number(self.request.valuation_date)
        prices = self.levels(fund.prices, f"{field}.prices")
        end = min(prices.end, valued)
        if end - prices.start < fund.months:
            message = f"is more than the {max(end - prices.start, 0)} returns up to {month_text(end)}"
            raise InputError.at(f"{field}.months", message, fund.months)
        if end < valued - 1:
            self.warnings.append(f"{field}.prices end in {month_text(end)}, before the valuation date.")
        if fund.months not in _RULE_MONTHS:
            self.warnings.append(f"{field}.months is outside the 24 to 60 that the capital rule asks for.")
        volatility = float(moments(prices.between(end - fund.months, end)[None]).volatilities[0])
        if volatility > 2:
            raise InputError.at(
                f"{field}.prices", f"give a volatility of {volatility:.0%}; check them at /v1/series"
            )
        return FundUsed(volatility=volatility, end=month_text(end))

    def _account_for_rows(self, book: Book) -> None:
        if len(book.faults) and (self.request.on_error == "refuse" or len(book.ids) == 0):
            first = book.faults.head(InputError.MOST_FAULTS).iter_rows(named=True)
            faults = [Fault("file", f["cause"], f["value"][:200], f["row"], f["column"]) for f in first]
            raise InputError.of(faults, len(book.faults))
        if book.skipped_contracts:
            self.warnings.append(
                f"{book.skipped_contracts:,} contracts have bad rows and are not in the totals."
            )
        if others := book.other_rows:
            listed = ", ".join(map(str, others[:20])) + (
                f" and {len(others) - 20:,} more" if others[20:] else ""
            )
            self.warnings.append(
                f"These rows hold no contract, and were taken for titles or totals: {listed}."
            )
        if book.other_sheets:
            self.warnings.append(
                f"These sheets lack the header, and were not read: {', '.join(book.other_sheets)}."
            )
        holdings = pl.Series(book.owners * len(self.request.funds) + book.funds)
        if repeats := len(holdings) - holdings.n_unique():
            self.warnings.append(
                f"{repeats:,} rows repeat a fund within a contract. Their values were added up."
            )
        if overdue := int((book.maturities < month_number(self.request.valuation_date)).sum()):
            self.warnings.append(
                f"{overdue:,} contracts matured before the valuation month, and count as due now."
            )


def _totals(book: Book, outcome: assessment.Assessment) -> dict[str, Any]:
    years: Integers = book.maturities // MONTHS_PER_YEAR
    cents = {
        "total_capital": outcome.capital,
        "total_own_funds": outcome.own_funds,
        "total_guarantee": money.to_cents(book.guarantees),
        "total_value": outcome.value,
    }
    counts = {"contracts": np.bincount(years), "triggered": np.bincount(years, outcome.triggered).astype(int)}
    sums: dict[str, Floats] = {
        name: np.bincount(years, column).astype(float) for name, column in cents.items()
    }
    by_year = [
        YearTotals(
            year=year,
            **{n: c[year] for n, c in counts.items()},
            **{n: s[year] / 100 for n, s in sums.items()},
        )
        for year in np.flatnonzero(counts["contracts"]).tolist()
    ]
    whole = {name: int(c.sum()) for name, c in counts.items()} | {
        name: money.total(s) for name, s in sums.items()
    }
    return whole | {"by_maturity_year": by_year}
