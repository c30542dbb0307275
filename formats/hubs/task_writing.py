"""A definition's ask as the model tasks of a hub's tasks.json, in the hubverse's schema 6."""

import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from formats.definitions.asks import Ask, requires
from formats.definitions.questions import JOINER, Question, by_column
from formats.grid import Block, Grid
from formats.hubs.folder import HINTS
from formats.kinds import kind_of
from formats.layouts.hubverse import OUTPUT_COLUMNS, HubverseLayout
from formats.layouts.hubverse.rows import NULL
from formats.tables.dates import iso_date

# A hub's config, or a section of one, as it is written to JSON.
Config = dict[str, Any]
# These are the positions of a grid's axes in a block's `allowed` and `required`.
_LOCATION_AXIS = 0
_TARGET_AXIS = 1
_PERIOD_AXIS = 2
_STRATUM_AXIS = 3
# The schema allows a target's name and its units this many characters.
_LONGEST_TARGET_TEXT = 100


@dataclass
class _AskedTarget:
    """What an ask takes of one target: the cells, as task ids, and the output types for those cells."""

    question: Question
    # This is the target's position among the question's targets.
    position: int
    is_required: bool
    task_ids: Config
    output_types: Config = field(default_factory=dict)

    @property
    def name(self) -> str:
        """Return the name of the target."""
        return self.question.target_names[self.position]


def target_type(question: Question) -> str:
    """Return the hubverse's `target_type` for a question, such as `discrete` or `ordinal`."""
    if question.kind == "categories":
        if all(map(iso_date, question.categories)):
            return "date"
        return "ordinal" if question.ordered else "nominal"
    if question.kind == "binary":
        return "binary"
    if question.kind == "bins":
        return "ordinal"
    return "discrete" if question.counts else "continuous"


def time_unit(question: Question) -> str | None:
    """Return the hubverse's `time_unit` for a question: `day`, `week` or `month`.

    It is None for a question with yearly periods or none, which the hubverse would not call step-ahead.
    """
    periods = question.periods
    if not periods or periods.length == "year":
        return None
    if periods.length == "day" and periods.step == 7:
        return "week"
    return periods.length


def task_id_columns(layout: HubverseLayout) -> list[str]:
    """Return the columns of a round's files that name a cell, in their order."""
    return [name for name in layout.columns if name not in OUTPUT_COLUMNS]


def model_tasks(layout: HubverseLayout, ask: Ask, fractional: Collection[int]) -> Iterator[Config]:
    """Yield an ask as model tasks: one for each set of its targets with the same cells and output types.

    `fractional` has the positions of the questions whose forecasts are not all whole.
    """
    groups: dict[str, list[_AskedTarget]] = {}
    for target in _asked_targets(layout, ask, fractional):
        groups.setdefault(json.dumps([target.task_ids, target.output_types]), []).append(target)

    # The hubverse has no word for a task that may be left out. It needs a column without required values.
    would_be_compulsory = ask.model_copy(update={"may_be_left_out": False}).is_compulsory
    makes_targets_optional = ask.may_be_left_out and would_be_compulsory
    for targets in groups.values():
        names = [target.name for target in targets]
        are_required = [target.is_required and not makes_targets_optional for target in targets]
        yield {
            "task_ids": targets[0].task_ids | _task_id_values(layout.names.target, names, are_required),
            "output_type": targets[0].output_types,
            "target_metadata": [_target_metadata(layout, target) for target in targets],
        }


def _asked_targets(layout: HubverseLayout, ask: Ask, fractional: Collection[int]) -> list[_AskedTarget]:
    """Return what an ask takes of each target in the layout's round.

    Questions about one target share an item if the ask takes the same cells of them.
    """
    by_name_and_cells: dict[tuple[str, str], _AskedTarget] = {}
    for grid in layout.grids:
        for block in grid.blocks:
            if block.ask is not ask:
                continue
            task_ids = _task_ids(layout, grid, block)
            for position in np.flatnonzero(block.allowed[_TARGET_AXIS]).tolist():
                is_required = bool(block.required[_TARGET_AXIS][position])
                target = _AskedTarget(grid.question, position, is_required, task_ids)
                target = by_name_and_cells.setdefault((target.name, json.dumps(task_ids)), target)
                target.output_types[grid.question.output_type] = _output_type(layout, grid, block, fractional)
    return list(by_name_and_cells.values())


def _task_ids(layout: HubverseLayout, grid: Grid, block: Block) -> Config:
    """Return a block's `task_ids`. The target's column, and any that the block does not use, are null."""
    columns = layout.names
    question = grid.question
    task_ids = {name: {"required": None, "optional": None} for name in task_id_columns(layout)}

    def add_axis(column: str | None, axis: int, labels: Sequence[Any]) -> None:
        """Give a column those of an axis's labels that the block allows."""
        positions = np.flatnonzero(block.allowed[axis]).tolist()
        allowed_labels = [labels[position] for position in positions]
        are_required = block.required[axis][positions].tolist()
        task_ids.update(_task_id_values(column, allowed_labels, are_required))

    task_ids.update(_task_id_values(columns.round, [grid.round_id], [False]))
    add_axis(columns.location, _LOCATION_AXIS, layout.written_locations(grid))
    add_axis(question.dimension_name, _STRATUM_AXIS, question.strata)
    if question.periods and question.period_columns != "date":
        add_axis(columns.horizon, _PERIOD_AXIS, grid.horizons)
    if question.periods and question.period_columns != "horizon":
        dates = [str(question.periods.date_in_files(position)) for position in grid.periods]
        add_axis(columns.date, _PERIOD_AXIS, dates)
    return task_ids


