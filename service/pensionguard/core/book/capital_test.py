"""The capital test on accounts that the engine does not hold: today's, and those of the linear path.

One of the linear path is a combination of a few unit accounts. Its value is the sum of theirs, each times the
account's coefficient, and so is the sum of its weighted holdings.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pensionguard.compiler import choice_among, formula, lean_kernel
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats, Integers
from pensionguard.core.book.portfolio import Cohort
from pensionguard.core.book.tally import CAPITAL, TOTALS, TRIGGERED, VALUE
from pensionguard.core.bounds import is_below, per_unit
from pensionguard.core.markets.market import Block, Market
from pensionguard.core.rules.registry import RULES, number_of
from pensionguard.core.rules.rule import Rule, Tested, critical_value, put_to_test
from pensionguard.core.vector.packs import Pack, fma, load, spread, store, where, width


class Discounts:
    """The rule's present value of a guarantee of 1 that is due at the end of a term, in some months."""

    def __init__(self, market: Market, rule: Rule, months: Integers, term: int) -> None:
        self._months, left = len(months), term - months[months < term]
        self._bonds = market.zero_bonds(term - left, left / MONTHS_PER_YEAR) if len(left) else None
        self._powers = rule.discount_exponent(left)

    def on(self, block: Block) -> Floats:
        """By month and lane."""
        discounts = np.ones((self._months, LANES))
        if self._bonds is not None:
            self._bonds.price(block.factors, self._powers, discounts[: len(self._powers)])
        return discounts


class TodaysTest:
    """A cohort's test in month 0. In all but odd scenario sets, today's curve is the same on every lane."""

    def __init__(self, market: Market, rule: Rule, cohort: Cohort) -> None:
        funds, self._rule, self._cohort = cohort.book.funds, rule, cohort
        self._weights = rule.weights(funds, funds.reordered(market.volatilities, market.funds))
        self._discounts = Discounts(market, rule, np.zeros(1, int), cohort.term)
        self._last: tuple[bytes, Floats] = b"", np.zeros(0)

    def on(self, block: Block) -> Floats:
        """By lane: the cohort's value, capital and triggered contracts, as the first rows of `TOTALS`."""
        discounts = self._discounts.on(block)[0]
        if self._last[0] != discounts.tobytes():
            distinct = discounts[:1] if (discounts == discounts[0]).all() else discounts
            self._last = discounts.tobytes(), self._totals(distinct) * np.ones(LANES)
        return self._last[1]

    def _totals(self, discounts: Floats) -> Floats:
        holdings, guarantees, rule = self._cohort.holdings, self._cohort.columns["guarantee"], self._rule
        values, totals = holdings.sum(axis=1), np.empty((3, len(discounts)))
        with np.errstate(divide="ignore", invalid="ignore"):
            weights = per_unit((holdings * self._weights).sum(axis=1), values)
            tested = put_to_test(values, guarantees, weights, np.outer(discounts, guarantees), rule.stress)
            totals[CAPITAL] = rule.capital(tested, rule.padded_parameters).sum(axis=1)
        totals[VALUE], totals[TRIGGERED] = values.sum(), is_below(values, tested.critical).sum(axis=1)
        return totals


@dataclass(frozen=True)
class UnitAccounts:
    values: Floats
    """By report month, unit and lane."""
    weighted: Floats
    """Likewise: the sum of the holdings, each times the rule's weight."""
    same_mix: bool
    """Whether all accounts hold the same shares as the first unit, which is then never empty."""


class Combined(NamedTuple):
    """Accounts that are combinations of units."""

    coefficients: Floats
    """By account and unit."""
    guarantees: Floats
    """By report month and account."""
    in_force: Floats
    """Likewise."""


def add_combinations(
    rule: Rule, units: UnitAccounts, accounts: Combined, discounts: Floats, totals: Floats, lanes: int
) -> None:
    """Test the accounts in some report months, and add them to those months' totals."""
    arrays = units.values, units.weighted, discounts, rule.padded_parameters, totals
    _add_combinations(number_of(rule), accounts, arrays, (units.same_mix, rule.stress, lanes))


@formula
def combination(coefficients: Floats, account: int, units: Floats, first_row: int, lane: int) -> Pack:
    """The units' rows from `first_row` on, each times the account's coefficient, added up."""
    total = load(units, first_row, lane) * coefficients[account, 0]
    for unit in range(1, coefficients.shape[1]):
        total = fma(load(units, first_row + unit, lane), coefficients[account, unit], total)
    return total


def _under(rule: type[Rule]) -> Callable[[Any, Any], None]:
    capital = rule.capital

    @formula
    def add_months(accounts: Combined, others: tuple[tuple[Floats, ...], tuple[bool, float, int]]) -> None:
        (values, weighted, discounts, parameters, totals), (same_mix, stress, lanes) = others
        coefficients = accounts.coefficients
        for month in range(len(discounts)):
            first = month * coefficients.shape[1]
            for lane in range(0, lanes, width(totals)):
                discount = load(discounts, month, lane)
                weight = per_unit(load(weighted, first, lane), load(values, first, lane))
                multiple = critical_value(discount, weight, stress)
                inverse_multiple = 1 / multiple
                all_values = required = triggered = spread(totals, 0.0)
                for account in range(len(coefficients)):
                    value = combination(coefficients, account, values, first, lane)
                    guarantee, in_force = (
                        accounts.guarantees[month, account],
                        accounts.in_force[month, account],
                    )
                    if same_mix:  # Then no account needs an exponential or a division of packs.
                        cover = value * inverse_multiple * (1 / guarantee)
                        tested = Tested(value, guarantee, weight, multiple * guarantee, cover)
                    else:
                        own_weight = per_unit(
                            combination(coefficients, account, weighted, first, lane), value
                        )
                        tested = put_to_test(value, guarantee, own_weight, discount * guarantee, stress)
                    all_values = fma(value, in_force, all_values)
                    required = fma(capital(tested, parameters), in_force, required)
                    triggered += where(is_below(value, tested.critical), in_force, 0.0)
                for figure, amount in ((VALUE, all_values), (CAPITAL, required), (TRIGGERED, triggered)):
                    row = month * len(TOTALS) + figure
                    store(totals, row, lane, load(totals, row, lane) + amount)

    return add_months


_add_under = choice_among([_under(rule) for rule in RULES.values()])


@lean_kernel
def _add_combinations(
    rule: int, accounts: Combined, arrays: tuple[Floats, ...], figures: tuple[bool, float, int]
) -> None:
    _add_under(rule, accounts, (arrays, figures))
