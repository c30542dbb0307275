"""Truth that teams should have by a deadline that is near, and that has not been loaded."""

import datetime as dt
import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from django.conf import settings
from django.core.cache import cache
from django.utils import timezone

from challenges.deadlines import on_time
from challenges.deadlines.hindsight import usual_end
from challenges.models import Challenge, Round, rounds_of
from core.mail import tell_organizers
from core.models import OutgoingMail
from formats.definitions.questions import Question
from formats.truth import Observations
from scoring.truth.arrivals import Arrivals, LocationCounts, is_short, latest_period
from scoring.truth.versions import current_truth, history_source

# Truth is overdue this long after its usual time, or halfway from then to the deadline if that is sooner.
_GRACE = dt.timedelta(hours=2)
# After mail about this many rounds, a target that has never had truth is taken to get it after the season.
_ROUNDS_BEFORE_GIVING_UP = 3
_SECONDS_IN_THE_CACHE = 3600


@dataclass(frozen=True)
class MissingTruth:
    """A target's period whose truth should come before a round's deadline."""

    round_key: str
    deadline: dt.datetime
    target: str
    period_end: dt.date
    period_label: str
    # These count the locations that have the period's truth, and those that earlier periods have.
    location_count: int
    usual_location_count: int
    # This is when it should have come, going by earlier rounds. It is None if they do not show that.
    usual_time: dt.datetime | None

    @property
    def is_overdue(self) -> bool:
        """Tell whether its usual time is well past, or it has none."""
        if self.usual_time is None:
            return True
        grace = min(_GRACE, (self.deadline - self.usual_time) / 2)
        return timezone.now() >= self.usual_time + grace

    @property
    def in_words(self) -> str:
        """Say what is missing, as a sentence."""
        if not self.location_count:
            return f"{self.target} has no truth for {self.period_label}."
        return (
            f"{self.target} has truth for {self.period_label} in only {self.location_count:,} of the usual "
            f"{self.usual_location_count:,} locations."
        )


def notice_period() -> dt.timedelta:
    """Return how long before a deadline the portal begins to look for its truth."""
    return dt.timedelta(hours=settings.PORTAL_OVERDUE_HOURS)


def missing_truth(challenge: Challenge) -> list[MissingTruth]:
    """Return the truth that is missing for the deadlines within the notice period, the nearest first.

    A draft has none, and nor has a reopened round. A period that is not over yet is not missing.
    """
    if not challenge.is_open or not notice_period():
        return []
    now = timezone.now()
    rounds = sorted(rounds_of(challenge), key=usual_end)
    past_rounds = [round for round in rounds if not on_time(now, usual_end(round))]
    near_rounds = [
        round
        for round in rounds[len(past_rounds) :]
        if round.closes_at <= now + notice_period() and not round.is_reopened
    ]
    if not near_rounds:
        return []
    today = timezone.localdate(now, challenge.zone)
    return [missing for missing in _cached(challenge, past_rounds, near_rounds) if missing.period_end < today]


def truth_still_to_come(round: Round) -> list[MissingTruth]:
    """Return the truth that a round's teams should have by its deadline and that is not here, near or far."""
    challenge = round.challenge
    rounds = sorted(rounds_of(challenge), key=usual_end)
    now = timezone.now()
    past_rounds = [other for other in rounds[: rounds.index(round)] if not on_time(now, usual_end(other))]
    return _cached(challenge, past_rounds, [round])


def _cached(
    challenge: Challenge, past_rounds: Sequence[Round], near_rounds: Sequence[Round]
) -> list[MissingTruth]:
    """Return what `_work_out` gives. That reads stored files, and the scheduled task asks every minute."""
    key = _cache_key(challenge, past_rounds, near_rounds)
    found: list[MissingTruth] | None = cache.get(key)
    if found is None:
        found = _work_out(challenge, past_rounds, near_rounds)
        cache.set(key, found, _SECONDS_IN_THE_CACHE)
    return found


def _cache_key(challenge: Challenge, past_rounds: Sequence[Round], near_rounds: Sequence[Round]) -> str:
    """Return a key that changes with the definition, the loads, the exclusions and the deadlines."""
    inputs = (
        challenge.definition_json,
        challenge.truth_versions.values_list("pk", "observations").first(),
        list(challenge.exclusions.values_list("pk", flat=True)),
        [usual_end(round) for round in past_rounds],
        [(round.key, round.closes_at) for round in near_rounds],
    )
    return f"missing-truth:{challenge.pk}:{hashlib.sha256(repr(inputs).encode()).hexdigest()}"


