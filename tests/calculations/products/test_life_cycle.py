import math

import numpy as np
import pytest

from pensionguard.files.life_tables import read_life_table
from pensionguard.schemas.life_cycle import Mortality
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.markets import PRESETS
from tests.asking import calculate, refusal


def request(**changes):
    return {
        "start_age": 55,
        "risk_aversion": 5,
        "market": "world-1975-2004",
        "paths": 3000,
        "seed": 1,
    } | changes


def life_cycle(**changes):
    return calculate("life_cycle", request(**changes))


def values(quantiles):
    return [each["value"] for each in quantiles]


def equity(reply):
    return [step["equity"] for step in reply["glide_path"]["steps"]]


def still_market(volatility):
    market = PRESETS["world-1975-2004"].model_dump()
    market["equity"]["volatility"] = volatility
    market["rates"] |= {"volatility": 0, "start": 0.03, "mean": 0.03}
    market["inflation"] |= {"volatility": 0, "price_volatility": 0}
    return market


def test_the_papers_tables_for_ten_years():
    reply = life_cycle(paths=20_000)
    # The paper states neither its income nor its starting rates, and we lack its life table.
    assert values(reply["nominal_multiple"]) == pytest.approx([1.07, 1.46, 2.06], rel=0.03)
    assert values(reply["real_multiple"]) == pytest.approx([0.95, 1.30, 1.83], rel=0.03)
    assert values(reply["replacement_ratio"]) == pytest.approx([0.0223, 0.0324, 0.0491], rel=0.07)


@pytest.mark.parametrize("rule", ["published", "ito"])
def test_one_payment_without_rate_or_inflation_risk_gives_mertons_share(rule):
    income = {"ages": [55, 55.05], "amounts": [30_000, 0]}
    reply = life_cycle(market=still_market(0.2), income=income, rule=rule, paths=20_000, benchmarks=[])
    share = 0.058 / (5 * 0.2**2)
    assert equity(reply) == pytest.approx([share] * 120)
    expected, found = 100 * math.exp(10 * (0.03 - 0.024 + 0.058 * share / 2)), reply["certainty_equivalent"]
    assert found["value"] == pytest.approx(expected, abs=4 * found["standard_error"])
    assert values(reply["replacement_ratio"]) == [None] * 3


def test_without_any_risk_all_is_arithmetic():
    annuity = {"escalation": 0.01, "mortality": {"start_age": 64, "values": [0.9, 0.1, 0.5, 1]}}
    reply = life_cycle(
        market=still_market(0), income={"ages": [0], "amounts": [3000]}, annuity=annuity, paths=9
    )
    years = np.arange(1, 121) / 12
    capital, price = (
        10 * np.exp(0.088 * years).sum(),
        1 + 0.9 * 1.01 * math.exp(-0.03) + 0.45 * 1.01**2 * math.exp(-0.06),
    )
    assert reply["nominal_multiple"][1]["value"] == pytest.approx(capital / 1200)
    assert reply["real_multiple"][1]["value"] == pytest.approx(capital / (10 * np.exp(0.024 * years).sum()))
    assert reply["replacement_ratio"][1]["value"] == pytest.approx(capital / price / 3000)
    assert reply["benchmarks"][2]["welfare_loss"]["value"] == pytest.approx(
        1 - 10 * np.exp(0.03 * years).sum() / capital
    )


def test_it_is_continuous_at_logarithmic_utility():
    market = still_market(0.3)
    at, near = (life_cycle(risk_aversion=aversion, market=market) for aversion in (1, 1 + 1e-9))
    assert equity(at)[-1] < 1
    assert equity(near) == pytest.approx(equity(at), abs=1e-7)
    assert near["certainty_equivalent"] == pytest.approx(at["certainty_equivalent"], rel=1e-7)


@pytest.mark.parametrize("aversion", [30, 100])
@pytest.mark.parametrize("rule", ["published", "joint"])
def test_a_high_risk_aversion_does_not_overflow_and_says_that_few_paths_decide(aversion, rule):
    reply = life_cycle(
        start_age=35, risk_aversion=aversion, rule=rule, income={"ages": [0], "amounts": [1e12]}
    )
    assert 1e11 < reply["certainty_equivalent"]["value"] < 1e13
    assert any("worst paths" in warning for warning in reply["meta"]["warnings"])


