"""Warnings on a CPPI that protects less than its name promises."""

from collections.abc import Iterator

from pensionguard.core.funds import MATCHING_BOND
from pensionguard.schemas.best_product import BestProductRequest
from pensionguard.schemas.common import Schema, first_few
from pensionguard.schemas.plans import Costs
from pensionguard.schemas.strategies import Cppi


def cppi_warnings(request: Schema, has_random_rates: bool) -> list[str]:
    """For each CPPI anywhere in the request."""
    by_fault: dict[str, list[str]] = {}
    for place, cppi, costs in _cppis(request):
        faults = []
        if has_random_rates and not (cppi.safe or {}).get(MATCHING_BOND, 0) > 1 - 1e-6:
            faults.append("its safe basket does not move with the guarantee when rates change")
        has_costs = costs.capital_rate or costs.fixed_per_year or costs.fund_rates.get(MATCHING_BOND)
        if has_costs and cppi.floor != "after_costs":
            faults.append("its floor ignores the costs")
        if faults:
            by_fault.setdefault(", and ".join(faults), []).append(place)
    return [
        f"{first_few(places, 5)}: this CPPI can miss its guarantee more often than pure equity, since "
        f"{faults}. "
        'Providers set safe to {"matching_bond": 1} and floor to "after_costs".'
        for faults, places in by_fault.items()
    ]


def _cppis(request: Schema) -> Iterator[tuple[str, Cppi | BestProductRequest, Costs]]:
    """Each with its place, and with the costs of the nearest object around it that has any."""
    costs_at: dict[str, Costs] = {"": Costs()}
    for path, part in request.parts():
        if isinstance(costs := getattr(part, "costs", None), Costs):
            costs_at[path] = costs
        if isinstance(part, Cppi) or (isinstance(part, BestProductRequest) and "cppi" in part.families):
            around = max(filter(path.startswith, costs_at), key=len)
            yield path.rstrip(".") or "families", part, costs_at[around]
