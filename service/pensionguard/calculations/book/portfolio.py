"""A book with its products and savers, from the request and its file to the core's portfolio."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pensionguard.calculations.book.capital_run import store_csv
from pensionguard.calculations.book.rules import rule_of, weights_in_market
from pensionguard.calculations.markets.market_source import MarketSource
from pensionguard.calculations.markets.price_warnings import names_matching_bond, price_warnings
from pensionguard.calculations.products.mortality import life_table_of
from pensionguard.calculations.products.plans import costs_of
from pensionguard.calculations.products.strategies import check_baskets, strategy_of
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats, Integers
from pensionguard.core.book.decrements import DIVERSE, Mortality
from pensionguard.core.book.portfolio import Portfolio, Product
from pensionguard.core.engine.contracts import Provider
from pensionguard.core.funds import Funds
from pensionguard.core.holdings import sum_by_contract
from pensionguard.core.monthly import month_number
from pensionguard.core.plan import Costs, Plan
from pensionguard.core.rules.rule import Rule as CoreRule
from pensionguard.core.strategies.strategy import Strategy
from pensionguard.core.survival import OLDEST_AGE, LifeTable
from pensionguard.errors import InputError, within
from pensionguard.files.book import Book, read_book
from pensionguard.files.book_rows import Blame, Choice, Expected
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Calculation, Context
from pensionguard.runtime.parsed_files import Parsed
from pensionguard.schemas import portfolio as schemas
from pensionguard.schemas.book import BookSource
from pensionguard.schemas.capital import Rule
from pensionguard.schemas.common import first_few
from pensionguard.schemas.limits import MOST_MONTHS

_ARRAYS = ("held_assets", "product_numbers", "terms", "holdings")
_PAYMENTS = ("contribution", "allowance")
_KEPT_STRATEGIES = 4  # for each product. Cohorts come in the order of their terms.

_OF_SAVERS = (
    "Our reading of the savers: deaths and lapses fall at the month's end. A contract that lapses pays its "
    "value and loses its guarantee."
)
_OF_PAID_UP = (
    "Our reading of paid_up_rate: one account with the expected payment stands for the savers who stop "
    "paying and those who go on. That makes a guarantee a little too cheap."
)


class GivenBook:
    """The constructor refuses what it can without reading a file. The file is parsed once for all workers."""

    def __init__(
        self,
        request: schemas.BookOfProducts,
        rule: Rule | None,
        context: Context,
        markets: Sequence[MarketSource[Any]],
        place: str = "",
        reads_payments: bool = False,
    ) -> None:
        """The first of the `markets` gives the funds. No contract may run longer than any of them.

        `place` is the book's in a larger request. With `reads_payments`, even a paid-up book's are parsed.
        """
        self._place = place
        self.columns_read = list(dict.fromkeys([*request.needed_columns, *_PAYMENTS * reads_payments]))
        self.request, self._rule, self._context, self._markets = request, rule, context, markets
        self.funds = markets[0].funds
        self.first_month = month_number(request.valuation_date) + 1
        names = self.funds.asset_names
        for name, target in request.fund_map.items():
            if target not in names:
                message = f"is not one of the market's funds ({first_few(names)})"
                raise InputError.at(f"fund_map.{name}", message, target)
        self._assets = names | {name: names[target] for name, target in request.fund_map.items()}
        """For each name that the book may give a fund, its place among the market's assets."""
        self.products = [_product(*named, self.funds, rule) for named in request.products.items()]

    @property
    def seconds_to_read(self) -> float:
        return self._context.files[self.request.file].size * work_costs.PROJECTED_BOOK_BYTE

    @cached_property
    def portfolio(self) -> Portfolio:
        arrays, request = self.parsed.arrays, self.request
        return Portfolio(
            self.funds,
            self.products,
            self.first_month,
            request.allowance_month,
            **{name: arrays[name] for name in _ARRAYS},
            columns={name: arrays[name] for name in ("guarantee", *request.needed_columns) if name in arrays},
            mortality=Mortality(tuple(self._life_tables)),
        )

    @cached_property
    def _life_tables(self) -> list[LifeTable]:
        given = self.request.life_tables.items()
        return [life_table_of(table, self._context, self._placed(field), 0)[0] for field, table in given]

    def _placed(self, field: str) -> str:
        return f"{self._place}.{field}".lstrip(".")

    @cached_property
    def parsed(self) -> Parsed:
        """Its arrays make the portfolio. `places` tells where each of its `ids` stands there."""
        request, context = self.request, self._context
        ends = [
            (months, f"lies beyond the {months} months that the scenario set in {source.field} covers")
            for source in self._markets
            if (months := source.most_months()) is not None
        ]
        in_market = f"the market's funds or the names in fund_map ({first_few(self._assets)})"
        expected = Expected(
            Choice(list(self._assets), f"is not one of {in_market}; add it to fund_map"),
            Choice(
                list(request.products),
                f"is not one of the request's products ({first_few(request.products)})",
            ),
            self.columns_read,
            min(ends, default=None),
            self._impossible_savers,
        )
        file = context.files[request.file]

        def parse() -> Parsed:
            book = read_book(file.path, request, expected, context.limits)
            context.report(0.6)
            return _sorted(book, np.array(list(self._assets.values())), self._lacking_payments(book))

        reading = request.model_dump(include=set(BookSource.model_fields))
        choices = [list(self._assets.items()), list(request.products), expected.columns, expected.last_month]
        first_ages = [table.first_age for table in self._life_tables]
        with within(self._place):
            return context.parsed(
                ["book of products", file, reading, *choices, first_ages, request.paid_up], parse
            )

    def _impossible_savers(self, months: Mapping[str, Integers]) -> Iterator[Blame]:
        """`months` has the file's dates as month numbers, and its choices."""
        if "birth_date" in months:
            ages = (self.first_month - months["birth_date"]) // MONTHS_PER_YEAR
            unborn = months["birth_date"] >= self.first_month
            yield Blame(unborn, "birth_date", "lies after the valuation date")
            yield Blame(ages > OLDEST_AGE, "birth_date", f"makes the saver older than {OLDEST_AGE}")
            for sex, (field, table) in enumerate(
                zip(self.request.life_tables, self._life_tables, strict=True)
            ):
                uses = np.isin(months["sex"], (sex, DIVERSE)) if "sex" in months else True
                cause = f"makes the saver younger than {table.first_age}, the first age of {field}"
                yield Blame((ages < table.first_age) & ~unborn & uses, "birth_date", cause)
        if "start_date" in months:
            yield Blame(months["start_date"] > months["maturity"], "start_date", "lies after the maturity")
            if "birth_date" in months:
                before_birth = (months["start_date"] < months["birth_date"]) & ~unborn
                yield Blame(before_birth, "start_date", "lies before the saver's birth")

    def _lacking_payments(self, book: Book) -> list[str]:
        if self.request.paid_up or "contribution" in book.columns:
            return []
        if "allowance" in book.columns:
            return [
                "The file has no column of contributions, so only allowances are paid. If it has one under "
                "another header, name that in columns.contribution."
            ]
        return ["The file has no column of contributions or allowances, so no contract pays any more."]

    def risk_weights(self) -> Floats:
        """By asset, and NaN where the rule has none. Checking them may take a pass over the book."""
        weights, portfolio, fund_map = (
            np.full(self.funds.assets, np.nan),
            self.portfolio,
            self.request.fund_map,
        )
        with within(self._place):
            given = self._rule and weights_in_market(
                self._rule, self.funds, portfolio.assets_in_use, fund_map
            )
        for name, weight in (given or {}).items():
            weights[self.funds.index(name)] = weight
        return weights

    def rule(self, risk_weights: Floats) -> CoreRule | None:
        by_name = {
            name: float(np.nan_to_num(risk_weights[place])) for name, place in self.funds.asset_names.items()
        }
        return rule_of(self._rule, by_name if self._rule.weighted_funds else None) if self._rule else None

    def price_warnings(self, source: MarketSource[Any], paths: int) -> list[str]:
        holds = self.funds.matching_bond in self.portfolio.held_assets or names_matching_bond(self.request)
        warnings = price_warnings(source, self.portfolio.longest_term, paths, holds)
        has_cppi = any(product.strategy.type == "cppi" for product in self.request.products.values())
        if has_cppi and holds and source.given.model == "two_factor" and source.given.crashes is None:
            warnings.append(
                f"{source.field} has no crashes. A CPPI that holds the matching bond loses only in a sudden "
                "fall, so the price of its guarantee is likely far too low."
            )
        return warnings

    def warnings(self) -> list[str]:
        warnings = list(self.parsed.facts["warnings"])
        for _, _, more in self._tables_used().values():
            warnings += more
        stated = (self._rule and self._rule.risk_weights_given) or {}
        for name, fund in self.request.fund_map.items():
            if name in stated and (weight := {"cash": 0.0, **stated}.get(fund, stated[name])) != stated[name]:
                used = f"fund_map makes it {fund}, with {weight:g}"
                warnings.append(f"rule.risk_weights.{name} is not used: {used}.")
        return warnings

    def _tables_used(self) -> dict[str, Any]:
        if not (given := self.request.life_tables):
            return {}
        ages = self.first_month - self.portfolio.columns["birth_date"]
        youngest, oldest = ages.min() / MONTHS_PER_YEAR, (ages + self.portfolio.terms).max() / MONTHS_PER_YEAR
        lives = youngest, oldest, self.first_month // MONTHS_PER_YEAR
        return {
            field: life_table_of(table, self._context, self._placed(field), *lives)
            for field, table in given.items()
        }

    def readings(self) -> list[str]:
        """For a reply's `rules`."""
        return [_OF_SAVERS, *[_OF_PAID_UP] * any(product.paid_up_rate for product in self.products)]

    def described(self, calculation: Calculation[Any], name: str) -> dict[str, Any]:
        """The reply's fields on what was read. It stores the file of faults under this name."""
        faults = self.parsed.frames["faults"]
        return dict(self.parsed.facts["reading"]) | {
            "skipped_file": store_csv(calculation, faults, name) if len(faults) else None,
            "mortality_used": {field: used for field, (_, used, _) in self._tables_used().items()},
        }

    def with_ids(self, rows: pl.DataFrame) -> pl.DataFrame:
        """From rows in the portfolio's order to rows in the order of the ids."""
        return self.parsed.frames["ids"].hstack(rows[self.parsed.arrays["places"]])

    def place_of(self, trace: schemas.Trace) -> int:
        found = (self.parsed.frames["ids"]["contract_id"] == trace.contract_id).arg_true()
        if len(found) == 0:
            message = "is not the id of a contract in the book, or that contract was left out"
            raise InputError.at("trace.contract_id", message, trace.contract_id)
        return int(self.parsed.arrays["places"][found[0]])


