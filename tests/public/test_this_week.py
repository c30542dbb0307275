"""The four steps on a challenge's first admin page, and the mail about a round that needs an organizer."""

import pytest

from challenges.participants.enrollment import enroll
from portal import tasks
from tests.public.live import AFTER_TWO, Live, output
from tests.scoring.named import change, listed
from tests.scoring.test_overdue_truth import Hub
from tests.scoring.weekly import ONE, THREE, TWO, Weekly
from tests.sources.feeds import Feed
from tests.sources.stand_in import Reply
from tests.support import api, at, browser, change_enrollment, extend, mail_to, unpublish, upload

TRUTH, FORECASTS, ENSEMBLE, COPY = "Truth in", "Forecasts in", "Ensemble issued", "Copy updated"
JUST_AFTER_TWO = "2026-11-12T01:00Z"


def week(organizer):
    return browser(organizer).get("/admin/run/tiny/").context["week"]


def step(organizer, title):
    """Its state and its button, which must work."""
    (found,) = [step for step in week(organizer)["steps"] if step.title == title]
    if not found.button.posts:
        assert browser(organizer).get(found.button.url).status_code == 200
    return found.state, found.button.label


def alerts(organizer):
    tasks.watch_rounds()
    return [mail.body.splitlines()[0] for mail in mail_to(organizer, "needs you")]


def test_the_week_is_of_the_next_round_except_just_after_a_deadline(live):
    rounds = []
    for moment in ("2026-11-09T12:00Z", AFTER_TWO, "2026-11-14T12:00Z", "2027-01-01T00:00Z"):
        live.tick(moment)
        rounds.append(week(live.organizer)["round"].key)
    assert rounds == [TWO, TWO, THREE, THREE]


def test_a_week_that_runs_by_itself_ends_with_every_step_done_and_no_mail(live):
    live.add_copy()
    assert [step.state for step in week(live.organizer)["steps"]] == ["done", "done", "waiting", "waiting"]
    live.tick(AFTER_TWO)
    assert [step.state for step in week(live.organizer)["steps"]] == ["done"] * 4
    assert alerts(live.organizer) == []


def test_truth_waits_and_then_is_overdue(live):
    live.tick("2026-11-15T12:00Z")
    assert step(live.organizer, TRUTH) == ("waiting", "Load the truth")
    live.tick("2026-11-18T12:00Z")
    assert step(live.organizer, TRUTH) == ("overdue", "Load the truth")
    live.observe(12, 13)
    assert step(live.organizer, TRUTH) == ("done", "See the truth")


def test_after_the_last_round_truth_waits_until_it_is_final(live):
    live.tick("2026-12-01T00:00Z")
    live.observe(12, 13, 14, 15)
    assert step(live.organizer, TRUTH)[0] == "waiting"
    live.observe(12, 13, 14, 15, final=True)
    assert step(live.organizer, TRUTH)[0] == "done"


def test_targets_that_lack_the_same_week_share_a_sentence(organizer, clock):
    hub = Hub(organizer, clock, targets=[{"name": "Admissions"}, {"name": "Deaths"}])
    hub.go(1, hours_before=1)
    truth = week(organizer)["steps"][0]
    assert truth.text == "There is no truth of Admissions and Deaths for the week ending 2026-11-07."
    hub.load(1, places_in_last_week=1)
    truth = week(organizer)["steps"][0]
    assert "in only 1 of the usual 4 locations. Deaths has no truth" in truth.text


def test_a_source_gives_the_button_and_makes_it_overdue_when_it_fails_or_holds(live, agency):
    live.tick("2026-11-15T12:00Z")
    feed = Feed(live.organizer, live.challenge, agency)
    assert step(live.organizer, TRUTH) == ("waiting", "Fetch it now")
    feed.run(Reply(status=500))
    assert step(live.organizer, TRUTH) == ("overdue", "See the source")
    feed.run(b"<html>Closed</html>")
    assert step(live.organizer, TRUTH) == ("overdue", "Review it")


def test_a_yearly_challenge_waits_for_its_truth(challenge, organizer, later):
    assert step(organizer, TRUTH) == ("waiting", "Load the truth")
    assert step(organizer, FORECASTS) == ("waiting", "Invite teams")


def test_forecasts_wait_for_every_model_and_are_overdue_only_if_none_came(live):
    live.send("C", ONE, 5)
    assert step(live.organizer, FORECASTS) == ("waiting", "Write to the teams")
    live.tick(AFTER_TWO)
    assert step(live.organizer, FORECASTS) == ("done", "See the teams")
    live.tick("2026-11-19T12:00Z")
    assert step(live.organizer, FORECASTS) == ("overdue", "Move the deadline")
    assert alerts(live.organizer) == alerts(live.organizer) == ["The round has closed without any forecast."]


def test_a_forecast_that_awaits_approval_is_overdue_once_the_round_has_closed(live):
    change_enrollment(live.organizer, live.models["A"], status="pending", reason="Who are they?")
    assert step(live.organizer, FORECASTS) == ("waiting", "Review the model")
    live.tick(AFTER_TWO)
    assert step(live.organizer, FORECASTS) == ("overdue", "Review the model")


