import hashlib
import io
import json
import zipfile

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from core import files
from exchange.importing.archives import import_archive
from formats.kinds.averages import median_of_present, medians_without_each
from formats.kinds.quantiles import Quantiles
from scoring import tasks
from scoring.models import BuiltForecast
from scoring.runs.evaluation import evaluate_now
from tests.hubs.hub import FIRST, METADATA, Hub, rows
from tests.promises.samples import read_rows
from tests.scoring.ensembles import choose, value
from tests.scoring.weekly import ONE, PLACES, THREE, TWO, series
from tests.support import (
    api,
    at,
    body,
    browser,
    change_enrollment,
    load_truth,
    move,
    publish,
    table,
    tiny,
    upload,
)


def test_members_are_chosen_round_by_round(make_trio, organizer):
    season = make_trio()
    for name, number in (("A", 1), ("C", 5)):
        season.send(name, TWO, number)
    assert choose(organizer, ["a", "B"]).json()["issued_at"] is None
    assert (value(season), value(season, round=TWO)) == (11.5, 3)
    assert choose(organizer, ["Z"]).json()["code"] == "unknown_model"


def test_an_ensemble_that_has_been_public_keeps_its_values_and_members(make_trio, organizer):
    season = make_trio()
    publish(organizer, "forecasts")
    issued = season.get(f"rounds/{ONE}/ensemble/", None).json()
    change_enrollment(organizer, season.models["C"], in_ensemble=False)
    change_enrollment(organizer, season.models["B"], status="rejected")
    season.send("A", ONE, 20)
    season.observe(10, 10)
    assert season.get(f"rounds/{ONE}/ensemble/", None).json() == issued
    assert (issued["members"], value(season, viewer=None), season.rows()["Ensemble"]["scores"]["wis"]) == (
        ["A", "B", "C"],
        13,
        3,
    )


def test_a_reissue_needs_a_reason_is_listed_and_leaves_the_earlier_issue_readable(
    make_trio, organizer, later
):
    season = make_trio()
    publish(organizer, "forecasts")
    assert (choose(organizer, ["A"]).status_code, value(season)) == (400, 13)
    for _ in range(2):
        answer = choose(organizer, ["A"], reason="C had the wrong unit").json()
    later("2026-12-09T00:00Z")
    tasks.tidy()
    assert (answer["issue"], value(season, viewer=None), value(season, "issue=1", viewer=None)) == (2, 10, 13)
    assert "An ensemble was reissued" in season.get("changes/", None).text


def test_an_issue_outlives_the_loss_of_its_file(make_trio, organizer):
    season = make_trio()
    publish(organizer, "forecasts")
    files.discard(BuiltForecast.objects.get(issue=1).matrix)
    season.send("B", ONE, 99)
    assert value(season) == 13


def test_a_held_ensemble_is_private_until_an_outlier_is_left_out_and_it_is_issued(make_trio, organizer):
    season, client, page = (
        make_trio(hold_ensemble=True),
        browser(organizer),
        f"/admin/run/tiny/rounds/{ONE}/ensemble/",
    )
    for name, number in (("D", 11), ("E", 12)):
        season.send(name, ONE, number)
    publish(organizer, "forecasts")
    assert season.get(f"rounds/{ONE}/ensemble.csv", None).json()["code"] == "not_issued"
    assert "Ensemble" not in {row["model"] for row in table(season.get("exports/forecasts.csv", None))}
    assert [name for _, name, _, standing in client.get(page).context["rows"] if standing.is_outlier] == ["C"]
    client.post(page, {"leave_out": season.models["C"].pk})
    client.post(page, {"issue": ""})
    assert value(season, viewer=None) == 11.5


def test_issuing_waits_for_an_import(make_weekly, organizer, tmp_path, monkeypatch):
    season, folder = make_weekly(), tmp_path / "archive"
    publish(organizer, "forecasts")
    folder.mkdir()
    for model, number in (("A", 10), ("B", 20)):
        (folder / f"{ONE}_{model}.csv").write_bytes(season.file(ONE, number))
    monkeypatch.setattr("exchange.importing.batches._FILES", 1)
    import_archive(season.challenge, folder, lambda line: evaluate_now(season.challenge))
    tasks.refresh()
    assert (value(season, viewer=None), BuiltForecast.objects.exclude(issue=None).count()) == (15, 1)


