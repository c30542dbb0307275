"""A withdrawal and a verdict at the same moment. Only PostgreSQL lets their transactions overlap."""

from concurrent.futures import ThreadPoolExecutor, wait

import pytest
from django.db import connection
from django.utils import timezone

from challenges.models import Enrollment, Round
from submissions import intake
from submissions.counting import counting_ids
from submissions.models import Submission
from tests.support import FIRST, forecast, upload
from web.uploads import Upload


@pytest.fixture
def meanwhile(monkeypatch):
    """Starts work in another thread just before intake calls a function, and returns a wait for its end."""
    with ThreadPoolExecutor(1) as thread:

        def arrange(name, work):
            real, started = getattr(intake, name), []

            def paused(*arguments):
                started.append(thread.submit(work))
                wait(started, 1)
                return real(*arguments)

            monkeypatch.setattr(intake, name, paused)
            return lambda: started[0].result()

        yield arrange
        thread.submit(lambda: connection.close())


def test_a_file_that_is_judged_during_a_later_withdrawal_does_not_count(
    challenge, enrollment, owner, meanwhile
):
    upload(owner, forecast(challenge))
    file, arrived = Upload("b.csv", forecast(challenge, seed=1)), timezone.now()

    def store():
        intake.submit_forecast(Enrollment.objects.get(), Round.objects.get(key=FIRST), file, arrived)

    finish = meanwhile("queue_mail", store)
    intake.withdraw(enrollment, challenge.rounds.first(), timezone.now())
    finish()
    assert (Submission.objects.filter(status="accepted").count(), counting_ids(challenge)) == (2, set())


def test_an_organizers_withdrawal_and_a_verdict_do_not_block_each_other(
    challenge, enrollment, owner, organizer, workers, meanwhile
):
    workers.hold()
    upload(owner, forecast(challenge), wait=0)
    finish = meanwhile("_versions", workers.release)
    assert intake.withdraw_for_team(enrollment, challenge.rounds.first(), organizer, "Asked for") == 1
    finish()
    assert (Submission.objects.get().status, counting_ids(challenge)) == ("accepted", set())