def _work_out(
    challenge: Challenge, past_rounds: Sequence[Round], near_rounds: Sequence[Round]
) -> list[MissingTruth]:
    """Return the truth that those near rounds lack. A period comes once, with the first that needs it."""
    current = current_truth(challenge)
    if current and current.is_final:
        return []
    final_targets = current.preview.get("final_targets", []) if current else []
    in_effect = dict.fromkeys([current, history_source(challenge)])
    truth = Observations.merged(version.read() for version in in_effect if version)
    arrivals = Arrivals(challenge, past_rounds)
    found: dict[tuple[str, dt.date], MissingTruth] = {}
    for round in near_rounds:
        for question, target in _asked_targets(round):
            if target in final_targets:
                continue
            if missing := _missing_of(round, question, target, truth, arrivals):
                found.setdefault((target, missing.period_end), missing)
    return list(found.values())


def _asked_targets(round: Round) -> Iterator[tuple[Question, str]]:
    """Yield each target with periods that the round asks for, with the question that best shows its truth."""
    seen = set()
    # An observed category of a target says nothing of whether its number is known.
    for grid in sorted(round.grids, key=lambda grid: not grid.kind.observes_numbers):
        if not grid.question.periods:
            continue
        is_asked = np.asarray(grid.asked.reshape(grid.extent).any(axis=(0, 2, 3)))
        for target, asked in zip(grid.question.target_names, is_asked, strict=True):
            if asked and target not in seen:
                seen.add(target)
                yield grid.question, target


def _missing_of(
    round: Round, question: Question, target: str, truth: Observations, arrivals: Arrivals
) -> MissingTruth | None:
    """Return the period that a target should have by the round's deadline, or None if it lacks none."""
    calendar = question.periods
    assert calendar
    counts = LocationCounts.of(truth, question, target)
    latest = latest_period(round, calendar)
    if counts.has(latest):
        return None
    habit = arrivals.habit(question, target)
    if habit is None and not is_short(calendar):
        return None
    period = latest - (habit.lag if habit else 0)
    newest = counts.newest(latest)
    if newest is not None and newest >= period:
        return None
    has_had_truth = any(position >= 0 for position in counts.by_period)
    if not has_had_truth and _rounds_mailed_before(round) >= _ROUNDS_BEFORE_GIVING_UP:
        return None
    end = calendar.end(period)
    if round.challenge.exclusions.filter(location="", target__in=("", target), period=end).exists():
        return None
    label = calendar.label(end)
    return MissingTruth(
        round_key=round.key,
        deadline=round.closes_at,
        target=target,
        period_end=end,
        period_label=f"the {label}" if calendar.length == "week" else label,
        location_count=counts.by_period.get(period, 0),
        usual_location_count=counts.usual_count(period),
        usual_time=round.closes_at - habit.lead if habit else None,
    )


def _mail_prefix(challenge: Challenge) -> str:
    """Return how the keys of a challenge's mail begin. The round, the period and the account follow."""
    return f"overdue-truth:{challenge.pk}:"


def _rounds_mailed_before(round: Round) -> int:
    """Count the earlier rounds whose truth the organizers were told was overdue."""
    prefix = _mail_prefix(round.challenge)
    keys = OutgoingMail.objects.filter(key__startswith=prefix).values_list("key", flat=True)
    round_keys = {str(key).removeprefix(prefix).partition(":")[0] for key in keys}
    return sum(key < round.key for key in round_keys)


def tell_of_overdue_truth(challenge: Challenge) -> None:
    """Mail the organizers once for each round and period with overdue truth.

    The mail names every target that lacks the period, also one whose usual time is still to come.
    """
    by_period: dict[tuple[str, dt.date], list[MissingTruth]] = defaultdict(list)
    for missing in missing_truth(challenge):
        by_period[missing.round_key, missing.period_end].append(missing)
    for (round_key, period_end), targets in by_period.items():
        if any(missing.is_overdue for missing in targets):
            context = {"challenge": challenge, "first": targets[0], "targets": targets}
            key = f"{_mail_prefix(challenge)}{round_key}:{period_end}"
            tell_organizers("overdue_truth", context, key, challenge.organizers.all())
