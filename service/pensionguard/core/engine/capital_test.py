"""The capital test at the end of a month.

The exact test takes the single holdings, a division and an exponential, so cheap bounds come first. The
critical value is convex in the account's weight. It therefore lies under the straight line (the chord)
between its values for the account's lightest and heaviest asset. By Hoeffding's lemma it is at least a known
share of that chord.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pensionguard.compiler import choice_among, formula
from pensionguard.core.arrays import LANES, Floats, Precision, Record
from pensionguard.core.bounds import is_below, per_unit
from pensionguard.core.engine.account import (
    CAPITAL,
    NEVER_TRIGGERED,
    OF_STRATEGY,
    OF_TEST,
    TRIGGERED,
    VALUE,
    WEIGHTED_SUM,
    Account,
)
from pensionguard.core.engine.tables import NO_TEST
from pensionguard.core.rules.registry import RULES
from pensionguard.core.rules.rule import Rule, critical_value, put_to_test
from pensionguard.core.vector.packs import (
    Pack,
    any_lane,
    fma,
    load,
    maximum,
    minimum,
    spread,
    store,
    where,
    width,
)


def trigger_bounds(stress: float, weights: Floats, precision: Precision) -> tuple[float, ...]:
    """The figures of `trigger_type` for an account with assets of these weights."""
    low, high = float(weights.min()), float(weights.max())
    at_low, at_high = math.exp(stress * low), math.exp(stress * high)
    slope = at_low * math.expm1(stress * (high - low)) / (high - low) if high > low else 0.0
    # The bounds are widened by more than rounding and JUST_BELOW can move the critical value.
    wider = 1 + (1e-10 if precision is np.float64 else 1e-5)
    least_share = math.exp(-((stress * (high - low)) ** 2) / 8) / wider**2
    return stress, max(at_low, at_high) * wider, (at_low - slope * low) * wider, slope * wider, least_share


@formula
def _zero_below_critical(rows: Floats, trigger: Record, lane: int, present_value: Pack, figure: Pack) -> Pack:
    value, weighted = load(rows, VALUE, lane), load(rows, trigger.weighted_row, lane)
    # Both sides are multiplied by the value, which spares the division.
    square = value * value
    chord = present_value * fma(weighted, trigger.chord_slope, value * trigger.chord_level)
    surely_below = square < chord * trigger.least_share_of_chord
    if not any_lane((square <= chord) & ~surely_below):
        return where(surely_below, 0.0, figure)
    critical = critical_value(present_value, per_unit(weighted, value), trigger.stress)
    return where(is_below(value, critical), 0.0, figure)


@formula
def zero_where_triggered(account: Account, lane: int, guarantee: float, figure: Pack) -> Pack:
    """The figure, but 0 where the last month ended below the strategy's critical value for this guarantee."""
    if len(account.critical_discounts) == 0:
        raise RuntimeError("A strategy that reads a critical value must have a critical_rule")
    present_value = guarantee * load(account.critical_discounts, account.month, lane)
    return _zero_below_critical(account.rows, account.triggers[OF_STRATEGY], lane, present_value, figure)


@formula
def needs_holdings(account: Account, discounts: Floats, wanted: Record) -> bool:
    """Whether something is sure to read them, or the test may be triggered on a lane for the first time."""
    if account.step.needs_holdings or not wanted.every_month:
        return bool(account.step.needs_holdings)
    rows, highest = account.rows, account.guarantee * account.triggers[OF_TEST].highest_multiple
    worst = spread(rows, 0.0)
    for lane in range(0, LANES, width(rows)):
        discount = load(discounts, account.month + 1, lane) * load(rows, NEVER_TRIGGERED, lane)
        worst = minimum(fma(discount, -highest, load(rows, VALUE, lane)), worst)
    return bool(any_lane(worst < 0))


@formula
def note_triggers(account: Account, discounts: Floats, wanted: Record) -> None:
    if not wanted.every_month:
        return
    rows, trigger, date = account.rows, account.triggers[OF_TEST], account.month + 1
    level, slope = account.guarantee * trigger.chord_level, account.guarantee * trigger.chord_slope
    tiny = account.guarantee * 1e-15  # With it, an empty account is below the chord too.
    worst = spread(rows, 0.0)
    for lane in range(0, LANES, width(rows)):
        discount, value = (
            load(discounts, date, lane) * load(rows, NEVER_TRIGGERED, lane),
            load(rows, VALUE, lane),
        )
        chord = discount * fma(load(rows, WEIGHTED_SUM, lane), slope, fma(value, level, tiny))
        worst = maximum(fma(-value, value, chord), worst)
    if not any_lane(worst > 0):
        return
    for lane in range(0, LANES, width(rows)):
        never = load(rows, NEVER_TRIGGERED, lane)
        # Lanes that were triggered before get no guarantee, so that they never call for the exact test.
        present_value = account.guarantee * load(discounts, date, lane) * never
        store(rows, NEVER_TRIGGERED, lane, _zero_below_critical(rows, trigger, lane, present_value, never))


def _under(rule: type[Rule]) -> Callable[[Any, Any], None]:
    capital, charges_untriggered = rule.capital, rule.charges_untriggered

    @formula
    def test_lanes(arrays: tuple[Floats, ...], figures: tuple[Record, float, int]) -> None:
        (rows, work, discounts, parameters), (trigger, guarantee, date) = arrays, figures
        for lane in range(0, LANES, width(rows)):
            value, present_value = load(rows, VALUE, lane), guarantee * load(discounts, date, lane)
            required = triggered = spread(rows, 0.0)
            if charges_untriggered or any_lane(value < present_value * trigger.highest_multiple):
                weight = per_unit(load(rows, WEIGHTED_SUM, lane), value)
                tested = put_to_test(value, guarantee, weight, present_value, trigger.stress)
                required = capital(tested, parameters)
                triggered = where(is_below(value, tested.critical), 1.0, 0.0)
            store(work, CAPITAL, lane, required)
            store(work, TRIGGERED, lane, triggered)

    return test_lanes


_test_under = choice_among([_under(rule) for rule in RULES.values()])


@formula
def test(account: Account, discounts: Floats, parameters: Floats, wanted: Record) -> None:
    """Fill in the rows CAPITAL and TRIGGERED."""
    if wanted.test != NO_TEST:
        figures = account.triggers[OF_TEST], account.guarantee, account.month + 1
        _test_under(wanted.test, (account.rows, account.work, discounts, parameters), figures)
