"""A CPPI product on the two-factor market, in careful NumPy.

All paths go through one month at a time, which fits the processor's cache. One set of shocks serves the real
world and the pricing measure, which differ here only in the equity premium. Inflation is left out. The
model's constants, the internal rates and the step from the 2.5th percentile to the VEV are the service's own.
"""

import math

import numpy as np

from pensionguard.core.certification.market_risk import MarketRisk
from pensionguard.core.certification.product import period_months
from pensionguard.core.internal_rate import internal_rate
from pensionguard.core.statistics.moments import Estimate

MONTH = 1 / 12


def numpy_product(market, plan, costs, multiplier, paths, seed, precision=np.float64):
    """`market`, `plan` and `costs` are the core's types."""
    months, rng = plan.months, np.random.Generator(np.random.SFC64(seed))
    dates, (equity, bond) = np.arange(months) * MONTH, market.fund_models.values()

    def bonds(now, term):
        return np.array(market.rates.log_prices(market.curve, now, term), precision).T

    cash_bonds, floor_bonds = bonds(dates, MONTH), bonds(dates, months * MONTH - dates)
    bought, sold = bonds(dates, bond.duration), bonds(dates + MONTH, bond.duration - MONTH)
    step = market.rates.monthly_step()
    level, kept = (np.array(each, precision)[:, None] for each in (step.level, step.kept))
    deviations = np.array([*step.deviation, equity.volatility * math.sqrt(MONTH)])
    loadings = (deviations[:, None] * np.linalg.cholesky(market.correlations[:3, :3])).astype(precision)
    premiums = np.exp([[equity.premium * MONTH], [0]]).astype(precision)
    net, guarantees = costs.net(plan.payments).tolist(), plan.maturity_guarantee.tolist()
    payments, after_charge, periods = plan.payments.tolist(), costs.kept_per_month, period_months(months)

    # The first row of the values is the real world, and the second the pricing measure.
    factors, values = np.zeros((2, 2, paths), precision)
    cost_free, reported, shares = np.zeros(paths, precision), {}, []

    def log_price(coefficients):
        return coefficients[0] - coefficients[1:] @ factors

    for k in range(months):
        shocks = loadings @ rng.standard_normal((3, paths), precision)
        stocks = premiums * np.exp(shocks[2] - log_price(cash_bonds[k]) - equity.volatility**2 / 2 * MONTH)
        floor, before = guarantees[k] * np.exp(log_price(floor_bonds[k])), log_price(bought[k])
        factors = level + kept * factors + shocks[:2]
        safe = np.exp(log_price(sold[k]) - before)
        values += net[k]
        share = np.clip(multiplier - multiplier * floor / values, 0, 1)
        growth = safe + share * (stocks - safe)
        values *= growth * after_charge
        cost_free = (cost_free + payments[k]) * growth[0]
        if months - k in (60, 24, 1):
            shares.append(share[0].max())
        if k + 1 in periods:
            capital = np.maximum(values[0], guarantees[k] * (k + 1 == months))
            quantiles = np.quantile(capital, [0.1, 0.5, 0.9]).tolist()
            reported[k + 1] = [(each, internal_rate(plan.payments[: k + 1], each)) for each in quantiles]

    before, after = (internal_rate(plan.payments, float(np.median(each))) for each in (cost_free, values[0]))
    discounts = np.exp(market.curve.log_prices(np.arange(months + 1) * MONTH))
    at_risk = max(float(np.quantile(values[1], 0.025)), guarantees[-1])
    vev = MarketRisk(plan.payments * discounts[:-1], discounts[-1]).vev(Estimate(at_risk, 0.0)).value
    return {"periods": reported, "reduction_in_yield": before - after, "vev": vev, "equity": shares}
