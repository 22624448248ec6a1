"""The unit of each field of the replies, and how a figure in it is written for people."""

import math
from collections.abc import Mapping, Sequence
from enum import Enum


class Unit(Enum):
    """Each with its format in a workbook."""

    MONEY = "#,##0.00"
    PERCENT = "0.00##%"
    ROUND_PERCENT = "0.0###%"
    """A share that was given, or rounded by a rule. It is written with just its own digits."""
    COUNT = "#,##0"
    NUMBER = "General"


_FIELDS = {
    Unit.MONEY: """
        paid guarantee expected_value value_quantiles real_value_quantiles guarantee_price value capital
        present_value critical_value own_funds supplementary_reserve present_value_gap total_capital
        total_own_funds total_guarantee total_value certainty_equivalent final_capital real_capital payment
        assets accounts deduction risk_weighted_amount total_deduction total_risk_weighted_amount
    """,
    Unit.PERCENT: """
        expected_return shortfall_probability shortfall_expectation mean_excess_loss capital_probability
        mean_capital mean_conditional_capital equity_share any_capital_probability switch_probability
        volatility headroom max_volatility critical_level log_shortfall_expectation riskless_return_put
        equity bonds cash weights surplus_volatility mean min max
        standard_deviation max_drawdown mean_log_return replacement_ratio welfare_loss reserve_ratio
        declaration required_reserve reserve_quantiles underfunding_probability
        cumulative_underfunding_probability quantiles lump_sum savings_plan effective_costs
        split chance risk recoup_probability beat_inflation_probability expected_shortfall stressed_loss
        figure equity_target reserve_target reserve_start max_equity minimum_rate
        equity_volatility start price_volatility measurement_error short_rate expected_inflation premium
        rate risk_weight net_recoup_probability
    """,
    Unit.ROUND_PERCENT: "gross_return threshold target_return max_shortfall_probability",
    Unit.COUNT: """
        contracts triggered skipped_contracts skipped_rows matured_contracts windows paths_to_settle
        transitions
    """,
    Unit.NUMBER: """
        years max_recovery_months speed risk_price duration correlation correlations category
        equity_correlation bond_correlation
    """,
}
_LEAST_MONEY = 1e-6  # Less is what rounding leaves of the difference of two equal sums.
_SPELLINGS = {
    word.lower(): word
    for word in ("BAKred", "CIR", "CPPI", "CRR", "GBM", "SCR", "Svensson", "Vasicek", "VEV")
}
_UNITS = {field: unit for unit, fields in _FIELDS.items() for field in fields.split()}


def unit_of(path: Sequence[str], own_units: Mapping[str, Unit] | None = None) -> Unit | None:
    """The unit of a nested field: that of the innermost name in its path that has one."""
    known = _UNITS | dict(own_units) if own_units else _UNITS
    return next((known[field] for field in reversed(path) if field in known), None)


def written(value: object, unit: Unit = Unit.NUMBER) -> str:
    """Rounded, but never so far that a small figure reads as 0."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if unit is Unit.PERCENT:
        return _rounded(100 * value, 2) + "%"
    if unit is Unit.ROUND_PERCENT:
        digits = f"{100 * value:.6g}".replace("-", "−")
        return f"{digits}{'' if '.' in digits or 'e' in digits else '.0'}%"
    if unit is Unit.MONEY:
        return _rounded(value if abs(value) >= _LEAST_MONEY else 0.0, 2)
    if unit is Unit.COUNT:
        return f"{value:,.0f}" if abs(value) >= 10 else f"{value:.2g}"  # A mean count need not be whole.
    return (str(value) if isinstance(value, int) else f"{value:.6g}").replace("-", "−")


def error_written(error: float, unit: Unit) -> str:
    """To two significant digits, with no zeros after them that would claim more."""
    is_share = unit in (Unit.PERCENT, Unit.ROUND_PERCENT)
    size = float(f"{error * (100 if is_share else 1):.2g}")
    if not 1e-5 <= size < 1e15:
        return f"{size:.2g}".replace("-", "−") + "%" * is_share
    return f"{size:,.{max(1 - math.floor(math.log10(size)), 0)}f}" + "%" * is_share


def _rounded(value: float, places: int) -> str:
    size = abs(value)
    if size >= 1e15 or 0 < size < 1e-5:
        return f"{value:.2e}".replace("-", "−")
    if 0 < size < 0.01:
        places = 1 - math.floor(math.log10(size))
    return f"{value + 0.0:,.{places}f}".replace("-", "−")


def percent(value: float | None) -> str:
    return written(value, Unit.PERCENT)


def money(value: float | None) -> str:
    return written(value, Unit.MONEY)


def roughly(amount: float | None, digits: int = 3) -> str:
    """A simulated amount for a sentence, with few digits."""
    size, sign = float(f"{abs(amount or 0):.{digits}g}"), "−" * ((amount or 0) < 0)
    if size >= 1e6:
        return f"{sign}{size / 1e6:,.10g} million"
    return sign + (f"{size:,.0f}" if size >= 100 else f"{size:g}")


def given_percent(share: float) -> str:
    """A share that the user chose, such as a quantile's level, with just the digits that it has."""
    return f"{100 * share:.10g}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def words(name: str) -> str:
    return " ".join(_SPELLINGS.get(word, word) for word in name.split("_"))


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def listed(names: Sequence[str], most: int = 4) -> str:
    """Such as "a, b and c", or "a, b, c and 9 more"."""
    shown = [*names[: most - 1], f"{len(names) - most + 1:,} more"] if len(names) > most else names
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def term(months: float) -> str:
    count, name = (months / 12, "year") if round(months, 6) % 12 == 0 or months > 24 else (months, "month")
    return f"{count:.4g} {name}{'' if count == 1 else 's'}"
