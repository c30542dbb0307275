"""Reading the model tasks from a hub's tasks.json.

A *block* is one item of the file's `rounds`. It may stand for many rounds, which share its model tasks.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from formats.definition_files import DefinitionError
from formats.definitions.asks import Choice
from formats.definitions.questions import JOINER
from formats.definitions.rounds import Window
from formats.hubs import sizes
from formats.hubs.folder import TASKS
from formats.hubs.task_columns import find_columns
from formats.hubs.tasks import KINDS, NO_VALUES, Task, choice_of, fault
from formats.layouts.hubverse.rows import NULL
from formats.tables.dates import iso_date
from formats.text import listing, quote

# The start and the end of a window must lie nearer to their round than this, in days or in years.
_TOO_MANY_DAYS = 30_000
_TOO_MANY_YEARS = 90


def read_tasks(config: dict[str, Any], notes: list[str]) -> tuple[list[Task], list[str]]:
    """Return the tasks of a config that the portal supports, and the targets that it does not support.

    Whatever is left out gets a sentence in `notes`. It raises DefinitionError if a task is invalid, if the
    config asks for too much, or if no task is supported.
    """
    task_count = sum(len(block["model_tasks"]) for block in config["rounds"])
    _require_at_most(sizes.MOST_TASKS, task_count, "model tasks", "rounds")
    derived_columns = config.get("derived_task_ids") or []

    tasks = []
    unsupported_targets = set()
    for position, block in enumerate(config["rounds"]):
        for task in _read_block(block, f"rounds[{position}]", derived_columns, notes):
            left_out, reason = _unsupported_targets(task)
            for name in left_out:
                notes.append(f"{task.where}: {quote(name)} is left out, as {reason}.")
            _check_output_types(task)
            unsupported_targets.update(left_out)
            targets = _without(task.targets, left_out)
            if targets.labels:
                tasks.append(replace(task, targets=targets))
    if not tasks:
        raise DefinitionError(f"{TASKS}: rounds: the portal supports none of its tasks.", *notes)
    _require_moderate_size(tasks)
    supported_targets = {name for task in tasks for name in task.targets.labels}
    return tasks, sorted(unsupported_targets - supported_targets)


def _unsupported_targets(task: Task) -> tuple[list[str], str]:
    """Return the targets of a task that the portal does not support, and the reason as a clause."""
    if task.values_of("scenario_id").labels:
        return list(task.targets.labels), "it is a scenario task"
    compositional = [
        name for name, metadata in task.metadata.items() if metadata.get("target_type") == "compositional"
    ]
    return compositional, "it is compositional"


def _check_output_types(task: Task) -> None:
    """Refuse a task that has an output type which the hubverse does not define."""
    for name in task.outputs:
        if name not in KINDS:
            raise fault(f"{task.where}.output_type.{name}", f"an output type is one of {', '.join(KINDS)}")


def _without(choice: Choice, left_out: Sequence[str]) -> Choice:
    """Return the choice without those labels."""
    return Choice.model_construct(
        required=tuple(label for label in choice.required if label not in left_out),
        optional=tuple(label for label in choice.optional if label not in left_out),
    )


def _require_at_most(limit: int, count: int, what: str, where: str) -> None:
    """Refuse the config if the count of `what`, such as "rounds", is past the limit."""
    if count > limit:
        raise fault(where, sizes.past_the_limit(count, what, limit))


def _require_moderate_size(tasks: Sequence[Task]) -> None:
    """Refuse the config if one task, or all of them together, ask for more than `sizes` allows."""
    combinations_in_all = 0
    for task in tasks:
        where = f"{task.where}.task_ids"
        horizon_count = task.count_combinations([task.columns.horizon])
        _require_at_most(sizes.MOST_HORIZONS, horizon_count, "horizons", where)
        combinations = task.count_combinations(task.further_columns)
        what = f"combinations of {listing(task.further_columns)}"
        _require_at_most(sizes.MOST_COMBINATIONS, combinations, what, where)
        combinations_in_all += combinations

    targets = {name for task in tasks for name in task.targets.labels}
    _require_at_most(sizes.MOST_TARGETS, len(targets), "targets", "rounds")
    dues = {due for task in tasks for due in task.windows}
    _require_at_most(sizes.MOST_ROUNDS, len(dues), "rounds", "rounds")
    what = "combinations of further task ids"
    _require_at_most(sizes.MOST_COMBINATIONS_IN_ALL, combinations_in_all, what, "rounds")
    _require_at_most(sizes.MOST_CELLS, sum(task.cell_count for task in tasks), "cells", "rounds")


def _read_block(
    block: dict[str, Any], where: str, derived_columns: list[str], notes: list[str]
) -> Iterator[Task]:
    """Yield the tasks of one item of `rounds`. Those whose round id is not a date are left out, with a note.

    `derived_columns` are the config's `derived_task_ids`, which apply unless the block has its own.
    """
    written_tasks = block["model_tasks"]
    for position, written in enumerate(written_tasks):
        for place, problem in sizes.long_lists(written):
            raise fault(f"{where}.model_tasks[{position}].{place}", problem)
    ids_of_tasks = []
    for written in written_tasks:
        ids_of_tasks.append({name: choice_of(values) for name, values in written["task_ids"].items()})
    columns = find_columns(block, ids_of_tasks, where)

    for position, (written, task_ids) in enumerate(zip(written_tasks, ids_of_tasks, strict=True)):
        task_where = f"{where}.model_tasks[{position}]"
        round_where = f"{task_where}.task_ids.{columns.round}"
        round_ids = task_ids.get(columns.round, NO_VALUES).labels if columns.round else (block["round_id"],)
        dues = _read_dues(round_ids, round_where)
        if not dues:
            notes.append(f"{task_where} is left out, as its round id {quote(round_ids[0])} is not a date.")
            continue
        for label in task_ids.get(columns.date or "", NO_VALUES).labels:
            if not iso_date(label):
                raise fault(f"{task_where}.task_ids.{columns.date}", f"{quote(label)} is not a date")

        window_where = f"{where}.submissions_due"
        task = Task(
            where=task_where,
            windows={
                due: _read_window(block["submissions_due"], due, task_ids, window_where) for due in dues
            },
            columns=columns,
            ids=task_ids,
            derived=frozenset(block.get("derived_task_ids") or derived_columns),
            outputs=written["output_type"],
            targets=NO_VALUES,
            metadata={},
        )
        yield _with_targets(task, written["target_metadata"])


def _read_dues(round_ids: Sequence[str], where: str) -> list[dt.date]:
    """Return the dates that a task's round ids give. There are none if the ids are names, such as `round-1`.

    An id that is no date is refused if other ids are dates, or if it looks like one, as `2026-02-30` does.
    """
    if not round_ids:
        raise fault(where, "round_id names this task id, which has no values")
    dues = [day for day in map(iso_date, round_ids) if day]
    other_ids = [label for label in round_ids if not iso_date(label)]
    if other_ids:
        label = other_ids[0]
        looks_like_a_date = label[:4].isdecimal() and label.count("-") == 2
        if dues or looks_like_a_date:
            raise fault(where, f"{quote(label)} is not a date")
    _require_at_most(sizes.MOST_ROUNDS, len(dues), "rounds", where)
    return dues


def _read_window(
    submissions_due: dict[str, Any], due: dt.date, task_ids: dict[str, Choice], where: str
) -> Window:
    """Return the window that a block's `submissions_due` gives the round of that date.

    It raises DefinitionError if the start or the end is malformed, or if they are in the wrong order.
    """
    start_and_end = [submissions_due["start"], submissions_due["end"]]
    if "relative_to" in submissions_due:
        anchor = _anchor_day(submissions_due["relative_to"], due, task_ids, where)
        if not all(isinstance(days, int) and abs(days) < _TOO_MANY_DAYS for days in start_and_end):
            raise fault(where, "with relative_to, start and end are numbers of days")
        opens, closes = ((anchor - due).days + days for days in start_and_end)
    else:
        opens, closes = (_days_after_due(written, due, where) for written in start_and_end)
    if opens > closes:
        raise fault(where, "the start lies after the end")
    return Window(opens=opens, closes=closes)


def _anchor_day(column: str, due: dt.date, task_ids: dict[str, Choice], where: str) -> dt.date:
    """Return the day from which a window counts, where its `relative_to` names that column.

    That is the column's value if it has only one, and otherwise the round's date.
    """
    labels = task_ids.get(column, NO_VALUES).labels
    anchor = iso_date(labels[0]) if len(labels) == 1 else due
    if not labels or anchor is None:
        raise fault(f"{where}.relative_to", f"{quote(column)} is not a task id of dates")
    return anchor


def _days_after_due(written: object, due: dt.date, where: str) -> int:
    """Count the days from a round's date to the start or the end of a window that is written as a date."""
    day = iso_date(str(written))
    if day is None or abs(day.year - due.year) >= _TOO_MANY_YEARS:
        raise fault(where, "without relative_to, start and end are dates such as 2026-01-07")
    return (day - due).days


