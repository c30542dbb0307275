"""Truth beside the teams' forecasts, the current version and the calendar. All numbers are synthetic."""

import datetime as dt

import numpy as np
import pytest

from challenges.edits.loading import create_challenge
from core import files
from exchange.importing.archives import import_forecast
from formats.writers import forecast_csv
from scoring import tasks
from submissions.models import Submission
from tests.formats.truth_tables import weekly
from tests.scoring.weekly import series
from tests.support import change_enrollment, load_truth
from web.uploads import Upload

# The first round is due three days before the first week ends, and each forecasts two weeks.
ROUNDS = [str(dt.date(2026, 11, 4) + dt.timedelta(weeks=week)) for week in range(5)]
TEXAS = [400, 560, 800, 1100, 1500, 2100]
ALABAMA = [40, 60, 85, 120, 170, 240]


class Season:
    def __init__(self, organizer, clock):
        self.organizer = organizer
        clock("2027-03-01T00:00Z")
        definition = weekly(rounds=ROUNDS, counts=False, scoring={"baselines": []})
        self.challenge = create_challenge(definition, None, is_open=True)

    def forecast(self, texas=TEXAS, alabama=ALABAMA, model="Team", lags=(0, 0), scored=True):
        """Each horizon's median is the value of so many weeks before."""
        for week, round in enumerate(self.challenge.rounds.all()):
            weeks = [max(week + horizon - lag, 0) for horizon, lag in enumerate(lags)]
            medians = np.array([alabama, texas], float)[:, weeks].reshape(-1, 1)
            data = forecast_csv(round.grid, medians * [0.9, 1, 1.1]).encode()
            import_forecast(round, model, Upload("f.csv", data))
        if scored:
            tasks.refresh()

    def load(self, texas, alabama, **fields):
        return load_truth(self.organizer, series({"Texas": texas, "Alabama": alabama}), **fields)

    def doubts(self, texas, alabama, **fields):
        warnings = self.load(texas, alabama, preview=True, **fields).json()["preview"]["warnings"]
        return {warning["code"]: warning for warning in warnings if warning["doubt"]}


@pytest.fixture
def season(organizer, clock):
    return Season(organizer, clock)


def times(factor, values):
    return [value * factor for value in values]


@pytest.mark.parametrize(("factor", "scale"), [(100, 0.01), (10, 0.1), (0.001, 1000)])
def test_a_first_load_of_a_wrong_scale_offers_the_right_one(season, factor, scale):
    season.forecast()
    wrong = times(factor, TEXAS[:2]), times(factor, ALABAMA[:2])
    assert season.doubts(*wrong)["wrong_scale"]["offers"][0]["recipe"] == {"scale": scale}
    assert not season.doubts(*wrong, scale=scale)


def test_the_offer_allows_for_the_scale_that_is_given(season):
    season.forecast()
    assert season.doubts(TEXAS, ALABAMA, scale=100)["wrong_scale"]["offers"][0]["recipe"] == {"scale": 1}


def test_without_an_ensemble_one_wild_model_among_three_raises_no_doubt(season, workers):
    workers.hold()
    for model, factor in (("Wild", 1000), ("Fair", 1), ("Good", 1.1)):
        season.forecast(times(factor, TEXAS), times(factor, ALABAMA), model, scored=False)
    assert not season.doubts(TEXAS, ALABAMA)
    assert "wrong_scale" in season.doubts(times(100, TEXAS), times(100, ALABAMA))


def test_truth_loads_even_if_the_forecasts_files_are_lost(season, workers):
    workers.hold()
    season.forecast(scored=False)
    files.discard(*Submission.objects.values_list("matrix", flat=True))
    assert season.load(TEXAS, ALABAMA).status_code == 202


def test_a_scripts_load_goes_ahead_with_the_warnings_and_a_strict_one_does_not(season):
    season.forecast()
    wrong = times(100, TEXAS), times(100, ALABAMA)
    refused = season.load(*wrong, strict=True)
    assert (refused.status_code, refused.json()["code"]) == (422, "truth_looks_wrong")
    assert not season.challenge.truth_versions.exists()
    loaded = season.load(*wrong)
    assert loaded.status_code == 201
    assert "--scale 0.01" in loaded.json()["warnings"][0]


def test_wrong_truth_does_not_speak_for_itself_and_its_correction_is_no_doubt(season):
    season.forecast()
    wrong = times(100, TEXAS), times(100, ALABAMA)
    season.load(*wrong)
    assert season.doubts(*wrong).keys() == {"wrong_scale"}
    corrected = season.load(*wrong, scale=0.01, strict=True)
    assert corrected.status_code == 201
    assert corrected.json()["warnings"][0].endswith("[correction]")


def test_a_surge_that_the_teams_missed_is_a_doubt_at_most_once(season):
    season.forecast([100] * 6, [50] * 6)
    texas = [100, 700, 1500, 3500, 9000]
    alabama = times(0.5, texas)
    doubted = []
    for weeks in range(1, 6):
        doubted.append(bool(season.doubts(texas[:weeks], alabama[:weeks])))
        season.load(texas[:weeks], alabama[:weeks])
    assert doubted == [False, True, False, False, False]


def test_a_new_week_of_another_scale_offers_no_scale_for_all_weeks(season):
    season.forecast()
    season.load(TEXAS[:3], ALABAMA[:3])
    doubts = season.doubts([*TEXAS[:3], TEXAS[3] / 100], [*ALABAMA[:3], ALABAMA[3] / 100])
    assert doubts["wrong_scale"]["offers"] == []


def test_small_counts_are_never_far_from_their_forecasts(season):
    season.forecast([0] * 6, [0.1] * 6)
    assert not season.doubts([4, 0], [3, 2])


