"""Collective saving in plain Python, on assets and accounts as the paper has them."""

import math
import random
from itertools import accumulate, pairwise

REFERENCE = {
    "equity_target": 0.5,
    "equity_speed": 0.6,
    "declaration_speed": 0.3,
    "reserve_target": 0.2,
    "reserve_start": 0.2,
    "max_equity": 1,
    "max_equity_multiple": None,
    "declaration_months": 1,
    "minimum_rate": None,
    "equity_volatility": 0.2,
    "sharpe_ratio": 0.225,
}


def history_of(equity, bond, money_rate):
    series = {"equity": equity, "bond": bond, "money_rate": money_rate}
    return {name: {"start": "1967-01", "values": list(map(float, values))} for name, values in series.items()}


def random_history(seed, months):
    draw = random.Random(seed)

    def fund(mean, deviation):
        return map(math.exp, accumulate(draw.gauss(mean, deviation) for _ in range(months + 1)))

    return history_of(
        fund(0.006, 0.055), fund(0.004, 0.01), [draw.uniform(-0.01, 0.08) for _ in range(months + 1)]
    )


def course(history, strategy, lag=0):
    """Assets, accounts, reserve ratio, equity share and declaration of each month."""
    given = REFERENCE | strategy
    target, a, b, reserve, start, cap, multiple, period, minimum, sigma, sharpe = map(given.get, REFERENCE)
    equity, bond, rates = (history[name]["values"] for name in ("equity", "bond", "money_rate"))
    cap = cap if multiple is None else min(cap, multiple * target)
    assets, accounts, months = 100, 100 * (1 - start), []
    for t in range(len(equity) - 1):
        gap = math.log(assets / accounts * (1 - reserve))
        share = min(max(target + a * gap / sigma, 0), cap)
        if t % period == 0:
            risk = sigma * share
            declared = math.log(1 + rates[t + 1 - lag]) + sharpe * risk - risk**2 / 2 + b * gap
            if minimum is not None:
                declared = max(declared, math.log(1 + minimum))
        accounts *= math.exp(declared / 12)
        assets *= share * equity[t + 1] / equity[t] + (1 - share) * bond[t + 1] / bond[t]
        months.append((assets, accounts, 1 - accounts / assets, share, declared))
    return months


def plan_return(multiple, months):
    """Newton's method on the log of the annuity's value."""
    goal = math.log(multiple)
    rate = 2 * goal / (months + 1)
    while abs(rate) > 1e-9:
        one, whole = -math.expm1(-rate), math.expm1(rate * months)
        slope = months * (whole + 1) / whole - (1 - one) / one
        step = (math.log(whole / one / months) - goal) / slope
        rate -= step
        if abs(step) * months < 1e-8:
            break
    return math.expm1(12 * rate)


def _deviation(values):
    mean = sum(values) / len(values)
    return math.sqrt(sum((value - mean) ** 2 for value in values) / len(values))


def _range(values):
    return {"min": min(values), "max": max(values), "mean": sum(values) / len(values)}


def _windows(multiples, returns):
    missing = [1 - multiple for multiple in multiples if multiple < 1 - 1e-12]
    return _range(returns) | {
        "windows": len(returns),
        "standard_deviation": _deviation(returns),
        "shortfall_probability": len(missing) / len(returns),
        "shortfall_expectation": sum(missing) / len(returns),
    }


def savers(levels, years):
    units, lump_sum, savings_plan = [0, *accumulate(1 / level for level in levels)], [], []
    for term in years:
        n = round(12 * term)
        once = [levels[t] / levels[t - n] for t in range(n, len(levels))]
        monthly = [levels[t] * (units[t] - units[t - n]) / n for t in range(n, len(levels))]
        lump_sum.append(_windows(once, [multiple ** (1 / term) - 1 for multiple in once]))
        savings_plan.append(_windows(monthly, [plan_return(multiple, n) for multiple in monthly]))
    of_peak = [level / peak for level, peak in zip(levels, accumulate(levels, max), strict=True)]
    runs = accumulate(of_peak, lambda run, share: run + 1 if share < 1 - 1e-12 else 0, initial=0)
    path = {
        "volatility": _deviation([math.log(b / a) for a, b in pairwise(levels)]) * math.sqrt(12),
        "max_drawdown": 1 - min(of_peak),
        "max_recovery_months": max(runs),
    }
    return {"lump_sum": lump_sum, "savings_plan": savings_plan, "path": path}


def summary(history, strategy, years, lag=0):
    given = REFERENCE | strategy
    _, accounts, reserves, shares, declarations = zip(*course(history, strategy, lag), strict=True)

    def dated(values):
        found = _range(values)
        months = {f"{end}_month": values.index(found[end]) + 1 for end in ("min", "max")}
        return found | {name: f"{1967 + month // 12}-{month % 12 + 1:02d}" for name, month in months.items()}

    return {
        "reserve_ratio": dated(reserves),
        "equity_share": dated(shares),
        "declaration": dated(declarations),
        "underfunded_months": sum(reserve < 0 for reserve in reserves),
        "required_reserve": 1 - (1 - given["reserve_target"]) / (1 - min(reserves)),
        "collective": savers([100 * (1 - given["reserve_start"]), *accounts], years),
    }


def assert_close(found, expected, path=""):
    """Every figure that is expected is there, up to rounding."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_close(found[name], value, f"{path}.{name}")
    elif isinstance(expected, list):
        for place, pair in enumerate(zip(found, expected, strict=True)):
            assert_close(*pair, f"{path}.{place}")
    elif isinstance(expected, float):
        assert math.isclose(found, expected, rel_tol=1e-9, abs_tol=1e-10), (path, found, expected)
    else:
        assert found == expected, (path, found, expected)
