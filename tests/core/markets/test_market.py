from dataclasses import replace

import numpy as np
import pytest

from pensionguard.core.markets.flat import Flat
from pensionguard.core.markets.market import Block
from tests.core.studies import FLAT, GERMANY, RULE, scenario_rows


@pytest.mark.parametrize("rate", [0.04, -0.01])
def test_a_flat_rate_gives_the_cash_growth_and_both_discounts(rate):
    market = replace(FLAT, rates=Flat(rate))
    cash, zero, test = scenario_rows(market, 4, 1, "cash_growth", "zero_price", "test_discount")[..., 0]
    month = (1 + rate) ** (1 / 12)
    assert cash == pytest.approx([month] * 4, rel=1e-14)
    assert zero == pytest.approx(month ** -np.array([4, 3, 2, 1]), rel=1e-14)
    assert test == pytest.approx(month ** -np.array([2, 1, 0, 0]), rel=1e-14)


def test_a_block_does_not_depend_on_those_before_it():
    def content(block):
        return (
            block.cash_growth(),
            block.bond_prices(13),
            block.bond_prices(9, exponent=RULE.discount_exponent)[:10],
            block.cash_discounts(),
            block.growth,
            block.factors,
        )

    fresh, used = (Block(GERMANY, 13, 7) for _ in range(2))
    content(used.fill(2))
    for ours, theirs in zip(content(used.fill(5)), content(fresh.fill(5)), strict=True):
        assert np.array_equal(ours, theirs)
