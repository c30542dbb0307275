"""Making it known when a run changes, adds or removes a baseline of a round whose results were public."""

import datetime as dt
from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass

from django.utils import timezone

from challenges.models import Challenge, Round
from core import audit, files
from core.mail import tell_organizers
from core.models import AuditEntry
from formats.forecasts import Forecast
from formats.text import listing
from scoring.entrants import FROM_TRUTH, HISTORY_BASELINE, NO_CHANGE
from scoring.models import BuiltForecast
from scoring.runs.public_baselines import SET_ASIDE, Move, PublicBaselines
from submissions.models import read_stored

BASELINE_NAMES = {NO_CHANGE: "no-change baseline", HISTORY_BASELINE: "history baseline"}
ACTIONS = [move.value for move in Move]
_IN_THE_PAST = {Move.CHANGED: "got other values", Move.ADDED: "was added", Move.REMOVED: "was removed"}
_ROUNDS_NAMED = 12
# An entry's detail in the audit log is the baseline's key, this text, and the rounds with commas.
_BEFORE_THE_ROUNDS = " in "


@dataclass(frozen=True)
class BaselineChange:
    """One thing that happens to one baseline, in some rounds."""

    key: str
    move: Move
    rounds: list[str]

    @classmethod
    def of_entry(cls, entry: AuditEntry) -> "BaselineChange":
        """Read an entry of the audit log whose action is one of `ACTIONS`."""
        key, _, rounds = entry.detail.partition(_BEFORE_THE_ROUNDS)
        return cls(key, Move(entry.action), rounds.split(", "))

    @property
    def subject(self) -> str:
        """Name the baseline and its rounds, as in `no-change baseline of round 2026-11-04`."""
        noun = "round" if len(self.rounds) == 1 else "rounds"
        return f"{BASELINE_NAMES[self.key]} of {noun} {listing(self.rounds, _ROUNDS_NAMED)}"

    @property
    def in_words(self) -> str:
        """Say what has happened, as a sentence without its full stop."""
        return f"The {self.subject} {_IN_THE_PAST[self.move]} after results were public"


def grouped(moves: Iterable[tuple[str, Move, str]]) -> list[BaselineChange]:
    """Return one change for each baseline and move, from triples of a baseline's key, a move and a round."""
    rounds = defaultdict(list)
    for key, move, round_key in moves:
        rounds[key, move].append(round_key)
    return [BaselineChange(key, move, sorted(keys)) for (key, move), keys in rounds.items()]


def find_changes(
    challenge: Challenge, closed: Sequence[Round], kept_ids: Container[int], new_rows: Sequence[BuiltForecast]
) -> list[BaselineChange]:
    """Return what a run does to public baselines if it keeps only those stored rows, and adds those."""
    public = PublicBaselines(challenge, closed)
    new_matrices = {(row.round_id, row.key): row.matrix for row in new_rows}
    moves = []
    for round in public.rounds:
        for key in FROM_TRUTH:
            stored = public.stored(round, key)
            if stored and stored.pk in kept_ids:
                continue
            matrix = new_matrices.get((round.pk, key))
            new = read_stored(files.load(matrix), round) if matrix else Forecast([])
            if move := public.move(round, key, new):
                moves.append((key, move, round.key))
    return grouped(moves)


def set_aside(challenge: Challenge, closed: Sequence[Round], kept_ids: Sequence[int]) -> None:
    """Mark the baselines that leave a round which is no longer closed, and unmark those of closed ones."""
    baselines = BuiltForecast.objects.filter(round__challenge=challenge, key__in=FROM_TRUTH)
    baselines.filter(reason=SET_ASIDE, round__in=closed).update(reason="")
    leaving = baselines.filter(retired_at=None).exclude(pk__in=kept_ids)
    leaving.exclude(round__in=closed).update(reason=SET_ASIDE)


def announce(challenge: Challenge, changes: Sequence[BaselineChange]) -> None:
    """Write a run's changes to the audit log, and one mail to each organizer. Call it in the transaction."""
    if not changes:
        return
    for change in changes:
        detail = change.key + _BEFORE_THE_ROUNDS + ", ".join(change.rounds)
        audit.record(change.move.value, None, challenge.slug, detail=detail)
    entry = AuditEntry.objects.filter(challenge=challenge.slug, action__in=ACTIONS).latest("pk")
    context = {"challenge": challenge, "changes": changes}
    tell_organizers("baseline_changed", context, f"baseline-changed:{entry.pk}", challenge.organizers.all())


def notes_on(challenge: Challenge, round_keys: Container[str]) -> list[str]:
    """Return a sentence for each baseline that has changed in any of those rounds since they were public."""
    rounds: dict[str, set[str]] = defaultdict(set)
    last_times: dict[str, dt.datetime] = {}
    for entry in AuditEntry.objects.filter(challenge=challenge.slug, action__in=ACTIONS).order_by("pk"):
        change = BaselineChange.of_entry(entry)
        if shared := {key for key in change.rounds if key in round_keys}:
            rounds[change.key] |= shared
            last_times[change.key] = entry.at
    notes = []
    for key, last_time in last_times.items():
        subject = BaselineChange(key, Move.CHANGED, sorted(rounds[key])).subject
        day = timezone.localdate(last_time, challenge.zone)
        notes.append(f"The {subject} is not as it was first published. It last changed on {day}.")
    return notes
