"""Making a run's scorecards. Only the cells whose forecast or truth has changed are scored again."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from django.utils import timezone
from django.utils.functional import cached_property

from challenges.models import Challenge
from core import files
from core.parallel import shareable
from formats.definition_files import definition_from_json
from formats.locations import UNKNOWN
from formats.packing import pack_arrays
from formats.tables.table import Floats, Indexes, Mask
from scoring.ensembles.withholding import with_withholdings
from scoring.entrants import Entrant, built_entrants, team_entrants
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
# By round, the stored forecasts that make up a model's standing forecast.
Sources = dict[str, list[str]]


@dataclass(frozen=True)
class _Change:
    """How one question's cells and truth have changed since the last run."""

    # The question's cells in the last run, or None if the question is new.
    old_cells: Cells | None
    # For each of the old cells, its position now, or UNKNOWN if it has gone.
    new_positions: Indexes
    # For each of today's cells, whether it is new or has another truth.
    has_new_truth: Mask


class Rescoring:
    """Makes scorecards against one truth. `observed` has the truth of each question's cells."""

    def __init__(self, challenge: Challenge, observed: Sequence[Floats]) -> None:
        self.challenge = challenge
        self.definition = challenge.definition
        self.observed = observed
        self.questions = cells_of(self.definition)
        truth_digest = hashlib.sha256(b"".join(values.tobytes() for values in observed)).hexdigest()
        # This is a hash of what all scorecards depend on, and so the fingerprint of the truth's own.
        self.truth_fingerprint = fingerprint(signature(self.definition), truth_digest)
        self._last_run = challenge.evaluations.filter(state=Evaluation.State.DONE).first()
        usable_cards = self._last_run.scorecards.exclude(fingerprint="") if self._last_run else []
        self._last_cards = {card.key: card for card in usable_cards}

    def fingerprint_of(self, entrant: Entrant | None) -> str:
        """Return a hash of all that the model's scorecard depends on. None stands for the truth."""
        if entrant is None:
            return self.truth_fingerprint
        return fingerprint(self.truth_fingerprint, entrant.key, self._sources(entrant))

    def finished(self, entrants: Sequence[Entrant | None]) -> dict[str, Scorecard]:
        """Return by key those of the models' scorecards that are up to date, and mark them as used.

        None among the models stands for the truth. A model without such a scorecard is left out.
        """
        fingerprints = [self.fingerprint_of(entrant) for entrant in entrants]
        cards = Scorecard.objects.filter(challenge=self.challenge, fingerprint__in=fingerprints)
        cards.update(used_at=timezone.now())
        return {card.key: card for card in cards}

    def make(self, entrant: Entrant | None) -> Scorecard:
        """Make and store the model's scorecard, or with None the truth's."""
        if entrant is None:
            return self._store(TRUTH, self.truth_fingerprint, truth_arrays(self.observed), {})
        card_fingerprint = self.fingerprint_of(entrant)
        sources = self._sources(entrant)
        last_card = self._card_to_update(entrant)
        if last_card is None:
            arrays = self._score_all_cells(entrant)
        else:
            arrays = self._score_changed_cells(entrant, sources, last_card)
        return self._store(entrant.key, card_fingerprint, arrays, sources)

    def effort(self, entrant: Entrant) -> int:
        """Estimate the work of making the model's scorecard, as a number of forecasts to read."""
        last_card = self._card_to_update(entrant)
        effort = _EFFORT_OF_STORING
        for round_id, matrices in self._sources(entrant).items():
            has_same_forecast = last_card is not None and matrices == last_card.sources.get(round_id)
            if not has_same_forecast or round_id in self._rounds_with_new_truth:
                effort += 1
        return effort

    def _score_all_cells(self, entrant: Entrant) -> Arrays:
        """Score the model in every cell, and return the arrays of its scorecard."""
        tasks = [
            Task(cells, observed, np.ones(cells.size, bool))
            for cells, observed in zip(self.questions, self.observed, strict=True)
        ]
        return score_arrays(rescore(entrant, tasks))

    def _score_changed_cells(self, entrant: Entrant, sources: Sources, last_card: Scorecard) -> Arrays:
        """Score the model where its forecast or the truth is new, and keep the rest of its last scorecard."""
        # This has one entry for each round.
        has_new_forecast = np.array(
            [sources.get(key) != last_card.sources.get(key) for key in self.definition.round_ids]
        )
        last_arrays = last_card.read()
        tasks = []
        kept_scores = []
        for cells, observed, change in zip(self.questions, self.observed, self._changes, strict=True):
            is_stale = change.has_new_truth | has_new_forecast[cells.coordinates["round"]]
            tasks.append(Task.of(cells, observed, is_stale))
            kept_scores.append(_scores_in_new_positions(last_arrays, cells, change))
        return score_arrays(rescore(entrant, tasks, kept_scores))

    def _card_to_update(self, entrant: Entrant) -> Scorecard | None:
        """Return the model's last scorecard, or None if all of its cells must be scored anew."""
        return self._last_cards.get(entrant.key) if self._changes else None

    def _sources(self, entrant: Entrant) -> Sources:
        """Return the stored forecasts behind the model's standing forecast, for each round that has any."""
        sources = {}
        for round_id in self.definition.round_ids:
            if matrices := entrant.files_behind(self.definition, round_id):
                sources[round_id] = matrices
        return sources

    @cached_property
    def _rounds_with_new_truth(self) -> set[str]:
        """Return the rounds that have a cell which is new or whose truth has changed since the last run."""
        round_ids: set[str] = set()
        for cells, change in zip(self.questions, self._changes, strict=True):
            round_ids.update(cells.rounds_with(change.has_new_truth))
        return round_ids

    def _store(self, key: str, card_fingerprint: str, arrays: Arrays, sources: Sources) -> Scorecard:
        """Store the arrays in a file, and create the scorecard that names it."""
        file = files.store("scores", pack_arrays(arrays))
        return Scorecard.objects.create(
            challenge=self.challenge, key=key, fingerprint=card_fingerprint, file=file, sources=sources
        )

    @cached_property
    def _changes(self) -> list[_Change]:
        """Return how each question has changed since the last run, or nothing if no score can be kept."""
        run = self._last_run
        if not run or not run.definition_json or TRUTH not in self._last_cards:
            return []
        old_definition = definition_from_json(run.definition_json)
        if run.signature != signature(old_definition):  # Another release of the portal made those scorecards.
            return []
        old_cells_by_scoring = {cells.scoring_fingerprint: cells for cells in cells_of(old_definition)}
        return [
            self._change_of(cells, observed, old_cells_by_scoring.get(cells.scoring_fingerprint))
            for cells, observed in zip(self.questions, self.observed, strict=True)
        ]

    def _change_of(self, cells: Cells, observed: Floats, old_cells: Cells | None) -> _Change:
        """Compare one question's cells and truth with those of the last run."""
        has_new_truth = np.ones(cells.size, bool)
        if not old_cells:
            return _Change(old_cells, np.empty(0, np.int64), has_new_truth)
        new_positions = cells.positions_of(old_cells)
        remains = new_positions != UNKNOWN
        # These two have one value for each of the old cells that remain.
        old_values = read_observed(self._last_cards[TRUTH], old_cells)[remains]
        new_values = observed[new_positions[remains]]
        is_still_unknown = np.isnan(new_values) & np.isnan(old_values)
        has_new_truth[new_positions[remains]] = (new_values != old_values) & ~is_still_unknown
        return _Change(old_cells, new_positions, has_new_truth)


