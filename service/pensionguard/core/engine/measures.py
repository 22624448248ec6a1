"""Measures: what they ask of the engine, and the accounts that it hands them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.core.capital import CapitalRule, CrrRule
from pensionguard.core.engine import account, reports
from pensionguard.core.markets.market import Block

Tally_co = TypeVar("Tally_co", covariant=True)

_USUAL_BAKRED = CapitalRule()


@dataclass(frozen=True)
class Reads:
    """What a measure needs of the accounts. The engine does no work for the rest."""

    months: Sequence[int] = ()
    """The report months, ascending, each from 1 to the term. Month m ends with the date m."""
    capital: CapitalRule | CrrRule | None = None
    """The rule for `Accounts.capital` and `Accounts.triggered`."""
    every_month: bool = False
    """Whether BAKred's test runs in every month, for the row `NEVER_TRIGGERED` of `Accounts.states`."""
    equity_share: bool = False
    purchases: bool = False
    """For `Accounts.equity_bought`."""
    cost_free: bool = False
    loads: bool = False
    weights: Floats | None = None
    """By asset, for `Accounts.weighted`. They cannot go with the CRR's rule, which has weights of its own."""
    summed: bool = False
    """Whether a batch has one report for all its accounts: their sums of value, capital and triggered."""
    bakred: CapitalRule = _USUAL_BAKRED
    """BAKred's rule, where a strategy needs it and `capital` is not that rule."""

    @property
    def holdings(self) -> bool:
        """Whether a report needs the single holdings, and not just their sum."""
        return self.capital is not None or self.equity_share or self.purchases or self.weights is not None


@dataclass(frozen=True)
class Accounts:
    """A batch of accounts on one block. Read it before the next batch is run on that block.

    Account number n is contract n // S under strategy n % S, where S counts the strategies. The last axis of
    every array counts the lanes, of which only the first `block.lanes` count.
    """

    block: Block
    numbers: slice
    states: Floats
    reports: Floats
    """By account, report month and figure, in the order of `reports.FIGURES`.

    It and `states` are for kernels, and may be in single precision. The properties are always in double.
    """

    @property
    def final_value(self) -> Floats:
        """By account: the value at maturity, before any top-up."""
        return self._state(account.VALUE)

    @property
    def loads(self) -> Floats:
        """By account: all that loads have taken from its payments."""
        return self._state(account.LOADS)

    @property
    def value(self) -> Floats:
        """By account and report month, as all that follow: the account's value at the month's end."""
        return self._figure("value")

    @property
    def capital(self) -> Floats:
        """The required capital, in money."""
        return self._figure("capital")

    @property
    def triggered(self) -> Floats:
        """1 if the capital test is triggered, else 0."""
        return self._figure("triggered")

    @property
    def equity_share(self) -> Floats:
        """The share in equity funds. NaN if the account is empty."""
        return self._figure("equity_share")

    @property
    def equity_bought(self) -> Floats:
        """The share in equity funds after the purchases and rebalancing at the month's start. 0 if empty."""
        return self._figure("equity_bought")

    @property
    def cost_free(self) -> Floats:
        """The value of an account without any costs that held the same shares, or cash where it was empty."""
        return self._figure("cost_free")

    @property
    def weighted(self) -> Floats:
        """The sum of the holdings, each times its entry in `Reads.weights`."""
        return self._figure("weighted")

    def _figure(self, name: str) -> Floats:
        return self.reports[:, :, reports.FIGURES.index(name)].astype(np.float64)

    def _state(self, row: int) -> Floats:
        return self.states[:, row].astype(np.float64)


class Measure(Protocol[Tally_co]):
    """An accumulator of figures. Its tallies of different blocks merge."""

    @property
    def reads(self) -> Reads: ...

    def add(self, accounts: Accounts) -> None: ...

    def tally(self) -> Tally_co: ...
