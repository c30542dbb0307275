"""Next season's edition of a challenge, from the copy to a team that comes back with its models."""

import datetime as dt

import pytest
from playwright.sync_api import expect

from formats.definition_files import as_yaml, build_definition, move_to_season
from tests.browser.conftest import Visitor
from tests.challenges.test_stale_texts import WEST_NILE
from tests.support import PASSWORD, require
from tools.chromium import chromium, chromium_path
from tools.site import running

pytestmark = pytest.mark.processes
NEXT = dt.datetime.now(dt.UTC).year + 1
LAST = NEXT - 2
LAST_SEASON = f"""
from pathlib import Path
from challenges.edits.cancelling import cancel_round
from challenges.edits.loading import create_challenge
from challenges.participants.enrollment import add_model
from formats.definition_files import parse_definition
from teams.accounts import create_account, create_archived_team
organizer = create_account("organizer@example.org", "Organizer", password={PASSWORD!r}, organizer=True)
heron = create_account("heron@example.org", "Heron", password={PASSWORD!r})
challenge = create_challenge(parse_definition(Path("last.yaml").read_bytes()), organizer, is_open=True)
for team, model in ((heron, "heron-a"), (heron, "heron-b"), (create_archived_team("Egret"), "egret-a")):
    add_model(challenge, team, model, "approved")
cancel_round(challenge.rounds.last(), organizer, "No data")
"""


@pytest.fixture
def visitors(tmp_path):
    require(chromium_path(), "Chromium")
    fields = WEST_NILE | {
        "slug": f"wnv-{LAST}",
        "title": f"West Nile {LAST}",
        "participation": {"several_models": True},
        "pages": {"overview": "Any method is welcome.", "data": f"The counts for {LAST} come in spring."},
    }
    (tmp_path / "last.yaml").write_text(as_yaml(move_to_season(build_definition(fields), LAST)))
    complaints = []
    with running(tmp_path) as site, chromium() as browser:
        site.serve()
        site.run("shell", "--no-imports", "-c", LAST_SEASON)
        yield [Visitor(browser, site, complaints) for _ in range(3)]
    assert complaints == []


def sign_in(visitor, email):
    visitor.fill(Email=email, Password=PASSWORD)
    visitor.press("Sign In")


def says(visitor, *texts):
    for text in texts:
        expect(visitor.page.locator("body")).to_contain_text(text)


def test_next_seasons_edition_opens_with_its_teams_invited(visitors):
    organizer, team, public = visitors
    organizer.page.goto("/accounts/login/?next=/admin/new/copy/")
    sign_in(organizer, "organizer@example.org")
    organizer.fill(Season=str(NEXT + 1))
    expect(organizer.page.get_by_label("Title")).to_have_value(f"West Nile {NEXT + 1}")
    organizer.fill(Season=str(NEXT))
    expect(organizer.page.get_by_label("Short name")).to_have_value(f"wnv-{NEXT}")
    says(organizer, "Copy from")
    organizer.press("Create the draft")
    says(organizer, "2 rounds", "1 text may no longer fit", "A forecast stands in later rounds")

    organizer.press("Open it, and invite last season's 1 team")
    says(organizer, f"may no longer fit. “The counts for {LAST} come in spring.”")
    organizer.press("Drop the whole text")
    organizer.follow("See who would be invited")
    says(organizer, "heron-b", "It was imported, and has no address.")
    organizer.press("Open the challenge, and invite them")
    says(organizer, f"Invited 1 team of West Nile {LAST}", "Not mailed")

    team.page.goto(organizer.page.locator("main code").inner_text())
    sign_in(team, "heron@example.org")
    says(team, f"Accepting enrolls the models that Heron had in West Nile {LAST}")
    team.page.get_by_label("accepts these terms").check()
    team.press("Accept the invitation")
    says(team, "Your team is enrolled", "heron-a", "heron-b")

    said = {
        "": ["Any method is welcome."],
        "target/": ["WNV neuroinvasive disease cases"],
        "timeline/": [f"May {NEXT} to December {NEXT}", f"June {NEXT} to December {NEXT}"],
        "data/": [],
        "participation/": [],
    }
    for path, texts in said.items():
        public.page.goto(f"/challenges/wnv-{NEXT}/{path}")
        says(public, f"West Nile {NEXT}", *texts)
        assert str(LAST) not in public.page.locator("main").inner_text()
    public.page.goto(f"/challenges/wnv-{LAST}/data/")
    says(public, f"The counts for {LAST} come in spring.")
