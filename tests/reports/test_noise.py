"""An answer ranks only what differs by more than noise. The replies' figures are set here."""

import pytest

from pensionguard.reports.report import describe
from pensionguard.reports.units import Unit, error_written, written
from pensionguard.schemas.common import Estimate
from tests.asking import example
from tests.reports.test_formats import reply_to


def study(**figures):
    """By strategy: its return, with an error of 0.01, and its shortfall probability, with one of 0.001."""
    mixes = [{"name": name, "type": "constant_mix", "equity": 0.5} for name in figures]
    reply = reply_to("simulation", example("simulation", strategies=mixes, report_months=[24, 12], paths=2))
    for each, (gain, shortfall) in zip(reply.strategies, figures.values(), strict=True):
        each.horizons[0].expected_return = Estimate(value=gain, standard_error=0.01)
        each.horizons[0].shortfall_probability = Estimate(value=shortfall, standard_error=0.001)
    return describe(reply)


def test_the_study_names_who_earns_most_and_leads_with_one_row_for_each_strategy():
    report = study(A=(0.1, 0.01), B=(0.5, 0.02), C=(0.2, 0.09))
    assert report.answer.startswith("After 2 years, “B” earns most, with an expected return of 50.00%")
    assert "“A” falls short of the guarantee least often" in report.answer
    names, returns = report.tables[0].columns[:2]
    assert (names.values, returns.values) == (["A", "B", "C"], [0.1, 0.5, 0.2])


def test_the_study_ranks_nothing_within_two_errors_of_the_difference():
    assert "“A” and “B” tie for the highest" in study(A=(0.5, 0.01), B=(0.528, 0.02), C=(0.2, 0.09)).answer
    assert "“B” earns most" in study(A=(0.5, 0.01), B=(0.529, 0.02), C=(0.2, 0.09)).answer
    assert "differ by no more than noise" in study(A=(0.5, 0.01), B=(0.51, 0.011)).answer


@pytest.fixture(scope="module")
def search():
    plan, limits = {"months": 24, "contribution": 100}, {"max_shortfall_expectation": 0.005}
    request = {"plan": plan, "market": "germany-1973-2001", "families": ["constant_mix", "cppi"]}
    return reply_to("weights_product", request | {"limits": limits, "paths": 600, "seed": 1})


@pytest.mark.parametrize(
    ("other", "figure", "told", "untold"),
    [
        (900, 0.0049, "The constant mix wins, with a median of 1,000. That is 11.1% more", "noise"),
        (990, 0.0049, "The constant mix and CPPI tie within the noise, with a median of 990 to 1,000", "wins"),
        (900, 0.0052, "though within the noise: its shortfall expectation is 0.52%, against a limit of 0.5%", "tie"),
        (900, 0.00501, "is 0.501%, against a limit of 0.5%", "tie"),
    ],
)  # fmt: skip
def test_the_search_tells_of_a_tie_and_of_a_winner_above_its_limit(search, other, figure, told, untold):
    search.best = 0
    for result, value in zip(search.results, (1000, other), strict=True):
        result.objective = Estimate(value=value, standard_error=5)
        result.limits["max_shortfall_expectation"].figure = Estimate(value=figure, standard_error=2e-4)
    answer = describe(search).answer
    assert told in answer
    assert untold not in answer


def test_a_rounded_figure_has_just_its_own_digits():
    assert [written(each, Unit.ROUND_PERCENT) for each in (0.01, 0.011, 0.0275)] == ["1.0%", "1.1%", "2.75%"]
    assert [error_written(each, Unit.MONEY) for each in (1234.5, 3.04, 0.0)] == ["1,200", "3.0", "0"]
    assert error_written(0.02004, Unit.PERCENT) == "2.0%"
    report = describe(reply_to("certification_product", example("certification_product")))
    [costs] = [each for table in report.tables for each in table.columns if each.header == "Effective costs"]
    assert costs.unit is Unit.ROUND_PERCENT
