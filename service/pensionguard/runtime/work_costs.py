"""What each unit of work takes, in seconds, as measured on one core with AVX2.

The estimates decide whether a request is answered directly, and how it is cut into chunks.
They are constants, and never measured at run time, so that one request gives the same chunks on any machine.
"""

# Reading, per byte of a file
TEXT_BYTE = 2e-8
PACKED_BYTE = 4e-7  # of a workbook or an archive
SERIES_BYTE = 2e-7
CURVE_BYTE = 6e-7
CAPITAL_BOOK_BYTE = 4e-8
CAPITAL_STRESS_BYTE = 3e-9
PROJECTED_BOOK_BYTE = 3e-8

# Scenarios, per path and month
GBM_MONTH = 5e-9
VASICEK_MONTH = 8e-9
SET_COLUMN_MONTH = 1.5e-9  # of a scenario set
SET_CURVE_MONTH = 1.5e-8
SHOCK_MONTH = 0.7e-9
FUND_MONTH = 0.4e-9
SCENARIO_STATISTICS_MONTH = 1e-9  # and fund
SCENARIO_FIGURE = 6e-9  # per path and reported figure
SCENARIO_CELL = 1e-7  # per cell of a file of scenarios

# A saver's plan, per path and strategy
STRATEGY_MONTH = 1e-9
STUDY_REPORT = 5e-9
PAYOUT_MONTH = 3e-9
PAYOUT_YEAR = 3e-8
LIFE_CYCLE_PATH = 1e-6
LIFE_CYCLE_SEARCH_MONTH = 18e-9
LIFE_CYCLE_PASS_MONTH = 3e-9
CANDIDATE_MONTH = {"constant": 0.3e-9, "falling": 0.3e-9, "rising": 0.3e-9, "cppi": 0.4e-9, "table": 1.5e-9}
CANDIDATE_FOLD = 30e-9

# Once for a request, or for each of its tasks
SMALL_STEP = 5e-3  # the least that a calculation with arrays takes
SERIES_FILE = 5e-3
EFFECTIVE_COSTS = 0.01
SEARCH_PLANNING = 0.05
CERTIFICATION_FINISH = 0.02
TARIFF_ROW = 2e-4
TARIFF_SHARE = 0.6  # of a single request's seconds, for a model saver whose scenarios are made already

# Without paths, per term or month of the request
LUMP_SUM_TERM = 1e-5
HORIZON_TERM = 2e-5
HISTORY_TERM = 5e-3
EFFECTIVE_COSTS_MONTH = 5e-5
LIFE_CYCLE_PLAN_MONTH = 1e-4
RECURSION = 3e-6  # per months^1.5

# Portfolios. A tuple has the coefficients of a polynomial in the number of assets, from the constant on.
FRONTIER = (0, 5e-4, 3e-6, 1.2e-8)
CORNER = (1.5e-4, 0, 1e-7)
FRONTIER_POINT = 3e-4
FRONTIER_FIGURE = 5e-7

# Fitting a market
FUND_PAIR = 1e-6
FUND_RETURN = 2e-7
CIR_FIT = 0.5
VASICEK_FIT = 1e-3
FILTER_START = 0.05
FILTER_MONTH = 2e-4
FILTER_SERIES_MONTH = 3e-6
FITTED_QUOTE = 1e-3

# A book
CRITICAL_LEVEL = 3e-7
CAPITAL_CONTRACT = 2e-5  # of those in a request
COHORT_BYTE_AND_PATH = 1e-8  # of a small book, before it is read
PROJECTION_SCENARIO_ROW = 1e-6
BOOK_SCENARIO_MONTH = 10e-9  # per path
COHORT, COHORT_BLOCK = 8e-4, 2.5e-4  # to set it up, and for each block of paths
GROUP, GROUP_BLOCK = 7e-4, 3e-4  # likewise, for each run of a valuation
CONTRACT_MONTH_SET_UP = 15e-9

# A book, per contract and path
CONTRACT_MONTH = 0.4e-9
WITH_FLOWS = 1.8, 2.5, 2.7  # factors on that, by a valuation's `Detail`
CONTRACT_REPORT = 1.5e-9
SAME_MIX_REPORT, OWN_MIX_REPORT = 0.45e-9, 2.2e-9  # on the linear path
CONTRACT_MATURITY = 1e-9
CONTRACT_QUANTILES = 8e-9

# The collective reserve
RESERVE_RULE_MONTH = 1.1e-8  # per path
RESERVE_REPORT = 4e-8  # per path
RESERVE_TERM = 8e-7  # per path
BACKTEST_FIGURE = 6e-7
BACKTEST_MONTH = 4e-8  # of one row: for the rule with its summaries, and again for each term
