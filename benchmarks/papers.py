"""The five papers' figures, as text so that they keep their printed digits. A dash stands for none.

All are in percent, but for multiples, months and Goecke's accounts.
"""


def _table(text):
    rows = (line.split("|") for line in text.strip().splitlines())
    return {label.strip(): figures.split() for label, figures in rows}


# Maurer and Schlag, Table 9-1: years left by annual volatility.
CRITICAL_LEVELS = _table("""
    30 |  30.5  30.7  30.9  31.1  31.3  32.4  34.6  35.8
    25 |  37.2  37.5  37.7  38.0  38.2  39.5  42.3  43.7
    20 |  45.4  45.8  46.1  46.4  46.7  48.3  51.6  53.4
    15 |  55.5  55.9  56.2  56.6  57.0  59.0  63.1  65.2
    10 |  67.8  68.2  68.7  69.1  69.6  72.0  77.0  79.6
    5  |  82.7  83.3  83.8  84.4  85.0  87.9  94.0  97.2
    3  |  89.6  90.2  90.8  91.4  92.0  95.2 101.8 105.3
    2  |  93.3  93.9  94.5  95.2  95.8  99.1 106.0 109.6
    1  |  97.1  97.7  98.4  99.0  99.7 103.1 110.3 114.1
""")

# Table 9-4: term and strategy, by the years 1, 5, 10, 15 and 30.
EXPECTED_RETURNS = _table("""
    30, bonds      |   0.80  16.26  40.17  70.67 225.38
    30, stocks     |   1.38  29.09  78.78 154.06 731.60
    30, static     |   1.72  26.31  68.79 130.38 554.59
    30, life cycle |   1.38  29.09  78.78 140.13 384.93
    30, hedge      |   1.38  29.09  78.77 153.93 728.06
    15, bonds      |   0.80  16.26  40.17  70.67
    15, stocks     |   1.38  29.09  78.78 154.06
    15, static     |   1.08  22.44  58.03 107.36
    15, life cycle |   1.03  21.39  46.73  81.36
    15, hedge      |   1.33  26.07  67.40 126.54
""")

# Tables 9-5 to 9-7 at maturity: mean capital, its probability, and its mean where it is due.
CAPITAL_AT_MATURITY = _table("""
    30, bonds      |     0     0     -
    30, stocks     |  0.28  1.40 19.90
    30, static     |  0.04  0.25 14.71
    30, life cycle |     0     0     -
    30, hedge      |  0.08  0.64 13.29
    15, bonds      |     0     0     -
    15, stocks     |  1.67  8.98 18.63
    15, static     |  0.08  0.74 10.17
    15, life cycle | <0.01 <0.01  8.00
    15, hedge      |  0.06  0.62  9.95
""")

# The same before maturity, by term, strategy and year, where the probability is 0.01% or more.
CAPITAL_BEFORE_MATURITY = _table("""
    30, stocks, 15 |  0.01  0.07 11.59
    30, hedge, 15  | <0.01  0.01  9.00
    15, stocks, 5  |  0.07  0.67  9.92
    15, stocks, 10 |  0.68  4.78 14.31
    15, static, 10 |  0.01  0.06  8.75
    15, hedge, 10  |  0.01  0.08  8.90
""")

# Their text, by fund and year: expected return, shortfall probability, mean excess loss.
SHORTFALL = _table("""
    stocks, 1  |     - 48.09  8.62
    stocks, 20 |   270  2.72 16.53
    bonds, 1   |     -    37  1.63
    bonds, 7   |     -  <0.1     -
    bonds, 20  |   109     -     -
""")

# Their text: the share of paths on which the hedge switches, over 15 and 30 years.
SWITCHES = _table("""
    hedge | 98 26
""")

# Lahusen, section 3.3: the equity weight with 1, 19 and 20 years left.
HORIZON_WEIGHTS = _table("""
    equity | 12.02 87.86 92.25
""")

# Lahusen, note 19: the cost of the put over 1, 10 and 30 years.
PUTS = _table("""
    put |  7.98 24.84 41.63
""")

# Rudolf, Table 3, by limits and funding ratio: return, surplus volatility, shortfall risk, four weights.
ROY = _table("""
    free, 1.02    |   8.07   6.48   16.8  29.05  15.38  52.23   3.34
    free, 1.04    |   4.29   2.98   6.71 122.04 -27.43 -13.45  18.84
    free, 1.10    |   3.43   2.84   0.03 142.67 -36.93 -28.01  22.27
    limited, 1.02 |   6.49   4.81  16.85  70.00   0.00  21.62   8.38
    limited, 1.04 |   6.07   4.53   8.20  76.53   0.00  18.27   5.21
    limited, 1.10 |   5.70   4.62   0.39  84.20   0.00  12.61   3.19
""")