def _task_id_values(column: str | None, labels: Sequence[Any], are_required: Sequence[bool]) -> Config:
    """Return the required and optional values of a task id by its name, or of each of several joined ones."""
    if not column:
        return {}
    # Only joined labels are taken apart, since those of a single column may be numbers.
    values_by_column = by_column(column, labels) if JOINER in column else {column: list(labels)}
    return {name: _required_and_optional(values, are_required) for name, values in values_by_column.items()}


def _required_and_optional(values: Sequence[Any], are_required: Sequence[bool]) -> Config:
    """Sort one column's values into the lists `required` and `optional`, each of which is null if empty.

    A value that is required once is required. A column that has only NA gets no values.
    """
    if set(values) == {NULL}:
        return {"required": None, "optional": None}
    pairs = zip(values, are_required, strict=True)
    required = dict.fromkeys(value for value, is_required in pairs if is_required)
    optional = [value for value in dict.fromkeys(values) if value not in required]
    return {"required": list(required) or None, "optional": optional or None}


def _output_type(layout: HubverseLayout, grid: Grid, block: Block, fractional: Collection[int]) -> Config:
    """Return the section of a model task's `output_type` for one question's block."""
    output: Config = {}
    if grid.kind.has_free_slots:
        output["output_type_id_params"] = _sample_parameters(layout, grid.question)
    else:
        output["output_type_id"] = {"required": _output_type_ids(grid, block) or None}
    output["is_required"] = requires(block.ask.kinds, grid.question.kind)
    output["value"] = _value_rules(grid, fractional)
    return output


def _output_type_ids(grid: Grid, block: Block) -> list[str] | list[float]:
    """Return the levels, categories or points that a block allows. A mean or a median has none."""
    slots = zip(grid.kind.ids, block.allowed_slots, strict=True)
    labels = [label for label, is_allowed in slots if is_allowed and label]
    if grid.question.output_type != "pmf" and grid.kind.observes_numbers:
        return [float(label) for label in labels]
    return labels


def _value_rules(grid: Grid, fractional: Collection[int]) -> Config:
    """Return an output type's `value` section, which has the type and the bounds of a question's values."""
    question = grid.question
    is_whole = question.whole and question.position not in fractional
    rules: Config = {"type": "integer" if is_whole else "double"}
    if grid.kind.holds_probabilities:
        return rules | {"minimum": 0, "maximum": 1}
    if question.minimum is not None:
        rules["minimum"] = question.minimum
    if question.maximum is not None:
        rules["maximum"] = question.maximum
    return rules


def _sample_parameters(layout: HubverseLayout, question: Question) -> Config:
    """Return the `output_type_id_params` of a question of samples.

    Its `compound_taskid_set` lists the columns that stay the same within one sample.
    """
    samples = question.samples
    columns_by_axis: dict[str, list[str | None]] = {
        "location": [layout.names.location],
        "target": [layout.names.target],
        "period": [layout.names.horizon, layout.names.date],
        "dimension": [question.dimension_name],
    }
    joint_columns = set()
    for axis in samples.joint:
        for column in columns_by_axis[axis]:
            if column:
                joint_columns.update(column.split(JOINER))

    parameters: Config
    if samples.ids == "integer":
        parameters = {"type": "integer"}
    else:
        parameters = {"type": "character", "max_length": samples.id_length}
    return parameters | {
        "min_samples_per_task": samples.at_least,
        "max_samples_per_task": samples.at_most,
        "compound_taskid_set": [name for name in task_id_columns(layout) if name not in joint_columns],
    }


def _target_metadata(layout: HubverseLayout, asked: _AskedTarget) -> Config:
    """Return a target's item of `target_metadata`, with the hints that let a portal import it unchanged."""
    question = asked.question
    target = question.targets[asked.position]
    all_questions = layout.definition.questions_about(target.name)
    main_question = all_questions[0]
    target_column = layout.names.target
    unit_of_time = time_unit(question)

    metadata: Config = {
        "target_id": target.name,
        "target_name": (target.title or target.name)[:_LONGEST_TARGET_TEXT],
        "target_units": question.unit[:_LONGEST_TARGET_TEXT],
        "target_keys": {target_column: target.name} if target_column else None,
        "target_type": target_type(main_question),
        "is_step_ahead": bool(unit_of_time),
    }
    if unit_of_time:
        metadata["time_unit"] = unit_of_time
    hints = {
        "counts": main_question.counts,
        "rank_by": {other.output_type: kind_of(other).ranked_by for other in all_questions},
        "aliases": list(target.aliases),
        "group": question.position + 1 if len(question.targets) > 1 else None,
    }
    metadata["additional_metadata"] = {HINTS: hints}
    return metadata
