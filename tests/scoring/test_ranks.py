"""Who ranks where, and against which baseline."""

import numpy as np
import pytest

from exchange.importing.archives import import_forecast
from formats.grid import Grid
from formats.writers import forecast_csv
from portal.closing import close_account
from results.audience import Results
from results.boards.leaderboards import leaderboard
from results.boards.scored import Scored
from results.selection import Selection
from teams.accounts import create_account
from tests.support import (
    FIRST,
    SECOND,
    THIRD,
    api,
    at,
    board,
    change_enrollment,
    forecast,
    load_file,
    load_truth,
    publish,
    save_form,
    table,
    tiny,
    truth,
    upload,
    withdraw,
)
from web.uploads import Upload

NO_PAPERWORK = {"description": "no"}


def sure_of(challenge, value):
    grid = Grid(challenge.definition, FIRST)
    return forecast_csv(grid, np.full_like(grid.template(), value)).encode()


@pytest.fixture
def field(make_challenge, join, owner, other, outsider, organizer, later):
    """The truth is 10 everywhere. Other misses it by 1, Owner by 2 and Outsider by 4."""

    def play(**scoring):
        challenge = make_challenge("quantiles", eligibility=NO_PAPERWORK, scoring=scoring)
        enrollments = [join(challenge, team) for team in (owner, other, outsider)]
        for enrollment, value in zip(enrollments, (12, 11, 14), strict=True):
            upload(enrollment.team, sure_of(challenge, value))
        later("2030-05-10T00:00Z")
        load_truth(organizer, truth(challenge, [10] * 6))
        return enrollments

    return play


def ranks(viewer):
    return [(name, row["rank"]) for name, row in board(viewer).items() if row["competing"]]


def skills(viewer):
    return {row["key"]: row["scores"]["scaled_relative_skill"] for row in board(viewer).values()}


@pytest.mark.parametrize("rank_by", ["wis", "wis_log1p", "ae_median", "log_score"])
def test_the_nearest_forecast_ranks_first_whichever_way_its_score_runs(field, organizer, rank_by):
    field(rank_by=rank_by)
    assert ranks(organizer) == [("Other-model", 1), ("Owner-model", 2), ("Outsider-model", 3)]


def test_gaps_are_from_the_best_eligible_model_and_ineligible_ones_follow_without_a_rank(field, organizer):
    change_enrollment(organizer, field()[1], eligible_override=False, reason="Two accounts")
    rows = [(name, row["rank"], row["gap"], row["gap_interval"]) for name, row in board(organizer).items()]
    assert rows[:4] == [
        ("Owner-model", 1, 0, [0, 0]),
        ("Outsider-model", 2, pytest.approx(2), pytest.approx([2, 2])),
        ("Other-model", None, pytest.approx(-1), pytest.approx([-1, -1])),
        ("Ensemble", None, pytest.approx(0), pytest.approx([0, 0])),
    ]


def test_a_rejected_enrollment_is_not_scored_and_leaves_the_ensemble(field, organizer):
    change_enrollment(organizer, field()[2], status="rejected")
    rows = board(organizer)
    assert "Outsider-model" not in rows
    assert rows["Ensemble"]["scores"]["wis"] == pytest.approx(1.5)


def test_the_ensemble_follows_a_replaced_file(field, organizer):
    enrollment = field()[0]
    upload(organizer, sure_of(enrollment.challenge, 13), enrollment=enrollment.pk, reason="By mail")
    assert board(organizer)["Ensemble"]["scores"]["wis"] == pytest.approx(3)


def test_the_named_baseline_scales_relative_skill(field, organizer):
    baseline = str(field(baseline="OWNER-model")[0].pk)
    answer = api(organizer).get(at("leaderboard/")).json()
    assert (answer["baseline"], answer["warnings"], skills(organizer)[baseline]) == (baseline, [], 1)


