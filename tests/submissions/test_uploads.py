import datetime as dt
import hashlib

import pytest
import time_machine
from django.utils import timezone

from challenges.edits.cancelling import cancel_round
from core.models import AuditEntry
from formats.grid import Grid
from formats.limits import Limits
from submissions import intake, judging
from submissions.counting import counting_ids
from submissions.models import Check, Submission
from submissions.tasks import forget_checks
from tests.support import (
    FIRST,
    SECOND,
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
    truth,
    upload,
)
from web.uploads import Upload


def counting(team):
    return [row["id"] for row in api(team).get(at("submissions/")).json()["results"] if row["counts"]]


def test_an_accepted_upload_has_a_receipt_and_keeps_its_bytes(challenge, enrollment, owner):
    data = forecast(challenge)
    response = upload(owner, data)
    receipt = response.json()
    assert (response.status_code, receipt["status"], receipt["round"], receipt["errors"]) == (
        201,
        "accepted",
        FIRST,
        [],
    )
    assert receipt["sha256"] == hashlib.sha256(data).hexdigest()
    assert receipt["sha256"] in mail_to(owner, "accepted")[0].body
    assert api(owner).get(f"/api/v1/submissions/{receipt['id']}/original").content == data


@pytest.mark.parametrize("kind", ["binary", "bins", "quantiles"])
def test_open_json_has_each_cell_as_submitted(make_challenge, join, owner, kind):
    challenge = make_challenge(kind)
    join(challenge, owner)
    values = matrix(Grid(challenge.definition, FIRST))
    cells = (
        api(owner)
        .get(f"/api/v1/submissions/{upload(owner, forecast(challenge)).json()['id']}/forecast.json")
        .json()
    )
    first, common = (
        values[0],
        {
            "location": "Alabama-Autauga",
            "target": challenge.definition.target_names[0],
            "unit": challenge.definition.unit,
        },
    )
    edges, levels = challenge.definition.bins, challenge.definition.levels
    own = {
        "binary": {"value": first[0]},
        "bins": {
            "point": first[0],
            "bins": [
                {"start": a, "end": b, "value": v}
                for a, b, v in zip(edges, edges[1:], first[1:], strict=False)
            ],
        },
        "quantiles": {
            "target_end_date": "2030-05-31",
            "quantiles": [{"level": q, "value": v} for q, v in zip(levels, first, strict=False)],
        },
    }
    assert (len(cells), cells[0]) == (len(values), common | own[kind])


def test_a_rejected_upload_says_what_to_fix_and_displaces_nothing(challenge, enrollment, owner):
    good = upload(owner, forecast(challenge)).json()["id"]
    response = upload(owner, forecast(challenge).replace(b"Harris", b"Haris"))
    assert (response.status_code, response.json()["errors"][0]["count"], counting(owner)) == (422, 16, [good])
    assert "did you mean 'Texas-Harris'" in mail_to(owner, "rejected")[0].body
    assert (
        body(api(owner).get(f"/api/v1/submissions/{response.json()['id']}/problems.csv")).count(
            b"Texas-Haris"
        )
        == 16
    )


@pytest.mark.parametrize("data", [b"", b"\0" * 100, b"location,value\n\0,\xff\n"])
def test_nonsense_is_rejected_and_never_left_pending(enrollment, owner, data):
    assert upload(owner, data, name='a"<b>.csv').status_code == 422


def test_the_upload_that_arrived_last_counts_whatever_the_order_of_verdicts(
    challenge, enrollment, owner, workers
):
    workers.hold()
    responses = [upload(owner, forecast(challenge, seed=seed), wait=0) for seed in range(3)]
    assert {response.status_code for response in responses} == {202}
    workers.release(reverse=True)
    assert counting(owner) == [responses[-1].json()["id"]]


def test_the_last_second_counts_even_if_it_is_judged_an_hour_later(
    challenge, enrollment, owner, workers, clock
):
    workers.hold()
    with time_machine.travel(dt.datetime(2030, 5, 1, 4, 59, 59, 999_000, dt.UTC), tick=False):
        in_time = upload(owner, forecast(challenge), wait=0)
    clock("2030-05-01T00:00:00-05:00")
    late = upload(owner, forecast(challenge))
    late_page = browser(owner).post(f"/challenges/tiny/submit/{FIRST}/", {"file": file(forecast(challenge))})
    clock("2030-05-01T01:00:00-05:00")
    workers.release()
    assert (late.status_code, late.json()["code"], late_page.status_code) == (403, "deadline_passed", 403)
    assert (counting(owner), Submission.objects.count()) == ([in_time.json()["id"]], 1)


