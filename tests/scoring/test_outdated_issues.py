"""An issued ensemble stays as it is, and its Review page says when it is out of date."""

import pytest
from django.utils import timezone

from challenges.edits.loading import update_challenge
from formats.definition_files import build_definition
from scoring.models import BuiltForecast
from submissions.admission import set_held
from submissions.intake import withdraw_for_team
from submissions.models import Submission
from tests.scoring.ensembles import choose, value
from tests.scoring.weekly import ONE, TWO
from tests.support import browser, change_enrollment, move, publish, upload


def review(organizer, round=ONE):
    return browser(organizer).get(f"/admin/run/tiny/rounds/{round}/ensemble/")


def reasons(organizer, round=ONE):
    page = review(organizer, round)
    assert ('name="take_in"' in page.text) == bool(page.context["reasons_to_reissue"])
    return page.context["reasons_to_reissue"]


def reissue(organizer, round=ONE):
    path = f"/admin/run/tiny/rounds/{round}/ensemble/"
    return browser(organizer).post(path, {"take_in": "", "reason": "A correction"}, follow=True)


def is_marked_on_the_overview(organizer):
    return "Out of date" in browser(organizer).get("/admin/run/tiny/").text


def withdraw(season, name, round=ONE):
    withdraw_for_team(season.models[name], season.challenge.rounds.get(key=round), season.organizer, "Wrong")


@pytest.fixture(params=["with its sources", "of an earlier release"])
def issue(request, organizer):
    """Publishes the forecasts, which issues the ensembles."""

    def publish_forecasts():
        publish(organizer, "forecasts")
        if request.param == "of an earlier release":
            BuiltForecast.objects.update(sources={})

    return publish_forecasts


@pytest.fixture
def season(make_trio, issue):
    season = make_trio()
    issue()
    return season


def test_an_issue_that_is_up_to_date_offers_nothing(season, organizer):
    season.send("A", TWO, 1)
    assert (reasons(organizer), is_marked_on_the_overview(organizer)) == ([], False)


def test_a_withdrawn_member_is_named_until_the_reissue(season, organizer):
    withdraw(season, "C")
    assert reasons(organizer) == ["The issue holds files that were withdrawn or no longer count, from C."]
    assert (value(season, viewer=None), is_marked_on_the_overview(organizer)) == (13, True)
    reissue(organizer)
    assert (value(season, viewer=None), value(season, "issue=1", viewer=None)) == (11.5, 13)
    assert (reasons(organizer), is_marked_on_the_overview(organizer)) == ([], False)


def test_a_withdrawal_from_before_the_issue_is_no_fault(make_trio, issue, organizer):
    season = make_trio()
    first_version = season.models["C"].submissions.get()
    season.send("C", ONE, 20)
    first_version.row().update(withdrawn_at=timezone.now())
    issue()
    assert reasons(organizer) == []


def test_the_withdrawal_of_a_model_that_is_no_member_is_no_fault(make_trio, issue, organizer):
    season = make_trio()
    choose(organizer, ["A", "B"])
    issue()
    withdraw(season, "C")
    assert reasons(organizer) == []


def test_a_withdrawal_is_named_where_an_earlier_file_carries_forward(make_trio, issue, organizer):
    season = make_trio(carry_forward=True)
    season.send("C", TWO, 12)
    issue()
    withdraw(season, "C", TWO)
    assert (reasons(organizer), "withdrawn" in reasons(organizer, TWO)[0]) == ([], True)


def test_a_member_that_is_no_longer_approved_is_named(season, organizer):
    change_enrollment(organizer, season.models["B"], status="rejected")
    assert reasons(organizer) == ["The issue holds models whose enrollment is no longer approved: B."]


def test_a_member_that_turns_out_to_be_an_ensemble_stays_until_the_reissue(season, organizer):
    change_enrollment(organizer, season.models["C"], role="ensemble")
    assert reasons(organizer) == ["The issue holds models that are themselves ensembles or baselines: C."]
    assert (value(season, viewer=None), is_marked_on_the_overview(organizer)) == (13, True)
    reissue(organizer)
    assert (value(season, viewer=None), reasons(organizer)) == (11.5, [])


