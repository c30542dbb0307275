"""The step "Forecasts in"."""

from functools import partial

from challenges.deadlines import Schedule
from challenges.models import Enrollment, Round
from formats.text import counted, listing
from portal.this_week.steps import DONE, OVERDUE, WAITING, Step, page_button
from scoring.entrants import team_entrants
from submissions.counting import waiting_for_admission
from submissions.models import Submission

_step = partial(Step, "Forecasts in")


def forecasts_step(schedule: Schedule, round: Round) -> Step:
    """Say how many of the teams' models have a forecast that stands in the round."""
    challenge = round.challenge
    models = challenge.enrollments.filter(status=Enrollment.Status.APPROVED, role=Enrollment.Role.TEAM)
    standing = {
        entrant.key
        for entrant in team_entrants(challenge)
        if entrant.rounds_behind(challenge.definition, round.key)
    }
    missing = [enrollment.model for enrollment in models if str(enrollment.pk) not in standing]
    count = len(models) - len(missing)
    text = f"{count:,} of {counted(len(models), 'model')} {'has' if count == 1 else 'have'} a forecast."
    is_closed = round in schedule.closed_rounds()
    late_state = OVERDUE if is_closed else WAITING
    see_teams = page_button("See the teams", "run-teams", challenge)

    if held := waiting_for_admission().filter(round=round).first():
        button = page_button("Review it", "run-admit", challenge, held.pk)
        return _step(late_state, f"{text} A file of {held.enrollment.model} is held for you.", button)
    accepted = round.submissions.filter(status=Submission.Status.ACCEPTED, withdrawn_at=None)
    if unapproved := accepted.filter(enrollment__status=Enrollment.Status.PENDING).first():
        button = page_button("Review the model", "run-enrollment", challenge, unapproved.enrollment_id)
        return _step(
            late_state, f"{text} That of {unapproved.enrollment.model} awaits your approval.", button
        )
    if unchecked := round.submissions.filter(state__in=Submission.UNFINISHED).count():
        return _step(WAITING, f"{text} The portal is still checking {counted(unchecked, 'file')}.", see_teams)
    if is_closed and not count:
        button = page_button("Move the deadline", "run-deadline", challenge, round.key)
        return _step(OVERDUE, "The round has closed without any forecast.", button)
    if is_closed or (count and not missing):
        return _step(DONE, text, see_teams)
    if not models:
        return _step(
            WAITING, "No model takes part yet.", page_button("Invite teams", "run-invite", challenge)
        )
    button = page_button("Write to the teams", "run-announce", challenge)
    return _step(WAITING, f"{text} Missing: {listing(missing)}.", button)
