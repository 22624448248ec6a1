"""A result leads on to the next task, and takes its inputs along."""

import secrets

from playwright.sync_api import expect

from tests.pages.test_uploads import BOOK


def test_the_search_leads_to_the_check_and_the_tariff_of_the_very_strategy_that_it_found(user, api):
    user.choose_task("Find the best product")
    for family in ("Constant mix", "Glide path", "CPPI"):
        user.field(family).uncheck()
    user.field("Months").fill("60")
    user.field("Paths").fill("2000")
    user.run()
    search = api.result(user.job_id)
    found = search["results"][search["best"]]["strategy"]

    user.press("Check the winner (Funding table) for 2027")
    expect(user.page.locator(".arrival")).to_contain_text("Taken from “Find the best product”")
    ratio = user.field("Funding ratio, row 1, column 2").input_value()
    assert abs(float(ratio) - 100 * found["funding_ratios"][0]) < 1e-9
    user.run()
    checked = api.result(user.job_id)["meta"]["input"]
    assert checked["strategy"] == found
    for name in ("plan", "costs", "market", "seed"):
        assert checked[name] == search["meta"]["input"][name]

    user.press("Check it as a whole tariff")
    user.field("Contributions (money, separated by ;)").fill("50; 100")
    assert "2 model savers" in user.run()
    assert api.result(user.job_id)["meta"]["input"]["product"] == checked


def test_the_tasks_on_a_book_share_it_and_say_so(user):
    book = "Police;Garantie;Ablauf;Fonds;Wert;Produkt;Monatsbeitrag\n1;100;2040-01;Welt;90;Rente;25\n"
    user.choose_task("Month-end capital run")
    user.drop("mine.csv", book.encode(), BOOK)
    expect(user.group("Welt")).to_be_visible()
    user.field("Valuation date").fill("30.06.2026")
    mine = user.request

    user.choose_task("Project the book")
    expect(user.page.locator(".arrival")).to_contain_text(
        "Taken from “Month-end capital run”: File, Valuation date"
    )
    taken = user.request
    assert (taken["file"], taken["valuation_date"]) == (mine["file"], "2026-06-30")
    assert taken["columns"].items() >= (mine["columns"] | {"product": "Produkt"}).items()
    assert (list(taken["products"]), list(taken["fund_map"])) == (["Rente"], ["Welt"])
    user.press("Undo")
    user.page.reload()
    expect(user.field("Valuation date")).to_have_value("2025-12-31")


def test_the_close_leads_from_the_fitted_market_to_the_valuation_solvency_ii_and_the_change(user, api):
    def run():
        user.run()
        return api.result(user.job_id)

    user.choose_task("Calibrate the market")
    market = run()["market"]
    user.press("Value the book on this market")
    expect(user.page.locator(".arrival")).to_contain_text("Taken from “Calibrate the market”: Market")
    user.field("Paths").fill("64")
    user.press("Remove Sensitivities")
    user.field("Name of this run").fill(name := secrets.token_hex(4))
    first = run()
    assert first["meta"]["input"]["market"] == market

    user.field("Lapse rate (%)", "Klassik").fill("9")
    user.field("Name of this run").fill("")
    second, address = run(), user.page.url
    user.press("Work out Solvency II")
    expect(user.page.locator(".still-example").first).to_contain_text("File, Columns")
    solvency = run()["meta"]["input"]
    assert (solvency["market"], solvency["products"]) == (market, second["meta"]["input"]["products"])

    user.page.goto(address)
    user.press("Explain the change up to this")
    jobs = user.field("Take the inputs of a job", "Before")
    jobs.select_option(jobs.locator("option", has_text=name).get_attribute("value"))
    expect(user.group("Before")).to_contain_text(f"Taken from the job {name}")
    user.press("Remove equity", user.group("Fund returns"))
    user.field("Paths").fill("64")
    moved = [step["name"] for step in run()["steps"] if abs(step["change"]["net_cost"]["value"]) > 1e-6]
    assert moved == ["assumptions"]
