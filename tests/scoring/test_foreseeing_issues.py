"""An action that issues ensembles first says which, and which of them have outliers."""

import pytest

from scoring.models import BuiltForecast
from tests.scoring.weekly import ONE, THREE, TWO
from tests.support import api, at, browser, extend, publish, save_form


def issued():
    return sorted(BuiltForecast.objects.exclude(issue=None).values_list("round__key", flat=True))


def question(page):
    return list(page.context["form"].non_field_errors())


@pytest.fixture
def make_season(make_weekly):
    """Z is far off in the first two rounds, and the first has been reviewed and issued."""

    def play(**scoring):
        season = make_weekly(**scoring)
        for round, wild in ((ONE, 500), (TWO, 500), (THREE, 12)):
            for name, number in (("A", 10), ("B", 11), ("C", 13), ("D", 14), ("Z", wild)):
                season.send(name, round, number)
        browser(season.organizer).post(f"/admin/run/tiny/rounds/{ONE}/ensemble/", {"issue": ""})
        return season

    return play


def test_publishing_forecasts_first_names_the_rounds_and_their_outliers(make_season, organizer):
    season = make_season()
    rounds, outliers, advice = question(save_form(organizer, "publishing", forecasts_published=True))
    assert f"the ensembles of 2 rounds: {TWO}, {THREE}." in rounds
    assert outliers == f"Round {TWO} has 1 outlier among its members: Z."
    season.challenge.refresh_from_db()
    assert (season.challenge.forecasts_published, issued()) == (False, [ONE])
    saved = save_form(organizer, "publishing", forecasts_published=True, confirmed=True)
    assert ("use Review" in advice, "use Review" in saved.text) == (True, False)
    assert issued() == [ONE, TWO, THREE]


def test_the_warning_says_that_nothing_is_saved_before_the_fields_begin(make_season, organizer):
    make_season()
    page = save_form(organizer, "publishing", forecasts_published=True).text
    assert page.index("Nothing is saved yet") < page.index('name="is_open"')


def test_an_outlier_that_is_left_out_is_not_named(make_season, organizer):
    season = make_season()
    wild = season.challenge.enrollments.get(model="Z")
    browser(organizer).post(f"/admin/run/tiny/rounds/{TWO}/ensemble/", {"leave_out": wild.pk})
    asked = question(save_form(organizer, "publishing", forecasts_published=True))
    assert asked[1] == "No member is an outlier."


def test_a_script_goes_ahead_and_is_told_the_same(make_season, organizer):
    make_season()
    warnings = api(organizer).patch(at(), {"forecasts_published": True}, format="json").json()["warnings"]
    assert (len(warnings), "Z." in warnings[1], issued()) == (2, True, [ONE, TWO, THREE])


def test_held_ensembles_are_named_only_when_they_are_let_go(make_season, organizer):
    make_season(hold_ensemble=True)
    assert "Saved." in save_form(organizer, "publishing", forecasts_published=True).text
    asked = question(save_form(organizer, "setup/scoring", scoring__hold_ensemble=False))
    assert (any("Z." in line for line in asked), issued()) == (True, [ONE])


def test_opening_a_draft_whose_forecasts_are_published_names_them(make_season, organizer):
    make_season()
    api(organizer).patch(at(), {"is_open": False, "forecasts_published": True}, format="json")
    assert "This issues" in question(save_form(organizer, "publishing", is_open=True))[0]


def test_nothing_is_asked_where_nothing_is_issued(make_weekly, organizer):
    season = make_weekly()
    assert "Saved." in save_form(organizer, "publishing", forecasts_published=True).text
    season.send("A", ONE, 10)
    publish(organizer, "scores")
    assert "Saved." in save_form(organizer, "publishing", truth_published=True).text


@pytest.mark.parametrize("limit", ["_SECONDS_FOR_OUTLIERS", "_MOST_VALUES"])
def test_rounds_that_were_not_searched_for_outliers_are_named(make_season, organizer, monkeypatch, limit):
    make_season()
    monkeypatch.setattr(f"scoring.consequences.{limit}", -1)
    _, unchecked, _ = question(save_form(organizer, "publishing", forecasts_published=True))
    assert f"to look for outliers in 2 rounds: {TWO}, {THREE}." in unchecked


def test_an_edit_that_gives_closed_rounds_their_first_members_names_them(make_season, organizer):
    make_season(needs_designation=True)
    publish(organizer, "forecasts")
    asked = question(save_form(organizer, "setup/scoring", scoring__needs_designation=False))
    assert ("the ensembles of 3 rounds" in asked[0], issued()) == (True, [])


def test_an_extension_that_is_cut_short_names_the_ensemble_that_it_lets_go(make_season, organizer):
    season = make_season()
    model = season.challenge.enrollments.get(model="A")
    extend(organizer, model, "2026-12-05T00:00Z", TWO)
    publish(organizer, "forecasts")
    warnings = extend(organizer, model, "2026-11-30T00:00Z", TWO).json()["warnings"]
    assert f"Round {TWO} has 1 outlier among its members: Z." in warnings
