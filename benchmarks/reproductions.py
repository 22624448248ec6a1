"""The requests that reproduce each paper. Each function yields its part of the page: text and comparisons."""

import math
import tempfile
from functools import cache
from pathlib import Path

from benchmarks import papers
from benchmarks.comparison import Comparison
from pensionguard.schemas.markets import PRESETS
from tests.asking import calculate, example
from tests.calculations.valuation.books import LIFELIB, lifelibs_example

STUDY_PATHS, LIFE_CYCLE_PATHS, SEED = 1_000_000, 20_000, 1
_GERMANY = "germany-1973-2001"
_LOADS = {"equity_load": 0.05, "bond_load": 0.03}
_CAPITAL = ("mean_capital", "capital_probability", "mean_conditional_capital")
_STEPS = {15: {0: 0.4, 61: 0.1}, 30: {0: 1, 121: 0.7, 181: 0.4, 241: 0.1}}


def _percent(figures, *names):
    """The named figures of a reply, or all of a list."""
    chosen = [figures[name] for name in names] if names else figures
    values = [each["value"] if isinstance(each, dict) else each for each in chosen]
    return [None if value is None else 100 * value for value in values]


def _each_row(printed, compute):
    """`compute` gets the parts of each row's label, with whole numbers as such."""
    return printed, {
        label: compute(*(int(part) if part.isdecimal() else part for part in label.split(", ")))
        for label in printed
    }


def _simulate(term, strategies, costs=_LOADS, market=_GERMANY):
    request = {
        "plan": {"months": 12 * term, "contribution": 100},
        "costs": costs,
        "market": market,
        "strategies": [{"name": name} | strategy for name, strategy in strategies.items()],
        "report_months": [12 * year for year in (1, 5, 10, 15, 30) if year <= term],
        "paths": STUDY_PATHS,
        "seed": SEED,
    }
    return dict(zip(strategies, calculate("simulation", request)["strategies"], strict=True))


def _mix(equity):
    return {"type": "constant_mix", "equity": equity}


@cache
def _study(term):
    steps = [{"from_month": month, "equity": equity} for month, equity in _STEPS[term].items()]
    strategies = {
        "bonds": _mix(0),
        "stocks": _mix(1),
        "life cycle": {"type": "glide_path", "rebalance": "on_step", "steps": steps},
        "hedge": {"type": "conditional_hedge", "trigger": 1.75},
    }
    if term == 15:
        return _simulate(term, strategies | {"static": _mix(0.5)})
    static = _simulate(term, {"static": _mix(0.75)}, {"equity_load": 0.04, "bond_load": 0.04})
    return _simulate(term, strategies) | static


def _capital(outcome, year):
    return _percent(next(each for each in outcome["horizons"] if each["month"] == 12 * year), *_CAPITAL)


def _shortfall(fund, year):
    plan, equity = {"months": 12 * year, "contribution": 100}, int(fund == "stocks")
    request = {"plan": plan, "costs": _LOADS, "market": _GERMANY, "equity": equity}
    last = calculate("shortfall_savings_plan", request | {"report_months": [12 * year]})["horizons"][-1]
    return _percent(last, "expected_return", "shortfall_probability", "mean_excess_loss")


