"""The strategies that react to the account. The engine's one kernel holds the rules of all of them."""

from types import ModuleType

from pensionguard.core.strategies import conditional_hedge, cppi, funding_table, zero_bond

REACTING: dict[str, ModuleType] = {
    "cppi": cppi,
    "conditional_hedge": conditional_hedge,
    "zero_bond": zero_bond,
    "funding_table": funding_table,
}
"""By the `type` in a request. Each module has three things:

- `REBALANCES`: whether the strategy resets all holdings each month, or never sells.
- `rule`: a `strategy.Rule`.
- `build`: it takes a `Mandate` and the fields of the type's schema, and returns the `Strategy`.
"""
