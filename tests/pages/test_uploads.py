"""A user's own files: how they were read, matching them, and their refusals."""

import io
import json
import os
import re
import secrets
import subprocess

import openpyxl
import pytest
from playwright.sync_api import expect

BOOK = "Book of contracts"
GERMAN_EXPORT = """Bestand per 31.12.2025;;;;
;;;;
Vertragsnr.;Zusage;Ablauf;Fondsname;Kurswert (EUR)
001;10.000,00;31.12.2025;Europa Aktien;6.000,50
001;10.000,00;31.12.2025;Rentenfonds Süd;1.999,50
002;1.000,00;31.12.2045;Europa Aktien;5.000,00
""".replace("\n", "\r\n").encode("cp1252")
MARKUP, SHELL = "<img src=x onerror=alert(1)>", "'; echo $HOME"


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def test_a_german_excel_export_is_shown_matched_and_run(user):
    user.choose_task("Month-end capital run")
    user.drop("Bestand Dezember.csv", GERMAN_EXPORT, BOOK)
    expect(user.page.locator(".reading").first).to_contain_text(
        "Bestand Dezember.csv · cp1252 · separated by semicolons · decimal comma · header in row 3"
    )
    for column, header in [
        ("Contract id", "Vertragsnr."),
        ("Maturity", "Ablauf"),
        ("Value", "Kurswert (EUR)"),
        ("Guarantee", "Beitragssumme (not found)"),
    ]:
        expect(user.chosen(column)).to_have_text(header)
    assert (user.request["funds"], user.request["stresses"]) == (
        {"Europa Aktien": {}, "Rentenfonds Süd": {}},
        [],
    )
    user.field("Guarantee").select_option(label="Zusage")
    for fund in user.request["funds"]:
        user.field("Volatility (%)", fund).fill("0")
    # Contract 001 is due now, and lacks 10,000 − 8,000. Contract 002 has five times its guarantee.
    assert re.search(r"1 of 2 contracts .* 2,000\.00", user.run())
    assert user.download("Rows file").splitlines()[1].startswith(b"001,")

    user.drop("Bestand Januar.csv", GERMAN_EXPORT.replace(b"Europa", b"Welt"), BOOK)
    expect(user.group("Welt Aktien")).to_be_visible()
    assert user.request["funds"]["Europa Aktien"] == {"volatility": 0}, "the user's own figure was dropped"


def test_a_curve_file_is_shown_as_it_was_read_and_the_crr_asks_for_the_books_risk_weights(user):
    user.expected_statuses = [422]
    user.choose_task("Month-end capital run")
    user.drop("zinsen.csv", b"Laufzeit;Zins\n1;2,5\n30;2,5\n", "Yield curve")
    curve = user.page.get_by_role("region", name="Yield curve")
    expect(curve.locator(".fault")).to_contain_text("percent")
    user.field("Percent", "Curve").select_option(label="Yes")
    expect(curve.get_by_role("cell")).to_have_text(["Zero rate", *["2.500%"] * 6])
    user.drop("book.csv", b"contract_id,guarantee,maturity,fund,value\nc,1025,2026-12,Welt,900\n", BOOK)
    expect(user.group("Welt")).to_be_visible()
    user.page.get_by_role("combobox", name="Rule").select_option("crr")
    user.field("Welt (%)").fill("150")
    # The guarantee is worth 1,000 today. So 100 are deducted, and 900 are weighted: 8% of 1,350 is 108.
    assert "208.00" in user.run()
    expect(user.report.locator(".warnings")).to_contain_text("has no date")


def test_a_book_is_projected_on_the_users_own_scenarios_with_its_funds_and_products_matched(user):
    user.choose_task("Project the book")
    book = f"contract_id;guarantee;maturity;fund;value;Produkt\nc1;1000;2026-12;Welt;1000;{MARKUP}\n"
    user.drop("book.csv", book.encode(), BOOK)
    user.field("Equity (%)", MARKUP).fill("100")
    assert list(user.request["products"]) == [MARKUP]
    for column in ("Contribution", "Allowance"):
        user.field(column).select_option(label="Not set")
    user.drop(
        "paths.csv", b"Pfad,Jahr,MSCI\n1,0,100\n1,1,70\n2,0,100\n2,1,120\n", "Capital market", "scenario"
    )
    user.field("Scenario", "Market").select_option(label="Pfad")
    user.field("Time", "Market").select_option(label="Jahr")
    user.field("Step months").select_option(label="12")
    user.field("Name to add to Funds").fill("MSCI")
    user.press("Add to Funds")
    user.field("Type", "MSCI").select_option(label="Equity")
    user.field("Type", "Curve").select_option("flat")
    user.field("Rate (%)", "Curve").fill("0")
    user.field("Welt", "Fund map").select_option(label="MSCI")
    user.field("MSCI (%)", "Risk weights").fill("100")
    user.field("Price guarantee").uncheck()
    user.run()
    # The fund loses 30% in one of the two scenarios, and the guarantor then pays 300.
    assert json.loads(user.download("JSON"))["horizons"][-1]["top_ups"]["value"] == pytest.approx(150)
    assert user.page.locator("main img").count() == user.report.locator("img").count() == 0


