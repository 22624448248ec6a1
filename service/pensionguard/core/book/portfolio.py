"""A book's contracts as columns, and its cohorts: the contracts that share a product and a term."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from pensionguard.cancelling import check_cancelled
from pensionguard.core.arrays import MONTHS_PER_YEAR, Flags, Floats, Integers
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.funds import Funds
from pensionguard.core.plan import Costs
from pensionguard.core.strategies.strategy import Strategy

_LARGEST_COHORT = 8192  # A larger one is cut into several, which bounds the memory that it takes.


@dataclass(frozen=True)
class Product:
    strategy_for: Callable[[int], Strategy]
    """Builds the strategy for a term in months."""
    costs: Costs
    guarantee_level: float = 1.0
    lapse_rate: float = 0.0

    def in_force(self, months: Integers | int) -> Floats:
        """The share of contracts that have not lapsed after so many months."""
        return np.asarray((1 - self.lapse_rate) ** (np.asarray(months) / MONTHS_PER_YEAR))


@dataclass(frozen=True)
class Cohort:
    """Contracts with one product and one term. The first axis of the last five arrays counts them."""

    funds: Funds
    product: Product
    allowance_due: Flags
    """By month of the term."""
    places: Integers
    """In the portfolio."""
    holdings: Floats
    """Today's, by asset."""
    guarantees: Floats
    """Today's."""
    contributions: Floats
    allowances: Floats

    def __len__(self) -> int:
        return len(self.places)

    @property
    def term(self) -> int:
        return len(self.allowance_due)

    def part(self, chosen: Flags | slice) -> Self:
        names = ("places", "holdings", "guarantees", "contributions", "allowances")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def guarantees_at(self, months: Integers) -> Floats:
        """By month and contract: the guarantee once the payments of so many months have arrived."""
        allowances_paid = np.append(0, np.cumsum(self.allowance_due))[months]
        paid = np.outer(months, self.contributions) + np.outer(allowances_paid, self.allowances)
        return np.asarray(self.guarantees + self.product.guarantee_level * paid)

    @property
    def final_guarantees(self) -> Floats:
        return np.asarray(self.guarantees_at(np.array([self.term]))[0])

    def contracts(self) -> Contracts:
        payments = self.contributions[:, None] + np.outer(self.allowances, self.allowance_due)
        costs, level = self.product.costs, self.product.guarantee_level
        return Contracts.running(self.funds, costs, self.holdings, self.guarantees, payments, level)


@dataclass(frozen=True)
class Portfolio:
    """The contracts, sorted by product and term. The first axis of the last six arrays counts them."""

    funds: Funds
    products: Sequence[Product]
    first_allowance: int
    """The month k, from 0 to 11, in which the first allowance arrives."""
    held_assets: Integers
    """The assets that any contract holds today."""
    product_numbers: Integers
    terms: Integers
    """The months left."""
    holdings: Floats
    """For each of `held_assets`."""
    guarantees: Floats
    contributions: Floats
    """A month."""
    allowances: Floats
    """A year."""

    def __len__(self) -> int:
        return len(self.terms)

    def cohorts(self, places: range | None = None) -> Iterator[Cohort]:
        """Those of the contracts in this range, or of all."""
        first, end = (0, len(self)) if places is None else (places.start, places.stop)
        changes = (np.diff(self.terms[first:end]) != 0) | (np.diff(self.product_numbers[first:end]) != 0)
        for start, stop in pairwise([first, *(first + 1 + np.flatnonzero(changes)).tolist(), end]):
            for begin in range(start, stop, _LARGEST_COHORT):
                check_cancelled()
                yield self._cohort(slice(begin, min(begin + _LARGEST_COHORT, stop)))

    def _cohort(self, own: slice) -> Cohort:
        holdings = np.zeros((own.stop - own.start, self.funds.assets))
        holdings[:, self.held_assets] = self.holdings[own]
        return Cohort(
            self.funds,
            self.products[self.product_numbers[own.start]],
            np.arange(self.terms[own.start]) % MONTHS_PER_YEAR == self.first_allowance,
            np.arange(own.start, own.stop),
            holdings,
            self.guarantees[own],
            self.contributions[own],
            self.allowances[own],
        )

    def final_guarantees(self) -> Floats:
        return np.concatenate([cohort.final_guarantees for cohort in self.cohorts()])

    def assets_in_use(self) -> Flags:
        """By asset: whether any contract holds it today, or may buy it."""
        in_use = np.isin(np.arange(self.funds.assets), self.held_assets)
        for cohort in self.cohorts():
            if cohort.term:
                in_use |= assets_bought(cohort.product.strategy_for(cohort.term))
        return in_use

    def run_off(self, months: Integers) -> tuple[Floats, Floats]:
        """The number of contracts in force at these months, and their guarantees. No market affects them."""
        in_force, guarantees = np.zeros(len(months)), np.zeros(len(months))
        for cohort in self.cohorts():
            reached = months[months <= cohort.term]
            shares = cohort.product.in_force(reached)
            in_force[: len(reached)] += shares * len(cohort)
            guarantees[: len(reached)] += shares * cohort.guarantees_at(reached).sum(axis=1)
        return in_force, guarantees


def assets_bought(strategy: Strategy) -> Flags:
    """By asset: whether it is in one of the strategy's baskets in any month."""
    baskets = [strategy.risky] if strategy.safe is None else [strategy.risky, strategy.safe]
    return np.asarray(np.vstack(baskets).any(axis=0))
