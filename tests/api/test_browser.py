"""The pages in a real Chromium."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from pensionguard.calculations.catalogue import CALCULATIONS
from tests.asking import EXAMPLES
from tests.reports.test_formats import NAMES, ODD

_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        program = shutil.which("chromium") or shutil.which("chromium-browser")  # or else Playwright's own
        yield playwright.chromium.launch(executable_path=program, args=_QUIET)


@pytest.fixture
def page(browser, server):
    """Fails the test on a console error, a dialog, or a request to another host, which it also blocks."""
    context, faults = browser.new_context(base_url=server.url), []
    context.set_default_timeout(120_000)
    context.route(
        lambda url: not url.startswith(server.url),
        lambda route: (faults.append(route.request.url), route.abort()),
    )
    opened = context.new_page()
    opened.on("console", lambda message: message.type == "error" and faults.append(message.text))
    opened.on("pageerror", faults.append)
    opened.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    yield opened
    context.close()
    assert faults == []


def test_the_start_page_leads_to_swagger_where_an_example_runs(page):
    page.goto("/")
    page.get_by_role("link", name="Swagger").click()
    operation = page.locator("#operations-capital-capital_contracts")
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Execute").click()
    expect(operation.locator(".live-responses-table")).to_contain_text(
        '"total_capital": 8364.8', timeout=60_000
    )
    expect(page.get_by_role("button", name="Authorize", exact=True)).to_be_visible()


def test_the_start_page_leads_to_a_report_of_each_example(page):
    page.goto("/")
    links = page.locator("td a").evaluate_all("links => links.map(link => link.getAttribute('href'))")
    assert links == [f"examples/{name}" for _, name in EXAMPLES]
    for kind in CALCULATIONS:
        assert page.goto(f"/examples/{kind}").ok
        expect(page.locator(".answer")).to_contain_text(".")
        assert page.locator("svg").count() > 0 or kind == "estimates_short_rate"
        assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth"), kind


def test_names_stay_text_in_the_page_and_its_charts(page, api):
    job_id = api.submit(*ODD["strategies' names"])
    api.result(job_id)
    page.goto(f"/v1/jobs/{job_id}/result?format=html")
    assert set(NAMES) <= set(page.locator("svg text").all_text_contents()) & set(
        page.locator("td").all_text_contents()
    )
