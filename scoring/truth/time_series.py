"""The truth as a series of whole versions, one for each day on which something was published or loaded."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from challenges.models import Challenge
from formats.truth import Observations
from scoring.models import TruthVersion, separate_histories
from scoring.truth.overruling import Overruling
from scoring.truth.versions import visible_versions


@dataclass(frozen=True)
class DayVersion:
    """Every value that was known at the end of one day."""

    as_of: dt.date
    observations: Observations


@dataclass(frozen=True)
class _Load:
    """What was in effect after one load of truth or of history, or after a rollback."""

    day: dt.date
    truth: TruthVersion | None
    history: TruthVersion | None
    # These are the days of the dated versions that had been loaded by then.
    dated_days: frozenset[dt.date]
    # This is set if the files had no dated versions, so that the load is a version even if nothing changed.
    is_undated: bool


class TimeSeries:
    """The versions of a challenge's truth and history. Only one or two are in memory at a time.

    `for_public` leaves out the loads that were rolled back.
    """

    def __init__(self, challenge: Challenge, *, for_public: bool) -> None:
        versions = visible_versions(challenge, for_public=for_public)
        self._loads = _loads_in_order(challenge, versions[::-1])
        self._overruling = Overruling(challenge, versions)
        self._revisions = versions[0].read_revisions() if versions else None
        dated_days = set(self._revisions.days) if self._revisions else set()
        # The other days have a version only if its values are new.
        self._certain_days = dated_days | {load.day for load in self._loads if load.is_undated}
        self._days = sorted(dated_days | {load.day for load in self._loads})

    def __iter__(self) -> Iterator[DayVersion]:
        previous = Observations()
        for day in self._days:
            known = self._known_on(day)
            if self._is_version(day, known, previous):
                yield DayVersion(day, known)
            previous = known

    def on(self, day: dt.date) -> DayVersion | None:
        """Return the latest version up to and including that day, or None if there is none."""
        days = [earlier for earlier in self._days if earlier <= day]
        while days:
            as_of = days.pop()
            known = self._known_on(as_of)
            previous = self._known_on(days[-1]) if days else Observations()
            if self._is_version(as_of, known, previous):
                return DayVersion(as_of, known)
        return None

    def stored(self) -> Iterator[Observations]:
        """Yield everything that the versions are made from, file by file."""
        if self._revisions:
            yield self._revisions.observations
        in_effect = [version for load in self._loads for version in (load.truth, load.history) if version]
        for version in {version.observations: version for version in in_effect}.values():
            yield version.read()

    def _is_version(self, day: dt.date, known: Observations, previous: Observations) -> bool:
        """Tell whether a day has a version, given what was known on it and before it."""
        return day in self._certain_days or not known.equals(previous)

    def _known_on(self, day: dt.date) -> Observations:
        """Return the values of a day: the truth and the history in effect, and the dated values.

        On the last day there are no dated values, so that it has exactly what is in effect.
        """
        load = next((load for load in reversed(self._loads) if load.day <= day), None)
        in_effect = (load.truth, load.history) if load else ()
        by_priority = [version.read() for version in in_effect if version]
        if self._revisions and day != self._days[-1]:
            dated = self._revisions.on(day)
            is_newer = self._overruling.is_newer(dated, load.truth if load else None)
            # An older value that the portal already had, and that the load lacks, was withdrawn by it.
            loaded_days = [loaded.toordinal() for loaded in load.dated_days] if load else []
            came_later = ~np.isin(dated.as_of, loaded_days)
            newer = dated.observations.where(is_newer)
            older = dated.observations.where(~is_newer & came_later)
            by_priority = [newer, *by_priority, older]
        known = Observations.merged(by_priority)
        return known.where(known.has_value)


def _loads_in_order(challenge: Challenge, versions: list[TruthVersion]) -> list[_Load]:
    """Return what was in effect after each of those loads, which come in the order of their loading.

    A load's day is never before that of an earlier load, whatever the clock said.
    """
    all_versions = list(challenge.truth_versions.defer("preview").order_by("pk"))
    history_after = dict(zip(all_versions, separate_histories(all_versions), strict=True))
    as_of_by_id = dict(challenge.truth_versions.values_list("pk", "preview__as_of"))
    loads = []
    day = dt.date.min
    truth = None
    dated_days: frozenset[dt.date] = frozenset()
    for version in versions:
        own_days = {dt.date.fromisoformat(text) for text in as_of_by_id[version.pk] or []}
        dated_days |= own_days
        day = max(day, version.loaded_at.astimezone(challenge.zone).date())
        if version.number:
            truth = version
        is_undated = not own_days and not version.restores
        loads.append(_Load(day, truth, history_after[version], dated_days, is_undated))
    return loads
