"""No change leaves a stored download out of date, and what changes no result causes no new build."""

import types

import pytest

from challenges.models import Enrollment, Extension
from descriptions.models import Description
from exchange.exports import files as downloads
from exchange.stored import state
from portal.closing import close_account
from scoring.models import SavedSelection
from scoring.tasks import tidy
from submissions.models import Submission
from teams.accounts import create_account, set_alias_use
from teams.models import Member, Team
from tests.downloads.fetching import FORECASTS, afresh, fetch
from tests.support import FIRST, browser, load_truth, truth, unpublish

BOARDS = "exports/leaderboards.csv"
ZIP = "leaderboard.zip"


def reopen_for_one_team(scene):
    round = scene.challenge.rounds.get(key=FIRST)
    Extension.objects.create(round=round, team=scene.owner, closes_at="2030-05-20T00:00Z")


def save_official_selection(scene):
    parameters = {"locations": ["Texas-Harris"]}
    SavedSelection.objects.create(
        challenge=scene.challenge, name="Texas", parameters=parameters, is_official=True
    )


# Most write to the database behind the portal's back, so that nothing announces them.
CHANGES = {
    "an alias": (FORECASTS, lambda scene: set_alias_use(scene.owner, True)),
    "a team's name": (FORECASTS, lambda scene: Team.objects.filter(name="Owner").update(name="Renamed")),
    "a model's name": (FORECASTS, lambda scene: scene.enrollments.update(model="Renamed")),
    "a closed account": (FORECASTS, lambda scene: close_account(scene.owner, scene.organizer)),
    "a rejection": (FORECASTS, lambda scene: scene.enrollments.update(status="rejected")),
    "a held file": (FORECASTS, lambda scene: Submission.objects.update(is_held=True)),
    "a round that closes with time": (FORECASTS, lambda scene: scene.clock("2030-06-10T00:00Z")),
    "a clock that is set back": (FORECASTS, lambda scene: scene.clock("2030-04-10T00:00Z")),
    "an extension": (FORECASTS, reopen_for_one_team),
    "a decision on eligibility": (BOARDS, lambda scene: scene.enrollments.update(eligible_override=False)),
    "a description": (BOARDS, lambda scene: Description.objects.all().delete()),
    "an official selection": (BOARDS, save_official_selection),
    "new truth": (BOARDS, lambda scene: load_truth(scene.organizer, truth(scene.challenge, [3] * 6))),
    "forecasts made private": (ZIP, lambda scene: unpublish(scene.organizer, "forecasts")),
}


@pytest.mark.parametrize("change", CHANGES)
def test_after_a_change_the_download_equals_one_made_afresh(published, organizer, owner, clock, change):
    path, make_change = CHANGES[change]
    before = fetch(path)
    enrollments = Enrollment.objects.filter(team=owner)
    make_change(
        types.SimpleNamespace(
            challenge=published, organizer=organizer, owner=owner, clock=clock, enrollments=enrollments
        )
    )
    assert fetch(path) == afresh(path) != before


def test_sign_ins_time_and_other_challenges_cause_no_new_build(
    published, owner, builds, clock, make_challenge
):
    fetch()
    browser(owner)
    make_challenge(slug="another")
    create_account("new@example.org", "New")
    clock("2030-05-11T00:00Z")
    tidy()
    fetch(viewer=owner)
    assert len(builds) == 1


def test_the_daily_look_at_a_resting_challenge_causes_no_new_build(published, builds, later):
    fetch()
    for day in (11, 13):
        later(f"2030-05-{day}T00:00Z")
        fetch()
    assert len(builds) == 1


def test_other_code_means_a_new_build(published, builds, monkeypatch):
    fetch()
    monkeypatch.setattr(state, "code_digest", lambda: "a later release")
    fetch()
    assert len(builds) == 2


@pytest.fixture
def while_building(monkeypatch):
    def arrange(action):
        as_csv = downloads.as_csv

        def act_and_write(tables):
            action()
            yield from as_csv(tables)

        monkeypatch.setattr(downloads, "as_csv", act_and_write)

    return arrange


def test_a_download_that_reads_a_table_outside_the_digest_is_not_reused(published, builds, while_building):
    while_building(Member.objects.count)
    assert fetch() == fetch()
    assert len(builds) == 2


def test_a_download_during_which_a_deadline_passed_is_not_reused(published, builds, clock, while_building):
    moments = ["2030-06-10T00:00Z"]
    while_building(lambda: moments and clock(moments.pop()))
    fetch()
    clock("2030-05-10T00:00Z")
    assert fetch() == afresh()
    assert len(builds) == 3
