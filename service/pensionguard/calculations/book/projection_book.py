"""A book's file as the columns that its projection needs. It is parsed once, and every worker maps it."""

from dataclasses import replace

import numpy as np
import polars as pl

from pensionguard.core.arrays import Floats, Integers
from pensionguard.core.book.portfolio import Portfolio
from pensionguard.core.funds import CASH, Funds
from pensionguard.core.holdings import sum_by_contract
from pensionguard.core.monthly import month_number
from pensionguard.errors import InputError
from pensionguard.files.book import Book, read_book
from pensionguard.files.book_rows import Choice, Expected
from pensionguard.runtime.context import Context
from pensionguard.runtime.parsed_files import Parsed
from pensionguard.schemas.book import BookSource
from pensionguard.schemas.capital import CrrRule
from pensionguard.schemas.common import first_few
from pensionguard.schemas.limits import MOST_MONTHS
from pensionguard.schemas.projection import ProjectionRequest

_PAYMENTS = ("contribution", "allowance")


def parsed_book(
    request: ProjectionRequest, context: Context, assets: dict[str, int], last_month: tuple[int, str] | None
) -> Parsed:
    """Its arrays are the columns of a `Portfolio`, and `places`: where each id's contract stands in them.

    Its frames are the `ids` in their order and the `faults`. Its facts are the `reading` and the `warnings`.
    """
    in_market = f"the market's funds or the names in fund_map ({first_few(assets)})"
    in_request = f"the request's products ({first_few(request.products)})"
    expected = Expected(
        Choice(list(assets), f"is not one of {in_market}; add it to fund_map"),
        Choice(list(request.products), f"is not one of {in_request}"),
        () if request.paid_up else _PAYMENTS,
        last_month,
    )
    file = context.files[request.file]

    def parse() -> Parsed:
        book = read_book(file.path, request, expected, context.limits)
        context.report(0.6)
        if not request.paid_up and not book.amounts:
            warning = "The file has no column of contributions or allowances, so no contract pays any more."
            book = replace(book, warnings=[*book.warnings, warning])
        return _sorted(book, np.array(list(assets.values())), month_number(request.valuation_date))

    reading = request.model_dump(include=set(BookSource.model_fields))
    choices = [list(assets.items()), list(request.products), request.paid_up, last_month]
    return context.parsed(["book for a projection", file, reading, *choices], parse)


def assets_by_name(request: ProjectionRequest, funds: Funds) -> dict[str, int]:
    """For each name that the book may give a fund, its place among the market's assets."""
    own_names = [*funds.names, CASH]
    for name, target in request.fund_map.items():
        if target not in own_names:
            message = f"is not one of the market's funds ({first_few(own_names)})"
            raise InputError.at(f"fund_map.{name}", message, target)
    targets = {name: name for name in own_names} | request.fund_map
    return {name: funds.index(target) for name, target in targets.items()}


def risk_weights_of(request: ProjectionRequest, portfolio: Portfolio, assets: dict[str, int]) -> Floats:
    """By fund of the market. Each that an account can hold needs one, if the rule is the CRR.

    It may stand under the market's name, or as in a book run under the book's names that map to that fund.
    """
    funds, weights = portfolio.funds, np.zeros(len(portfolio.funds.names))
    if not isinstance(request.rule, CrrRule):
        return weights
    given = request.rule.risk_weights
    for asset in np.flatnonzero(portfolio.assets_in_use()[: funds.cash]):
        fund = funds.names[asset]
        mapped = {given[name] for name in request.fund_map if assets[name] == asset and name in given}
        if fund not in given and len(mapped) != 1:
            differ = ": the book's funds that map to it have different ones" if mapped else ""
            raise InputError.at(
                f"rule.risk_weights.{fund}", f"is required for this fund of the market{differ}"
            )
        weights[asset] = given[fund] if fund in given else mapped.pop()
    return weights


def _sorted(book: Book, assets: Integers, valuation_month: int) -> Parsed:
    """By product, term and id, so that nothing depends on the order of the file's rows."""
    ids = book.ids.to_frame("contract_id")
    # Shorter ids come first, so that 9 stands before 10.
    by_id = ids.select(pl.arg_sort_by(pl.col("contract_id").str.len_bytes(), "contract_id")).to_series()
    terms = np.maximum(book.maturities - valuation_month, 0)
    cohort_keys = (book.products * (MOST_MONTHS + 1) + terms)[by_id.to_numpy()]
    ranks = np.argsort(cohort_keys.astype(np.min_scalar_type(cohort_keys.max())), kind="stable")
    order = by_id.to_numpy()[ranks]
    places = np.empty_like(ranks)
    places[ranks] = np.arange(len(ranks))

    held_assets, holdings = _holdings(book, assets[book.funds], order)
    nothing = np.zeros(len(order))
    contributions, allowances = (book.amounts.get(name, nothing)[order] for name in _PAYMENTS)
    return Parsed(
        arrays={
            "held_assets": held_assets,
            "product_numbers": book.products[order],
            "terms": terms[order],
            "holdings": holdings,
            "guarantees": book.guarantees[order],
            "contributions": contributions,
            "allowances": allowances,
            "places": places,
        },
        facts={"reading": book.reading.model_dump(), "warnings": book.warnings},
        frames={"ids": ids[by_id], "faults": book.faults},
    )


def _holdings(book: Book, assets: Integers, order: Integers) -> tuple[Integers, Floats]:
    """The assets that are held, and each contract's value in each of them. `assets` is by holding."""
    held = np.flatnonzero(np.bincount(assets))
    holdings = np.empty((len(order), len(held)))
    for column, asset in enumerate(held):
        rows = np.flatnonzero(assets == asset)
        holdings[:, column] = sum_by_contract(book.values[rows], book.owners[rows], len(order))[order]
    return held, holdings