def test_the_glide_path_and_the_plan_give_the_same_distribution_in_a_simulation():
    reply = life_cycle(risk_aversion=20)
    study = {"plan": reply["plan"], "strategies": [reply["glide_path"]], "market": "world-1975-2004"}
    last = calculate("simulation", study | {"paths": 3000, "seed": 1})["strategies"][0]["horizons"][-1]
    multiples = np.divide(values(last["value_quantiles"]), last["paid"])
    assert values(reply["nominal_multiple"]) == pytest.approx(multiples, rel=2e-3)  # two histograms' bins


def test_a_wrong_risk_aversion_costs_what_a_benchmark_with_that_path_costs():
    reply = life_cycle(risk_aversion=2, evaluate_risk_aversions=[2, 10])
    same, other = reply["risk_aversions"]
    assert same["welfare_loss"]["value"] == 0
    [benchmark] = life_cycle(risk_aversion=10, benchmarks=[reply["glide_path"]])["benchmarks"]
    assert other["welfare_loss"] == pytest.approx(benchmark["welfare_loss"])
    assert other["welfare_loss"]["value"] > 4 * other["welfare_loss"]["standard_error"]


def test_a_life_table_in_a_file_equals_the_same_inline(tmp_path):
    deaths = [round(0.004 * 1.1**n, 6) for n in range(41)]
    rows = [f"{60 + n};0,5;{q};0,7".replace(".", ",") for n, q in enumerate(deaths)]
    (path := tmp_path / "table").write_text(
        "\n".join([";Bestand;Bestand;Neu", "Alter;Männer;Frauen;Frauen", *rows])
    )
    inline, read = (
        life_cycle(paths=300, annuity={"mortality": table})
        for table in ({"start_age": 60, "values": deaths}, {"file": str(path), "column": "Bestand / Frauen"})
    )
    assert read["replacement_ratio"] == inline["replacement_ratio"]
    assert any("ends at age 100" in warning for warning in read["meta"]["warnings"])
    table = {"file": str(path), "column": "Frauen"}
    assert refusal("life_cycle", request(annuity={"mortality": table})).startswith(
        "annuity.mortality.column: "
    )
    for row, cause in (("102;0;0;0", "each age is needed once"), ("101;0;0;1900", "between 0 and 1")):
        path.write_text("\n".join(["Alter;a;b;Frauen", *rows, row]))
        assert cause in refusal("life_cycle", request(annuity={"mortality": table}))


@pytest.mark.parametrize("spelling", ["{}", "{}.0", "{},00", "{:.2E}", "{} Jahre"])
def test_ages_may_be_written_as_decimals(spelling, tmp_path):
    rows = [f"{spelling.format(age)};{(age - 95) / 10}" for age in range(95, 106)]
    (path := tmp_path / "table").write_text("\n".join(["age;qx", *rows]))
    table = read_life_table(path, Mortality(file="table"), Limits())
    assert (table.first_age, table.values.tolist()) == (95, [n / 10 for n in range(11)])


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"start_age": 65}, "retirement_age"),
        ({"start_age": 55.01}, "retirement_age"),
        ({"start_age": 0, "retirement_age": 90}, "retirement_age"),
        ({"market": "germany-1973-2001"}, "market"),
        ({"income": {"ages": [30], "amounts": [0]}}, "income"),
        ({"income": {"ages": [30, 20], "amounts": [1, 1]}}, "income.ages"),
        ({"annuity": {"mortality": {"start_age": 70, "values": [0.1]}}}, "annuity.mortality"),
        ({"annuity": {"mortality": {"values": [0.1]}}}, "annuity.mortality"),
    ],
)
def test_refusals_name_their_field(changes, field):
    assert refusal("life_cycle", request(**changes)).startswith(f"{field}: ")


@pytest.mark.parametrize("rule", ["published", "joint"])
def test_one_month_and_a_late_first_income_are_plans_too(rule):
    assert len(equity(life_cycle(start_age=64 + 11 / 12, rule=rule, paths=1))) == 1
    late = life_cycle(income={"ages": [60, 61], "amounts": [0, 1000]}, rule=rule, paths=300)
    assert late["nominal_multiple"][1]["value"] > 1