def _scores_in_new_positions(last_arrays: Arrays, cells: Cells, change: _Change) -> ScoredCells:
    """Return a question's scores from a model's last scorecard, for the cells that remain, renumbered."""
    if change.old_cells:
        scores = scores_in(last_arrays, change.old_cells).within(change.new_positions != UNKNOWN)
        if scores:
            return replace(scores, cells=change.new_positions[scores.cells])
    return ScoredCells.joined(cells, [])


@shareable
def score_batch(truth_card_id: int, keys: list[str]) -> int:
    """Make and store those models' scorecards against a truth's scorecard, and return how many were made.

    None are made if the definition has changed so that the truth's scorecard no longer fits it. A run finds
    them by their fingerprints, so it uses none whose inputs have changed since it began. Each has a row, so
    `scoring.tidy` deletes those that no run uses.
    """
    truth_card = Scorecard.objects.select_related("challenge").get(pk=truth_card_id)
    challenge = truth_card.challenge
    arrays = truth_card.read()
    observed = [arrays[f"observed {position}"] for position in range(len(arrays))]
    rescoring = Rescoring(challenge, observed)
    if rescoring.truth_fingerprint != truth_card.fingerprint:
        return 0
    enrollment_ids = [key for key in keys if key.isdecimal()]
    entrants = team_entrants(challenge, counting(challenge, enrollment__in=enrollment_ids))
    if len(enrollment_ids) < len(keys):
        entrants += [entrant for entrant in built_entrants(challenge) if entrant.key in keys]
    for entrant in with_withholdings(challenge, entrants):
        rescoring.make(entrant)
    return len(entrants)
