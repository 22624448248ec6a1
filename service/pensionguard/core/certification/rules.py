"""Every table and threshold of the rules, and nothing else."""

from typing import NamedTuple

GERMAN_RULES = "AltvPIBV, as of August 2026. The law changes on 1 January 2027."
PEPP_RULES = "Commission Delegated Regulation (EU) 2021/473, Article 14 and Annex III"


class RiskClass(NamedTuple):
    """Annual effective returns before costs."""

    gross_return: float
    scenarios: tuple[float, ...]


RISK_CLASSES = {
    1: RiskClass(0.02, (0.01, 0.015, 0.02, 0.03)),
    2: RiskClass(0.03, (0.005, 0.02, 0.03, 0.04)),
    3: RiskClass(0.04, (0.0, 0.02, 0.04, 0.05)),
    4: RiskClass(0.05, (-0.01, 0.02, 0.05, 0.06)),
    5: RiskClass(0.06, (-0.02, 0.02, 0.06, 0.08)),
}
COST_STEP = 0.0001
TRANSFER_YEARS = (1, 5, 12, 20, 30)
GERMAN_TERMS = (12, 20, 30, 40)
WORST_SHARE = 0.2

REAL_CAPITAL_LEVELS = (0.05, 0.15, 0.5, 0.85)
STRESS_LEVEL, MOST_STRESSED_LOSS = 0.05, 0.2
INFLATION_YEARS, LEAST_BEATING_INFLATION = 40, 0.8
SHORT_TERM_YEARS, LEAST_RECOUPING_SHORT, LEAST_RECOUPING = 10, 0.8, 0.925


class Bands(NamedTuple):
    """The upper bounds of categories 1, 2 and 3. A figure above a bound is in the next category."""

    not_beating_inflation: tuple[float, ...]
    expected_shortfall: tuple[float, ...]
    reward: tuple[float, ...]


BANDS_BY_YEARS = {
    10: Bands((0.36, 0.4325, 0.5055), (0.08, 0.1125, 0.1455), (0.93, 0.985, 1.045)),
    20: Bands((0.27, 0.2925, 0.3155), (0.13, 0.165, 0.201), (1.08, 1.165, 1.255)),
    30: Bands((0.17, 0.1975, 0.2255), (0.17, 0.2025, 0.2355), (1.3, 1.45, 1.61)),
    40: Bands((0.1375, 0.1655, 0.1935), (0.2, 0.23, 0.265), (1.7, 2.03, 2.36)),
}
