"""Strategies, costs and reads, laid out as the tables that the engine's kernel takes."""

from collections.abc import Sequence

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats, Integers, Precision, Records
from pensionguard.core.engine import account
from pensionguard.core.engine.capital_test import trigger_bounds
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.engine.reads import (
    FLOWS,
    PROVIDERS_FLOWS,
    SAVERS_FLOWS,
    Figure,
    Reads,
    in_report_order,
)
from pensionguard.core.engine.tables import NO_TEST, REPORTED, WANTED, Tables
from pensionguard.core.markets.market import Market
from pensionguard.core.rules.registry import number_of
from pensionguard.core.strategies.rules import REACTING
from pensionguard.core.strategies.strategy import Strategy

_RULES = [module.rule for module in REACTING.values()]
_OF_TEST = (Figure.CAPITAL, Figure.TRIGGERED)
_OF_HOLDINGS = (*_OF_TEST, Figure.HOLDINGS, Figure.WEIGHTED, Figure.EQUITY_SHARE, Figure.EQUITY_BOUGHT)
_SIDE_BY_SIDE, _SIDE_BY_SIDE_WITH_FLOWS = 16, 4  # Their rows in use must fit into the fastest cache.


class Layout:
    """The `tables` of one run on one market, and which rows of a block the kernel then reads."""

    def __init__(
        self,
        market: Market,
        contracts: Contracts,
        strategies: Sequence[Strategy],
        reads: Reads,
        precision: Precision,
    ) -> None:
        funds, months = contracts.funds, contracts.months
        self.precision, self._reads = precision, reads
        self.baskets = [baskets_of(strategy, contracts) for strategy in strategies]
        """For each strategy, the assets of its risky positions and those of its safe ones."""
        count, most = len(strategies), max(len(risky) + len(safe) for risky, safe in self.baskets)
        most += most % 2  # The kernel takes positions in pairs. One that fills up a pair has no weight.

        self._bought, self._by_asset = contracts.costs.bought(funds), _by_asset(market, contracts, reads)
        wanted = _wanted(contracts, reads, float(self._by_asset["kept"][funds.cash]))
        self._wanted = wanted[0]
        held = {int(asset) for pair in self.baskets for basket in pair for asset in basket}
        in_use = sorted(held | ({funds.cash} if self._wanted["may_be_empty"] else set()))
        assets = np.zeros(len(in_use), account.ASSET)
        assets["asset"], assets["kept"] = in_use, self._by_asset["kept"][in_use]
        assets["in_market"] = funds.places_in(market.funds)[in_use]
        report_numbers = np.full(months, -1)
        report_numbers[np.array(reads.months, int) - 1] = np.arange(len(reads.months))
        lapse_factors = contracts.savers.lapse_factors

        self.tables = Tables(
            assets,
            np.zeros((count, months), account.step_type(np.dtype(precision))),
            np.zeros((count, most), account.POSITION),
            np.zeros((count, 2), account.trigger_type(np.dtype(precision))),
            np.zeros((count, months, most), precision),
            np.zeros((count, months, max(each.parameters.shape[-1] for each in strategies)), precision),
            wanted,
            reads.rule.padded_parameters if reads.rule else np.zeros(0),
            np.array(() if lapse_factors is None else lapse_factors, precision),
            contracts.provider.fixed_expenses(months),
            report_numbers,
            _reported(reads, most),
        )
        for number, strategy in enumerate(strategies):
            self._lay_out(number, strategy)

        sums = [figure.value[1] for figure in (Figure.SAFE_PURCHASES, Figure.LOADS) if reads.has(figure)]
        sums += [figure.value[1] for figure in FLOWS if reads.has(*FLOWS)]
        self.summing_rows = np.array([*sums, *range(account.HOLDINGS, account.HOLDINGS + most)])
        """The rows of the state that must open at 0."""
        self.reads_cash = funds.cash in in_use
        self.reads_bond_prices = in_use[-1] > funds.cash or any(each.floor is not None for each in strategies)
        self.test_rule = reads.rule if reads.reports(*_OF_TEST) or reads.has(Figure.NEVER_TRIGGERED) else None
        self.critical_rule = next((each.critical_rule for each in strategies if each.critical_rule), None)

    def _lay_out(self, number: int, strategy: Strategy) -> None:
        tables, wanted, (risky, safe) = self.tables, self._wanted, self.baskets[number]
        steps, assets = tables.steps[number], np.concatenate([risky, safe])
        rebalances, positions = np.full(len(steps), strategy.rebalances), self._by_asset[assets]
        tables.positions[number] = positions[0]
        tables.positions[number, : len(assets)] = positions
        tables.parameters[number, :, : strategy.parameters.shape[-1]] = strategy.parameters

        for load, basket, held, first in (
            ("risky_load", strategy.risky, risky, 0),
            ("safe_load", strategy.safe, safe, len(risky)),
        ):
            if basket is not None:
                shares = _summing_to_one(np.atleast_2d(basket)[:, held], self.precision)
                steps[load] = (shares * (1 - self._bought[held])).sum(axis=1)
                # A rebalancing is free of loads, so there the kernel takes them from the payment instead.
                after_loads = np.where(rebalances[:, None], shares, shares * self._bought[held])
                tables.weights[number, :, first : first + len(held)] = after_loads

        mixes = rebalances & (max(len(risky), len(safe)) > 1)
        steps["rule"] = account.NO_RULE if strategy.rule is None else 1 + _RULES.index(strategy.rule)
        steps["rebalances"], steps["mixes"] = rebalances, mixes
        steps["first_safe"], steps["positions"] = len(risky), len(assets)
        steps["risky_growth"] = np.where(mixes, account.RISKY_GROWTH, account.GROWTH + assets[0])
        steps["safe_growth"] = np.where(mixes, account.SAFE_GROWTH, account.GROWTH + assets[-1])
        if strategy.floor is not None:
            scale, fees = strategy.floor
            steps["floor_scale"], steps["floor_fees"] = scale, scale * fees

        weights, volatilities = positions["weight"], positions["volatility"]
        charges_differ = bool(wanted["providers_flows"] and (weights != weights[0]).any())
        income = (account.WEIGHTED_SUM, 1.0) if charges_differ else (account.VALUE, weights[0])
        steps["income_row"], steps["income_rate"] = income
        needs_holdings = ~rebalances | charges_differ
        needs_holdings[:-1] |= ~rebalances[1:]
        if self._reads.reports(*_OF_HOLDINGS):
            needs_holdings |= tables.report_numbers >= 0
        steps["needs_holdings"] = needs_holdings
        may_read = bool(wanted["every_month"] or wanted["loads"] or wanted["cost_free"])
        steps["stores_basket_amounts"] = needs_holdings | may_read

        triggers = tables.triggers[number]
        triggers["weighted_row"] = account.WEIGHTED_SUM
        if rule := self._reads.rule:
            bounds = trigger_bounds(rule.stress, weights, self.precision)
            triggers[account.OF_TEST] = account.WEIGHTED_SUM, *bounds
        if rule := strategy.critical_rule:
            row = account.WEIGHTED_SUM if (weights == volatilities).all() else account.VOLATILITY_SUM
            triggers[account.OF_STRATEGY] = row, *trigger_bounds(rule.stress, volatilities, self.precision)