def test_a_baseline_that_an_organizer_chose_as_a_member_is_no_fault(make_trio, issue, organizer):
    season = make_trio()
    change_enrollment(organizer, season.models["C"], role="baseline")
    choose(organizer, ["A", "C"])
    issue()
    assert reasons(organizer) == []


def test_other_changes_of_membership_are_named_on_review_alone(make_trio, issue, organizer):
    season = make_trio()
    change_enrollment(organizer, season.models["A"], in_ensemble=False)
    issue()
    change_enrollment(organizer, season.models["A"], in_ensemble=True)
    change_enrollment(organizer, season.models["B"], in_ensemble=False)
    assert reasons(organizer) == [
        "The issue lacks models that would be members today: A.",
        "The issue holds models that would not be members today: B.",
    ]
    assert not is_marked_on_the_overview(organizer)


def test_a_rule_that_would_give_other_values_is_named(make_weekly, issue, organizer):
    season = make_weekly()
    season.send("A", ONE, 10.5)
    issue()
    season.challenge.refresh_from_db()
    fields = season.challenge.definition.model_dump()
    fields["scoring"]["round_outward"] = True
    update_challenge(season.challenge, build_definition(fields), organizer)
    assert reasons(organizer) == [
        "The same members would give other values today, as the challenge has changed."
    ]


def test_a_held_file_is_named_once_it_is_admitted(make_trio, issue, organizer, owner, join, clock):
    clock("2026-11-04T12:00Z")
    season = make_trio()
    join(season.challenge, owner)
    upload(owner, season.file(ONE, 11), ONE)
    clock("2026-11-06T00:00Z")
    issue()
    move(organizer, "2026-11-07T00:00Z", ONE)
    upload(owner, season.file(ONE, 400), ONE)
    clock("2026-11-08T00:00Z")
    assert reasons(organizer) == []
    set_held(Submission.objects.get(is_held=True), False, organizer, "It was ready in time")
    assert reasons(organizer) == ["The issue lacks files that were admitted later, from Owner-model."]
    reissue(organizer)
    assert (value(season, viewer=None), reasons(organizer)) == (206.5, [])


@pytest.fixture
def deserted(make_weekly, issue):
    """The only member of the issued ensemble has been withdrawn."""
    season = make_weekly()
    season.models = {"A": season.send("A", ONE, 10)}
    season.send("B", TWO, 10)
    season.observe(10, 10, 10)
    issue()
    withdraw(season, "A")
    return season


def test_an_ensemble_whose_only_member_has_gone_can_be_taken_back(deserted, organizer):
    assert reasons(organizer)[-1] == "No member is left, so a reissue takes the round's ensemble back."
    assert (value(deserted, viewer=None), deserted.rows()["Ensemble"]["n"]) == (10, 16)
    assert "It was taken back" in reissue(organizer).text
    assert deserted.get(f"rounds/{ONE}/ensemble.csv", None).json()["code"] == "no_forecasts"
    assert (value(deserted, "issue=1", viewer=None), deserted.rows()["Ensemble"]["n"]) == (10, 8)
    assert reasons(organizer) == []


def test_an_ensemble_that_was_taken_back_returns_only_by_a_reissue(deserted, organizer):
    assert choose(organizer, None, reason="A was withdrawn").json()["members"] == []
    deserted.send("B", ONE, 12)
    assert deserted.get(f"rounds/{ONE}/ensemble/", None).json()["issue"] == 2
    assert reasons(organizer) == ["The issue lacks files that came later, from B."]
    reissue(organizer)
    assert value(deserted, viewer=None) == 12


def test_naming_only_models_without_a_forecast_takes_nothing_back(deserted, organizer):
    assert choose(organizer, ["B"], reason="A slip").json()["code"] == "no_forecasts"
    assert value(deserted, viewer=None) == 10


def test_the_public_page_says_that_an_ensemble_was_taken_back_and_links_the_earlier_issue(
    deserted, organizer
):
    reissue(organizer)
    page = browser().get(f"/challenges/tiny/results/ensemble/?round={ONE}").text
    assert "It was taken back" in page
    assert ("?issue=1" in page, "?issue=2" in page, "A correction" in page) == (True, False, True)