def test_a_model_that_awaits_approval_with_only_a_rejected_file_holds_nothing_up(live, owner):
    enrollment = enroll(live.challenge, owner, "New", accepts_terms=True)
    change_enrollment(live.organizer, enrollment, status="pending", reason="Who are they?")
    assert upload(owner, b"junk", TWO, allow_pending=True).status_code == 422
    assert step(live.organizer, FORECASTS) == ("done", "See the teams")


def test_a_copy_waits_for_a_held_ensemble(organizer, clock, settings):
    live = Live(organizer, clock, settings.PORTAL_COPIES_DIR, hold_ensemble=True)
    live.add_copy()
    live.tick(JUST_AFTER_TWO)
    assert step(organizer, COPY) == ("waiting", "See the public hub")


def test_a_held_ensemble_is_mailed_at_once_and_stays_in_view_while_it_is_overdue(organizer, clock, tmp_path):
    live = Live(organizer, clock, tmp_path, hold_ensemble=True)
    live.tick(JUST_AFTER_TWO)
    assert step(organizer, ENSEMBLE) == ("waiting", "Review and issue it")
    assert alerts(organizer) == [f"The ensemble of round {TWO} is held for you."]
    live.tick(AFTER_TWO)
    assert len(alerts(organizer)) == len(alerts(organizer)) == 2
    live.tick("2026-11-16T12:00Z")
    assert (week(organizer)["round"].key, step(organizer, ENSEMBLE)[0]) == (THREE, "overdue")
    api(organizer).put(at(f"rounds/{TWO}/ensemble/"), {"members": None, "issue": True}, format="json")
    assert step(organizer, ENSEMBLE) == ("waiting", "Review it")


def test_an_ensemble_that_no_worker_issues_is_overdue(live, workers):
    workers.hold()
    live.tick("2026-11-12T00:01Z")
    assert week(live.organizer)["steps"][2].state == "waiting"
    live.clock(JUST_AFTER_TWO)
    assert alerts(live.organizer) == [f"The ensemble of round {TWO} should have been issued by now."]


def test_after_an_outage_the_portal_has_time_to_issue_before_it_is_overdue(live, workers):
    workers.hold()
    live.clock(JUST_AFTER_TWO)
    assert alerts(live.organizer) == []
    live.tick()
    assert (step(live.organizer, ENSEMBLE)[0], alerts(live.organizer)) == ("waiting", [])


@pytest.mark.parametrize(
    ("left_out", "reason"), [("AB", "None of the models that have"), ("A", "It has 1 member, and needs 2.")]
)
def test_an_ensemble_with_too_few_members_says_so_at_once(live, left_out, reason):
    change(live, listed(live)["Ensemble"]["id"], least_members=2)
    for name in left_out:
        change_enrollment(live.organizer, live.models[name], in_ensemble=False, reason="Why")
    live.tick("2026-11-12T00:01Z")
    (alert,) = alerts(live.organizer)
    assert f"cannot be issued. {reason}" in alert


def test_an_older_round_that_is_open_or_closes_later_is_passed_over(live):
    live.tick(AFTER_TWO)
    extend(live.organizer, live.models["A"], "2026-11-15T00:00Z", ONE)
    for moment in ("2026-11-14T12:00Z", "2026-11-15T01:00Z"):
        live.tick(moment)
        assert week(live.organizer)["round"].key == THREE


def test_an_ensemble_waits_for_an_extension_and_for_publishing(live):
    extend(live.organizer, live.models["A"], "2026-11-13T00:00Z", TWO)
    live.tick(JUST_AFTER_TWO)
    assert step(live.organizer, ENSEMBLE) == ("waiting", "Review it")
    page = browser(live.organizer).get("/admin/run/tiny/").text
    assert f"Round {TWO} closed on" in page and "An extension keeps it private until" in page
    unpublish(live.organizer, "forecasts")
    live.tick(AFTER_TWO)
    assert (step(live.organizer, ENSEMBLE), alerts(live.organizer)) == (("waiting", "Publish forecasts"), [])


def test_a_copy_is_offered_and_is_overdue_while_it_fails(live):
    assert step(live.organizer, COPY) == ("waiting", "Set up a copy")
    live.add_copy()
    (live.folder / output("A-A", TWO)).write_text("In the way")
    live.tick(AFTER_TWO)
    assert step(live.organizer, COPY) == ("overdue", "Update it now")
    (live.folder / output("A-A", TWO)).unlink()
    browser(live.organizer).post(week(live.organizer)["steps"][3].button.url)
    assert step(live.organizer, COPY) == ("done", "See the public hub")


def test_a_round_that_closed_long_ago_is_no_news(organizer, later):
    later("2026-11-01T00:00Z")
    Weekly(organizer)
    later("2026-12-01T00:00Z")
    assert alerts(organizer) == []
