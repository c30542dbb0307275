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
        self.results, self.selection = results, selection
        # An open round's scores give its forecasts away.
        self.closed_only = closed_only or results.definition.scoring.closed_rounds_only
        self._read: dict[str, ScoredCells] | None = None

    def narrowed(self, selection: Selection) -> "Scored":
        """The scores of another selection with the same truth. Each scorecard is read once for them all."""
        self._read = {} if self._read is None else self._read
        other = Scored(self.results, selection, closed_only=self.closed_only)
        vars(other).update(
            cells=self.cells, observed=self.observed, _read=self._read if self._is_current else None
        )
        return other

    @cached_property
    def _scored_cells(self) -> Cells | None:
        """The question as the latest run scored it. A changed definition may be waiting for the next."""
        run, question = self.results.evaluation, self.results.question
        if not run or not run.definition_json or TRUTH not in self.results.cards:
            return None
        definition = definition_from_json(run.definition_json)
        same = (own for own in cells_of(definition) if own.question.key == question.key)
        cells = next(same, None) if run.signature == signature(definition) else None
        return cells if cells and cells.ranking_rule.name == self.results.kind.ranked_by else None

    @cached_property
    def cells(self) -> Cells:
        return self._scored_cells or self.results.cells

    @property
    def _is_current(self) -> bool:
        run = self.results.evaluation
        return not self.selection.as_of and self.selection.truth in (
            None,
            run and run.truth_version and run.truth_version.number,
        )

    @cached_property
    def truth_version(self) -> TruthVersion | None:
        """The version that the selection is scored against. None if it asks for the truth as of a day."""
        if self._is_current:
            return self.results.truth_version
        return self.results.challenge.truth_versions.filter(number=self.selection.truth or 0).first()

    @property
    def truth_name(self) -> str:
        return (
            f"the truth as of {self.selection.as_of}"
            if self.selection.as_of
            else str(self.truth_version or "")
        )

    @cached_property
    def observations(self) -> Observations:
        """The selection's truth, including the cells that are excluded from scoring."""
        if self.selection.as_of:
            knowledge = Knowledge(self.results.challenge, for_public=not self.results.sees_all)
            return knowledge.on(dt.date.fromisoformat(self.selection.as_of))
        return self.truth_version.read() if self.truth_version else Observations()

    @cached_property
    def _scored_against(self) -> Floats:
        cells = self._scored_cells
        return read_observed(self.results.cards[TRUTH], cells) if cells else np.full(self.cells.size, np.nan)

    @cached_property
    def observed(self) -> Floats:
        if self._is_current or not self._scored_cells:
            return self._scored_against
        return self.cells.observed(without_excluded(self.observations, self.results.challenge))

    @cached_property
    def _selected(self) -> Mask:
        """The selection's cells at any horizon, with truth or not."""
        chosen = replace(self.selection, horizons=()).mask(self.cells)
        if self.closed_only:
            chosen &= np.isin(self.cells.definition.round_ids, self.results.rounds)[
                self.cells.coordinates["round"]
            ]
        return chosen

    @cached_property
    def chosen(self) -> Mask:
        """The selection's cells that have truth."""
        return self._at_any_horizon & self.selection.mask(self.cells)

    @cached_property
    def _at_any_horizon(self) -> Mask:
        return self._selected & ~np.isnan(self.observed)

    @cached_property
    def _cards(self) -> dict[str, Scorecard]:
        cards = self.results.cards if self._scored_cells else {}
        return {entrant.key: cards[entrant.key] for entrant in self.results.everyone if entrant.key in cards}

    def of(self, key: str) -> ScoredCells:
        """A model's scores in the chosen cells.

        Against another truth, the cells that differ are scored now.
        """
        if key not in self._cards or not self.chosen.any():
            return ScoredCells.joined(self.cells, [])
        scored = self._read.get(key) if self._read else None
        scored = scored or read_scores(self._cards[key], self.cells)
        if self._read is not None:
            self._read[key] = scored
        return self._narrow(key, scored)

    def _narrow(self, key: str, scored: ScoredCells) -> ScoredCells:
        if not self._is_current:
            (scored,) = rescore(self._entrant(key), [self._task], [scored])
        if not (scored.shifts.any() and self.selection.horizons):
            return scored.within(self.chosen)
        scored = scored.within(self._at_any_horizon)
        return scored.take(np.isin(scored.horizons(self.cells), self.selection.horizons))

    @cached_property
    def _task(self) -> Task:
        return Task.of(self.cells, self.observed, self._selected & (self.observed != self._scored_against))

    def _entrant(self, key: str) -> Entrant:
        return next(entrant for entrant in self.results.everyone if entrant.key == key)

    def read_values(self, key: str, positions: Indexes) -> Floats:
        """Read a model's standing forecast in those cells."""
        is_wanted = np.zeros(self.cells.size, bool)
        is_wanted[positions] = True
        forecasts = self._entrant(key).standings(self.results.definition, self.cells.rounds_with(is_wanted))
        return values_in(self.cells, positions, forecasts)

    @property
    def sources(self) -> Sources:
        return Sources(self.observed, self.read_values)

    def baseline(self, among: Container[str]) -> Entrant | None:
        """The baseline that the selection names if it has scores here, and otherwise the challenge's."""
        chosen = (e for e in self.results.everyone if e.key == self.selection.baseline and e.key in among)
        return next(chosen, None) or self.results.baseline(among)

    def shown(self) -> Iterator[tuple[str, ScoredCells]]:
        """By key, the scores of the models that the audience may see, one at a time."""
        return ((key, self.of(key)) for key in self.results.entrants if key in self._cards)

    def models(self) -> Iterator[tuple[str, bool, ScoredCells]]:
        """Each model's key, whether it competes, and its scores. They are the same for every audience."""
        keys = list(self._cards)
        scores: Iterator[ScoredCells] = map(self.of, keys)
        if self._read is None and self.chosen.any():
            scores = map(self._narrow, keys, read_all_scores(list(self._cards.values()), self.cells))
        competes = {entrant.key: entrant.competes for entrant in self.results.everyone}
        return ((key, competes[key], own) for key, own in zip(keys, scores, strict=True))

    def _identity_of_board(self) -> Hashable:
        """Gather all that the board depends on, to find it among those that are kept."""
        results = self.results
        cells = hashlib.sha256(self._selected.tobytes() + self.observed[self._selected].tobytes()).digest()
        # Forecasts are read against another truth and on shared levels, and may be newer than the scorecards.
        last_round = max(self.cells.rounds_with(self._at_any_horizon), default="")
        models = [
            (
                self._cards[entrant.key].file,
                entrant.competes,
                sorted(row.matrix for key, row in entrant.forecasts.items() if key <= last_round),
            )
            for entrant in results.everyone
            if entrant.key in self._cards
        ]
        question = (results.challenge.pk, signature(self.cells.definition), self.cells.question.key)
        return question, cells, self.selection.horizons, fingerprint(models)

    @cached_property
    def board(self) -> Board:
        self.results.require(scores=True)
        return kept_board(self._identity_of_board(), self._work_out_board)

    def _work_out_board(self) -> Board:
        return Board(self.cells, self._at_any_horizon, self.models(), self.sources)
