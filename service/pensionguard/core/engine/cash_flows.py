"""The money that flows between the savers, their accounts and the provider in a month.

Each flow is added to a row of the state, weighted by the share of savers in force and by its discount.
"""

import numpy as np

from pensionguard.compiler import formula
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats, Record
from pensionguard.core.bounds import shortfall
from pensionguard.core.engine.account import (
    BENEFITS,
    DEATH_TOP_UPS,
    DISCOUNT,
    EXPENSES,
    INCOME,
    LOADS,
    NEXT_DISCOUNT,
    NO_RULE,
    PAYMENTS,
    RISKY_MONEY,
    SAFE_MONEY,
    STAYING,
    VALUE,
    VALUES,
    Account,
)
from pensionguard.core.engine.tables import Month
from pensionguard.core.ramps import height_at
from pensionguard.core.vector.packs import Pack, fma, load, load_like, maximum, minimum, spread, store, width

_BEYOND_ALL_RATIOS = 1e30


@formula
def fetch_discounts(discounts: Floats, month: int, work: Floats) -> None:
    """Without any, the two rows stay at 1."""
    if len(discounts):
        for lane in range(0, LANES, width(work)):
            store(work, DISCOUNT, lane, load_like(work, discounts, month, lane, 1.0))
            store(work, NEXT_DISCOUNT, lane, load_like(work, discounts, month + 1, lane, 1.0))


@formula
def _add(rows: Floats, row: int, lane: int, weight: Pack, amount: Pack) -> None:
    store(rows, row, lane, fma(weight, amount, load(rows, row, lane)))


@formula
def book_the_start(account: Account, month: Month, fixed_expenses: float, wanted: Record) -> None:
    """The expenses, and the charges on the payment as far as the payment and the account can pay them."""
    rows, work, in_force = account.rows, account.work, month.in_force
    charges, lacking = month.payment - month.net, -month.net
    value_rate, fixed, for_savers = wanted.monthly_value_rate, fixed_expenses, wanted.savers_flows
    for lane in range(0, LANES, width(rows)):
        weight = load(work, DISCOUNT, lane) * load(rows, STAYING, lane) * in_force
        value = load(rows, VALUE, lane)
        if charges > 0:
            _add(rows, INCOME, lane, weight, charges - maximum(lacking - value, 0.0))
        _add(rows, EXPENSES, lane, weight, fma(value, value_rate, fixed))
        if for_savers:
            _add(rows, PAYMENTS, lane, weight, month.payment)
            _add(rows, VALUES, lane, weight, value * (1 / MONTHS_PER_YEAR))


@formula
def book_the_charges(account: Account, month: Month, invested: float, wanted: Record) -> None:
    """The loads on the month's purchases, and the charges on the grown holdings."""
    rows, work, step = account.rows, account.work, account.step
    if wanted.loads and invested * (step.risky_load + step.safe_load) > 0:
        kept_by_provider = wanted.load_share * month.in_force * invested
        for lane in range(0, LANES, width(rows)):
            share = spread(rows, step.risky_load)
            if step.rule != NO_RULE:  # The payment was split as all the money in the two baskets was.
                risky, safe = load(work, RISKY_MONEY, lane), load(work, SAFE_MONEY, lane)
                share = (risky * step.risky_load + safe * step.safe_load) / (risky + safe)
            _add(rows, LOADS, lane, share, invested)
            if wanted.providers_flows:
                weight = load(work, DISCOUNT, lane) * load(rows, STAYING, lane)
                _add(rows, INCOME, lane, weight, share * kept_by_provider)
    if wanted.providers_flows and step.income_rate > 0:
        rate, charged = step.income_rate * month.in_force, step.income_row
        for lane in range(0, LANES, width(rows)):
            weight = load(work, NEXT_DISCOUNT, lane) * load(rows, STAYING, lane)
            _add(rows, INCOME, lane, weight, load(rows, charged, lane) * rate)


@formula
def let_savers_leave(account: Account, month: Month, lapse_factors: Floats, wanted: Record) -> None:
    """Some die, and some of the others lapse. They take the account's value along."""
    rows, work, guarantee = account.rows, account.work, account.guarantee
    reacting, tops_up, for_savers = wanted.reacting_lapses, wanted.death_top_ups, wanted.savers_flows
    if not (reacting or tops_up or for_savers):
        return
    per_guarantee, unguaranteed = (1 / guarantee, 0.0) if guarantee > 0 else (0.0, _BEYOND_ALL_RATIOS)
    dying, surviving = month.in_force * month.deaths, month.in_force * (1 - np.float64(month.deaths))
    for lane in range(0, LANES, width(rows)):
        value, staying = load(rows, VALUE, lane), load(rows, STAYING, lane)
        lapsing = spread(rows, month.lapses)
        if reacting:
            factor = height_at(lapse_factors, fma(value, per_guarantee, unguaranteed))
            lapsing = minimum(factor * lapsing, 1.0)
            store(rows, STAYING, lane, fma(-lapsing, staying, staying))
        weight = load(work, NEXT_DISCOUNT, lane) * staying
        if tops_up:
            _add(rows, DEATH_TOP_UPS, lane, weight, shortfall(value, guarantee) * dying)
        if for_savers:
            _add(rows, BENEFITS, lane, weight, value * fma(lapsing, surviving, dying))
