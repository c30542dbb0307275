"""Which periods of a target have truth, and when truth has usually come before a deadline."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low

import numpy as np

from challenges.deadlines.hindsight import usual_end
from challenges.models import Challenge, Round
from formats.definitions.questions import Question
from formats.periods import Periods
from formats.truth import Observations
from scoring.truth.versions import Knowledge, standing_versions

# A period's locations are compared with those of this many periods before it.
_PERIODS_COMPARED = 4
# A habit is taken from this many earlier rounds.
_ROUNDS_REMEMBERED = 6
# One late week is no habit, so it takes this many rounds to show that truth lags.
_LEAST_ROUNDS_FOR_A_LAG = 2
# A dated version has no time of day. It is taken to have come at least this long before a deadline.
_LEAST_LEAD_OF_A_VERSION = dt.timedelta(hours=6)


@dataclass(frozen=True)
class LocationCounts:
    """How many locations have one target's truth in each period, by the period's position."""

    by_period: dict[int, int]

    @classmethod
    def of(cls, truth: Observations, question: Question, target: str) -> "LocationCounts":
        """Count the locations of one of the question's targets."""
        observed = truth.of(question)
        observed = observed.where(observed.targets == question.target_names.index(target))
        place_count = len(question.places)
        pairs = np.unique(observed.periods * place_count + observed.locations)
        periods, counts = np.unique(pairs // place_count, return_counts=True)
        return cls(dict(zip(periods.tolist(), counts.tolist(), strict=True)))

    def usual_count(self, period: int) -> int:
        """Return how many locations the periods before that one have, or 0 if none has truth."""
        earlier = [count for position, count in self.by_period.items() if position < period]
        return median_low(earlier[-_PERIODS_COMPARED:]) if earlier else 0

    def has(self, period: int) -> bool:
        """Tell whether a period has truth for more than half as many locations as is usual."""
        return 2 * self.by_period.get(period, 0) > self.usual_count(period)

    def newest(self, last_period: int) -> int | None:
        """Return the latest period up to that one that has truth, or None if none has."""
        periods = (period for period in reversed(self.by_period) if period <= last_period)
        return next(filter(self.has, periods), None)


@dataclass(frozen=True)
class Habit:
    """How a target's truth has usually come before deadlines."""

    # This is by how many periods the newest truth was behind the latest period that was over.
    lag: int
    # This is how long before the deadline it came.
    lead: dt.timedelta


def is_short(calendar: Periods) -> bool:
    """Tell whether the periods are days or weeks, whose truth is normally loaded as a season goes on."""
    return calendar.length in ("day", "week")


def latest_period(round: Round, calendar: Periods) -> int:
    """Return the position of the last period that ends before the round's date and the day of its deadline.

    It is negative for history, and never lies after the challenge's last period.
    """
    closing_day = usual_end(round).astimezone(round.challenge.zone).date()
    day = min(closing_day, dt.date.fromisoformat(round.key))
    return min(calendar.position(day), calendar.count) - 1


class Arrivals:
    """The record of what truth had come by the deadlines of a challenge's latest closed rounds."""

    def __init__(self, challenge: Challenge, past_rounds: Sequence[Round]) -> None:
        self._definition = challenge.definition
        self._rounds = sorted(past_rounds, key=usual_end)
        self._knowledge = Knowledge(challenge, for_public=True)
        self._load_times = sorted(version.loaded_at for version in standing_versions(challenge))
        self._known: dict[dt.datetime, Observations] = {}

    def habit(self, question: Question, target: str) -> Habit | None:
        """Return how the target's truth has usually come, or None if the record does not show that.

        Only the rounds count before which a new period came, so a supply that has stopped sets no habit.
        """
        calendar = question.periods
        assert calendar
        habits = []
        for position in range(len(self._rounds))[-_ROUNDS_REMEMBERED:]:
            round = self._rounds[position]
            deadline = usual_end(round)
            latest = latest_period(round, calendar)
            newest = self._counts_at(deadline, question, target).newest(latest)
            # Earlier years say nothing of whether a month's or a year's truth comes during the season.
            if newest is None or (newest < 0 and not is_short(calendar)):
                continue
            since = usual_end(self._rounds[position - 1]) if position else None
            if since and self._counts_at(since, question, target).has(newest):
                continue
            habits.append(Habit(latest - newest, self._lead(question, target, newest, since, deadline)))
        if not habits:
            return None
        lag = median_low(habit.lag for habit in habits)
        if lag and len(habits) < _LEAST_ROUNDS_FOR_A_LAG:
            return None
        return Habit(lag, median_low(habit.lead for habit in habits if habit.lag == lag))

    def _lead(
        self, question: Question, target: str, period: int, since: dt.datetime | None, deadline: dt.datetime
    ) -> dt.timedelta:
        """Return how long before the deadline a period's truth came, which it had not by `since`."""
        assert question.periods
        start = since or self._definition.end_of_day(question.periods.start(period))
        for moment in self._load_times:
            if start < moment <= deadline and self._counts_at(moment, question, target).has(period):
                return deadline - moment
        revisions = self._knowledge.revisions
        for day in revisions.days if revisions else []:
            moment = min(self._definition.end_of_day(day), deadline)
            if start < moment and self._counts_at(moment, question, target).has(period):
                return max(deadline - moment, _LEAST_LEAD_OF_A_VERSION)
        return deadline - start

    def _counts_at(self, moment: dt.datetime, question: Question, target: str) -> LocationCounts:
        """Count the target's locations in what was known at that moment."""
        if moment not in self._known:
            self._known[moment] = self._knowledge.at(moment)
        return LocationCounts.of(self._known[moment], question, target)
