from pensionguard.reports.formats import Form
from pensionguard.reports.report import describe
from pensionguard.schemas.projection import ProjectionReply
from tests.asking import calculate, gbm


def reply_to(tmp_path, **changes):
    """Without risk or interest, the two accounts lack 1.5 million and 400 until they mature."""
    rows = ["contract_id,guarantee,maturity,fund,value", "1,2e6,2027-12,cash,5e5", "2,1000,2029-06,cash,600"]
    (tmp_path / "book").write_text("\n".join(rows))
    products = {"all": {"strategy": {"type": "constant_mix", "equity": 0, "cash": 1}}}
    request = {"file": str(tmp_path / "book"), "valuation_date": "2026-12-31", "market": gbm(rate=0)}
    return ProjectionReply.model_validate(
        calculate("capital_projection", request | {"products": products} | changes)
    )


def test_the_first_sentence_says_how_much_capital_is_enough_and_the_bars_show_each_years_top_ups(tmp_path):
    report = describe(reply_to(tmp_path))
    assert report.answer.startswith(
        "In 99.5% of the scenarios, a capital of about 1.5 million is enough for this book of 2 contracts "
        "on every report date up to December 2029; today it needs 1.5 million. Top-ups"
    )
    [bars] = next(chart for chart in report.charts if chart.title == "Mean top-ups by year").lines
    assert (bars.x, bars.y) == ([0, 1, 2, 3], [0, 1_500_000, 0, 400])


def test_a_report_without_quantiles_or_today_has_every_format(tmp_path):
    reply = reply_to(tmp_path, quantiles=[], report_months=[30, 13, 30])
    assert describe(reply).answer.startswith(
        "On average, this book of 2 contracts needs the most capital in January 2028: about 400. Top-ups"
    )
    assert b"Mean top-ups since the report date before" in Form("html").render(reply)
    assert Form("xlsx").render(reply).startswith(b"PK")
    assert b"Run-off" in Form("csv").render(reply)
