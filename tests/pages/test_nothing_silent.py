"""A page changes no input without saying so, and loses none without a question."""

import json
import re
import secrets

import pytest
from playwright.sync_api import expect

from tests.asking import example
from tests.browsing import visit
from tests.files.curve_files import as_workbook, eiopa_workbook
from tests.pages.test_uploads import BOOK, workbook
from tests.servers import Server

HEADER = ["Vertrag", "Beitragssumme", "Fälligkeit", "Fonds", "Marktwert"]


def contracts(count):
    return [HEADER, *([f"c{n}", 100, "2040-01", "Geldmarkt", 90] for n in range(count))]


def test_with_contracts_on_two_sheets_it_asks_and_the_choice_holds_for_next_months_workbook(user):
    user.expected_statuses = [422]
    user.choose_task("Month-end capital run")
    user.drop("december.xlsx", workbook(notes=[["Our book"]], old=contracts(5), new=contracts(3)), BOOK)
    sheet = user.page.get_by_role("region", name=BOOK).get_by_label("Sheet", exact=True)
    expect(user.group("Aktien Welt")).to_have_count(0)
    user.refused(sheet, "Which sheet holds the book. “old”, “new” have")
    sheet.select_option(label="new")
    expect(user.page.get_by_text("Only the sheet “new” is read, and not “notes”, “old”.")).to_be_visible()
    user.drop("january.xlsx", workbook(old=contracts(9), new=contracts(4)), BOOK)
    expect(user.page.get_by_text("Your choices hold for this file too: Sheet “new”.")).to_be_visible()
    assert "of 4 contracts" in user.run()
    user.drop("february.xlsx", workbook(old=contracts(9), other=contracts(4)), BOOK)
    expect(sheet.locator("option:checked")).to_have_text("new (not found)")
    user.refused(sheet, "The file has no sheet “new”")


def test_eiopas_sheet_holds_for_next_months_workbook_and_the_report_names_that_curve(user):
    user.choose_task("Compare strategies")
    user.drop("may.xlsx", as_workbook(eiopa_workbook("31_5_2026")), "Capital market", "yield curve")
    expect(user.group("Curve").get_by_role("combobox", name="Sheet")).to_be_visible()
    user.group("Curve").locator("select[id$=sheet]").select_option(label="RFR_spot_with_VA")
    user.drop("june.xlsx", as_workbook(eiopa_workbook("30_6_2026")), "Capital market", "another file")
    expect(user.group("Curve").locator(".reading")).to_contain_text(re.compile("june.xlsx.*RFR_spot_with_VA"))
    user.field("Paths").fill("256")
    user.run()
    expect(user.report.locator("dl").first).to_contain_text(
        re.compile("june.xlsx; sheet: RFR_spot_with_VA.*2026-06-30")
    )
    assert "without the volatility adjustment" not in user.report.locator("body").inner_text()


def test_a_renamed_contribution_column_is_not_found_and_can_be_unset_for_good(user, api):
    book = api.get("/v1/files/example-book-products").content
    user.choose_task("Project the book")
    user.drop("renamed.csv", book.replace(b"Monatsbeitrag", b"Sparrate"), BOOK)
    expect(user.page.get_by_text("renamed.csv ·")).to_be_visible()
    expect(user.chosen("Contribution")).to_have_text("Monatsbeitrag (not found)")
    user.refused(user.field("Contribution"), "The file has no column “Monatsbeitrag”")
    user.field("Contribution").select_option(label="Not set")
    user.drop("usual.csv", book, BOOK)
    expect(user.page.get_by_text("usual.csv ·")).to_be_visible()
    assert "contribution" not in user.request["columns"]


def test_a_loaded_input_is_as_it_was_submitted_so_its_defaults_follow_a_change(user, api):
    request = {
        name: value for name, value in example("simulation", paths=256).items() if name != "report_months"
    }
    user.page.goto(f"/#/run/simulation/{api.submit('simulation', request)}/input")
    expect(user.field("Months")).to_have_value("360")
    assert user.request == request
    user.field("Months").fill("480")
    user.run()
    assert api.result(user.job_id)["strategies"][0]["horizons"][-1]["month"] == 480


def test_correlations_follow_their_assets(user):
    user.expected_statuses = [422]
    user.page.goto("/#/run/weights_surplus")
    user.press("Remove asset 2")
    user.press("Add asset")
    user.paste(user.field("Name, asset 4"), [["gold", 4, 15, "", "", 0]])
    without_home_stocks = [[1, 0.5, 0, None], [0.5, 1, 0.3, None], [0, 0.3, 1, None], [None, None, None, 1]]
    assert user.request["correlations"] == without_home_stocks
    user.refused(user.field("home bonds with gold"), "Is required")
    user.field("gold with foreign bonds").fill("0,2")
    expect(user.field("foreign bonds with gold")).to_have_value("0.2")
    user.paste(user.field("Name, asset 1"), [["foreign bonds", 8], ["home bonds", 5]])
    assert user.request["correlations"][0] == [1, 0.5, 0.3, 0.2]