def test_a_named_baseline_that_is_not_enrolled_is_said_and_named_to_organizers_alone(
    field, organizer, client
):
    field(baseline="")
    assert api(organizer).get(at("leaderboard/")).json()["warnings"] == []
    assert "which is not enrolled" in save_form(organizer, "setup/scoring", scoring__baseline="no-body").text
    publish(organizer, "scores")
    (warning,) = api(organizer).get(at("leaderboard/")).json()["warnings"]
    assert "(no-body) has no scores here. 'Baseline: always absent' is used" in warning
    page = client.get("/challenges/tiny/results/").text
    assert ("has no scores here" in page, "no-body" in page) == (True, False)


def test_loadchallenge_says_that_the_baseline_is_not_enrolled(workers):
    assert "'cdc-histnb', which is not enrolled" in load_file(tiny("quantiles"))


def test_closing_the_baselines_account_changes_no_score_even_if_its_name_is_taken_again(
    field, owner, organizer, join
):
    challenge = field(baseline="Owner-model")[0].challenge
    before = skills(organizer)
    close_account(owner, organizer)
    load_truth(organizer, truth(challenge, [10] * 6))
    assert skills(organizer) == before
    heir = join(challenge, create_account("heir@example.org", "Heir"), "Owner-model")
    upload(heir.team, forecast(challenge, SECOND), SECOND)
    assert api(organizer).get(at("leaderboard/")).json()["baseline"] == str(owner.enrollments.get().pk)


def test_equal_scores_share_a_rank_and_stand_in_the_order_of_their_names(field, organizer):
    enrollment = field()[0]
    upload(organizer, sure_of(enrollment.challenge, 11), enrollment=enrollment.pk, reason="By mail")
    assert ranks(organizer) == [("Other-model", 1), ("Owner-model", 1), ("Outsider-model", 3)]


def test_a_perfect_score_of_zero_leads(field, organizer):
    enrollment = field()[2]
    upload(organizer, sure_of(enrollment.challenge, 10), enrollment=enrollment.pk, reason="By mail")
    assert [(row["model"], row["gap"]) for row in board(organizer).values()][:2] == [
        ("Outsider-model", 0),
        ("Other-model", pytest.approx(1)),
    ]


def test_a_row_is_marked_for_the_files_behind_its_own_board(field, organizer):
    enrollment = field()[0]
    upload(
        organizer, forecast(enrollment.challenge, SECOND), SECOND, enrollment=enrollment.pk, reason="By mail"
    )
    marks = [board(organizer, f"round={round}")["Owner-model"]["marks"] for round in ("", FIRST, THIRD)]
    assert marks == [["entered by an organizer"], [], ["entered by an organizer"]]


def test_a_file_that_was_imported_with_faults_is_marked(field, organizer):
    field()[0].submissions.update(is_faulty=True)
    assert board(organizer)["Owner-model"]["marks"] == ["imported with faults"]


def test_an_override_and_an_incomplete_file_are_marked_and_an_older_file_fills_its_gaps(field, organizer):
    challenge = field()[0].challenge
    first, second = challenge.rounds.all()[:2]
    import_forecast(first, "Old-model", Upload("f.csv", sure_of(challenge, 12)))
    grid = Grid(challenge.definition, SECOND)
    values = np.full_like(grid.template(), 10)
    values[0] = np.nan
    import_forecast(second, "Old-model", Upload("f.csv", forecast_csv(grid, values).encode()))
    change_enrollment(organizer, challenge.enrollments.last(), eligible_override=True, reason="Known")
    row = board(organizer, f"round={SECOND}")["Old-model"]
    assert (row["n"], row["scores"]["wis"]) == (42, pytest.approx(2 / 42))
    assert row["marks"] == ["incomplete", "eligible by the organizers' decision"]
    shown = api(organizer).get(at(f"map/?round={SECOND}&model={row['key']}")).json()["values"]
    assert shown == [12, 10, 10, 10, 10, 10]


