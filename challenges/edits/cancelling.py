"""Cancelling a round that may have forecasts, and reinstating it. Its files are kept throughout."""

import datetime as dt
from operator import itemgetter

from django.db import transaction
from django.utils import timezone

from challenges.access import get_round
from challenges.deadlines.hindsight import record_what_is_public
from challenges.edits.dry_runs import dry_run
from challenges.edits.loading import update_challenge
from challenges.models import Challenge, Round, cancelled_rounds
from core import audit
from core.mail import queue_mail
from formats.definition_files import DefinitionError, build_definition
from formats.definitions.definition import Definition
from formats.definitions.round_lists import with_rounds
from formats.definitions.rounds import RoundDefinition, Window
from formats.grid import grids_of
from teams.models import Team
from web.notices import Notice
from web.refusals import Refusal, require_reason


@transaction.atomic
def cancel_round(round: Round, actor: Team, reason: str) -> list[Notice]:
    """Take a round out of its challenge, tell the teams, and return what the organizer should know.

    The round keeps its files, and remembers what the definition said of it, so that it can be reinstated. A
    blank reason is refused, and so is cancelling the challenge's only round.
    """
    reason = require_reason(reason)
    challenge = round.lock()
    definition = challenge.definition
    due = dt.date.fromisoformat(round.key)
    if len(definition.rounds) == 1:
        raise Refusal("only_round", "A challenge needs a round. Add another before you cancel this one.", 409)
    record_what_is_public(challenge)
    round.cancelled_at = timezone.now()
    round.was_defined_as = {
        "round": definition.round(round.key).model_dump(mode="json"),
        "asks": [ask.model_dump(mode="json") for ask in definition.asks_of(due) if ask.rounds],
        "periods": _periods_by_question(definition, round.key),
    }
    round.save(update_fields=["cancelled_at", "was_defined_as"])
    remaining_dues = [other.due for other in definition.rounds if other.due != due]
    new = build_definition(definition.model_dump() | with_rounds(definition, remaining_dues))
    notices = update_challenge(challenge, new, actor)
    if round.key == definition.round_ids[0] and definition.eligibility.rounds == "first":
        text = f"A rank now needs a forecast for {remaining_dues[0]}, which becomes the first round."
        notices.append(Notice(text, needs_confirmation=True))
    _announce(round, "cancelled", actor, reason)
    return notices


@transaction.atomic
def reinstate_round(round: Round, actor: Team, reason: str) -> list[Notice]:
    """Put a cancelled round back, tell the teams, and return what the organizer should know.

    It refuses if the challenge has been edited since, so that the round's forecasts no longer fit it. It also
    refuses a blank reason. For a round that is not cancelled, it does nothing.
    """
    reason = require_reason(reason)
    challenge = round.challenge
    challenge.lock()
    if not cancelled_rounds(challenge).filter(pk=round.pk).exists():
        return []
    before = round.was_defined_as
    fields = challenge.definition.model_dump(mode="json")
    fields["rounds"] = sorted([*fields["rounds"], before["round"]], key=itemgetter("due"))
    if fields["asks"]:
        fields["asks"] += [ask | {"rounds": [round.key]} for ask in before["asks"]]
    try:
        new = build_definition(fields)
        if not _keeps_periods(new, round.key, before["periods"]):
            raise DefinitionError("Its forecasts would cover other periods.")
    except DefinitionError as error:
        detail = f"The challenge has been edited since, and round {round.key} no longer fits it. {error}"
        raise Refusal("incompatible_change", detail, 409) from None
    notices = update_challenge(challenge, new, actor, reinstating=round)
    _announce(round, "reinstated", actor, reason)
    return notices


def dry_run_cancelling(round: Round, actor: Team) -> list[Notice]:
    """Try out cancelling the round, or reinstating a cancelled one, and return the notices to confirm.

    Nothing is kept. Unless the challenge's scores are public, nothing is tried and the list is empty.
    """

    def cancel_or_reinstate(trial: Challenge) -> None:
        """Cancel or reinstate the round in the dry run's copy of the challenge."""
        if cancelled := cancelled_rounds(trial).filter(pk=round.pk).first():
            cancelled.challenge = trial
            reinstate_round(cancelled, actor, "A dry run")
        else:
            cancel_round(get_round(trial, round.key), actor, "A dry run")

    return dry_run(round.challenge, cancel_or_reinstate)


def keep_window_of_cancelled_rounds(challenge: Challenge) -> None:
    """Save the challenge's present window in each cancelled round that is past its deadline and has none.

    Call it before the challenge's window changes, so that a reinstated round has the deadline that it had.
    """
    definition = challenge.definition
    for round in cancelled_rounds(challenge):
        written = round.was_defined_as["round"]
        is_past = definition.closes_at(RoundDefinition.model_validate(written)) < timezone.now()
        if is_past and not written.get("window"):
            written["window"] = (definition.window or Window()).model_dump(mode="json")
            round.save(update_fields=["was_defined_as"])


def _periods_by_question(definition: Definition, key: str) -> dict[str, list[str]]:
    """Return the last days of a round's periods, as YYYY-MM-DD, by the key of each question."""
    return {grid.question.key: list(map(str, grid.period_ends)) for grid in grids_of(definition, key)}


def _keeps_periods(new: Definition, key: str, before: dict[str, list[str]]) -> bool:
    """Return whether a round still has the periods that it had before it was cancelled.

    If the layout takes only complete forecasts, the round may gain no period either.
    """
    after = _periods_by_question(new, key)
    if not new.layout_abilities.takes_partial_forecasts:
        return all(after.get(question) == periods for question, periods in before.items())
    return all(
        question in after and set(periods) <= set(after[question]) for question, periods in before.items()
    )


def _announce(round: Round, what: str, actor: Team, reason: str) -> None:
    """Log that the round was "cancelled" or "reinstated", as `what` says, and mail the enrolled teams."""
    challenge = round.challenge
    audit.record(f"round {what}", actor, challenge.slug, detail=f"round {round.key}", reason=reason)
    for team in challenge.enrolled_teams():
        queue_mail(
            team.email,
            "round_cancelled",
            {"round": round, "challenge": challenge, "what": what, "reason": reason},
        )
