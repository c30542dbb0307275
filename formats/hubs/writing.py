"""A definition as a hub's config, in the hubverse's schema 6."""

import datetime as dt
import json
import re
import zoneinfo
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from formats.definitions.asks import Ask, Columns, requires
from formats.definitions.definition import Definition
from formats.definitions.questions import JOINER, Question
from formats.forecasts import Forecast
from formats.forecasts.requirements import needed_cells
from formats.grid import Block, Grid, grids_of
from formats.hubs.tasks import HINTS
from formats.kinds import kind_of
from formats.layouts.hubverse import OUTPUT_COLUMNS, HubverseLayout
from formats.layouts.hubverse.rows import NULL
from formats.tables.dates import iso_date

Config = dict[str, Any]
_WORD = r"[\w!#$%&'*+/=?^`{|}~-]+"
_LABEL = r"[a-z0-9]([a-z0-9-]*[a-z0-9])?"
_CONTACT = re.compile(rf"{_WORD}(\.{_WORD})*@{_LABEL}(\.{_LABEL})+", re.ASCII | re.IGNORECASE)
_AREAS = ("Africa/", "America/", "Asia/", "Atlantic/", "Australia/", "Europe/", "Indian/", "Pacific/", "US/")
# Zones that are newer than the schema's list.
_UNLISTED = ("America/Ciudad_Juarez", "America/Coyhaique")
_A_YEAR = 366


def is_valid_contact(address: str) -> bool:
    """Whether hubAdmin takes it for a mail address. That needs ASCII, and a dot in the domain."""
    return bool(_CONTACT.fullmatch(address))


def has_required_values(definition: Definition, round_id: str, forecast: Forecast) -> bool:
    """Whether a forecast has every cell and level that the exported config requires of it."""
    grids = grids_of(definition, round_id)
    held = {answer.grid.question.position: answer.answered for answer in forecast}
    for position, needed in enumerate(needed_cells(grids, held)):
        if (needed & ~held.get(position, np.zeros_like(needed))).any():
            return False
    for answer in (answer for answer in forecast if not answer.grid.kind.has_free_slots):
        for block in answer.grid.blocks:
            if np.isnan(answer.values[block.cells & answer.answered][:, block.allowed_slots]).any():
                return False
    return True


def has_unasked_cells(forecast: Forecast) -> bool:
    """Whether it has a cell that its round does not ask for, as an imported file or its ensemble may."""
    return any((answer.answered & ~answer.grid.asked).any() for answer in forecast)


def zone_name(definition: Definition, moments: Sequence[dt.datetime]) -> str:
    """The challenge's zone if the schema lists it, and otherwise a listed one with the same offsets."""
    listed = sorted(
        name for name in zoneinfo.available_timezones() if name.startswith(_AREAS) and name not in _UNLISTED
    )
    if definition.timezone in listed:
        return definition.timezone
    moments = [*moments, *(moments[0] + dt.timedelta(days=days) for days in range(0, _A_YEAR, 60))]

    def distance(name: str) -> float:
        offsets = (
            [m.astimezone(zone).utcoffset() or dt.timedelta() for m in moments]
            for zone in (zoneinfo.ZoneInfo(name), definition.zone)
        )
        return sum(abs((one - other).total_seconds()) for one, other in zip(*offsets, strict=True))

    return min(listed, key=distance)


def target_type(question: Question) -> str:
    if question.kind == "categories":
        if all(map(iso_date, question.categories)):
            return "date"
        return "ordinal" if question.ordered else "nominal"
    of_numbers = "discrete" if question.counts else "continuous"
    return {"binary": "binary", "bins": "ordinal"}.get(question.kind, of_numbers)


def time_unit(question: Question) -> str | None:
    """None for a question that the hubverse would not call step-ahead."""
    periods = question.periods
    if not periods or periods.length == "year":
        return None
    return "week" if (periods.length, periods.step) == ("day", 7) else periods.length


def has_numeric_ids(definition: Definition) -> bool:
    return all(
        question.samples.ids == "integer"
        if question.kind == "samples"
        else question.output_type != "pmf" and kind_of(question).observes_numbers
        for question in definition.questions
    )