def test_the_portals_own_models_do_not_carry_into_open_rounds(field, organizer):
    field()
    assert [row["competing"] for row in board(organizer, f"round={SECOND}").values()] == [True] * 3
    assert set(api(organizer).get(at(f"map/?round={SECOND}&model=ensemble")).json()["values"]) == {None}


def test_the_chart_by_round_has_the_rounds_with_scores(make_challenge, join, owner, organizer):
    challenge = make_challenge("binary", eligibility=NO_PAPERWORK)
    key = str(join(challenge, owner).pk)
    for round in (FIRST, THIRD):
        upload(owner, forecast(challenge, round), round)
    load_truth(organizer, truth(challenge))
    target = challenge.definition.target_names[1]
    scores = [
        board(organizer, f"round={r}&target={target}")["Owner-model"]["scores"]["log_score"]
        for r in (FIRST, THIRD)
    ]
    found = leaderboard(Scored(Results(challenge, sees_all=True), Selection(target=target)))
    assert (found.board.rounds, found.by_round(key)) == ([FIRST, THIRD], pytest.approx(scores))
    assert [board(organizer, query)["Owner-model"]["n"] for query in ("", f"target={target}")] == [24, 12]


def test_a_board_waits_while_a_new_ranking_score_is_being_worked_out(
    make_challenge, join, owner, organizer, workers
):
    challenge = make_challenge("quantiles", counts=False)
    join(challenge, owner)
    upload(owner, forecast(challenge))
    load_truth(organizer, truth(challenge))
    workers.hold()
    load_file(tiny("quantiles", scoring={"rank_by": "log_score"}))
    assert board(organizer, "wait=0") == {}


def test_another_challenges_ensemble_is_not_this_ones(field, organizer):
    field()
    load_file(tiny("quantiles", slug="elsewhere"))
    assert table(api(organizer).get("/api/v1/challenges/elsewhere/exports/forecasts.csv")) == []


def test_a_board_that_has_not_been_worked_out_is_empty_and_names_its_score(
    make_challenge, organizer, workers
):
    challenge = make_challenge("quantiles")
    empty = leaderboard(Scored(Results(challenge, sees_all=True), Selection()))
    assert (empty.rows, empty.rule.name) == ([], "wis")


def test_a_board_without_rows_has_no_warning_of_the_baseline(make_challenge, organizer):
    load_truth(organizer, truth(make_challenge("quantiles")))
    assert api(organizer).get(at("leaderboard/")).json()["warnings"] == []


def test_a_withdrawal_that_knew_the_truth_marks_its_round_and_the_overall_board(field, owner, organizer):
    upload(owner, forecast(field()[0].challenge, SECOND), SECOND)
    publish(organizer, "truth")
    withdraw(owner, SECOND)
    marks = [board(organizer, f"round={round}")["Owner-model"]["marks"] for round in ("", SECOND, THIRD)]
    assert marks == [["withdrew with the truth public"]] * 2 + [[]]


def test_the_ensembles_map_follows_its_members(field, organizer):
    enrollments = field()
    assert set(api(organizer).get(at("map/?model=ensemble")).json()["values"]) == {12}
    for enrollment in enrollments:
        change_enrollment(organizer, enrollment, in_ensemble=False)
    assert api(organizer).get(at("map/?model=ensemble")).status_code == 404


def test_a_forecast_with_one_value_per_cell_has_a_map(make_challenge, join, owner, organizer):
    challenge = make_challenge("binary")
    join(challenge, owner)
    upload(owner, sure_of(challenge, 0.25))
    assert set(api(organizer).get(at("map/")).json()["values"]) == {0.25}


def test_a_challenge_with_one_round_is_scored(make_challenge, join, owner, organizer):
    challenge = make_challenge(rounds=[FIRST])
    join(challenge, owner)
    upload(owner, forecast(challenge))
    load_truth(organizer, truth(challenge))
    assert board(organizer)["Owner-model"]["n"] == 6
