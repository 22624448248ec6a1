"""The form, the JSON and the command all say the same, and a refusal stands beside its cause."""

import json
import re

from playwright.sync_api import expect

from pensionguard.runtime.catalogue import CALCULATIONS
from tests.asking import example


def test_numbers_are_typed_in_their_unit_and_what_is_unclear_is_not_guessed(user):
    user.choose_task("Compare strategies")
    load, contribution = user.field("Equity load (%)"), user.field("Contribution (money)")
    expect(load).to_have_value("5")
    expect(user.field("Guarantee level (%)")).to_have_accessible_description(
        re.compile(": 100% is money back")
    )
    for typed, meant in [("7", 0.07), ("2,125", 0.02125), ("0.35 %", 0.0035), ("1e-1", 0.001), ("", None)]:
        load.fill(typed)
        assert user.request["costs"].get("equity_load") == meant
    for field, typed, complaint in [
        (load, "100", "Must be below 100%"),
        (load, "-1", "Must be at least 0%"),
        (load, "five", "Must be a number"),
        (contribution, "1.000", "without separators"),
        (contribution, "1,000", "without separators"),
        (user.field("Paths"), "10.000", "without separators"),
        (user.field("Months"), "1,5", "whole number"),
    ]:
        field.fill(typed)
        user.refused(field, complaint)
        field.fill("1")
        expect(field).not_to_have_attribute("aria-invalid", "true")
    assert user.page.url.endswith("/simulation"), "a job was started"


def test_a_share_that_may_pass_200_percent_is_typed_in_percent_too(user):
    user.page.goto("/#/run/weights_surplus")
    expect(user.field("Funding ratio (%)")).to_have_value("104")
    user.field("Max weight, asset 2").fill("25")
    assert user.request["assets"][1]["max_weight"] == 0.25
    user.page.goto("/#/run/capital_book")
    expect(user.field("Aktien Welt (%)", "Stress 1")).to_have_value("-30")


def test_null_can_be_given_where_it_differs_from_leaving_a_value_out(user):
    user.page.goto("/#/run/scenarios")
    user.page.get_by_text("File format").first.click()
    user.field("File format").select_option(label="Empty")
    user.page.reload()
    expect(user.chosen("File format")).to_have_text("Empty")
    assert user.request["file_format"] is None
    user.page.goto("/#/run/collective_sweep")
    user.group("Vary").locator("summary").click()
    user.field("Minimum rate (%, separated by ;)").fill("null; 1")
    assert user.request["vary"]["minimum_rate"] == [None, 0.01]


def test_the_json_changes_the_form_and_broken_json_is_not_run(user):
    user.choose_task("Compare strategies")
    user.page.get_by_text("Edit as JSON").click()
    text = user.field("Request as JSON")
    text.fill(json.dumps(example("simulation", costs={"acquisition_rate": 0.07})))
    expect(user.field("Acquisition rate (%)")).to_have_value("7")
    text.fill('{"plan": ')
    user.press("Run")
    expect(text).to_be_focused()
    expect(text).to_have_accessible_description(re.compile("not JSON"))
    user.page.reload()
    expect(user.field("Acquisition rate (%)")).to_have_value("7")


def test_entries_and_choices_build_a_request_and_its_refusal_stands_beside_the_field(user, api):
    user.expected_statuses = [422]
    user.choose_task("Compare strategies")
    for _ in range(4):
        user.press("Remove Strategy 2")
    user.press("Add strategy")
    user.field("Type", "Strategy 2").select_option("cppi")
    user.field("Multiplier").fill("3")
    for there_and_back in ("zero_bond", "cppi"):
        user.field("Type", "Strategy 2").select_option(there_and_back)
    user.page.get_by_role("combobox", name="Market").select_option("gbm")
    user.field("Paths").fill("300")
    assert user.request["strategies"] == [
        example("simulation")["strategies"][0],
        {"type": "cppi", "multiplier": 3},
    ]
    assert user.request["market"] == api.ok("GET", "/v1/markets")["germany-1973-2001"]

    user.page.get_by_role("region", name="Other inputs").locator("summary").first.click()
    months = user.field("Report months (separated by ;)")
    months.fill("12; 480")
    user.page.get_by_role("region", name="Other inputs").locator("summary").first.click()
    user.press("Run")
    expect(months).to_be_focused()
    expect(months).to_have_accessible_description(re.compile("Must lie within the plan's 360 months"))
    months.fill("12, 360")
    user.run()
    assert user.request["report_months"] == [12, 360]
    stale = user.page.get_by_text("The inputs have changed")
    expect(stale).to_be_hidden()
    months.fill("360")
    expect(stale).to_be_visible()


