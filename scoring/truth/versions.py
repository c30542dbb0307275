"""Which truth and which history are in effect, and what was known at an earlier time."""

import datetime as dt

from django.utils.functional import cached_property

from challenges.models import Challenge
from formats.truth import Observations
from formats.truth.revisions import Revisions
from scoring.models import TruthVersion
from scoring.truth.overruling import Overruling


def current_truth(challenge: Challenge) -> TruthVersion | None:
    """Return the truth version that forecasts are scored against, or None if no truth is loaded."""
    return challenge.truth_versions.current()


def history_source(challenge: Challenge) -> TruthVersion | None:
    """Return the load whose earlier periods the baselines use, or None if there is no history.

    That is history that was loaded on its own, or else the current truth if it has earlier periods.
    """
    return challenge.truth_versions.history()


def standing_versions(challenge: Challenge) -> list[TruthVersion]:
    """Return the loads of truth or of history that no rollback has undone, the latest first.

    If version 4 is a rollback to version 2, these are versions 4, 2 and 1.
    """
    standing = []
    # After a rollback, every load is passed over until the version that it restored.
    restored_number = None
    for version in challenge.truth_versions.defer("preview"):
        if restored_number is None or version.number == restored_number:
            standing.append(version)
            restored_number = version.restores
    return standing


def visible_versions(challenge: Challenge, *, for_public: bool) -> list[TruthVersion]:
    """Return the loads that an audience may see, the latest first.

    The public sees none that was rolled back, and organizers see all.
    """
    if for_public:
        return standing_versions(challenge)
    return list(challenge.truth_versions.defer("preview"))


class Knowledge:
    """The truth as it was known at a given time.

    A value is known from its `as_of` day, and otherwise from its loading. `for_public` ignores loads that
    were rolled back, since those may never have been meant for the public.
    """

    def __init__(self, challenge: Challenge, for_public: bool = False) -> None:
        self.challenge = challenge
        self._versions = visible_versions(challenge, for_public=for_public)
        self._observations_by_file: dict[str, Observations] = {}

    @cached_property
    def revisions(self) -> Revisions | None:
        """Return the values that were loaded with the days of their versions, or None if none were."""
        return self._versions[0].read_revisions() if self._versions else None

    @cached_property
    def _overruling(self) -> Overruling:
        """Return what tells which dated values are newer than a version of the truth."""
        return Overruling(self.challenge, self._versions)

    def _loads_in_effect(self, moment: dt.datetime) -> list[TruthVersion]:
        """Return the latest truth and then the latest load of history alone, of those loaded by `moment`.

        Either is left out if there was none.
        """
        loaded = [version for version in self._versions if version.loaded_at <= moment]
        truths = [version for version in loaded if version.number]
        histories = [version for version in loaded if not version.number]
        return truths[:1] + histories[:1]

    def _observations_of(self, version: TruthVersion) -> Observations:
        """Return a version's observations, reading each stored file only once."""
        if version.observations not in self._observations_by_file:
            self._observations_by_file[version.observations] = version.read()
        return self._observations_by_file[version.observations]

    def last_load(self, moment: dt.datetime) -> dt.datetime | None:
        """Return when truth or history was last loaded by that moment, or None if neither had been."""
        return max((version.loaded_at for version in self._loads_in_effect(moment)), default=None)

    def sources(self, moment: dt.datetime) -> list[object]:
        """Return a fingerprint of what was known at that moment. It is empty if nothing was known.

        It is far quicker to get than the observations themselves, which `at` returns.
        """
        last_day = moment.astimezone(self.challenge.zone).toordinal()
        checksums = self.revisions.checksums if self.revisions else {}
        stored_files = [version.observations for version in self._loads_in_effect(moment)]
        known_checksums = [(day, checksum) for day, checksum in checksums.items() if day <= last_day]
        return [*stored_files, *known_checksums]

    def at(self, moment: dt.datetime) -> Observations:
        """Return the observations that were known at that moment.

        A dated value that was published after the day on which its cell was last loaded overrules the truth
        in effect. Any other dated value only fills a cell that the truth and the history lack.
        """
        loads = self._loads_in_effect(moment)
        zone = self.challenge.zone
        by_priority = [self._observations_of(version) for version in loads]
        if self.revisions:
            dated = self.revisions.on(moment.astimezone(zone).date())
            truth = next((version for version in loads if version.number), None)
            is_newer = self._overruling.is_newer(dated, truth)
            newer = dated.observations.where(is_newer)
            older = dated.observations.where(~is_newer)
            by_priority = [newer, *by_priority, older]
        known = Observations.merged(by_priority)
        return known.where(known.has_value)

    def on(self, day: dt.date) -> Observations:
        """Return the observations that were known by the end of that day in the challenge's zone."""
        return self.at(self.challenge.definition.end_of_day(day))
