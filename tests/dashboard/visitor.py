"""One person's window on the dashboard."""

import re
from pathlib import Path
from urllib.parse import urlencode

from playwright.sync_api import expect

DESKTOP, PHONE = {"width": 1360, "height": 900}, {"width": 375, "height": 740}
_SHOW = """address => {
  document.querySelector("main").replaceChildren();
  history.pushState(null, "", address || "#/");
  dispatchEvent(new Event("hashchange"));
}"""


def address(page, names, **more):
    return f"#/{page}?{urlencode(names | more)}"


def drop(card, text, name="data.csv"):
    file = {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
    card.locator("input[type=file]").first.set_input_files(file)


class Visitor:
    """The browser is in Tokyo, so a time shown in the browser's own zone would be noticed."""

    NONSENSE = re.compile(r"undefined|NaN|null|Infinity|\[object")

    def __init__(self, browser, url):
        self.url, self.faults, self.refusals = url.rstrip("/") + "/", [], set()
        context = browser.new_context(
            viewport=DESKTOP,
            locale="en-US",
            timezone_id="Asia/Tokyo",
            reduced_motion="reduce",
            permissions=["clipboard-read", "clipboard-write"],
        )
        context.set_default_timeout(60_000)
        self.page = context.new_page()
        self.main = self.page.locator("main")
        self.page.on("console", self._note_message)
        self.page.on("pageerror", lambda error: self.faults.append(error.stack or str(error)))
        self.page.on("request", self._note_request)

    def _note_message(self, message):
        failed_load = message.text.startswith("Failed to load resource")
        meant = failed_load and any(str(status) in message.text for status in self.refusals)
        if message.type in ("error", "warning") and not meant:
            self.faults.append(message.text)

    def _note_request(self, request):
        if not request.url.removeprefix("blob:").startswith(self.url):
            self.faults.append(f"a request to {request.url}")

    def expect_refusal(self, status):
        """The browser itself logs every answer of 400 or more."""
        self.refusals.add(status)

    def begin(self, address, refusals):
        """As someone who has not been here before."""
        self.faults, self.refusals = [], set(refusals)
        if self.page.url.startswith(self.url):
            self.page.evaluate("sessionStorage.clear()")
            self.page.unroute_all()
        self.open(address)

    def open(self, address):
        if self.page.url.startswith(self.url):
            self.page.evaluate(_SHOW, address)
        else:
            self.page.goto(self.url + address)
        self.settle()

    def settle(self):
        """Wait until the page and its charts are drawn."""
        expect(self.page.locator("main > *").first).to_be_attached()
        expect(self.page.locator("[aria-busy=true]")).to_have_count(0)

    def card(self, title):
        return self.page.get_by_role("region", name=title, exact=True)

    def tile(self, label):
        return self.page.locator(".tile", has=self.page.get_by_text(label, exact=True))

    def press(self, name):
        self.page.get_by_role("button", name=name).click()

    def answer(self, asked, button):
        """See that the question has this in it, and press one of its buttons."""
        dialog = self.page.get_by_role("dialog")
        expect(dialog).to_contain_text(asked)
        dialog.get_by_role("button", name=button).click()
        expect(dialog).to_have_count(0)

    def tab_to(self, name):
        """Reach a link or button with the Tab key alone, and press Enter on it."""
        expect(self.page.locator("main").get_by_text(name, exact=True).first).to_be_visible()
        for _ in range(150):
            self.page.keyboard.press("Tab")
            if self.page.evaluate("document.activeElement.textContent") == name:
                return self.page.keyboard.press("Enter")
        raise AssertionError(f"the keyboard does not reach {name}")

    def rows(self, label):
        table = self.page.get_by_role("group", name=label, exact=True)
        expect(table).to_be_visible()
        return [row.split("\t") for row in table.locator("tbody tr").all_inner_texts()]

    def download(self, button):
        with self.page.expect_download() as started:
            self.press(button)
        self.downloaded = started.value.suggested_filename
        return Path(started.value.path()).read_text()

    def plotted(self, card):
        """The values of each named series in the card's first chart."""
        self.settle()
        chart = self.card(card).locator("fleetbid-chart").first
        return dict(chart.evaluate("chart => chart.data.map(trace => [trace.name, trace.y])"))

    def fits_a_phone(self):
        self.page.set_viewport_size(PHONE)
        fits = self.overflow_px() <= 0
        self.page.set_viewport_size(DESKTOP)
        return fits

    def overflow_px(self):
        return self.page.evaluate("document.documentElement.scrollWidth - innerWidth")
