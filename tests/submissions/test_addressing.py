"""An upload that takes its round and its model from the file."""

import datetime as dt
import gzip
import io

import pandas as pd
import pytest

from challenges.models import Challenge
from challenges.participants.enrollment import enroll
from submissions import addressing
from submissions.models import Check, Submission
from submissions.sorting import submit_several
from tests.support import SECOND, api, as_csv, at, file, forecast, load_file, rows_of
from web.uploads import ARRIVED_AT, Upload

# As 05/06/2030 and 06/05/2030, these two rounds can be taken for each other.
MAY, JUNE = "2030-05-06", "2030-06-05"
JULY = "2030-07-24"
HUB = """
format: 2
slug: tiny
title: Weekly admissions
locations:
  own: [{name: North}, {name: South}]
periods: {length: week, first: 2030-05-12, last: 2030-07-28, horizons: 1}
questions:
  - {kind: quantiles, targets: [admissions], unit: admissions, levels: [0.25, 0.5, 0.75]}
rounds: [ROUNDS]
deadline: {days: 0, time: "23:00"}
participation: {several_models: true}
eligibility: {rounds: first, description: "no"}
"""


def load_hub(*rounds):
    load_file(HUB.replace("ROUNDS", ", ".join(rounds)))
    return Challenge.objects.get()


@pytest.fixture
def hub(workers, clock, owner, join):
    challenge = load_hub(MAY, JUNE, JULY)
    join(challenge, owner, "lab-one")
    return challenge


@pytest.fixture
def two(hub, owner, join):
    return join(hub, owner, "lab-two")


@pytest.fixture
def challenge(make_challenge):
    """Its files have no column for the round."""
    return make_challenge(participation={"several_models": True})


def send(team, data, name="forecast.csv", route="submissions", headers=None, **fields):
    fields["file"] = file(data, name)
    return api(team, "forecasts").post(at(f"{route}/?wait=5"), fields, headers=headers)


def landing(response):
    assert response.status_code in (200, 201), response.json()
    return response.json()["round"], response.json()["model"]


def refusal(response):
    assert (response.status_code, Submission.objects.count(), Check.objects.count()) == (400, 0, 0)
    return response.json()["code"]


def with_models(data, *models, column="model_id"):
    header, *rows = rows_of(data)
    labelled = [[models[number % len(models)], *row] for number, row in enumerate(rows)]
    return as_csv([[column, *header], *labelled])


def saved_as(data, method):
    saved = io.BytesIO()
    getattr(pd.read_csv(io.BytesIO(data), parse_dates=["reference_date"]), method)(saved, index=False)
    return saved.getvalue()


@pytest.mark.parametrize("route", ["submissions", "checks"])
def test_the_name_gives_the_round_and_the_model(challenge, enrollment, owner, join, route):
    join(challenge, owner, "lab-two")
    sent = send(owner, gzip.compress(forecast(challenge)), f"{SECOND}-lab-two.csv.gz", route)
    assert landing(sent) == (SECOND, "lab-two")
    assert Submission.objects.count() == (route == "submissions")


def test_the_rows_give_the_round_in_every_form_that_is_read(hub, owner):
    data = forecast(hub, JULY)
    forms = [
        data,
        gzip.compress(data),
        saved_as(data, "to_parquet"),
        saved_as(data, "to_excel"),
        data.replace(JULY.encode(), b"7/24/30"),
        data.replace(JULY.encode(), b"24.07.2030"),
    ]
    assert {landing(send(owner, form)) for form in forms} == {(JULY, "lab-one")}


@pytest.mark.parametrize("column", ["model_id", "model"])
def test_the_rows_give_the_model(hub, two, owner, column):
    assert landing(send(owner, with_models(forecast(hub, MAY), "lab-two", column=column))) == (MAY, "lab-two")


def test_fields_give_what_the_file_does_not(challenge, enrollment, owner, join):
    join(challenge, owner, "lab-two")
    assert landing(send(owner, forecast(challenge), round=SECOND, model="lab-two")) == (SECOND, "lab-two")


