import datetime as dt
import json

import pytest
from playwright.sync_api import expect

from formats.definition_files import load_definition, move_to_season
from tests.support import PASSWORD, as_csv, forecast
from tools.site import ROOT

pytestmark = pytest.mark.processes
expect.set_options(timeout=30_000)


def sign_up(visitor, name):
    visitor.page.goto("/")
    visitor.follow("Sign up")
    visitor.fill(
        **{
            "Team name": name,
            "Email": f"{name}@example.org",
            "Password": PASSWORD,
            "Password (again)": PASSWORD,
        }
    )
    visitor.press("Sign Up")


def enroll(visitor, slug):
    visitor.page.goto(f"/challenges/{slug}/")
    visitor.follow("Enroll")
    visitor.fill(**{"Model name": "Our model"})
    visitor.page.get_by_label("accepts these terms").check()
    visitor.press("Enroll")


def test_from_sign_up_to_open_json_without_a_reload(visit):
    team = visit()
    sign_up(team, "Curlew")
    team.follow("Account", "Email")
    enroll(team, "demo-open")
    current = team.page.locator(".round.current")
    expect(current).to_contain_text("(Asia/Tokyo)")
    team.page.evaluate("window.samePage = true")
    sample = (team.site.folder / "data/sample-forecast.csv").read_bytes()
    for data, button, says in (
        (sample.replace(b"Texas-Harris,", b"Texas-Haris,"), "Upload", "did you mean 'Texas-Harris'?"),
        (sample, "Check only", "would be accepted"),
        (sample, "Upload", "This is the version that counts"),
    ):
        current.locator("[type=file]").set_input_files(
            {"name": "f.csv", "mimeType": "text/csv", "buffer": data}
        )
        team.press(button)
        expect(current).to_contain_text(says)
    expect(current.locator(".versions li")).to_contain_text(["Counts", "Rejected"])
    assert team.page.evaluate("window.samePage")
    with team.page.expect_response("**/forecast.json") as opened:
        team.follow("Open JSON")
    assert len(json.loads(team.page.request.get(opened.value.url).text())) == 3108


def test_uploading_works_by_keyboard_without_javascript_on_a_phone(visit):
    team = visit(java_script_enabled=False, viewport={"width": 360, "height": 700}).sign_in("team@localhost")
    team.page.goto("/challenges/demo-open/submit/")
    chooser = team.page.locator(".current [type=file]")
    chooser.set_input_files(team.site.folder / "data/sample-forecast.csv")
    chooser.focus()
    team.page.keyboard.press("Tab")
    team.page.keyboard.press("Enter")
    team.page.wait_for_url("**/submissions/*/")
    team.page.request.get(f"/api/v1{team.page.url.removeprefix(team.site.url)}?wait=30")
    team.page.reload()
    expect(team.page.get_by_role("link", name="Open JSON")).to_be_visible()


