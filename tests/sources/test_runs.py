"""Sources through the API: their settings, their schedules and their failures."""

import datetime as dt
from zoneinfo import ZoneInfo

import pytest

from challenges.models import Challenge
from core.models import AuditEntry
from core.work import sweep
from exchange.setup.drafts import delete_draft
from exchange.stored.state import state_of
from portal import status
from portal.closing import close_account
from scoring.sources import running
from scoring.sources.models import Source
from scoring.sources.schedules import in_words, next_time
from scoring.tasks import start_sources, tidy
from tests.sources.feeds import table
from tests.sources.stand_in import Reply
from tests.support import api, at, body, browser

DOWN = Reply(status=503)
NEW_YORK = ZoneInfo("America/New_York")


def test_settings_come_back_as_they_were_given(make_feed, agency):
    given = {"schedule": "0 14 * * wed", "recipe": {"scale": 1, "where": [], "final": False}}
    feed = make_feed("/a.csv?b=1%2C2&c", **given)
    (listed,) = feed.client.get(at("sources/")).json()["results"]
    assert listed == feed.created
    assert listed.items() >= (given | {"url": agency.url + "/a.csv?b=1%2C2&c"}).items()
    assert listed["next_run_at"] == "2026-12-02T19:00:00Z"
    assert feed.change(name="New").json() == listed | {"name": "New"}
    assert agency.requests == []


@pytest.mark.parametrize(
    "wrong",
    [
        {"url": "file:///counts.csv"},
        {"url": "http://localhost/counts.csv"},
        {"url": "https://agency.test/resource/abcd-1234.json?$query=SELECT *"},
        {"url": "https://agency.test/a?token=***"},
        {"schedule": "Wednesdays"},
        {"schedule": "* * * * * *"},
        {"schedule": "0 25 * * *"},
        {"schedule": "0 0 30 2 *"},
        {"recipe": {"scales": 2}},
        {"recipe": {"scale": "much"}},
        {"recipe": ["scale"]},
        {"key": "two\nlines"},
        {"key_sent_as": "header:Host"},
        {"key_sent_as": "cookie"},
        {"name": ""},
    ],
)
def test_wrong_settings_are_refused(feed, wrong):
    new = {"name": "Other", "url": "https://agency.test/a.csv"} | wrong
    assert feed.client.post(at("sources/"), new, format="json").status_code == 400
    assert feed.change(**{"name": "Other"} | wrong).status_code == 400
    assert feed.client.get(at("sources/")).json()["results"] == [feed.created]


def test_actions_are_in_the_audit_log(feed):
    feed.change(schedule="0 9 * * *")
    feed.change(schedule="0 9 * * *")
    feed.run(table())
    feed.decide(feed.run(b"<html>"), "dismiss")
    feed.client.delete(feed.route)
    actions = AuditEntry.objects.filter(action__startswith="source").order_by("pk")
    assert [entry.action.split()[-1] for entry in actions] == [
        "added",
        "changed",
        "applied",
        "dismissed",
        "deleted",
    ]
    assert feed.client.get(at("sources/")).json()["results"] == []
    assert feed.client.post(feed.route + "run/").status_code == 404


def test_a_source_is_found_only_under_its_own_challenge(feed, make_weekly):
    make_weekly(slug="second")
    run = feed.run(table())
    for path in ("", "runs/", f"runs/{run['id']}/file"):
        assert feed.client.get(feed.route.replace("tiny", "second") + path).status_code == 404


def test_a_run_is_pending_until_a_worker_takes_it_and_is_never_doubled(feed, workers, agency):
    agency.serve(feed.path, table())
    workers.hold()
    first, second = [feed.client.post(feed.route + "run/") for _ in range(2)]
    assert (first.status_code, first.json()["status"]) == (202, "pending")
    assert first.json()["id"] == second.json()["id"]
    workers.release()
    assert [run["status"] for run in feed.runs()] == ["applied"]


def test_the_schedule_runs_on_time_and_makes_up_for_missed_times_once(make_feed, agency, clock):
    feed = make_feed(schedule="0 14 * * 3")
    agency.serve(feed.path, table())
    counts = []
    for moment in ("2026-12-02T18:59", "2026-12-02T19:00", "2026-12-02T19:01", *["2027-01-01T00:00"] * 2):
        clock(moment + "Z")
        start_sources()
        counts.append(len(feed.runs()))
    assert counts == [0, 1, 1, 2, 2]


def test_a_paused_source_runs_only_when_asked_and_makes_up_for_nothing(feed, clock):
    assert feed.change(paused=True).json()["next_run_at"] is None
    assert feed.client.patch(feed.route, {"name": "By a form"}).json()["paused"]
    clock("2026-12-10T00:00Z")
    start_sources()
    feed.change(paused=False)
    start_sources()
    assert feed.runs() == []
    feed.change(paused=True)
    assert feed.status(table()) == "applied"


def test_a_clock_that_was_ahead_does_not_stop_the_schedule(feed, clock):
    for moment in ("2030-01-01T00:00Z", "2026-12-03T00:00Z"):
        clock(moment)
        start_sources()
    assert feed.source().next_run_at == dt.datetime(2026, 12, 3, 17, tzinfo=dt.UTC)


