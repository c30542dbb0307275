"""An import and a scoring that are shared among processes give what one process gives."""

import pytest
from django.core.files.storage import default_storage
from django.core.management import CommandError

from challenges.edits.loading import update_challenge
from challenges.models import Challenge
from core import files
from exchange.importing import batches, hub_forecasts
from formats.definition_files import build_definition
from scoring.models import BuiltForecast, Scorecard
from scoring.runs import evaluation, rescoring
from scoring.runs.evaluation import evaluate_now
from submissions.counting import candidates
from submissions.intake import withdraw_for_team
from submissions.judging import store_matrices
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
    stored = Submission.objects.filter(round__challenge__slug=slug).order_by("pk").values_list(*fields)
    board = api(organizer).get(f"/api/v1/challenges/{slug}/leaderboard/?target=hosp").json()["rows"]
    return report | {"slug": ""}, list(stored), [(row["model"], row["n"], row["scores"]) for row in board]


def test_helpers_change_no_verdict_and_no_score(hub, organizer, request):
    alone = outcome(hub, organizer, "alone")
    helper = request.getfixturevalue("helped")
    assert outcome(hub, organizer, "shared") == alone
    assert set(helper.functions) == {"read_stored_files", "build_batch", "score_batch"}
    assert {"Ensemble", MODEL} <= {model for model, _, _ in alone[2]}


def test_a_thread_changes_no_verdict_and_no_score(hub, organizer, monkeypatch):
    alone = outcome(hub, organizer, "alone")
    monkeypatch.setattr("core.parallel.BATCHES_AHEAD", 2)
    monkeypatch.setattr("exchange.importing.batches._FILES", 1)
    monkeypatch.setattr("scoring.runs.building._ROUNDS_IN_A_BATCH", 1)
    monkeypatch.setattr("scoring.runs.evaluation._FORECASTS_IN_A_BATCH", 1)
    assert outcome(hub, organizer, "shared") == alone


def test_an_imported_file_has_the_matrix_and_fields_of_an_upload(hub, helped):
    hub.run()
    submission = Submission.objects.get(enrollment__model=MODEL, round__key=SECOND)
    expected = store_matrices(submission.forecast())
    assert files.load(submission.matrix) == files.load(expected.pop("matrix"))
    assert {name: getattr(submission, name) for name in expected} == expected


def test_batches_whose_results_are_thrown_away_leave_no_file_without_its_row(hub, helped, monkeypatch):
    send = helped.send

    def send_twice(function, arguments):
        send(function, arguments)
        return send(function, arguments)

    monkeypatch.setattr(helped, "send", send_twice)
    hub.run()
    named = {
        "forecasts": Submission.objects.values_list("matrix", flat=True),
        "built": BuiltForecast.objects.values_list("matrix", flat=True),
        "scores": Scorecard.objects.values_list("file", flat=True),
    }
    for folder, names in named.items():
        assert {f"{folder}/{name}" for name in default_storage.listdir(folder)[1]} == set(names)


def test_a_run_scores_a_model_itself_if_its_batch_met_other_inputs(hub, organizer, monkeypatch):
    alone = outcome(hub, organizer, "alone")
    monkeypatch.setattr(evaluation, "score_batch", lambda truth_card_id, keys: 0)
    assert outcome(hub, organizer, "unscored") == alone


def test_scoring_is_shared_by_what_has_changed_and_not_by_what_is_stored(hub, monkeypatch):
    efforts, effort = {}, rescoring.Rescoring.effort
    monkeypatch.setattr(rescoring, "_EFFORT_OF_STORING", 0)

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
    assert rescoring.score_batch(card.pk, ["ensemble"]) == 1
    Scorecard.objects.filter(pk=card.pk).update(fingerprint="of another definition")
    assert rescoring.score_batch(card.pk, ["ensemble"]) == 0


def test_what_a_helper_builds_from_inputs_that_have_changed_is_not_used(hub, helped, organizer):
    hub.run()
    challenge = Challenge.objects.get()
    model, first = challenge.enrollments.get(model=MODEL), challenge.rounds.get(key=FIRST)
    BuiltForecast.objects.update(fingerprint="")
    challenge.inputs_changed(urgent=False)

    def withdraw():
        if model.submissions.filter(round=first, withdrawn_at=None):
            withdraw_for_team(model, first, organizer, "Sent by mistake")

    helped.before_batch = withdraw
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


def test_a_file_checked_by_rules_that_have_since_changed_is_checked_again(hub, helped):
    hub.files = {name: data for name, data in hub.files.items() if not name.startswith("model-output")}
    hub.add([row | {"note": "x"} for row in rows()]).add(rows(SECOND), SECOND)

    def allow_extra_columns():
        fields = (challenge := Challenge.objects.get()).definition.model_dump()
        fields["checks"]["extra_columns"] = "warn"
        update_challenge(challenge, build_definition(fields), None)

    helped.after_batch = allow_extra_columns
    hub.run()
    codes = {problem["code"] for problem in Submission.objects.get(round__key=FIRST).warnings}
    assert codes & {"extra_column", "forbidden_column"} == {"extra_column"}
