import pytest

from tests.asking import calculate, refusal
from tests.files.saving import as_csv, as_ods, as_xls, as_xlsx, as_xml, workbook

KIND = "estimates_two_factor"
GRID = [
    ["Expiry", "1Y", "5Y", "10Y"],
    ["6M", 50.5, 57.5, 63.0],
    ["5Y", 62.9, None, 68.6],
    ["10Y", 66.4, 68.2, 67.1],
]
QUOTES = [
    (0.5, 1, 50.5), (0.5, 5, 57.5), (0.5, 10, 63.0), (5, 1, 62.9), (5, 10, 68.6), (10, 1, 66.4), (10, 5, 68.2), (10, 10, 67.1),
]  # fmt: skip
LONG = [
    ["Tenor", "Expiry", "Normal vol"],
    *([f"{t}Yr", f"{round(12 * e)}M", v] for e, t, v in reversed(QUOTES)),
]
TITLE = [["EUR swaptions against the 6M rate, 30 September 2025"], []]


@pytest.fixture
def asking(tmp_path):
    def request(content, **options):
        (path := tmp_path / "matrix").write_bytes(content)
        return {"market": "euro-2026", "swaptions": {"file": str(path), "unit": "bp"} | options}

    return request


def quotes(request):
    swaptions = calculate(KIND, request)["swaptions"]
    return [(each["expiry"], each["tenor"], round(1e4 * each["quote"], 6)) for each in swaptions]


def written(rows, text):
    return [[text(cell) if isinstance(cell, float) else cell for cell in row] for row in rows]


@pytest.mark.parametrize("save", [as_csv, as_xlsx, as_xls, as_ods, as_xml])
@pytest.mark.parametrize("rows", [GRID, LONG], ids=["grid", "long"])
def test_both_layouts_are_read_in_each_format(asking, save, rows):
    assert quotes(asking(save([*TITLE, *rows, [], ["Source: our broker"]]))) == QUOTES


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        (as_csv(written(GRID, lambda cell: f"{cell}".replace(".", ",")), ";"), "bp"),
        (as_csv(written(GRID, lambda cell: f"{cell / 100:.3f}".replace(".", ",")), ";"), "percent"),
        (as_csv(written(LONG, lambda cell: f"{cell / 100:.3f}%")), "decimal"),
        (as_csv(written(GRID, lambda cell: f"{cell} bp")), "decimal"),
        (as_csv([[None, 1, 5, 10], *GRID[1:]]), "bp"),
        (as_csv([[*row[1:], row[0]] for row in GRID]), "bp"),
        (as_csv([[cell or "n/a" for cell in row] for row in GRID]), "bp"),
        (workbook(Lognormal=written(GRID, lambda _: 25), Normal=GRID), "bp"),
    ],
    ids=["commas", "percent", "signs", "bp", "bare terms", "expiries last", "marks", "two sheets"],
)
def test_other_spellings_give_the_same_quotes(asking, content, unit):
    assert quotes(asking(content, unit=unit)) == QUOTES


def test_a_fault_in_a_quote_that_is_not_chosen_is_no_fault(asking):
    content = as_csv([*GRID, ["20Y", "ask", -1, 60]])
    assert "row 5, column 1Y: is not a number" in refusal(KIND, asking(content))
    assert quotes(asking(content, expiries=[0.5, 5, 10])) == QUOTES


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        (GRID, {"unit": "decimal"}, "row 2, column 1Y: is 50.5 under the unit decimal"),
        ([["Shifted log-normal volatilities"], *GRID], {}, "says that its volatilities are lognormal"),
        ([*GRID, ["20Y", 0, 60, 60]], {}, "row 5, column 1Y: must be positive"),
        ([*GRID[:2], ["soon", 1, 2, 3], *GRID[2:]], {}, "row 3, column Expiry: is no term"),
        ([*GRID, [], GRID[0], ["6M", 51, 58, 64]], {}, "is a second quote"),
        ([["Expiry", "6M", "5Y", "10Y"], *GRID[1:]], {}, "a swap must have 1 to 60 whole years"),
        ([["month", "price"], ["2020-01", 100]], {}, "holds no swaption volatilities"),
    ],
)
def test_a_refusal_names_its_cause(asking, rows, options, cause):
    assert cause in refusal(KIND, asking(as_csv(rows), **options))
