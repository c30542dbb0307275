"""Remake the docs' screenshots from the demo: `make screenshots`."""

import re
import tempfile
from pathlib import Path

from playwright.sync_api import Page

from tools.chromium import chromium
from tools.site import ROOT, Site, running


def _sign_in(page: Page, site: Site, email: str, path: str) -> None:
    """Sign in as one of the demo's accounts, with the password that `serve` printed, and open `path`."""
    page.context.clear_cookies()
    page.goto(f"/accounts/login/?next={path}")
    page.fill("[name=login]", email)
    password = re.findall(rf"{email} +password: (\S+)", site.log)[0]
    page.fill("[name=password]", password)
    page.click("main button")


def _photograph_idea(page: Page, images: Path) -> None:
    """Set up the first guide's dengue challenge, and save pictures of its questions and its checklist."""
    page.goto("/admin/new/idea/")
    page.fill("[name=counted]", "dengue cases")
    page.fill("[name=places]", "São Paulo, Bahia, Ceará, Goiás, Minas Gerais, Paraná")
    page.check("[name=length][value=month]")
    page.fill("[name=timezone]", "São Paulo")
    page.wait_for_selector("#rounds-table :text('America/Sao_Paulo')")
    page.evaluate("document.activeElement.blur(); scrollTo(0, 0)")
    page.screenshot(
        path=images / "idea.png", full_page=True, clip={"x": 0, "y": 0, "width": 1200, "height": 1300}
    )
    page.click("button:text('Create the draft')")
    page.wait_for_selector("[name=open]")
    page.locator("main").screenshot(path=images / "checklist.png")


def _photograph_proposal(page: Page, images: Path) -> None:
    """Have a challenge proposed from the example template, and save a picture of the proposal."""
    page.goto("/admin/new/")
    page.set_input_files("[type=file]", ROOT / "examples" / "influenza" / "template.csv")
    page.click("main button")
    page.fill("[name=repeat]", "20")
    page.fill("[name=time]", "23:00")
    page.fill("[name=timezone]", "Europe/Paris")
    page.check("[value=moving]")
    page.wait_for_selector("#rounds-table :text('20 rounds')")
    page.locator("main").screenshot(path=images / "proposal.png")


def _photograph_admin(page: Page, images: Path) -> None:
    """Save pictures of the admin's queues, of a challenge's overview and of the review of an ensemble."""
    page.goto("/admin/")
    page.locator("[aria-label=Queues]").screenshot(path=images / "background-work.png")
    page.goto("/admin/run/demo-weekly/")
    page.screenshot(path=images / "overview.png")
    page.locator("tr:has(.badge:text('Closed')) a:has-text('Review')").first.click()
    page.wait_for_load_state()
    page.screenshot(path=images / "review.png")


def _photograph_replay(page: Page, images: Path) -> None:
    """Replay the weekly demo under each ensemble method, and save a picture of the comparison."""
    page.goto("/admin/run/demo-weekly/ensembles/")
    page.click("button:text('Try the methods')")
    page.wait_for_selector("[aria-label=Methods]")
    page.screenshot(path=images / "replay.png")


def _photograph_recipe(page: Page, images: Path) -> None:
    """Upload a synthetic file with rows by age, and save a picture of its preview."""
    page.goto("/admin/run/demo-weekly/truth/")
    week = page.locator("#known-at option").first.inner_text()
    rows = [
        f"{state},{week},{age},{count},admissions"
        for state, counts in {"Ohio": (61, 240, 301), "Texas": (90, 322, 412)}.items()
        for age, count in zip(("0-17", "18+", "total"), counts, strict=True)
    ]
    data = "\n".join(["state,week_ending,age,count,target", *rows]).encode()
    page.set_input_files("[type=file]", {"name": "synthetic.csv", "mimeType": "text/csv", "buffer": data})
    page.click("button:text('Preview')")
    page.wait_for_selector(".file-rows")
    page.screenshot(path=images / "recipe.png")


def _photograph_sources(page: Page, images: Path) -> None:
    """Save a picture of the demo's list of sources."""
    page.goto("/admin/run/demo-weekly/sources/")
    page.screenshot(path=images / "sources.png")


def _photograph_public_hub(page: Page, images: Path) -> None:
    """Choose an id for the weekly demo's ensemble, keep a copy in a folder, and save a picture of the tab."""
    page.goto("/admin/run/demo-weekly/hub/ids/?model_id=DemoHub-ensemble")
    page.click("button:text('Save')")
    page.goto("/admin/run/demo-weekly/hub/folder/")
    page.click("button:text('Keep a copy there')")
    while not page.locator(".badge.current").count():
        page.wait_for_timeout(500)
        page.goto("/admin/run/demo-weekly/hub/")
    page.goto("/admin/run/demo-weekly/hub/")
    page.screenshot(path=images / "public-hub.png")


def _photograph_results(page: Page, images: Path) -> None:
    """Save pictures of the demo's public forecast chart, leaderboard and map."""
    forecasts_path = "/challenges/demo-weekly/results/forecasts/"
    page.goto(forecasts_path)
    previous_link = page.get_attribute("[rel=prev]", "href")
    page.goto(f"{forecasts_path}{previous_link}")
    page.screenshot(path=images / "forecasts.png")
    page.goto("/challenges/demo-finished/results/")
    page.screenshot(path=images / "leaderboard.png")
    page.goto("/challenges/demo-open/results/map/")
    page.locator("figure.map").first.screenshot(path=images / "map.png")


def _photograph_rejected_upload(page: Page, site: Site, images: Path) -> None:
    """Upload the sample forecast with a misspelt county, and save a picture of the verdict."""
    sample = (site.folder / "data" / "sample-forecast.csv").read_bytes()
    misspelt = sample.replace(b"Texas-Harris,", b"Texas-Haris,")
    page.set_input_files(
        ".current [type=file]", {"name": "forecast.csv", "mimeType": "text/csv", "buffer": misspelt}
    )
    page.click(".current [value=submit]")
    page.wait_for_selector(".problem")
    page.locator(".round.current").screenshot(path=images / "submit.png")


def main() -> None:
    """Start the demo in a temporary folder, and save every picture to docs/images."""
    images = ROOT / "docs" / "images"
    with tempfile.TemporaryDirectory() as folder, running(Path(folder)) as site, chromium() as browser:
        site.serve("--demo")
        page = browser.new_page(
            base_url=site.url, viewport={"width": 1200, "height": 900}, timezone_id="America/Denver"
        )
        _photograph_results(page, images)

        _sign_in(page, site, "organizer@localhost", "/admin/")
        _photograph_public_hub(page, images)
        _photograph_admin(page, images)
        _photograph_replay(page, images)
        _photograph_recipe(page, images)
        _photograph_sources(page, images)
        _photograph_idea(page, images)
        _photograph_proposal(page, images)

        _sign_in(page, site, "team@localhost", "/")
        page.locator("main .card").first.screenshot(path=images / "team-checklist.png")
        page.goto("/challenges/demo-open/submit/")
        _photograph_rejected_upload(page, site, images)


if __name__ == "__main__":
    main()
