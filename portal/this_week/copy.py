"""The step "Copy updated"."""

from functools import partial

from challenges.deadlines import Schedule
from challenges.models import Round
from exchange.public import status
from exchange.public.ids import ids_that_stop, orphaned_ids
from formats.text import listing
from portal.this_week.steps import DONE, OVERDUE, WAITING, Step, page_button
from results.audience import Results
from scoring.ensembles import current_issue

_step = partial(Step, "Copy updated")


def copy_step(schedule: Schedule, round: Round) -> Step:
    """Say whether every copy of the public hub is current, and has the round's ensemble."""
    challenge = round.challenge
    results = Results(challenge)
    choose = page_button("Choose an id", "run-hub", challenge)
    if orphaned := orphaned_ids(results):
        return _step(OVERDUE, f"The model that appeared as {listing(orphaned)} is no longer built.", choose)
    copies = {copy: status.status_of(copy) for copy in challenge.hub_copies.all()}
    if not copies:
        button = page_button("Set up a copy", "run-hub", challenge)
        return _step(WAITING, "The portal serves the public hub itself. No copy of it is kept.", button)
    update = page_button("Update it now", "run-update-hub", challenge, posts=True)
    see = page_button("See the public hub", "run-hub", challenge)
    for copy, copy_status in copies.items():
        if copy_status == status.FAILING:
            return _step(OVERDUE, f"{copy} could not be updated. {copy.last_error}", update)
        if copy_status == status.STUCK:
            return _step(OVERDUE, f"{copy} should have been updated by now.", update)
    if pending := [str(copy) for copy in copies if copies[copy] == status.PENDING]:
        return _step(WAITING, f"The portal is updating {listing(pending)}.", update)

    text = f"All that is public is in {listing(map(str, copies))}."
    if not challenge.chosen_ids.exists() and (stopping := ids_that_stop(results)):
        text += f" The portal adds no rounds to {listing(stopping)}."
        see = choose
    is_public = challenge.is_open and challenge.forecasts_published and round.key in results.rounds
    if is_public and current_issue(round, results.official_ensemble.key):
        return _step(DONE, text, see)
    return _step(WAITING, f"{text} This round's ensemble follows once it is issued and public.", see)
