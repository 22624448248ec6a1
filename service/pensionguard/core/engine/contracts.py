"""The contracts that a projection runs, as columns."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.core.funds import Funds
from pensionguard.core.plan import Costs, Plan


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

    @classmethod
    def of_plan(cls, plan: Plan, costs: Costs, funds: Funds) -> Self:
        """A single contract."""
        holdings = None if plan.opening_holdings is None else funds.by_asset(plan.opening_holdings)[None]
        guarantee = np.append(plan.opening_guarantee, plan.maturity_guarantee)[None]
        payments = np.array([plan.payments], float)
        opening_value = np.array([plan.opening_value], float)
        net = costs.net(payments, plan.transfers)
        return cls(funds, costs, payments, net, guarantee, opening_value, holdings)

    @classmethod
    def running(
        cls, funds: Funds, costs: Costs, holdings: Floats, guarantee: Floats, payments: Floats, level: float
    ) -> Self:
        """Contracts with today's holdings and guarantee. Each payment adds `level` times itself to that."""
        guarantees = np.column_stack([guarantee, guarantee[:, None] + level * np.cumsum(payments, axis=1)])
        return cls(funds, costs, payments, costs.net(payments), guarantees, holdings.sum(axis=1), holdings)

    def __len__(self) -> int:
        return len(self.payments)

    @property
    def months(self) -> int:
        return int(self.payments.shape[1])
