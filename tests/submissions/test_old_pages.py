"""A page that was opened, or last answered, before the round's files changed."""

import datetime as dt

import pytest

from submissions.counting import counts
from submissions.models import Submission
from tests.support import FIRST, browser, file, forecast, upload, withdraw

UPLOAD = f"/challenges/tiny/submit/{FIRST}/"
WITHDRAW = f"{UPLOAD}withdraw/"


@pytest.fixture
def retry(challenge, enrollment):
    """Send a file as a Submit page does that gets no answer, and so keeps its key."""
    page, data = browser(enrollment.team), forecast(challenge)
    return lambda: page.post(UPLOAD, {"file": file(data)}, headers={"Idempotency-Key": "one"}).url


@pytest.mark.parametrize("is_withdrawn", [True, False])
def test_a_file_that_is_sent_again_after_it_stopped_counting_counts(challenge, owner, retry, is_withdrawn):
    first = retry()
    assert retry() == first
    withdraw(owner) if is_withdrawn else upload(owner, forecast(challenge, seed=1))
    second = retry()
    assert second != first
    assert retry() == second
    assert counts(Submission.objects.latest("pk"))


def test_after_the_deadline_a_retry_gets_its_first_receipt(challenge, owner, retry, clock):
    deadline = challenge.rounds.get(key=FIRST).closes_at
    clock((deadline - dt.timedelta(minutes=1)).isoformat())
    first = retry()
    upload(owner, forecast(challenge, seed=1))
    clock((deadline + dt.timedelta(minutes=1)).isoformat())
    assert retry() == first


def test_a_withdrawal_asks_again_if_a_good_file_has_come_since(challenge, enrollment, owner):
    page = browser(owner)
    upload(owner, forecast(challenge))
    opened = page.get(WITHDRAW).context["form"].initial
    upload(owner, forecast(challenge, seed=1), name="better.csv")
    asked = page.post(WITHDRAW, opened, follow=True)
    assert "better.csv was uploaded after you opened" in asked.text
    assert counts(Submission.objects.latest("pk"))
    upload(owner, b"no forecast")
    assert "is withdrawn" in page.post(WITHDRAW, asked.context["form"].initial, follow=True).text
