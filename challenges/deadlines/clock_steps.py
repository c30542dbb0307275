"""Rounds that are open again because the clock went back past a deadline.

Suppose that the clock runs a day ahead for some seconds. A round closes, its ensemble is issued and its
forecasts go public. Once the clock is put right the round takes uploads again, from teams that may have
seen each other's forecasts. It is then treated like a round that an organizer has reopened.
"""

from django.db import transaction
from django.utils import timezone

from challenges.deadlines.hindsight import in_words, record_what_is_public, was_public
from challenges.deadlines.schedule import Schedule, on_time
from challenges.models import Challenge, Round, rounds_of
from core import audit
from core.mail import queue_mail, tell_organizers


def notice_clock_step(challenge: Challenge) -> None:
    """Compare the clock with the deadlines that the portal has seen pass.

    If the clock is back before one, that round is reopened, and the organizers and teams whom it concerns get
    a mail. If it is past a new one, that deadline is recorded along with what has gone public, since a step
    back would otherwise leave no trace of it. Either case locks the challenge.
    """
    schedule = Schedule(challenge)
    if any(map(_is_open_again, schedule.rounds)):
        _reopen_rounds(challenge)
    elif any(map(schedule.newly_passed_deadline, schedule.rounds)):
        with transaction.atomic():
            challenge.lock()
            record_what_is_public(challenge)


def notice_clock_step_in(round: Round) -> None:
    """Reopen and reload the round if the clock is back before a deadline that it has passed.

    Call it before a team acts in the round. In the usual case it makes no query.
    """
    if _is_open_again(round):
        _reopen_rounds(round.challenge)
        round.refresh_from_db(fields=["passed_deadline", "reopened_by_clock"])


def _is_open_again(round: Round) -> bool:
    """Return whether a deadline that the portal has seen pass in the round lies ahead once more."""
    return round.passed_deadline is not None and on_time(timezone.now(), round.passed_deadline)


@transaction.atomic
def _reopen_rounds(challenge: Challenge) -> None:
    """Forget the passed deadlines that lie ahead again, and tell those whom it concerns.

    If a round's results were public meanwhile, it is marked so that its new files are held. The challenge is
    locked, and its scores are marked as stale. A draft sends no mail.
    """
    challenge.lock()
    rounds = [round for round in rounds_of(challenge) if _is_open_again(round)]
    if not rounds:  # Another process was quicker.
        return
    _forget_closing_times(challenge)
    for round in rounds:
        round.passed_deadline = None
        if was_public(round):
            round.reopened_by_clock = True
            audit.record(
                "round reopened",
                None,
                challenge.slug,
                detail=f"round {round.key}",
                reason="The server's clock went back to before the deadline.",
            )
        round.save(update_fields=["passed_deadline", "reopened_by_clock"])
    if challenge.is_open:
        _tell_organizers(challenge, rounds)
        _tell_teams(challenge, [round for round in rounds if round.reopened_by_clock])
    challenge.inputs_changed()


def _forget_closing_times(challenge: Challenge) -> None:
    """Drop the recorded closing times that now lie ahead.

    A file that arrives before such a time would pass as sent before the forecasts were public.
    """
    now = int(timezone.now().timestamp())
    closing_times = challenge.was_public.get("closed", {})
    challenge.was_public["closed"] = {key: time for key, time in closing_times.items() if time < now}
    challenge.save(update_fields=["was_public"])


def _tell_organizers(challenge: Challenge, rounds: list[Round]) -> None:
    """Mail the organizers that the clock went back, with what had been public of each of the rounds."""
    now = timezone.now()
    context = {
        "challenge": challenge,
        "now": now,
        "rounds": [(round, in_words(was_public(round))) for round in rounds],
    }
    key = f"clock:{challenge.pk}:{now.timestamp()}"
    tell_organizers("clock_went_back", context, key, challenge.organizers.all())


def _tell_teams(challenge: Challenge, reopened_rounds: list[Round]) -> None:
    """Tell each team that can still upload to one of the reopened rounds that its files will be held."""
    schedule = Schedule(challenge)
    for team in challenge.enrolled_teams():
        deadlines = [
            (round, schedule.deadline(round, team.pk))
            for round in reopened_rounds
            if schedule.is_open(round, team.pk)
        ]
        if deadlines:
            queue_mail(team.email, "open_again", {"challenge": challenge, "deadlines": deadlines})