def test_every_example_is_drawn_unchanged_with_a_label_on_each_input(user):
    page = user.page
    page.set_viewport_size({"width": 360, "height": 740})
    for kind, declared in CALCULATIONS.items():
        page.goto(f"/#/run/{kind}")
        expect(page.locator("#command")).to_contain_text(f'"kind":"{kind}"')
        for name, request in declared.examples().items():
            if name != kind:
                user.field("Example").select_option(name)
                user.press("Reset to the example")
            assert user.request.items() <= request.items(), name
            expect(page.get_by_text("Reading the file")).to_have_count(0)
            assert "JSON" not in " ".join(page.locator(".part .unit").all_text_contents()), name
            assert page.locator(".fault:not(:empty)").all_text_contents() == [], name
            unnamed = "inputs => inputs.filter(input => !input.labels.length && !input.ariaLabel).length"
            assert page.locator("input, select, textarea").evaluate_all(unnamed) == 0, name
            assert user.fits_the_screen(), name


def test_the_policy_allows_only_the_services_own_scripts_and_only_the_pages_files_are_served(api):
    page = api.get("/")
    assert {"default-src 'none'", "script-src 'self'"} <= set(
        page.headers["content-security-policy"].split("; ")
    )
    assert re.findall(r"<script[^>]*>", page.text) == ['<script type="module" src="static/main.js">']
    assert api.get("/static/main.js").headers["content-type"].startswith("text/javascript")
    assert api.get("/static/..%2Fcli.py").status_code == 404


def test_a_space_within_an_amount_does_not_make_two_of_it(user):
    user.choose_task("Check a whole tariff")
    amounts = user.field("Contributions (money, separated by ;)")
    amounts.fill("30 000")
    expect(amounts).to_have_accessible_description(re.compile("without separators"))
    amounts.fill("30000, 40000; 1.250,50")
    expect(amounts).to_have_accessible_description(re.compile("The first contribution: Must be a number"))
    amounts.fill("30000; 1.250,50 €")
    assert user.request["contributions"] == [30000, 1250.5]


def test_a_refusal_has_the_forms_labels_percent_and_ordinals_and_german_dates_are_taken(user):
    user.expected_statuses = [422]
    user.page.goto("/#/run/shortfall_history")
    terms = user.field("Years (separated by ;)")
    terms.fill("1; 5; 1.01")
    user.refused(terms, "The third term: must be a whole number of months")

    user.page.goto("/#/run/weights_surplus")
    user.field("Max weight, asset 1").fill("40")
    user.refused(user.field("Min weight, asset 1"), "Must not exceed “Max weight”, 40%")
    expect(user.status).to_have_text("Assets › Min weight, asset 1: Must not exceed “Max weight”, 40%.")

    user.choose_task("Month-end capital run")
    date = user.field("Valuation date")
    date.fill("1/2/2026")
    user.refused(date, "Must be a date, such as 31.12.2025")
    date.fill("1.2.2026")
    assert user.request["valuation_date"] == "2026-02-01"


def test_an_input_that_the_service_asks_for_is_not_folded_away(user):
    user.choose_task("Compare strategies")
    expect(user.field("Start age (years)")).to_be_hidden()
    user.field("Type", "Strategy 1").select_option("age_rule")
    expect(user.field("Start age (years)")).to_be_visible()
    user.field("Type", "Strategy 1").select_option("horizon_rule")
    expect(user.field("Max shortfall probability (%)")).to_be_visible()
