"""Whatever is derived from an upload can be lost, and is made again."""

import pytest
from django.core.files.storage import default_storage

from core import files
from exchange.importing.archives import import_forecast
from scoring.models import BuiltForecast, Scorecard
from submissions.counting import counting
from submissions.models import Submission
from tests.support import FIRST, api, at, board, browser, file, forecast, load_truth, mail_to, truth
from web.uploads import Upload


def damage(name):
    with open(default_storage.path(name), "r+b") as stored:
        stored.truncate(100)


@pytest.fixture
def scored(challenge, rivals, organizer, later):
    later("2030-05-10T00:00Z")
    load_truth(organizer, truth(challenge))
    return board(organizer)


@pytest.mark.parametrize("lose", [files.discard, damage])
def test_a_lost_matrix_is_rebuilt_from_its_original(challenge, rivals, organizer, lose):
    import_forecast(
        challenge.rounds.first(),
        "Gappy",
        Upload("f.csv", b"".join(forecast(challenge).splitlines(True)[:-1])),
    )
    paths = [f"/api/v1/submissions/{row.pk}/forecast.json" for row in Submission.objects.all()]
    before = [api(organizer).get(path).content for path in paths]
    for row in Submission.objects.all():
        lose(row.matrix)
    assert load_truth(organizer, truth(challenge)).status_code == 201
    assert len(board(organizer)) == 3
    for row in Submission.objects.all():
        files.discard(row.original)
    assert [api(organizer).get(path).content for path in paths] == before


def test_an_original_that_now_gives_other_values_is_not_taken_for_the_matrix(challenge, rivals, organizer):
    own, others = (row.submissions.get() for row in rivals)
    files.discard(own.matrix)
    own.row().update(original=others.original)
    assert api(organizer).get(f"/api/v1/submissions/{own.pk}/forecast.json").json()["code"] == "file_lost"


@pytest.mark.parametrize("lose", [files.discard, damage])
def test_scoring_makes_lost_scores_and_ensembles_again(challenge, scored, organizer, lose):
    for name in [
        *Scorecard.objects.values_list("file", flat=True),
        *BuiltForecast.objects.values_list("matrix", flat=True),
    ]:
        lose(name)
    assert api(organizer).get(at("leaderboard/")).json()["code"] == "being_rebuilt"
    assert board(organizer) == scored


def test_one_models_lost_scores_are_noticed_among_the_others(scored, rivals, organizer):
    for name in Scorecard.objects.filter(key=rivals[1].pk).values_list("file", flat=True):
        files.discard(name)
    path = at(f"leaderboard/?round={FIRST}&locations=Texas-Harris")
    assert api(organizer).get(path).json()["code"] == "being_rebuilt"
    assert board(organizer) == scored


def test_a_page_that_meets_a_lost_ensemble_has_it_made_again(scored, organizer):
    before = api(organizer).get(at("map/")).json()
    files.discard(BuiltForecast.objects.get(key="ensemble").matrix)
    assert api(organizer).get(at("map/")).json()["code"] == "being_rebuilt"
    assert api(organizer).get(at("map/")).json() == before


def test_a_forecast_that_is_lost_with_its_original_is_reported_and_a_retry_scores_afresh(
    challenge, rivals, organizer
):
    lost = rivals[0].submissions.get()
    original = files.load(lost.original)
    files.discard(lost.matrix, lost.original)
    assert load_truth(organizer, truth(challenge)).status_code == 202
    run = challenge.evaluations.first()
    for _ in range(2):
        run.row().update(due_at=run.queued_at)
        run.wake()
    assert "is missing" in mail_to(organizer, "has failed")[0].body
    default_storage.save(lost.original, file(original))
    browser(organizer).post("/admin/scoring/evaluation/", {"action": "retry", "_selected_action": run.pk})
    assert len(board(organizer)) == 2


def test_a_counted_file_follows_its_matrix_when_that_is_rebuilt(challenge, rivals):
    first, second = (counting(challenge)[rivals[0].pk][FIRST] for _ in range(2))
    digest = first.forecast().digest
    files.discard(first.matrix)
    assert first.forecast().digest == digest
    rebuilt = rivals[0].submissions.get()
    files.discard(rebuilt.original)
    assert second.forecast().digest == digest
    assert first.matrix == second.matrix == rebuilt.matrix
