import math

import numpy as np
import pytest

from pensionguard.calculations.markets.paper_markets import gbm_of
from pensionguard.schemas.markets import PRESETS, GbmMarket
from tests.asking import calculate, example, gbm, refusal
from tests.calculations.products.test_certification import still_market
from tests.core.reference import zero_price
from tests.core.studies import scenario_rows

NO_RETURNS = gbm(equity=(0, 0), bond=(0, 0), rate=0)
SAVING = {
    "capital": None,
    "plan": {"months": 24, "contribution": 100, "start_age": 65},
    "strategy": {"type": "constant_mix", "equity": 1},
}


def request(payout, **changes):
    given = {"capital": 100_000, "market": NO_RETURNS, "quantiles": [0.5], "paths": 3, "seed": 1}
    return given | {"payout": {"type": "annuity", "age": 67} | payout} | changes


def payouts(payout, **changes):
    return calculate("payouts", request(payout, **changes))


def values(quantiles):
    return [each["value"] for each in quantiles]


def pensions(reply, name="pension_quantiles"):
    return [year[name][0]["value"] for year in reply["years"]]


def price(**payout):
    return 100_000 / pensions(payouts(payout))[0]


def level(probability, start_age=60):
    return {"start_age": start_age, "values": [probability]}


@pytest.mark.parametrize("force", [0.02, 0.3])
@pytest.mark.parametrize(("rate", "escalation", "certain"), [(0, 0, 0), (0.03, 0, 0), (0.01, 0.02, 10)])
def test_a_constant_force_of_mortality_has_a_closed_form(force, rate, escalation, certain):
    p, v = math.exp(-force), 1 / (1 + rate)

    def geometric(ratio, first, end):
        return (ratio**first - ratio**end) / (1 - ratio) if ratio != 1 else end - first

    # Within a year, the first factor counts the payments, and the second those that deaths take away.
    year, deaths = (sum(v ** (m / 12) * (m / 12) ** power for m in range(12)) for power in (0, 1))
    for_life = (year - (1 - p) * deaths) * geometric(p * v * (1 + escalation), certain, 121 - 67)
    expected = 1.02 * (year * geometric(v * (1 + escalation), 0, certain) + for_life)
    terms = {"escalation": escalation, "guaranteed_years": certain, "cost_rate": 0.02}
    assert price(mortality=level(1 - p), rate=rate, **terms) == pytest.approx(expected, rel=1e-12)
    on_the_curve = payouts({"mortality": level(1 - p), **terms}, market=gbm(rate=rate))
    assert pensions(on_the_curve) == pytest.approx(100_000 / expected * (1 + escalation) ** np.arange(34))


def test_nobody_outlives_121_and_a_short_table_gets_a_warning():
    reply = payouts({"age": 110, "mortality": level(0)})
    assert (pensions(reply), reply["final_payment_quantiles"]) == ([pytest.approx(100_000 / 132)], None)
    assert reply["meta"]["warnings"][0].startswith("payout.mortality ends at age 60")
    whole = {"start_age": 67, "values": [0.01] * 54}
    assert payouts({"mortality": whole})["meta"]["warnings"] == []


def test_the_default_is_gompertzs_law():
    alive = [year["survival_probability"] for year in payouts({})["years"]]
    assert alive == pytest.approx([math.exp(math.exp(-3) * (1 - math.exp(s / 9))) for s in range(34)])


def test_each_path_buys_the_annuity_on_its_own_curve_with_its_own_capital():
    """One pension a month for two years is worth 24 zero bonds, which the CIR model prices in closed form."""
    market = gbm_of(PRESETS["germany-1973-2001"])
    growth, rates = scenario_rows(market, 24, 5, "equity_growth", "final_rate")
    capital = np.maximum(100 * np.cumprod(growth[::-1], axis=0).sum(axis=0), 2400)
    prices = [sum(zero_price(market.rates, rate, m / 12) for m in range(24)) for rate in rates[-1]]
    payout = {"mortality": {"start_age": 67, "values": [0, 1]}, "guaranteed_years": 2, "lump_sum_share": 0.25}
    reply = payouts(
        payout, **SAVING, market="germany-1973-2001", paths=5, quantiles=[0.1, 0.3, 0.5, 0.7, 0.9]
    )
    assert values(reply["years"][0]["pension_quantiles"]) == pytest.approx(
        sorted(0.75 * capital / prices), 5e-4
    )
    assert values(reply["capital_quantiles"]) == pytest.approx(sorted(capital), 5e-4)
    assert values(reply["lump_sum_quantiles"]) == pytest.approx(sorted(0.25 * capital), 5e-4)


