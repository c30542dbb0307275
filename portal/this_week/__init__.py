"""This week: how far a challenge's current round has come, in four steps that each have one button.

`steps` says what a step is, and picks the round. The other modules each work out one step, and `alerts` mails
the organizers of a round that needs them.
"""

from challenges.deadlines import Schedule
from challenges.models import Challenge
from portal.this_week.copy import copy_step
from portal.this_week.ensemble import ensemble_step
from portal.this_week.forecasts import forecasts_step
from portal.this_week.steps import Step, current_round
from portal.this_week.truth import truth_step


def this_week(challenge: Challenge) -> dict[str, object]:
    """Return the template context of the current round and its steps."""
    schedule = Schedule(challenge)
    round = current_round(schedule)
    steps: list[Step] = [
        truth_step(schedule, round),
        forecasts_step(schedule, round),
        ensemble_step(schedule, round),
        copy_step(schedule, round),
    ]
    extended_to = schedule.last_deadline(round)
    is_extended = extended_to > round.closes_at and round not in schedule.closed_rounds()
    return {
        "round": round,
        "is_open": schedule.is_open(round),
        "extended_to": extended_to if is_extended else None,
        "steps": steps,
    }
