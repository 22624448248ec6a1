"""What can make a price on a market misleading."""

from typing import Any

import numpy as np

from pensionguard.calculations.markets.market_source import MarketSource
from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.core.blocks import blocks_for, blocks_in
from pensionguard.core.funds import MATCHING_BOND
from pensionguard.core.markets.market import blocks_of
from pensionguard.core.scenario_figures import Survey
from pensionguard.core.statistics import moments
from pensionguard.schemas.common import Schema
from pensionguard.schemas.markets import PRESETS

_OF_PAPERS = ("germany-1973-2001", "world-1975-2004")
_TESTED_PATHS = 10_240
_CLEAR_ERRORS, _CLEAR_GAP = 4, 0.01  # A clear miss passes both: in standard errors, and as a share.


def names_matching_bond(request: Schema) -> bool:
    mappings = (each for _, part in request.parts() for each in vars(part).values() if isinstance(each, dict))
    return any(MATCHING_BOND in mapping or MATCHING_BOND in mapping.values() for mapping in mappings)


def price_warnings(source: MarketSource[Any], months: int, paths: int, with_matching_bond: bool) -> list[str]:
    """For a price over so many months on the first so many paths."""
    field, warnings = source.field, []
    for name in _OF_PAPERS:
        if source.given == PRESETS[name]:
            warnings.append(
                f"{field} is the preset {name}, with the rates of a past era. A price on it is not today's "
                "price. Use a two_factor market on today's curve, such as euro-2026."
            )
    if source.most_paths() is None:
        return warnings
    if with_matching_bond and not source.has_random_rates and MATCHING_BOND not in source.funds.names:
        warnings.append(
            f"{field} has one fixed curve, on which the matching_bond can earn more than cash without any "
            "risk. So the price is likely too low. Give the set its yields for each scenario."
        )
    return warnings + _martingale_warning(source, months, min(paths, _TESTED_PATHS))


def _martingale_warning(source: MarketSource[Any], months: int, paths: int) -> list[str]:
    """Under the pricing measure, each fund's discounted value has the mean 1, and cash matches the curve."""
    if months == 0:
        return []
    dates, market = np.unique([min(MONTHS_PER_YEAR, months), -(-months // 2), months]), source.market
    survey = Survey(market, dates, np.zeros(0), with_quantiles=False)
    for block in blocks_of(market, months, 0, blocks_in(0, blocks_for(paths), paths)):
        survey.add(block)
    tally = survey.tally
    tests = [
        (f"1 in {fund}", sums, 1.0, date)
        for fund, by_date in zip(market.funds.names, tally.discounted_indices, strict=True)
        for sums, date in zip(by_date, dates, strict=True)
    ]
    if source.has_random_rates:
        by_date = zip(tally.cash_discounts, tally.curve_discounts[:, 1], dates, strict=True)
        tests += [("a payment of 1", *each) for each in by_date]
    for what, sums, wanted, date in tests:
        found = moments.mean(sums)
        gap = abs((found.value or 0.0) - wanted)
        if found.standard_error is not None and gap > max(
            _CLEAR_ERRORS * found.standard_error, _CLEAR_GAP * wanted
        ):
            return [
                f"{source.field} fails the martingale test: after {date} months, {what} has the mean "
                f"discounted value {found.value:.3f} ± {found.standard_error:.3f}, and should have "
                f"{wanted:.3f}. So the set does not seem to be risk-neutral, and its prices are wrong. "
                "See /v1/scenarios."
            ]
    return []