@pytest.mark.parametrize(
    ("kind", "label", "typed", "clear", "meant"),
    [
        ("capital_projection", "equity (%)", "1.250", "1250", '"equity": 12.5'),
        ("capital_projection", "equity (%)", "1,125", "1.1250", '"equity": 0.01125'),
        ("scenarios", "Report months (separated by ;)", "1 200", "1; 200", "[1, 200]"),
        ("shortfall_lump_sum", "Years (separated by ;)", "10,20", "10, 20", "[10, 20]"),
    ],
)
def test_a_number_with_two_readings_is_refused(user, kind, label, typed, clear, meant):
    user.page.goto(f"/#/run/{kind}")
    field = user.field(label)
    field.evaluate("input => input.closest('details')?.setAttribute('open', '')")
    field.fill(typed)
    user.refused(field, "ambiguous")
    field.fill(clear)
    field.blur()
    expect(field).not_to_have_attribute("aria-invalid", "true")
    assert meant in json.dumps(user.request)
    assert field.input_value() == clear.replace(",", ";")


def test_the_examples_values_are_marked_and_its_names_go_with_their_figures(user, api):
    marked = re.compile("^example")
    user.choose_task("Project the book")
    user.drop("mine.csv", api.get("/v1/files/example-book-products").content, BOOK)
    left = user.page.locator(".still-example").first
    expect(left).to_contain_text("example: Valuation date, Month count, Market, Fund map, Products, Rule")
    for field in (
        user.field("Valuation date"),
        user.field("Model", "Market"),
        user.field("Equity load (%)", "Dynamik"),
    ):
        expect(field).to_have_accessible_description(marked)
    user.field("Valuation date").fill("31.12.2025")
    expect(user.field("Valuation date")).not_to_have_accessible_description(marked)
    user.page.reload()
    expect(left).to_contain_text("example: Month count, Market, ")
    user.press("These are right for me")
    expect(user.page.locator(".mark:not(:empty)")).to_have_count(0)

    user.choose_task("Compare strategies")
    user.press("Remove Strategy 1")
    expect(user.field("Equity (%)", "Strategy 1")).to_have_accessible_description(marked)
    user.field("Equity (%)", "Strategy 1").fill("37")
    assert ["name" in each for each in user.request["strategies"][:2]] == [False, True]
    expect(user.field("Name", "Strategy 1")).to_have_value("")
    user.page.get_by_role("combobox", name="Market").select_option("two_factor")
    expect(user.field("Note")).to_have_accessible_description(re.compile("^preset"))


def test_a_double_click_does_not_answer_the_question_before_deleting(user, api):
    job = api.submit("curve", example("curve"))
    user.page.goto("/#/jobs")
    user.page.locator(f"#job-{job}").get_by_role("button", name="Delete").dblclick()
    yes = user.page.get_by_role("button", name="Yes, delete")
    yes.dispatch_event("click", {"detail": 2})  # as if the question had opened under the pointer
    expect(yes).to_be_visible()
    user.press("Keep")
    assert api.get(f"/v1/jobs/{job}").is_success


def test_an_earlier_job_or_the_example_replaces_edits_only_after_a_question(user, api):
    job = api.submit("simulation", example("simulation", paths=256))
    user.choose_task("Compare strategies")
    months = user.field("Months")
    months.fill("123")
    user.press("Reset to the example")
    user.press("Keep my edits")
    user.page.get_by_role("link", name="Jobs").click()
    user.page.locator(f"#job-{job}").get_by_role("link", name="Open").click()
    user.press("Keep my edits")
    expect(user.page.get_by_text("The inputs have changed since this report")).to_be_visible()
    expect(months).to_have_value("123")
    user.page.go_back()
    user.page.locator(f"#job-{job}").get_by_role("link", name="Load input").click()
    user.press("Replace them")
    expect(months).to_have_value("360")


def test_another_teams_key_shows_none_of_the_drafts_but_a_mistyped_one_loses_none(browser, tmp_path):
    first, second = secrets.token_hex(), secrets.token_hex()

    def enter(key):
        user.field("API key").fill(key)
        user.press("Continue")

    with (
        Server(tmp_path, 1, wait=False, api_keys=f"a:{first},b:{second}") as server,
        visit(browser, server.url) as user,
    ):
        user.expected_statuses = [401]
        user.page.goto("/#/run/simulation")
        enter(first)
        user.field("Months").fill("123")
        user.press("Key")
        enter("mistyped")
        expect(user.page.get_by_role("dialog")).to_contain_text("does not know this key")
        enter(first)
        expect(user.field("Months")).to_have_value("123")
        user.press("Key")
        enter(second)
        expect(user.field("Months")).to_have_value("360")
        assert first not in user.page.evaluate("JSON.stringify(sessionStorage)")


@pytest.mark.parametrize("title", ["Compare strategies", "Check a whole tariff"])
def test_with_an_empty_seed_the_command_has_the_seed_of_the_pages_run(user, api, title):
    user.choose_task(title)
    user.field("Seed").fill("")
    user.field("Paths").fill("256")
    command = user.page.locator("#command").text_content()
    user.run()
    used = api.result(user.job_id)["meta"]["input"]
    assert re.findall(r'"seed":(\d+)', command) == [str(used.get("product", used)["seed"])]
    assert user.page.locator("#command").text_content() == command


def test_the_examples_note_on_its_market_goes_when_the_curve_is_the_users(user):
    user.choose_task("Value the book")
    assert "EIOPA" in user.request["market"]["note"]
    user.field("Rates, row 1").fill("9")
    assert "note" not in user.request["market"]
