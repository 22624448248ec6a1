"""Every plan field, cost and strategy against the plain calculation, on the same scenarios."""

from dataclasses import asdict, replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pensionguard.core.markets.cir import Cir
from pensionguard.core.markets.flat import Flat
from pensionguard.core.markets.gbm import Fund
from pensionguard.core.plan import Costs, Plan, contributions
from pensionguard.core.rules.bakred import BakredRule
from pensionguard.core.strategies import conditional_hedge, cppi, funding_table, zero_bond
from pensionguard.core.strategies.scheduled import Step, age_rule, glide_path
from tests.core.reference import Age, Cushion, Floor, Glide, Hedge, Month, Reference, Saving, Table
from tests.core.studies import FLAT, GERMANY, NO_COSTS, RULE, mandate, run, scenario_rows

LEVELS = (0.05, 0.5, 0.95)
STEPS = ((0, 0.9, 0.0), (7, 0.5, 0.25), (19, 0.125, 0.0))
STRATEGIES = [
    Glide(((0, 0.6, 0.0),), "monthly"),
    Glide(((0, 0.5, 0.125),), "never"),
    *(Glide(STEPS, rebalance) for rebalance in ("monthly", "on_step", "never")),
    Age(40.5),
    Age(19, base=120),  # above 100% in its first year
    Age(59, base=60),  # below 0 after it
    Hedge(0.95),
    Floor(),
    Cushion(),
    Cushion(12, max_equity=0.7),
    Table((3, 10, 22), (0.9, 1, 1.04, 1.3), ((0.4, 0, 0, 0.7), (0.8, 0.1, 0.1, 1), (1, 1, 0.3, 0.9))),
    Table((12,), (1,), ((0.35,),)),
]
SAVINGS = {
    "plain": Saving(),
    "one month": Saving(months=1),
    "growth": Saving(growth=0.07),
    "paid up": Saving(contribution_months=9),
    "allowances": Saving(extras=((4, 175), (16, 175), (29, 300))),
    "late first payment": Saving(contribution=0, extras=((14, 1000),)),
    "nothing paid": Saving(contribution=0),
    "partial guarantee": Saving(guarantee_level=0.8),
    "no guarantee": Saving(guarantee_level=0),
    "guarantee rate": Saving(guarantee_rate=0.025),
    "running in surplus": Saving(opening_value=6500, opening_paid=5000, guarantee_rate=0.01),
    "running in deficit": Saving(opening_value=4000, opening_paid=5000),
    "running with stated equity": Saving(opening_value=5500, opening_paid=5000, opening_equity=0.3),
}
COSTS = {
    "equity load": Costs(equity_load=0.05),
    "bond load": Costs(bond_load=0.03),
    "on contributions": Costs(contribution_rate=0.04),
    "acquisition": Costs(acquisition_rate=0.025),
    "fixed": Costs(fixed_per_year=36),
    "on capital": Costs(capital_rate=0.015),
    "fees that empty some accounts": Costs(fixed_per_year=810),
    "fees above the payment": Costs(fixed_per_year=1500),
}
ALL_COSTS = Costs(0.05, 0.03, 0.02, 0.025, 18, 0.01)
on_both_rates = pytest.mark.parametrize("market", [FLAT, GERMANY], ids=["flat", "cir"])


def engine_plan(s):
    payments = contributions(s.months, s.contribution, s.growth, s.contribution_months)
    for month, amount in s.extras:
        payments[month] += amount
    return Plan(
        payments, s.guarantee_level, s.guarantee_rate, s.opening_value, s.opening_paid, s.opening_equity
    )


def engine_strategy(strategy, mandate):
    match strategy:
        case Glide(steps, rebalance):
            return glide_path(mandate, [Step(*step) for step in steps], rebalance)
        case Age(start_age, base):
            return age_rule(mandate, start_age, base)
        case Hedge(trigger):
            return conditional_hedge.build(mandate, float(trigger))
        case Cushion(multiplier, max_equity):
            return cppi.build(mandate, float(multiplier), float(max_equity))
        case Table():
            return funding_table.build(mandate, *strategy)
        case Floor():
            return zero_bond.build(mandate)


def leaves(tree, trail=""):
    """Every defined figure by its place, so that an undefined one shows as a missing key."""
    if not isinstance(tree, dict | list):
        return {} if tree is None else {trail: tree}
    branches = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {name: leaf for key, branch in branches for name, leaf in leaves(branch, f"{trail}/{key}").items()}


