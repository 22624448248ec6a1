"""One contract on one scenario, month by month. The figures are reports of the engine's own steps."""

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats
from pensionguard.core.book.portfolio import Cohort
from pensionguard.core.engine.layout import baskets_of
from pensionguard.core.engine.reads import FLOWS, Figure, Reads
from pensionguard.core.markets.market import Block
from pensionguard.core.measures.by_block import ByBlock
from pensionguard.core.measures.top_ups import discounted_top_up


def trace(cohort: Cohort, block: Block, lane: int) -> dict[str, Floats]:
    """Columns by name, with an entry for each month. The cohort has one contract, which is not due today.

    Figures of the account are those of a saver who stays. The provider's flows are weighted by the share in
    force, and are not discounted.
    """
    contracts, term, funds = cohort.contracts(), cohort.term, cohort.book.funds
    strategy, savers, costs = cohort.product.strategy_for(term), contracts.savers, contracts.costs
    floor = () if strategy.floor is None else (Figure.FLOOR,)
    figures = (Figure.VALUE, Figure.HOLDINGS, Figure.LOADS, Figure.STAYING, *floor, *FLOWS)
    reads = Reads((), tuple(range(1, term + 1)), figures)
    found = {
        name: rows[0, ..., lane] for name, rows in ByBlock(contracts, [strategy], reads).on(block)[1].items()
    }
    in_month = {figure: np.diff(found[figure], prepend=0) for figure in (Figure.LOADS, *FLOWS)}

    assets, holdings = np.concatenate(baskets_of(strategy, contracts)), np.zeros((funds.assets, term))
    np.add.at(holdings, assets, found[Figure.HOLDINGS].T[: len(assets)])
    on_capital, on_funds = (rates @ holdings for rates in costs.charges(funds))
    value, payment, guarantee = found[Figure.VALUE], contracts.payments[0], contracts.guarantee[0, 1:]
    opening_value = np.append(contracts.opening_value, value[:-1])
    on_payment = payment * costs.contribution_rate
    fee = np.minimum(costs.fixed_per_year / MONTHS_PER_YEAR, payment - on_payment + opening_value)
    at_start = on_payment + fee + contracts.provider.load_share * in_month[Figure.LOADS]

    in_force = savers.in_force[0] * np.append(1, found[Figure.STAYING])
    deaths, matures = in_force[:-1] * savers.deaths[0], np.arange(term) == term - 1
    discounts, block_growth = block.cash_discounts()[: term + 1, lane], _growth(cohort, block, lane)
    names = {place: name for name, place in funds.asset_names.items() if place in assets}
    return {
        "opening_value": opening_value,
        "payment": payment,
        "guarantee": guarantee,
        "floor": found.get(Figure.FLOOR, np.full(term, np.nan)),
        "contribution_charge": on_payment,
        "fixed_fee": fee,
        "loads": in_month[Figure.LOADS],
        **{f"growth_{name}": block_growth[place] for place, name in names.items()},
        "capital_charge": on_capital,
        "fund_charges": on_funds,
        **{f"holding_{name}": holdings[place] for place, name in names.items()},
        "value": value,
        "in_force": in_force[:-1],
        "deaths": deaths,
        "lapses": np.maximum(in_force[:-1] - deaths - in_force[1:], 0) * (savers.lapses[0] > 0),
        "expenses": in_month[Figure.EXPENSES],
        "income_at_start": at_start * in_force[:-1],
        "income_at_end": in_month[Figure.INCOME] - at_start * in_force[:-1],
        "death_top_up": in_month[Figure.DEATH_TOP_UPS],
        "maturity_top_up": discounted_top_up(value, guarantee, matures * in_force[-1]),
        "discount_at_start": discounts[:-1],
        "discount_at_end": discounts[1:],
    }


def _growth(cohort: Cohort, block: Block, lane: int) -> Floats:
    """By asset and month, before any charge."""
    block.cash_growth()
    prices = block.bond_prices(cohort.term)[: cohort.term + 1, lane]
    rows = np.vstack([block.growth[:, : cohort.term, lane], prices[1:] / prices[:-1]])
    return np.asarray(rows[cohort.book.funds.places_in(block.market.funds)])
