"""Which dated values overrule the truth that was in effect, when asking what was known at an earlier time.

Suppose that truth is loaded on the 11th, and that a later load brings the version of the 18th. On the 20th,
that version was known, although the truth in effect was still that of the 11th.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from challenges.models import Challenge
from formats.tables.table import Mask
from formats.truth import Observations, TruthOptions
from formats.truth.revisions import Revisions
from scoring.models import TruthVersion


@dataclass(frozen=True)
class _Load:
    """When a version of the truth was loaded, and what its files were about."""

    day: dt.date
    # By "target" or "location", these are the only labels that it loaded. It merely kept any other.
    limited_to: Mapping[str, Sequence[str]]
    # These are the days of the versions that only earlier loads had. Even one that is misdated is older.
    earlier_days: frozenset[dt.date]


def limits_of_a_load(loaded: Observations, options: TruthOptions) -> dict[str, Any]:
    """Return what a version's preview keeps about a load that leaves other targets or places alone."""
    limited_to = {}
    if options.keeps_others:
        limited_to["target"] = sorted(loaded.targets)
    if options.location:
        limited_to["location"] = sorted(loaded.locations)
    return {"limited_to": limited_to} if limited_to else {}


class Overruling:
    """Sets dated values against the loads of truth among some versions, which come with the latest first."""

    def __init__(self, challenge: Challenge, versions: Sequence[TruthVersion]) -> None:
        facts = challenge.truth_versions.values_list("pk", "preview__as_of", "preview__limited_to")
        facts_by_id = {pk: (as_of or [], limited_to or {}) for pk, as_of, limited_to in facts}
        self._loads: dict[int, _Load] = {}
        days_so_far: frozenset[dt.date] = frozenset()
        for version in reversed(versions):
            as_of, limited_to = facts_by_id[version.pk]
            own_days = frozenset(map(dt.date.fromisoformat, as_of))
            if version.number:
                day = version.loaded_at.astimezone(challenge.zone).date()
                # A rollback brings back everything.
                self._loads[version.pk] = _Load(
                    day, {} if version.restores else limited_to, days_so_far - own_days
                )
            days_so_far |= own_days

    def is_newer(self, dated: Revisions, truth: TruthVersion | None) -> Mask:
        """Mark the dated values that were published after their cell was last loaded, up to that version."""
        is_newer = np.ones(len(dated), bool)
        if truth is None:
            return is_newer
        # Going back in time, each value is settled by the first load that was about its cell.
        is_unsettled = np.ones(len(dated), bool)
        for load in [load for pk, load in reversed(self._loads.items()) if pk <= truth.pk]:
            is_loaded = is_unsettled.copy()
            for name, labels in load.limited_to.items():
                is_loaded &= dated.observations.matching(name, labels)
            was_stored = np.isin(dated.as_of, [day.toordinal() for day in load.earlier_days])
            is_newer[is_loaded & (was_stored | (dated.as_of <= load.day.toordinal()))] = False
            is_unsettled &= ~is_loaded
            if not is_unsettled.any():
                break
        return is_newer
