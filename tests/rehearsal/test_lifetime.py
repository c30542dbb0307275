"""When a rehearsal begins and ends, whatever goes wrong. A stand-in takes the place of its process."""

import os
import zipfile

import pytest
from django.conf import settings
from django.utils import timezone

from challenges.edits.loading import update_challenge
from challenges.edits.publishing import set_switches
from core import files
from core.work import sweep
from exchange import tasks
from exchange.rehearsal import running
from exchange.rehearsal.models import Rehearsal
from exchange.rehearsal.scratch import processes
from exchange.rehearsal.scratch.browsing import Reply, browse
from exchange.setup.drafts import delete_draft
from exchange.stored.state import state_of
from portal.backups import write_backup
from tests.support import FIRST, browser, file, tiny
from web.refusals import invalid

STEPS = "/admin/run/tiny/rehearsal/"


class StandIn:
    """Has an empty scene for each step, and a redirect for each page. `meanwhile` runs in each call."""

    meanwhile = staticmethod(lambda: None)

    def __init__(self, file):
        self.file = file

    def call(self, function, *arguments):
        self.meanwhile()
        if function is browse:
            return Reply(302, {"Location": "/"}, b"", timezone.now())
        return {"notes": [], "warnings": [], "links": []}

    def save(self):
        self.file = files.store(processes.FOLDER, b"scratch", ".zip")
        return self.file

    def is_alive(self):
        return True

    def close(self):
        pass


@pytest.fixture(autouse=True)
def meanwhile(monkeypatch):
    monkeypatch.setattr(processes, "Scratch", StandIn)
    monkeypatch.setattr("exchange.rehearsal.pages._STEP_WAIT_SECONDS", 0)
    return lambda action: monkeypatch.setattr(StandIn, "meanwhile", staticmethod(action))


@pytest.fixture
def stored(tmp_path):
    return lambda: sorted(f"rehearsals/{path.name}" for path in tmp_path.glob("files/rehearsals/*"))


@pytest.fixture
def rehearsal(draft):
    running.start(draft, FIRST)
    return Rehearsal.objects.get()


def failing_with(error):
    def fail():
        raise error

    return fail


def test_an_abandoned_rehearsal_ends_after_a_day(draft, clock, everything):
    tasks.tidy_rehearsals()
    before = everything()
    running.start(draft, FIRST)
    clock("2030-04-01T20:00Z")
    running.rehearsal_of(draft)
    clock("2030-04-02T19:00Z")
    running.tidy()
    assert files.load(Rehearsal.objects.get().file) == b"scratch"
    clock("2030-04-02T21:00Z")
    running.tidy()
    assert everything() == before
    assert "exchange.tidy_rehearsals" in settings.PORTAL_SCHEDULE


def test_the_file_of_a_killed_step_is_tidied_once_it_is_old(rehearsal, stored, tmp_path):
    left = files.store(processes.FOLDER, b"left", ".zip")
    just_stored = files.store(processes.FOLDER, b"new", ".zip")
    now = timezone.now().timestamp()
    for name, age in ((left, 3600), (rehearsal.file, 3600), (just_stored, 60)):
        os.utime(tmp_path / "files" / name, (now - age, now - age))
    running.tidy()
    assert stored() == sorted([rehearsal.file, just_stored])


def test_a_killed_step_is_played_again(rehearsal, meanwhile, clock, stored):
    meanwhile(failing_with(processes.ScratchFailure("Stopped.")))
    running.advance(rehearsal, 1)
    assert stored() == [rehearsal.file]
    meanwhile(lambda: None)
    clock("2030-04-01T00:01Z")
    sweep()
    rehearsal.refresh_from_db()
    assert len(rehearsal.scenes) == 2
    assert stored() == [rehearsal.file]


def test_a_refused_step_says_why_and_can_be_tried_again(rehearsal, organizer, meanwhile):
    client = browser(organizer)
    meanwhile(failing_with(invalid("No <cells>.")))
    assert "could not be played. No &lt;cells&gt;." in client.post(STEPS, {"step": 1}, follow=True).text
    meanwhile(lambda: None)
    assert "Close the round" in client.post(STEPS, {"step": 1}, follow=True).text


def test_two_requests_for_one_step_play_it_once(rehearsal):
    running.advance(rehearsal, 1)
    running.advance(rehearsal, 1)
    assert len(Rehearsal.objects.get().scenes) == 2


def test_ending_it_during_a_step_leaves_nothing(draft, meanwhile, everything):
    before = everything()
    running.start(draft, FIRST)
    meanwhile(lambda: running.end(Rehearsal.objects.all()))
    running.advance(Rehearsal.objects.get(), 1)
    assert everything() == before


def test_deleting_the_draft_during_a_step_takes_the_rehearsal_along(rehearsal, organizer, meanwhile, stored):
    meanwhile(lambda: delete_draft(rehearsal.challenge, organizer))
    running.advance(rehearsal, 1)
    assert not Rehearsal.objects.exists()
    assert stored() == []


def test_the_page_of_an_earlier_rehearsal_does_not_end_a_later_one(rehearsal, organizer):
    browser(organizer).post(STEPS, {"end": rehearsal.pk - 1})
    assert Rehearsal.objects.exists()


def test_a_file_is_refused_while_a_step_is_played(rehearsal, organizer, workers, stored):
    workers.hold()
    running.advance(rehearsal, 1)
    answer = browser(organizer).post(f"{STEPS}as/guest/challenges/tiny/submit/{FIRST}/", {"file": file(b"x")})
    assert answer.status_code == 409
    assert stored() == [rehearsal.file]


def test_an_edit_is_pointed_out_and_opening_changes_nothing(rehearsal, draft, organizer):
    client = browser(organizer)
    assert "has changed since" not in client.get(STEPS).text
    update_challenge(draft, tiny("quantiles", title="Another title"), organizer)
    assert "has changed since" in client.get(STEPS).text
    set_switches(draft, organizer, is_open=True)
    assert "Close the round" in client.post(STEPS, {"step": 1}, follow=True).text


def test_an_open_challenges_teams_cannot_see_its_rehearsal(rehearsal, draft, organizer, owner):
    set_switches(draft, organizer, is_open=True)
    assert browser(owner).get(f"{STEPS}as/public/challenges/tiny/").status_code == 403


def test_a_backup_has_nothing_of_it(rehearsal, tmp_path):
    write_backup(tmp_path / "backup.zip")
    assert [name for name in zipfile.ZipFile(tmp_path / "backup.zip").namelist() if "rehearsal" in name] == []


def test_it_makes_no_stored_download_stale(draft):
    before = state_of(draft)
    running.start(draft, FIRST)
    assert state_of(draft) == before


def test_a_scratch_portal_gets_no_way_to_the_site(mail_server, settings):
    settings.REDIS_URL = "redis://127.0.0.1:1/0"
    chosen = processes.scratch_settings()
    assert chosen["DATABASES"]["default"]["NAME"] == ":memory:"
    assert chosen["STORAGES"]["default"]["BACKEND"].endswith("InMemoryStorage")
    assert chosen["REDIS_URL"] == chosen["PORTAL_MAIL_SERVER"] == ""
    assert chosen["SECRET_KEY"] != settings.SECRET_KEY
