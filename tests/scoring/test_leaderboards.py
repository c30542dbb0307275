import numpy as np
import pytest

from challenges.edits.loading import update_challenge
from core.models import AuditEntry
from formats.grid import Grid
from formats.writers import forecast_csv
from scoring import tasks
from scoring.models import Scorecard
from tests.support import (
    FIRST,
    SECOND,
    THIRD,
    api,
    at,
    board,
    body,
    browser,
    file,
    forecast,
    load_truth,
    mail_to,
    matrix,
    publish,
    rows_of,
    tiny,
    truth,
    upload,
)


def log_score(challenge, seed, bins=(0, 1, 2, 0, 11, 1)):
    return np.log(matrix(Grid(challenge.definition, FIRST), seed)[range(len(bins)), np.add(bins, 1)]).mean()


def test_loading_truth_ranks_the_models_with_intervals_and_gaps(challenge, rivals, organizer):
    assert api(organizer).get(at("leaderboard/")).json()["truth_version"] is None
    assert load_truth(organizer, truth(challenge)).status_code == 201
    first, second = board(organizer, f"round={FIRST}").values()
    best, worst = sorted((log_score(challenge, seed) for seed in range(2)), reverse=True)
    assert [(row["rank"], row["n"], row["scores"]["log_score"]) for row in (first, second)] == [
        (1, 6, pytest.approx(best)),
        (2, 6, pytest.approx(worst)),
    ]
    assert first["intervals"]["log_score"][0] < best < first["intervals"]["log_score"][1]
    assert second["gap_interval"][0] < second["gap"] == pytest.approx(worst - best)


def test_a_forecast_accepted_after_the_truth_is_scored_and_carries_forward(
    challenge, rivals, owner, organizer
):
    load_truth(organizer, truth(challenge))
    upload(owner, forecast(challenge, seed=7), THIRD)
    tasks.refresh()
    assert Scorecard.objects.exclude(key="truth").count() == 3
    scores = [
        board(organizer, f"round={key}")["Owner-model"]["scores"]["log_score"]
        for key in (SECOND, "2030-07-31", "")
    ]
    old, new = log_score(challenge, 0), log_score(challenge, 7)
    assert scores == pytest.approx([old, new, (old + new) / 2])


def test_without_carrying_forward_a_missing_round_has_no_score_and_a_wrong_certainty_ranks_last(
    make_challenge, join, owner, other, organizer
):
    challenge = make_challenge("binary", eligibility={"rounds": "first", "description": "no"})
    grid = Grid(challenge.definition, FIRST)
    for team, values in ((owner, np.zeros((12, 1))), (other, matrix(grid))):
        join(challenge, team)
        upload(team, forecast_csv(grid, values).encode())
    load_truth(organizer, truth(challenge))
    rows = board(organizer, "target=Ae. aegypti")
    assert (
        rows["Owner-model"]["scores"]["log_score"],
        rows["Owner-model"]["rank"],
        rows["Owner-model"]["n"],
    ) == ("-Infinity", 2, 6)
    assert board(organizer, f"round={SECOND}") == {}
    assert "−∞" in browser(organizer).get("/admin/run/tiny/results/").text


def test_teams_see_no_score_until_it_is_published(challenge, rivals, owner, organizer):
    load_truth(organizer, truth(challenge))
    paths = (at("leaderboard/"), f"/api/v1/submissions/{rivals[0].submissions.get().pk}/scores/")
    assert [api(owner).get(path).json()["code"] for path in paths] == ["not_published"] * 2
    publish(organizer, "scores")
    assert api(owner).get(paths[1]).json()["scores"]["log_score"] == pytest.approx(log_score(challenge, 0))
    assert len(mail_to(owner, "results are published")) == 1


def test_the_old_board_stays_whole_while_new_truth_is_scored(challenge, rivals, organizer, workers):
    load_truth(organizer, truth(challenge))
    before = board(organizer)
    workers.hold()
    assert load_truth(organizer, truth(challenge, [0] * 6)).status_code == 202
    during = api(organizer).get(at("leaderboard/?wait=0")).json()
    assert (during["truth_version"], during["up_to_date"], during["scoring"]["done"]) == (1, False, 0)
    assert during["rows"] == list(before.values())
    workers.release()
    assert board(organizer)["Owner-model"]["scores"]["log_score"] == pytest.approx(
        log_score(challenge, 0, [0] * 6)
    )


def test_truth_is_previewed_versioned_and_rolled_back(challenge, rivals, organizer):
    load_truth(organizer, truth(challenge), final=True)
    before = board(organizer)
    changes = load_truth(organizer, truth(challenge, [0, 1, 9]), preview=True).json()["preview"]["changes"]
    assert (changes["changed"], changes["removed"], changes["examples"]) == (
        1,
        3,
        ["New Mexico-Dona Ana, 2030: 7 to 9"],
    )
    refused = load_truth(organizer, b"fips,year,count\n1001,1999,1\n")
    assert (refused.status_code, refused.json()["errors"][0]["code"], challenge.truth_versions.count()) == (
        422,
        "no_matching_cells",
        1,
    )
    load_truth(organizer, truth(challenge, [0, 1, 9]))
    assert board(organizer, f"round={FIRST}")["Owner-model"]["n"] == 3
    restored = api(organizer).post(at("truth/1/rollback/"), {"reason": "Wrong file"}).json()
    assert (restored["truth_version"], restored["final"], board(organizer)) == (3, True, before)