def test_the_verdicts_mail_tells_what_holds_when_the_check_ends(challenge, enrollment, owner, monkeypatch):
    run_checks = judging.run_checks

    def overtaken(submission):
        submission.row().update(withdrawn_at=submission.received_at)
        type(owner).objects.filter(pk=owner.pk).update(email="new@example.org")
        return run_checks(submission)

    monkeypatch.setattr(judging, "run_checks", overtaken)
    upload(owner, forecast(challenge))
    owner.refresh_from_db()
    (mail,) = mail_to(owner, "forecast accepted")
    assert "It has been withdrawn" in mail.body


@pytest.mark.parametrize(("seconds", "counts"), [(-1, False), (1, True)])
def test_a_withdrawal_takes_back_a_file_that_arrived_before_it_and_is_stored_after_it(
    challenge, enrollment, owner, clock, seconds, counts
):
    upload(owner, forecast(challenge))
    round, arrived = challenge.rounds.first(), timezone.now() + dt.timedelta(seconds=10)
    clock("2030-04-02T00:00Z")
    intake.withdraw(enrollment, round, arrived)
    file = Upload("a.csv", forecast(challenge, seed=1))
    sent = intake.submit_forecast(enrollment, round, file, arrived + dt.timedelta(seconds=seconds))
    assert api(owner).get(f"/api/v1/submissions/{sent.pk}/").json()["counts"] == counts
    assert ("It has been withdrawn" in mail_to(owner, "forecast accepted")[-1].body) != counts


def test_a_withdrawal_overtakes_no_file_of_another_model_or_round(
    challenge, enrollment, owner, other, join, clock, workers
):
    join(challenge, other)
    upload(owner, forecast(challenge))
    workers.hold()
    upload(other, forecast(challenge), wait=0)
    upload(owner, forecast(challenge, SECOND), SECOND, wait=0)
    clock("2030-04-02T00:00Z")
    intake.withdraw(enrollment, challenge.rounds.first(), timezone.now())
    workers.release()
    assert len(counting_ids(challenge)) == 2


def test_a_withdrawal_notes_when_it_was_handled_on_its_own_files_alone(challenge, enrollment, owner):
    sent = [upload(owner, forecast(challenge, key), key).json()["id"] for key in (FIRST, SECOND, FIRST)]
    rows, arrived = enrollment.submissions, timezone.now()
    rows.filter(pk=sent[0]).update(withdrawn_at=arrived - dt.timedelta(seconds=1))
    rows.filter(pk=sent[1]).update(withdrawn_at=arrived)
    intake.withdraw(enrollment, challenge.rounds.first(), arrived)
    assert [row.pk for row in rows.exclude(withdrawal_handled_at=None)] == sent[2:]


def test_after_the_clock_is_set_back_a_withdrawal_takes_no_later_file(challenge, enrollment, owner, clock):
    upload(owner, forecast(challenge))
    clock("2030-04-03T00:00Z")
    intake.withdraw(enrollment, challenge.rounds.first(), timezone.now())
    clock("2030-04-02T00:00Z")
    assert upload(owner, forecast(challenge)).json()["counts"]


def test_a_withdrawal_of_held_files_takes_no_file_that_is_not_held(
    challenge, enrollment, owner, clock, workers
):
    held = upload(owner, forecast(challenge)).json()["id"]
    workers.hold()
    sent = upload(owner, forecast(challenge, seed=1), wait=0).json()["id"]
    clock("2030-04-02T00:00Z")
    enrollment.submissions.filter(pk=held).update(is_held=True, withdrawn_at=timezone.now())
    workers.release()
    assert api(owner).get(f"/api/v1/submissions/{sent}/").json()["counts"]


def test_the_verdicts_mail_says_that_the_round_has_been_cancelled(
    challenge, enrollment, owner, organizer, workers
):
    workers.hold()
    upload(owner, forecast(challenge, SECOND), SECOND, wait=0)
    cancel_round(challenge.rounds.get(key=SECOND), organizer, "No data")
    workers.release()
    assert "has been cancelled, so it does not count" in mail_to(owner, "forecast accepted")[0].body


def test_a_retry_with_the_same_key_adds_no_version_even_after_the_deadline(
    challenge, enrollment, owner, clock
):
    key = {"Idempotency-Key": "attempt"}
    first = upload(owner, forecast(challenge), headers=key).json()["id"]
    clock("2030-05-02T00:00Z")
    assert upload(owner, forecast(challenge), headers=key).json()["id"] == first
    assert upload(owner, forecast(challenge, seed=1), headers=key).status_code == 403


