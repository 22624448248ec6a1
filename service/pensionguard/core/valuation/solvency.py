"""Solvency II's standard formula: a run for each shock, and the capital that their losses add up to.

A module is the loss from one kind of risk, or the combination of several such losses.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.core.curves import ZeroCurve
from pensionguard.core.statistics.sampled import Sampled, through
from pensionguard.core.valuation import solvency_law as law
from pensionguard.core.valuation.runs import BASE, BookRun, Detail
from pensionguard.core.valuation.valuing import Sums

_BY_CONTRACT = ("mortality", "longevity", "catastrophe", "lapse_up", "lapse_down")
_LIFE = ("mortality", "longevity", "catastrophe", "lapse", "expense")


@dataclass(frozen=True)
class Shocks:
    """What the law leaves to the date or to the insurer."""

    curve_up: ZeroCurve
    curve_down: ZeroCurve
    adjustment: float
    equity_types: Mapping[str, int]
    """For every equity fund."""
    spread_losses: Mapping[str, float]


def shocked_runs(base: BookRun, shocks: Shocks) -> dict[str, BookRun]:
    plain = replace(base, rule=None, detail=Detail.NET_COST)
    life, types = replace(plain, by_contract=True), shocks.equity_types
    equity = {
        f"equity_{kind}": plain.with_returns(
            {fund: -loss - shocks.adjustment for fund in types if types[fund] == kind}
        )
        for kind, loss in law.EQUITY_LOSSES.items()
    }
    return {
        BASE: replace(base, by_contract=True),
        "interest_up": plain.with_curve(shocks.curve_up),
        "interest_down": plain.with_curve(shocks.curve_down),
        **equity,
        "spread": plain.with_returns({fund: -loss for fund, loss in shocks.spread_losses.items()}),
        "mortality": life.with_mortality(law.MORTALITY_FACTOR),
        "longevity": life.with_mortality(law.LONGEVITY_FACTOR),
        "catastrophe": life.with_mortality(first_year_rise=law.CATASTROPHE_RISE),
        "lapse_up": life.with_lapses(lambda rate: rate * law.LAPSE_UP_FACTOR, paid_up_too=True),
        "lapse_down": life.with_lapses(
            lambda rate: max(rate * law.LAPSE_DOWN_FACTOR, rate - law.MOST_LAPSE_DOWN), paid_up_too=True
        ),
        "expense": plain.with_expenses(law.EXPENSE_FACTOR, law.EXPENSE_INFLATION_RISE),
    }


def combined(losses: Mapping[str, Sampled], correlations: Mapping[tuple[str, str], float]) -> Sampled:
    """The root of Σ correlation·x·y. Pairs that are not listed have 0."""

    def root(*each: Floats) -> Floats:
        named = dict(zip(losses, each, strict=True))
        between = sum(2 * correlation * named[a] * named[b] for (a, b), correlation in correlations.items())
        return np.asarray(np.sqrt(np.square(each).sum(axis=0) + between))

    return through(root, *losses.values())


def _largest(*losses: Sampled) -> Sampled:
    return max(losses, key=lambda loss: float(loss[0]))


def modules(sums: Mapping[str, Sums], regime: law.Regime) -> dict[str, Sampled]:
    """A loss is the rise in the net cost, and never below 0."""
    base = sums[BASE].net_cost
    found = {
        name: own.own_losses if name in _BY_CONTRACT else _largest(0 * base, own.net_cost - base)
        for name, own in sums.items()
        if name != BASE
    }
    types = {name: found.pop(name) for name in ("equity_1", "equity_2")}
    found["equity"] = combined(types, {("equity_1", "equity_2"): law.EQUITY_TYPES_CORRELATION})
    found["interest"] = _largest(found["interest_up"], found["interest_down"])
    correlations = {("equity", "spread"): law.EQUITY_WITH_SPREAD}
    if found["interest_down"][0] > found["interest_up"][0]:
        correlations["interest", "equity"] = law.FALLING_RATES_WITH_EQUITY
        correlations["interest", "spread"] = regime.falling_rates_with_spread
    found["market"] = combined({name: found[name] for name in ("interest", "equity", "spread")}, correlations)
    found["mass_lapse"] = law.MASS_LAPSE * sums[BASE].own_losses
    found["lapse"] = _largest(found["lapse_up"], found["lapse_down"], found["mass_lapse"])
    found["life"] = combined({name: found[name] for name in _LIFE}, law.LIFE_CORRELATIONS)
    return found


def requirements(
    found: Mapping[str, Sampled], expenses: Sampled, in_force: Floats, curve: ZeroCurve, regime: law.Regime
) -> dict[str, Sampled]:
    """From the modules, a year's expenses, and the contracts in force by year."""
    basic = combined(
        {name: found[name] for name in ("market", "life")}, {("market", "life"): law.MARKET_WITH_LIFE}
    )
    operational = law.OPERATIONAL_SHARE * expenses
    discounts = np.exp(curve.log_prices(np.arange(1.0, len(in_force) + 1)))
    run_off = (regime.margin_weights(len(in_force)) * in_force * discounts).sum() / (in_force[0] or 1.0)
    margin = regime.cost_of_capital * run_off * (found["life"] + operational)
    return {"basic_scr": basic, "operational": operational, "scr": basic + operational, "risk_margin": margin}
