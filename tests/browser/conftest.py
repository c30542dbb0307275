import re

import pytest

from tests.support import require
from tools.chromium import chromium, chromium_path
from tools.site import running


class Visitor:
    """A person with a browser. Console errors and requests to other hosts are noted as complaints."""

    def __init__(self, browser, site, complaints, **options):
        self.site = site
        self.page = page = browser.new_context(
            base_url=site.url, timezone_id="Asia/Tokyo", **options
        ).new_page()
        page.on(
            "console",
            lambda message: message.type == "error" and complaints.append(f"{page.url}: {message.text}"),
        )
        page.on("pageerror", lambda error: complaints.append(f"{page.url}: {error}"))
        page.on(
            "request",
            lambda request: request.url.startswith((site.url, "data:")) or complaints.append(request.url),
        )

    def sign_in(self, email):
        self.page.goto("/accounts/login/")
        self.fill(Email=email, Password=re.search(rf"{email} +password: (\S+)", self.site.log)[1])
        self.press("Sign In")
        return self

    def fill(self, **fields):
        for label, value in fields.items():
            self.page.get_by_label(label, exact=True).fill(value)

    def press(self, name):
        self.page.get_by_role("button", name=name).filter(visible=True).first.click()

    def follow(self, *names):
        for name in names:
            self.page.get_by_role("link", name=name).filter(visible=True).first.click()

    def choose(self, label, data, name="forecast.csv"):
        self.page.get_by_label(label).set_input_files({"name": name, "mimeType": "text/csv", "buffer": data})


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    require(chromium_path(), "Chromium")
    with (
        running(tmp_path_factory.mktemp("demo"), PORTAL_PRIVATE_HOSTS="127.0.0.1") as site,
        chromium() as browser,
    ):
        site.serve("--demo")
        yield site, browser


@pytest.fixture
def visit(demo):
    site, browser = demo
    complaints = []
    yield lambda **options: Visitor(browser, site, complaints, **options)
    for context in browser.contexts:
        context.close()
    assert complaints == []
