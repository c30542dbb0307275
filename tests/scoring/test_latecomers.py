"""Files and withdrawals that the portal takes in after an ensemble's issue."""

import io
import re

import pytest
from django.core.management import CommandError, call_command
from django.utils import timezone

from challenges.models import Enrollment
from exchange.importing.hub import HubImport
from scoring import tasks
from scoring.ensembles.issuing import issues
from submissions.intake import submit_forecast, withdraw
from tests.hubs.hub import FIRST, METADATA, SECOND, Hub, rows
from tests.scoring.ensembles import choose, value
from tests.scoring.weekly import ONE, THREE, TWO
from tests.support import api, at, browser, publish, upload
from web.uploads import Upload


@pytest.mark.parametrize(("is_member", "median"), [(True, 12), (False, 13)])
def test_a_timely_file_that_is_stored_after_the_issue_makes_one_reissue(
    make_trio, organizer, owner, join, clock, is_member, median
):
    clock("2026-11-04T23:59:00Z")
    season = make_trio()
    enrollment, round = join(season.challenge, owner), season.challenge.rounds.get(key=ONE)
    Enrollment.objects.filter(pk=enrollment.pk).update(in_ensemble=is_member)
    publish(organizer, "forecasts")
    arrived = timezone.now()
    clock("2026-11-05T00:00:01Z")
    assert value(season, viewer=None) == 13
    clock("2026-11-05T00:00:02Z")
    submit_forecast(enrollment, round, Upload("a.csv", season.file(ONE, 11)), arrived)
    for second in (3, 4):
        clock(f"2026-11-05T00:00:0{second}Z")
        season.challenge.inputs_changed()
    assert value(season, viewer=None) == median
    assert ["arrived in time" in own.reason for own in issues(round)] == [True, False]
    # A reissue that changes nothing is no public change.
    assert ("An ensemble was reissued" in api().get(at("changes/")).text) is is_member


@pytest.mark.parametrize(
    ("handled", "medians"), [("2026-11-04T23:59:30Z", [13]), ("2026-11-05T00:00:09Z", [13, 12])]
)
def test_a_withdrawal_that_came_in_time_and_was_handled_after_the_issue_makes_one_reissue(
    make_trio, organizer, owner, join, clock, handled, medians
):
    clock("2026-11-04T23:59:00Z")
    season = make_trio()
    enrollment, round = join(season.challenge, owner), season.challenge.rounds.get(key=ONE)
    publish(organizer, "forecasts")
    upload(owner, season.file(ONE, 11), ONE)
    arrived = timezone.now()
    for moment in sorted([handled, "2026-11-05T00:00:05Z", "2026-11-05T00:00:20Z"]):
        clock(moment)
        if moment == handled:
            withdraw(enrollment, round, arrived)
        season.challenge.inputs_changed()
    assert [own.forecast().values(round.grid).max() for own in issues(round)] == medians


def test_a_withdrawal_that_came_after_the_issue_leaves_it(make_trio, organizer, clock):
    season = make_trio()
    publish(organizer, "forecasts")
    clock("2199-01-01T00:00Z")
    now = timezone.now()
    season.models["C"].submissions.update(withdrawn_at=now, withdrawal_handled_at=now)
    season.challenge.inputs_changed()
    assert value(season, viewer=None) == 13


@pytest.fixture
def import_more(tmp_path):
    """Adds a file to an archive, imports that, and gives what the command says to reissue."""

    def run(season, round, model, number):
        (tmp_path / "archive").mkdir(exist_ok=True)
        (tmp_path / "archive" / f"{round}_{model}.csv").write_bytes(season.file(round, number))
        call_command("importarchive", "tiny", tmp_path / "archive", stdout=(out := io.StringIO()))
        return "".join(re.findall(r"were imported: (.*?)\. It stays", out.getvalue()))

    return run


def test_an_import_names_an_ensemble_that_lacks_a_members_file_until_it_is_reissued(
    make_weekly, organizer, import_more
):
    season = make_weekly()
    publish(organizer, "forecasts")
    assert import_more(season, ONE, "A", 10) == ""
    assert import_more(season, ONE, "B", 20) == f"{ONE} (B)"
    assert (import_more(season, TWO, "A", 10), value(season, viewer=None)) == (f"{ONE} (B)", 10)
    choose(organizer, ["A", "B"], reason="B was missing")
    assert (import_more(season, THREE, "A", 10), value(season, viewer=None)) == ("", 15)


def test_an_import_does_not_name_an_ensemble_for_the_file_of_a_model_that_is_no_member(
    make_weekly, organizer, import_more
):
    season = make_weekly()
    import_more(season, ONE, "A", 10)
    choose(organizer, ["A"])
    publish(organizer, "forecasts")
    assert import_more(season, ONE, "B", 20) == ""
    assert import_more(season, ONE, "A", 11) == f"{ONE} (A)"


def test_a_reissue_that_changes_no_value_settles_the_file_too(make_trio, organizer, import_more):
    season = make_trio()
    publish(organizer, "forecasts")
    assert import_more(season, ONE, "C", 400) == f"{ONE} (C)"
    assert choose(organizer, None, reason="C was corrected").json()["issue"] == 1
    assert import_more(season, TWO, "A", 1) == ""


