"""A savings plan and its costs, worked out month by month. None of it depends on the market."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats
from pensionguard.core.funds import Funds

ACQUISITION_MONTHS = 60


@dataclass(frozen=True)
class Plan:
    payments: Floats
    """What arrives at the start of each month."""
    guarantee_level: float = 1.0
    guarantee_rate: float = 0.0
    opening_value: float = 0.0
    opening_paid: float = 0.0
    opening_equity: float | None = None
    opening_holdings: Mapping[str, float] | None = None
    """By asset name. They add up to `opening_value`. Without them, the strategy splits that value."""
    transfers: float = 0.0
    """The part of all `payments` that is capital from another contract. It bears no acquisition costs."""

    @property
    def months(self) -> int:
        return len(self.payments)

    @property
    def paid(self) -> Floats:
        """All that has been paid by the end of each month."""
        return self.opening_paid + np.cumsum(self.payments)

    @property
    def invested(self) -> Floats:
        """What a return from today on is earned on: the payments, and at first the opening value too."""
        return np.concatenate([[self.payments[0] + self.opening_value], self.payments[1:]])

    @property
    def opening_guarantee(self) -> float:
        """What the payments before the start guarantee at the plan's end."""
        growth: float = (1 + self.guarantee_rate) ** (self.months / MONTHS_PER_YEAR)
        return self.guarantee_level * self.opening_paid * growth

    @property
    def maturity_guarantee(self) -> Floats:
        """What the payments up to each month guarantee at the plan's end."""
        grown = self.payments * self._guaranteed_growth(self.months)
        return self.opening_guarantee + self.guarantee_level * np.cumsum(grown)

    @property
    def accrued_guarantee(self) -> Floats:
        """The guarantee with its interest up to the end of each month only. Shortfall is measured on it."""
        return self.maturity_guarantee / self._guaranteed_growth(self.months - 1)

    def _guaranteed_growth(self, months_from_start: int) -> Floats:
        years = (months_from_start - np.arange(self.months)) / MONTHS_PER_YEAR
        return np.power(1 + self.guarantee_rate, years)


@dataclass(frozen=True)
class Costs:
    equity_load: float = 0.0
    bond_load: float = 0.0
    contribution_rate: float = 0.0
    acquisition_rate: float = 0.0
    fixed_per_year: float = 0.0
    capital_rate: float = 0.0
    fund_rates: Mapping[str, float] = field(default_factory=dict)
    """By fund: an annual charge beside `capital_rate`."""
    acquisition_months: int | Literal["term"] = ACQUISITION_MONTHS
    """The acquisition costs are taken in equal parts over so many months, or over the term if it is less."""

    def acquisition_spread(self, term: int) -> int:
        """The number of months in which a plan of this term pays acquisition costs."""
        return term if self.acquisition_months == "term" else min(self.acquisition_months, term)

    def bought(self, funds: Funds) -> Floats:
        """By asset: what the units that 1 buys are worth, after the load."""
        loads = self.equity_load * funds.marks("equity") + self.bond_load * funds.marks("bond")
        loads[funds.matching_bond] = self.bond_load
        return 1 / (1 + loads)

    def kept(self, funds: Funds) -> Floats:
        """By asset: the share that a month's charges leave. Those of the strategy `zero_bond` bear none."""
        kept = ((1 - self.capital_rate) * (1 - funds.by_asset(self.fund_rates))) ** (1 / MONTHS_PER_YEAR)
        kept[funds.zero_bonds] = 1.0
        return kept

    def charges(self, funds: Funds) -> tuple[Floats, Floats]:
        """By asset, for each 1 that is left: what `capital_rate` takes in a month, and `fund_rates`."""
        before_fund_rates = (1 - funds.by_asset(self.fund_rates)) ** (-1 / MONTHS_PER_YEAR)
        return 1 / self.kept(funds) - before_fund_rates, before_fund_rates - 1

    @property
    def kept_per_month(self) -> float:
        """The share of a fund that `capital_rate` alone leaves each month."""
        return float((1 - self.capital_rate) ** (1 / MONTHS_PER_YEAR))

    def net(self, payments: Floats, transfers: float = 0.0) -> Floats:
        """What is left of each payment to invest. Where it is negative, the holdings pay.

        The last axis counts the months.
        """
        net = payments * (1 - self.contribution_rate) - self.fixed_per_year / MONTHS_PER_YEAR
        if self.acquisition_rate:
            months = self.acquisition_spread(payments.shape[-1])
            base = payments.sum(axis=-1, keepdims=True) - transfers
            net[..., :months] -= self.acquisition_rate * base / months
        return net


def contributions(months: int, first: float, growth: float = 0.0, stop_after: int | None = None) -> Floats:
    """A monthly contribution that rises by `growth` every twelve months."""
    amounts = first * np.power(1 + growth, np.arange(months) // MONTHS_PER_YEAR, dtype=float)
    if stop_after is not None:
        amounts[stop_after:] = 0
    return amounts