def tasks_config(
    definition: Definition, deadlines: Mapping[str, dt.datetime], fractional: Collection[int]
) -> Config:
    """The content of tasks.json.

    `fractional` has the positions of the questions whose forecasts are not all whole, whatever was asked.
    """
    blocks: dict[str, Config] = {}
    for round in definition.rounds:
        layout = HubverseLayout(definition, round.id)
        names, opening = layout.names, definition.opening_of(round.id)
        tasks = [task for ask in definition.asks_of(round.due) for task in _tasks(layout, ask, fractional)]
        end = (deadlines[round.id].astimezone(definition.zone).date() - round.due).days
        start = min((opening.date() - round.due).days if opening else -_A_YEAR, end)
        due: Config = {"relative_to": names.round, "start": start, "end": end}
        if not names.round:
            due = {name: str(round.due + dt.timedelta(days=due[name])) for name in ("start", "end")}
        block = {
            "round_id_from_variable": bool(names.round),
            "round_id": names.round or round.id,
            "model_tasks": tasks,
            "submissions_due": due,
        }
        if names.date and any(names.date in _varying(task, names) for task in tasks):
            _derive(block, names.date)
        # Rounds that differ only in these share a block.
        taken = [{name: task["task_ids"].pop(name) for name in _varying(task, names)} for task in tasks]
        if tasks:
            shared = blocks.setdefault(json.dumps(block), block)
            for task, own in zip(shared["model_tasks"], taken, strict=True):
                for name, choice in own.items():
                    known = task["task_ids"].get(name, {}).get("optional") or []
                    labels = sorted({*known, *(choice["required"] or []), *(choice["optional"] or [])})
                    task["task_ids"][name] = {"required": None, "optional": labels or None}
                task["task_ids"] = {
                    name: task["task_ids"][name] for name in layout.columns if name not in OUTPUT_COLUMNS
                }
    config: Config = {
        "rounds": list(blocks.values()),
        "output_type_id_datatype": "double" if has_numeric_ids(definition) else "character",
    }
    derived = [block.get("derived_task_ids") for block in blocks.values()]
    if derived and derived[0] and derived.count(derived[0]) == len(derived):
        config["derived_task_ids"] = derived[0]
        for block in blocks.values():
            del block["derived_task_ids"]
    return config


def _derive(block: Config, date_column: str) -> None:
    """Say that the date follows from the round and the horizon.

    A validator would otherwise ask for every required horizon with every date. A derived task id may have no
    required value, even in a task without horizons.
    """
    block["derived_task_ids"] = [date_column]
    for task in block["model_tasks"]:
        choice = task["task_ids"][date_column]
        dates = sorted([*(choice["required"] or []), *(choice["optional"] or [])])
        task["task_ids"][date_column] = {"required": None, "optional": dates or None}


def _varying(task: Config, names: Columns) -> list[str]:
    """The columns whose values change with the round: its own, and the date's if horizons decide it."""
    has_horizons = any(task["task_ids"].get(names.horizon, {}).values())
    has_dates = any(task["task_ids"].get(names.date, {}).values())
    return [name for name in (names.round, names.date if has_horizons and has_dates else None) if name]


def _tasks(layout: HubverseLayout, ask: Ask, fractional: Collection[int]) -> Iterator[Config]:
    """An ask as model tasks: one for each set of its targets that have the same cells and output types."""
    by_target: dict[tuple[str, str], Config] = {}
    for grid in layout.grids:
        for block in (block for block in grid.blocks if block.ask is ask):
            ids = _task_ids(layout, grid, block)
            for at in np.flatnonzero(block.allowed[1]).tolist():
                task: Config = {
                    "task_ids": ids,
                    "output_type": {},
                    "target": (grid.question, at, block.required[1][at]),
                }
                task = by_target.setdefault((grid.axes.targets[at], json.dumps(ids)), task)
                task["output_type"][grid.question.output_type] = _output(layout, grid, block, fractional)
    together: dict[str, list[Config]] = {}
    for task in by_target.values():
        together.setdefault(json.dumps([task["task_ids"], task["output_type"]]), []).append(task)
    for tasks in together.values():
        questions, positions, required = zip(*(task["target"] for task in tasks), strict=True)
        names = [question.target_names[at] for question, at in zip(questions, positions, strict=True)]
        # The hubverse has no word for a task that may be left out. It needs a column without required values.
        if ask.may_be_left_out and ask.model_copy(update={"may_be_left_out": False}).is_compulsory:
            required = (False,) * len(names)
        yield {
            "task_ids": tasks[0]["task_ids"] | _choices(layout.names.target, names, required),
            "output_type": tasks[0]["output_type"],
            "target_metadata": [_target(layout, q, at) for q, at in zip(questions, positions, strict=True)],
        }


