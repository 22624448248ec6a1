"""From the sums of a valuation's runs to the figures of its reply."""

from dataclasses import replace
from typing import Any

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.core.measures import present_values as rows
from pensionguard.core.statistics.moments import Estimate
from pensionguard.core.statistics.sampled import Sampled, estimate_of, exactly, through
from pensionguard.core.valuation.valuing import TODAYS, Sums
from pensionguard.schemas.valuation import Change, YearValue

_ROWS = {
    "guarantee_price": rows.TOP_UPS,
    "death_top_ups": rows.DEATH_TOP_UPS,
    "fee_income": rows.INCOME,
    "expenses": rows.EXPENSES,
    "payments": rows.PAYMENTS,
    "benefits": rows.BENEFITS,
}


def estimates(values: Sampled) -> dict[str, Estimate]:
    """`values` is by figure of `present_values`, or by the first few of them."""
    found = {name: values[row] for name, row in _ROWS.items() if row < len(values)}
    return {name: estimate_of(each) for name, each in (found | {"net_cost": rows.net_cost(values)}).items()}


def _plain(todays: Floats, has_rule: bool) -> dict[str, Any]:
    named = dict(zip(TODAYS, (todays + 0.0).tolist(), strict=True))
    return named | {"contracts": round(named["contracts"])} | ({} if has_rule else {"capital": None})


def book_value(sums: Sums, has_rule: bool, product: int | None = None) -> dict[str, Any]:
    """The fields of `BookValue`, for the book or for one product."""
    todays, values = (
        each.sum(axis=0) if product is None else each[product] for each in (sums.todays, sums.values)
    )
    plain, rate = _plain(todays, has_rule), Estimate(None, None)
    if values[rows.VALUES, 0] > 0:
        rate = estimate_of(through(np.divide, values[rows.TOP_UPS], values[rows.VALUES]))
    best_estimate = estimate_of(rows.net_cost(values) + exactly(plain["account_value"], values))
    return plain | estimates(values) | {"best_estimate": best_estimate, "guarantee_price_rate": rate}


def difference(later: Sums | None, earlier: Sums | None, like: Sums) -> tuple[Floats, Sampled]:
    """Of today's sums, and of the figures that every run has. None stands for no contracts."""

    def totals(sums: Sums | None) -> tuple[Floats, Sampled]:
        own, count = sums or like, sums is not None
        return count * own.todays.sum(axis=0), count * own.values[:, : rows.PROVIDERS_FIGURES].sum(axis=0)

    (todays, values), (earlier_todays, earlier_values) = totals(later), totals(earlier)
    # Sums by product and those of a whole run add the same numbers in another order.
    same = np.isclose(todays, earlier_todays, rtol=1e-14, atol=0)
    return np.where(same, 0.0, todays - earlier_todays), values - earlier_values


def change_of(todays: Floats, values: Sampled, has_rule: bool) -> Change:
    return Change.model_validate(_plain(todays, has_rule) | estimates(values))


def joined(*parts: Sums | None) -> Sums:
    """The sums of runs on different contracts. At least one must be given."""
    first, *others = (each for each in parts if each)
    todays, values = (
        sum((getattr(each, name) for each in others), getattr(first, name)) for name in ("todays", "values")
    )
    return replace(first, todays=todays, values=values)


def years_of(sums: Sums) -> list[YearValue]:
    return [
        YearValue.model_validate({"year": year, "in_force": in_force, **estimates(values)})
        for year, (in_force, values) in enumerate(zip(sums.in_force.tolist(), sums.years, strict=True), 1)
    ]
