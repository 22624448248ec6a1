"""The cost-free account, the equity share after purchases and the loads, against the plain calculation."""

import numpy as np
import pytest

from pensionguard.core.certification.risk import Product, Term
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.engine.reads import Figure, Reads
from pensionguard.core.markets.market import Block
from pensionguard.core.measures.by_block import ByBlock
from pensionguard.core.plan import Costs
from tests.core.engine.test_month import (
    ALL_COSTS,
    COSTS,
    SAVINGS,
    STRATEGIES,
    engine_plan,
    engine_strategy,
)
from tests.core.reference import Cushion, Hedge, Month, Reference, Saving
from tests.core.studies import GERMANY, RULE, mandate, scenario_rows

PATHS = 6


def plain_walks(saving, costs, strategy, paths):
    rows = scenario_rows(GERMANY, saving.months, paths, *Month._fields)
    reference = Reference(saving, costs, GERMANY, RULE)
    return [reference.walk(strategy, [Month(*month) for month in path])[0] for path in rows.T.tolist()]


@pytest.mark.parametrize(
    ("saving", "costs"),
    [(saving, ALL_COSTS) for saving in SAVINGS.values()]
    + [(Saving(contribution_months=19), costs) for costs in COSTS.values()],
    ids=[*SAVINGS, *COSTS],
)
def test_each_strategy_agrees_with_the_plain_calculation(saving, costs):
    months = sorted({*range(1, saving.months, 6), saving.months})
    contracts = Contracts.of_plan(engine_plan(saving), costs, GERMANY.funds)
    strategies = [engine_strategy(each, mandate(saving.months, saving.opening_equity)) for each in STRATEGIES]
    walks = [plain_walks(saving, costs, strategy, PATHS) for strategy in STRATEGIES]
    block = Block(GERMANY, saving.months, 1).fill(0)
    for figure in (Figure.COST_FREE, Figure.EQUITY_BOUGHT):
        _, found = ByBlock(contracts, strategies, Reads((), tuple(months), (figure,))).on(block)
        name = figure.name.lower()
        expected = [[[getattr(ends[m - 1], name) for ends in own] for m in months] for own in walks]
        np.testing.assert_allclose(found[figure][..., :PATHS], expected, 1e-9, 1e-9, err_msg=name)
    found, _ = ByBlock(contracts, strategies, Reads((Figure.LOADS,))).on(block)
    expected = [[ends[-1].loads for ends in own] for own in walks]
    np.testing.assert_allclose(found[Figure.LOADS][:, :PATHS], expected, 1e-9, 1e-9)


@pytest.mark.parametrize("strategy", [Cushion(8), Hedge(0.95)])
def test_recouping_after_fees_counts_the_loads_of_each_path(strategy):
    saving, paths = Saving(months=24, guarantee_level=0.9), 200
    costs = Costs(
        0.2, 0.01, contribution_rate=0.02, acquisition_rate=0.03, fixed_per_year=18, capital_rate=0.07
    )
    last = [ends[-1] for ends in plain_walks(saving, costs, strategy, paths)]
    values, loads = np.array([(end.value, end.loads) for end in last]).T
    after_fees = 2400 * (1 - 0.02 - 0.03) - 36
    expected = (values >= after_fees - loads).mean()
    assert expected != (values >= after_fees - loads.mean()).mean()

    term = Term(engine_plan(saving), engine_strategy(strategy, mandate(24)))
    product, block = Product([term], costs, GERMANY.funds, False), Block(GERMANY, 24, 1).fill(0, paths)
    found = product.measures(0, *product.simulate([block], product.scale(block)))
    assert found.net_recoup_probability.value == expected
    assert found.recoup_probability.value == (values >= 2400).mean() < expected
