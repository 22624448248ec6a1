import math

import pytest

from pensionguard.reports.topics import curves as reports
from pensionguard.schemas.curves import CurveReply
from tests.asking import calculate, example, refusal

RATES_BY_DATE = "Date,1Y,30Y\n2025-11-28,0.04,0.04\n2025-12-31,0.01,0.03\n2026-01-30,0.05,0.05\n"


@pytest.mark.parametrize(
    ("compounding", "growth"), [("annual", 1.03), ("monthly", 1.0025**12), ("continuous", math.exp(0.03))]
)
def test_a_curve_is_shown_in_annual_effective_rates(compounding, growth):
    curve = {"type": "flat", "rate": 0.03, "compounding": compounding}
    reply = calculate("curve", {"curve": curve, "years": [0, 2.5]})
    assert reply["zero_rates"] == pytest.approx([growth - 1] * 2, rel=1e-13)
    assert reply["discount_factors"] == pytest.approx([1, growth**-2.5], rel=1e-13)
    assert (reply["date"], reply["read_as"]) == (None, None)


def test_the_report_draws_the_zero_and_the_forward_rates():
    curve = {"type": "points", "years": [1, 2], "rates": [0.01, 0.02]}
    report = reports.curve(CurveReply.model_validate(calculate("curve", {"curve": curve, "years": [3]})))
    zero, forward = report.charts[0].lines
    assert zero.y == pytest.approx([0.01, 0.02, 0.02])
    assert forward.y == pytest.approx([0.01, 1.02**2 / 1.01 - 1, 0.02])


def test_the_book_run_takes_the_curve_of_its_valuation_date(tmp_path):
    (path := tmp_path / "rates.csv").write_text(RATES_BY_DATE)
    in_file = {"type": "file", "file": str(path)}

    def totals(curve):
        reply = calculate("capital_book", example("capital_book", curve=curve, valuation_date="2025-12-31"))
        return [each["total_capital"] for each in (reply, *reply["stresses"])]

    assert totals(in_file) == totals({"type": "points", "years": [1, 30], "rates": [0.01, 0.03]})
    assert (
        totals(in_file | {"date": "2025-11-28"}) == totals({"type": "flat", "rate": 0.04}) != totals(in_file)
    )
    late = example("capital_book", curve=in_file, valuation_date="2026-06-30")
    assert "curve.date: the latest curve up to 2026-06-30 is that of 2026-01-30" in refusal(
        "capital_book", late
    )


def test_a_curve_files_warnings_reach_the_capital_test(tmp_path):
    (path := tmp_path / "rates.csv").write_text(RATES_BY_DATE)
    curve = {"type": "file", "file": [str(path)], "date": "2026-02-28"}
    reply = calculate("capital_critical_levels", example("capital_critical_levels", curve=curve))
    assert (
        "curve gives the curve of 2026-01-30, which is 29 days before 2026-02-28."
        in reply["meta"]["warnings"]
    )
    assert list(reply["meta"]["files"]) == [str(path)]


def test_a_curve_that_no_date_chose_is_named_by_its_date(tmp_path):
    (path := tmp_path / "rates.csv").write_text(RATES_BY_DATE)

    def warnings(**date):
        request = example("capital_critical_levels", curve={"type": "file", "file": str(path), **date})
        return calculate("capital_critical_levels", request)["meta"]["warnings"]

    assert warnings() == ["curve is that of 2026-01-30, the file's last. Set its date to choose one."]
    assert warnings(date="2026-01-30") == []


def test_a_scenario_set_takes_the_curve_of_the_valuation_date(tmp_path):
    (path := tmp_path / "rates.csv").write_text(RATES_BY_DATE)
    funds = {"equity": {"type": "equity", "column": "world"}, "bond": {"type": "bond", "column": "bunds"}}
    market = {"model": "scenarios", "file": "example-scenarios", "step_months": 12, "funds": funds}

    def horizons(curve):
        changes = {
            "market": market | {"curve": curve},
            "valuation_date": "2025-12-31",
            "price_guarantee": False,
        }
        request = example("capital_projection", paths=8, **changes)
        return calculate("capital_projection", request)["horizons"]

    in_file = {"type": "file", "file": str(path)}
    assert horizons(in_file) == horizons({"type": "points", "years": [1, 30], "rates": [0.01, 0.03]})
    assert horizons(in_file) != horizons(in_file | {"date": "2026-01-30"})
