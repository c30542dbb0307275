"""What the portal builds for a round, and from what.

A builder gets nothing but the inputs of its `Plan`, and the plan's fingerprint is made of those same
inputs. So a stored ensemble or baseline is reused only while a fresh build would equal it.
"""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from challenges.models import Challenge, Round
from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.forecasts import Answer, Forecast
from formats.grid import Grid, grids_of
from formats.kinds.categories import Categories
from formats.tables.table import Floats
from formats.truth import Observations
from scoring.ensembles.combining import combine
from scoring.ensembles.drafts import Draft, Drafter
from scoring.ensembles.failures import EnsembleFailed
from scoring.entrants import NO_CHANGE, Entrant
from scoring.maths import no_change
from scoring.maths.baselines import BASELINES
from scoring.maths.cell_scores import asked_slots
from scoring.runs.cells import fingerprint
from scoring.truth import history_source
from scoring.truth.known import KnownTruth

# A forecast and, for an ensemble, further fields of its `BuiltForecast` by their names.
Built = tuple[Forecast, dict[str, Any]]
# The id of a round, the key of an ensemble or a baseline, and the fingerprint of the inputs.
Identity = tuple[int, str, str]


class Input(Protocol):
    """Something that a builder is given, and that can say what it is for a fingerprint."""

    def identity(self) -> object:
        """Return what tells this input from any other, as values that JSON can hold."""


@dataclass(frozen=True)
class Plan:
    """How to build one ensemble or baseline of one round: a builder, and all that it is given."""

    key: str
    builder: Callable[..., Built]
    inputs: tuple[Input, ...]

    @property
    def fingerprint(self) -> str:
        """Return a hash of the plan's inputs, which changes whenever a build could give something else."""
        return fingerprint(*(item.identity() for item in self.inputs))

    def build(self) -> Built:
        """Run the builder on the inputs, and return the forecast with any further fields of its row.

        The forecast is empty if there is nothing to store.
        """
        return self.builder(*self.inputs)


@dataclass(frozen=True)
class RoundCells:
    """The cells of a round, with every field of their questions."""

    definition: Definition
    round_id: str

    @property
    def grids(self) -> list[Grid]:
        """Return the round's grid of each question."""
        return grids_of(self.definition, self.round_id)

    def identity(self) -> object:
        """Return a hash of the round's questions, cells and slots. It is worked out once for a definition."""
        memo = self.definition.memo
        if ("round cells", self.round_id) not in memo:
            grids = [
                (question, grid.axes, np.packbits(grid.asked).tobytes().hex(), asked_slots(grid).tolist())
                for question, grid in zip(self._questions(), self.grids, strict=True)
            ]
            memo["round cells", self.round_id] = fingerprint(self.round_id, grids)
        return memo["round cells", self.round_id]

    def _questions(self) -> list[str]:
        """Return a hash of each of the definition's questions, which all rounds share."""
        memo = self.definition.memo
        if "whole questions" not in memo:
            memo["whole questions"] = [_whole_question(question) for question in self.definition.questions]
        return list(memo["whole questions"])


def _whole_question(question: Question) -> str:
    """Return a hash of all of a question but its end, so that adding a round rebuilds no other round."""
    fields = question.model_dump(mode="json", exclude={"dues": True, "periods": {"last"}})
    return fingerprint(fields, question.dues[0])


@dataclass(frozen=True)
class Drafted:
    """An ensemble's draft, as the one input of its plan."""

    draft: Draft

    def identity(self) -> object:
        """Return the round's cells, the settings, the members with their files, and what is learned from."""
        draft = self.draft
        members = draft.members
        models = {entrant.key: entrant for entrants in members.values() for entrant in entrants}
        round_id = draft.round.key
        return (
            self._cells_of(round_id),
            vars(draft.settings),
            {question: [entrant.key for entrant in entrants] for question, entrants in members.items()},
            [
                self._files_of(model, model.rounds_behind(self._definition, round_id))
                for model in models.values()
            ],
            self._past(),
        )

    @property
    def _definition(self) -> Definition:
        """Return the challenge's definition."""
        return self.draft.round.challenge.definition

    def _cells_of(self, round_id: str) -> object:
        """Return the hash of a round's cells."""
        return RoundCells(self._definition, round_id).identity()

    def _files_of(self, entrant: Entrant, round_ids: Iterable[str]) -> list[tuple[str, object]]:
        """Return each file with its own round's cells, since it is read onto those before it is carried."""
        return [(entrant.forecasts[key].matrix, self._cells_of(key)) for key in round_ids]

    def _past(self) -> object:
        """Return the truth that was known, the earlier rounds' cells, and the members' files in those."""
        past = self.draft.past
        if past is None:
            return None
        earlier = [key for key in self._definition.round_ids if key < self.draft.round.key]
        files = {
            key: {round_id: model.forecasts[round_id].matrix for round_id in sorted(model.forecasts)}
            for key, model in past.models.items()
        }
        return past.truth.identity(), list(map(self._cells_of, earlier)), files


class History(Protocol):
    """What a baseline is fitted to: a `TruthVersion`, or values that a preview tries out."""

    @property
    def observations(self) -> str:
        """Return a name that changes with the values."""

    def read(self) -> Observations:
        """Return the values."""


