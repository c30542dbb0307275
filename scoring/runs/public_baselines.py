"""The baselines of closed rounds whose results have been public, and how new ones differ from them.

Only the baselines that are made from the truth are watched, since a load can change them long after a round.
"""

from collections.abc import Sequence
from enum import Enum

import numpy as np
from django.db.models import Q
from django.utils.functional import cached_property

from challenges.deadlines.hindsight import truth_days
from challenges.models import Challenge, Round
from core import files
from formats.forecasts import Forecast
from formats.packing import DamagedArrays
from scoring.entrants import FROM_TRUTH
from scoring.models import BuiltForecast, Evaluation
from submissions.models import read_stored

# This is the `reason` of a baseline that was retired while its round was reopened or cancelled. It is
# kept until the round has closed again, to be compared with the one that is built then.
SET_ASIDE = "Its round is no longer closed."
# Another version of a library may give values that differ by this share.
_ROUNDING_ERROR = 1e-9


class Move(Enum):
    """What happens to a round's baseline. The values are actions in the audit log, so they must stay."""

    CHANGED = "baseline changed"
    ADDED = "baseline added"
    REMOVED = "baseline removed"


def has_had_public_results(challenge: Challenge) -> bool:
    """Tell whether any forecasts or scores may have been public. This needs no query."""
    is_public_now = challenge.is_open and (challenge.forecasts_published or challenge.scores_published)
    return is_public_now or any(challenge.was_public.get(result) for result in ("forecasts", "scores"))


class PublicBaselines:
    """The stored baselines of those closed rounds whose forecasts or scores have been public."""

    def __init__(self, challenge: Challenge, closed: Sequence[Round]) -> None:
        self._challenge = challenge
        self._built = BuiltForecast.objects.filter(round__challenge=challenge)
        self.rounds: list[Round] = []
        if has_had_public_results(challenge):
            self.rounds = [round for round in closed if self._was_public(round)]

    @cached_property
    def _last_run(self) -> Evaluation | None:
        """Return the latest run that is done, whose results are the ones that have been shown."""
        return self._challenge.evaluations.filter(state=Evaluation.State.DONE).first()

    @cached_property
    def _stored(self) -> dict[tuple[int, str], BuiltForecast]:
        """Return the baselines that are in effect or set aside, by the id of the round and their key."""
        rows = self._built.filter(Q(retired_at=None) | Q(reason=SET_ASIDE), key__in=FROM_TRUTH)
        return {(row.round_id, row.key): row for row in rows.order_by("pk")}

    def stored(self, round: Round, key: str) -> BuiltForecast | None:
        """Return the round's baseline with that key as it was last shown, or None if it had none."""
        return self._stored.get((round.pk, key))

    def _is_set_aside(self, round: Round) -> bool:
        """Tell whether the round had a baseline when it was reopened or cancelled."""
        rows = (self.stored(round, key) for key in FROM_TRUTH)
        return any(row and row.retired_at for row in rows)

    def _was_public(self, round: Round) -> bool:
        """Tell whether a closed round's forecasts or scores are public, or have been."""
        challenge = self._challenge
        record = challenge.was_public
        if (challenge.is_open and challenge.forecasts_published) or round.key in record.get("forecasts", []):
            return True
        was_scored = self._last_run is not None and round.key in self._last_run.scored_rounds
        if not was_scored and not self._is_set_aside(round):
            return False
        if challenge.is_open and challenge.scores_published:
            return True
        return any(
            str(day) in record.get("scores", {}) for day in truth_days(challenge.definition, round.key)
        )

    def had_results(self, round: Round) -> bool:
        """Tell whether a run has dealt with the round while it was closed and had forecasts.

        If not, whatever is built for it now is its first result, and changes nothing that was public.
        """
        if any(self.stored(round, key) for key in FROM_TRUTH):
            return True
        run = self._last_run
        if not run or not (round.key in run.closed_rounds or round.is_reopened):
            return False
        if self._built.filter(round=round).exists():
            return True
        return round.key in run.closed_rounds and run.scorecards.filter(sources__has_key=round.key).exists()

    def move(self, round: Round, key: str, new: Forecast) -> Move | None:
        """Return what it means to give the round that baseline, or None if nothing changes.

        An empty forecast stands for no baseline.
        """
        stored = self.stored(round, key)
        if stored is None:
            return Move.ADDED if new and self.had_results(round) else None
        if not new:
            return Move.REMOVED
        try:
            old = read_stored(files.load(stored.matrix), round)
        except (files.FileLost, DamagedArrays):
            # A row loses its fingerprint when its file is found to be lost. Making it again is no change.
            return Move.CHANGED if stored.fingerprint else None
        return None if _are_alike(old, new, round) else Move.CHANGED


def _are_alike(old: Forecast, new: Forecast, round: Round) -> bool:
    """Tell whether two forecasts of a round have the same values, apart from rounding errors."""
    for grid in round.grids:
        old_values = old.values(grid)
        new_values = new.values(grid)
        if old_values is None or new_values is None:
            if old_values is not new_values:
                return False
        elif not np.allclose(old_values, new_values, rtol=_ROUNDING_ERROR, atol=1e-12, equal_nan=True):
            return False
    return True
