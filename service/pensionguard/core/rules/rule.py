"""What every capital rule offers.

A rule discounts the guarantee to its present value, and gives each asset a weight. An account's weight is the
mean of those, weighted by value. The test is triggered where the account is below its `critical_value`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from pensionguard.compiler import formula
from pensionguard.core.arrays import Floats
from pensionguard.core.funds import Funds
from pensionguard.core.markets.market import whole_term
from pensionguard.core.vector.elementary import exp
from pensionguard.core.vector.packs import Pack

MOST_PARAMETERS = 8


class Tested(NamedTuple):
    """Accounts under the test: NumPy arrays, or in a kernel packs of lanes."""

    value: Pack
    guarantee: Pack
    weight: Pack
    critical: Pack
    cover: Pack
    """The value over the critical value. NaN or infinite without a guarantee."""


@dataclass(frozen=True, kw_only=True)
class Rule(ABC):
    risk_weights: Mapping[str, float] | None = None
    """By name, and 0 for an asset that is not named. With None, an asset's weight is its volatility."""

    notes: ClassVar[tuple[str, ...]]
    """For a reply: the text that the rule follows, its date, and where the method is our reading."""
    charges_untriggered: ClassVar[bool]
    """Whether an account at or above its critical value can need capital."""

    @property
    def stress(self) -> float:
        """See `critical_value`."""
        return 0.0

    discount_exponent = staticmethod(whole_term)
    """By months left: the guarantee is discounted by a zero bond's price, raised to this power."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[float, ...]:
        """What `capital` reads."""

    @staticmethod
    @abstractmethod
    def capital(tested: Tested, parameters: Floats) -> Pack:
        """The required capital, in money. It must be a `formula`, since kernels call it too."""

    def details(self, tested: Tested, present_value: Floats, cents: Floats) -> dict[str, Floats]:
        """The rule's own fields of an `Assessment`. `cents` is the required capital."""
        return {}

    def weights(self, funds: Funds, volatilities: Floats) -> Floats:
        """By asset, as are the volatilities."""
        if self.risk_weights is None:
            return volatilities
        return funds.by_asset({name: self.risk_weights.get(name, 0.0) for name in funds.asset_names})

    @property
    def padded_parameters(self) -> Floats:
        return np.array([*self.parameters, *[0.0] * (MOST_PARAMETERS - len(self.parameters))])


@formula
def critical_value(present_value: Pack, weight: Pack, stress: float) -> Pack:
    """The account value below which the test is triggered. Without a stress it is the present value."""
    return present_value * exp(stress * weight) if stress else present_value


@formula
def put_to_test(value: Pack, guarantee: Pack, weight: Pack, present_value: Pack, stress: float) -> Tested:
    critical = critical_value(present_value, weight, stress)
    return Tested(value, guarantee, weight, critical, value / critical)
