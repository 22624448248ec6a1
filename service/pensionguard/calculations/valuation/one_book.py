"""What the valuations of one book share: its base run, and that run's figures in full."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import polars as pl

from pensionguard.calculations.book.capital_run import store_csv
from pensionguard.calculations.book.portfolio import GivenBook
from pensionguard.calculations.book.rules import rules_followed
from pensionguard.calculations.markets.curves import check_yields, curve_of
from pensionguard.calculations.markets.two_factor import CHECKED_YEARS
from pensionguard.calculations.valuation.figures import book_value, years_of
from pensionguard.calculations.valuation.valued import Valued, rows_name
from pensionguard.core.curves import ZeroCurve
from pensionguard.core.valuation.runs import BASE, BookRun, Detail
from pensionguard.core.valuation.valuing import ROWS, Sums
from pensionguard.runtime.array_files import mapped_array
from pensionguard.runtime.declaration import Arrays, Context
from pensionguard.schemas.curves import Curve
from pensionguard.schemas.solvency import SolvencyRequest
from pensionguard.schemas.valuation import ProductValue, ValuationRequest

Request = TypeVar("Request", bound=ValuationRequest | SolvencyRequest)


class OneBook(Valued[Request]):
    def __init__(self, request: Request, context: Context) -> None:
        super().__init__(request, context)
        self.source = self.market_at(request.market, "market", request.valuation_date)
        self.book = self.books[""] = GivenBook(request, request.rule, context, self.sources)

    @cached_property
    def base(self) -> BookRun:
        rule = self.book.rule(self.book.risk_weights())
        return BookRun(self.source.market.risk_neutral(), self.book.portfolio, rule, Detail.BREAKDOWN)

    def curve_at(self, given: Curve, field: str) -> ZeroCurve:
        curve, warnings = curve_of(given, self.context, field, self.request.valuation_date)
        self.warnings += warnings + check_yields(curve, CHECKED_YEARS, field)
        return curve

    def prices(self, sums: dict[str, Sums]) -> Sequence[Sums]:
        return [sums[BASE]]

    def check_before_work(self, paths: int) -> None:
        for source in self.sources:
            self.warnings += self.book.price_warnings(source, paths)

    def valued_book(self, prepared: Arrays, merged: Arrays, notes: Sequence[str] = ()) -> dict[str, Any]:
        """The fields of `ValuedBook`. `notes` come first among its `rules`."""
        request, base, paths = self.request, self.sums(merged)[BASE], self.paths_used(prepared, merged)
        has_rule, names = request.rule is not None, list(request.products)
        files = (self.context.work_folder / rows_name(paths, chunk) for chunk in range(self.chunks(prepared)))
        rows = pl.DataFrame(
            np.concatenate([mapped_array(file) for file in files]), ROWS, orient="row"
        ).select(
            pl.lit(pl.Series("product", names).gather(self.book.portfolio.product_numbers)),
            pl.all(),
            net_cost=pl.col("guarantee_price") + pl.col("expenses") - pl.col("fee_income"),
        )
        return {
            **book_value(base, has_rule),
            **self.book.described(self, "valuation-skipped.csv"),
            "paths": paths,
            "products": [
                ProductValue(name=name, **book_value(base, has_rule, n)) for n, name in enumerate(names)
            ],
            "years": years_of(base),
            "rows_file": store_csv(self, self.book.with_ids(rows), "valuation-rows.csv"),
            "rules": [*notes, *self.book.readings(), *(rules_followed(request.rule) if request.rule else ())],
        }