def maurer_schlag():
    turned = PRESETS[_GERMANY].model_dump()
    turned["rates"]["equity_correlation"] *= -1
    stocks = _simulate(15, {"stocks": _mix(1)}, market=turned)["stocks"]
    error = 100 * _study(30)["stocks"]["horizons"][-1]["expected_return"]["standard_error"]
    yield f"""## Maurer and Schlag (2002): money-back guarantees

We simulate {STUDY_PATHS:,} paths and the paper 3,000,000. Our standard error for the 30-year return of
stocks is {error:.2f}. The shortfall figures come from the exact recursion. "None" means that no path of ours
needed capital, and is not counted. These readings make the tables fit:

- Table 9-1's 4% is compounded monthly, and its monthly volatilities are the annual ones below, rounded.
- The yearly costs of 0.5% that the text mentions are left out.
- The static plan is rebalanced monthly, and over 30 years bears a load of 4% on both funds.
- The life cycle moves the whole account a month after the round date: at 61, or at 121, 181 and 241.

The 15-year conditional hedge does not reproduce, and the 30-year one switches more often than the paper's
and so lags further behind stocks. Capital before maturity depends on the first
short rate, which the paper does not state; we start at its mean. With the sign of the correlation between
stocks and rates turned, the probability of capital for 15-year stocks is {_capital(stocks, 5)[1]:.2f} in
year 5 and {_capital(stocks, 10)[1]:.2f} in year 10."""

    volatilities = [0.01, 0.02, 0.03, 0.04, 0.05, 0.1, 0.2, 0.25]
    curve = {"type": "flat", "rate": 0.04, "compounding": "monthly"}

    def levels(years):
        request = {"curve": curve, "months_left": [12 * years], "volatilities": volatilities}
        return _percent(calculate("capital_critical_levels", request)["levels"][0])

    def returns(term, name):
        return _percent([each["expected_return"] for each in _study(term)[name]["horizons"]])

    def capital(term, name, year=None):
        return _capital(_study(term)[name], year or term)

    yield Comparison(
        "Table 9-1, critical levels",
        ["Years left", *(f"σ {each:.0%}" for each in volatilities)],
        *_each_row(papers.CRITICAL_LEVELS, levels),
        "Rounding",
    )
    printed, ours = _each_row(papers.EXPECTED_RETURNS, returns)
    years, missed = ["Term, strategy", "Year 1", "5", "10", "15", "30"], {"15, hedge": ours.pop("15, hedge")}
    yield Comparison("Table 9-4, expected returns", years, printed, ours, "Sampling noise")
    cause = "**A miss.** Unknown; the paper's rule or its first short rate may differ"
    yield Comparison("Table 9-4, the 15-year conditional hedge", years[:-1], printed, missed, cause)
    yield Comparison(
        "Switches of the conditional hedge",
        ["Share of paths", "15 years", "30 years"],
        papers.SWITCHES,
        {"hedge": _percent([_study(term)["hedge"]["switch_probability"] for term in (15, 30)])},
        "As for the 15-year hedge",
    )
    yield Comparison(
        "Shortfall figures of the text",
        ["Fund, year", "Expected return", "Shortfall probability", "Mean excess loss"],
        *_each_row(papers.SHORTFALL, _shortfall),
        "The paper's whole numbers and sampling noise, and perhaps its rounded parameters",
    )
    columns = ["Mean capital", "Probability", "Mean where due"]
    yield Comparison(
        "Tables 9-5 to 9-7, capital at maturity",
        ["Term, strategy", *columns],
        *_each_row(papers.CAPITAL_AT_MATURITY, capital),
        "Sampling noise, but **two probabilities miss** (30-year hedge, 15-year static); cause unknown",
    )
    yield Comparison(
        "Tables 9-5 to 9-7, capital before maturity",
        ["Term, strategy, year", *columns],
        *_each_row(papers.CAPITAL_BEFORE_MATURITY, capital),
        "**A miss.** The first short rate is not stated, and a correlation's sign is in doubt",
    )


def lahusen():
    yield """## Lahusen (2002): asset allocation by horizon

Equity earns 10% with a volatility of 20%, and the riskless return is 5%. The quantile is the paper's 2.33."""
    weights = calculate("weights_horizon", example("weights_horizon", quantile=2.33, years=[1, 19, 20]))
    yield Comparison(
        "Section 3.3, weights",
        ["Years left", "1", "19", "20"],
        papers.HORIZON_WEIGHTS,
        {"equity": _percent([each["equity"] for each in weights["weights"]])},
        "Rounding",
    )
    puts = calculate("shortfall_lump_sum", example("shortfall_lump_sum", years=[1, 10, 30]))
    yield Comparison(
        "Note 19, puts",
        ["Years", "1", "10", "30"],
        papers.PUTS,
        {"put": _percent([each["riskless_return_put"] for each in puts["horizons"]])},
        "Probably a rounded table of the normal distribution",
    )


