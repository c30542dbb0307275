"""Which file counts, and for which cells."""

from unittest.mock import Mock

import pytest
from django.core.files.storage import default_storage
from django.db import OperationalError
from django.utils import timezone

from core.models import AuditEntry
from participation.tasks import remind
from submissions import intake, models
from submissions.completeness import completeness
from submissions.counting import counting
from tests.support import (
    FIRST,
    SECOND,
    THIRD,
    api,
    at,
    board,
    browser,
    change_enrollment,
    file,
    forecast,
    load_file,
    load_truth,
    mail_to,
    publish,
    tiny,
    truth,
    upload,
    withdraw,
)

WEEKS = ["2030-04-13", "2030-04-20", "2030-04-27", "2030-05-04", "2030-05-11", "2030-05-18"]


@pytest.fixture
def weekly(make_challenge, join, owner):
    """Four horizons that carry forward, with a forecast for the first of six rounds."""
    periods = {"length": "week", "first": "2030-04-20", "last": "2030-06-15", "horizons": 4}
    challenge = make_challenge("quantiles", periods=periods, rounds=WEEKS, eligibility={"description": "no"})
    join(challenge, owner)
    assert upload(owner, forecast(challenge, WEEKS[0]), WEEKS[0]).status_code == 201
    return challenge


def round_card(team, round):
    page = browser(team).get("/challenges/tiny/submit/").text
    return page.split(f'id="round-{round}"')[1].split("</summary>")[0]


def test_a_forecast_does_not_stand_in_a_round_whose_cells_it_lacks(weekly, owner):
    card = round_card(owner, WEEKS[5])
    assert ("stands" in card, "No forecast" in card) == (False, True)


def test_the_submit_page_says_which_periods_are_still_owed(weekly, owner):
    assert "No forecast for week ending 2030-05-18 to week ending 2030-05-25" in round_card(owner, WEEKS[2])


def test_a_forecast_stands_where_it_covers_every_cell(make_challenge, join, owner):
    challenge = make_challenge("quantiles")
    join(challenge, owner)
    for round in (FIRST, SECOND):
        upload(owner, forecast(challenge, round), round)
    assert f"Your forecast of {SECOND} stands" in round_card(owner, THIRD)


@pytest.mark.parametrize(
    ("week", "says"), [(1, f"round {WEEKS[1]}, as none stands for week ending 2030-05-18"), (5, WEEKS[5])]
)
def test_a_team_is_reminded_of_the_cells_that_it_owes(weekly, owner, clock, week, says):
    clock(f"{WEEKS[week]}T00:00Z")
    remind()
    assert says in mail_to(owner, "reminder")[0].body


def test_scores_and_ensembles_cover_the_same_cells_as_the_forecast(weekly, owner, organizer, later):
    later("2030-06-20T00:00Z")
    load_truth(organizer, truth(weekly))
    boards = [board(organizer, f"round={week}") for week in WEEKS]
    for model in ("Owner-model", "Ensemble"):
        assert [rows[model]["n"] for rows in boards[:4]] == [24, 18, 12, 6]
    assert boards[4:] == [{}, {}]
    assert api(organizer).get(at(f"rounds/{WEEKS[5]}/ensemble.csv")).json()["code"] == "no_forecasts"


def test_a_retry_of_a_withdrawn_file_says_that_it_was_withdrawn(challenge, enrollment, owner):
    def send(key):
        return upload(owner, forecast(challenge), headers={"Idempotency-Key": key})

    first = send("one").json()
    withdraw(owner)
    again = send("one")
    assert (again.status_code, again.json()["code"], again.json()["id"]) == (409, "withdrawn", first["id"])
    assert send("two").json()["counts"]


def test_a_retry_of_a_replaced_file_says_that_it_does_not_count(challenge, enrollment, owner):
    sent = [
        upload(owner, forecast(challenge, seed=n), headers={"Idempotency-Key": str(n)}) for n in (0, 1, 0)
    ]
    assert [response.json().get("detail") for response in sent] == [
        None,
        None,
        "A later version counts instead.",
    ]


def test_the_receipt_of_a_file_withdrawn_during_its_check_says_so(challenge, enrollment, owner, workers):
    workers.hold()
    upload(owner, forecast(challenge), wait=0)
    withdraw(owner)
    workers.release()
    assert "has been withdrawn" in mail_to(owner, "forecast accepted")[0].body


