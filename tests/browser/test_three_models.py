"""A team with three models goes through a round on a phone, and the public then reads the results."""

import datetime as dt

import pytest
from playwright.sync_api import expect

from formats.definition_files import as_yaml, move_to_season
from tests.browser.conftest import Visitor
from tests.support import PASSWORD, forecast, require, tiny, truth
from tools.chromium import chromium, chromium_path
from tools.site import running

pytestmark = pytest.mark.processes
expect.set_options(timeout=30_000)
PHONE = {"viewport": {"width": 390, "height": 664}, "is_mobile": True, "has_touch": True}
MODELS = ("heron-one", "heron-two", "heron-three")
PAST = "2020-01-01T00:00:00Z"
METHOD = "A synthetic random walk for each county."


@pytest.fixture
def season():
    """Six counties, in a challenge that needs no approval and carries forecasts forward."""
    definition = tiny(participation={"several_models": True, "approval": False})
    return move_to_season(definition, dt.datetime.now(dt.UTC).year + 2)


@pytest.fixture
def phones(season, tmp_path):
    """The phones of the team and of a member of the public."""
    require(chromium_path(), "Chromium")
    complaints = []
    with running(tmp_path) as site, chromium() as browser:
        (tmp_path / "season.yaml").write_text(as_yaml(season))
        site.serve()
        site.run("loadchallenge", "season.yaml")
        yield [Visitor(browser, site, complaints, **PHONE) for _ in range(2)]
    assert complaints == []


def read(visitor):
    """Return the page's content, which must not be wider than the phone."""
    visitor.page.wait_for_load_state()
    assert visitor.page.evaluate("document.documentElement.scrollWidth") <= PHONE["viewport"]["width"]
    return visitor.page.get_by_role("main")


def sign_up_with_two_members(team):
    team.page.goto("/accounts/signup/")
    account = {"Team name": "Heron", "Email": "heron@example.org"}
    team.fill(**account, **{"Password": PASSWORD, "Password (again)": PASSWORD})
    team.press("Sign Up")
    team.follow("Account", "Members")
    for row, name in enumerate(("First member", "Second member")):
        team.page.get_by_label("Name").nth(row).fill(name)
    team.press("Save")
    expect(read(team)).to_contain_text("Members saved")


def enroll_three_models(team, slug):
    team.page.goto(f"/challenges/{slug}/")
    for model in MODELS:
        team.follow("Enroll")
        team.fill(**{"Model name": model})
        team.page.get_by_label("accepts these terms").check()
        team.press("Enroll")
        expect(read(team).locator("h1")).to_have_text(f"Submit: {model}")


def upload(team, round_id, data, says):
    """Upload a file, and see that its verdict is on the screen and has the focus."""
    round = team.page.locator(f"#round-{round_id}")
    team.choose(f"round {round_id}", data)
    button = round.get_by_role("button", name="Upload")
    # With the button at the foot of the screen, the verdict appears below it.
    button.evaluate("button => button.scrollIntoView({block: 'end'})")
    button.click()
    verdict = round.locator("[data-part=verdict]")
    expect(verdict).to_contain_text(says)
    expect(verdict).to_be_focused()
    expect(verdict.locator(".notice").first).to_be_in_viewport(ratio=0.95)
    read(team)
    return round


def withdraw(team, round, warning):
    """Begin to withdraw, cancel, and then do it."""
    for answer in ("Cancel, and keep it", "Withdraw the forecast"):
        round.get_by_role("link", name="Withdraw from this round").click()
        expect(read(team).locator(".notice")).to_contain_text(warning)
        team.page.get_by_text(answer).click()
    expect(read(team).get_by_role("status")).to_contain_text("is withdrawn")


def type_a_description(team):
    team.follow("Model description", "Type it")
    expect(team.page.get_by_label("Team leader")).to_have_value("First member, heron@example.org")
    expect(team.page.get_by_label("Other team members")).to_have_value("Second member")
    for label in ("Variables", "Computational resources", "Publications"):
        team.page.get_by_label(label).fill("None")
    team.page.get_by_label("Model description").fill(METHOD)
    team.page.get_by_label("Participation agreement").fill("First member, 1 April 2030")
    read(team)
    team.press("Send the description")
    expect(read(team)).to_contain_text("This is the version that counts")


def close_and_publish(site, season):
    organizer = site.account("Organizer", "--organizer")
    challenge = f"challenges/{season.slug}/"
    organizer.json("PATCH", f"{challenge}rounds/{season.round_ids[0]}/", json={"closes_at": PAST})
    assert organizer.load_truth(season.slug, truth(season)).ok
    organizer.json("PATCH", challenge, json={"scores_published": True, "forecasts_published": True})


def test_a_team_with_three_models_goes_through_a_round_on_a_phone(season, phones):
    team, public = phones
    first, second = season.round_ids[:2]
    sign_up_with_two_members(team)
    enroll_three_models(team, season.slug)
    team.follow("Your checklist")
    expect(read(team).get_by_text("Not yet eligible for a rank")).to_have_count(3)

    team.page.goto(f"/challenges/{season.slug}/submit/")
    # The first two models send the same numbers, so they must get the same score.
    for model, seed in zip(MODELS, (1, 1, 3), strict=True):
        team.follow(model)
        round = upload(team, first, forecast(season, first, seed), "This is the version that counts")
    withdraw(team, round, "heron-three gets no rank")

    team.page.goto(f"/challenges/{season.slug}/submit/")
    expect(read(team).get_by_text("Submitted")).to_have_count(2)
    team.follow("heron-one")
    read(team)
    bad = forecast(season, first, seed=2).replace(b"Texas-Harris,", b"Texas-Haris,")
    round = upload(team, first, bad, "Rejected")
    expect(round.locator("summary").first).to_contain_text("Last file rejected")
    expect(round.locator(".versions li")).to_contain_text(["Rejected", "Counts"])

    team.page.locator(f"#round-{second} summary").click()
    round = upload(team, second, forecast(season, second), "This is the version that counts")
    withdraw(team, round, f"sent for {first} stands in round {second} instead")
    expect(round).to_contain_text(f"Your forecast of {first} stands")
    type_a_description(team)
    team.follow("Home")
    expect(read(team).locator(".card", has_text="heron-one")).to_contain_text("Eligible for a rank")

    close_and_publish(team.site, season)
    public.page.goto(f"/challenges/{season.slug}/results/")
    board = read(public).locator(".leaderboard")
    described, undescribed = (board.locator("tbody tr", has_text=model) for model in MODELS[:2])
    expect(undescribed).to_contain_text("No model description")
    expect(board).not_to_contain_text("heron-three")
    expect(described.locator(".rank")).to_have_text("1")
    scores = [row.locator("td.number").first.get_attribute("data-sort") for row in (described, undescribed)]
    assert float(scores[0]) == float(scores[1]) < 0
    public.follow("heron-one")
    expect(read(public)).to_contain_text(METHOD)
    expect(read(public)).not_to_contain_text("First member")
