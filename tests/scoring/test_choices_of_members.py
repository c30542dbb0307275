"""A choice about some members of a round's ensemble settles nothing about the others, and it lasts."""

import pytest

from challenges.edits.loading import update_challenge
from formats.definition_files import build_definition
from submissions.intake import withdraw_for_team
from tests.scoring.ensembles import choose, value
from tests.scoring.weekly import ONE
from tests.support import browser, change_enrollment, publish, upload

REVIEW = f"/admin/run/tiny/rounds/{ONE}/ensemble/"


def press(season, **fields):
    return browser(season.organizer).post(REVIEW, fields, follow=True)


def tick(season, *names):
    ids = [season.models[name].pk for name in names]
    return press(season, reissue="", members=ids, reason="A correction")


def members(season):
    return season.get(f"rounds/{ONE}/ensemble/").json()["members"]


def reasons(season):
    return browser(season.organizer).get(REVIEW).context["reasons_to_reissue"]


def test_putting_a_baseline_in_keeps_no_later_model_out(make_trio, organizer):
    season = make_trio()
    change_enrollment(organizer, season.models["C"], role="baseline")
    press(season, put_in=season.models["C"].pk)
    season.send("D", ONE, 12)
    assert members(season) == ["A", "B", "C", "D"]
    press(season, leave_out=season.models["C"].pk)
    assert members(season) == ["A", "B", "D"]


def test_a_model_that_is_left_out_and_put_in_again_follows_its_role(make_trio, organizer):
    season = make_trio()
    press(season, leave_out=season.models["C"].pk)
    press(season, put_in=season.models["C"].pk)
    assert members(season) == ["A", "B", "C"]
    change_enrollment(organizer, season.models["C"], role="ensemble")
    assert members(season) == ["A", "B"]


def test_a_corrected_file_is_named_after_a_reissue_of_the_ticked_models(make_trio, organizer):
    season = make_trio()
    publish(organizer, "forecasts")
    withdraw_for_team(season.models["C"], season.challenge.rounds.get(key=ONE), organizer, "Wrong unit")
    tick(season, "A", "B")
    fields = {"enrollment": season.models["C"].pk, "reason": "In the right unit"}
    upload(organizer, season.file(ONE, 50), ONE, **fields)
    assert reasons(season) == ["The issue lacks files that came later, from C."]


def test_the_ticks_hold_through_a_reissue_of_every_question(make_trio, organizer):
    season = make_trio()
    change_enrollment(organizer, season.models["A"], role="baseline")
    publish(organizer, "forecasts")
    tick(season, "A", "B")
    assert (members(season), reasons(season)) == (["A", "B"], [])
    season.send("D", ONE, 12)
    press(season, take_in="", reason="D came late")
    assert members(season) == ["A", "B", "D"]


def test_a_baseline_that_was_not_ticked_is_named_once_it_is_a_teams_model(make_trio, organizer):
    season = make_trio()
    change_enrollment(organizer, season.models["A"], role="baseline")
    publish(organizer, "forecasts")
    tick(season, "B")
    change_enrollment(organizer, season.models["A"], role="team")
    assert reasons(season) == ["The issue lacks models that would be members today: A."]


def test_a_list_of_names_admits_nobody_else_and_review_says_so(make_trio, organizer):
    season = make_trio()
    assert "chosen by name" not in browser(organizer).get(REVIEW).text
    choose(organizer, ["A"])
    season.send("D", ONE, 12)
    assert "chosen by name" in press(season, put_in=season.models["B"].pk).text
    assert members(season) == ["A", "B"]
    press(season, put_in=season.models["C"].pk)
    choose(organizer, None)
    change_enrollment(organizer, season.models["C"], role="baseline")
    assert members(season) == ["A", "B", "D"]


@pytest.mark.parametrize("is_issued", [False, True])
def test_members_stay_when_a_new_target_is_listed_first(make_trio, organizer, is_issued):
    season = make_trio()
    press(season, leave_out=season.models["C"].pk)
    if is_issued:
        publish(organizer, "forecasts")
    season.challenge.refresh_from_db()
    fields = season.challenge.definition.model_dump()
    holder = fields["questions"][0] if fields["questions"] else fields
    holder["targets"] = [{"name": "Absences"}, *holder["targets"]]
    update_challenge(season.challenge, build_definition(fields), organizer)
    assert (members(season), value(season), reasons(season)) == (["A", "B"], 11.5, [])
