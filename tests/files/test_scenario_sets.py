"""Scenario files: the same arrays however they are saved, and refusals that name the place."""

import datetime
import gzip
import io
import random

import numpy as np
import polars as pl
import pytest

from pensionguard.errors import InputError
from pensionguard.files.formats import text
from pensionguard.files.scenarios import read_scenarios
from pensionguard.runtime.input_files import local_file
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.scenario_sets import ScenarioSetMarket
from pensionguard.schemas.validation import validate
from tests.asking import calculate, refusal
from tests.files.saving import as_csv, as_ods, as_xlsx, workbook

_DRAW = np.random.default_rng(1)
LEVELS = np.round(
    1000 * np.exp(np.insert(_DRAW.normal(0, 0.04, (2, 11, 12)), 0, 0, axis=2).cumsum(axis=2)), 2
)
YIELDS = np.round(_DRAW.uniform(-0.005, 0.04, (11, 13)), 4)
GROWTH = (LEVELS[..., 1:] / LEVELS[..., :-1]).transpose(0, 2, 1)
HEADER = ["scenario", "month", "stocks", "bonds", "y1"]
ROWS = [[s + 1, m, *LEVELS[:, s, m].tolist(), float(YIELDS[s, m])] for s in range(11) for m in range(13)]
FUNDS = {"stocks": {"type": "equity"}, "bonds": {"type": "bond"}}
FLAT = {"type": "flat", "rate": 0.02}
WIDE = LEVELS[0].tolist()
RETURNS = np.round(GROWTH[0].T - 1, 5).tolist()


@pytest.fixture
def read_set(tmp_path):
    def read(**market):
        def saved(node):
            if isinstance(node, bytes):
                (path := tmp_path / str(hash(node))).write_bytes(node)
                return str(path)
            return {key: saved(value) for key, value in node.items()} if isinstance(node, dict) else node

        given = validate(ScenarioSetMarket, {"model": "scenarios"} | saved(market), Limits())
        return read_scenarios(given, {each: local_file(each) for _, each in given.file_ids()}, Limits())

    return read


@pytest.fixture
def read_long(read_set):
    defaults = {"funds": FUNDS, "yields": {"years": [1], "columns": ["y1"]}}
    return lambda content, **options: read_set(**defaults | {"file": content} | options)


@pytest.fixture
def read_wide(read_set):
    return lambda content, **options: read_set(
        funds={"a": {"type": "equity", "file": content} | options}, curve=FLAT
    )


def german(rows, form="{}"):
    def cell_text(cell):
        return form.format(cell).translate(str.maketrans(",.", ".,")) if isinstance(cell, float) else cell

    return as_csv([list(map(cell_text, row)) for row in rows], ";")


def parquet(header, rows):
    pl.DataFrame(rows, header, orient="row").write_parquet(content := io.BytesIO())
    return content.getvalue()


def with_keys(scenario=lambda s: s, time=lambda m: m):
    return [[scenario(s), time(m), *values] for s, m, *values in SHUFFLED]


