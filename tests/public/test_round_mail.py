"""The mail that tells a team how it did."""

import pytest

from challenges.edits.loading import create_challenge
from formats.writers import template_csv
from portal import tasks
from scoring import tasks as scoring_tasks
from teams.accounts import set_alias_use
from tests.scoring.seasons import definition_of
from tests.scoring.test_overdue_truth import ROUNDS, Hub
from tests.scoring.weekly import ONE, PLACES, TWO, Weekly, series
from tests.support import browser, edit_yaml, forecast, load_truth, mail_to, publish, truth, unpublish, upload


def want(team):
    assert browser(team).post("/team/", {"wants_results": "on"}).status_code == 302


def mails(team):
    tasks.tell_teams()
    return mail_to(team, "how you did")


@pytest.fixture
def season(organizer, owner, join, clock):
    """The owner has sent 10, 10, 40 and 13 for the first round, and two others 20 and 30."""
    clock("2026-11-01T12:00Z")
    season = Weekly(organizer)
    join(season.challenge, owner)
    upload(owner, season.file(ONE, [10, 10, 40, 13]), ONE)
    season.rival = season.send("Rival", ONE, 20)
    season.send("Third", ONE, 30)
    clock("2026-11-09T12:00Z")
    publish(organizer, "scores", "truth")
    return season


def test_it_says_how_the_model_did_and_where_it_missed_most(season, owner):
    want(owner)
    assert mails(owner) == []
    season.observe(12)
    (mail,) = mails(owner)
    assert mail.subject.endswith(f"round {ONE}")
    assert "Your mean WIS is 8.25 in 4 cells (lower is better). That is rank 2 of 3." in mail.body
    assert "you did better than the ensemble, by 2.25." in mail.body
    misses = [line for line in mail.body.splitlines() if line.startswith("- ")]
    assert [miss.split(".")[0] for miss in misses] == ["- Texas", "- Alabama", "- Ohio"]
    assert "about 40 admissions in the week ending 7 November 2026" in misses[0]
    assert misses[0].endswith("Observed: 12. WIS: 28.")
    assert "Rival" not in mail.body
    assert f"/results/?set=official&round={ONE}" in mail.body


def test_it_comes_at_the_first_scores_and_when_all_are_in_and_not_for_a_revision(season, owner, clock):
    want(owner)
    season.observe(12)
    mails(owner)
    season.observe(13)
    assert len(mails(owner)) == 1
    clock("2026-11-16T12:00Z")
    season.observe(13, 14)
    first, final = mails(owner)
    assert ("so far" in first.body, "so far" in final.body, "in 8 cells" in final.body) == (True, False, True)
    season.observe(13, 15)
    assert len(mails(owner)) == 2


def test_a_file_that_is_entered_after_later_news_gets_its_mail(season, owner, organizer, join, other, clock):
    want(other)
    enrollment = join(season.challenge, other)
    upload(other, season.file(TWO, 10), TWO)
    clock("2026-11-16T12:00Z")
    season.observe(12, 13)
    assert [mail.subject[-10:] for mail in mails(other)] == [TWO]
    upload(organizer, season.file(ONE, 12), ONE, enrollment=enrollment.pk, reason="It came by mail")
    scoring_tasks.refresh()
    assert [mail.subject[-10:] for mail in mails(other)] == [TWO, ONE]


@pytest.mark.parametrize(("targets", "count"), [(["Admissions", "Deaths"], 2), (["Admissions"], 1)])
def test_a_target_whose_truth_comes_later_gets_a_mail_if_the_team_forecasts_it(
    organizer, owner, join, clock, targets, count
):
    question = {"kind": "mean", "unit": "people", "optional": True}
    questions = [question | {"targets": [target]} for target in ("Admissions", "Deaths")]
    hub = Hub(organizer, clock, slug="other")
    hub.challenge = create_challenge(definition_of({}, PLACES, questions=questions), None, is_open=True)
    join(hub.challenge, owner)
    header, *lines = template_csv(hub.challenge.definition, ROUNDS[0]).splitlines()
    own = [line for line in lines if any(target in line for target in targets)]
    assert upload(owner, "\n".join([header, *own]).encode(), ROUNDS[0]).status_code == 201
    want(owner)
    publish(organizer, "scores")
    hub.go(2, hours_before=8)
    hub.load(2)
    assert len(mails(owner)) == 1
    hub.load(2, "Deaths")
    assert len(mails(owner)) == count


def test_a_team_gets_none_unless_it_asks_and_none_about_old_scores(season, owner, clock):
    season.observe(12)
    assert mails(owner) == []
    clock("2026-11-13T12:00Z")
    want(owner)
    assert mails(owner) == []


def test_it_waits_for_the_scores_to_be_published(season, owner, clock):
    want(owner)
    unpublish(season.organizer, "scores")
    season.observe(12)
    assert mails(owner) == []
    clock("2026-11-13T12:00Z")
    publish(season.organizer, "scores")
    assert len(mails(owner)) == 1


def test_it_gives_no_unpublished_truth_away(season, owner):
    want(owner)
    unpublish(season.organizer, "truth")
    season.observe(12)
    (mail,) = mails(owner)
    assert ("rank 2 of 3" in mail.body, "Texas" in mail.body, "Observed" in mail.body) == (True, False, False)


def test_it_says_nothing_of_an_open_round(season, owner):
    want(owner)
    upload(owner, season.file(TWO, 10), TWO)
    season.observe(12, 13)
    (mail,) = mails(owner)
    assert TWO not in mail.body


def test_it_waits_until_scoring_has_caught_up(season, owner, workers):
    want(owner)
    season.observe(1200)
    workers.hold()
    load_truth(season.organizer, series({place: [12] for place in PLACES}))
    assert mails(owner) == []
    workers.release()
    assert "WIS is 8.25" in mails(owner)[0].body


def test_one_mail_has_all_of_a_teams_models_by_their_real_names(season, owner, join, organizer):
    want(owner)
    set_alias_use(owner, True)
    edit_yaml(organizer, "participation:\n", "participation:\n  several_models: true\n")
    second = join(season.challenge, owner, "Second")
    upload(organizer, season.file(ONE, 12), ONE, enrollment=second.pk, reason="It came by mail")
    season.observe(12)
    (mail,) = mails(owner)
    assert ("Owner-model, Admissions" in mail.body, "Second, Admissions" in mail.body) == (True, True)


@pytest.mark.parametrize("kind", ["binary", "bins"])
def test_the_worst_of_a_score_where_higher_is_better_is_the_lowest(
    make_challenge, join, owner, organizer, later, kind
):
    challenge = make_challenge(kind)
    join(challenge, owner)
    upload(owner, forecast(challenge))
    want(owner)
    later("2031-02-01T00:00Z")
    load_truth(organizer, truth(challenge))
    publish(organizer, "scores", "truth")
    (mail,) = mails(owner)
    lines = [line for line in mail.body.splitlines() if line.startswith("- ")][:3]
    scores = [float(line.rpartition(": ")[2].rstrip(".").replace("−", "-")) for line in lines]
    assert len(set(scores)) == 3 and scores == sorted(scores)
