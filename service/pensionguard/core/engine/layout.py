"""Strategies and costs, laid out as the tables that the engine's kernel reads."""

import math
from collections.abc import Sequence

import numpy as np

from pensionguard.core.arrays import Floats, Integers, Precision, Record, Records
from pensionguard.core.capital import CapitalRule, CrrRule
from pensionguard.core.engine import reports
from pensionguard.core.engine.account import (
    ASSET,
    GROWTH,
    NO_RULE,
    POSITION,
    RISKY_GROWTH,
    SAFE_GROWTH,
    step_type,
)
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.engine.measures import Reads
from pensionguard.core.markets.market import Market
from pensionguard.core.strategies.rules import REACTING
from pensionguard.core.strategies.strategy import Strategy

_RULES = [module.rule for module in REACTING.values()]


class Layout:
    """The tables of one projection. `steps`, `positions`, `weights` and `parameters` are by strategy."""

    def __init__(
        self,
        market: Market,
        contracts: Contracts,
        strategies: Sequence[Strategy],
        reads: Reads,
        precision: Precision,
    ) -> None:
        funds, months = contracts.funds, contracts.months
        self.precision = precision
        self.baskets = [_baskets(strategy, contracts) for strategy in strategies]
        """For each strategy, the assets of its risky positions and those of its safe ones."""
        count, most = len(strategies), max(len(risky) + len(safe) for risky, safe in self.baskets)
        most += most % 2  # The kernel takes positions in pairs. One that fills up a pair has no weight.
        self.steps: Records = np.zeros((count, months), step_type(precision))
        self.positions: Records = np.zeros((count, most), POSITION)
        self.weights: Floats = np.zeros((count, months, most), precision)
        longest = max(strategy.parameters.shape[-1] for strategy in strategies)
        self.parameters: Floats = np.zeros((count, months, longest), precision)
        self.report_numbers = np.full(months, -1)
        """By month: its place among the report months, or −1."""
        self.report_numbers[np.array(reads.months, int) - 1] = np.arange(len(reads.months))

        kept, self._bought = contracts.costs.kept(funds), contracts.costs.bought(funds)
        held = [basket for pair in self.baskets for basket in pair]
        may_be_empty = reads.cost_free and bool(
            (contracts.net < 0).any() or (contracts.opening_value + contracts.net[:, 0] == 0).any()
        )
        in_use = np.unique(np.concatenate([*held, [funds.cash] * may_be_empty])).astype(int)
        self.assets: Records = np.zeros(len(in_use), ASSET)
        self.assets["asset"], self.assets["kept"] = in_use, kept[in_use]
        self.assets["in_market"] = funds.places_in(market.funds)[in_use]

        rule = reads.capital
        self._bakred = rule if isinstance(rule, CapitalRule) else reads.bakred
        crr = rule if isinstance(rule, CrrRule) else CrrRule()
        test = reports.NO_TEST if rule is None else reports.CRR if rule is crr else reports.BAKRED
        weighted = reads.weights is not None
        assert not (weighted and rule is crr)
        flags = (
            test,
            reads.every_month,
            reads.equity_share,
            reads.purchases,
            reads.cost_free,
            reads.loads,
            weighted,
            reads.summed,
        )
        figures = may_be_empty, funds.cash, kept[funds.cash], self._bakred.minimum_charge, crr.factors
        self.measuring = np.array([(*flags, *figures)], reports.MEASURING)

        self._by_asset = np.zeros(funds.assets, POSITION)
        self._by_asset["asset"], self._by_asset["kept"] = np.arange(funds.assets), kept
        self._by_asset["volatility"] = funds.reordered(market.volatilities, market.funds)
        risk_weights = funds.by_asset({name: crr.risk_weights.get(name, 0) for name in funds.names})
        self._by_asset["weight"] = risk_weights if reads.weights is None else reads.weights
        self._by_asset["equity"] = funds.marks("equity")
        for number, strategy in enumerate(strategies):
            self._lay_out(number, strategy, reads)

    def _lay_out(self, number: int, strategy: Strategy, reads: Reads) -> None:
        (risky, safe), steps = self.baskets[number], self.steps[number]
        assets, rebalances = np.concatenate([risky, safe]), np.broadcast_to(strategy.rebalances, len(steps))
        self.positions[number] = self._by_asset[assets[0]]
        self.positions[number, : len(assets)] = self._by_asset[assets]
        self.parameters[number, :, : strategy.parameters.shape[-1]] = strategy.parameters

        for load, basket, held, first in (
            ("risky_load", strategy.risky, risky, 0),
            ("safe_load", strategy.safe, safe, len(risky)),
        ):
            if basket is not None:
                shares = _summing_to_one(np.atleast_2d(basket)[:, held], self.precision)
                steps[load] = (shares * (1 - self._bought[held])).sum(axis=1)
                # A rebalancing is free of loads, so there the kernel takes them from the payment instead.
                after_loads = np.where(rebalances[:, None], shares, shares * self._bought[held])
                self.weights[number, :, first : first + len(held)] = after_loads

        steps["rule"] = NO_RULE if strategy.rule is None else 1 + _RULES.index(strategy.rule)
        steps["rebalances"], steps["first_safe"], steps["positions"] = rebalances, len(risky), len(assets)
        steps["mixes"] = rebalances & (max(len(risky), len(safe)) > 1)
        steps["risky_growth"] = np.where(steps["mixes"], RISKY_GROWTH, GROWTH + assets[0])
        steps["safe_growth"] = np.where(steps["mixes"], SAFE_GROWTH, GROWTH + assets[-1])
        reported = (self.report_numbers >= 0) & reads.holdings
        steps["needs_holdings"] = reported | ~rebalances | np.append(~rebalances[1:], False)
        steps["keeps_split"] = steps["needs_holdings"] | reads.every_month | reads.loads | reads.cost_free
        self._bound_critical_value(steps, self._by_asset["volatility"][assets])

    def _bound_critical_value(self, steps: Record, volatilities: Floats) -> None:
        """Fill in what `unless_below_critical` needs for an account with assets of these volatilities."""
        stress, low, high = self._bakred.stress, float(volatilities.min()), float(volatilities.max())
        at_low, at_high = math.exp(stress * low), math.exp(stress * high)
        slope = at_low * math.expm1(stress * (high - low)) / (high - low) if high > low else 0.0
        # The bounds are widened by more than rounding and JUST_BELOW can move the critical value.
        wider = 1 + (1e-10 if self.precision is np.float64 else 1e-5)
        steps["stress"], steps["highest_multiple"] = stress, max(at_low, at_high) * wider
        steps["chord_level"], steps["chord_slope"] = (at_low - slope * low) * wider, slope * wider
        steps["least_share_of_chord"] = math.exp(-((stress * (high - low)) ** 2) / 8) / wider**2

    def holds(self, asset: int) -> bool:
        return asset in self.assets["asset"]


def _baskets(strategy: Strategy, contracts: Contracts) -> tuple[Integers, Integers]:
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
