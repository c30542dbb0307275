"""The step "Ensemble issued"."""

import datetime as dt
from functools import partial

from django.conf import settings

from challenges.deadlines import Schedule
from challenges.models import Round
from core.models import Work
from formats.text import counted, listing
from portal.this_week.steps import DONE, OVERDUE, WAITING, Step, last_closed_round, page_button
from results.audience import Results
from scoring.ensembles import current_issue
from scoring.ensembles.members import Membership
from web.templatetags.portal import in_zone

_step = partial(Step, "Ensemble issued")
# An ensemble that is held for an organizer is overdue this long after its round has closed.
_TIME_TO_REVIEW = dt.timedelta(days=1)


def ensemble_step(schedule: Schedule, round: Round) -> Step:
    """Say whether the round's official ensemble is issued. An overdue one of the last round comes first."""
    last = last_closed_round(schedule)
    if last and last != round and (step := step_of_round(schedule, last)).state == OVERDUE:
        return step
    return step_of_round(schedule, round)


def step_of_round(schedule: Schedule, round: Round) -> Step:
    """Say whether that very round's official ensemble is issued, and if not, what it waits for."""
    challenge = round.challenge
    results = Results.for_organizer(challenge)
    review = page_button("Review it", "run-ensemble", challenge, round.key)
    publish = page_button("Publish forecasts", "run-publishing", challenge)
    is_published = challenge.is_open and challenge.forecasts_published
    is_held = challenge.definition.scoring.hold_ensemble

    issued = current_issue(round, results.official_ensemble.key)
    if issued and issued.issued_at and issued.members:
        members = counted(len(set().union(*issued.members.values())), "model")
        text = f"It was issued on {in_zone(issued.issued_at, challenge.zone)}, and has {members}."
        if withheld := [withholding.location for withholding in round.withholdings.all()]:
            text += f" It is withheld for {listing(withheld)}."
        if not is_published:
            return _step(
                DONE, f"{text} The public cannot see it, since forecasts are not published.", publish
            )
        return _step(DONE, text, review)
    if issued:
        return _step(WAITING, "It was taken back, since too few members were left.", review)
    if not is_published and not is_held:
        return _step(WAITING, "It is issued once the round has closed and forecasts are published.", publish)
    if round not in schedule.closed_rounds():
        who = "You issue it" if is_held else "The portal issues it"
        return _step(WAITING, f"{who} once the round has closed.", review)
    if not any(entrant.rounds_behind(challenge.definition, round.key) for entrant in results.everyone):
        return _step(WAITING, "It has no members, since the round has no forecast.", review)
    if shortfall := _lack_of_members(results, round):
        return _step(OVERDUE, f"The ensemble of round {round.key} cannot be issued. {shortfall}", review)

    time_since = schedule.now - schedule.last_deadline(round)
    if is_held:
        state = OVERDUE if time_since > _TIME_TO_REVIEW else WAITING
        button = page_button("Review and issue it", "run-ensemble", challenge, round.key)
        return _step(state, f"The ensemble of round {round.key} is held for you.", button)
    if _has_had_time_to_issue(schedule, round):
        return _step(OVERDUE, f"The ensemble of round {round.key} should have been issued by now.", review)
    return _step(WAITING, "The portal is about to issue it.", review)


def _lack_of_members(results: Results, round: Round) -> str:
    """Say so if no question of the round has as many members as the official ensemble needs, or return ""."""
    ensemble = results.official_ensemble
    members = Membership(round.challenge, ensemble).of(round, results.everyone)
    count = max(map(len, members.values()), default=0)
    if not count:
        return "None of the models that have a forecast is a member of it."
    if count < ensemble.least_members:
        return f"It has {counted(count, 'member')}, and needs {ensemble.least_members}."
    return ""


def _has_had_time_to_issue(schedule: Schedule, round: Round) -> bool:
    """Return whether the portal should have issued the ensemble by now.

    After an outage, the time begins anew with the scoring run that is queued when the portal is back.
    """
    long_ago = schedule.now - dt.timedelta(seconds=settings.PORTAL_STUCK_SECONDS)
    oldest_run = round.challenge.evaluations.filter(state__in=Work.UNFINISHED).order_by("pk").first()
    return schedule.last_deadline(round) < long_ago and not (oldest_run and oldest_run.queued_at > long_ago)
