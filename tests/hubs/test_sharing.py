"""An import and a scoring that are shared among processes give what one process gives."""

import pytest
from django.core.files.storage import default_storage
from django.core.management import CommandError

from challenges.edits.loading import update_challenge
from challenges.models import Challenge
from core import spreading
from core.models import Part
from exchange.importing import batches, hub_forecasts
from formats.definition_files import build_definition
from scoring.models import BuiltForecast, Scorecard
from scoring.runs import rescoring
from scoring.runs.evaluation import evaluate_now
from submissions.counting import candidates
from submissions.intake import withdraw_for_team
from submissions.models import Submission
from tests.hubs.hub import FIRST, MODEL, SECOND, changed, importhub, rows
from tests.support import api


@pytest.fixture
def hub(hub, workers, clock):
    """Its second file brings a location that the config lacks, and its last cannot be read."""
    clock("2031-01-01T00:00Z")
    hub.add(rows(), model="a-first").add(changed(rows(scale=12), {"location": "US"}, location="72"))
    for at, model in enumerate(["a-first", MODEL, "z-last"]):
        hub.add(rows(SECOND, scale=9 + at), SECOND, model)
    return hub.add(b"nonsense", model="z-last").add_truth()


def outcome(hub, organizer, slug):
    report = importhub(hub.write(), f"--slug={slug}")
    fields = ("file_name", "received_at", "matrix_digest", "cells", "sent", "warnings", "is_faulty")
    files = Submission.objects.filter(round__challenge__slug=slug).order_by("pk").values_list(*fields)
    board = api(organizer).get(f"/api/v1/challenges/{slug}/leaderboard/?target=hosp").json()["rows"]
    return report | {"slug": ""}, list(files), [(row["model"], row["n"], row["scores"]) for row in board]


def test_helpers_change_no_verdict_and_no_score(hub, organizer, request):
    alone = outcome(hub, organizer, "alone")
    request.getfixturevalue("helped")
    offered = []
    create = Part.objects.create
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Part.objects, "create", lambda **row: offered.append(row["function"]) or create(**row))
        assert outcome(hub, organizer, "shared") == alone
    assert {name.rpartition(".")[2] for name in offered} == {"read_stored_files", "build_part", "score_part"}
    assert {"Ensemble", MODEL} <= {model for model, _, _ in alone[2]}


def test_scoring_is_shared_by_what_has_changed_and_not_by_what_is_stored(hub, monkeypatch):
    efforts, effort = {}, rescoring.Rescoring.effort
    monkeypatch.setattr(rescoring, "_EFFORT_OF_STORING", 0)
    monkeypatch.setattr("scoring.runs.evaluation.would_share", bool)

    def noted(own, entrant):
        return efforts.setdefault(entrant.enrollment and entrant.enrollment.model, effort(own, entrant))

    def after(changed_hub):
        efforts.clear()
        changed_hub.run()
        return efforts[MODEL]

    monkeypatch.setattr(rescoring.Rescoring, "effort", noted)
    assert [after(hub), after(hub.add(rows(SECOND, scale=30), SECOND)), after(hub.add_truth(25))] == [2, 1, 2]


def test_files_that_are_refused_or_read_again_leave_nothing_in_the_storage(hub, helped):
    hub.run()
    stored = {
        f"{folder}/{name}"
        for folder in ("originals", "forecasts")
        for name in default_storage.listdir(folder)[1]
    }
    assert stored == {name for pair in Submission.objects.values_list("original", "matrix") for name in pair}


def test_a_helper_scores_nothing_against_the_truth_of_another_definition(hub):
    hub.run()
    card = Scorecard.objects.get(key="truth")
    assert rescoring.score_part(card.pk, ["ensemble"]) == 1
    Scorecard.objects.filter(pk=card.pk).update(fingerprint="of another definition")
    assert rescoring.score_part(card.pk, ["ensemble"]) == 0


def test_what_a_helper_builds_from_inputs_that_have_changed_is_not_used(hub, helped, organizer, monkeypatch):
    hub.run()
    challenge = Challenge.objects.get()
    model, first = challenge.enrollments.get(model=MODEL), challenge.rounds.get(key=FIRST)
    BuiltForecast.objects.update(fingerprint="")
    challenge.inputs_changed(urgent=False)

    def withdraw_and_help(name, seconds):
        if model.submissions.filter(round=first, withdrawn_at=None):
            withdraw_for_team(model, first, organizer, "Sent by mistake")
        spreading.help_out()

    monkeypatch.setattr(spreading, "call_locally", withdraw_and_help)
    evaluate_now(challenge)
    planned = BuiltForecast.objects.filter(round=first, key="ensemble").exclude(fingerprint="").order_by("pk")
    assert [any(model.pk in ids for ids in built.members.values()) for built in planned] == [True, False]


def test_of_two_files_with_one_name_the_same_counts_after_every_run(hub):
    hub.add(rows(SECOND, scale=50), name=f"old/{SECOND}-{MODEL}.csv")
    counted = []
    for _ in range(3):
        hub.run()
        counted.append(candidates().filter(enrollment__model=MODEL, round__key=SECOND).first().sha256)
    assert len(set(counted)) == 1


@pytest.mark.parametrize("during", [(hub_forecasts, "with_strays"), (batches, "_file")])
def test_an_edit_during_an_import_stands_and_costs_no_file(hub, during, monkeypatch):
    function = getattr(*during)

    def edit_first(*arguments):
        challenge = Challenge.objects.get()
        if challenge.title != "Renamed":
            update_challenge(
                challenge, build_definition(challenge.definition.model_dump() | {"title": "Renamed"}), None
            )
        return function(*arguments)

    monkeypatch.setattr(*during, edit_first)
    assert (hub.run()["imported"], Challenge.objects.get().title) == (5, "Renamed")


def test_an_interrupted_import_leaves_no_file_without_its_row(hub, helped, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(batches, "_file", interrupt)
    with pytest.raises(CommandError, match="Interrupted"):
        hub.run()
    assert [default_storage.listdir(folder)[1] for folder in ("originals", "forecasts")] == [[], []]


def test_a_file_checked_by_rules_that_have_since_changed_is_checked_again(hub, helped, monkeypatch):
    hub.files = {name: data for name, data in hub.files.items() if not name.startswith("model-output")}
    hub.add([row | {"note": "x"} for row in rows()]).add(rows(SECOND), SECOND)

    def help_and_allow_extra_columns(name, seconds):
        spreading.help_out()
        fields = (challenge := Challenge.objects.get()).definition.model_dump()
        fields["checks"]["extra_columns"] = "warn"
        update_challenge(challenge, build_definition(fields), None)

    monkeypatch.setattr(spreading, "call_locally", help_and_allow_extra_columns)
    hub.run()
    codes = {problem["code"] for problem in Submission.objects.get(round__key=FIRST).warnings}
    assert codes & {"extra_column", "forbidden_column"} == {"extra_column"}
