"""Remake the README's screenshots from the demo: `make screenshots`."""

import re
import tempfile
from pathlib import Path

from tools.chromium import chromium
from tools.site import ROOT, running


def main() -> None:
    out = ROOT / "docs" / "images"
    with tempfile.TemporaryDirectory() as folder, running(Path(folder)) as site, chromium() as browser:
        site.serve("--demo")
        page = browser.new_page(
            base_url=site.url, viewport={"width": 1200, "height": 900}, timezone_id="America/Denver"
        )
        page.goto("/challenges/demo-finished/results/")
        page.screenshot(path=out / "leaderboard.png")
        page.goto("/challenges/demo-open/results/map/")
        page.locator("figure.map").screenshot(path=out / "map.png")

        page.goto("/challenges/demo-open/submit/")
        page.fill("[name=login]", "team@localhost")
        page.fill("[name=password]", re.findall(r"team@localhost +password: (\S+)", site.log)[0])
        page.click("main button")
        sample = (site.folder / "data" / "sample-forecast.csv").read_bytes()
        misspelt = sample.replace(b"Texas-Harris,", b"Texas-Haris,")
        page.set_input_files(
            ".current [type=file]", {"name": "forecast.csv", "mimeType": "text/csv", "buffer": misspelt}
        )
        page.click(".current [value=submit]")
        page.wait_for_selector(".problem")
        page.locator(".round.current").screenshot(path=out / "submit.png")


if __name__ == "__main__":
    main()
