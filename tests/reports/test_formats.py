import csv
import io
import json
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pytest
from xlsxwriter.worksheet import Worksheet

from pensionguard.reports import spreadsheets
from pensionguard.reports.formats import Form
from pensionguard.reports.report import describe
from pensionguard.reports.units import Unit, written
from pensionguard.runtime.catalogue import CALCULATIONS
from tests.asking import calculate, example, gbm, problem

NAMES = [
    "<script>alert(1)</script>",
    "=1+1",
    "Fonds $5 à $6 & mehr",
    "_low",
    "<r>x</r>",
    "value",
    "standard_error",
]
MIXES = [
    {"name": f"{n}% in equity, rebalanced every month", "type": "constant_mix", "equity": n / 100}
    for n in range(0, 96, 3)
]
FLAT = {"start": "2000-01", "values": [1.0] * 70}
ODD = {
    "32 strategies": ("simulation", example("simulation", strategies=MIXES, paths=300, quantiles=[])),
    "one horizon": ("simulation", example("simulation", report_months=[60], paths=300, strategies=MIXES[:2])),
    "nulls": ("simulation", example("simulation", market=gbm((0.1, 0), (0.1, 0)), paths=1, strategies=MIXES[:1], costs={})),
    "no weights": ("weights_horizon", example("weights_horizon", target_return=0.15)),
    "no share": ("weights_savings_plan", example("weights_savings_plan", plan={"months": 3, "contribution": 1})),
    "no contracts": ("capital_contracts", example("capital_contracts", contracts=[])),
    "no optimum": ("weights_surplus", {"assets": [{"name": "a", "expected_return": 0.03, "volatility": 0}, {"name": "b", "expected_return": 0.05, "volatility": 0}], "correlations": [[1, 0], [0, 1]], "short_sales": True, "max_shortfall_probability": 0.1}),
    "one month": ("life_cycle", example("life_cycle", start_age=65 - 1 / 12, benchmarks=[], quantiles=[], paths=1)),
    "one row": ("collective_sweep", example("collective_sweep", vary={"minimum_rate": [None, 0.01]})),
    "one term": ("certification_risk", example("certification_risk", terms_years=[12], paths=300)),
    "funds' names": ("estimates_funds", {"funds": dict.fromkeys(NAMES, FLAT)}),
    "strategies' names": ("simulation", example("simulation", paths=300, report_months=[12, 24], strategies=[MIXES[9] | {"name": name} for name in NAMES])),
}  # fmt: skip


def reply_to(kind, request):
    if "paths" in request:
        request = request | {"paths": min(request["paths"], 600)}
    return CALCULATIONS[kind].reply_type.model_validate_json(json.dumps(calculate(kind, request)))


class Page(HTMLParser):
    def __init__(self, content):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(content.decode())

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        self.texts.append((self.tags[-1] if self.tags else "", data))


def numbers(node):
    if isinstance(node, dict):
        return [n for key, value in node.items() if key not in ("meta", "level") for n in numbers(value)]
    if isinstance(node, list):
        return [n for item in node for n in numbers(item)]
    return [node] if isinstance(node, float) else []


def csv_cells(reply, locale):
    text = Form("csv", locale).render(reply).decode("utf-8-sig")
    return [
        cell
        for row in csv.reader(io.StringIO(text), delimiter=";" if locale == "de" else ",")
        for cell in row
    ]


def workbook_of(reply):
    return openpyxl.load_workbook(io.BytesIO(Form("xlsx").render(reply)))


def cells_of(sheets):
    return [cell for sheet in sheets for row in sheet.iter_rows() for cell in row]


@pytest.mark.parametrize(
    ("kind", "request_"),
    [(k, example(k)) for k in CALCULATIONS] + list(ODD.values()),
    ids=[*CALCULATIONS, *ODD],
)
def test_every_figure_of_the_json_is_in_each_format(kind, request_):
    reply = reply_to(kind, request_)
    figures = set(numbers(reply.model_dump(exclude={"plan": {"contribution", "guarantee_level", "guarantee_rate", "growth", "opening_value", "opening_paid"}})))  # fmt: skip
    assert {repr(each) for each in figures} <= set(csv_cells(reply, "en"))
    assert {repr(each).replace(".", ",") for each in figures} <= set(csv_cells(reply, "de"))
    *sheets, inputs = workbook_of(reply).worksheets
    in_sheets = np.array(
        [0, *(cell.value for cell in cells_of(sheets) if cell.data_type == "n" and cell.value is not None)],
        float,
    )
    assert {f"{each:.16g}" for each in figures} <= {f"{each:.16g}" for each in in_sheets}
    assert inputs.title == "Inputs"

    report, shown = describe(reply), {text for _, text in Page(Form("html").render(reply)).texts}
    assert report.answer in shown
    for column in (column for table in report.tables if not table.appendix for column in table.columns):
        assert {written(value, column.unit) for value in column.values} <= shown
        assert column.unit in (Unit.NUMBER, Unit.COUNT) or int not in map(type, column.values), column.header


