"""Swagger and the reports in a real Chromium."""

from playwright.sync_api import expect

from pensionguard.reports.formats import Form
from pensionguard.runtime.catalogue import CALCULATIONS
from tests.asking import example
from tests.reports.test_formats import NAMES, ODD, reply_to


def test_the_start_page_leads_to_swagger_where_an_example_runs(user):
    page = user.page
    page.goto("/")
    page.get_by_role("link", name="Swagger").click()
    operation = page.locator("#operations-capital-capital_contracts")
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Execute").click()
    expect(operation.locator(".live-responses-table")).to_contain_text('"total_capital": 915.03')
    expect(page.get_by_role("button", name="Authorize", exact=True)).to_be_visible()


def test_the_start_page_leads_to_every_calculation_and_to_the_reports_of_those_that_are_no_task(user):
    page = user.page
    page.goto("/")
    page.locator(".card").first.wait_for()

    def targets(selector):
        return page.locator(selector).evaluate_all("links => links.map(link => link.href.split('/').pop())")

    assert sorted(targets("a[href^='#/run/']")) == sorted(CALCULATIONS)
    others = targets(".topics a[href^='#/run/']")
    assert targets("a[href^='examples/']") == [
        name for kind in others for name in CALCULATIONS[kind].examples()
    ]
    for kind in others:
        assert page.goto(f"/examples/{kind}").ok
        expect(page.locator(".answer")).to_contain_text(".")
        assert page.locator("svg").count() > 0 or kind == "estimates_short_rate"
        assert user.fits_the_screen(), kind


def test_names_stay_text_in_the_page_and_its_charts(user, api):
    job_id = api.submit(*ODD["strategies' names"])
    api.result(job_id)
    user.page.goto(f"/v1/jobs/{job_id}/result?format=html")
    for place in ("svg text", "td"):
        assert set(NAMES) <= set(user.page.locator(place).all_text_contents())


def test_no_column_is_cut_off_at_any_width_and_many_strategies_keep_the_page_short(user):
    is_cut = "[document.documentElement, ...document.querySelectorAll('.wide')].some(e => e.scrollWidth > e.clientWidth)"  # fmt: skip
    page = user.page
    for case in [
        ODD["32 strategies"],
        *((kind, example(kind)) for kind in ("capital_book", "weights_surplus")),
    ]:
        page.set_viewport_size({"width": 1000, "height": 800})
        page.set_content(Form("html").render(reply_to(*case)).decode())
        assert page.evaluate("document.documentElement.scrollHeight") < 7000
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        for width in (320, 480, 700, 1000):
            page.set_viewport_size({"width": width, "height": 800})
            assert not page.evaluate(is_cut), (case[0], width)
