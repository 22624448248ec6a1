"""Every number of the German law from 2027, and of the EU annexes that it points to. Nothing else.

EStG is the income tax act, and AltZertG the act on the certification of pension contracts. The annexes are
those of Delegated Regulation (EU) 2017/653 (PRIIPs), as amended by 2021/2268. Amounts are in euros.
"""

from typing import NamedTuple

LAW = "Altersvorsorgereformgesetz of 26 May 2026 (BGBl. 2026 I Nr. 156), in force from 1 January 2027"
ANNEXES = "Delegated Regulation (EU) 2017/653, Annexes II, IV and VI, as amended by 2021/2268"
FIRST_YEAR = 2027

# The allowances, §§ 84 to 86 EStG. All are for one calendar year.
LEAST_CONTRIBUTIONS = 120.0
BASIC_ALLOWANCE = ((360.0, 0.5), (1800.0, 0.25))
"""Each band's upper end, and the share of the contributions in that band that the state adds."""
CHILD_SHARE, MOST_PER_CHILD = 1.0, 300.0
STARTER_BONUS, STARTER_AGE = 200.0, 25
CREDIT_MONTH = 5
"""The law names no month. So far, allowances have mostly arrived in May of the next year."""

# The terms of a contract, § 1 and § 2a AltZertG.
GUARANTEE_LEVELS = {"guarantee": (0.8, 1.0), "depot": (0.0,), "standard_depot": (0.0,)}
MOST_YEARLY_CONTRIBUTIONS = 6840.0
PAYOUT_AGES = (65, 70)
MOST_LUMP_SUM = 0.3
GUARANTEED_YEARS = (0, 10, 20)
VARIABLE_SHARES = (0.0, 0.2)
LEAST_DRAWDOWN_AGE, LEAST_DRAWDOWN_SHARE, MOST_RESET_MONTHS = 85, 0.8, 36
MOST_EFFECTIVE_COSTS = 0.01
"""For a standard depot only, as are the caps below."""


class EquityCap(NamedTuple):
    months_left: int
    share: float

    def month(self, term: int) -> int:
        """The month k after whose purchases and rebalancing it holds. The engine reports that as k + 1."""
        return max(term - self.months_left, 0)


EQUITY_CAPS = {
    "equity_five_years_before": EquityCap(60, 0.5),
    "equity_two_years_before": EquityCap(24, 0.3),
    "equity_at_payout": EquityCap(1, 0.3),
}

# Market risk, Annex II.
RISK_LEVEL = 0.025
RISK_QUANTILE, RISK_QUANTILE_SQUARED = 1.96, 3.842
CLASS_STARTS = (0.005, 0.05, 0.12, 0.2, 0.3, 0.8)
"""The VaR-equivalent volatilities at which the classes 2 to 7 begin."""
LEAST_PATHS = 10_000

# Performance scenarios, Annex IV.
SCENARIO_LEVELS = {"unfavourable": 0.1, "moderate": 0.5, "favourable": 0.9}
STRESS_LEVEL, FIRST_YEAR_STRESS_LEVEL = 0.05, 0.01
YEARS_FOR_A_MIDDLE_PERIOD = 10

# Costs, Annex VI.
COST_STEP = 0.001