def test_issuing_waits_for_a_file_that_came_in_time(make_trio, organizer, owner, join, clock, workers):
    clock("2026-11-04T23:59:00Z")
    season = make_trio()
    join(season.challenge, owner)
    publish(organizer, "forecasts")
    workers.hold()
    upload(owner, season.file(ONE, 11), ONE, wait=0)
    clock("2026-11-05T00:00:01Z")
    assert season.get(f"rounds/{ONE}/ensemble.csv", None).status_code == 404
    workers.release()
    assert value(season, viewer=None) == 12


def test_counts_can_be_rounded_outward(make_weekly):
    season = make_weekly(round_outward=True)
    season.send("A", ONE, 10.5)
    assert [row["value"] for row in table(season.get(f"rounds/{ONE}/ensemble.csv"))[:3]] == ["10", "11", "11"]


@pytest.mark.parametrize("targets", [["cases", "deaths"], ["deaths", "cases"]])
def test_the_order_of_a_questions_targets_does_not_decide_its_rounding(targets):
    named = [{"name": name} for name in targets]
    definition = tiny("quantiles", targets=named, scoring={"round_outward": ["deaths"]})
    assert Quantiles(definition.questions[0]).is_rounded_outward


def test_the_designated_models_are_the_members_for_their_targets(workers, clock, organizer, tmp_path):
    hub = Hub(tmp_path / "hub")
    hub.schema["properties"]["designated_targets"] = {}
    fields = {"a": "true", "b": "false", "c": "true\ndesignated_targets: [trend]"}
    for name, designated in fields.items():
        hub.add(rows(), model=f"Owl-{name}")
        hub.files[f"model-metadata/Owl-{name}.yml"] = METADATA.replace("wise", name).replace(
            "true", designated
        )
    hub.add(rows(), model="Owl-d").run()
    members = [
        api(organizer).get(at(f"rounds/{FIRST}/ensemble/?target={target}")).json()["members"]
        for target in ("hosp", "trend")
    ]
    assert members == [["Owl-a"], ["Owl-a", "Owl-c"]]


def test_a_members_influence_is_what_the_ensemble_loses_without_it(make_trio):
    season = make_trio()
    season.observe(10, 10)
    gains = {row["model"]: row["gain"] for row in season.get("influence/").json()["results"]}
    assert gains == {"A": 243.5, "B": 242, "C": -1.5}


@given(arrays(float, (4, 3, 2), elements=st.one_of(st.just(np.nan), st.integers(0, 5).map(float))))
def test_the_medians_without_each_model_are_those_of_the_others(forecasts):
    slow = [median_of_present(np.delete(forecasts, at, axis=0)) for at in range(4)]
    np.testing.assert_array_equal(medians_without_each(forecasts), slow)


def baseline(season, round):
    found = table(season.get(f"exports/forecasts.csv?round={round}&locations=Texas"))
    return [float(row["value"]) for row in found if row["model"] == "Baseline: no change"]


@pytest.fixture
def watched(make_weekly, organizer, clock):
    """Texas is known to have had 10, 14, 10, 14 and 10 when the second round closes."""
    clock("2026-11-10T00:00Z")
    season = make_weekly(no_change=True)
    for round in (ONE, TWO, THREE):
        season.send("A", round, 5)
    load_truth(organizer, series({"Texas": [10, 14, 10, 14, 10], "Utah": [9, 0, 9, 0, 1]}, "2026-10-10"))
    clock("2026-11-12T00:00Z")
    publish(organizer, "forecasts")
    return season