def test_the_admin_maps_columns_without_a_second_upload(challenge, rivals, organizer):
    client = browser(organizer)
    preview = client.post(
        "/admin/run/tiny/truth/", {"file": file(b"Location,Year,Severe\n48201,2030,4\n")}
    ).url
    assert "cannot be loaded as it is" in client.get(preview).text
    form = {"role:Severe": "count", "missing_is_zero": "on", "apply": ""}
    updated = client.post(preview, form).url
    assert not challenge.truth_versions.exists()
    client.post(updated, form)
    assert board(organizer, f"round={FIRST}")["Owner-model"]["n"] == 6


def test_a_later_load_adds_to_the_history_and_corrects_it(challenge, organizer):
    load_truth(organizer, b"fips,year,count\n1001,2028,1\n1001,2029,2\n1001,2030,3\n")
    load_truth(organizer, b"fips,year,count\n1001,2029,5\n48201,2030,4\n")
    kept = challenge.truth_versions.first().read()
    kept = kept.of(challenge.definition.questions[0])
    assert dict(zip(kept.periods.tolist(), kept.values.tolist(), strict=True)) == {-2: 1, -1: 5, 0: 4}


def test_excluded_cells_are_not_scored_until_the_exclusion_is_lifted(challenge, rivals, organizer):
    load_truth(organizer, truth(challenge))
    excluded = (
        api(organizer).post(at("exclusions/"), {"location": "51019", "reason": "Reporting fault"}).json()
    )
    assert board(organizer)["Owner-model"]["scores"]["log_score"] == pytest.approx(
        log_score(challenge, 0, (0, 1, 2, 0, 11))
    )
    assert AuditEntry.objects.get(action="cells excluded").reason == "Reporting fault"
    api(organizer).delete(at(f"exclusions/{excluded['id']}/"))
    assert board(organizer)["Owner-model"]["n"] == 24


def test_changing_the_floor_rescores(challenge, rivals, organizer):
    load_truth(organizer, truth(challenge))
    update_challenge(challenge, tiny(scoring={"floor": -0.01}), organizer)
    assert [(row["rank"], row["scores"]["log_score"]) for row in board(organizer).values()] == [
        (1, pytest.approx(-0.01))
    ] * 2


def test_ensembles_and_baselines_appear_when_a_round_closes_and_follow_their_inputs(
    challenge, rivals, organizer, clock
):
    load_truth(
        organizer, truth(challenge) + b"Texas-Harris,Total WNV neuroinvasive disease cases,2029-12-31,50\n"
    )
    assert len(board(organizer)) == 2
    clock("2030-05-02T00:00Z")
    tasks.refresh()
    rows = board(organizer, f"round={FIRST}")
    built = {name: (row["rank"], row["n"]) for name, row in rows.items() if not row["competing"]}
    assert built == {
        "Ensemble": (None, 6),
        "Baseline: history": (None, 1),
        "Baseline: equal probabilities": (None, 6),
        "Baseline: always absent": (None, 6),
    }
    assert rows["Baseline: equal probabilities"]["scores"]["log_score"] == pytest.approx(np.log(1 / 15))
    mean = (matrix(Grid(challenge.definition, FIRST), 0) + matrix(Grid(challenge.definition, FIRST), 1)) / 2
    values = [
        float(row[-1]) for row in rows_of(api(organizer).get(at(f"rounds/{FIRST}/ensemble.csv")).content)[1:]
    ]
    assert values == pytest.approx(mean.ravel())
    api(organizer).patch(f"/api/v1/enrollments/{rivals[1].pk}/", {"in_ensemble": False}, format="json")
    assert board(organizer)["Ensemble"]["scores"]["log_score"] == pytest.approx(log_score(challenge, 0))


@pytest.mark.parametrize(
    ("by", "groups"),
    [("round", 4), ("target", 1), ("horizon", 1), ("state", 6), ("location", 6), ("occurred", 2)],
)
def test_a_breakdown_adds_up_to_the_whole(challenge, rivals, organizer, by, groups):
    load_truth(organizer, truth(challenge))
    rows = [
        row
        for row in rows_of(body(api(organizer).get(at(f"exports/breakdown.csv?by={by}"))))
        if row[0] == "Owner-model"
    ]
    assert len(rows) == groups
    assert sum(int(row[3]) * float(row[4]) for row in rows) / 24 == pytest.approx(log_score(challenge, 0))


def test_the_organizer_is_warned_while_a_round_with_truth_is_open(challenge, rivals, organizer, clock):
    load_truth(organizer, truth(challenge))
    assert "still open" in browser(organizer).get("/admin/run/tiny/results/").text
    clock("2031-01-01T00:00Z")
    assert "still open" not in browser(organizer).get("/admin/run/tiny/results/").text


def test_tidying_deletes_only_what_is_superseded(challenge, rivals, organizer, clock):
    for count in range(3):
        load_truth(organizer, truth(challenge, [count] * 6))
    before = body(api(organizer).get(at("exports/scores.csv")))
    clock("2030-04-05T00:00Z")
    tasks.tidy()
    assert (
        Scorecard.objects.exclude(key="truth").count(),
        body(api(organizer).get(at("exports/scores.csv"))),
    ) == (4, before)