def test_check_only_needs_no_enrollment_or_open_round_and_submits_nothing(challenge, outsider, clock):
    clock("2031-01-01T00:00Z")
    good, bad = (
        api(outsider).post(at(f"rounds/{FIRST}/checks/"), {"file": file(data)})
        for data in (forecast(challenge), forecast(challenge)[:-300])
    )
    assert (good.status_code, bad.status_code, Submission.objects.count(), mail_to(outsider)) == (
        200,
        422,
        0,
        [],
    )
    assert b"missing_rows" in body(api(outsider).get(f"/api/v1/checks/{bad.json()['id']}/problems.csv"))
    clock("2031-01-09T00:00Z")
    forget_checks()
    assert not Check.objects.exists()


def test_the_summary_says_how_much_changed(challenge, enrollment, owner):
    first = upload(owner, forecast(challenge)).json()["id"]
    mixed = b"\n".join(forecast(challenge, seed=1).split(b"\n")[:17] + forecast(challenge).split(b"\n")[17:])
    summary = api(owner).get(f"/api/v1/submissions/{upload(owner, mixed).json()['id']}/summary/").json()
    change = summary["change"]
    assert (summary["cells"], len(summary["samples"])) == (6, 3)
    assert (change["previous_submission"], change["cells_changed"], change["largest_change_at"]) == (
        first,
        1,
        "Alabama-Autauga",
    )


@pytest.mark.parametrize(("kind", "codes"), [("binary", ["same_as_previous_round"]), ("bins", [])])
def test_last_rounds_values_draw_a_question_where_each_round_has_its_own_period(
    make_challenge, join, owner, kind, codes
):
    challenge = make_challenge(kind)
    join(challenge, owner)
    upload(owner, forecast(challenge))
    assert [
        warning["code"] for warning in upload(owner, forecast(challenge), SECOND).json()["warnings"]
    ] == codes


def test_withdrawing_takes_back_every_version_until_the_deadline(challenge, enrollment, owner, clock):
    for seed in range(2):
        upload(owner, forecast(challenge, seed=seed))
    assert (api(owner).post(at(f"rounds/{FIRST}/withdraw/")).json(), counting(owner)) == (
        {"withdrawn": 2},
        [],
    )
    again = upload(owner, forecast(challenge)).json()["id"]
    clock("2030-05-02T00:00Z")
    assert (api(owner).post(at(f"rounds/{FIRST}/withdraw/")).status_code, counting(owner)) == (403, [again])


def test_extensions_and_entries_need_a_reason_and_are_marked(
    challenge, enrollment, owner, other, organizer, join, clock
):
    others = join(challenge, other)
    clock("2030-05-02T00:00Z")
    grant = {"enrollment": enrollment.pk, "closes_at": "2030-05-03T00:00:00Z", "reason": "Power cut"}
    assert api(organizer).post(at(f"rounds/{FIRST}/extensions/"), {**grant, "reason": " "}).status_code == 400
    api(organizer).post(at(f"rounds/{FIRST}/extensions/"), grant)
    assert [upload(team, forecast(challenge)).status_code for team in (owner, other)] == [201, 403]
    assert upload(owner, forecast(challenge), enrollment=others.pk, reason="Mine").status_code == 403
    assert upload(organizer, forecast(challenge), enrollment=others.pk).json()["code"] == "reason_required"
    upload(organizer, forecast(challenge), enrollment=others.pk, reason="Came by mail")
    load_truth(organizer, truth(challenge))
    assert {model: row["marks"] for model, row in board(organizer).items()} == {
        "Owner-model": ["extension"],
        "Other-model": ["entered by an organizer"],
    }
    assert {"Power cut", "Came by mail"} <= set(AuditEntry.objects.values_list("reason", flat=True))


def test_uploads_count_against_the_limit_for_an_hour(challenge, enrollment, owner, settings, clock):
    settings.PORTAL_UPLOADS_PER_HOUR, answers = 1, []
    for moment in ("2030-04-20T10:00Z", "2030-04-20T10:59Z", "2030-04-20T11:01Z"):
        clock(moment)
        answers.append(upload(owner, forecast(challenge)).status_code)
    assert answers == [201, 429, 201]


def test_size_and_rate_limits_refuse_clearly(challenge, enrollment, owner, other, join, settings):
    join(challenge, other)
    settings.PORTAL_LIMITS, settings.PORTAL_UPLOADS_PER_HOUR = Limits(megabytes=1), 2
    assert upload(owner, b"x" * 1_000_001).json()["code"] == "too_large"
    assert [upload(team, forecast(challenge)).status_code for team in (owner, owner, owner, other)] == [
        201,
        201,
        429,
        201,
    ]