def test_a_file_that_names_no_round_is_not_put_in_the_next_one(challenge, enrollment, owner):
    sent = send(owner, forecast(challenge))
    assert refusal(sent) == "round_required"
    assert "ROUND-MODEL.csv" in sent.json()["detail"]


def test_a_challenge_of_one_round_needs_no_date(workers, clock, owner, join):
    join(load_hub(MAY), owner, "lab-one")
    sent = send(owner, b"junk")
    assert (sent.status_code, sent.json()["round"]) == (422, MAY)


def test_rounds_are_never_guessed(hub, owner):
    may = forecast(hub, MAY)
    both = as_csv(rows_of(may) + rows_of(forecast(hub, JUNE))[1:])
    assert refusal(send(owner, may, f"{JUNE}-lab-one.csv")) == "conflicting_rounds"
    assert refusal(send(owner, may, round=JUNE)) == "conflicting_rounds"
    assert refusal(send(owner, may, f"{JUNE}-lab-one.csv", round=MAY)) == "conflicting_rounds"
    assert refusal(send(owner, may, f"{MAY}_{JUNE}.csv")) == "conflicting_rounds"
    assert refusal(send(owner, both)) == "conflicting_rounds"
    assert refusal(send(owner, both, f"{MAY}-lab-one.csv")) == "conflicting_rounds"
    assert refusal(send(owner, may, "2030-05-07-lab-one.csv")) == "unknown_round"
    assert refusal(send(owner, may.replace(MAY.encode(), b"2030-05-07"))) == "unknown_round"


def test_a_date_that_could_be_either_of_two_rounds_gives_neither(hub, owner):
    sent = send(owner, forecast(hub, MAY).replace(MAY.encode(), b"05/06/2030"))
    assert refusal(sent) == "round_required"
    assert "ambiguous" in sent.json()["detail"]


def test_a_mistyped_date_in_a_named_file_gets_a_report_with_its_line(hub, owner):
    sent = send(owner, forecast(hub, MAY).replace(MAY.encode(), b"2030-05-07", 1), f"{MAY}-lab-one.csv")
    assert (sent.status_code, sent.json()["errors"][0]["lines"]) == (422, [2])


@pytest.mark.parametrize("route", ["submissions", "checks"])
def test_models_are_never_guessed(hub, two, owner, route):
    data = forecast(hub, MAY)
    of_two = with_models(data, "lab-two")
    assert refusal(send(owner, data, route=route)) == "model_required"
    assert refusal(send(owner, data, "lab-two final.csv", route)) == "model_required"
    assert refusal(send(owner, of_two, "lab-one.csv", route)) == "conflicting_models"
    assert refusal(send(owner, of_two, route=route, model="lab-one")) == "conflicting_models"
    assert refusal(send(owner, with_models(data, "lab-one", "lab-two"), route=route)) == "conflicting_models"


def test_a_file_of_a_model_that_is_not_enrolled_does_not_replace_the_only_models(hub, owner):
    data = forecast(hub, MAY)
    assert refusal(send(owner, data, f"{MAY}-lab-new.csv")) == "unknown_model"
    assert refusal(send(owner, data, f"{MAY}-uni-new.csv")) == "unknown_model"
    assert refusal(send(owner, data, "lab-new.csv")) == "unknown_model"
    assert refusal(send(owner, with_models(data, "lab-new"))) == "unknown_model"
    assert landing(send(owner, data, f"{MAY}-lab-new.csv", model="lab-one")) == (MAY, "lab-one")
    assert landing(send(owner, data, f"{MAY}-lab-new.csv", ignore_file_name=True)) == (MAY, "lab-one")
    assert landing(send(owner, data, f"{MAY}-forecast.csv")) == (MAY, "lab-one")
    assert landing(send(owner, data, "my-forecast.csv")) == (MAY, "lab-one")


