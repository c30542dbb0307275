"""From the first page to an open challenge, in at most five screens and twelve typed fields."""

import pytest
from playwright.sync_api import expect

from formats.definition_files import load_definition
from tests.browser.test_every_page import faults
from tests.formats.saving import zipped
from tests.support import DATA, forecast, needs_data

pytestmark = [pytest.mark.processes, needs_data]
ROUNDS = "Or continue to this many rounds"


def open_challenge(visit, name, data, typed, how=None):
    """Returns the organizer, and what each round forecasts."""
    organizer = visit().sign_in("organizer@localhost")
    page, screens = organizer.page, ["/"]
    page.goto("/")
    page.on("load", lambda: page.url == screens[-1] or screens.append(page.url))
    organizer.follow("New challenge")
    organizer.choose("Your files", data, name)
    organizer.press("Propose a challenge")
    organizer.fill(**typed)
    if how:
        page.get_by_label(how).check()
    rows = page.locator("#rounds-table tbody tr")
    if ROUNDS in typed:
        expect(rows).to_have_count(int(typed[ROUNDS]))
    asked = {row.locator("th").inner_text(): row.locator("td").last.inner_text() for row in rows.all()}
    assert faults(page) == []
    organizer.press("Create the draft")
    expect(page.locator("main")).to_contain_text("would be accepted")
    expect(page.locator("[data-reload]")).to_have_count(0, timeout=90_000)
    organizer.report = page.locator("main").inner_text()
    organizer.press("Open it to teams")
    expect(page.get_by_role("status")).to_contain_text("The challenge is open")
    assert (len(screens) <= 5, len(typed) <= 12) == (True, True)
    return organizer, asked


def is_accepted(visit, slug, round, data, name="forecast.csv"):
    team = visit().sign_in("team@localhost")
    team.page.goto(f"/challenges/{slug}/submit/?round={round}")
    team.choose(f"round {round}", data, name)
    team.press("Check only")
    verdict = team.page.get_by_text("This file would be")
    verdict.wait_for()
    return "accepted" in verdict.inner_text()


def test_cdcs_2023_template_is_continued_to_six_rounds(visit):
    template = (DATA / "wnv-2023" / "template-2023-04-30.csv").read_bytes()
    _, asked = open_challenge(
        visit, "t.csv", template, {"Short name": "six", ROUNDS: "6"}, "The periods that remain"
    )
    months = ["May", "June", "July", "August", "September", "October"]
    assert asked == {
        key: f"{month} 2023 to December 2023"
        for key, month in zip(load_definition("wnv-2023").round_ids, months, strict=True)
    }
    real = max((DATA / "wnv-2023" / "data-forecasts").rglob("2023-07-31-*.csv"))
    assert is_accepted(visit, "six", "2023-07-31", real.read_bytes())


def test_a_county_quantile_file_gets_four_rounds_for_its_own_year(visit):
    counties = load_definition("wnv-2022-quantiles")
    data = forecast(counties, "2022-04-30")
    _, asked = open_challenge(visit, "c.csv", data, {"Short name": "four", ROUNDS: "4"}, "The same periods")
    assert asked == dict.fromkeys(counties.round_ids, "2022")
    assert is_accepted(visit, "four", "2022-07-31", forecast(counties, "2022-07-31"))


def test_one_california_forecast_gives_the_whole_season(visit):
    first, *_, last = sorted((DATA / "hubs" / "california-2025" / "model-output" / "CDPH-XGB").iterdir())
    typed = {"Short name": "california", ROUNDS: "8"}
    _, asked = open_challenge(visit, first.name, first.read_bytes(), typed, "The periods that remain")
    assert (asked["2025-06-30"], asked["2025-11-30"]) == ("July 2025 to December 2025", "December 2025")
    assert is_accepted(visit, "california", "2025-11-30", last.read_bytes())


def test_a_zipped_hub_is_imported_on_the_way(visit):
    hub = DATA / "hubs" / "rsv"
    data = zipped(
        {str(path.relative_to(hub.parent)): path.read_bytes() for path in hub.rglob("*") if path.is_file()}
    )
    organizer, asked = open_challenge(visit, "rsv.zip", data, {"Short name": "rsv"})
    assert asked["2026-01-10"] == "week ending 2026-01-03 to week ending 2026-01-31"
    assert "and 0 not imported" in organizer.report
    real = hub / "model-output" / "RSVHub-ensemble" / "2026-01-10-RSVHub-ensemble.csv"
    assert is_accepted(visit, "rsv", "2026-01-10", real.read_bytes(), real.name)
