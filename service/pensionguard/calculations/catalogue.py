"""Every calculation of the service."""

from typing import Any

from pensionguard.calculations import (
    book,
    capital,
    certification_costs,
    certification_risk,
    collective,
    collective_simulation,
    estimates,
    history,
    horizon,
    life_cycle,
    market_estimates,
    market_estimates_filters,
    savings_plan,
    series,
    simulation,
    surplus,
)
from pensionguard.calculations.declaration import Calculation
from pensionguard.errors import InputError

_ALL: list[type[Calculation[Any]]] = [
    simulation.Simulation,
    capital.CriticalLevels,
    capital.Contracts,
    book.CapitalBook,
    savings_plan.SavingsPlan,
    horizon.LumpSum,
    history.History,
    horizon.HorizonWeights,
    savings_plan.SavingsPlanWeight,
    surplus.Surplus,
    life_cycle.LifeCycle,
    collective.CollectiveBacktest,
    collective.CollectiveSweep,
    collective_simulation.CollectiveSimulation,
    estimates.FundEstimates,
    estimates.ShortRateEstimates,
    market_estimates_filters.TermStructureEstimates,
    market_estimates_filters.InflationEstimates,
    market_estimates.MarketEstimates,
    certification_costs.CertificationCosts,
    certification_risk.CertificationRisk,
    series.ShowSeries,
]
CALCULATIONS = {calculation.kind: calculation for calculation in _ALL}


def of_kind(kind: str) -> type[Calculation[Any]]:
    if kind not in CALCULATIONS:
        raise InputError.at("kind", f"must be one of {', '.join(CALCULATIONS)}", kind[:200])
    return CALCULATIONS[kind]
