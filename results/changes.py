"""The public list of what may have changed results since those were first published."""

import datetime as dt
import re
from dataclasses import dataclass, field

from django.db.models import Min

from core.models import AuditEntry
from results.audience import Results
from scoring.runs import baseline_changes
from submissions.models import Submission

_PUBLISHING = ("forecasts published", "scores published", "truth published")
# This is what the public is told, by the action's text in the audit log. Stored entries keep their text, so
# an action that is reworded needs both texts here. Names and reasons stay in the log.
_OF_THE_CHALLENGE = {
    "truth loaded": "New truth was loaded",
    "truth rolled back": "The truth was rolled back to an earlier version",
    "history loaded": "New history was loaded for the baselines",
    "cells excluded": "Cells were excluded from scoring",
    "exclusion lifted": "Excluded cells are scored again",
    "definition changed": "The challenge's rules were edited",
    "ensemble members chosen": "The members of an ensemble were chosen",
    "ensemble reissued": "An ensemble was reissued",
    "ensemble withheld": "The ensemble was withheld for a location",
    "withholding lifted": "A location's ensemble is no longer withheld",
    "ensemble added": "An ensemble was added",
    "ensemble changed": "An ensemble got another method, other members or other weights",
    "ensemble renamed": "An ensemble was renamed",
    "ensemble removed": "An ensemble was removed",
    "official ensemble changed": "Another ensemble was made the official one",
    "official selection changed": "The selection that the leaderboard opens on was changed",
    "deadline moved": "A deadline was moved",
    "round reopened": "A round with public results was given more time",
    "round cancelled": "A round was cancelled",
    "round reinstated": "A cancelled round was reinstated",
    "forecast withdrawn by an organizer": "An organizer withdrew a forecast",
    "forecast imported": "A forecast was imported",
    "forecast entered for a team": "An organizer entered a forecast for a team",
    "forecast admitted": "A held forecast was admitted",
    "forecast held": "A forecast was held",
    "uploaded with results public": "A team sent a file for an open round that has public results",
    "withdrawn with results public": "A team withdrew from an open round that has public results",
}
# These change a result only if the team has sent a forecast.
_OF_A_MODEL = {
    "enrollment approved": "A model was put back into the results",
    "enrollment rejected": "A model was taken out of the results",
    "enrollment pending": "A model was taken out of the results",
    "model renamed": "A model was renamed",
    "model handed over": "An imported model was handed to its owner",
    "role set to team": "A model was marked as a team's",
    "role set to ensemble": "A model was marked as an ensemble of the others",
    "role set to baseline": "A model was marked as a baseline",
    "put in the ensemble": "A model was put into the ensemble",
    "left out of the ensemble": "A model was left out of the ensemble",
    "declared eligible": "A model was declared eligible for a rank",
    "declared ineligible": "A model was declared ineligible for a rank",
    "eligibility left to the rules": "A model's eligibility was left to the rules again",
    "description received": "A team sent a description",
    "description accepted": "An organizer accepted a description",
    "description returned": "An organizer returned a description",
    "description moved away": "A description was moved to another model",
    "description moved here": "A description was moved from another model",
    "data request accepted": "An organizer accepted a data request",
    "data request returned": "An organizer returned a data request",
    "extension granted": "A team was granted an extension",
    "extension revoked": "A team's extension was revoked",
}
# An edit of the definition is listed only if it touches one of these.
_SCORED_SECTIONS = {
    "counts",
    "locations",
    "targets",
    "questions",
    "asks",
    "periods",
    "timezone",
    "window",
    "deadline",
    "rounds",
    "scoring",
    "eligibility",
}
_ROUND_IN_DETAIL = re.compile(r"round (\d{4}-\d\d-\d\d)")


@dataclass(frozen=True)
class Change:
    """An action that may have changed results, in words that name nobody."""

    at: dt.datetime
    what: str
    round: str | None
    # A change to one of the portal's baselines has its key, and every round in which it changed.
    baseline: str | None = None
    rounds: list[str] = field(default_factory=list)


def changes(results: Results) -> list[Change]:
    """List what may have changed results since they were first published, the latest first.

    The changes come from the audit log, and name nobody. The list is empty if nothing was ever published, or
    if the audience may see no results now.
    """
    challenge = results.challenge
    entries = AuditEntry.objects.filter(challenge=challenge.slug)
    first_publishing = entries.filter(action__in=_PUBLISHING).order_by("pk").first()
    shows_any_results = results.shows_scores or results.shows_forecasts or results.shows_truth
    if not first_publishing or not shows_any_results:
        return []
    accepted = Submission.objects.filter(round__challenge=challenge, status=Submission.Status.ACCEPTED)
    first_forecast_times = dict(
        accepted.order_by().values_list("enrollment__team").annotate(Min("received_at"))
    )
    # What was logged of an imported team is about forecasts that are its owner's now.
    handovers = challenge.invitations.filter(
        imported_team__isnull=False, accepted_by__in=first_forecast_times
    )
    for imported_id, owner_id in handovers.values_list("imported_team", "accepted_by"):
        first_forecast_times[imported_id] = first_forecast_times[owner_id]
    public_changes = []
    for entry in entries.filter(pk__gt=first_publishing.pk).exclude(action="forecast uploaded"):
        if entry.action in baseline_changes.ACTIONS:
            public_changes.append(_of_a_baseline(entry))
            continue
        had_forecast = (
            entry.team_id in first_forecast_times and first_forecast_times[entry.team_id] <= entry.at
        )
        public_text = _public_text(entry, had_forecast)
        if public_text:
            round_match = _ROUND_IN_DETAIL.match(entry.detail)
            round_id = round_match[1] if round_match else None
            public_changes.append(
                Change(entry.at, public_text, round_id, rounds=[round_id] if round_id else [])
            )
    return public_changes


def _of_a_baseline(entry: AuditEntry) -> Change:
    """Return the change for an entry which says that a run has moved a baseline."""
    change = baseline_changes.BaselineChange.of_entry(entry)
    only_round = change.rounds[0] if len(change.rounds) == 1 else None
    return Change(entry.at, change.in_words, only_round, change.key, change.rounds)


def _public_text(entry: AuditEntry, had_forecast: bool) -> str | None:
    """Return what the public is told of an entry in the audit log, or None if it changes no result.

    `had_forecast` says whether the entry's team had sent a forecast by then.
    """
    action, _, _ = entry.action.partition(" to version ")
    edited_sections = entry.detail.partition(": ")[0].split(", ")
    if action == "definition changed" and _SCORED_SECTIONS.isdisjoint(edited_sections):
        return None
    if action in _OF_THE_CHALLENGE:
        return _OF_THE_CHALLENGE[action]
    return _OF_A_MODEL.get(action) if had_forecast else None