def test_real_money_is_todays_and_not_that_of_the_first_payment():
    reply = payouts({"rate": 0.01}, **SAVING, market=still_market(0.03))
    real = pensions(reply, "real_pension_quantiles")
    assert real == pytest.approx(pensions(reply) / 1.03 ** np.arange(2, 36))
    assert payouts({})["years"][0]["real_pension_quantiles"] is None


def test_a_falling_annuity_is_cut():
    assert [payouts({"escalation": each})["cut_probability"]["value"] for each in (-0.01, 0)] == [1, 0]


DEATHS = [round(0.01 * 1.1**n, 6) for n in range(45)]
IMPROVEMENTS = [round(0.03 - 0.0005 * n, 6) for n in range(45)]


def test_a_trend_makes_the_table_of_the_savers_own_generation(tmp_path):
    own = [
        DEATHS[min(n, 44)] * math.exp(-IMPROVEMENTS[min(n, 44)] * (2057 + n - 2 - 1999)) for n in range(2, 56)
    ]
    expected = price(mortality={"start_age": 67, "values": own})
    table, trend = {"start_age": 65, "values": DEATHS}, {"start_age": 65, "values": IMPROVEMENTS}
    rows = (
        f"{65 + n};{q};{f}".replace(".", ",")
        for n, (q, f) in enumerate(zip(DEATHS, IMPROVEMENTS, strict=True))
    )
    (path := tmp_path / "table.csv").write_text("\n".join(["Alter;qx;F", *rows]))
    for mortality in (
        table | {"trend": trend | {"base_year": 1999}},
        table | {"trend": trend, "base_year": 1999},
        {"file": str(path), "column": "qx", "trend": {"file": str(path), "column": "F", "base_year": 1999}},
    ):
        assert price(mortality=mortality, year=2057) == pytest.approx(expected, rel=1e-12)
    assert expected > 1.2 * price(mortality=table)

    plan = SAVING["plan"] | {"allowances": {"start": "2055-12"}}
    by_plan, given = (
        payouts({"mortality": mortality, "year": year}, **SAVING | {"plan": plan}) for year in (None, 2057)
    )
    assert by_plan["years"] == given["years"]


def test_the_life_cycle_takes_a_trend_too():
    def ratio(**annuity):
        saver = {"start_age": 64, "risk_aversion": 5, "market": "world-1975-2004", "paths": 9, "seed": 1}
        return values(calculate("life_cycle", saver | {"annuity": annuity})["replacement_ratio"])

    own = {"start_age": 65, "values": [0.05 * math.exp(-0.02 * (30 + n)) for n in range(56)]}
    with_trend = level(0.05) | {"trend": level(0.02) | {"base_year": 2000}}
    assert ratio(mortality=with_trend, year=2030) == pytest.approx(ratio(mortality=own))


@pytest.mark.parametrize(("share", "reset_months"), [(1, 12), (0.8, 36), (0.9, 24), (1, 1200)])
def test_a_drawdown_without_returns_or_costs_pays_out_exactly_its_capital(share, reset_months):
    terms = {"type": "drawdown", "until_age": 86, "lump_sum_share": 0.3}
    reply = payouts(terms | {"share": share, "reset_months": reset_months})
    single = values(reply["lump_sum_quantiles"] + reply["final_payment_quantiles"])
    assert 12 * sum(pensions(reply)) + sum(single) == pytest.approx(100_000, rel=1e-13)
    assert [year["age"] for year in reply["years"]] == list(range(67, 86))
    assert reply["cut_probability"]["value"] == 0


