"""A book's contracts as columns, and its cohorts: the contracts that share a product and a term."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pensionguard.cancelling import check_cancelled
from pensionguard.core.arrays import MONTHS_PER_YEAR, Flags, Floats, Integers
from pensionguard.core.book.decrements import Decrement, Mortality, lapses_by_contract_year, remaining
from pensionguard.core.engine.contracts import Contracts, Provider, Savers
from pensionguard.core.funds import Funds
from pensionguard.core.plan import Costs
from pensionguard.core.ramps import ramps_through
from pensionguard.core.strategies.strategy import Strategy

Columns = Mapping[str, NDArray[Any]]
"""By contract, under the names of a request's `columns`. A date is a month's number."""

_LARGEST_COHORT = 8192  # A larger one is cut into several, which bounds the memory that it takes.
CONTRACTS_AT_ONCE = 1024
"""The engine takes several rows of months for each contract, so it gets at most so many."""


@dataclass(frozen=True)
class Product:
    strategy_for: Callable[[int], Strategy]
    """Builds the strategy for a term in months."""
    costs: Costs
    guarantee_level: float = 1.0
    lapse_rates: tuple[float, ...] = (0.0,)
    """By contract year. The last holds on."""
    lapse_factors: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    """Ratios of the value to the guarantee, and the factor on the lapses at each."""
    paid_up_rate: float = 0.0
    contribution_growth: float = 0.0
    guarantees_death: bool = False
    provider: Provider = field(default_factory=Provider)

    @property
    def lapses_react(self) -> bool:
        """Whether they depend on the market."""
        return self.lapse_factors is not None and any(self.lapse_rates)


@dataclass(frozen=True)
class Cohort:
    """Contracts with one product and one term. The first axis of its arrays counts them."""

    book: "Portfolio"
    product: Product
    term: int
    places: Integers
    """In the portfolio."""
    holdings: Floats
    """Today's, by asset."""
    columns: Columns

    def __len__(self) -> int:
        return len(self.places)

    def part(self, chosen: Flags | slice) -> Self:
        columns = {name: column[chosen] for name, column in self.columns.items()}
        return replace(self, places=self.places[chosen], holdings=self.holdings[chosen], columns=columns)

    def parts(self) -> Iterator[Self]:
        for first in range(0, len(self), CONTRACTS_AT_ONCE):
            yield (
                self if len(self) <= CONTRACTS_AT_ONCE else self.part(slice(first, first + CONTRACTS_AT_ONCE))
            )

    def column(self, name: str) -> NDArray[Any]:
        """0 if the book lacks it."""
        return self.columns[name] if name in self.columns else np.zeros(len(self))

    @property
    def allowance_due(self) -> Flags:
        """By month."""
        calendar_months = (self.book.first_month + np.arange(self.term)) % MONTHS_PER_YEAR + 1
        return np.asarray(calendar_months == self.book.allowance_month)

    @cached_property
    def schedules(self) -> Floats:
        """By month: the expected payment for a contribution of 1, and below it for an allowance of 1."""
        months = np.arange(self.term)
        paying = (1 - self.product.paid_up_rate) ** (months / MONTHS_PER_YEAR)
        growth = (1 + self.product.contribution_growth) ** (months // MONTHS_PER_YEAR)
        return np.array([growth * paying, self.allowance_due * paying])

    def _paid_by(self, schedules: Floats) -> Floats:
        paid = np.outer(self.column("contribution"), schedules[0])
        paid += np.outer(self.column("allowance"), schedules[1])
        return paid

    def guarantees_at(self, dates: Integers | slice) -> Floats:
        """By contract and date: the guarantee from the payments before that date."""
        so_far = np.zeros((2, self.term + 1))
        np.cumsum(self.schedules, axis=1, out=so_far[:, 1:])
        guarantees = self._paid_by(self.product.guarantee_level * so_far[:, dates])
        guarantees += self.columns["guarantee"][:, None]
        return guarantees

    @property
    def final_guarantees(self) -> Floats:
        return self.guarantees_at(np.array([self.term]))[:, 0]

    def savers(self) -> Savers:
        book, product = self.book, self.product
        alike = not book.mortality.tables and len(product.lapse_rates) == 1
        some = self.part(slice(1)) if alike else self
        sexes = some.column("sex") * (len(book.mortality.tables) > 1)
        deaths = book.deaths.by_month(sexes, book.first_month - some.column("birth_date"), self.term)
        lapses = lapses_by_contract_year(product.lapse_rates, self.term).by_month(
            0 * sexes, book.first_month - some.column("start_date"), self.term
        )
        line = None
        if product.lapse_factors and product.lapses_react:
            ratios, factors = (np.array(each, float) for each in product.lapse_factors)
            line = ramps_through(ratios, factors[None])[0]
        return Savers(remaining(deaths, lapses, line is None), deaths, lapses, line, product.guarantees_death)

    def in_force_at(self, dates: Integers) -> Floats:
        """By contract and date: as `Savers.in_force`."""
        shares = np.ones((len(self), len(dates)))
        if self.book.deaths.rates.any() or any(self.product.lapse_rates):
            for first, part in zip(range(0, len(self), CONTRACTS_AT_ONCE), self.parts(), strict=True):
                shares[first : first + len(part)] = part.savers().in_force[:, dates]
        return shares

    def contracts(self) -> Contracts:
        costs, payments = self.product.costs, self._paid_by(self.schedules)
        columns = payments, costs.net(payments), self.guarantees_at(slice(None))
        opening = self.holdings.sum(axis=1), self.holdings
        return Contracts(self.book.funds, costs, *columns, *opening, self.savers(), self.product.provider)


@dataclass(frozen=True, eq=False)
class Portfolio:
    """The contracts, sorted so that cohorts stand together, and what is assumed of them.

    A stress is a copy with other assumptions, which shares the arrays.
    """

    funds: Funds
    products: Sequence[Product]
    first_month: int
    """The number of month 0, which is the calendar month after the valuation date's."""
    allowance_month: int
    held_assets: Integers
    """The assets that any contract holds today."""
    product_numbers: Integers
    terms: Integers
    """By contract: the months left."""
    holdings: Floats
    """By contract, for each of `held_assets`."""
    columns: Columns
    mortality: Mortality = field(default_factory=Mortality)
    revaluation: Floats | None = None
    """By term and asset: a factor on today's holdings."""

    def __len__(self) -> int:
        return len(self.terms)

    @cached_property
    def longest_term(self) -> int:
        return int(self.terms.max(initial=0))

    @cached_property
    def deaths(self) -> Decrement:
        return self.mortality.decrement(self.first_month, self.longest_term)

    def subset(self, places: Integers) -> Self:
        arrays = {name: getattr(self, name)[places] for name in ("product_numbers", "terms", "holdings")}
        return replace(
            self, **arrays, columns={name: column[places] for name, column in self.columns.items()}
        )

    def cohort_starts(self, places: range | None = None) -> Integers:
        """Where the term or the product changes within this range, or within the book."""
        first, end = (0, len(self)) if places is None else (places.start, places.stop)
        terms, numbers = (np.diff(each[first:end], prepend=-1) for each in (self.terms, self.product_numbers))
        return first + np.flatnonzero((terms != 0) | (numbers != 0))

    def cohorts(self, places: range | None = None) -> Iterator[Cohort]:
        """Those of the contracts in this range, or of all."""
        end = len(self) if places is None else places.stop
        for start, stop in pairwise([*self.cohort_starts(places).tolist(), end]):
            for begin in range(start, stop, _LARGEST_COHORT):
                check_cancelled()
                yield self.cohort(slice(begin, min(begin + _LARGEST_COHORT, stop)))

    def cohort(self, own: slice) -> Cohort:
        """The contracts must have one product and one term."""
        term, holdings = int(self.terms[own.start]), np.zeros((own.stop - own.start, self.funds.assets))
        holdings[:, self.held_assets] = self.holdings[own]
        if self.revaluation is not None:
            holdings *= self.revaluation[term]
        product, places = self.products[self.product_numbers[own.start]], np.arange(own.start, own.stop)
        columns = {name: np.asarray(column[own]) for name, column in self.columns.items()}
        return Cohort(self, product, term, places, holdings, columns)

    def final_guarantees(self) -> Floats:
        return np.concatenate([cohort.final_guarantees for cohort in self.cohorts()])

    def terms_by_product(self) -> dict[int, list[int]]:
        """By product number: the terms above 0 that occur, the longest first."""
        starts = self.cohort_starts()
        found: dict[int, set[int]] = {}
        for number, term in zip(
            self.product_numbers[starts].tolist(), self.terms[starts].tolist(), strict=True
        ):
            if term:
                found.setdefault(number, set()).add(term)
        return {number: sorted(terms, reverse=True) for number, terms in found.items()}

    def assets_in_use(self) -> Flags:
        """By asset: whether any contract holds it today, or may buy it."""
        in_use = np.isin(np.arange(self.funds.assets), self.held_assets)
        for number, terms in self.terms_by_product().items():
            for term in terms:
                check_cancelled()
                strategy = self.products[number].strategy_for(term)
                in_use |= strategy.assets_bought
                if strategy.rule is not None:  # Its baskets are the same for every term.
                    break
        return in_use
