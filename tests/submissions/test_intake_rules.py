"""What taking in, withdrawing and admitting a file record. The workers are held, so nothing else does."""

import pytest
from django.utils import timezone

from challenges.models import Challenge
from submissions.admission import set_held
from submissions.intake import enter_for_team, submit_forecast, withdraw_for_team
from tests.support import FIRST, forecast
from web.uploads import Upload


@pytest.fixture
def challenge(make_challenge, workers):
    workers.hold()
    return make_challenge(participation={"several_models": True})


@pytest.fixture
def round(challenge):
    return challenge.rounds.get(key=FIRST)


@pytest.fixture
def send(challenge, enrollment, round):
    file = Upload("forecast.csv", forecast(challenge))
    return lambda **options: submit_forecast(enrollment, round, file, timezone.now(), **options)


def test_the_same_bytes_are_a_new_version_without_a_key_or_with_another(send):
    versions = [send(), send(), send(retry_key="one"), send(retry_key="two")]
    assert len(set(versions)) == 4


@pytest.mark.parametrize(("ignore_file_name", "named_for"), [(False, "Beta"), (True, "")])
def test_an_organizer_can_enter_a_file_whatever_its_name(
    challenge, enrollment, round, owner, organizer, join, ignore_file_name, named_for
):
    join(challenge, owner, "Beta")
    file = Upload(f"{FIRST}-Beta.csv", forecast(challenge))
    entered = enter_for_team(
        enrollment, round, file, timezone.now(), organizer, "By mail", ignore_file_name=ignore_file_name
    )
    assert entered.named_for == named_for


def test_an_organizers_withdrawal_makes_the_scores_stale(send, enrollment, round, organizer):
    send()
    revision = Challenge.objects.get().revision
    withdraw_for_team(enrollment, round, organizer, "The wrong file")
    assert Challenge.objects.get().revision == revision + 1


def test_holding_a_file_first_records_that_it_has_been_public(send, organizer, clock):
    sent = send()
    sent.status, sent.sent_after = "accepted", ["truth"]
    sent.save()
    Challenge.objects.update(forecasts_published=True)
    clock("2030-05-10T00:00Z")
    set_held(sent, True, organizer, "It knew the truth")
    assert Challenge.objects.get().was_public["forecasts"] == [FIRST]