def test_a_receipt_says_what_happened_while_it_was_waited_for(
    challenge, enrollment, owner, workers, monkeypatch
):
    def withdrawn_meanwhile(is_done, *_):
        withdraw(owner)
        workers.release()
        return is_done()

    workers.hold()
    monkeypatch.setattr(models, "wait_until", withdrawn_meanwhile)
    response = upload(owner, forecast(challenge), wait=30)
    assert (response.status_code, response.json()["detail"]) == (
        201,
        "It has been withdrawn, and does not count.",
    )


def test_a_stored_file_gets_its_receipt_although_the_database_then_goes(
    challenge, enrollment, owner, monkeypatch
):
    monkeypatch.setattr(models, "wait_until", Mock(side_effect=OperationalError))
    response = upload(owner, forecast(challenge), wait=30)
    assert (response.status_code, response.json()["id"]) == (202, enrollment.submissions.get().pk)


def test_a_later_file_of_another_round_or_model_does_not_replace_it(challenge, rivals, owner):
    first = rivals[0].submissions.get()
    upload(owner, forecast(challenge), SECOND)
    assert api(owner).get(f"/api/v1/submissions/{first.pk}/").json()["counts"]


def test_counting_can_be_narrowed_and_brings_each_round_along(challenge, rivals, django_assert_num_queries):
    counted = counting(challenge, enrollment=rivals[0])
    with django_assert_num_queries(0):
        assert {id: rounds[FIRST].round.key for id, rounds in counted.items()} == {rivals[0].pk: FIRST}


@pytest.mark.parametrize(
    ("cells", "is_incomplete", "is_whole"),
    [(None, False, True), (6, False, True), (5, False, False), (6, True, False)],
)
def test_a_file_covers_its_round_only_with_all_of_its_cells(cells, is_incomplete, is_whole):
    sent = models.Submission(cells=cells, is_incomplete=is_incomplete)
    assert completeness(tiny(), {FIRST: sent}, FIRST).is_whole == is_whole


def test_a_whole_file_displaces_older_ones_unless_rounds_ask_for_different_cells():
    sent = dict.fromkeys([FIRST, SECOND], models.Submission(cells=None, is_incomplete=False))
    asks = [{"rounds": [FIRST]}, {"rounds": [SECOND], "locations": ["Texas-Harris"]}]
    narrowing = tiny("quantiles", format=2, layout="hubverse", asks=asks)
    assert completeness(tiny("quantiles"), sent, THIRD).rounds == [SECOND]
    assert completeness(narrowing, sent, THIRD).rounds == [FIRST, SECOND]


def test_a_withdrawal_takes_back_its_own_round_and_model_alone(challenge, rivals, owner, organizer):
    upload(owner, forecast(challenge), SECOND)
    withdraw(owner)
    listed = api(organizer).get(at("submissions/")).json()["results"]
    assert {(row["team"], row["round"]) for row in listed if row["counts"]} == {
        ("Owner", SECOND),
        ("Other", FIRST),
    }


@pytest.mark.parametrize("by_organizer", [False, True])
def test_a_withdrawal_starts_rescoring(challenge, rivals, owner, organizer, by_organizer):
    upload(owner, forecast(challenge), SECOND)
    load_truth(organizer, truth(challenge))
    publish(organizer, "scores")
    if by_organizer:
        intake.withdraw_for_team(rivals[0], challenge.rounds.first(), organizer, "Asked for")
    else:
        withdraw(owner)
    assert board(None)["Owner-model"]["n"] == 18


def test_the_file_of_a_rejected_enrollment_does_not_count(rivals, owner, organizer):
    change_enrollment(organizer, rivals[0], status="rejected")
    sent = api(owner).get(f"/api/v1/submissions/{rivals[0].submissions.get().pk}/").json()
    assert (sent["counts"], "not approved" in sent["detail"]) == (False, True)


def test_without_carrying_forward_no_other_rounds_forecast_stands(make_challenge, join, owner):
    challenge = make_challenge(scoring={"carry_forward": False})
    join(challenge, owner)
    upload(owner, forecast(challenge), SECOND)
    assert ["No forecast" in round_card(owner, round) for round in (FIRST, SECOND, THIRD)] == [
        True,
        False,
        True,
    ]


def test_a_later_forecast_does_not_stand_in_an_earlier_round(challenge, enrollment, owner):
    upload(owner, forecast(challenge), SECOND)
    assert "No forecast" in round_card(owner, FIRST)


def test_a_forecast_counts_in_its_own_challenge_alone(challenge, enrollment, owner, organizer):
    upload(owner, forecast(challenge))
    load_file(tiny(slug="elsewhere"))
    assert api(organizer).get("/api/v1/challenges/elsewhere/submissions/").json()["count"] == 0


