"""Which truth and which history are in effect, and what was known at an earlier time."""

import datetime as dt

from django.utils.functional import cached_property

from challenges.models import Challenge
from formats.truth import Observations
from formats.truth.revisions import Revisions
from scoring.models import TruthVersion


def current_truth(challenge: Challenge) -> TruthVersion | None:
    return challenge.truth_versions.current()


def history_source(challenge: Challenge) -> TruthVersion | None:
    return challenge.truth_versions.history()


def standing_versions(challenge: Challenge) -> list[TruthVersion]:
    """The loads that no rollback has undone, the latest first."""
    found, back_to = [], None
    for version in challenge.truth_versions.defer("preview"):
        if back_to is None or version.number == back_to:
            found.append(version)
            back_to = version.restores
    return found


def visible_versions(challenge: Challenge, *, for_public: bool) -> list[TruthVersion]:
    """The loads that an audience may see, the latest first. The public sees none that was rolled back."""
    return standing_versions(challenge) if for_public else list(challenge.truth_versions.defer("preview"))


class Knowledge:
    """The truth as it was known at a given time.

    A value is known from its `as_of` day, and otherwise from its loading. `for_public` ignores loads that
    were rolled back, since those may never have been meant for the public.
    """

    def __init__(self, challenge: Challenge, for_public: bool = False) -> None:
        self.challenge = challenge
        self._versions = visible_versions(challenge, for_public=for_public)
        self._read: dict[str, Observations] = {}

    @cached_property
    def revisions(self) -> Revisions | None:
        """The values that were loaded with the days of their versions, if any were."""
        return self._versions[0].read_revisions() if self._versions else None

    def _loaded_by(self, moment: dt.datetime) -> list[TruthVersion]:
        """The truth that was in effect, and then the last history that had been loaded on its own."""
        earlier = [version for version in self._versions if version.loaded_at <= moment]
        kinds = ([v for v in earlier if v.number], [v for v in earlier if not v.number])
        return [own[0] for own in kinds if own]

    def last_load(self, moment: dt.datetime) -> dt.datetime | None:
        """Return when truth or history was last loaded before that moment, if either had been."""
        return max((version.loaded_at for version in self._loaded_by(moment)), default=None)

    def sources(self, moment: dt.datetime) -> list[object]:
        """A fingerprint of what `at` would return, and far quicker to get. Empty if nothing was known."""
        day = moment.astimezone(self.challenge.zone).toordinal()
        sums = self.revisions.checksums if self.revisions else {}
        return [
            *(v.observations for v in self._loaded_by(moment)),
            *(pair for pair in sums.items() if pair[0] <= day),
        ]

    def at(self, moment: dt.datetime) -> Observations:
        loaded, zone = self._loaded_by(moment), self.challenge.zone
        for version in loaded:
            if version.observations not in self._read:
                self._read[version.observations] = version.read()
        parts = [self._read[version.observations] for version in loaded]
        if self.revisions:
            dated = self.revisions.on(moment.astimezone(zone).date())
            truth = next((version for version in loaded if version.number), None)
            # What was published after the truth in effect was loaded comes before it.
            is_newer = dated.as_of > (truth.loaded_at.astimezone(zone).toordinal() if truth else 0)
            parts = [dated.observations.where(is_newer), *parts, dated.observations.where(~is_newer)]
        known = Observations.merged(parts)
        return known.where(known.has_value)

    def on(self, day: dt.date) -> Observations:
        """What was known by the end of that day in the challenge's zone."""
        return self.at(self.challenge.definition.end_of_day(day))