@dataclass(frozen=True)
class FixedBaseline:
    """One of `BASELINES`, which is worked out once for all rounds."""

    name: str
    history: History | None
    # This keeps each question's forecast once it is worked out, by the question's position.
    _by_question: dict[int, Floats | None] = field(default_factory=dict)

    def identity(self) -> object:
        """Return the baseline's name, and that of the stored history if it is fitted to one."""
        return self.name, self.history.observations if self.history else None

    def in_all_periods(self, grid: Grid) -> Floats | None:
        """Return the baseline's forecast of the grid's question in every period, or None if it has none."""
        position = grid.question.position
        if position not in self._by_question:
            history = self.history.read().of(grid.question) if self.history else None
            self._by_question[position] = BASELINES[self.name](grid.kind, history)
        return self._by_question[position]


def _build_ensemble(drafted: Drafted) -> Built:
    """Combine the draft, and return the ensemble with the other fields of its row.

    If the method fails, the organizers are told and the forecast is empty. So nothing is stored, the teams
    are still scored, and the next run tries again.
    """
    try:
        combination = combine(drafted.draft)
    except EnsembleFailed as failure:
        failure.tell_organizers()  # A batch may run twice, and this sends no second mail.
        return Forecast([]), {}
    return combination.forecast, combination.fields


def ensemble_plan(draft: Draft) -> Plan:
    """Return the plan that builds the draft."""
    return Plan(draft.ensemble.key, _build_ensemble, (Drafted(draft),))


def _build_fixed_baseline(cells: RoundCells, baseline: FixedBaseline) -> Built:
    """Return a fixed baseline's forecast of the round's cells. It has no members."""
    answers = []
    for grid in cells.grids:
        whole = baseline.in_all_periods(grid)
        if whole is not None:
            answers.append(_in_asked_cells(grid, _on_asked_categories(grid, grid.select(whole))))
    return Forecast(answers), {}


def _on_asked_categories(grid: Grid, values: Floats) -> Floats:
    """Spread the probabilities over the round's own categories, since other rounds may have more."""
    is_asked = asked_slots(grid)
    if not isinstance(grid.kind, Categories) or is_asked.all() or not is_asked.any():
        return values
    kept = np.where(is_asked, values, np.nan)
    return np.asarray(kept / np.nansum(kept, axis=1, keepdims=True))


def _build_no_change(cells: RoundCells, truth: KnownTruth) -> Built:
    """Return the "no change" baseline's forecast of the round's cells. It has no members."""
    known = truth.read()
    answers = [
        _in_asked_cells(grid, no_change.no_change(grid, known.of(grid.question)))
        for grid in _suited_to_no_change(cells)
    ]
    return Forecast(answers), {}


def _suited_to_no_change(cells: RoundCells) -> list[Grid]:
    """Return the round's grids that have cells and can have a "no change" baseline."""
    return [grid for grid in cells.grids if grid.size and no_change.suits(grid.kind)]


def _in_asked_cells(grid: Grid, values: Floats) -> Answer:
    """Return those values as an answer, with NaN in the cells that the round does not ask for."""
    return Answer(grid, np.where(grid.asked[:, None], values, np.nan))


class Planner:
    """Plans the ensembles and baselines of a challenge, given its teams' models."""

    def __init__(self, challenge: Challenge, entrants: Sequence[Entrant]) -> None:
        self.definition = challenge.definition
        self.entrants = entrants
        self.drafter = Drafter(challenge, entrants)
        self.knowledge = self.drafter.knowledge
        self.use_history(
            history_source(challenge) if "history" in self.definition.scoring.baselines else None
        )

    def use_history(self, history: History | None) -> None:
        """Plan the history baseline from that history."""
        self.fixed_baselines = [
            FixedBaseline(name, history if name == "history" else None)
            for name in self.definition.scoring.baselines
        ]

    def wanted(self, rounds: Sequence[Round], issued: Container[tuple[int, str]]) -> dict[Identity, Plan]:
        """Return the plan of each ensemble and baseline that those rounds should have.

        `issued` has the round's id and the key of each ensemble that is issued, and so needs no plan. A round
        in which no team has a standing forecast gets no plan at all.
        """
        wanted: dict[Identity, Plan] = {}
        for round in rounds:
            if not self.has_entrants(round):
                continue
            plans = list(self._baselines(round))
            for ensemble in self.drafter.ensembles:
                if (round.pk, ensemble.key) not in issued:
                    plans.append(ensemble_plan(self.drafter.draft(round, ensemble)))
            for plan in plans:
                wanted[round.pk, plan.key, plan.fingerprint] = plan
        return wanted

    def has_entrants(self, round: Round) -> bool:
        """Return whether any team has a standing forecast in the round.

        A baseline in a round without one would be averaged over other cells than any team's model.
        """
        return any(entrant.rounds_behind(self.definition, round.key) for entrant in self.entrants)

    @property
    def baseline_keys(self) -> list[str]:
        """Return the keys of the baselines that the definition wants."""
        keys = [f"baseline-{baseline.name}" for baseline in self.fixed_baselines]
        return [*keys, NO_CHANGE] if self.definition.scoring.has_no_change else keys

    def _baselines(self, round: Round) -> Iterator[Plan]:
        """Yield the plan of each baseline that the definition wants and the round can have."""
        cells = RoundCells(self.definition, round.key)
        for baseline in self.fixed_baselines:
            yield Plan(f"baseline-{baseline.name}", _build_fixed_baseline, (cells, baseline))
        if self.definition.scoring.has_no_change and _suited_to_no_change(cells):
            truth = KnownTruth.at_close_of(round, self.knowledge)
            if truth.exists:
                yield Plan(NO_CHANGE, _build_no_change, (cells, truth))