def test_the_previous_version_is_the_models_own_of_that_round_or_else_of_an_earlier_one(
    challenge, rivals, owner, other
):
    def previous(team, round):
        sent = upload(team, forecast(challenge), round).json()["id"]
        return sent, api(team).get(f"/api/v1/submissions/{sent}/summary/").json()["change"][
            "previous_submission"
        ]

    first = rivals[0].submissions.get().pk
    (third, before_third), (second, before_second) = previous(owner, THIRD), previous(owner, SECOND)
    assert (before_third, before_second, previous(owner, THIRD)[1]) == (first, first, third)
    assert previous(other, SECOND)[1] == rivals[1].submissions.last().pk != second


def test_a_key_belongs_to_its_round(challenge, enrollment, owner):
    sent = [
        upload(owner, forecast(challenge), round, headers={"Idempotency-Key": "k"})
        for round in (FIRST, SECOND)
    ]
    assert [response.json()["round"] for response in sent] == [FIRST, SECOND]


def test_two_retries_at_once_leave_one_version_and_one_stored_file(challenge, enrollment, owner, monkeypatch):
    store_upload_fields, sent = intake.store_upload_fields, []

    def send():
        sent.append(upload(owner, forecast(challenge), headers={"Idempotency-Key": "k"}).json()["id"])

    def overtaken(*arguments):
        monkeypatch.setattr(intake, "store_upload_fields", store_upload_fields)
        send()
        return store_upload_fields(*arguments)

    monkeypatch.setattr(intake, "store_upload_fields", overtaken)
    send()
    assert (len(set(sent)), len(default_storage.listdir("originals")[1])) == (1, 1)


def test_nobody_can_send_a_file_for_a_model_that_is_not_approved(challenge, enrollment, owner, organizer):
    change_enrollment(organizer, enrollment, status="pending")
    tries = [upload(owner, b"x"), upload(organizer, b"x", enrollment=enrollment.pk, reason="By mail")]
    assert [response.json()["code"] for response in tries] == ["not_approved"] * 2


def test_a_withdrawal_is_logged_and_mailed_and_leaves_what_arrived_after_it(challenge, enrollment, owner):
    upload(owner, forecast(challenge))
    asked_at = timezone.now()
    kept = upload(owner, forecast(challenge, seed=1)).json()["id"]
    assert intake.withdraw(enrollment, challenge.rounds.first(), asked_at) == 1
    assert api(owner).get(f"/api/v1/submissions/{kept}/").json()["counts"]
    assert (AuditEntry.objects.first().action, len(mail_to(owner, "withdrawn"))) == ("forecast withdrawn", 1)
    assert [withdraw(owner).status_code for _ in range(2)] == [200, 409]


def test_a_withdrawal_takes_back_a_file_whose_check_failed_so_that_a_retry_cannot_revive_it(
    challenge, enrollment, owner
):
    upload(owner, b"junk")
    assert withdraw(owner).json()["code"] == "nothing_to_withdraw"
    enrollment.submissions.update(state="failed")
    assert withdraw(owner).json() == {"withdrawn": 1}


def test_a_check_is_for_the_teams_only_model_or_the_one_that_it_names(
    make_challenge, join, owner, other, outsider
):
    challenge = make_challenge("quantiles")
    for team, model in ((owner, "a-one"), (other, "b-one"), (other, "b-two")):
        join(challenge, team, model)
    asked = [(owner, ""), (other, ""), (other, "b-two"), (outsider, "a-one")]
    answers = [
        api(team).post(at(f"rounds/{FIRST}/checks/"), {"file": file(b"x"), "model": model})
        for team, model in asked
    ]
    assert [answer.json()["model"] for answer in answers] == ["a-one", "", "b-two", ""]


def test_checks_are_limited_by_team(challenge, owner, other, settings):
    settings.PORTAL_UPLOADS_PER_HOUR = 1
    answers = [
        api(team).post(at(f"rounds/{FIRST}/checks/"), {"file": file(b"x")}) for team in (owner, other, owner)
    ]
    assert [answer.status_code for answer in answers] == [422, 422, 429]


def test_the_submit_page_marks_the_one_version_that_counts(challenge, rivals, owner):
    latest = upload(owner, forecast(challenge, seed=7)).json()["id"]
    page = browser(owner).get(f"/challenges/{challenge.slug}/submit/").text
    (marked,) = [item for item in page.split("<li") if "badge counts" in item]
    assert f'"/submissions/{latest}/"' in marked
