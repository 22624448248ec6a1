"""A real Chromium, and what a user does on the pages."""

import json
import re
import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
]
_PATIENCE = 120_000  # It only keeps a fault from hanging the run.
expect.set_options(timeout=_PATIENCE)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        program = shutil.which("chromium") or shutil.which("chromium-browser")  # or else Playwright's own
        yield playwright.chromium.launch(executable_path=program, args=_QUIET)


@contextmanager
def visit(browser, url):
    """Fails on a console error, a dialog, or a request to another host, which it also blocks."""
    with browser.new_context(
        base_url=f"{url}/", permissions=["clipboard-read", "clipboard-write"]
    ) as context:
        context.set_default_timeout(_PATIENCE)
        user, faults = User(context.new_page()), []
        context.route(
            re.compile(f"^(?!(blob:)?{re.escape(url)}/)"),
            lambda route: (faults.append(route.request.url), route.abort()),
        )
        user.page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        user.page.on("pageerror", lambda error: faults.append(error.stack))
        user.page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        yield user
    refusal = "|".join(f"status of {status}" for status in user.expected_statuses) or "$^"
    assert [fault for fault in faults if not re.search(refusal, fault)] == []


class User:
    def __init__(self, page):
        self.page, self.report = page, page.frame_locator("iframe")
        self.status = page.locator(".run [role=status]")
        self.expected_statuses = []
        """Chromium itself logs every reply of 400 or more as an error. A test names those that it provokes."""

    def choose_task(self, title):
        self.page.goto("./")
        self.page.get_by_role("link", name=title).click()
        expect(self.page.get_by_role("heading", level=1)).to_have_text(title)

    def press(self, name, within=None):
        (within or self.page).get_by_role("button", name=name, exact=True).click()

    def field(self, label, group=None):
        return (self.group(group) if group else self.page).get_by_label(label, exact=True)

    def group(self, name):
        return self.page.get_by_role("group", name=name, exact=True)

    def chosen(self, label, group=None):
        return self.field(label, group).locator("option:checked")

    def paste(self, field, rows):
        """As a spreadsheet copies its cells."""
        text = "".join("\t".join(map(str, row)) + "\r\n" for row in rows)
        self.page.evaluate("text => navigator.clipboard.writeText(text)", text)
        field.select_text()
        field.press("ControlOrMeta+V")

    def refused(self, field, complaint):
        """Presses Run, which must lead to this field and its fault."""
        self.press("Run")
        expect(field).to_be_focused()
        expect(field).to_have_accessible_description(re.compile(complaint))

    def drop(self, name, content, section, invitation=""):
        """Drags a file onto the first drop zone of a section that has this text."""
        files = self.page.evaluate_handle(
            """([name, bytes]) => {
                const files = new DataTransfer();
                files.items.add(new File([new Uint8Array(bytes)], name));
                return files;
            }""",
            [name, list(content)],
        )
        zone = self.page.get_by_role("region", name=section, exact=True).locator(".drop", has_text=invitation)
        zone.first.dispatch_event("drop", {"dataTransfer": files})

    def run(self):
        """Returns the report's answer."""
        self.press("Run")
        expect(self.status).to_have_text(re.compile("^(?!Starting|Waiting|Running|Drawing)"))
        assert self.status.inner_text().startswith("Done"), self.status.inner_text()
        return self.report.locator(".answer").inner_text()

    def download(self, name, within=None):
        with self.page.expect_download() as started:
            self.press(name, within)
        return started.value.path().read_bytes()

    @property
    def request(self):
        return json.loads(self.page.locator("#json").input_value())

    @property
    def job_id(self):
        self.page.wait_for_url(re.compile(r"/[0-9a-f]{32}$"))
        return self.page.url.rpartition("/")[2]

    def fits_the_screen(self):
        return self.page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