def _with_targets(task: Task, target_metadata: list[dict[str, Any]]) -> Task:
    """Return the task with its targets, and for each of them its item of the config's `target_metadata`.

    A task in which no column names a target has just one, which the first item's `target_id` names.
    """
    columns = task.target_columns
    if not any(task.values_of(name).labels for name in columns):
        name = target_metadata[0]["target_id"]
        return replace(task, targets=Choice(required=(name,)), metadata={name: target_metadata[0]})

    _require_at_most(
        sizes.MOST_TARGETS, task.count_combinations(columns), "targets", f"{task.where}.task_ids"
    )
    targets = task.combinations_of(columns)
    metadata_by_target = {_target_named_by(metadata, columns): metadata for metadata in target_metadata}
    # A task's only item describes all of its targets, whatever its keys say.
    fallback = target_metadata[0] if len(target_metadata) == 1 else {}
    metadata = {name: metadata_by_target.get(name, fallback) for name in targets.labels}
    return replace(task, targets=targets, metadata=metadata)


def _target_named_by(metadata: dict[str, Any], columns: Sequence[str]) -> str:
    """Return the name of the target that an item of `target_metadata` describes, from its `target_keys`."""
    target_keys = metadata.get("target_keys") or {}
    pieces = []
    for column in columns:
        value = target_keys.get(column, NULL)
        # Some hubs write a key as a list of one item.
        pieces.append(value[0] if isinstance(value, list) else value)
    return JOINER.join(pieces)
