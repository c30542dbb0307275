"""Mailing the organizers when a round that has closed needs them. Truth and copies have mail of their own."""

import datetime as dt

from django.db.models import QuerySet
from django.utils import timezone

from challenges.deadlines import Schedule
from challenges.models import Challenge, Round
from core.mail import tell_organizers
from portal.this_week.ensemble import step_of_round
from portal.this_week.forecasts import forecasts_step
from portal.this_week.steps import DONE, OVERDUE, last_closed_round
from results.audience import Results
from scoring.ensembles import current_issue

# A round that closed longer ago is no news, as when an old season is imported.
_NEWS_FOR = dt.timedelta(days=3)


def challenges_with_a_round_just_closed() -> QuerySet[Challenge]:
    """Return the open challenges in which the portal has lately seen a deadline pass."""
    lately = Round.objects.filter(passed_deadline__gt=timezone.now() - _NEWS_FOR)
    return Challenge.objects.filter(is_open=True, pk__in=lately.values("challenge"))


def tell_of_closed_round(challenge: Challenge) -> None:
    """Mail the organizers once of each step that is overdue or held in the round that has just closed."""
    schedule = Schedule(challenge)
    round = last_closed_round(schedule)
    if round is None or schedule.now - schedule.last_deadline(round) > _NEWS_FOR:
        return
    # Scoring has not yet seen the deadline pass, so it has had no chance to issue the ensemble.
    if schedule.newly_passed_deadline(round):
        return
    if current_issue(round, Results(challenge).official_ensemble.key):
        return
    forecasts = forecasts_step(schedule, round)
    ensemble = step_of_round(schedule, round)
    is_held = challenge.definition.scoring.hold_ensemble and forecasts.state == DONE
    for step in (forecasts, ensemble):
        if step.state == OVERDUE or (step is ensemble and is_held):
            key = f"step:{challenge.pk}:{round.key}:{step.title}:{step.state}"
            context = {"challenge": challenge, "round": round, "step": step}
            tell_organizers("round_needs_you", context, key, challenge.organizers.all())
