"""What was not asked for cannot be read, and measures can share a run."""

from dataclasses import replace

import numpy as np
import pytest

from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.engine.projection import Run, project
from pensionguard.core.engine.reads import Figure, Reads
from pensionguard.core.markets.market import Block
from pensionguard.core.plan import Plan
from pensionguard.core.strategies import conditional_hedge, cppi
from tests.core.studies import GERMANY, NO_COSTS, RULE, mandate, mix

CONTRACT = Contracts.of_plan(Plan(np.full(24, 100.0)), NO_COSTS, GERMANY.funds)


class Reading:
    def __init__(self, reads, read):
        self.reads, self._read = reads, read

    def add(self, accounts):
        self.found = self._read(accounts)


def run(*measures, strategy=None):
    project([Block(GERMANY, 24, 1).fill(0)], Run(CONTRACT, [strategy or mix(24, 0.8)], *measures))
    return [measure.found for measure in measures]


def test_measures_that_share_a_run_each_get_what_they_get_alone():
    capital = Reading(Reads((), (6, 24), (Figure.CAPITAL,), RULE), lambda a: a.reported(Figure.CAPITAL))
    value = Reading(Reads((), (3, 6), (Figure.VALUE,)), lambda a: a.reported(Figure.VALUE))
    for together, alone in zip(run(capital, value), [*run(capital), *run(value)], strict=True):
        assert together.any()
        assert np.array_equal(together, alone)


@pytest.mark.parametrize("read", [lambda a: a.final(Figure.LOADS), lambda a: a.reported(Figure.CAPITAL)])
def test_a_figure_that_only_another_measure_asked_for_raises(read):
    other = Reading(Reads((Figure.LOADS,), (6,), (Figure.CAPITAL,), RULE), read)
    with pytest.raises(LookupError, match="has not asked for"):
        run(other, Reading(Reads(months=(6,), reported=(Figure.VALUE,)), read))


@pytest.mark.parametrize(
    "strategy",
    [
        replace(cppi.build(mandate(24), 4.0, 1.0), floor=None),
        replace(conditional_hedge.build(mandate(24), 1.75), critical_rule=None),
    ],
)
def test_a_strategy_that_reads_what_it_has_not_declared_raises(strategy):
    with pytest.raises(RuntimeError, match="A strategy that reads"):
        run(Reading(Reads(), lambda accounts: accounts.final()), strategy=strategy)