def _choices(joined: str | None, labels: Sequence[Any], required: Sequence[bool]) -> Config:
    """The required and optional values of a task id, or of each of several that are joined."""
    columns, found = joined.split(JOINER) if joined else [], {}
    for part, column in enumerate(columns):
        own = [label.split(JOINER, len(columns) - 1)[part] if len(columns) > 1 else label for label in labels]
        needed = dict.fromkeys(label for label, is_required in zip(own, required, strict=True) if is_required)
        lists = {
            "required": list(needed),
            "optional": [label for label in dict.fromkeys(own) if label not in needed],
        }
        found[column] = {how: None if set(own) == {NULL} else values or None for how, values in lists.items()}
    return found


def _task_ids(layout: HubverseLayout, grid: Grid, block: Block) -> Config:
    names, question, calendar = layout.names, grid.question, grid.question.periods
    ids = {
        name: {"required": None, "optional": None} for name in layout.columns if name not in OUTPUT_COLUMNS
    }

    def add(joined: str | None, axis: int, labels: Sequence[Any]) -> None:
        allowed = np.flatnonzero(block.allowed[axis]).tolist()
        ids.update(_choices(joined, [labels[at] for at in allowed], block.required[axis][allowed].tolist()))

    ids.update(_choices(names.round, [grid.round_id], [False]))
    add(names.location, 0, layout.written_locations(grid))
    add(question.dimension_name, 3, question.strata)
    if calendar and question.period_columns != "date":
        add(names.horizon, 2, grid.horizons)
    if calendar and question.period_columns != "horizon":
        add(names.date, 2, [str(calendar.date_in_files(at)) for at in grid.periods])
    return ids


def _output(layout: HubverseLayout, grid: Grid, block: Block, fractional: Collection[int]) -> Config:
    question, kind = grid.question, grid.kind
    low, high = (0, 1) if kind.holds_probabilities else (question.minimum, question.maximum)
    bounds = {name: bound for name, bound in (("minimum", low), ("maximum", high)) if bound is not None}
    is_whole = question.whole and question.position not in fractional
    output: Config = {
        "is_required": requires(block.ask.kinds, question.kind),
        "value": {"type": "integer" if is_whole else "double", **bounds},
    }
    if not kind.has_free_slots:
        ids = [
            label
            for label, is_allowed in zip(kind.ids, block.allowed_slots, strict=True)
            if is_allowed and label
        ]
        is_numeric = question.output_type != "pmf" and kind.observes_numbers
        return {
            "output_type_id": {"required": (list(map(float, ids)) if is_numeric else ids) or None},
            **output,
        }
    rules, names = question.samples, layout.names
    axes: dict[str, list[str | None]] = {
        "location": [names.location],
        "target": [names.target],
        "period": [names.horizon, names.date],
        "dimension": [question.dimension_name],
    }
    joint = JOINER.join(name for axis in rules.joint for name in axes[axis] if name).split(JOINER)
    parameters = {
        **(
            {"type": "integer"}
            if rules.ids == "integer"
            else {"type": "character", "max_length": rules.id_length}
        ),
        "min_samples_per_task": rules.at_least,
        "max_samples_per_task": rules.at_most,
        "compound_taskid_set": [name for name in layout.columns if name not in (*joint, *OUTPUT_COLUMNS)],
    }
    return {"output_type_id_params": parameters, **output}


def _target(layout: HubverseLayout, question: Question, at: int) -> Config:
    target, unit = question.targets[at], time_unit(question)
    every = layout.definition.questions_about(target.name)
    column = layout.names.target
    hints = {
        "counts": every[0].counts,
        "rank_by": {own.output_type: kind_of(own).ranked_by for own in every},
        "aliases": list(target.aliases),
        "group": question.position + 1 if len(question.targets) > 1 else None,
    }
    return {
        "target_id": target.name,
        "target_name": (target.title or target.name)[:100],
        "target_units": question.unit[:100],
        "target_keys": {column: target.name} if column else None,
        "target_type": target_type(every[0]),
        "is_step_ahead": bool(unit),
        **({"time_unit": unit} if unit else {}),
        "additional_metadata": {HINTS: hints},
    }
