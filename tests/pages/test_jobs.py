"""Jobs that run while the user reloads, cancels or looks at the list; and a service with keys."""

import re
import secrets

from playwright.sync_api import expect

from tests.asking import example
from tests.browsing import visit
from tests.servers import Server


def test_a_job_shows_its_progress_outlives_a_reload_and_can_be_cancelled(user, api):
    user.choose_task("Compare strategies")
    user.field("Paths").fill("1e9")
    user.press("Run")
    job_id = user.job_id
    try:
        user.page.reload()
        expect(user.page.get_by_role("progressbar")).to_have_attribute("value", re.compile("[1-9]"))
        expect(user.field("Paths")).to_have_value("1000000000")
        user.press("Cancel")
        expect(user.status).to_have_text("The job was cancelled.")
        assert api.job(job_id)["status"] == "cancelled"
        expect(user.page.get_by_role("button", name="Run")).to_be_enabled()
    finally:
        api.delete(f"/v1/jobs/{job_id}")


def test_the_page_of_jobs_opens_downloads_cancels_deletes_and_loads_an_input(user, api):
    done = api.submit("capital_contracts", example("capital_contracts"))
    api.result(done)
    endless = api.submit("simulation", example("simulation", paths=10**9, costs={"bond_load": 0.0125}))
    finished, running = (user.page.locator(f"#job-{job_id}") for job_id in (done, endless))
    try:
        user.page.goto("/#/jobs")
        expect(running).to_contain_text("Running")
        user.press("Cancel", running)
        expect(running).to_contain_text("Cancelled")
    finally:
        api.post(f"/v1/jobs/{endless}/cancel")
    running.get_by_role("link", name="Load input").click()
    expect(user.field("Bond load (%)")).to_have_value("1.25")
    assert user.request["market"] == "germany-1973-2001"
    user.page.go_back()
    assert user.download("Workbook", finished).startswith(b"PK")
    user.press("Delete", running)
    user.press("Yes, delete")
    expect(running).to_have_count(0)
    assert api.get(f"/v1/jobs/{endless}").status_code == 404
    finished.get_by_role("link", name="Open").click()
    expect(user.report.locator(".answer")).to_contain_text("915.03")


def test_with_keys_the_pages_ask_for_one_and_keep_it_out_of_addresses_and_the_command(browser, tmp_path):
    key, addresses = secrets.token_hex(), []
    with (
        Server(tmp_path, 1, wait=False, key=key, api_keys=f"actuaries:{key}") as server,
        visit(browser, server.url) as user,
    ):
        page, user.expected_statuses = user.page, [401]
        page.on("request", lambda request: addresses.append(request.url))
        page.goto("/")
        page.get_by_role("link", name="Month-end capital run").click()
        user.field("API key").fill("not-the-key")
        user.press("Continue")
        expect(page.get_by_role("dialog")).to_contain_text("does not know this key")
        user.field("API key").fill(key)
        page.keyboard.press("Enter")
        user.drop("mine.csv", server.api.get("/v1/files/example-book").content, "Book of contracts")
        expect(page.get_by_text("mine.csv ·")).to_be_visible()
        assert "500 contracts" in user.run()
        page.reload()
        assert user.download("Download workbook").startswith(b"PK")
        assert "$PENSIONGUARD_KEY" in page.locator("#command").text_content()
        assert key not in " ".join(
            [*addresses, page.url, page.content(), user.field("API key").input_value()]
        )
        user.press("Key")
        with page.expect_navigation():
            user.press("Forget the key")
        assert page.evaluate("sessionStorage.length + localStorage.length") == 0


def test_the_list_shows_names_files_and_summaries_finds_them_and_keeps_its_lines(user, api):
    word = secrets.token_hex(4)
    user.choose_task("Month-end capital run")
    user.field("Name of this run").fill(f"<b>Dezember</b> ä {word}")
    user.run()
    with user.page.expect_download() as started:
        user.press("Download workbook")
    assert f"ä {word}" in started.value.suggested_filename
    line = user.page.locator(f"#job-{user.job_id}")
    user.page.get_by_role("link", name="Jobs").click()
    user.field("Search names and files").fill(word.upper())
    expect(user.page.locator(".jobs li")).to_have_count(1)
    expect(line).to_contain_text(re.compile("<b>Dezember</b>.*example-book.*500 contracts"))

    rename = line.get_by_role("button", name="Rename").element_handle()
    api.ok("POST", "/v1/jobs", json={"kind": "curve", "input": example("curve"), "name": word})
    expect(user.page.locator(".jobs li")).to_have_count(2)
    rename.click()  # It would fail if the line had been drawn again.
    user.field("Name").fill(f"Januar {word}")
    user.page.keyboard.press("Enter")
    expect(line).to_contain_text("Januar")
