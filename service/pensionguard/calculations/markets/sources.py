"""The markets that a request may name. A new model takes one line in `_SOURCES`."""

from typing import Any

from pensionguard.calculations.markets.market_source import MarketSource
from pensionguard.calculations.markets.paper_markets import GbmSource, VasicekSource
from pensionguard.calculations.markets.scenario_sets import ScenarioSetSource
from pensionguard.calculations.markets.two_factor import TwoFactorSource
from pensionguard.core.funds import Funds
from pensionguard.errors import InputError
from pensionguard.runtime.declaration import Context
from pensionguard.schemas.markets import AnyMarket

_SOURCES: dict[str, type[MarketSource[Any]]] = {
    "gbm": GbmSource,
    "vasicek": VasicekSource,
    "scenarios": ScenarioSetSource,
    "two_factor": TwoFactorSource,
}


def source_of(
    given: AnyMarket, context: Context, field: str, valuation_date: str | None = None
) -> MarketSource[Any]:
    """`field` is the market's place in the request."""
    return _SOURCES[given.model](given, context, field, valuation_date)


def check_same_funds(source: MarketSource[Any], model: MarketSource[Any]) -> None:
    """They may stand in any order."""
    own, wanted = (sorted(zip(each.funds.names, each.funds.types, strict=True)) for each in (source, model))
    if own != wanted:
        has, needs = (", ".join(f"{name} ({kind})" for name, kind in each) for each in (own, wanted))
        raise InputError.at(source.field, f"has the funds {has}, but needs those of {model.field}: {needs}")


def in_order_of(market: AnyMarket, funds: Funds) -> AnyMarket:
    """With its funds in this order, each of them meets the same random numbers in both markets."""
    if market.model != "two_factor" or set(market.funds) != set(funds.names):
        return market
    return market.model_copy(update={"funds": {name: market.funds[name] for name in funds.names}})