@pytest.mark.parametrize(
    ("shift", "direction"), [(lambda values: ["", *values], "later"), (lambda values: values[1:], "earlier")]
)
def test_a_first_load_that_fits_the_forecasts_a_week_away_seems_shifted(season, shift, direction):
    season.forecast()
    assert direction in season.doubts(shift(TEXAS), shift(ALABAMA))["seems_shifted"]["message"]


def test_teams_that_repeat_the_last_value_make_only_late_truth_seem_shifted(season):
    season.forecast(lags=(1, 2))
    assert not season.doubts(TEXAS, ALABAMA)
    assert "later" in season.doubts(["", *TEXAS], ["", *ALABAMA])["seems_shifted"]["message"]


def test_a_baseline_that_repeats_the_last_value_shows_a_late_load_that_poor_forecasts_do_not(season):
    for model in ("Poor", "Worse"):
        season.forecast([900] * 6, [100] * 6, model)
    season.forecast(model="Flat", lags=(1, 2))
    late = ["", *TEXAS], ["", *ALABAMA]
    assert not season.doubts(*late)
    change_enrollment(season.organizer, season.challenge.enrollments.get(model="Flat"), role="baseline")
    assert "baseline" in season.doubts(*late)["seems_shifted"]["message"]
    assert not season.doubts(TEXAS, ALABAMA)


def test_a_baseline_that_fits_the_values_shows_that_the_teams_only_trail_them(season):
    for model in ("Trailing", "Behind"):
        season.forecast(model=model, lags=(0, 1))
    season.forecast(model="Flat", lags=(1, 2))
    assert "later" in season.doubts(TEXAS, ALABAMA)["seems_shifted"]["message"]
    change_enrollment(season.organizer, season.challenge.enrollments.get(model="Flat"), role="baseline")
    assert not season.doubts(TEXAS, ALABAMA)


def test_places_that_fit_each_others_forecasts_seem_swapped(season):
    season.forecast()
    assert "Alabama and Texas" in season.doubts(ALABAMA[:1], TEXAS[:1])["seems_swapped"]["message"]


def test_places_of_one_size_seem_swapped_against_the_current_version_and_a_revision_does_not(season):
    texas, alabama = [400, 560, 800], [450, 500, 950]
    season.load(texas, alabama)
    assert season.doubts(alabama, texas).keys() == {"seems_swapped"}
    assert not season.doubts([430, 540, 880], [420, 530, 900])


def test_one_cell_that_dwarfs_its_forecast_is_a_doubt_once(season, monkeypatch):
    season.forecast()
    monkeypatch.setattr("formats.truth.second_opinion._FAR_PERIOD", 1000)
    assert season.doubts(TEXAS[:2], [40, 6000]).keys() == {"far_from_forecasts"}
    season.load(TEXAS[:2], [40, 6000])
    assert not season.doubts(TEXAS[:3], [40, 6000, 7000])


def test_a_large_revision_of_one_week_is_a_warning_and_no_doubt(season):
    season.load(TEXAS, ALABAMA)
    revised = season.load([*TEXAS[:5], 4000], ALABAMA, strict=True)
    assert revised.status_code == 201
    assert revised.json()["warnings"][0].endswith("[total_far_off]")
    assert "total_far_off" in season.doubts(times(2, TEXAS), times(2, ALABAMA))


def test_a_leap_in_a_quiet_season_is_a_doubt_although_the_last_peak_was_higher(season):
    season.load([9000, 20], [900, 10])
    assert season.doubts([9000, 20, 2000], [900, 10, 1000]).keys() == {"total_far_off"}


@pytest.mark.parametrize(("now", "is_over"), [("2026-11-15T04:59Z", False), ("2026-11-15T05:00Z", True)])
def test_a_week_is_over_once_its_last_day_has_ended_in_the_challenges_zone(organizer, clock, now, is_over):
    clock(now)
    create_challenge(weekly(timezone="America/New_York"), None, is_open=True)
    prefilled = series({"Texas": [5, 0]})
    assert load_truth(organizer, prefilled, strict=True).status_code == (201 if is_over else 422)
    skipping = load_truth(organizer, prefilled, strict=True, skip_unfinished=True)
    assert skipping.json()["preview"]["matched_cells"] == (2 if is_over else 1)


def test_a_surge_that_goes_on_at_a_steep_pace_is_doubted_only_when_it_begins(season):
    season.forecast([2] * 6, [2] * 6)
    counts = [2, 3, 40, 500, 6000]
    doubted = []
    for weeks in range(1, 6):
        doubted.append(bool(season.doubts(counts[:weeks], counts[:weeks])))
        season.load(counts[:weeks], counts[:weeks])
    assert doubted == [False, False, True, False, False]


def test_between_two_powers_of_ten_both_are_offered(season):
    season.forecast()
    offers = season.doubts(times(400, TEXAS), times(400, ALABAMA))["wrong_scale"]["offers"]
    assert [offer["recipe"]["scale"] for offer in offers] == [0.001, 0.01]


def test_zeros_straight_after_a_sizeable_week_are_a_doubt_once_and_after_a_small_one_never(season):
    assert "zero from week ending 2026-11-14" in season.doubts([400, 0], [40, 0])["total_far_off"]["message"]
    assert not season.doubts([40, 0], [4, 0])
    season.load([400, 0], [40, 0])
    assert not season.doubts([400, 0, 0], [40, 0, 0])


def test_one_poor_round_of_the_past_makes_no_cell_far(season):
    season.forecast([20, *TEXAS[1:]], ALABAMA)
    data = series({"Texas": [390, 700, *TEXAS[1:]], "Alabama": [40, *ALABAMA]}, "2026-10-31")
    assert load_truth(season.organizer, data, strict=True).status_code == 201