@pytest.mark.parametrize(("share", "reset_months"), [(1, 12), (0.8, 7), (1, 60)])
def test_a_drawdown_goes_on_along_the_paths_of_its_saving_phase(share, reset_months):
    paths, levels, market = 300, [0.05, 0.5, 0.95], gbm()
    rows = scenario_rows(gbm_of(GbmMarket(**market)), 84, paths, "equity_growth", "bond_growth")
    paid, final = np.zeros((60, paths)), np.zeros(paths)
    for path, (equity, bond) in enumerate(rows.transpose(2, 0, 1).tolist()):
        value = 0.9 * max(sum(100 * math.prod(equity[k:24]) for k in range(24)), 2400)
        for month in range(60):
            if month % reset_months == 0:
                pension = share * value / (60 - month)
            paid[month, path] = min(pension, value)
            growth = 0.5 * equity[24 + month] + 0.3 * bond[24 + month] + 0.2 * 1.02 ** (1 / 12)
            value = (value - paid[month, path]) * growth * 0.99 ** (1 / 12)
        final[path] = value

    terms = {"type": "drawdown", "until_age": 72, "lump_sum_share": 0.1, "capital_rate": 0.01, "share": share}
    terms |= {"reset_months": reset_months, "weights": {"equity": 0.5, "bond": 0.3, "cash": 0.2}}
    reply = payouts(terms, **SAVING, market=market, paths=paths, quantiles=levels)
    found = [year["pension_quantiles"] for year in reply["years"]] + [reply["final_payment_quantiles"]]
    for quantiles, sample in zip(found, [*paid[::12], final], strict=True):
        expected = np.sort(sample)[[14, 149, 284]]
        assert values(quantiles) == pytest.approx(expected, abs=1e-3 * np.ptp(expected))
    assert reply["cut_probability"]["value"] == (paid.min(axis=0) < 0.9 * paid[0]).mean() > 0


def test_a_short_scenario_set_serves_an_annuity_but_no_drawdown():
    given = {"market": "world-1975-2004", "months": 48, "paths": 20, "seed": 1}
    market = calculate("scenarios", given)["market"]
    reply = payouts({"rate": 0.01}, **SAVING, market=market)
    assert [year["age"] for year in reply["years"] if year["real_pension_quantiles"]] == [67, 68, 69]
    assert "null from the age of 70" in " ".join(reply["meta"]["warnings"])
    message = refusal("payouts", request({"type": "drawdown"}, **SAVING, market=market))
    assert message.startswith("payout.until_age: needs 240 months")


@pytest.mark.parametrize("name", ["payouts", "payouts-annuity"])
def test_each_example_can_be_posted_again(name):
    reply = calculate("payouts", example("payouts", name, paths=300))
    assert calculate("payouts", reply["meta"]["input"]) == reply


def test_a_table_of_survival_in_place_of_deaths_gets_a_warning():
    assert "not those of surviving" in payouts({"mortality": level(0.99)})["meta"]["warnings"][-1]


@pytest.mark.parametrize(
    ("cell", "column", "cause"), [("12,5", "q", "per mille"), ("0,5", "F", "2% is 0.02")]
)
def test_a_file_in_another_unit_is_refused_by_row(cell, column, cause, tmp_path):
    (path := tmp_path / "table").write_text(
        "\n".join([f"age;{column}", *(f"{a};{cell}" for a in range(60, 70))])
    )
    table = {"file": str(path)}
    mortality = table if column == "q" else level(0.1) | {"trend": table | {"base_year": 2000}}
    message = refusal("payouts", request({"mortality": mortality, "year": 2030}))
    assert message.startswith("payout.mortality.")
    assert "row 2" in message
    assert cause in message


TREND = level(0.01) | {"base_year": 2000}


@pytest.mark.parametrize(
    ("payout", "changes", "start"),
    [
        ({"age": 68}, SAVING, "payout.age: contradicts the plan"),
        ({"age": 66}, SAVING, "payout.age: contradicts the plan"),
        ({"age": 66.5}, {}, "payout.age: "),
        ({"mortality": level(0.1, 68)}, {}, "payout.mortality: begins too late"),
        ({"mortality": level(12.5)}, {}, "payout.mortality.values.0: must lie between 0 and 1, since"),
        ({"mortality": level(0.1) | {"trend": TREND}}, {}, "payout.year: is required"),
        ({"mortality": level(0.1) | {"trend": level(0.01)}}, {}, "payout.mortality.trend.base_year: "),
        ({"mortality": level(0.1) | {"base_year": 2000}}, {}, "payout.mortality.base_year: needs a trend"),
        ({"mortality": level(0.1) | {"trend": TREND | {"start_age": 70}}, "year": 2030}, {}, "payout.mortality.trend: begins"),
        ({"type": "drawdown", "until_age": 67}, {}, "payout.until_age: "),
        ({"type": "drawdown", "weights": {"gold": 1}}, {}, "payout.weights.gold: is not a fund"),
        ({"type": "drawdown", "equity": 0.5, "weights": {"cash": 1}}, {}, "payout.weights: "),
        ({}, {"capital": None}, "capital: is required"),
        ({}, SAVING | {"capital": 1}, "capital: stands in place"),
        ({}, SAVING | {"strategy": None}, "strategy: is required"),
    ],
)  # fmt: skip
def test_refusals_name_their_cause(payout, changes, start):
    assert refusal("payouts", request(payout, **changes)).startswith(start)