def test_a_late_file_that_carries_forward_is_named_in_later_rounds_too(make_weekly, organizer, import_more):
    season = make_weekly(carry_forward=True)
    publish(organizer, "forecasts")
    import_more(season, ONE, "A", 10)
    assert import_more(season, ONE, "B", 20) == f"{ONE} (B), {TWO} (B)"


@pytest.fixture
def hub(workers, clock, tmp_path):
    clock("2030-06-01T00:00Z")
    return Hub(tmp_path / "owls")


def names_a_round(report):
    return any("until you reissue" in note for note in report["notes"])


def test_the_review_page_names_a_late_model_until_every_question_has_it(hub, organizer):
    hub.add(rows()).run()
    publish(organizer, "forecasts")
    client, page = browser(organizer), f"/admin/run/tiny/rounds/{FIRST}/ensemble/"
    assert "came later" not in client.get(page).text
    hub.add(rows(scale=30), model="Owl-late").run()
    choose(organizer, None, FIRST, reason="One target", target="peak")
    assert ("came later, from Owl-late." in client.get(page).text, names_a_round(hub.run())) == (True, True)
    client.post(page, {"take_in": "", "reason": "Owl-late was missing"})
    questions = api(organizer).get(at(f"rounds/{FIRST}/ensemble/")).json()["questions"]
    assert [len(question["members"]) for question in questions] == [2] * 5
    assert ("came later" in client.get(page).text, names_a_round(hub.run())) == (False, False)


@pytest.fixture
def interrupted(hub, organizer, monkeypatch):
    """The first round has its files. The metadata that make Owl-new a member are still to come."""

    def stop(run):
        raise KeyboardInterrupt

    hub.files["model-metadata/Owl-wise.yml"] = METADATA
    hub.add(rows(SECOND), SECOND).run()
    hub.files["model-metadata/Owl-new.yml"] = METADATA.replace("wise", "new")
    hub.add(rows()).add(rows(scale=30), model="Owl-new")
    with monkeypatch.context() as patch, pytest.raises(CommandError):
        patch.setattr(HubImport, "_import_metadata", stop)
        hub.run()
    publish(organizer, "forecasts")
    tasks.refresh()
    return hub


def test_the_rounds_of_an_interrupted_import_are_issued_only_once_it_has_finished(interrupted):
    assert [api().get(at(f"rounds/{key}/ensemble/")).status_code for key in (FIRST, SECOND)] == [404, 200]
    assert not names_a_round(interrupted.run())
    assert api().get(at(f"rounds/{FIRST}/ensemble/")).json()["members"] == ["Owl-new", "Owl-wise"]


def test_an_organizer_is_told_why_a_round_waits_and_can_issue_it(interrupted, organizer):
    client, page = browser(organizer), f"/admin/run/tiny/rounds/{FIRST}/ensemble/"
    assert "has not finished" in client.get(page).text
    client.post(page, {"issue": ""})
    assert api().get(at(f"rounds/{FIRST}/ensemble/")).json()["members"] == ["Owl-wise"]


def test_a_model_that_is_designated_later_is_not_named_for_past_rounds(hub, organizer):
    hub.files["model-metadata/Owl-wise.yml"] = METADATA
    hub.files["model-metadata/Owl-new.yml"] = METADATA.replace("wise", "new").replace("true", "false")
    hub.add(rows()).add(rows(scale=30), model="Owl-new").run()
    publish(organizer, "forecasts")
    hub.files["model-metadata/Owl-new.yml"] = METADATA.replace("wise", "new")
    assert not names_a_round(hub.run())


def test_a_held_ensemble_never_reissues_itself(make_trio, organizer, owner, join, clock):
    clock("2026-11-04T23:59:00Z")
    season = make_trio(hold_ensemble=True)
    enrollment = join(season.challenge, owner)
    round = season.challenge.rounds.get(key=ONE)
    publish(organizer, "forecasts")
    arrived = timezone.now()
    clock("2026-11-05T00:00:01Z")
    choose(organizer, None, issue=True)
    clock("2026-11-05T00:00:02Z")
    submit_forecast(enrollment, round, Upload("a.csv", season.file(ONE, 11)), arrived)
    season.challenge.inputs_changed()
    assert (value(season, viewer=None), issues(round).count()) == (13, 1)
    assert (
        "came later, from Owner-model"
        in browser(organizer).get(f"/admin/run/tiny/rounds/{ONE}/ensemble/").text
    )


def test_the_portal_does_not_reissue_an_ensemble_that_would_have_no_member(
    make_weekly, organizer, owner, join, clock
):
    clock("2026-11-04T23:59:00Z")
    season = make_weekly()
    enrollment = join(season.challenge, owner)
    round = season.challenge.rounds.get(key=ONE)
    publish(organizer, "forecasts")
    upload(owner, season.file(ONE, 11), ONE)
    arrived = timezone.now()
    clock("2026-11-05T00:00:01Z")
    assert value(season, viewer=None) == 11
    clock("2026-11-05T00:00:02Z")
    withdraw(enrollment, round, arrived)
    assert (value(season, viewer=None), issues(round).count()) == (11, 1)