def _portfolios(limits, funding_ratio):
    request = example("weights_surplus", funding_ratio=float(funding_ratio), search="asset_frontier")
    if limits == "free":
        del request["assets"][0]["min_weight"], request["groups"]
    return calculate("weights_surplus", request | {"short_sales": limits == "free", "frontier_points": 0})


def rudolf():
    yield """## Rudolf: surplus management

We search the assets' frontier, as the paper does. Its results need a correlation of 0.6 between home and
foreign stocks and of 0.3 between foreign bonds and stocks, where its Table 1 prints 0.3 and 0.5.

Two rows of printed weights do not give the return printed beside them: Roy's free portfolio at 1.02 gives
8.13, and Telser's at 1.04 gives 7.82. At 1.02 neither the paper nor we find a Telser portfolio. With limits
at 1.10 the paper repeats its upper portfolio as the lower; ours has the lowest return within the limit."""
    moments = ("expected_return", "surplus_volatility")
    assets = ["Home bonds", "Home stocks", "Foreign bonds", "Foreign stocks"]

    def roy(*case):
        found = _portfolios(*case)["roy"]
        return _percent(found, *moments, "shortfall_probability") + _percent(found["weights"])

    def telser(*case):
        reply = _portfolios(*case)
        upper, lower = reply["telser"], reply["telser_lower"]
        return _percent(upper, *moments) + _percent(lower, *moments) + _percent(upper["weights"])

    yield Comparison(
        "Table 3, Roy's portfolio",
        ["Limits, funding", "Return", "Volatility", "Risk", *assets],
        *_each_row(papers.ROY, roy),
        "**One row of weights misses**, and disagrees with its own printed return",
    )
    yield Comparison(
        "Table 4, Telser's portfolios",
        ["Limits, funding", "Return", "Volatility", "Lower: return", "Lower: volatility", *assets],
        *_each_row(papers.TELSER, telser),
        "**One row of weights misses** likewise, and one lower portfolio is defined otherwise",
    )


def maurer_schlag_stamos(risk_aversions):
    yield f"""## Maurer, Schlag and Stamos (2007): life-cycle glide paths

Both sides use {LIFE_CYCLE_PATHS:,} paths and the rule as printed. The paper does not state the first
short rate and inflation, and only plots its income profile. Our defaults for these were fitted to the paper,
so this is no independent test. A Gompertz law stands in for its life table, DAV 2004 R. Table III's rows for
a risk aversion of 10 over 30 and 40 years are illegible in our copy.

The medians fit best. Our tails are wider than the paper's throughout, which noise does not explain."""
    multiples, ratios = {}, {}
    for term in (10, 20, 30, 40):
        for risk_aversion in risk_aversions:
            saver = {"start_age": 65 - term, "risk_aversion": risk_aversion, "market": "world-1975-2004"}
            reply = calculate(
                "life_cycle", saver | {"benchmarks": [], "paths": LIFE_CYCLE_PATHS, "seed": SEED}
            )
            label = f"{term}, {risk_aversion}"
            multiples[label] = [each["value"] for each in reply["nominal_multiple"] + reply["real_multiple"]]
            if "-" not in papers.REPLACEMENT_RATIOS[label]:
                ratios[label] = _percent(reply["replacement_ratio"])
    header = ["Years, risk aversion", "5th", "50th", "95th"]
    yield Comparison(
        "Table II, capital over payments",
        [*header, "Real: 5th", "50th", "95th"],
        papers.MULTIPLES,
        multiples,
        "**Our tails are wider.** Income and starting rates are not stated",
        relative=True,
    )
    cause = "The same, and another life table"
    yield Comparison(
        "Table III, replacement ratios", header, papers.REPLACEMENT_RATIOS, ratios, cause, relative=True
    )


def goecke():
    yield """## Goecke (2013): collective saving

The first month takes the portfolio's growth from the paper, and so tests the rule alone."""
    fund = {"start": "1967-01", "values": [100, 101.9998]}
    request = {"equity": fund, "bond": fund, "money_rate": {"start": "1967-01", "values": [0.0525, 0.0525]}}
    [month] = calculate("collective_backtest", request)["months"]
    yield Comparison(
        "Section 2.4.1, the first month",
        ["Month", "Declaration", "Accounts", "Reserve ratio"],
        papers.FIRST_MONTH,
        {"1967-02": [100 * month["declaration"], month["accounts"], 100 * month["reserve_ratio"]]},
        "Rounding",
    )