def calendar(month):
    return datetime.date(2026 + (month + 5) // 12, (month + 5) % 12 + 1, 28)


SHUFFLED = random.Random(1).sample(ROWS, len(ROWS))
PLAIN = as_csv([HEADER, *ROWS])
LONG = {
    "plain": PLAIN,
    "any order": as_csv([HEADER, *SHUFFLED]),
    "by date": german([HEADER, *sorted(ROWS, key=lambda row: row[1])]),
    "thousands": german([HEADER, *ROWS], "{:,}"),
    "titles, gaps and a footer": as_csv([["Szenarien für 2026"], ["Seed", 7], [], HEADER, *ROWS[:50], [], HEADER, *ROWS[50:], [], ["Quelle", "wir"]]),
    "utf-16 with tabs": as_csv([["Süd"], HEADER, *ROWS], "\t").decode().encode("utf-16"),
    "quoted": "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in [HEADER, *ROWS]).encode(),
    "a stray quote": b'The 5" set\n' + PLAIN,
    "other columns": as_csv([["note", "y1", "Bonds", "Stocks", "Timestep", "Trial"], *(["a, b", *row[::-1]] for row in ROWS)]),
    "percent signs": as_csv([HEADER, *([*row[:-1], f"{100 * row[-1]:.2f}%"] for row in ROWS)]),
    "named scenarios": as_csv([HEADER, *with_keys(scenario=lambda s: f"S{s:02d}")]),
    "dates": as_csv([HEADER, *with_keys(time=lambda m: calendar(m).strftime("%d.%m.%Y"))]),
    "years and months": as_csv([HEADER, *with_keys(time=lambda m: int(calendar(m).strftime("%Y%m")))]),
    "t0 to t12": as_csv([HEADER, *with_keys(time=lambda m: f"t{m}")]),
    "twelfths": german([["scenario", "time", *HEADER[2:]], *with_keys(time=lambda m: round(m / 12, 2))]),
    "workbook": workbook(notes=[["Read me"]], set=[["Title"], HEADER, *with_keys(time=calendar)]),
    "ods": as_ods([HEADER, *ROWS]),
    "parquet": parquet(HEADER, SHUFFLED),
    "gzip": gzip.compress(PLAIN),
}  # fmt: skip


@pytest.mark.parametrize("content", LONG.values(), ids=LONG)
def test_a_long_table_however_it_is_saved(read_long, content, monkeypatch):
    monkeypatch.setattr(text, "_PIECE", 2000)
    found = read_long(content)
    assert np.array_equal(found.growth, GROWTH)
    assert found.yields[0] == pytest.approx(YIELDS.T, abs=1e-15)
    assert found.volatilities == pytest.approx(np.log(GROWTH).std(axis=(1, 2), ddof=1) * 12**0.5)
    assert found.warnings == []


def numbered(rows, label=lambda n: n):
    return random.Random(2).sample([[label(n), *row] for n, row in enumerate(rows, 1)], len(rows))


WIDES = {
    "bare": as_csv(WIDE),
    "german": german(WIDE),
    "months": as_csv([range(13), *WIDE]),
    "numbers": as_csv(numbered(WIDE)),
    "both": as_csv([["Scenario", *range(13)], *numbered(WIDE)]),
    "empty corner": as_csv([["Equity, 2026"], [], [None, *(f"V{m + 1}" for m in range(13))], *numbered(WIDE), [], ["Source: us"]]),
    "names": as_csv(numbered(WIDE, lambda n: f"path {n:02d}")),
    "backwards": as_csv([row[::-1] for row in [["trial", *range(13)], *numbered(WIDE)]]),
    "workbook": as_xlsx([[None, *map(calendar, range(13))], *numbered(WIDE)]),
    "parquet": parquet([f"column_{m}" for m in range(13)], WIDE),
}  # fmt: skip


@pytest.mark.parametrize("content", WIDES.values(), ids=WIDES)
def test_a_wide_table_with_or_without_header_and_numbers(read_wide, content):
    found = read_wide(content)
    assert np.array_equal(found.growth[0], GROWTH[0])
    assert found.warnings == []


@pytest.mark.parametrize("rows", [RETURNS, numbered(RETURNS), [range(1, 13), *RETURNS]], ids=range(3))
def test_a_wide_table_of_returns_has_no_start(read_wide, rows):
    assert read_wide(as_csv(rows), kind="returns").growth[0] == pytest.approx(GROWTH[0], abs=1e-5)


def test_a_long_tables_first_return_may_be_empty_and_a_step_is_spread_in_logs(read_set):
    content = b"trial,year,a\n1,2026,\n1,2027,21\n2,2026,NA\n2,2027,-10\n"
    funds = {"a": {"type": "equity", "kind": "returns", "percent": True}}
    found = read_set(file=content, funds=funds, curve=FLAT, step_months=12)
    assert found.growth[0][0] ** 12 == pytest.approx([1.21, 0.9])
    assert found.volatilities == pytest.approx([np.log(1.21 / 0.9) / 2**0.5])


def changed(index, *cells):
    return as_csv([HEADER]) + b"".join(
        as_csv([list(cells) if n == index else row]) for n, row in enumerate(ROWS)
    )


AS_RETURNS = {"funds": {"stocks": {"type": "equity", "kind": "returns"}}}
BOND_RETURNS = {"funds": {"stocks": {"type": "bond", "kind": "returns"}}}
LONG_FAULTS = {
    "has no row for scenario 2 and month 3": (as_csv([HEADER, *ROWS[:16], *ROWS[17:]]), {}),
    "has no row for scenario 11 and month 12": (as_csv([HEADER, *ROWS[:-1]]), {}),
    "row 145, column month: repeats scenario 1 and month 4, which row 6 has": (as_csv([HEADER, *ROWS, ROWS[4]]), {}),
    "row 7, column month: repeats scenario 1 and month 4": (changed(5, *ROWS[4]), {}),
    "row 7, column month: has scenario 1 and month 55, a date that most": (changed(5, 1, 55, *ROWS[5][2:]), {}),
    "month goes from 4 to 6": (as_csv([HEADER, *(row for row in ROWS if row[1] != 5)]), {}),
    "row 7, column #6: lies beyond the header": (changed(5, 1, 5, None, *ROWS[5][2:]), {}),
    "row 7, column y1: is empty, as when a row's cells have shifted": (changed(5, 1, 5, *ROWS[5][3:]), {}),
    "row 7, column bonds: moves the value by a factor of": (changed(5, 1, 5, 1000, 0.01, 0.01), {}),
    "row 7, column stocks: moves the value by a factor of": (changed(5, 1, 5, 10_000, 1000, 0.01), {}),
    "row 7, column stocks: is not a number (given: '#REF!')": (changed(5, 1, 5, "#REF!", 1000, 0.01), {}),
    "row 7, column stocks: is not a number (given: 'inf')": (changed(5, 1, 5, "inf", 1000, 0.01), {}),
    "row 7, column bonds: must be positive": (changed(5, 1, 5, 1000, 0, 0.01), {}),
    "row 7, column scenario: must name the row's scenario": (changed(5, None, *ROWS[5][1:]), {}),
    "row 7, column month: the dates must all be numbers": (changed(5, 1, "five", *ROWS[5][2:]), {}),
    "column y1: must lie between -0.5 and 1, since it is a rate; for percent": (as_csv([HEADER, *([*row[:-1], 100 * row[-1]] for row in ROWS)]), {}),
    "column y1: is one of many rates above 25%; for percent": (as_csv([HEADER, *([*row[:-1], 0.6] for row in ROWS)]), {}),
    "must be above -1, since it is a return; for percent": (changed(5, 1, 5, -2.5, 1, 0.01), AS_RETURNS),
    "too large; if they are in percent": (as_csv([HEADER, *([s, m, 0.12, 1, 0.01] for s, m, *_ in ROWS)]), BOND_RETURNS),
    "0.01, not 1.01": (as_csv([HEADER, *([s, m, 1.004, 1, 0.01] for s, m, *_ in ROWS)]), AS_RETURNS),
    "step_months: must be 12 for a table whose dates are called year": (PLAIN.replace(b"month", b"year"), {}),
    "step_months: does not fit the file: the dates in month are 3 months apart": (as_csv([HEADER, *with_keys(time=lambda m: 3 * m)]), {}),
    "columns.time: the file has no column called month or time": (PLAIN.replace(b"month", b"t"), {}),
    "funds.gold.column: names no column of the file, which has scenario, month, stocks": (PLAIN, {"funds": {"gold": {"type": "equity"}}}),
    "decimal: ": (b"scenario;month;stocks\n1;0;1.000\n1;1;1.250\n", {"funds": {"stocks": {"type": "equity"}}, "yields": None, "curve": FLAT}),
    "has only the start": (as_csv([HEADER, *ROWS[::13]]), {}),
    "has a header, but no scenarios": (as_csv([HEADER]), {}),
    "funds.a.file: has 10 scenarios of 12 steps, but file has 11 of 12": (PLAIN, {"funds": {"a": {"type": "equity", "file": as_csv(WIDE[1:])}}}),
    "funds.a.file: has the scenario 12, which file lacks": (PLAIN, {"funds": {"a": {"type": "equity", "file": as_csv([["trial", *range(13)], *numbered(WIDE, lambda n: n + 1)])}}}),
}  # fmt: skip


@pytest.mark.parametrize(("cause", "case"), LONG_FAULTS.items(), ids=LONG_FAULTS)
def test_a_faulty_long_table_is_refused_with_the_place(read_long, cause, case):
    with pytest.raises(InputError) as caught:
        read_long(case[0], **case[1])
    assert cause in str(caught.value)


def lines(rows):
    return b"".join(as_csv([row]) for row in rows)


WIDE_FAULTS = {
    "row 1, column #13: is not a number": lines([WIDE[0][1:], *WIDE[1:]]),
    "row 3, column #14: lies outside the columns": lines([*WIDE[:2], [1000, *WIDE[2]], *WIDE[3:]]),
    "row 1, column #14: lies outside the columns": lines([[1000, *WIDE[0]], *WIDE[1:]]),
    "row 3, column #1: is not a number (given: '#REF!')": lines([*WIDE[:2], ["#REF!"] * 13, *WIDE[3:]]),
    "row 11, column #1: is not a number (given: '#REF!')": lines([*WIDE[:10], ["#REF!"] * 13]),
    "row 1, column #1: is not a number (given: '#REF!')": lines([["#REF!"] * 13, *WIDE[1:]]),
    "row 12, column #1: repeats the scenario of row": lines([*numbered(WIDE), [4, *WIDE[3]]]),
    "has no row for scenario 4": lines([row for row in numbered(WIDE) if row[0] != 4]),
    "row 12, column #1: must be the number of the row's scenario": lines(
        [*numbered(WIDE), ["Mean", *WIDE[0]]]
    ),
    "goes from 4 to 6": lines([[*range(5), *range(6, 14)], *WIDE]),
    "step_months: does not fit": lines([[f"{2026 + year}-12-31" for year in range(13)], *WIDE]),
    'for returns, set kind to "returns"': lines(RETURNS),
    "has no rows of numbers": b"a,b\nc,d\n",
}


@pytest.mark.parametrize(("cause", "content"), WIDE_FAULTS.items(), ids=WIDE_FAULTS)
def test_a_faulty_wide_table_is_refused_with_the_place(read_wide, cause, content):
    with pytest.raises(InputError) as caught:
        read_wide(content)
    assert cause in str(caught.value)
    assert str(caught.value).startswith(("funds.a.file", "step_months"))


def test_what_is_odd_but_possible_draws_a_warning(read_long, read_wide):
    assert "no scenario 2" in read_long(as_csv([HEADER, *ROWS[:13], *ROWS[26:]])).warnings[0]
    assert "starts at different levels" in read_wide(as_csv([row[1:] for row in WIDE])).warnings[0]
    crash = [WIDE[0][:5] + [level / 8 for level in WIDE[0][5:]], *WIDE[1:]]
    assert "at row 1, column #6" in read_wide(as_csv(crash)).warnings[0]


def test_any_jumble_is_read_or_refused(read_long, read_wide):
    draw, pieces = (
        random.Random(3),
        ["", "0", "1", "2", "1.5", "-1", "x", "1e999", '"', "2026-01", "scenario"],
    )
    for _ in range(30):
        rows = [
            draw.choices(pieces, [1, 3, 9, 5, 5, *[0.3] * 6], k=draw.choice([1, 3, 3, 3, 4]))
            for _ in range(draw.randint(1, 4))
        ]
        content = "".join(",".join(row) + "\n" for row in rows).encode()
        long = {"funds": {"a": {"type": "bond"}}, "yields": None, "curve": FLAT}
        for read, given, options in (
            (read_wide, content, {}),
            (read_long, b"scenario,month,a\n" + content, long),
        ):
            try:
                assert np.min(read(given, **options).growth) > 0
            except InputError as error:
                assert error.faults  # noqa: PT017


def test_a_title_that_has_the_keys_words_is_no_header(read_long):
    found = read_long(as_csv([["Scenario", "Base", "Year", 2025], [], HEADER, *ROWS]))
    assert found.growth == pytest.approx(GROWTH)


def test_a_wide_table_with_a_row_for_each_date_is_noticed(read_wide):
    def turned(rows):
        return as_csv(
            [["Month", *range(1, 12)], *([n, *row] for n, row in enumerate(zip(*rows, strict=True)))]
        )

    with pytest.raises(InputError, match="one row for each scenario"):
        read_wide(turned(WIDE))
    assert "one row for each scenario" in read_wide(turned(RETURNS), kind="returns").warnings[0]


def test_factors_of_growth_in_place_of_levels_draw_a_warning(read_wide):
    factors = np.insert(np.random.default_rng(2).normal(1, 0.04, (20, 24)), 0, 1, axis=1)
    assert "subtract 1" in read_wide(as_csv(factors.tolist())).warnings[0]
    assert read_wide(as_csv(factors.cumprod(axis=1).tolist())).warnings == []


@pytest.mark.parametrize("deviation", [0.001, 0.1, 0.3])
def test_growth_and_volatility_are_exact_for_small_and_wide_moves(read_wide, deviation):
    logs = np.random.default_rng(4).normal(0, deviation, (300, 12))
    found = read_wide(as_csv(np.exp(np.insert(logs, 0, 0, axis=1).cumsum(axis=1)).tolist()))
    assert found.growth[0] == pytest.approx(np.exp(logs.T), rel=1e-14)
    assert found.volatilities[0] == pytest.approx(logs.std(ddof=1) * np.sqrt(12), rel=1e-12)


@pytest.mark.parametrize(
    "header", ["Nov 2026,Dec 2026,Jan 2027", "Sep-26,Oct-26,Nov-26", "index_1,index_2,index_3"]
)
def test_a_dates_header_is_not_taken_for_that_of_the_scenarios(read_wide, header):
    found = read_wide(f"{header}\n0.03,0.01,0.05\n-0.01,0.04,0.02\n".encode(), kind="returns")
    assert found.growth[0].T.tolist() == [[1.03, 1.01, 1.05], [0.99, 1.04, 1.02]]


def test_steps_of_years_or_quarters_do_not_pass_for_months(read_set):
    def warnings(header, step_months):
        fund = {"type": "equity", "file": f"Scenario,{header}\n1,100,101,105\n2,100,99,98\n".encode()}
        return " ".join(read_set(funds={"a": fund}, curve=FLAT, step_months=step_months).warnings)

    with pytest.raises(InputError, match="step_months: must be 12"):
        warnings("Year 0,Year 1,Year 2", 1)
    assert "12 months apart" in warnings("2026,2027,2028", 1)
    assert "3 months apart" in warnings("Quarter 0,Quarter 1,Quarter 2", 1)
    assert warnings("Year 0,Year 1,Year 2", 12) == warnings("2026,2027,2028", 12) == ""
    assert warnings("Quarter 0,Quarter 1,Quarter 2", 3) == ""


def spaced(rows):
    return "\n".join("".join(f"{cell!s:>12}" for cell in row) for row in rows).encode()


MORE_LONG = {
    "spaces": (spaced([["Made-up scenarios"], HEADER, *ROWS]), "y1"),
    "units below": (as_csv([HEADER, ["", "", "index", "index", "rate"], *ROWS]), "y1"),
    "terms below": (as_csv([[*HEADER[:4], "yield", None], [None] * 4 + [5, 1], *([*r[:4], 0.01, r[4]] for r in ROWS)]), "yield / 1"),
    "names above": (as_xlsx([[None, None, *HEADER[2:]], [*HEADER[:2], "index", "index", "rate"], *ROWS]), "y1"),
    "pandas": (as_csv([[None, None, *HEADER[2:]], [None, None, "a", "b", "c"], HEADER[:2], *ROWS]), "y1"),
    "remarks": (as_csv([[*HEADER, "remark"], *([*r, "crash" * (r[1] == 3)] for r in ROWS)]), "y1"),
    "remarks without a header": (as_csv([HEADER, *([*r, "crash" * (r[1] == 3)] for r in ROWS)]), "y1"),
}  # fmt: skip


@pytest.mark.parametrize(("content", "column"), MORE_LONG.values(), ids=MORE_LONG)
def test_a_long_table_with_spaces_further_headers_or_remarks(read_long, content, column):
    read = read_long(content, yields={"years": [1], "columns": [column]})
    assert np.allclose(read.growth, GROWTH, rtol=1e-14)
    assert (read.yields[0].T.tolist(), read.warnings) == (YIELDS.tolist(), [])


NUMBERED, MONTHS = [[number, *row] for number, row in enumerate(WIDE, 1)], ["scenario", *range(13)]
MORE_WIDE = {
    "spaces": spaced(WIDE),
    "spaces and a header": spaced([MONTHS, *NUMBERED]),
    "words above": as_csv([["scenario", *["month"] * 13], [None, *range(13)], *NUMBERED]),
    "words below": as_csv([MONTHS, [None, *["index"] * 13], *NUMBERED]),
    "dates below": as_xlsx([MONTHS, ["date", *(f"{2026 + m // 12}-{m % 12 + 1:02d}" for m in range(13))], *NUMBERED]),
    "remarks after": as_csv([[*MONTHS, "note"], *([*row, "crash" * (row[0] == 3)] for row in NUMBERED)]),
    "remarks before": as_csv([["scenario", "kind", *range(13)], *([row[0], "base", *row[1:]] for row in NUMBERED)]),
    "remarks without a header": as_csv([[*row, "fine"] for row in WIDE]),
}  # fmt: skip


@pytest.mark.parametrize("content", MORE_WIDE.values(), ids=MORE_WIDE)
def test_a_wide_table_with_spaces_further_headers_or_remarks(read_wide, content):
    assert np.allclose(read_wide(content).growth[0], GROWTH[0], rtol=1e-14)


def test_a_first_scenario_without_values_is_no_header(read_wide):
    with pytest.raises(InputError, match="row 2"):
        read_wide(as_csv([MONTHS, [1, *["NA"] * 13], *NUMBERED[1:]]))


@pytest.mark.parametrize("percent", [False, True])
@pytest.mark.parametrize(
    ("headers", "face"), [(["ZCBP(1)", "ZCBP(10)"], 1), (["a", "b"], 1), (["a", "b"], 100)]
)
def test_prices_are_never_read_as_rates(read_long, headers, face, percent):
    rows = [[*row[:4], *(round(face * (1 + row[4]) ** -years, 5) for years in (1, 10))] for row in ROWS]
    yields = {"years": [1, 10], "columns": headers, "percent": percent}
    with pytest.raises(InputError, match="prices"):
        read_long(as_csv([HEADER[:4] + headers, *rows]), yields=yields)


def test_low_rates_in_percent_are_no_prices(read_long):
    rows = [[*row[:4], round(0.5 + 20 * row[4], 3), round(0.4 + 10 * row[4], 3)] for row in ROWS]
    yields = {"years": [1, 10], "columns": ["y1", "y10"], "percent": True}
    assert read_long(as_csv([[*HEADER, "y10"], *rows]), yields=yields).warnings == []


@pytest.mark.parametrize(
    "rates", [{"curve": FLAT}, {"yields": {"years": [1], "columns": ["y1"]}}], ids=["curve", "yields"]
)
def test_a_deflator_is_no_cash(request_for, rates):
    def asked(header, yearly):
        content = as_csv([[*HEADER, header], *([*row, yearly ** (row[1] / 12)] for row in ROWS)])
        market = request_for(content, model="scenarios", funds=FUNDS, cash={"column": header}) | rates
        return {"market": market, "months": 12, "report_months": [12], "file_format": None}

    assert "deflator" not in str(calculate("scenarios", asked("account", 1.02))["meta"]["warnings"])
    assert "looks like a deflator" in refusal("scenarios", asked("account", 1 / 1.02))
    assert "is called a deflator" in refusal("scenarios", asked("Deflator", 1.0))
    assert "no deflator" in str(calculate("scenarios", asked("account", 0.95))["meta"]["warnings"])
