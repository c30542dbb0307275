"""Whether an ensemble is made afterwards in a round, so that it may have been picked for its result.

That is so unless the ensemble had today's settings when the round closed. So `NamedEnsemble.history` has an
entry for each state of its settings: a digest of them, when they were set, and which rounds had closed.
It is also so if an organizer chose the round's members or weights with some of its truth in view.
"""

import datetime as dt
import hashlib
import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from django.utils import timezone

from challenges.deadlines import closed_rounds
from challenges.deadlines.hindsight import usual_end
from challenges.models import Round
from descriptions.models import Description
from scoring.entrants import Entrant
from scoring.models import NamedEnsemble
from scoring.truth.known import last_day_known
from scoring.truth.versions import current_truth

# An exported hub lists the rounds under this name in an ensemble's metadata.
AFTERWARDS_FIELD = "rounds_made_afterwards"


def settings_digest(ensemble: NamedEnsemble, method_name: str = "") -> str:
    """Return a hash of the settings that decide the ensemble's values, or of those with another method."""
    settings = [
        method_name or ensemble.method_name,
        ensemble.member_rule,
        ensemble.listed,
        ensemble.weights,
        ensemble.least_members,
    ]
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()


def note_settings(ensemble: NamedEnsemble, digest_before: str = "") -> None:
    """Add today's settings to the ensemble's history. The caller saves it.

    A first ensemble has had its first settings, those of `digest_before`, since its challenge was made.
    """
    history: list[dict[str, Any]] = list(ensemble.history)
    if ensemble.is_first and not history:
        history.append({"settings": digest_before, "at": None, "closed": []})
    closed = [round.key for round in closed_rounds(ensemble.challenge)]
    history.append(
        {"settings": settings_digest(ensemble), "at": timezone.now().isoformat(), "closed": closed}
    )
    ensemble.history = history


def settled_at(ensemble: NamedEnsemble) -> dt.datetime | None:
    """Return when the ensemble got today's settings, or None if it has always had them."""
    return dt.datetime.fromisoformat(ensemble.history[-1]["at"]) if ensemble.history else None


def was_set_up_afterwards(ensemble: NamedEnsemble, round: Round) -> bool:
    """Return whether the ensemble did not exist, or had other settings than today, when the round closed.

    A round that had closed when the settings were made counts so even if it was reopened later.
    """
    if not ensemble.history:
        return False
    for state in reversed(ensemble.history):
        is_in_time = state["at"] is None or dt.datetime.fromisoformat(state["at"]) <= usual_end(round)
        if is_in_time and round.key not in state["closed"]:
            return bool(state["settings"] != ensemble.history[-1]["settings"])
    return True


def has_truth_in_view(round: Round) -> bool:
    """Return whether the portal has truth for a cell of the round that its teams could not have known."""
    version = current_truth(round.challenge)
    if version is None:
        return False
    truth = version.read()
    for grid in round.grids:
        is_later = np.array([end > last_day_known(round) for end in grid.period_ends], bool)
        observed = truth.of(grid.question).on(grid)
        if (is_later[grid.coordinates.period] & ~np.isnan(observed)).any():
            return True
    return False


def rounds_stated_as_afterwards(entrants: Sequence[Entrant]) -> dict[str, list[str]]:
    """Return by key the rounds that the metadata marks, for imported copies of a portal's ensembles."""
    copies = {entrant.key: entrant for entrant in entrants if entrant.enrollment and not entrant.competes}
    descriptions = Description.objects.filter(enrollment__in=list(copies), parts__has_key=AFTERWARDS_FIELD)
    by_key = {}
    for enrollment_id, parts in descriptions.reverse().values_list("enrollment", "parts"):
        # A description keeps a list as one text.
        stated = re.findall(r"\d{4}-\d\d-\d\d", parts[AFTERWARDS_FIELD])
        key = str(enrollment_id)
        by_key[key] = sorted(copies[key].forecasts.keys() & set(stated))
    return by_key
