"""The month-end capital run on a whole book."""

from typing import Any

import numpy as np
import polars as pl

from pensionguard.calculations.book.capital import CapitalCalculation
from pensionguard.calculations.book.rules import rules_followed
from pensionguard.calculations.markets.curves import check_yields
from pensionguard.calculations.markets.series import SeriesCalculation
from pensionguard.core import money
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats, Integers
from pensionguard.core.estimates.funds import moments
from pensionguard.core.monthly import month_number, month_text
from pensionguard.core.rules import assessment
from pensionguard.errors import InputError
from pensionguard.files.book import Book, read_book
from pensionguard.files.book_rows import Choice, Expected
from pensionguard.files.writing import write_csv
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Calculation
from pensionguard.schemas.book import (
    BookFund,
    BookReply,
    BookRequest,
    FundUsed,
    Stress,
    StressTotals,
    YearTotals,
)
from pensionguard.schemas.capital import RULE_MONTHS, unknown_fund

_READING_SHARE = 0.6


class CapitalBook(CapitalCalculation[BookRequest], SeriesCalculation[BookRequest]):
    """Test a whole book of contracts from a file.

    The test of `/v1/capital/contracts`, under BAKred circular 12/2001 or the CRR, on an export with one
    row per holding. Upload it unedited to `/v1/files` first. Nothing in it is dropped silently.
    """

    kind, route = "capital_book", "capital/book"
    request_type, reply_type = BookRequest, BookReply
    warm_up = {"capital_book": {}}

    @property
    def valuation_date(self) -> str:
        return self.request.valuation_date

    @property
    def seconds(self) -> float:
        size, read = self.context.files[self.request.file].size, work_costs.SERIES_BYTE
        per_byte = work_costs.CAPITAL_BOOK_BYTE + len(self.request.stresses) * work_costs.CAPITAL_STRESS_BYTE
        return size * per_byte + (self.seconds_to_read - size * read)  # The rest is prices and curves.

    def finish(self, prepared: Arrays, merged: Arrays) -> BookReply:
        request, names = self.request, self.request.fund_names
        if weighted := request.rule.weighted_funds:
            funds, weights = None, list(weighted.values())
        else:
            funds = {name: self._fund(name, fund) for name, fund in request.funds.items()}
            weights = [fund.volatility for fund in funds.values()]
        self.context.report(0.05)
        expected = Expected(Choice(names, unknown_fund(names, request.rule)))
        book = read_book(self.context.files[request.file].path, request, expected, self.context.limits)
        self.warnings += book.warnings
        holding_weights = np.array(weights)[book.funds]
        months_left = book.terms

        def assess(stress: Stress, number: int) -> assessment.Assessment:
            self.context.report(_READING_SHARE + 0.3 * number / (len(request.stresses) + 1))
            values = book.values
            if stress.rate_shift:
                values = values * self._revaluation(book, stress.rate_shift)
            if stress.fund_returns:
                values = values * np.array([1 + stress.fund_returns.get(n, 0.0) for n in names])[book.funds]
            discounts = self.discounts(months_left, stress.rate_shift)
            return self.assess(book.guarantees, discounts, book.owners, values, holding_weights)

        stresses = [
            StressTotals(name=stress.name, **_totals(book, assess(stress, number)))
            for number, stress in enumerate(request.stresses)
        ]
        outcome = assess(Stress(name="none"), len(stresses))
        rows = pl.DataFrame(
            {"contract_id": book.ids, "guarantee": book.guarantees, "months_left": months_left}
        )
        rows = rows.with_columns(**outcome.in_money())
        skipped_file = store_csv(self, book.faults, "capital-skipped.csv") if len(book.faults) else None
        return BookReply(
            **_totals(book, outcome),
            **dict(book.reading) | {"skipped_file": skipped_file},
            stresses=stresses,
            funds=funds,
            rows_file=store_csv(self, rows, "capital-rows.csv"),
            rules=rules_followed(request.rule),
            meta=self.meta(),
        )

    def _revaluation(self, book: Book, rate_shift: float) -> Floats:
        """By holding: a zero bond with its fund's duration, on the shifted curve over today's."""
        durations = [self.request.durations.get(name, 0.0) for name in self.request.fund_names]
        matches = np.array([duration == "matching" for duration in durations])
        fixed = [0.0 if duration == "matching" else duration for duration in durations]
        years = np.concatenate([fixed, np.arange(book.terms.max() + 1) / MONTHS_PER_YEAR])
        places = np.where(matches[book.funds], len(fixed) + book.terms[book.owners], book.funds)
        used, shifted = np.flatnonzero(np.bincount(places)), self.curve.shifted(rate_shift)
        used, logs = used[years[used] > 0], np.zeros(len(years))
        self.warnings += check_yields(shifted, years[used], "curve")
        logs[used] = shifted.log_prices(years[used]) - self.curve.log_prices(years[used])
        return np.exp(logs)[places]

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
        if fund.months not in RULE_MONTHS:
            self.warnings.append(f"{field}.months is outside the 24 to 60 that the capital rule asks for.")
        volatility = float(moments(prices.between(end - fund.months, end)[None]).volatilities[0])
        if volatility > 2:
            raise InputError.at(
                f"{field}.prices", f"give a volatility of {volatility:.0%}; check them at /v1/series"
            )
        return FundUsed(volatility=volatility, end=month_text(end))


def store_csv(calculation: Calculation[Any], rows: pl.DataFrame, name: str) -> str:
    """Returns the file's id."""
    return calculation.store_file(name, lambda path: write_csv(rows, path))


def _totals(book: Book, outcome: assessment.Assessment) -> dict[str, Any]:
    """The fields of `BookTotals`. Those of another rule are None."""
    years: Integers = book.maturities // MONTHS_PER_YEAR
    cents = {
        "total_capital": outcome.capital,
        "total_own_funds": outcome.own_funds,
        "total_guarantee": money.to_cents(book.guarantees),
        "total_value": outcome.value,
        "total_deduction": outcome.deduction,
        "total_risk_weighted_amount": outcome.risk_weighted_amount,
    }
    nulls: dict[str, Any] = {name: None for name, column in cents.items() if column is None}
    counts = {"contracts": np.bincount(years), "triggered": np.bincount(years, outcome.triggered).astype(int)}
    sums: dict[str, Floats] = {
        name: np.bincount(years, column).astype(float) for name, column in cents.items() if column is not None
    }
    by_year = [
        YearTotals(
            year=year,
            **{name: count[year] for name, count in counts.items()},
            **{name: yearly[year] / 100 for name, yearly in sums.items()},
            **nulls,
        )
        for year in np.flatnonzero(counts["contracts"]).tolist()
    ]
    whole_counts = {name: int(count.sum()) for name, count in counts.items()}
    whole_sums = {name: money.total(yearly) for name, yearly in sums.items()}
    return whole_counts | whole_sums | nulls | {"by_maturity_year": by_year}
