"""Making a run's scorecards. Only the cells whose forecast or truth has changed are scored again."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from django.utils import timezone
from django.utils.functional import cached_property

from challenges.models import Challenge
from core import files
from core.spreading import shareable
from formats.definition_files import definition_from_json
from formats.locations import UNKNOWN
from formats.packing import pack_arrays
from formats.tables.table import Floats, Indexes, Mask
from scoring.entrants import BUILT_NAMES, Entrant, built_entrants, team_entrants
from scoring.models import Evaluation, Scorecard
from scoring.runs.cells import Cells, cells_of, fingerprint, signature
from scoring.runs.scorecards import (
    TRUTH,
    Arrays,
    ScoredCells,
    Task,
    read_observed,
    rescore,
    score_arrays,
    scores_in,
    truth_arrays,
)
from submissions.counting import counting

# Storing a scorecard costs about as much as reading this many forecasts.
_EFFORT_OF_STORING = 4


class Rescoring:
    """Makes scorecards against one truth. `observed` has the truth of each question's cells."""

    def __init__(self, challenge: Challenge, observed: Sequence[Floats]) -> None:
        self.challenge, self.definition, self.observed = challenge, challenge.definition, observed
        self.questions = cells_of(self.definition)
        truth = hashlib.sha256(b"".join(values.tobytes() for values in observed)).hexdigest()
        self.settings = fingerprint(signature(self.definition), truth)
        self._run = challenge.evaluations.filter(state=Evaluation.State.DONE).first()
        usable = self._run.scorecards.exclude(fingerprint="") if self._run else []
        self._earlier = {card.key: card for card in usable}

    def fingerprint_of(self, entrant: Entrant | None) -> str:
        """A hash of all that the model's scorecard depends on. None stands for the truth's own scorecard."""
        if entrant is None:
            return self.settings
        return fingerprint(self.settings, entrant.key, self._sources(entrant))

    def finished(self, entrants: Sequence[Entrant | None]) -> dict[str, Scorecard]:
        """By key, the scorecards that are up to date."""
        rows = Scorecard.objects.filter(
            challenge=self.challenge, fingerprint__in=list(map(self.fingerprint_of, entrants))
        )
        rows.update(used_at=timezone.now())
        return {card.key: card for card in rows}

    def make(self, entrant: Entrant | None) -> Scorecard:
        if entrant is None:
            return self._store(TRUTH, self.settings, truth_arrays(self.observed), {})
        inputs, sources = self.fingerprint_of(entrant), self._sources(entrant)
        earlier = self._card_to_update(entrant)
        if earlier is None:
            tasks = [
                Task(cells, seen, np.ones(cells.size, bool))
                for cells, seen in zip(self.questions, self.observed, strict=True)
            ]
            return self._store(entrant.key, inputs, score_arrays(rescore(entrant, tasks)), sources)
        is_stale = np.array(
            [sources.get(key) != earlier.sources.get(key) for key in self.definition.round_ids]
        )
        arrays, tasks, kept = earlier.read(), [], []
        for cells, seen, (before, moves, is_changed) in zip(
            self.questions, self.observed, self._moves, strict=True
        ):
            tasks.append(Task.of(cells, seen, is_changed | is_stale[cells.coordinates["round"]]))
            old = scores_in(arrays, before).within(moves != UNKNOWN) if before else None
            kept.append(replace(old, cells=moves[old.cells]) if old else ScoredCells.joined(cells, []))
        return self._store(entrant.key, inputs, score_arrays(rescore(entrant, tasks, kept)), sources)

    def effort(self, entrant: Entrant) -> int:
        """About how much work it is to make the model's scorecard, in forecasts to read."""
        earlier = self._card_to_update(entrant)
        return _EFFORT_OF_STORING + sum(
            not earlier or key in self._rounds_with_new_truth or own != earlier.sources.get(key)
            for key, own in self._sources(entrant).items()
        )

    def _card_to_update(self, entrant: Entrant) -> Scorecard | None:
        """The model's last scorecard, unless all of its cells must be scored anew."""
        return self._earlier.get(entrant.key) if self._moves else None

    def _sources(self, entrant: Entrant) -> dict[str, list[str]]:
        keys = self.definition.round_ids
        return {key: own for key in keys if (own := entrant.files_behind(self.definition, key))}

    @cached_property
    def _rounds_with_new_truth(self) -> set[str]:
        return {
            key
            for cells, (_, _, is_changed) in zip(self.questions, self._moves, strict=True)
            for key in cells.rounds_with(is_changed)
        }

    def _store(self, key: str, inputs: str, arrays: Arrays, sources: dict[str, list[str]]) -> Scorecard:
        file = files.store("scores", pack_arrays(arrays))
        return Scorecard.objects.create(
            challenge=self.challenge, key=key, fingerprint=inputs, file=file, sources=sources
        )

    @cached_property
    def _moves(self) -> list[tuple[Cells | None, Indexes, Mask]]:
        """What can be kept of the last run's scores, for each question.

        Each item has the question as it was, the new position of each of its cells, and the cells that must
        be scored again. It is empty if nothing can be kept.
        """
        run = self._run
        if not run or not run.definition_json or TRUTH not in self._earlier:
            return []
        old = definition_from_json(run.definition_json)
        if run.signature != signature(old):  # Another release of the portal made those scorecards.
            return []
        earlier, found = {cells.method: cells for cells in cells_of(old)}, []
        for cells, seen in zip(self.questions, self.observed, strict=True):
            before, is_changed = earlier.get(cells.method), np.ones(cells.size, bool)
            moves = cells.positions_of(before) if before else np.empty(0, np.int64)
            if before:
                was, is_here = read_observed(self._earlier[TRUTH], before), moves != UNKNOWN
                now = seen[moves[is_here]]
                is_changed[moves[is_here]] = (now != was[is_here]) & ~(np.isnan(now) & np.isnan(was[is_here]))
            found.append((before, moves, is_changed))
        return found


@shareable
def score_part(truth: int, keys: list[str]) -> int:
    """Make those models' scorecards against a truth's scorecard, and return how many were made.

    They are found by their fingerprints, so none is used whose inputs have changed since it was planned.
    """
    card = Scorecard.objects.select_related("challenge").get(pk=truth)
    challenge, arrays = card.challenge, card.read()
    observed = [arrays[f"observed {position}"] for position in range(len(arrays))]
    rescoring = Rescoring(challenge, observed)
    if rescoring.settings != card.fingerprint:
        return 0
    enrollments = [key for key in keys if key not in BUILT_NAMES]
    entrants = team_entrants(challenge, counting(challenge, enrollment__in=enrollments))
    if any(key in BUILT_NAMES for key in keys):
        entrants += [entrant for entrant in built_entrants(challenge) if entrant.key in keys]
    return len([rescoring.make(entrant) for entrant in entrants])