def test_a_page_shows_the_figures_with_units_and_errors_and_then_the_rest_in_order():
    reply = reply_to("simulation", example("simulation", market=gbm(rate=0.3)))
    figure, text = reply.strategies[1].horizons[0].shortfall_probability, Form("html").render(reply).decode()
    parts = [
        'class="answer"',
        "The strategies compared",
        "is 30% a year",
        "What was calculated",
        "<svg",
        f"{100 * figure.value:.2f}%<small>± 2.0%",
        "The request as JSON",
        "Seed: 1",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


@pytest.mark.parametrize("case", ["funds' names", "strategies' names"])
def test_names_stay_text_everywhere(case):
    reply = reply_to(*ODD[case])
    page = Page(Form("html").render(reply))
    assert "script" not in page.tags
    for name in NAMES:
        assert {("td", name), ("text", name)} <= set(page.texts)
    cells = cells_of(workbook_of(reply))
    assert set(NAMES) <= {cell.value for cell in cells}
    assert "f" not in {cell.data_type for cell in cells}
    assert "'=1+1" in (fields := csv_cells(reply, "de"))
    assert not [field for field in fields if field.startswith("=")]


def chart_texts(case):
    return [text for tag, text in Page(Form("html").render(reply_to(*ODD[case]))).texts if tag == "text"]


def test_the_bars_of_one_horizon_name_their_quantiles_in_order():
    names = [text for text in chart_texts("one term") if "% quantile" in text]
    assert names == ["5% quantile *", "15% quantile", "50% quantile", "85% quantile"]


def test_a_probability_that_is_always_zero_gets_no_negative_axis():
    assert "0%" in (texts := chart_texts("nulls"))
    assert not [text for text in texts if text.startswith("−")]


def test_negative_numbers_stay_numbers_and_workbooks_have_formats():
    reply = reply_to("capital_contracts", example("capital_contracts", "capital_contracts-bakred"))
    assert repr(headroom := reply.contracts[2].headroom) in csv_cells(reply, "en")
    header, *_, last = workbook_of(reply)["Contracts"].iter_rows()
    row = {title.value: (cell.value, cell.number_format) for title, cell in zip(header, last, strict=True)}
    assert (row["Headroom"], row["Own funds"]) == ((pytest.approx(headroom), "0.00##%"), (1800, "#,##0.00"))
    assert headroom < 0


def test_the_quick_sheet_still_fits_the_private_methods_of_xlsxwriter(monkeypatch):
    reply, called = reply_to("capital_contracts", example("capital_contracts")), set()

    def cells():
        return [
            (c.coordinate, c.value, c.number_format) for s in workbook_of(reply) for row in s for c in row
        ]

    def noting(name, method):
        return lambda *given: called.add(name) or method(*given)

    overrides = {name for name, each in vars(spreadsheets._Sheet).items() if callable(each)}
    for name in overrides:
        monkeypatch.setattr(spreadsheets._Sheet, name, noting(name, getattr(spreadsheets._Sheet, name)))
    quick = cells()
    monkeypatch.setattr(spreadsheets, "_Sheet", Worksheet)
    assert called == overrides == {"_calculate_spans", "_write_cell"}
    assert quick == cells()


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [(0.0135, Unit.PERCENT, "1.35%"), (8.8e-6, Unit.PERCENT, "0.00088%"), (8.83e-9, Unit.PERCENT, "8.83e−07%"), (-1234.5, Unit.MONEY, "−1,234.50"), (2036, Unit.NUMBER, "2036"), (0.043, Unit.COUNT, "0.043"), (7, Unit.COUNT, "7"), (1234.4, Unit.COUNT, "1,234")],
)  # fmt: skip
def test_a_small_figure_never_reads_as_zero(value, unit, text):
    assert written(value, unit) == text


def test_a_route_and_a_jobs_result_take_a_format(api):
    request = example("capital_contracts")
    result = f"/v1/jobs/{api.submit('capital_contracts', request)}/result"
    api.get(result.removesuffix("/result"), params={"wait": 60})
    for query in ("format=html", "format=csv", "format=csv&locale=de"):
        assert (
            api.get(f"{result}?{query}").content
            == api.post(f"/v1/capital/contracts?{query}", json=request).content
        )
    assert api.get(f"{result}?format=csv&locale=de").content.startswith(b"\xef\xbb\xbfTotal")
    assert (
        api.get(f"{result}?format=xlsx").headers["content-disposition"]
        == 'attachment; filename="capital_contracts.xlsx"'
    )
    assert problem(api.get(f"{result}?format=pdf"), 422).startswith("format: ")
    assert problem(api.get(f"{result}?format=xlsx&locale=de"), 422).startswith("locale: ")