def test_a_name_for_another_model_than_the_field_is_rejected_as_on_a_rounds_route(hub, two, owner):
    sent = send(owner, forecast(hub, MAY), f"{MAY}-lab-two.csv", model="lab-one")
    assert (sent.status_code, sent.json()["named_for"]) == (422, "lab-two")


def test_a_large_file_is_not_read_for_its_round(hub, owner, monkeypatch):
    monkeypatch.setattr(addressing, "MOST_MEGABYTES_READ", 1)
    large = gzip.compress(forecast(hub, MAY) + b" " * 1_000_000)
    assert refusal(send(owner, large)) == "round_required"
    assert send(owner, large, f"{MAY}.csv.gz").json()["round"] == MAY


def test_a_retry_after_the_deadline_gets_the_first_receipt_and_a_new_file_is_late(hub, owner, clock):
    data = forecast(hub, MAY)
    first = send(owner, data, headers={"Idempotency-Key": "a"})
    clock("2030-05-08T00:00Z")
    retry = send(owner, data, headers={"Idempotency-Key": "a"})
    assert (retry.status_code, retry.json()["id"]) == (201, first.json()["id"])
    assert send(owner, data, headers={"Idempotency-Key": "b"}).json()["code"] == "deadline_passed"


def test_the_deadline_is_judged_by_the_arrival(hub, owner, clock):
    deadline = hub.rounds.get(key=MAY).closes_at
    clock((deadline + dt.timedelta(seconds=5)).isoformat())
    arrival = {ARRIVED_AT: deadline.timestamp() - 1}
    sent = api(owner).post(at("submissions/?wait=30"), {"file": file(forecast(hub, MAY))}, **arrival)
    assert landing(sent) == (MAY, "lab-one")


def test_a_model_that_awaits_approval_needs_allow_pending(hub, other):
    enroll(hub, other, "new-one", accepts_terms=True)
    assert send(other, forecast(hub, MAY)).json()["code"] == "not_approved"
    sent = send(other, forecast(hub, MAY), allow_pending=True)
    assert (sent.status_code, sent.json()["counts"]) == (201, False)


def test_a_team_that_has_not_enrolled_may_only_check(hub, outsider):
    data = forecast(hub, MAY)
    assert send(outsider, data).json()["code"] == "not_enrolled"
    assert landing(send(outsider, data, f"{MAY}-any-model.csv", "checks")) == (MAY, "")


def test_a_check_says_why_an_upload_would_be_refused(hub, owner, outsider, clock):
    def refusal_for(team):
        return send(team, forecast(hub, MAY), route="checks").json()["refusal"]

    assert (refusal_for(owner), refusal_for(outsider)) == ("", "Your team is not enrolled in this challenge.")
    clock("2030-06-01T00:00Z")
    assert refusal_for(owner).startswith(f"Round {MAY} closed on")
    hub.enrollments.update(status="rejected")
    assert "has not approved" in refusal_for(owner)


def test_only_an_organizer_enters_a_file_for_a_team(hub, two, organizer, other, clock):
    clock("2030-05-08T00:00Z")

    def enter(account):
        fields = {"file": file(forecast(hub, MAY)), "enrollment": two.pk, "reason": "By mail"}
        return api(account).post(at("submissions/?wait=5"), fields)

    assert enter(other).status_code == 403
    entered = enter(organizer)
    assert (landing(entered), entered.json()["origin"]) == ((MAY, "lab-two"), "organizer")


def test_the_page_for_several_files_reads_the_rows_too(hub, two, owner):
    uploads = [Upload("lab-two.csv", forecast(hub, JUNE)), Upload(f"{MAY}-lab-one.csv", forecast(hub, JUNE))]
    submissions, refused = submit_several(hub, owner, uploads, dt.datetime.now(dt.UTC))
    assert [(sent.round.key, sent.model) for sent in submissions] == [(JUNE, "lab-two")]
    assert f"{JUNE} by the file's rows" in refused[0]
