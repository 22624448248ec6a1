"""The capital test on accounts that the engine does not hold: today's, and those of the linear path.

Such an account is a combination of a few unit accounts. Its value is the sum of theirs, each times the
account's coefficient, and so is the sum of its weighted holdings.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pensionguard.compiler import formula, lean_kernel
from pensionguard.core import capital
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats, Integers
from pensionguard.core.book.tally import CAPITAL, TOTALS, TRIGGERED, VALUE
from pensionguard.core.capital import CapitalRule, CrrRule
from pensionguard.core.funds import Funds
from pensionguard.core.markets.market import Block, Market
from pensionguard.core.vector.packs import Pack, fma, load, spread, store, where, width

_Parameters = tuple[bool, float, float, tuple[float, float, float]]


@dataclass(frozen=True)
class CapitalTest:
    """A rule, applied to the funds of a market."""

    rule: CapitalRule | CrrRule
    weights: Floats
    """By asset: the volatilities under BAKred's rule, and the risk weights under the CRR."""

    @classmethod
    def of(cls, rule: CapitalRule | CrrRule, funds: Funds, volatilities: Floats) -> "CapitalTest":
        if isinstance(rule, CrrRule):
            return cls(rule, funds.by_asset({name: rule.risk_weights.get(name, 0.0) for name in funds.names}))
        return cls(rule, funds.by_asset(dict(zip(funds.names, volatilities, strict=True))))

    @cached_property
    def _parameters(self) -> _Parameters:
        if isinstance(self.rule, CrrRule):
            return True, 0.0, 0.0, self.rule.factors
        return False, self.rule.stress, self.rule.minimum_charge, (0.0, 0.0, 0.0)

    def add_combinations(
        self,
        units: "UnitAccounts",
        coefficients: Floats,
        guarantees: Floats,
        discounts: Floats,
        in_force: Floats,
        totals: Floats,
        lanes: int,
    ) -> None:
        """Test accounts in some report months, and add them to those months' totals.

        `coefficients` is by account and unit, `guarantees` by month and account, and `discounts` by month.
        """
        arrays = units.values, units.weighted, coefficients, coefficients.sum(axis=0), guarantees, discounts
        _add_combinations(*arrays, units.same_mix, self._parameters, in_force, totals, lanes)


@dataclass(frozen=True)
class UnitAccounts:
    values: Floats
    """By report month, unit and lane."""
    weighted: Floats
    """Likewise: the sum of the holdings, each times its `CapitalTest.weights`."""
    same_mix: bool
    """Whether all accounts hold the same shares as the first unit, which is then never empty."""


class Discounts:
    """The rule's present value of a guarantee of 1 that is due at the end of a term, in some months."""

    def __init__(self, market: Market, test: CapitalTest, months: Integers, term: int) -> None:
        self._months, left = len(months), term - months[months < term]
        self._bonds = market.zero_bonds(term - left, left / MONTHS_PER_YEAR) if len(left) else None
        self._powers = (
            np.ones(len(left)) if isinstance(test.rule, CrrRule) else capital.discounted_share(left)
        )

    def on(self, block: Block) -> Floats:
        """By month and lane."""
        discounts = np.ones((self._months, LANES))
        if self._bonds is not None:
            self._bonds.price(block.factors, self._powers, discounts[: len(self._powers)])
        return discounts


@formula
def combination(coefficients: Floats, account: int, units: Floats, first_row: int, lane: int) -> Pack:
    """The units' rows from `first_row` on, each times the account's coefficient, added up."""
    total = load(units, first_row, lane) * coefficients[account, 0]
    for unit in range(1, coefficients.shape[1]):
        total = fma(load(units, first_row + unit, lane), coefficients[account, unit], total)
    return total


@lean_kernel
def _add_combinations(
    values: Floats,
    weighted: Floats,
    coefficients: Floats,
    coefficient_sums: Floats,
    guarantees: Floats,
    discounts: Floats,
    same_mix: bool,
    parameters: _Parameters,
    in_force: Floats,
    totals: Floats,
    lanes: int,
) -> None:
    is_crr, stress, minimum_charge, factors = parameters
    accounts, units = coefficients.shape
    for month in range(len(in_force)):
        first = month * units
        for lane in range(0, lanes, width(totals)):
            discount = load(discounts, month, lane)
            weight = capital.per_unit(load(weighted, first, lane), load(values, first, lane))
            all_values = required = triggered = spread(totals, 0.0)
            for unit in range(units):
                all_values = fma(load(values, first + unit, lane), coefficient_sums[unit], all_values)

            if same_mix and not is_crr:
                # The critical value is the same multiple of every guarantee, so no account needs an
                # exponential or a division of packs.
                inverse_multiple = 1 / capital.critical_value(discount, weight, stress)
                for account in range(accounts):
                    value = combination(coefficients, account, values, first, lane)
                    guarantee = guarantees[month, account]
                    cover = value * inverse_multiple * (1 / guarantee)  # Not below 1 without a guarantee.
                    share = capital.capital_share(cover, 1.0, minimum_charge)
                    required = fma(share, guarantee, required)
                    triggered += where(capital.is_below(cover, 1.0), 1.0, 0.0)
            else:
                for account in range(accounts):
                    value = combination(coefficients, account, values, first, lane)
                    guarantee = guarantees[month, account]
                    if not same_mix:
                        weighted_sum = combination(coefficients, account, weighted, first, lane)
                        weight = capital.per_unit(weighted_sum, value)
                    bound = discount * guarantee
                    if is_crr:
                        required += capital.crr_capital(value, bound, weight, factors)
                    else:
                        bound = capital.critical_value(bound, weight, stress)
                        required = fma(
                            capital.capital_share(value, bound, minimum_charge), guarantee, required
                        )
                    triggered += where(capital.is_below(value, bound), 1.0, 0.0)

            _add(totals, month, VALUE, lane, all_values * in_force[month])
            _add(totals, month, CAPITAL, lane, required * in_force[month])
            _add(totals, month, TRIGGERED, lane, triggered * in_force[month])


@formula
def _add(totals: Floats, month: int, figure: int, lane: int, amount: Pack) -> None:
    row = month * len(TOTALS) + figure
    store(totals, row, lane, load(totals, row, lane) + amount)