def test_a_refused_file_has_its_faults_beside_it(user):
    user.expected_statuses = [422]
    user.choose_task("Month-end capital run")
    beside = user.page.locator(".file").first
    beside.locator("input[type=file]").set_input_files(
        {"name": "book.pdf", "mimeType": "application/pdf", "buffer": b"%PDF-1.7\n\x00\x01"}
    )
    expect(beside.locator(".fault")).to_contain_text("PDF")
    header = "Vertrag;Beitragssumme;Fälligkeit;Fonds;Marktwert\n"
    user.drop(
        "book.csv",
        f"{header}1;100,00;01.01.2040;Geldmarkt;5,00\n2;100,00;bald;Geldmarkt;5,00\n".encode(),
        BOOK,
    )
    expect(user.group("Aktien Welt")).to_have_count(0)
    user.press("Run")
    expect(beside.locator(".fault")).to_contain_text(
        re.compile('Row 3, column Fälligkeit: is not a date.*"bald"')
    )
    expect(beside.locator(".fault")).to_be_in_viewport()
    user.field("On error").select_option(label="Skip")
    assert "of 1 contract" in user.run()


def test_hostile_names_stay_text_in_the_page_the_report_and_the_command(user, tmp_path):
    funds = [MARKUP, SHELL, "__proto__", "a.b"]
    rows = [
        [MARKUP, SHELL, "maturity", "fund", "value"],
        *([f"c{n}", 100, "2030-01", fund, 50] for n, fund in enumerate(funds)),
    ]
    user.choose_task("Month-end capital run")
    user.drop(MARKUP + SHELL, workbook(cover=[["Our book"]], data=rows), BOOK)
    expect(user.page.locator(".reading").first).to_contain_text(f"{MARKUP}{SHELL} · sheet “data”")
    user.field("Contract id").select_option(label=MARKUP)
    user.field("Guarantee").select_option(label=SHELL)
    for fund in funds:
        user.field("Volatility (%)", fund).fill("10")
    user.run()
    assert set(funds) <= set(user.report.locator("td").all_text_contents())
    assert user.page.locator("main img").count() == user.report.locator("img").count() == 0

    user.page.get_by_text("Edit as JSON").click()
    user.press("Copy the command")
    expect(user.page.get_by_text("Copied.")).to_be_visible()
    command = user.page.evaluate("navigator.clipboard.readText()")
    printed = subprocess.check_output(
        ["sh", "-c", command], cwd=tmp_path, env=os.environ | {"no_proxy": "127.0.0.1"}
    )
    reply = json.loads(printed)
    assert (list(reply["funds"]), reply["meta"]["input"]["columns"]["guarantee"]) == (funds, SHELL)


def test_a_file_is_read_again_after_the_service_was_briefly_away(user):
    user.expected_statuses = [503]
    user.choose_task("Month-end capital run")
    expect(user.page.locator(".reading").first).to_be_visible()
    user.page.route("**/v1/files/preview", lambda route: route.fulfill(status=503))
    user.drop("Bestand.csv", GERMAN_EXPORT, BOOK)
    expect(user.page.get_by_text("The service answered with status 503.")).to_be_visible()
    user.page.unroute("**/v1/files/preview")
    user.press("Read the file again")
    expect(user.chosen("Maturity")).to_have_text("Ablauf")


def test_a_wrong_header_row_can_be_corrected_and_a_total_is_no_fund(user):
    user.choose_task("Month-end capital run")
    book = "Export;aus;dem;alten;Bestand;heute\nVertrag;Garantie;Ablauf;Fonds;Wert\n1;100;2040-01;Welt;5\n;;;Summe;5\n"
    user.drop("book.csv", book.encode(), BOOK)
    expect(user.chosen("Maturity")).to_have_text("Fälligkeit (not found)")
    user.field("Header row").fill("2")
    user.page.keyboard.press("Enter")
    expect(user.group("Welt")).to_be_visible()
    expect(user.field("Maturity")).to_have_accessible_description(re.compile("^guess"))
    assert (user.request["columns"]["maturity"], list(user.request["funds"])) == ("Ablauf", ["Welt"])


def test_a_stored_file_is_listed_used_again_and_deleted(user, api):
    name = f"{secrets.token_hex(4)} {MARKUP}.csv"
    file = api.ok("POST", "/v1/files", params={"name": name}, content=GERMAN_EXPORT)["id"]
    user.choose_task("Month-end capital run")
    user.page.get_by_role("region", name=BOOK).get_by_role("button", name="Use a stored file").click()
    user.press(f"Use {name}")
    expect(user.group("Europa Aktien")).to_be_visible()
    assert user.request["file"] == file
    user.page.get_by_role("link", name="Files").click()
    line = user.page.locator(f"#file-{file}")
    assert user.download("Download", line) == GERMAN_EXPORT
    user.press("Delete", line)
    user.press("Yes, delete")
    expect(line).to_have_count(0)
    assert api.get(f"/v1/files/{file}").status_code == 404