def _product(name: str, given: schemas.Product, funds: Funds, rule: Rule | None) -> Product:
    field, factors, shares = f"products.{name}", given.lapse_factors, given.income_shares
    costs = costs_of(given.costs, funds, f"{field}.costs")
    check_baskets(given.strategy, funds, f"{field}.strategy")
    return Product(
        lru_cache(_KEPT_STRATEGIES)(
            partial(_strategy_for_term, given, costs, funds, rule, f"{field}.strategy")
        ),
        costs,
        given.guarantee_level,
        given.yearly_lapses,
        (tuple(factors.ratios), tuple(factors.factors)) if factors else None,
        given.paid_up_rate,
        given.contribution_growth,
        given.death_benefit == "guarantee",
        Provider(**dict(given.expenses), load_share=shares.loads, fund_rate_share=shares.fund_rates),
    )


def _strategy_for_term(
    given: schemas.Product, costs: Costs, funds: Funds, rule: Rule | None, field: str, term: int
) -> Strategy:
    return strategy_of(given.strategy, Plan(np.ones(term)), costs, funds, None, field, rule)


def _sorted(book: Book, assets: Integers, warnings: list[str]) -> Parsed:
    """By term, product, whether it pays, and id, so that nothing depends on the order of the file's rows."""
    ids = book.ids.to_frame("contract_id")
    # Shorter ids come first, so that 9 stands before 10.
    by_id = ids.select(pl.arg_sort_by(pl.col("contract_id").str.len_bytes(), "contract_id")).to_series()
    cohorts = np.minimum(book.terms, MOST_MONTHS) * (book.products.max() + 1) + book.products
    keys = (2 * cohorts + (book.columns.get("contribution", 0) > 0))[by_id.to_numpy()]
    ranks = np.argsort(keys.astype(np.min_scalar_type(keys.max())), kind="stable")
    order = by_id.to_numpy()[ranks]
    places = np.empty_like(ranks)
    places[ranks] = np.arange(len(ranks))

    held_assets, holdings = _holdings(book, assets[book.funds], order)
    columns: dict[str, NDArray[Any]] = book.columns | {
        "guarantee": book.guarantees,
        "product_numbers": book.products,
        "terms": book.terms,
        "due_days": book.due_days,
    }
    return Parsed(
        arrays={name: column[order] for name, column in columns.items()}
        | {"held_assets": held_assets, "holdings": holdings, "places": places},
        facts={"reading": book.reading.model_dump(), "warnings": book.warnings + warnings},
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
