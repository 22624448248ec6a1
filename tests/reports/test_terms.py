"""A report says what was calculated."""

import io
import json
from typing import Annotated, Literal

import openpyxl
import pytest

from pensionguard.reports import wording
from pensionguard.reports.formats import Form
from pensionguard.reports.terms import terms_of
from pensionguard.runtime.catalogue import CALCULATIONS
from pensionguard.schemas.common import Amount, Meta, MonthCount, Percent, Schema, Years
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.markets import PRESETS
from pensionguard.schemas.validation import validate
from tests.asking import EXAMPLES, example
from tests.reports.test_formats import Page, reply_to


def stated(request, kind=None):
    given = validate(CALCULATIONS[kind].request_type, request, Limits()) if kind else request
    meta = Meta[type(given)](version="1", input=given, files={}, warnings=[])
    return {term.topic: list(term.lines()) for term in terms_of(meta)}


class Shifts(Schema):
    years: list[Years]
    shifts: list[Percent]


class Loan(Schema):
    type: Literal["fixed_rate"]
    notice: MonthCount
    amounts: dict[str, Annotated[Amount, "anything"]]
    rate: Percent | None = None
    is_secured: bool = False


class NewRequest(Schema):
    loan: Loan
    shock: Shifts


def test_a_new_request_is_stated_from_its_schema_alone():
    loan = Loan(type="fixed_rate", notice=18, amounts={"a": 1500.0, "b": 0.5}, rate=0.07)
    assert stated(NewRequest(loan=loan, shock=Shifts(years=[1.0, 2.5], shifts=[-0.01, 0.002]))) == {
        "Loan": ["fixed rate; notice: 18 months; amounts: a 1,500, b 0.50; rate: 7%"],
        "Shock": ["Years: 1; Shifts: −1%", "Years: 2.5; Shifts: 0.2%"],
    }


def test_steps_shares_children_and_opening_values_are_stated():
    allowances = {"start": "2027-01", "children_until": [2040, 2043]}
    plan = {"months": 24, "contribution": 50, "opening_value": 9000, "opening_paid": 8000}
    steps = [{"from_month": 0, "equity": 0.9}, {"from_month": 12, "equity": 0.35}]
    shares = {"months_left": [1, 24], "funding_ratios": [1, 1.25], "equity": [[0, 0.4], [0.1, 0.8]]}
    strategies = [{"type": "glide_path", "name": "G", "steps": steps}, {"type": "funding_table", "name": "T"} | shares]  # fmt: skip
    request = example("simulation", plan=plan | {"allowances": allowances}, strategies=strategies, report_months=[24])  # fmt: skip
    terms = stated(request, "simulation")
    assert "an opening value of 9,000; 8,000 paid before the start" in terms["Plan"][0]
    assert "children who count until 2040, 2043" in terms["Plan › Allowances"][0]
    assert terms["Strategies › G › Steps"] == ["From month: 0; Equity: 90%", "From month: 12; Equity: 35%"]
    assert terms["Strategies › T"][2] == "Months left: 24; ratio 100%: 10%; ratio 125%: 80%"


@pytest.mark.parametrize(("kind", "name"), EXAMPLES)
def test_no_example_is_stated_in_code(kind, name):
    text = " ".join(line for lines in stated(example(kind, name), kind).values() for line in lines)
    assert text
    assert not [sign for sign in ("{", "[", "=", "None", "True") if sign in text]


def test_a_long_input_is_cut_short_and_says_so():
    request = example("capital_contracts")
    contracts = [request["contracts"][0] | {"id": str(number)} for number in range(1000)]
    lines = stated(request | {"contracts": contracts}, "capital_contracts")["Contracts"]
    assert (len(lines), lines[-1][:33]) == (201, "These are the first 200 of 1,000.")


def test_each_phrase_belongs_to_a_field():
    named = [(schema, name) for schema, phrases in wording._PHRASES.items() for name in phrases]
    assert [(schema, name) for schema, name in [*named, *wording._ONLY_WITH] if name not in schema.model_fields] == []  # fmt: skip


def test_a_jobs_report_names_the_curve_that_was_used_and_not_the_presets(api):
    book = openpyxl.Workbook()
    for name, rate in (("without", 0.02), ("with", 0.03)):
        sheet = book.create_sheet(name)
        for row in (["date", "1 year", "10 years"], ["2025-11-28", rate, rate], ["2025-12-31", rate, rate]):
            sheet.append(row)
    book.save(content := io.BytesIO())
    file = api.post("/v1/files?name=curves of December.xlsx", content=content.getvalue()).json()["id"]
    curve = {"type": "file", "file": file, "sheet": "with"}
    request = example("simulation", market=PRESETS["euro-2026"].model_dump() | {"curve": curve}, paths=10)
    job = api.submit("simulation", request)
    source = api.result(job)["meta"]["sources"]["market.curve"]
    assert (source["sheet"], source["date"]) == ("with", "2025-12-31")
    for form in ("html", "csv"):
        content = api.get(f"/v1/jobs/{job}/result?format={form}").content
        text = "".join(text for tag, text in Page(content).texts if tag != "pre")
        assert "file: curves of December.xlsx; sheet: with; date: 2025-12-31" in text
        assert "30 June 2026" not in text
        assert file not in text


def test_a_preset_and_its_curve_are_named():
    reply = reply_to("simulation", example("simulation", market="euro-2026", paths=10))
    text = Form("csv").render(type(reply).model_validate(json.loads(reply.model_dump_json()))).decode()
    assert "Market,the preset euro-2026" in text
    assert "Market › Curve,EIOPA's euro risk-free curve of 30 June 2026" in text


def test_of_two_closes_the_later_states_only_what_differs():
    before = example("valuation_change")["before"]
    products = before["products"] | {"Klassik": before["products"]["Klassik"] | {"lapse_rate": 0.07}}
    terms = stated({"before": before, "after": before | {"products": products}}, "valuation_change")
    later = [topic for topic in terms if topic.startswith("After")]
    assert later == ["After", "After › Products › Klassik", "After › As before"]
    assert "lapse rate: 7%" in terms["After › Products › Klassik"][0]
    assert "Products › Dynamik, " in terms["After › As before"][0]