def test_the_no_change_baseline_is_the_last_known_value_with_the_spread_of_past_changes(watched):
    assert baseline(watched, ONE) == []
    one_step, two_steps = np.reshape(baseline(watched, TWO), (2, 3)).tolist()
    assert (one_step, two_steps[1]) == ([6, 10, 14], 10)
    assert two_steps[0] in (2, 10)
    assert min(float(row["value"]) for row in table(watched.get("exports/forecasts.csv"))) == 0


def test_the_no_change_baseline_is_as_private_as_the_truth(watched):
    assert "no change" not in body(watched.get("exports/forecasts.csv", None)).decode()


news = st.lists(st.integers(0, 99), min_size=6, max_size=7)


@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(news, st.sampled_from([{}, {"as_of": "2026-11-25"}, {"history": True}]), st.integers(0, 99))
def test_nothing_learned_after_a_round_closed_changes_its_baseline_or_its_issued_ensemble(
    watched, organizer, values, fields, late
):
    before = baseline(watched, TWO)
    assert (
        load_truth(organizer, series(dict.fromkeys(PLACES, values), "2026-10-10"), **fields).status_code
        == 201
    )
    watched.send("B", TWO, late)
    assert (baseline(watched, TWO), value(watched, round=TWO)) == (before, 5)


def unzipped(response):
    with zipfile.ZipFile(io.BytesIO(body(response))) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_the_download_takes_every_value_of_a_repeated_parameter(make_trio):
    season = make_trio()
    season.observe(11, 12)
    found = unzipped(season.get("leaderboard.zip?locations=Ohio&locations=Utah"))
    assert json.loads(found["selection.json"])["selection"]["locations"] == ["Ohio", "Utah"]
    assert {row["location"] for row in read_rows(found["scores.csv"])} == {"Ohio", "Utah"}


def test_the_boards_form_keeps_every_value_of_a_repeated_parameter(make_trio, organizer):
    make_trio().observe(11, 12)
    publish(organizer, "scores", "truth")
    page = browser().get("/challenges/tiny/results/?locations=Ohio&locations=Utah")
    assert 'name="locations" value="Ohio,Utah"' in page.text


def test_one_download_holds_all_that_is_needed_to_check_a_board(make_trio, organizer):
    season = make_trio()
    season.observe(11, 12)
    publish(organizer, "scores")
    assert "forecasts.csv" not in unzipped(season.get("leaderboard.zip", None))
    publish(organizer, "forecasts", "truth")
    found = unzipped(season.get("leaderboard.zip?horizons=2&without=Utah", None))
    sums = dict(line.split("  ")[::-1] for line in found.pop("SHA256SUMS").decode().splitlines())
    assert sums == {name: hashlib.sha256(data).hexdigest() for name, data in found.items()}
    assert json.loads(found["selection.json"])["selection"]["without"] == ["Utah"]
    forecasts, truth, board = (
        read_rows(found[f"{name}.csv"]) for name in ("forecasts", "truth", "leaderboard")
    )
    observed = {(row["location"], row["target_end_date"]): float(row["observed"]) for row in truth}
    for row in board:
        own = [f for f in forecasts if f["model"] == row["model"]]
        errors = [abs(float(f["value"]) - observed[f["location"], f["target_end_date"]]) for f in own]
        assert (len(errors), np.mean(errors)) == (9, pytest.approx(float(row["wis"])))


def test_influence_passes_over_an_issue_that_a_member_has_left(make_trio, organizer):
    season = make_trio()
    season.observe(10, 10)
    publish(organizer, "forecasts")
    assert season.get("influence/").json()["results"]
    change_enrollment(organizer, season.challenge.enrollments.first(), status="rejected")
    assert season.get("influence/").json()["results"] == []


def test_a_window_that_stays_open_teaches_the_baseline_nothing(watched, organizer, clock):
    before = baseline(watched, ONE)
    move(organizer, "2027-06-01T00:00Z", ONE)
    clock("2027-03-01T00:00Z")
    load_truth(organizer, series({place: [70, 80, 90] for place in PLACES}, "2026-10-17"))
    clock("2027-06-02T00:00Z")
    tasks.refresh()
    assert baseline(watched, ONE) == before