# Table 4: return and surplus volatility of the upper and the lower portfolio, and the upper one's weights.
TELSER = _table("""
    free, 1.04    |    7.88    6.39    2.95    2.39   36.66   11.88   46.85    4.61
    free, 1.10    |   22.04   23.59   -0.15    4.55 -307.27  170.22  289.76  -52.71
    limited, 1.04 |    7.42    6.02    5.19    4.22   57.47   12.53   22.66    7.34
    limited, 1.10 |     9.6   10.96     9.6   10.96    50.0    20.0     0.0    30.0
""")

# Maurer, Schlag and Stamos, Table II, by term and risk aversion: three percentiles, nominal and then real.
MULTIPLES = _table("""
    10, 1  |  0.99  1.53  2.43  0.88  1.35  2.17
    10, 2  |  0.99  1.53  2.43  0.88  1.35  2.17
    10, 3  |  1.00  1.52  2.38  0.89  1.35  2.11
    10, 4  |  1.04  1.49  2.21  0.92  1.32  1.96
    10, 5  |  1.07  1.46  2.06  0.95  1.30  1.83
    10, 6  |  1.09  1.44  1.95  0.96  1.28  1.74
    10, 7  |  1.10  1.42  1.87  0.97  1.26  1.67
    10, 8  |  1.11  1.40  1.81  0.98  1.25  1.61
    10, 9  |  1.12  1.39  1.76  0.99  1.24  1.57
    10, 10 |  1.13  1.38  1.72  0.99  1.23  1.54
    20, 1  |  1.31  2.55  5.33  1.04  2.02  4.18
    20, 2  |  1.31  2.55  5.33  1.04  2.02  4.18
    20, 3  |  1.33  2.52  5.14  1.06  1.99  4.02
    20, 4  |  1.39  2.41  4.53  1.10  1.91  3.56
    20, 5  |  1.43  2.31  4.04  1.12  1.83  3.17
    20, 6  |  1.45  2.24  3.69  1.14  1.77  2.91
    20, 7  |  1.46  2.17  3.43  1.15  1.72  2.70
    20, 8  |  1.47  2.12  3.24  1.16  1.68  2.55
    20, 9  |  1.48  2.08  3.10  1.16  1.65  2.44
    20, 10 |  1.48  2.05  2.98  1.17  1.62  2.35
    30, 1  |  1.82  4.41 11.92  1.30  3.14  8.33
    30, 2  |  1.82  4.41 11.92  1.30  3.14  8.33
    30, 3  |  1.86  4.32 11.21  1.33  3.07  7.85
    30, 4  |  1.93  4.01  9.40  1.37  2.85  6.58
    30, 5  |  1.97  3.75  7.99  1.40  2.66  5.62
    30, 6  |  1.98  3.56  7.04  1.41  2.52  4.92
    30, 7  |  1.99  3.40  6.37  1.42  2.42  4.46
    30, 8  |  2.00  3.28  5.88  1.42  2.33  4.13
    30, 9  |  2.00  3.18  5.50  1.42  2.26  3.87
    30, 10 |  2.00  3.10  5.21  1.42  2.21  3.67
    40, 1  |  2.60  7.63 26.67  1.70  4.93 16.88
    40, 2  |  2.60  7.63 26.67  1.70  4.93 16.88
    40, 3  |  2.65  7.39 24.50  1.73  4.77 15.52
    40, 4  |  2.73  6.68 19.45  1.78  4.31 12.27
    40, 5  |  2.76  6.10 15.80  1.80  3.93  9.98
    40, 6  |  2.76  5.65 13.36  1.80  3.65  8.48
    40, 7  |  2.75  5.31 11.73  1.79  3.44  7.45
    40, 8  |  2.74  5.06 10.59  1.79  3.27  6.72
    40, 9  |  2.73  4.85  9.73  1.78  3.13  6.17
    40, 10 |  2.71  4.68  9.08  1.76  3.03  5.75
""")