@pytest.mark.parametrize(
    ("line", "after", "expected"),
    [
        ("30 2 * * *", "2027-03-14T05:00", "2027-03-14T07:00"),
        ("30 1 * * *", "2026-11-01T04:00", "2026-11-01T05:30"),
        ("30 1 * * *", "2026-11-01T05:30", "2026-11-02T06:30"),
        ("30 1 * * *", "2026-11-01T06:10", "2026-11-02T06:30"),
    ],
)
def test_a_time_comes_once_when_the_clocks_change(line, after, expected):
    moment = next_time(line, NEW_YORK, dt.datetime.fromisoformat(after + "Z"))
    assert moment == dt.datetime.fromisoformat(expected + "Z")


def test_a_schedule_is_said_in_words():
    assert in_words("5 14 * * 3") == "Every Wednesday at 14:05"
    assert in_words("0 9 * * *") == "Every day at 09:00"
    assert "Wednesday through Friday" in in_words("0 13,15 * * 3-5")


def test_a_failure_is_shown_mailed_once_and_retried_with_growing_pauses(feed, clock, organizer):
    feed.run(table())
    run = feed.run(DOWN)
    assert (run["status"], run["error"]) == ("failed", "The server answered 503 Service Unavailable.")
    moments = [run["retry_at"]]
    for _ in range(5):
        clock(moments[-1])
        sweep()
        moments.append(feed.runs()[0]["retry_at"])
    times = [dt.datetime.fromisoformat(moment) for moment in moments]
    assert [round((times[at + 1] - times[at]).total_seconds() / 60) for at in range(5)] == [1, 2, 4, 8, 16]
    assert (len(feed.mail("has failed")), feed.value()) == (1, 400)
    assert status.troubles() == {}
    for page in ("/admin/", feed.page):
        assert b"answered 503" in body(browser(organizer).get(page))

    feed.agency.serve(feed.path, table(3))
    clock(moments[-1])
    sweep()
    assert [run["status"] for run in feed.runs()] == ["applied", "applied"]
    assert b"answered 503" not in body(browser(organizer).get("/admin/"))
    feed.run(DOWN)
    assert len(feed.mail("has failed")) == 2


def test_asking_again_does_not_wait_for_the_retry(feed):
    assert [feed.status(DOWN), feed.status(DOWN), feed.status(table())] == ["failed", "failed", "applied"]
    assert [run["retry_at"] for run in feed.runs()] == [None] * 3
    assert len(feed.mail()) == 1


def test_pausing_ends_the_retries(feed):
    feed.run(DOWN)
    assert feed.change(paused=True).json()["last_run"]["retry_at"] is None


def test_a_host_that_turns_out_to_be_private_fails_without_a_retry(feed, names):
    names["agency.test"] = ["10.1.2.3"]
    assert feed.change(url="https://agency.test/a.csv").status_code == 200
    run = feed.run()
    assert (run["status"], run["retry_at"]) == ("failed", None)
    assert "PORTAL_PRIVATE_HOSTS" in feed.mail()[0].body


def test_a_run_that_no_worker_takes_is_a_trouble(feed, workers, clock):
    workers.hold()
    feed.run(table())
    clock("2026-12-02T12:10Z")
    assert "No worker" in status.troubles()["Sources"]


def test_an_organizer_of_another_challenge_sees_no_trouble_of_this_one(feed, make_weekly, other):
    make_weekly(slug="second").organizers.add(other)
    other.is_staff = True
    other.save()
    feed.run(DOWN)
    page = browser(other).get("/admin/")
    assert (page.status_code, b"answered 503" in body(page)) == (200, False)


def test_a_run_that_loads_nothing_rebuilds_no_download(feed):
    feed.run(table())
    before = state_of(Challenge.objects.get())
    feed.run()
    assert state_of(Challenge.objects.get()) == before


def test_tidying_and_closing_an_account_keep_a_held_answer(feed, other, organizer, clock):
    feed.challenge.organizers.add(other)
    other.is_staff = True
    other.save()
    feed.agency.serve(feed.path, table(age_group="65+"))
    run = api(other).post(feed.route + "run/").json()
    close_account(other, organizer)
    clock("2027-02-01T00:00Z")
    tidy()
    assert feed.decide(run, "apply").json()["status"] == "applied"


def test_tidying_empties_only_old_previews_that_led_to_nothing(feed, clock):
    for answer in (table(), table(), b"<html>", b"<html>"):
        feed.run(answer)
    kept = []
    for moment in ("2026-12-20T00:00Z", "2027-02-01T00:00Z"):
        clock(moment)
        tidy()
        kept.append([bool(run.preview) for run in feed.source().runs.order_by("pk")])
    assert kept == [[True] * 4, [True, False, False, True]]


def test_a_pause_stops_a_scheduled_run_that_is_fetching(feed, clock, monkeypatch):
    keep = running._keep

    def keep_and_pause(run, fetched):
        keep(run, fetched)
        feed.change(paused=True)

    monkeypatch.setattr(running, "_keep", keep_and_pause)
    feed.agency.serve(feed.path, table())
    clock("2026-12-03T00:00Z")
    start_sources()
    assert (feed.runs()[0]["error"], feed.versions(), feed.mail()) == ("The source was paused.", 0, [])


def test_deleting_a_draft_deletes_its_sources_and_their_files(feed, organizer, tmp_path):
    feed.run(table())
    feed.run(b"<html>")
    Challenge.objects.update(is_open=False)
    delete_draft(Challenge.objects.get(), organizer)
    assert not Source.objects.exists()
    assert list((tmp_path / "files").rglob("*.zst")) == []
