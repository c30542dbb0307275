"""One question's scores in the cells of a selection. Boards, breakdowns and downloads all read them here."""

import datetime as dt
import hashlib
from collections.abc import Container, Hashable, Iterator
from dataclasses import replace

import numpy as np
from django.utils.functional import cached_property

from formats.definition_files import definition_from_json
from formats.tables.table import Floats, Indexes, Mask
from formats.truth import Observations
from results.audience import Results
from results.boards.kept_boards import kept_board
from results.selection import Selection
from scoring.boards import Board
from scoring.entrants import Entrant
from scoring.models import Scorecard, TruthVersion
from scoring.runs.cells import Cells, cells_of, fingerprint, signature
from scoring.runs.scorecards import (
    TRUTH,
    ScoredCells,
    Task,
    read_all_scores,
    read_observed,
    read_scores,
    rescore,
    values_in,
)
from scoring.side_by_side import Sources
from scoring.truth import Knowledge
from scoring.truth.exclusions import without_excluded


class Scored:
    """A selection's scores. `closed_only` leaves out the rounds whose forecasts the audience may not see."""

    def __init__(self, results: Results, selection: Selection, *, closed_only: bool = False) -> None:
        self.results = results
        self.selection = selection
        # An open round's scores give its forecasts away.
        self.closed_only = closed_only or results.definition.scoring.closed_rounds_only
        # Scorecards that have been read are kept, by key, only once `narrowed` has been called.
        self._kept_scores: dict[str, ScoredCells] | None = None

    def narrowed(self, selection: Selection) -> "Scored":
        """Return the scores of another selection, which must ask for the same truth as this one.

        From now on, scorecards are kept in memory once they are read, so that many selections can share them.
        """
        if self._kept_scores is None:
            self._kept_scores = {}
        other = Scored(self.results, selection, closed_only=self.closed_only)
        # This fills the other's cached properties.
        vars(other).update(cells=self.cells, observed=self.observed)
        if self._uses_current_truth:
            other._kept_scores = self._kept_scores
        return other

    @cached_property
    def _cells_of_latest_run(self) -> Cells | None:
        """Return the question's cells as the latest run scored them, or None if its scores cannot be used.

        They differ from today's while a changed definition waits for the next run.
        """
        run = self.results.evaluation
        if not run or not run.definition_json or TRUTH not in self.results.cards:
            return None
        definition = definition_from_json(run.definition_json)
        if run.signature != signature(definition):
            return None
        for cells in cells_of(definition):
            if cells.question.key == self.results.question.key:
                return cells if cells.ranking_rule.name == self.results.kind.ranked_by else None
        return None

    @cached_property
    def cells(self) -> Cells:
        """Return the cells that the scores refer to: those of the latest run, or else today's."""
        return self._cells_of_latest_run or self.results.cells

    @property
    def _uses_current_truth(self) -> bool:
        """Return whether the selection asks for the truth that the latest run scored against."""
        run = self.results.evaluation
        if self.selection.as_of:
            return False
        if self.selection.truth is None:
            return True
        version = run.truth_version if run else None
        return version is not None and version.number == self.selection.truth

    @cached_property
    def truth_version(self) -> TruthVersion | None:
        """Return the version that the selection is scored against, or None for the truth as of a day."""
        if self._uses_current_truth:
            return self.results.truth_version
        return self.results.challenge.truth_versions.filter(number=self.selection.truth or 0).first()

    @property
    def truth_name(self) -> str:
        """Name the truth that the selection is scored against, for a sentence. It is "" without any."""
        if self.selection.as_of:
            return f"the truth as of {self.selection.as_of}"
        return str(self.truth_version or "")

    @cached_property
    def observations(self) -> Observations:
        """Return the selection's truth, including the cells that are excluded from scoring.

        It is empty if there is no truth. The caller must check that the audience may see the truth.
        """
        if self.selection.as_of:
            knowledge = Knowledge(self.results.challenge, for_public=not self.results.sees_all)
            return knowledge.on(dt.date.fromisoformat(self.selection.as_of))
        return self.truth_version.read() if self.truth_version else Observations()

    @cached_property
    def _observed_in_latest_run(self) -> Floats:
        """Return the truth that the latest run scored each cell against. It is NaN where there was none."""
        if self._cells_of_latest_run:
            return read_observed(self.results.cards[TRUTH], self._cells_of_latest_run)
        return np.full(self.cells.size, np.nan)

    @cached_property
    def observed(self) -> Floats:
        """Return the selection's truth for each cell. It is NaN where there is none, or it is excluded."""
        if self._uses_current_truth or not self._cells_of_latest_run:
            return self._observed_in_latest_run
        return self.cells.observed(without_excluded(self.observations, self.results.challenge))

    @cached_property
    def _selected_at_any_horizon(self) -> Mask:
        """Mark the cells that the selection would have if it named no horizons, with truth or not."""
        is_selected = replace(self.selection, horizons=()).mask(self.cells)
        if self.closed_only:
            is_round_shown = np.isin(self.cells.definition.round_ids, self.results.rounds)
            is_selected &= is_round_shown[self.cells.coordinates["round"]]
        return is_selected

    @cached_property
    def _chosen_at_any_horizon(self) -> Mask:
        """Mark the cells with truth that the selection would have if it named no horizons."""
        return self._selected_at_any_horizon & ~np.isnan(self.observed)

    @cached_property
    def chosen(self) -> Mask:
        """Mark the selection's cells that have truth."""
        return self._chosen_at_any_horizon & self.selection.mask(self.cells)

    @cached_property
    def _cards(self) -> dict[str, Scorecard]:
        """Return by key the usable scorecards of the models that still have a forecast."""
        cards = self.results.cards if self._cells_of_latest_run else {}
        return {entrant.key: cards[entrant.key] for entrant in self.results.everyone if entrant.key in cards}

    def of(self, key: str) -> ScoredCells:
        """Return the scores of the model with that key in the chosen cells. Without a scorecard it has none.

        Against another truth than the latest run's, the cells that differ are scored now. The caller must
        check that the audience may see the model and its scores.
        """
        if key not in self._cards or not self.chosen.any():
            return ScoredCells.joined(self.cells, [])
        return self._within_selection(key, self._stored_scores(key))

    def _stored_scores(self, key: str) -> ScoredCells:
        """Return all scores on a model's scorecard, and read it only if they are not kept."""
        if self._kept_scores is None:
            return read_scores(self._cards[key], self.cells)
        if key not in self._kept_scores:
            self._kept_scores[key] = read_scores(self._cards[key], self.cells)
        return self._kept_scores[key]

    def _within_selection(self, key: str, scores: ScoredCells) -> ScoredCells:
        """Bring a model's stored scores to the selection's truth, and keep those in the chosen cells."""
        if not self._uses_current_truth:
            (scores,) = rescore(self._entrant(key), [self._rescoring_task], [scores])
        if not (scores.shifts.any() and self.selection.horizons):
            return scores.within(self.chosen)
        # An imported file states a horizon that disagrees with its date. The stated horizon counts.
        scores = scores.within(self._chosen_at_any_horizon)
        return scores.take(np.isin(scores.horizons(self.cells), self.selection.horizons))

    @cached_property
    def _rescoring_task(self) -> Task:
        """Return the task of scoring the selected cells whose truth differs from the latest run's."""
        is_changed = self._selected_at_any_horizon & (self.observed != self._observed_in_latest_run)
        return Task.of(self.cells, self.observed, is_changed)

    def _entrant(self, key: str) -> Entrant:
        """Return the model with that key, whether or not the audience may see it."""
        return next(entrant for entrant in self.results.everyone if entrant.key == key)

    def read_values(self, key: str, positions: Indexes) -> Floats:
        """Read a model's standing forecast in the cells at those positions, as cells by slots.

        A value that the model did not give is NaN.
        """
        is_wanted = np.zeros(self.cells.size, bool)
        is_wanted[positions] = True
        forecasts = self._entrant(key).standings(self.results.definition, self.cells.rounds_with(is_wanted))
        return values_in(self.cells, positions, forecasts)

    @property
    def sources(self) -> Sources:
        """Return the truth and the reader of forecasts, with which cells are scored on shared levels."""
        return Sources(self.observed, self.read_values)

    def baseline(self, among: Container[str]) -> Entrant | None:
        """Return the baseline that the selection names if its key is among those, or else the challenge's."""
        for entrant in self.results.everyone:
            if entrant.key == self.selection.baseline and entrant.key in among:
                return entrant
        return self.results.baseline(among)

    def shown(self) -> Iterator[tuple[str, ScoredCells]]:
        """Yield the key and the scores of each model that the audience may see, reading one at a time."""
        return ((key, self.of(key)) for key in self.results.entrants if key in self._cards)

    def models(self) -> Iterator[tuple[str, bool, ScoredCells]]:
        """Yield the key of each model with a scorecard, whether it competes, and its selected scores.

        Models that the audience may not see are included, so that comparisons are the same for everyone.
        """
        keys = list(self._cards)
        scores_of_models: Iterator[ScoredCells]
        if self._kept_scores is None and self.chosen.any():
            stored_scores = read_all_scores(list(self._cards.values()), self.cells)
            scores_of_models = map(self._within_selection, keys, stored_scores)
        else:
            scores_of_models = map(self.of, keys)
        competes = {entrant.key: entrant.competes for entrant in self.results.everyone}
        return ((key, competes[key], scores) for key, scores in zip(keys, scores_of_models, strict=True))

    def _identity_of_board(self) -> Hashable:
        """Gather all that the board depends on, to find it among those that are kept."""
        is_selected = self._selected_at_any_horizon
        cells_digest = hashlib.sha256(is_selected.tobytes() + self.observed[is_selected].tobytes()).digest()
        # Forecasts are read against another truth and on shared levels, and may be newer than the scorecards.
        last_round = max(self.cells.rounds_with(self._chosen_at_any_horizon), default="")
        models = []
        for entrant in self.results.everyone:
            if entrant.key in self._cards:
                matrix_files = sorted(
                    forecast.matrix
                    for round_id, forecast in entrant.forecasts.items()
                    if round_id <= last_round
                )
                models.append((self._cards[entrant.key].file, entrant.competes, matrix_files))
        question = (self.results.challenge.pk, signature(self.cells.definition), self.cells.question.key)
        return question, cells_digest, self.selection.horizons, fingerprint(models)

    @cached_property
    def board(self) -> Board:
        """Return the models' means and comparisons in the selection. Refuse if scores are not published."""
        self.results.require(scores=True)
        return kept_board(self._identity_of_board(), self._work_out_board)

    def _work_out_board(self) -> Board:
        """Work out the selection's board from the scorecards, without looking for a kept one."""
        return Board(self.cells, self._chosen_at_any_horizon, self.models(), self.sources)
