"""The contracts that a run projects, as columns."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats
from pensionguard.core.funds import Funds
from pensionguard.core.plan import Costs, Plan


@dataclass(frozen=True)
class Savers:
    """Who holds the contracts. The first axis counts the contracts, or has one entry for all of them."""

    in_force: Floats
    """By date: the share that has neither died nor lapsed. With `lapse_factors` it leaves out the lapses."""
    deaths: Floats
    """By month: the share of those in force who die."""
    lapses: Floats
    """By month: the share of the others who lapse, before any factor."""
    lapse_factors: Floats | None = None
    """A line of `ramps` over the account's value per unit of guarantee."""
    guarantees_death: bool = False
    """Whether a death pays at least the guarantee."""

    @classmethod
    def who_stay(cls, months: int) -> Self:
        return cls(np.ones((1, months + 1)), np.zeros((1, months)), np.zeros((1, months)))


@dataclass(frozen=True)
class Provider:
    """Its own expenses, each a year, and its share of the charges that it may have to pass on."""

    per_contract: float = 0.0
    value_rate: float = 0.0
    inflation: float = 0.0
    load_share: float = 0.0
    fund_rate_share: float = 0.0

    def fixed_expenses(self, months: int) -> Floats:
        """By month, for one contract."""
        years = np.arange(months) / MONTHS_PER_YEAR
        return np.asarray(self.per_contract / MONTHS_PER_YEAR * (1 + self.inflation) ** years)

    def income_rates(self, costs: Costs, funds: Funds) -> Floats:
        """By asset: a month's income for each 1 that the charges leave."""
        on_capital, on_funds = costs.charges(funds)
        return on_capital + self.fund_rate_share * on_funds


@dataclass(frozen=True)
class Contracts:
    """Contracts that have the same term and the same costs. The first axis of every array counts them."""

    funds: Funds
    costs: Costs
    payments: Floats
    """By month: what arrives at the month's start."""
    net: Floats
    """By month: what `Costs.net` leaves of the payment. Where it is negative, the holdings pay."""
    guarantee: Floats
    """By date, from 0 to the term: what the payments before that date guarantee at maturity."""
    opening_value: Floats
    opening_holdings: Floats | None
    """By asset. None lets the strategy split the opening value."""
    savers: Savers
    provider: Provider = Provider()

    @classmethod
    def of_plan(cls, plan: Plan, costs: Costs, funds: Funds) -> Self:
        """A single contract, of a saver who lives and stays."""
        holdings = None if plan.opening_holdings is None else funds.by_asset(plan.opening_holdings)[None]
        guarantee = np.append(plan.opening_guarantee, plan.maturity_guarantee)[None]
        payments = np.array([plan.payments], float)
        opening_value = np.array([plan.opening_value], float)
        net = costs.net(payments, plan.transfers)
        return cls(
            funds, costs, payments, net, guarantee, opening_value, holdings, Savers.who_stay(plan.months)
        )

    def __len__(self) -> int:
        return len(self.payments)

    @property
    def months(self) -> int:
        return int(self.payments.shape[1])
