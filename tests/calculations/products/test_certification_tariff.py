"""Each row of a tariff is its single request, and the report leads with the savers who fail."""

import io
import itertools

import openpyxl
import pytest

from pensionguard.calculations.products import certification_tariff
from pensionguard.reports.formats import Form
from pensionguard.schemas.certification_tariff import TariffReply
from tests.asking import calculate, example, refusal

KIND = "certification_tariff"
GUARANTEE = example("certification_product", paths=600)
DEPOT = example("certification_product", "certification_product-standard-depot", paths=600)
OWN_SET = example("simulation", "simulation-scenario-set")["market"]
STRATEGIES = [{"type": "cppi", "name": "=1+1"}, {"type": "zero_bond"}, {"type": "age_rule"}]


def single(product, months, contribution, strategy):
    plan = product["plan"] | {"months": months, "contribution": contribution}
    if "start_age" in plan:
        plan["start_age"] += (product["plan"]["months"] - months) / 12
    return calculate("certification_product", product | {"plan": plan, "strategy": strategy})


def check_rows(reply, request):
    product = request["product"]
    savers = itertools.product(
        request["terms"],
        request.get("contributions", [product["plan"]["contribution"]]),
        request.get("strategies", [product["strategy"]]),
    )
    for row, (months, contribution, strategy) in zip(reply["rows"], savers, strict=True):
        alone = single(product, months, contribution, strategy)
        meta = alone.pop("meta")
        assert row == {
            "months": months,
            "contribution": contribution,
            "strategy": strategy.get("name", strategy["type"]),
            "start_age": meta["input"]["plan"]["start_age"],
            "result": alone,
            "warnings": meta["warnings"],
        }
    assert reply["meets_all"] == all(row["result"]["meets_all"] for row in reply["rows"])


TARIFFS = {
    "three lists": {
        "product": GUARANTEE,
        "terms": [240, 7, 150],
        "contributions": [150, 9.5],
        "strategies": STRATEGIES,
    },
    "a stress market, and more paths than are kept whole": {
        "product": DEPOT | {"paths": 17_000, "stress_market": "world-1975-2004"},
        "terms": [3, 84, 72],
    },
    "a market with a pricing measure of its own": {
        "product": GUARANTEE | {"market": "germany-1973-2001", "pricing_market": "world-1975-2004"},
        "terms": [120, 60],
    },
    "a scenario set": {
        "product": {name: DEPOT[name] for name in ("category", "plan", "seed")}
        | {"market": OWN_SET, "strategy": {"type": "constant_mix", "weights": {"world": 0.3, "bunds": 0.7}}},
        "terms": [24, 60],
    },
}


@pytest.mark.parametrize("request_", TARIFFS.values(), ids=TARIFFS)
def test_each_row_equals_its_single_request_to_the_last_digit_in_quick_and_slow_groups(request_, monkeypatch):
    reply = calculate(KIND, request_)
    check_rows(reply, request_)
    monkeypatch.setattr(certification_tariff, "_QUICK_SECONDS", 0)
    assert calculate(KIND, reply["meta"]["input"]) == reply


def test_a_job_with_quick_and_slow_groups_gives_the_same_rows_and_keeps_its_drawn_seed(api):
    product = {name: value for name, value in DEPOT.items() if name != "seed"} | {"paths": 90_000}
    request = {"product": product, "terms": [2, 480], "contributions": list(range(50, 150, 10))}
    job = api.submit(KIND, request)
    rows = api.result(job)["rows"]
    product = api.ok("GET", f"/v1/jobs/{job}/input?as=submitted")["product"]
    for row in (rows[3], rows[-1]):
        alone = single(product, row["months"], row["contribution"], product["strategy"])
        assert row["result"] | {"meta": alone["meta"]} == alone


def test_without_lists_the_tariff_is_the_products_own_saver():
    check_rows(calculate(KIND, {"product": DEPOT}), {"product": DEPOT, "terms": [300]})


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"terms": [12] * 40, "contributions": [1] * 26}, "terms: times contributions times strategies give 40 × 26 × 1 = 1,040"),
        ({"terms": [120, 816]}, "terms.1: would start at the age of -1, since the product's saver is 67 at the end"),
        ({"terms": []}, "terms: "),
        ({"contributions": [50, 0]}, "contributions.1: nothing is ever paid"),
        ({"strategies": [{"type": "cppi"}, {"type": "cppi", "risky": {"gold": 1}}]}, "strategies.1.risky"),
        ({"product": DEPOT | {"costs": {"fund_rates": {"gold": 0.01}}}}, "product.costs.fund_rates"),
        (
            {"product": DEPOT | {"plan": DEPOT["plan"] | {"payments": [{"month": 99, "amount": 5}]}}, "terms": [120, 60]},
            "product.plan.payments.0.month: is never reached: the plan's months run from 0 to 59 (for the term of 60",
        ),
        (TARIFFS["a scenario set"] | {"terms": [12, 800, 24]}, "terms.1: needs 800 months, but the scenario set"),
    ],
)  # fmt: skip
def test_a_refusal_names_the_tariffs_own_field(changes, told):
    assert refusal(KIND, {"product": DEPOT} | changes).startswith(told)


def test_the_warnings_are_those_of_the_rows_and_each_kind_stands_once():
    young = DEPOT["plan"] | {"allowances": {"start": "2027-01", "starter_bonus": True}}
    request = {"product": DEPOT | {"plan": young}, "terms": [540, 144], "contributions": [25, 150]}
    bonus, late, paths = (
        [each for each in calculate(KIND, request)["meta"]["warnings"] if word in each]
        for word in ("starter_bonus", "after the plan's end", "10,000 paths")
    )
    assert paths == ["Annex II asks for at least 10,000 paths, not 600."]
    assert [each.partition(":")[0] for each in bonus + late] == [
        "For 2 of 4 model savers, here the first (144 months, 25.00 a month, glide_path)",
        "For 4 of 4 model savers, here the first (540 months, 25.00 a month, glide_path)",
    ]
    warnings = calculate(KIND, request | {"terms": [540]})["meta"]["warnings"]
    assert "starter_bonus" not in str(warnings), "the product's own saver is 42, but not in the tariff"


def test_the_page_leads_with_the_savers_who_fail_and_the_workbook_has_every_saver():
    """24 a year is 8% of 25 a month, which alone costs over 0.3% a year in 12 years. 600 a month is over 6,840."""
    request = {"product": DEPOT, "terms": [144], "contributions": [25, 300, 600]}
    reply = TariffReply.model_validate(calculate(KIND, request))
    page = Form("html").render(reply).decode()
    assert (
        "fails for 2 of 3 model savers, in these checks: effective costs (1) and yearly contributions (1)"
        in page
    )
    first = page[page.index("<table") : page.index("</table>")]
    assert ("25.00" in first, "300.00" in first, "600.00" in first) == (True, False, True)
    assert "but the law allows at most 1%" in first
    assert "That is 360 euros too much" in first
    sheet = openpyxl.load_workbook(io.BytesIO(Form("xlsx").render(reply)))["All model savers"]
    results = [row[1:3] for row in sheet.values if row[0] == 12]
    assert results == [(25, "NOT MET"), (300, "met"), (600, "NOT MET")]
