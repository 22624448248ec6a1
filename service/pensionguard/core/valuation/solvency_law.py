"""The numbers of Solvency II's standard formula that a unit-linked book needs, by the date they apply from.

They are those of Delegated Regulation (EU) 2015/35, before and after Regulation (EU) 2026/269. `Regime.notes`
says which of them rest on transcriptions.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pensionguard.core.arrays import Floats

EQUITY_LOSSES = {1: 0.39, 2: 0.49}  # Article 169, by type
EQUITY_TYPES_CORRELATION, EQUITY_WITH_SPREAD = 0.75, 0.75  # Articles 168 and 164
MORTALITY_FACTOR, LONGEVITY_FACTOR, CATASTROPHE_RISE = 1.15, 0.8, 0.0015  # Articles 137, 138 and 143
LAPSE_UP_FACTOR, LAPSE_DOWN_FACTOR, MOST_LAPSE_DOWN, MASS_LAPSE = 1.5, 0.5, 0.2, 0.4  # Article 142
EXPENSE_FACTOR, EXPENSE_INFLATION_RISE = 1.1, 0.01  # Article 140
LIFE_CORRELATIONS = {  # Article 136
    ("mortality", "longevity"): -0.25,
    ("mortality", "expense"): 0.25,
    ("mortality", "catastrophe"): 0.25,
    ("longevity", "expense"): 0.25,
    ("longevity", "lapse"): 0.25,
    ("expense", "lapse"): 0.5,
    ("expense", "catastrophe"): 0.25,
    ("lapse", "catastrophe"): 0.25,
}
MARKET_WITH_LIFE = 0.25  # Directive 2009/138/EC, Annex IV
OPERATIONAL_SHARE = 0.25  # Article 204: of a year's expenses
FALLING_RATES_WITH_EQUITY = 0.5  # Article 164. With rising rates, both of their correlations are 0.

ByTerm = Mapping[float, float]
"""By years. It is linear between its entries, and flat beyond them."""


def _yearly(figures: str, beyond: ByTerm, unit: float) -> ByTerm:
    """The figures are for 1, 2, 3 years and so on."""
    return {**{years: int(each) / unit for years, each in enumerate(figures.split(), 1)}, **beyond}


def _at(table: ByTerm, years: Floats) -> Floats:
    return np.asarray(np.interp(years, list(table), list(table.values())))


# Articles 166 and 167: the share by which a rate moves, in percent, and from 2027 a shift in basis points.
_UP_2016 = _yearly("70 70 64 59 55 52 49 47 44 42 39 37 35 34 33 31 30 29 27 26", {90: 0.2}, 100)
_DOWN_2016 = _yearly("75 65 56 50 46 42 39 36 33 31 30 29 28 28 27 28 28 28 29 29", {90: 0.2}, 100)
_UP_2027 = _yearly(
    "61 53 49 46 45 41 37 34 32 30 30 30 30 29 28 28 27 26 26 25 25 24 24 23 22 "
    "22 21 21 20 20 20 20 20 20 20 20 21 21 21 21 21 21 21 21 21 21 21 21 21 21",
    {90: 0.2},
    100,
)
_DOWN_2027 = _yearly(
    "58 51 44 40 40 38 37 38 39 40 41 42 43 44 45 47 48 49 49 50 49 50 51 51 52 "
    "52 53 53 53 53 53 53 54 54 54 54 55 55 56 57 57 58 59 61 62 62 63 64 64 65",
    {90: 0.2},
    100,
)
_SHIFT_UP_2027 = _yearly(
    "214 186 172 161 158 144 130 119 112 105 105 105 105 102 98 98 95 91 91 88 87 85 82 80 78 "
    "76 74 72 70 69 70 71 71 71 71 72 72 72 73 73 74 74 75 75 75 75 75 74 74 73",
    {60: 0.0},
    10_000,
)
_SHIFT_DOWN_2027 = _yearly(
    "116 99 83 74 71 67 63 62 61 61 60 60 59 58 57 56 55 54 52 50 49 49 48 48 47 "
    "46 45 44 42 41 40 39 37 36 35 34 33 32 31 30 29 28 27 26 25 23 22 21 19 18",
    {60: 0.0},
    10_000,
)
_LEAST_RISE_2016 = 0.01
_FLOOR_2027: ByTerm = {7: -0.0125, 20: -0.00893}


@dataclass(frozen=True)
class Regime:
    applies_from: str
    most_adjustment: float
    """Of the equity loss, up or down (Article 172)."""
    falling_rates_with_spread: float
    cost_of_capital: float
    """Article 39."""
    yearly_decay: float
    """Of the risk margin's weight on later years, down to a half (Article 37)."""
    notes: tuple[str, ...]
    tabled_years: float = np.inf
    """Beyond this term, the law does not shock the curve by the table."""

    def rates_up(self, years: Floats, rates: Floats) -> Floats:
        """From annual zero rates to the shocked ones."""
        return np.asarray(rates + np.maximum(_LEAST_RISE_2016, _at(_UP_2016, years) * np.abs(rates)))

    def rates_down(self, years: Floats, rates: Floats) -> Floats:
        return np.where(rates < 0, rates, rates * (1 - _at(_DOWN_2016, years)))

    def margin_weights(self, years: int) -> Floats:
        return np.asarray(np.maximum(self.yearly_decay ** np.arange(years), 0.5))


class _Amended(Regime):
    def rates_up(self, years: Floats, rates: Floats) -> Floats:
        return rates * (1 + _at(_UP_2027, years)) + _at(_SHIFT_UP_2027, years)

    def rates_down(self, years: Floats, rates: Floats) -> Floats:
        lowered = rates * (1 - _at(_DOWN_2027, years)) - _at(_SHIFT_DOWN_2027, years)
        return np.minimum(np.maximum(lowered, _at(_FLOOR_2027, years)), rates)


REGIMES = {
    "2016": Regime(
        applies_from="2016-01-01",
        most_adjustment=0.10,
        falling_rates_with_spread=0.5,
        cost_of_capital=0.06,
        yearly_decay=1.0,
        notes=(
            "The standard formula of Delegated Regulation (EU) 2015/35, as it applies before 30 January "
            "2027.",
        ),
    ),
    "2027": _Amended(
        applies_from="2027-01-30",
        most_adjustment=0.13,
        falling_rates_with_spread=0.25,
        cost_of_capital=0.0475,
        yearly_decay=0.96,
        tabled_years=20,
        notes=(
            "The standard formula of Delegated Regulation (EU) 2015/35, as amended by Regulation (EU) "
            "2026/269 from 30 January 2027.",
            "The amended text of Articles 37, 166 and 167 was not at hand. The rate shocks rest on two "
            "transcriptions, and the formula for rising rates on one. The risk margin's weights rest on "
            "transcriptions and on accounts of the draft. The equity and life shocks rest on the first text "
            "and a transcription of the amended one.",
        ),
    ),
}
