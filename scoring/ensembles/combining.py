"""Turning a draft into an ensemble: learning its weights, and combining its members a few cells at a time."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from challenges.models import Round
from formats.ensemble_methods import EnsembleInputs, EnsembleMethod, all_methods
from formats.ensemble_methods.base import InvalidEnsemble
from formats.ensemble_methods.lessons import Lesson
from formats.forecasts import Answer, Forecast
from formats.forecasts.answers import SampleIds
from formats.grid import Grid
from formats.kinds import answered
from formats.locations import UNKNOWN
from formats.tables.table import Floats
from scoring.ensembles.drafts import Draft, Drafter
from scoring.ensembles.failures import EnsembleFailed
from scoring.ensembles.members import Members
from scoring.ensembles.records import PastOfQuestion, read_past
from scoring.ensembles.stacks import Stack
from scoring.ensembles.workings import Workings, cell_name


@dataclass(frozen=True)
class Combination:
    """An ensemble in one round. Besides the forecast, it has the fields of a `BuiltForecast`."""

    forecast: Forecast
    # These are by `Question.key`. The members are the ids of the enrollments that answer the question.
    members: dict[str, list[int]]
    methods: dict[str, str]
    workings: dict[str, Any]

    @property
    def is_afterwards(self) -> bool:
        """Return whether the ensemble of any of its questions is made afterwards."""
        return any(how.get("is_afterwards") for how in self.workings.values())

    @property
    def fields(self) -> dict[str, Any]:
        """Return all but the forecast, by the names of the fields of a `BuiltForecast`."""
        return {name: getattr(self, name) for name in ("members", "methods", "workings", "is_afterwards")}


def combined(round: Round, members: Members) -> tuple[Forecast, dict[str, list[int]]]:
    """Return the round's first ensemble with those members, and by question the ids of those that answer it.

    Nothing is stored. It raises `EnsembleFailed` as `combine` does.
    """
    drafter = Drafter(round.challenge, [])
    combination = combine(drafter.draft(round, drafter.ensembles[0], members))
    return combination.forecast, combination.members


def combine(draft: Draft) -> Combination:
    """Read the draft's forecasts, and return its ensemble. Nothing is stored.

    Each member counts in the cells that it has, and a question in which no cell has enough members is left
    out. It raises `EnsembleFailed` if the method's result for any question is not a valid forecast.
    """
    round = draft.round
    answers = []
    member_ids = {}
    workings = {}
    with ExitStack() as files:
        stacks = {question: Stack(files) for question in draft.members}
        for question, model, values in draft.reader.answers(round.key, draft.members):
            stacks[question].add(model, values)
        pasts = _pasts(draft, stacks, files)
        for grid in round.grids:
            key = grid.question.key
            if key not in stacks or not stacks[key].models:
                continue
            try:
                answer, how = _combine_question(draft, grid, stacks[key], pasts.get(key))
            except InvalidEnsemble as error:
                raise EnsembleFailed(round, draft.ensemble, grid.question, str(error)) from error
            if answer and answer.answered.any():
                answers.append(answer)
                member_ids[key] = sorted(map(int, stacks[key].models))
                workings[key] = how.model_dump(mode="json", exclude_defaults=True)
    return Combination(Forecast(answers), member_ids, dict(draft.settings.methods), workings)


def _pasts(draft: Draft, stacks: dict[str, Stack], files: ExitStack) -> dict[str, PastOfQuestion]:
    """Gather the record of each question whose method learns, for the members that answer it now."""
    if draft.past is None:
        return {}
    answering = {
        question: [member for member in members if member.key in stacks[question].models]
        for question, members in draft.members.items()
        if all_methods()[draft.settings.methods[question]].learns
    }
    return read_past(draft.past, draft.round, answering, draft.reader, files)


def _combine_question(
    draft: Draft, grid: Grid, stack: Stack, past: PastOfQuestion | None
) -> tuple[Answer | None, Workings]:
    """Return the ensemble of one question, or None if its kind has none, and how it came about."""
    settings = draft.settings
    method = all_methods()[settings.methods[grid.question.key]]
    models = sorted(stack.models, key=int)
    given = settings.weights[grid.question.key]
    lesson = _learn(method, grid, stack, models, past) if past else None
    weights = None
    if lesson:
        weights = np.array(lesson.weights)
    elif given:
        weights = np.array([given[model] for model in models])

    groups = grid.joint_groups() if grid.kind.has_free_slots else None
    pieces = []
    # These have for each member whether it answers each cell, and whether the method uses it there.
    answers_cell, is_used = np.zeros((2, len(models), grid.size), bool)
    is_lone = np.zeros(grid.size, bool)
    for cells, forecasts in stack.blocks(models, _cells_that_go_together(grid)):
        groups_of_block = None if groups is None else groups[cells]
        inputs = EnsembleInputs(
            grid.kind, forecasts, weights, groups_of_block, lesson, settings.may_round, settings.least_members
        )
        screened = method.screen(inputs)
        answers_cell[:, cells] = answered(forecasts)
        is_used[:, cells] = answered(screened)
        screened[:, is_used[:, cells].sum(axis=0) < settings.least_members] = np.nan
        inputs = replace(inputs, forecasts=screened)
        is_lone[cells] = method.is_of_one_member(inputs)
        pieces.append(method.build(inputs))

    has_value = is_used.sum(axis=0) >= settings.least_members
    lone_cells = np.flatnonzero(is_lone).tolist() if len(models) > 1 else []
    cells_left_out = (answers_cell & ~is_used).sum(axis=1).tolist()
    # A member that is used in no cell has no weight, whatever it was meant to have.
    shares = np.where(is_used[:, has_value].any(axis=1), 1.0 if weights is None else weights, 0)
    workings = Workings(
        weights=dict(zip(models, (shares / (shares.sum() or 1)).tolist(), strict=True)),
        are_given=bool(given),
        may_round=settings.may_round,
        is_afterwards=grid.question.key in settings.questions_made_afterwards,
        lesson=lesson,
        members=models if lesson else [],
        rounds_learned_from=sorted(past.round_ids) if past else [],
        cells_left_out={model: count for model, count in zip(models, cells_left_out, strict=True) if count},
        lone_cells=[cell_name(grid, cell) for cell in lone_cells],
        cells_with_too_few=int((answers_cell.any(axis=0) & ~has_value).sum()),
    )
    built = [piece for piece in pieces if piece is not None]
    return _as_answer(grid, np.concatenate(built)) if built else None, workings


def _learn(
    method: EnsembleMethod, grid: Grid, stack: Stack, models: list[str], past: PastOfQuestion
) -> Lesson:
    """Return what the method learns from those models' record."""
    centres = np.hstack([grid.kind.centre(forecasts) for _, forecasts in stack.blocks(models)])
    return method.learn(grid.kind, past.record(models, centres))


def _cells_that_go_together(grid: Grid) -> int:
    """Return a number of cells such that no sample runs from one stretch of that many into the next."""
    if not grid.kind.has_free_slots:
        return 1
    # A grid has all cells of one location in a row.
    return grid.size if "location" in grid.question.samples.joint else grid.size // grid.extent[0]


def _as_answer(grid: Grid, values: Floats) -> Answer:
    """Return the values as an answer. Samples are numbered, so that an id runs only through joint cells."""
    if not grid.kind.has_free_slots:
        return Answer(grid, values)
    groups, group_of_cell = np.unique(grid.joint_groups(), return_inverse=True)
    width = values.shape[1]
    codes = np.where(np.isnan(values), UNKNOWN, group_of_cell[:, None] * width + np.arange(width))
    names = [str(number) for number in range(1, len(groups) * width + 1)]
    return Answer(grid, values, SampleIds(names, codes))
