"""The truth that was known when a round closed, which is all that the portal's own forecasts may use."""

import datetime as dt
from dataclasses import dataclass
from typing import Self

from challenges.deadlines.hindsight import known_by, usual_end
from challenges.models import Round
from formats.truth import Observations
from scoring.truth.versions import Knowledge


def last_day_known(round: Round) -> dt.date:
    """Return the last day whose truth counts in the round: before its deadline's day and its date."""
    closing_day = usual_end(round).astimezone(round.challenge.zone).date()
    return min(closing_day, dt.date.fromisoformat(round.key)) - dt.timedelta(days=1)


@dataclass(frozen=True)
class KnownTruth:
    """What was known at a moment, of the periods that had ended by `last_day`."""

    knowledge: Knowledge
    moment: dt.datetime
    last_day: dt.date

    @classmethod
    def at_close_of(cls, round: Round, knowledge: Knowledge) -> Self:
        """Return what was known at the round's deadline, up to its `last_day_known`."""
        return cls(knowledge, known_by(round), last_day_known(round))

    @property
    def exists(self) -> bool:
        """Return whether any truth was known at that moment."""
        return bool(self.knowledge.sources(self.moment))

    def identity(self) -> object:
        """Return the files of truth that were known, with the moment, the time zone and the last day."""
        zone = self.knowledge.challenge.definition.timezone
        return self.knowledge.sources(self.moment), self.moment.timestamp(), zone, self.last_day

    def read(self) -> Observations:
        """Return the observations that were known at the moment, up to the last day."""
        known = self.knowledge.at(self.moment)
        return known.where(known.numbers("day") <= self.last_day.toordinal())
