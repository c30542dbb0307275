"""Of a model's files and withdrawals, the later to arrive counts, also after the clock has gone back."""

import datetime as dt

import pytest
from django.utils import timezone

from submissions import intake
from submissions.counting import counting_ids, era_at, previous_version
from submissions.models import Submission
from tests.support import FIRST, browser, forecast, upload, withdraw
from web.uploads import Upload

AHEAD = "2030-04-03T00:00Z"
PUT_RIGHT = "2030-04-02T00:00Z"


@pytest.fixture
def from_the_future(challenge, enrollment, owner, clock):
    """The id of a file that arrived while the clock was a day ahead. The clock has been put right since."""
    clock(AHEAD)
    sent = upload(owner, forecast(challenge), name="ahead.csv").json()["id"]
    clock(PUT_RIGHT)
    return sent


@pytest.fixture
def store(challenge, enrollment):
    """Stores a file that arrived some seconds ago, as a request does that has waited in a queue."""

    def store_file(seconds_ago):
        arrived = timezone.now() - dt.timedelta(seconds=seconds_ago)
        file = Upload("queued.csv", forecast(challenge, seed=1))
        return intake.submit_forecast(enrollment, challenge.rounds.first(), file, arrived).pk

    return store_file


def test_the_newest_file_counts_and_keeps_its_time_of_arrival(challenge, owner, from_the_future):
    receipt = upload(owner, forecast(challenge, seed=1), name="newest.csv").json()
    assert receipt["counts"]
    assert receipt["received_at"].startswith("2030-04-02")
    assert counting_ids(challenge) == {receipt["id"]}
    assert previous_version(Submission.objects.get(pk=receipt["id"])).pk == from_the_future
    page = browser(owner).get("/challenges/tiny/submit/").text
    assert page.index("newest.csv") < page.index("ahead.csv")


def test_a_rejected_file_does_not_displace_the_one_from_the_future(challenge, owner, from_the_future):
    upload(owner, b"junk")
    assert counting_ids(challenge) == {from_the_future}


def test_files_that_are_stored_out_of_order_still_count_by_arrival(challenge, from_the_future, store):
    last_to_arrive = store(seconds_ago=1)
    store(seconds_ago=20)
    assert counting_ids(challenge) == {last_to_arrive}


def test_a_file_that_waited_in_a_queue_during_the_step_is_the_earlier_one(challenge, from_the_future, store):
    after_the_step = store(seconds_ago=0)
    store(seconds_ago=-86_410)
    assert counting_ids(challenge) == {after_the_step}


def test_the_order_holds_once_the_clock_has_caught_up(challenge, from_the_future, store, clock):
    after_the_step = store(seconds_ago=0)
    clock("2030-04-04T00:00Z")
    assert counting_ids(challenge) == {after_the_step}
    latest = store(seconds_ago=0)
    assert counting_ids(challenge) == {latest}


def test_the_order_holds_after_a_second_step_back(challenge, from_the_future, store, clock):
    store(seconds_ago=0)
    clock("2030-04-01T12:00Z")
    latest = store(seconds_ago=0)
    assert counting_ids(challenge) == {latest}


def test_a_withdrawal_takes_back_the_file_from_the_future(challenge, owner, from_the_future):
    assert withdraw(owner).json() == {"withdrawn": 1}
    assert counting_ids(challenge) == set()


@pytest.mark.parametrize("by_organizer", [False, True])
def test_a_withdrawal_after_the_step_still_overtakes_a_queued_file(
    challenge, enrollment, owner, organizer, from_the_future, store, by_organizer
):
    if by_organizer:
        intake.withdraw_for_team(enrollment, challenge.rounds.get(key=FIRST), organizer, "Asked for")
    else:
        withdraw(owner)
    store(seconds_ago=20)
    assert counting_ids(challenge) == set()


def test_a_withdrawal_from_the_future_takes_no_later_file_however_late_that_is_judged(
    challenge, enrollment, owner, clock, workers
):
    upload(owner, forecast(challenge))
    clock(AHEAD)
    withdraw(owner)
    clock(PUT_RIGHT)
    workers.hold()
    sent = upload(owner, forecast(challenge, seed=1), wait=0).json()["id"]
    clock("2030-04-04T00:00Z")
    workers.release()
    assert counting_ids(challenge) == {sent}


def test_files_from_the_future_do_not_use_up_the_hourly_limit(challenge, owner, from_the_future, settings):
    settings.PORTAL_UPLOADS_PER_HOUR = 1
    assert [upload(owner, forecast(challenge)).status_code for _ in range(2)] == [201, 429]


def test_only_a_models_own_files_of_that_round_show_that_the_clock_went_back(
    challenge, enrollment, other, join, from_the_future
):
    first, second = challenge.rounds.all()[:2]
    now = timezone.now()
    assert era_at(enrollment, first, now) == 1
    assert era_at(enrollment, second, now) == 0
    assert era_at(join(challenge, other), first, now) == 0
