"""The change of a book's value between two closes, in steps that each take one thing over from the later."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import polars as pl

from pensionguard.calculations.book.portfolio import GivenBook
from pensionguard.calculations.book.rules import rules_followed
from pensionguard.calculations.markets.sources import check_same_funds, in_order_of
from pensionguard.calculations.products.funds import check_names
from pensionguard.calculations.valuation.figures import book_value, change_of, difference, joined
from pensionguard.calculations.valuation.valued import Valued
from pensionguard.core.arrays import Integers
from pensionguard.core.valuation.runs import BookRun, Detail, Runs
from pensionguard.core.valuation.valuing import Sums
from pensionguard.errors import within
from pensionguard.files.book_rows import months_left
from pensionguard.runtime.declaration import Arrays, Context
from pensionguard.runtime.parsed_files import Parsed
from pensionguard.schemas.valuation_change import STEPS, ChangeReply, ChangeRequest, CloseValue, Step

_LEFT, *_OF_BOTH, _NEW = STEPS
_START = "start"
_FEW_SHARED = 0.1  # of the smaller book's ids

_OUR_READING = (
    "The order of the steps is our choice, and it matters: where two causes act together, the later step "
    "gets their joint effect. The step time drops the payments and fees of the months between, and the step "
    "accounts brings their effect back."
)


class ExplainChange(Valued[ChangeRequest]):
    """Explain why a book's value has changed since the last close.

    It takes the inputs of two valuations, and goes from the first to the second in eight steps: the contracts
    that left, time, the curve, the funds, the accounts, the rest of the market, the assumptions, and the new
    contracts. All steps meet the same random numbers, and they add up without a residual.
    """

    kind, route = "valuation_change", "valuation/change"
    request_type, reply_type = ChangeRequest, ChangeReply

    def __init__(self, request: ChangeRequest, context: Context) -> None:
        super().__init__(request, context)
        before, after = request.before, request.after
        first = self.market_at(before.market, "before.market", before.valuation_date)
        second = self.market_at(in_order_of(after.market, first.funds), "after.market", after.valuation_date)
        check_same_funds(second, first)
        check_names(request.fund_returns, first.funds, "fund_returns")
        with within("before"):
            self._before = self.books["before"] = GivenBook(before, before.rule, context, [first], "before")
        with within("after"):  # The step `accounts` needs its payments, even if it is paid up itself.
            self._after = self.books["after"] = GivenBook(
                after, after.rule, context, [second], "after", not before.paid_up
            )

    @cached_property
    def _matched(self) -> Parsed:
        """The places of the contracts in both books, of those that left, and of the new ones."""
        old, new = self._before.portfolio, self._after.portfolio

        def match() -> Parsed:
            same_ids = _keys(self._before).join(_keys(self._after), on="contract_id", suffix="_after")
            both = same_ids.filter(pl.col("product") == pl.col("product_after"))
            before, after = (both[name].to_numpy() for name in ("place", "place_after"))
            cohorts = (
                new.terms[after],
                self._terms_now(before),
                old.product_numbers[before],
                old.terms[before],
            )
            order = np.lexsort((before, *cohorts))
            left, fresh = (
                np.delete(np.arange(len(book)), places) for book, places in ((old, before), (new, after))
            )
            arrays = {"before": before[order], "after": after[order], _LEFT: left, _NEW: fresh}
            return Parsed(arrays, {"same_ids": len(same_ids)})

        return self.context.parsed(["matched books", self.request.before, self.request.after], match)

    def _terms_now(self, places: Integers) -> Integers:
        """Of the earlier book's contracts, counted from the later date."""
        after, due_days = self.request.after, self._before.parsed.arrays["due_days"][places]
        return np.maximum(months_left(due_days, after.valuation_date, after.month_count), 0).astype(np.int64)

    def parts(self) -> Sequence[Runs]:
        places, weights = self._matched.arrays, [book.risk_weights() for book in (self._before, self._after)]
        # An asset that is new in the later book may have no weight in the earlier rule.
        weights[0] = np.where(np.isnan(weights[0]), weights[1], weights[0])
        before, after = (
            BookRun(source.market.risk_neutral(), book.portfolio, book.rule(own), Detail.FIGURES)
            for source, book, own in zip(self.sources, self.books.values(), weights, strict=True)
        )
        parts: list[Runs] = [
            {_LEFT: replace(before, book=before.book.subset(places[_LEFT]))},
            self._steps(replace(before, book=before.book.subset(places["before"])), after),
            {_NEW: replace(after, book=after.book.subset(places[_NEW]))},
        ]
        return [runs for runs in parts if len(next(iter(runs.values())).book)]

    def _steps(self, start: BookRun, after: BookRun) -> Runs:
        """For the contracts in both books."""
        places = self._matched.arrays
        end = replace(after, book=after.book.subset(places["after"]))
        later = replace(start.book, terms=self._terms_now(places["before"]), first_month=end.book.first_month)
        time = replace(start, book=later, detail=Detail.NET_COST)
        curve = time.with_curve(after.curve)
        funds = curve.with_returns(self.request.fund_returns, replacing=True)

        # A date that only the earlier request needs is not read from the later book, and so stays.
        read, names = self._after.parsed.arrays, ("guarantee", *self.request.before.needed_columns)
        columns = {
            name: start.book.columns[name] for name in names[1:] if name not in self._after.columns_read
        }
        columns |= {name: read[name][places["after"]] for name in names if name in read}
        rows = {name: getattr(end.book, name) for name in ("terms", "held_assets", "holdings")}
        accounts = replace(curve, book=replace(later, **rows, columns=columns))
        runs = time, curve, funds, accounts, replace(accounts, market=after.market), end
        return {_START: start} | dict(zip(_OF_BOTH, runs, strict=True))

    def prices(self, sums: dict[str, Sums]) -> Sequence[Sums]:
        return joined(sums.get(_LEFT), sums.get(_START)), joined(sums.get(_OF_BOTH[-1]), sums.get(_NEW))

    def check_before_work(self, paths: int) -> None:
        request, shared = self.request, self._matched.facts["same_ids"]
        old, new = (len(book.portfolio) for book in self.books.values())
        if shared < _FEW_SHARED * min(old, new):
            first_ids = " and ".join(repr(book.parsed.frames["ids"][0, 0]) for book in self.books.values())
            self.warnings.append(
                f"The books have only {shared:,} ids in common, of {old:,} and {new:,}. So nearly all "
                "contracts count as left and new. Are the ids spelled differently? The first ones are "
                f"{first_ids}."
            )
        if request.after.valuation_date > request.before.valuation_date and not request.fund_returns:
            self.warnings.append(
                "fund_returns is not given, so the step accounts also holds what the funds have earned."
            )
        if (request.before.rule is None) != (request.after.rule is None):
            self.warnings.append("Only one of the closes has a rule, so the steps show no capital.")

    def finish(self, prepared: Arrays, merged: Arrays) -> ChangeReply:
        request, sums, places = self.request, self.sums(merged), self._matched.arrays
        ends, closes = self.prices(sums), (request.before, request.after)
        pairs = [(_LEFT, None), *pairwise([_START, *_OF_BOTH]), (None, _NEW)]
        has_rules = all(close.rule for close in closes)
        steps = [
            Step(
                name=name,
                contracts=len(places.get(name, places["before"])),
                change=change_of(
                    *difference(sums.get(later or ""), sums.get(earlier or ""), ends[0]), has_rules
                ),
            )
            for name, (earlier, later) in zip(STEPS, pairs, strict=True)
        ]
        before, after = (
            CloseValue(
                **book_value(own, close.rule is not None), **book.described(self, f"{side}-skipped.csv")
            )
            for own, close, (side, book) in zip(ends, closes, self.books.items(), strict=True)
        )
        notes = [_OUR_READING, *self._before.readings(), *self._after.readings()]
        notes += [note for close in closes if close.rule for note in rules_followed(close.rule)]
        paths = self.paths_used(prepared, merged)
        return ChangeReply(
            before=before,
            after=after,
            steps=steps,
            paths=paths,
            rules=list(dict.fromkeys(notes)),
            meta=self.meta(),
        )


def _keys(book: GivenBook) -> pl.DataFrame:
    places = book.parsed.arrays["places"]
    products = pl.Series(list(book.request.products)).gather(book.portfolio.product_numbers[places])
    return book.parsed.frames["ids"].with_columns(place=places, product=products)