def _by_asset(market: Market, contracts: Contracts, reads: Reads) -> Records:
    funds, positions = contracts.funds, np.zeros(contracts.funds.assets, account.POSITION)
    positions["asset"], positions["kept"] = np.arange(funds.assets), contracts.costs.kept(funds)
    positions["equity"] = funds.marks("equity")
    positions["weight"] = positions["volatility"] = funds.reordered(market.volatilities, market.funds)
    if reads.has(*PROVIDERS_FLOWS, *SAVERS_FLOWS):
        assert reads.rule is None, "One sum of weighted holdings cannot serve the test and the income."
        positions["weight"] = contracts.provider.income_rates(contracts.costs, funds)
    elif reads.rule:
        positions["weight"] = reads.rule.weights(funds, positions["volatility"])
    return positions


def _wanted(contracts: Contracts, reads: Reads, cash_kept: float) -> Records:
    rule, savers, provider, cost_free = (
        reads.rule,
        contracts.savers,
        contracts.provider,
        reads.has(Figure.COST_FREE),
    )
    if rule is None and reads.has(*_OF_TEST, Figure.NEVER_TRIGGERED, Figure.WEIGHTED):
        raise ValueError("The figures of the capital test need a rule.")
    flows = reads.has(*PROVIDERS_FLOWS, *SAVERS_FLOWS)
    fields = {
        "every_month": reads.has(Figure.NEVER_TRIGGERED),
        "equity_share": reads.has(Figure.EQUITY_SHARE),
        "purchases": reads.has(Figure.EQUITY_BOUGHT),
        "floor": reads.has(Figure.FLOOR),
        "counts": reads.has(Figure.IN_FORCE, Figure.GUARANTEE),
        "cost_free": cost_free,
        "loads": reads.has(Figure.LOADS) or (flows and provider.load_share > 0),
        "providers_flows": flows,
        "savers_flows": reads.has(*SAVERS_FLOWS),
        "death_top_ups": savers.guarantees_death and reads.has(Figure.DEATH_TOP_UPS),
        "reacting_lapses": savers.lapse_factors is not None,
        "summed": reads.summed,
        "may_be_empty": cost_free
        and ((contracts.net < 0).any() or (contracts.opening_value + contracts.net[:, 0] == 0).any()),
        "test": number_of(rule) if rule and reads.reports(*_OF_TEST) else NO_TEST,
        "side_by_side": _SIDE_BY_SIDE_WITH_FLOWS if flows else _SIDE_BY_SIDE,
        "cash": contracts.funds.cash,
        "cash_kept": cash_kept,
        "load_share": provider.load_share,
        "monthly_value_rate": provider.value_rate / MONTHS_PER_YEAR,
    }
    steps = "providers_flows", "loads", "death_top_ups", "reacting_lapses", "purchases", "cost_free"
    fields["follows_money"] = any(fields[name] for name in steps)
    return np.array([tuple(fields[name] for name in WANTED.names or ())], WANTED)


