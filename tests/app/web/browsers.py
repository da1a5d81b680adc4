"""A person at headless Chromium."""

import csv
import io
import shutil
from contextlib import contextmanager

import pytest

LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 390, "height": 800}
_FRUGAL = ["--disable-background-networking", "--disable-gpu", "--disable-software-rasterizer"]
_NAMES = ("chromium", "chromium-browser", "google-chrome")


@contextmanager
def launched():
    if not (program := next(filter(None, map(shutil.which, _NAMES)), None)):
        pytest.skip(f"there is no browser on PATH: install one of {', '.join(_NAMES)}")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_FRUGAL)


class Visitor:
    """`complaints` gathers console errors, dialogs, and any request that leaves `url`."""

    def __init__(self, browser):
        self.context = browser.new_context(viewport=LAPTOP)
        self.context.set_default_timeout(90_000)
        self.page, self.url, self.complaints = self.context.new_page(), None, []
        self.page.on("console", lambda said: said.type == "error" and self.complaints.append(said.text))
        self.page.on("pageerror", lambda error: self.complaints.append(str(error)))
        self.page.on("dialog", lambda dialog: (self.complaints.append(dialog.message), dialog.dismiss()))
        self.page.on("request", self._check)

    def sign_in(self, api, role="submit", then="jobs"):
        self.url = api.url
        self.open(f"sign-in?token={api.client(role).secret}&next={then}")

    def open(self, address):
        assert self.page.goto(f"{self.url}/{address}").ok
        self.wait()

    def open_file(self, path):
        self.url = path.as_uri()
        self.context.set_offline(True)
        self.page.goto(self.url)
        self.wait()

    def leave(self):
        """Gives the complaints, and forgets everything."""
        self.page.goto("about:blank")
        self.context.clear_cookies()
        self.context.set_offline(False)
        complaints, self.complaints = self.complaints, []
        return complaints

    def click(self, role, name, within=None):
        with self.page.expect_navigation():
            (self.card(within) if within else self.page).get_by_role(role, name=name, exact=True).click()
        self.wait()

    def wait(self):
        self.page.wait_for_selector("html[data-drawn]", state="attached")

    def card(self, title):
        return self.page.locator(
            "section", has=self.page.get_by_role("heading", name=title, exact=True)
        ).first

    def column(self, title, place=1):
        return self.card(title).locator(f"td:nth-child({place})").all_inner_texts()

    def download(self, title):
        with self.page.expect_download() as started:
            self.card(title).get_by_role("link", name="Download").click()
        return rows_of(started.value.path().read_text(encoding="utf-8"))

    def links(self, selector):
        return self.page.locator(selector).evaluate_all("all => all.map(a => a.getAttribute('href'))")

    def overflow_on_a_phone(self):
        """By how many pixels the page is wider than the screen."""
        self.page.set_viewport_size(PHONE)
        extra = self.page.evaluate("document.documentElement.scrollWidth - innerWidth")
        self.page.set_viewport_size(LAPTOP)
        return extra

    def _check(self, request):
        if not request.url.startswith((self.url, "data:")):
            self.complaints.append(f"asked for {request.url}")


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\N{BYTE ORDER MARK}"))))
