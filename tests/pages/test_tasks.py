"""Each task, from the start page to its report."""

import io

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.asking import example
from tests.browsing import visit
from tests.servers import behind_prefix

TASKS = {
    "Calibrate the market": "estimates_two_factor",
    "Value the book": "valuation_book",
    "Explain the change": "valuation_change",
    "Work out Solvency II": "valuation_solvency",
    "Month-end capital run": "capital_book",
    "Project the book": "capital_projection",
    "Compare strategies": "simulation",
    "Find the best product": "weights_product",
    "Check a 2027 product": "certification_product",
    "Check a whole tariff": "certification_tariff",
    "Work out the pension": "payouts",
    "Size the collective reserve": "collective_simulation",
}


@pytest.mark.parametrize(("title", "kind"), TASKS.items(), ids=TASKS.values())
def test_a_task_runs_its_example_on_a_narrow_screen_and_gives_a_report_and_a_workbook(user, api, title, kind):
    user.page.set_viewport_size({"width": 360, "height": 740})
    user.choose_task(title)
    assert user.request.items() <= example(kind).items()
    if kind not in ("capital_book", "estimates_two_factor"):
        user.field("Paths").fill("256")
    assert len(user.run()) > 30
    assert api.job(user.job_id)["kind"] == kind
    expect(user.report.locator("svg:visible").first).to_be_visible()
    assert user.fits_the_screen()
    assert user.page.locator("main .fault:visible").all_inner_texts() == []
    assert openpyxl.load_workbook(io.BytesIO(user.download("Download workbook")), read_only=True).sheetnames


def test_the_start_page_has_these_tasks(user):
    user.page.goto("/")
    expect(user.page.locator(".card h3")).to_have_text(list(TASKS))


def test_a_task_can_be_done_by_keyboard_alone(user):
    page = user.page

    def tab_to(target):
        target.wait_for()
        for _ in range(100):
            page.keyboard.press("Tab")
            if target.evaluate("node => node === document.activeElement"):
                return
        pytest.fail(f"Tab never reaches {target}")

    page.goto("/")
    tab_to(page.get_by_role("link", name="Size the collective reserve"))
    page.keyboard.press("Enter")
    tab_to(user.field("Reserve target (%)"))
    page.keyboard.type("12,5")
    tab_to(page.get_by_role("combobox", name="Market"))
    page.keyboard.press("ArrowDown")
    expect(page.get_by_role("combobox", name="Market")).to_be_focused()  # though the form was drawn again
    tab_to(user.field("Paths"))
    page.keyboard.type("300")
    tab_to(page.get_by_role("button", name="Run"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Report")).to_be_focused()
    assert (user.request["strategy"]["reserve_target"], user.request["market"]) == (0.125, "world-1975-2004")
    tab_to(page.get_by_role("button", name="Download workbook"))


def test_the_pages_work_behind_a_proxy_with_a_path_prefix(browser, server):
    with behind_prefix(server, "/actuaries/guard") as url, visit(browser, url) as user:
        user.choose_task("Month-end capital run")
        user.drop("mine.csv", server.api.get("/v1/files/example-book").content, "Book of contracts")
        expect(user.page.get_by_text("mine.csv ·")).to_be_visible()
        assert "500 contracts" in user.run()
        assert user.download("Download workbook").startswith(b"PK")
        assert f"'{url}/v1/jobs?" in user.page.locator("#command").text_content()
        for link in ("Files", "Jobs"):
            user.page.get_by_role("link", name=link).click()
            expect(user.page.locator(".jobs li").first).to_contain_text("mine.csv")