# Table III. Two rows are illegible in the copy at hand.
REPLACEMENT_RATIOS = _table("""
    10, 1  |   2.07   3.38   5.73
    10, 2  |   2.07   3.38   5.73
    10, 3  |   2.10   3.36   5.62
    10, 4  |   2.17   3.29   5.23
    10, 5  |   2.23   3.24   4.91
    10, 6  |   2.26   3.19   4.68
    10, 7  |   2.29   3.14   4.49
    10, 8  |   2.31   3.11   4.36
    10, 9  |   2.32   3.08   4.25
    10, 10 |   2.33   3.06   4.17
    20, 1  |   5.07  10.46  23.62
    20, 2  |   5.07  10.46  23.62
    20, 3  |   5.15  10.34  22.73
    20, 4  |   5.34   9.91  20.05
    20, 5  |   5.48   9.52  17.93
    20, 6  |   5.56   9.19  16.43
    20, 7  |   5.61   8.92  15.34
    20, 8  |   5.64   8.71  14.53
    20, 9  |   5.65   8.55  13.90
    20, 10 |   5.66   8.41  13.41
    30, 1  |   9.58  24.72  71.78
    30, 2  |   9.58  24.72  71.78
    30, 3  |   9.77  24.20  67.81
    30, 4  |  10.11  22.47  56.56
    30, 5  |  10.31  21.02  48.29
    30, 6  |  10.40  19.88  42.56
    30, 7  |  10.41  19.04  38.53
    30, 8  |  10.42  18.37  35.68
    30, 9  |  10.40  17.83  33.45
    30, 10 |      -      -      -
    40, 1  |  16.21  50.77 190.20
    40, 2  |  16.21  50.77 190.20
    40, 3  |  16.52  49.19 176.17
    40, 4  |  17.08  44.38 140.12
    40, 5  |  17.25  40.50 114.28
    40, 6  |  17.25  37.59  96.54
    40, 7  |  17.19  35.48  84.94
    40, 8  |  17.09  33.75  76.75
    40, 9  |  16.97  32.32  70.60
    40, 10 |      -      -      -
""")

# Goecke, section 2.4.1: the declaration, the accounts and the reserve ratio.
FIRST_MONTH = _table("""
    1967-02 | 6.866829  80.4591    21.12
""")

# Table 1, by investment and years: mean, lowest and highest return, and their deviation.
LUMP_SUMS = _table("""
    bond, 1        |   6.90  -5.02  19.49   4.97
    bond, 2        |   6.81  -2.38  15.19   3.58
    bond, 3        |   6.82  -0.39  14.23   2.91
    bond, 5        |   6.87   2.92  12.67   2.04
    bond, 10       |   7.04   4.35   8.88   1.10
    bond, 20       |   7.23   5.87   8.31   0.61
    bond, 30       |   7.20   6.44   7.75   0.37
    equity, 1      |  10.31 -55.09  85.33  23.62
    equity, 2      |   8.69 -36.41  54.11  16.72
    equity, 3      |   8.09 -31.68  45.01  13.29
    equity, 5      |   7.87 -13.83  31.64   9.64
    equity, 10     |   8.25  -3.07  17.86   5.07
    equity, 20     |   9.29   5.49  16.01   2.48
    equity, 30     |   9.34   6.45  11.09   0.80
    collective, 1  |   8.96   0.05  24.22   5.29
    collective, 2  |   8.98   1.25  20.86   4.73
    collective, 3  |   8.96   1.90  19.71   4.17
    collective, 5  |   8.97   3.64  17.09   3.14
    collective, 10 |   9.10   5.56  12.14   1.92
    collective, 20 |   9.52   8.43  11.52   0.90
    collective, 30 |   9.46   8.78   9.90   0.25
""")

# Table 2: volatility, largest drawdown, and the longest recovery in months.
PATH_RISKS = _table("""
    bond       |  3.66  6.98    18
    equity     | 19.99 68.29    86
    collective |  1.48  0.27    10
""")

# Table 3: mean, lowest and highest return.
SAVINGS_PLANS = _table("""
    bond, 10       |  7.01  3.88  9.32
    bond, 20       |  7.08  5.28  8.37
    bond, 30       |  7.04  6.08  8.04
    equity, 10     |  8.88 -5.91 23.09
    equity, 20     |  9.55  2.67 16.70
    equity, 30     |  9.62  6.21 13.61
    collective, 10 |  9.07  5.55 14.15
    collective, 20 |  9.71  7.59 12.00
    collective, 30 |  9.73  8.54 10.73
""")

# Section 2.4: lowest, highest and mean. The declaration is per month.
REFERENCE_MODEL = _table("""
    reserve ratio |  2.55 56.07 23.62
    equity share  |     0   100 57.28
    declaration   | -0.13  2.06  0.70
""")

# Table 8, first row: lowest, highest and mean; for the declaration the lowest, and the volatility.
WITHOUT_EQUITY = _table("""
    reserve ratio  |  9.26 31.08 23.64     -
    20-year return |  5.45  7.62  7.01     -
    declaration    |  0.21     -     -  0.47
""")