def goecke_on_history(path):
    yield """These tables run from January 1967 to February 2013. Their series are not part of this project.
The REXP (`bond`), the money rate and the DAX (`equity`) from December 1987 are the Deutsche Bundesbank's. The
earlier DAX is Stooq's. **The DAX before 1988 lacks the paper's correction** for dividends, so `equity` and
`collective` differ wherever those years count. `bond` and Table 8's first row do not depend on it.
The small differences in `bond`'s volatility and savings plans have no known cause."""
    file = {"file": str(path)}
    request = {
        "equity": file | {"column": "dax"},
        "bond": file | {"column": "rexp"},
        "money_rate": file | {"column": "money_1m_pct", "percent": True},
        "start": "1967-01",
        "end": "2013-02",
        "years": [1, 2, 3, 5, 10, 20, 30],
    }
    reply = calculate("collective_backtest", request)
    safe = calculate("collective_backtest", request | {"strategy": {"equity_target": 0, "max_equity": 0}})
    spread, cause = ("min", "max", "mean"), "**Misses** where the uncorrected DAX counts"

    def term(figures, years):
        return next(each for each in figures if math.isclose(each["years"], years))

    def lump_sum(name, years):
        return _percent(term(reply[name]["lump_sum"], years), "mean", "min", "max", "standard_deviation")

    def savings_plan(name, years):
        return _percent(term(reply[name]["savings_plan"], years), "mean", "min", "max")

    def risks(name):
        risk = reply[name]["path"]
        return [*_percent(risk, "volatility", "max_drawdown"), risk["max_recovery_months"]]

    def course(name):
        periods = 12 if name == "declaration" else 1
        return [each / periods for each in _percent(reply[name.replace(" ", "_")], *spread)]

    header = ["Investment, years", "Mean", "Lowest", "Highest", "Deviation"]
    yield Comparison("Table 1, lump sums", header, *_each_row(papers.LUMP_SUMS, lump_sum), cause)
    columns = ["Investment", "Volatility", "Drawdown", "Months to recover"]
    yield Comparison("Table 2, risk along the way", columns, *_each_row(papers.PATH_RISKS, risks), cause)
    yield Comparison(
        "Table 3, savings plans", header[:-1], *_each_row(papers.SAVINGS_PLANS, savings_plan), cause
    )
    header = ["Figure", "Lowest", "Highest", "Mean", "Volatility"]
    title = "Section 2.4, the reference model"
    yield Comparison(title, header[:-1], *_each_row(papers.REFERENCE_MODEL, course), cause)
    accounts = safe["collective"]
    ours = {
        "reserve ratio": [*_percent(safe["reserve_ratio"], *spread), None],
        "20-year return": [*_percent(term(accounts["lump_sum"], 20), *spread), None],
        "declaration": _percent(
            [safe["declaration"]["min"] / 12, None, None, accounts["path"]["volatility"]]
        ),
    }
    yield Comparison("Table 8, the row without equity", header, papers.WITHOUT_EQUITY, ours, "Rounding")


def lifelib():
    yield """## lifelib: a savings contract with deaths and lapses

The second example of lifelib's library `savings`: an account of 45,000,000 with a volatility of 3% and a
yearly fee of 1%, and a guarantee of 50,000,000 at death and after ten years. The saver is 70, and the rate is
2%.
Figures are present values in thousands. lifelib takes 10,000 random paths, and we take 32,768."""
    with tempfile.TemporaryDirectory() as folder:
        ours = {
            label: [each / 1000 for each in lifelibs_example(Path(folder), lapses, 32_768)]
            for label, (lapses, _) in LIFELIB.items()
        }
    yield Comparison(
        "Savings example 2",
        ["Savers", "Top-ups at death", "All top-ups", "Fee income"],
        {label: [f"{each / 1000:.0f}" for each in printed] for label, (_, printed) in LIFELIB.items()},
        ours,
        "Its sampling noise, and its deaths at mid-month",
        relative=True,
    )