def _reported(reads: Reads, positions: int) -> Records:
    rows = [
        (figure.value[1] + offset, figure.value[0], reads.summed and figure not in FLOWS)
        for figure in in_report_order(reads)
        for offset in range(positions if figure is Figure.HOLDINGS else 1)
    ]
    return np.array(rows, REPORTED)


def baskets_of(strategy: Strategy, contracts: Contracts) -> tuple[Integers, Integers]:
    """Only the assets that the account can ever hold become positions."""
    assets = contracts.funds.assets
    risky = strategy.risky.reshape(-1, assets).any(axis=0)
    safe = np.zeros(assets, bool) if strategy.safe is None else strategy.safe.reshape(-1, assets).any(axis=0)
    if not np.ravel(strategy.rebalances)[0] and contracts.opening_value.any():
        # What it opens with stays, even if it never buys more of it.
        if contracts.opening_holdings is not None:
            risky = risky | (contracts.opening_holdings.any(axis=0) & ~safe)
        elif strategy.opening is not None:
            risky = risky | ((strategy.opening > 0) & ~safe)
    return np.flatnonzero(risky), np.flatnonzero(safe)


def _summing_to_one(shares: Floats, precision: Precision) -> Floats:
    """Round each row so that it sums to exactly 1. If not, each rebalancing would make or lose money."""
    grid = float(np.finfo(precision).eps)
    rounded = np.round(shares / grid) * grid
    rounded[np.arange(len(shares)), shares.argmax(axis=1)] += 1 - rounded.sum(axis=1)
    return rounded