def variable(rest, **terms):
    return {"rate": 0.02, "mortality": {"start_age": 65, "values": DEATHS}, "variable": rest} | terms


def steady(yearly):
    return gbm(equity=(math.log1p(yearly), 0), bond=(0, 0))


@pytest.mark.parametrize("mortality", [None, {"start_age": 65, "values": DEATHS}])
def test_a_variable_rest_that_earns_the_rate_pays_the_level_annuity(mortality):
    terms = {"rate": 0.02, "mortality": mortality, "cost_rate": 0.015, "lump_sum_share": 0.1}
    rest = {"share": 0.6, "equity": 1, "capital_rate": 1 - 1.02 / 1.05}
    reply = payouts(terms | {"variable": rest}, market=steady(0.05))
    assert pensions(reply) == pytest.approx(pensions(payouts(terms)), rel=1e-9)
    assert reply["cut_probability"]["value"] == 0


@pytest.mark.parametrize("earned", [-0.04, 0.06])
def test_a_variable_rest_follows_a_plain_account_of_all_the_survivors(earned):
    """The pool holds the money of all savers, so it needs no credit for those who die."""
    yearly = np.cumprod([1] + [1 - DEATHS[min(n, 44)] for n in range(2, 56)])
    alive = np.interp(np.arange(648) / 12, range(55), yearly)
    pool, expected = 20_000, []
    for month in range(12 * 34):
        if month % 12 == 0:
            due = pool / sum(each * 1.02 ** (-m / 12) for m, each in enumerate(alive[month:]))
            expected.append(due / 1.01)
        pool = (pool - due * alive[month]) * (1 + earned) ** (1 / 12)
    terms = {"escalation": 0.001, "guaranteed_years": 10, "cost_rate": 0.01}
    fixed = 0.8 * np.array(pensions(payouts(variable(None, **terms))))
    reply = payouts(variable({"share": 0.2, "equity": 1}, **terms), market=steady(earned))
    assert pensions(reply) == pytest.approx(fixed + expected, rel=1e-9)
    assert reply["cut_probability"]["value"] == (earned < 0)


def test_a_variable_rest_ends_with_the_last_saver_and_that_is_no_cut():
    terms = variable({"share": 0.5, "equity": 1}, mortality={"start_age": 67, "values": [0.1, 0.2, 1]})
    reply = payouts(terms, market=steady(0.02))
    first, _, last, beyond, *_ = pensions(reply)
    assert (last, beyond) == pytest.approx((first, first / 2))
    assert reply["cut_probability"]["value"] == 0


def test_a_variable_rest_needs_a_rate_and_known_funds():
    assert refusal("payouts", request({"variable": {}})).startswith("payout.rate")
    assert "payout.variable.weights" in refusal("payouts", request(variable({"weights": {"gold": 1}})))


@pytest.mark.parametrize(("paths", "doubtful"), [(99, "0.05"), (9, "0.05, 0.5"), (100, None)])
def test_a_quantile_on_a_handful_of_paths_draws_a_warning(paths, doubtful):
    asked = {"paths": paths, "quantiles": [0.05, 0.5], "market": gbm()}
    told = [each for each in payouts({}, **SAVING, **asked)["meta"]["warnings"] if "only rough" in each]
    assert [f"quantiles at {doubtful}," in each for each in told] == [True] * bool(doubtful)
    assert "only rough" not in str(payouts({}, **asked)["meta"]["warnings"])