def assert_agreement(saving, costs, market, strategies=STRATEGIES, paths=8, rule=RULE, seed=1):
    months = saving.months
    reports = sorted({*range(12, months, 12), months})
    terms = replace(mandate(months, saving.opening_equity), costs=costs, critical_rule=rule)
    outcomes = run(
        engine_plan(saving),
        [engine_strategy(strategy, terms) for strategy in strategies],
        paths,
        **{"market": market, "costs": costs, "reports": reports, "rule": rule, "seed": seed},
        levels=LEVELS,
        price=True,
    )
    rows = scenario_rows(market, months, paths, *Month._fields, seed=seed)
    scenarios = [[Month(*month) for month in path] for path in rows.T.tolist()]
    reference = Reference(saving, costs, market, rule)
    for strategy, outcome in zip(strategies, outcomes, strict=True):
        actual, expected = asdict(outcome), reference.outcome(strategy, scenarios, reports, LEVELS)
        if not isinstance(strategy, Hedge):  # Replies have it for a conditional hedge alone.
            del actual["switch_probability"], expected["switch_probability"]
        for ours, theirs in zip(actual["horizons"], expected["horizons"], strict=True):
            quantiles = [quantile["value"] for quantile in ours.pop("value_quantiles")]
            assert quantiles == pytest.approx(theirs.pop("value_quantiles"), rel=1e-3), strategy  # one bin
        # Both work in double precision, so only the order of the arithmetic differs.
        assert leaves(actual) == pytest.approx(leaves(expected), rel=1e-9, abs=1e-9), strategy


@on_both_rates
@pytest.mark.parametrize("name", SAVINGS)
def test_each_plan_field_agrees_with_the_plain_calculation(name, market):
    assert_agreement(SAVINGS[name], NO_COSTS, market)


@on_both_rates
@pytest.mark.parametrize("name", COSTS)
def test_each_cost_agrees_with_the_plain_calculation(name, market):
    assert_agreement(Saving(contribution_months=19), COSTS[name], market)


@on_both_rates
def test_everything_at_once_agrees_beyond_the_sixty_months_of_acquisition_costs(market):
    saving = Saving(75, 80.0, 0.03, 66, ((5, 175), (70, 175)), 0.9, 0.01, 2100.0, 2000.0, 0.4)
    assert_agreement(saving, ALL_COSTS, market, rule=BakredRule(quantile=3.09, minimum_charge=0.05))


def test_a_run_that_ends_inside_its_second_block_agrees():
    assert_agreement(Saving(months=13), ALL_COSTS, GERMANY, paths=270)


def test_rare_capital_between_report_months_is_not_missed():
    """Here most months trigger no account, so the engine's shortcut around the test decides."""
    saving = Saving(months=11, guarantee_level=0.72)
    assert_agreement(saving, NO_COSTS, GERMANY, [Glide(((0, 0.9, 0.0),), "never"), Cushion()], paths=512)


def test_an_account_exactly_at_its_guarantee_agrees():
    still = replace(FLAT, equity=Fund(0.0, 0.0), bond=Fund(0.0, 0.0), rates=Flat(0.0))
    assert_agreement(Saving(contribution=0.1), NO_COSTS, still, paths=2)


def hundredths(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda n: n / 100)


@st.composite
def savings(draw):
    months = draw(st.integers(1, 80))
    return Saving(
        months=months,
        contribution=draw(hundredths(0, 300)),
        growth=draw(hundredths(-0.1, 0.1)),
        contribution_months=draw(st.none() | st.integers(0, months)),
        extras=tuple(draw(st.lists(st.tuples(st.integers(0, months - 1), hundredths(0, 900)), max_size=3))),
        guarantee_level=draw(hundredths(0, 1.2)),
        guarantee_rate=draw(hundredths(-0.02, 0.04)),
        opening_value=draw(hundredths(0, 9000)),
        opening_paid=draw(hundredths(0, 9000)),
        opening_equity=draw(st.none() | hundredths(0, 1)),
    )


@settings(max_examples=30, derandomize=True, database=None, deadline=None)
@given(
    saving=savings(),
    costs=st.builds(Costs, *[hundredths(0, 0.08)] * 4, hundredths(0, 400), hundredths(0, 0.03)),
    rates=st.builds(Flat, hundredths(-0.02, 0.08))
    | st.builds(Cir, hundredths(0.01, 1), hundredths(0, 0.08), hundredths(0.02, 0.2), hundredths(0, 0.08)),
    paths=st.integers(1, 5),
    seed=st.integers(0, 2**53 - 1),
)
def test_random_plans_agree_with_the_plain_calculation(saving, costs, rates, paths, seed):
    assert_agreement(saving, costs, replace(GERMANY, rates=rates), paths=paths, seed=seed)
