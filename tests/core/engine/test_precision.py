"""Single precision must not move a figure by a tenth of its standard error, nor decide a tie."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.engine.precision import Workload
from pensionguard.core.engine.projection import Run, project
from pensionguard.core.engine.reads import Figure, Reads
from pensionguard.core.markets.gbm import Fund
from pensionguard.core.markets.market import Block
from pensionguard.core.plan import Costs, Plan, contributions
from pensionguard.core.strategies import conditional_hedge, cppi, zero_bond
from pensionguard.core.strategies.scheduled import Step, glide_path
from tests.core.studies import FLAT, GERMANY, RULE, mandate, mix

MONTHS = 480
TERM = mandate(MONTHS)
STRATEGIES = [
    mix(MONTHS, 0.0),
    mix(MONTHS, 0.3),
    glide_path(TERM, [Step(0, 0.9), Step(200, 0.1)], "on_step"),
    conditional_hedge.build(TERM, 1.75),
    cppi.build(TERM, 3.0, 0.7),
    cppi.build(TERM, 0.0, 1.0),
]
COSTS = Costs(0.05, 0.03, 0.01, 0.025, 12, 0.007)
SAVING, PAID_UP = (
    Plan(contributions(MONTHS, 33.33)),
    Plan(np.zeros(MONTHS), opening_value=9e3, opening_paid=8e3),
)


class Keeping:
    reads = Reads(
        (Figure.NEVER_TRIGGERED, Figure.SAFE_PURCHASES),
        (1, 12, MONTHS),
        (Figure.VALUE, Figure.TRIGGERED, Figure.EQUITY_SHARE),
        RULE,
    )

    def __init__(self):
        self.batches = []

    def add(self, accounts):
        figures = {each.name.lower(): accounts.final(each) for each in self.reads.final}
        figures |= {each.name.lower(): accounts.reported(each) for each in self.reads.reported}
        self.batches.append(SimpleNamespace(precision=accounts.states.dtype, **figures))


def accounts_of(workload, market=GERMANY, plan=SAVING, strategies=STRATEGIES, blocks=1):
    block, kept = Block(market, MONTHS, 1), Keeping()
    run = Run(Contracts.of_plan(plan, COSTS, market.funds), strategies, kept, workload=workload)
    project(map(block.fill, range(blocks)), run)
    return kept.batches


@pytest.mark.parametrize(
    ("plan", "paths"), [(SAVING, 3_000_000), (PAID_UP, 20_000)], ids=["saving", "paid up"]
)
def test_means_move_by_less_than_a_tenth_of_their_standard_error(plan, paths):
    """Both precisions run on the same paths, so a few thousand of them show the difference of the means."""
    smooth = [each for each in STRATEGIES if each.rule is not conditional_hedge.rule]

    def values(run, precision):
        batches = [
            (each.precision, each.value) for each in accounts_of(run, plan=plan, strategies=smooth, blocks=16)
        ]
        assert {kind for kind, _ in batches} == {np.dtype(precision)}
        return np.concatenate([value for _, value in batches], axis=-1)

    single, double = values(Workload(paths, 1e6), np.float32), values(None, np.float64)
    assert single == pytest.approx(double, rel=2e-5)
    assert (np.abs((single - double).mean(axis=-1)) < double.std(axis=-1) / math.sqrt(paths) / 10).all()


def test_the_capital_test_and_the_hedge_decide_alike_on_all_but_a_rare_path():
    def outcomes(run):
        batches = [
            (1 - a.never_triggered, a.triggered[:, 2], a.safe_purchases)
            for a in accounts_of(run, FLAT, blocks=16)
        ]
        return np.concatenate(batches, axis=-1)

    single, double = outcomes(Workload(10**6, 1e6)), outcomes(None)
    assert 0 < double[0].mean() < 1
    assert (~np.isclose(single, double, rtol=1e-4)).mean(axis=-1).max() < 1e-3


def test_an_account_in_one_equity_fund_has_an_equity_share_of_exactly_one():
    [accounts] = accounts_of(Workload(10**6, 1e6), strategies=[mix(MONTHS, 1.0)])
    assert (accounts.precision, np.unique(accounts.equity_share).tolist()) == (np.float32, [1.0])


@pytest.mark.parametrize(
    ("run", "changes"),
    [
        (Workload(1000, 1000), {}),
        (Workload(10**9, 1e6), {}),
        (Workload(10**6, 1e6), {"plan": PAID_UP}),
        (Workload(10**4, 1e6), {"plan": replace(SAVING, opening_value=50, opening_holdings={"cash": 50})}),
        (Workload(10**6, 1e6), {"market": replace(GERMANY, bond=Fund(0.0, 0.0))}),
        (Workload(10**6, 1e6), {"strategies": [zero_bond.build(TERM)]}),
        (
            Workload(10**6, 1e6),
            {"strategies": [glide_path(TERM, [Step(0, 1.0), Step(9, 0.0, 1.0)], "monthly")]},
        ),
        (
            Workload(10**6, 1e6),
            {"market": replace(GERMANY, equity=Fund(1.0, 0.2)), "plan": Plan(np.full(MONTHS, 1e9))},
        ),
    ],
    ids=[
        "small",
        "very many paths",
        "fees",
        "opens in cash",
        "no volatility",
        "zero bonds",
        "cash",
        "huge values",
    ],
)
def test_double_precision_is_kept_where_rounding_could_show(run, changes):
    [accounts] = accounts_of(run, **changes)
    assert accounts.precision == np.float64