def test_from_a_template_to_published_results(visit):
    example = load_definition(str(ROOT / "examples/influenza/influenza.yaml"))
    season = move_to_season(example, dt.datetime.now(dt.UTC).year + 2)
    template = forecast(season, season.round_ids[0])
    organizer, team, public = visit().sign_in("organizer@localhost"), visit(), visit()
    organizer.follow("Admin", "New challenge")
    organizer.choose("Your files", template)
    organizer.press("Propose a challenge")
    expect(organizer.page.locator("main")).to_contain_text("The locations are Auvergne-Rhône-Alpes")
    organizer.fill(**{"Title": "Influenza admissions", "Short name": "flu", "Time zone": "Europe/Paris"})
    organizer.fill(**{"Or continue to this many rounds": "20"})
    organizer.page.get_by_label("They move on").check()
    expect(organizer.page.locator("#rounds-table tbody th")).to_have_text(season.round_ids)
    organizer.press("Create the draft")
    organizer.follow("texts")
    organizer.fill(Overview="Forecast **four weeks** ahead.")
    organizer.press("Save")
    organizer.follow("Preview as a team")
    expect(organizer.page.locator(".prose strong")).to_have_text("four weeks")
    organizer.follow("Back to the setup", "Check it, and open it")
    organizer.press("Open it to teams")

    sign_up(team, "Sanderling")
    enroll(team, "flu")
    organizer.follow("Admin")
    organizer.press("Approve")
    team.page.reload()
    team.choose(f"round {season.round_ids[0]}", template)
    team.press("Upload")
    expect(team.page.locator(".round.current")).to_contain_text("52 cells in 13 locations")

    organizer.page.goto(f"/admin/run/flu/rounds/{season.round_ids[0]}/")
    organizer.fill(**{"New deadline": "2020-01-01T12:00"})
    organizer.press("Move it")
    expect(organizer.page.locator("main")).to_contain_text("the round closes at once")
    organizer.page.locator("[name=confirmed]").check()
    organizer.press("Move it")
    organizer.follow("Truth")
    rows = [[place.name, f"{end:%d/%m/%Y}", 7] for place in season.places for end in season.period_ends[:2]]
    organizer.choose("Truth files", as_csv([["location", "date", "count"], *rows], "cp1252", delimiter=";"))
    organizer.press("Preview")
    expect(organizer.page.locator(".facts")).to_contain_text("26 cells")
    organizer.press("Apply")
    expect(organizer.page.locator(".leaderboard")).to_contain_text("Our model")

    public.page.goto("/challenges/flu/results/")
    expect(public.page.locator(".empty")).to_contain_text("not published")
    organizer.follow("Open and publish")
    for what in ("scores", "forecasts", "truth"):
        organizer.page.get_by_label(f"Publish {what}").check()
    organizer.press("Save")
    expect(organizer.page.locator("main")).to_contain_text("This issues the ensemble of round")
    organizer.page.locator("[name=confirmed]").check()
    organizer.press("Save")
    public.page.reload()
    expect(public.page.locator(".leaderboard")).to_contain_text("Our model")
    public.follow("All locations", "Île-de-France")
    expect(public.page.locator(".fan .reading").filter(has_text="Observed: 7").first).to_be_attached()


def test_the_leaderboard_sorts_and_the_map_leads_to_a_location(visit):
    page = visit().page
    page.goto("/challenges/demo-finished/results/")
    for _ in range(2):
        page.get_by_role("button", name="WIS").first.click()
    expect(page.locator(".leaderboard tbody tr").first).to_contain_text("always absent")
    page.goto("/challenges/demo-finished/results/map/")
    page.locator("[data-location='4']").first.click()
    expect(page.get_by_role("heading", name="Colorado", exact=True)).to_be_visible()


def test_the_forecast_chart_follows_keys_and_toggles_and_works_without_scripts(visit):
    path = "/challenges/demo-weekly/results/forecasts/"
    page = visit().page
    page.goto(path)
    latest = page.locator(".steps strong").inner_text()
    page.keyboard.press("ArrowLeft")
    expect(page.locator(".steps strong")).not_to_have_text(latest)
    earlier = page.locator(".steps strong").inner_text()
    page.locator(".toggles input").last.check()
    expect(page.locator(".legend").first.locator("li")).to_have_count(3)
    page.locator(".reading", has_text="Ensemble").first.hover()
    expect(page.locator(".readout")).to_contain_text("Ensemble: ")

    plain = visit(java_script_enabled=False)
    plain.page.goto(page.url)
    expect(plain.page.locator(".steps strong")).to_have_text(earlier)
    plain.follow("Later")
    expect(plain.page.locator(".steps strong")).to_have_text(latest)
    expect(plain.page.locator(".legend").first.locator("li")).to_have_count(3)


def test_going_back_to_a_part_of_the_page_brings_its_chart_back(visit):
    page = visit().page
    page.goto("/challenges/demo-weekly/results/forecasts/#filters")
    latest = page.locator(".steps strong").inner_text()
    page.keyboard.press("ArrowLeft")
    expect(page.locator(".steps strong")).not_to_have_text(latest)
    page.go_back()
    expect(page.locator(".steps strong")).to_have_text(latest)
