"""Reading tasks.json into model tasks, with the meaning of each of their columns."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from formats.definition_files import DefinitionError
from formats.definitions.asks import Choice, Columns
from formats.definitions.questions import JOINER
from formats.definitions.rounds import Window
from formats.hubs import sizes
from formats.hubs.folder import TASKS
from formats.layouts.hubverse import OUTPUT_COLUMNS
from formats.layouts.hubverse.rows import NULL
from formats.tables.dates import iso_date
from formats.text import key, listing, number, quote

KINDS = {
    "quantile": "quantiles",
    "sample": "samples",
    "mean": "mean",
    "median": "median",
    "cdf": "cdf",
    "pmf": "categories",
}
# Under this key, an export's `additional_metadata` holds what the hubverse has no field for.
HINTS = "forecast_portal"
PLACE_COLUMNS = (
    "location",
    "region",
    "geo_value",
    "jurisdiction",
    "country",
    "state",
    "county",
    "fips",
    "uf",
)
_NOTHING = Choice()


@dataclass(frozen=True)
class Task:
    # Its place in the file.
    where: str
    windows: dict[dt.date, Window]
    columns: Columns
    # By column. One that is null in this task has no labels.
    ids: dict[str, Choice]
    derived: frozenset[str]
    outputs: dict[str, dict[str, Any]]
    targets: Choice
    # By target.
    metadata: dict[str, dict[str, Any]]

    def axis(self, column: str | None) -> Choice:
        return self.ids.get(column or "", _NOTHING)

    @property
    def dues(self) -> list[dt.date]:
        return sorted(self.windows)

    @property
    def horizons(self) -> list[int]:
        return [int(label) for label in self.axis(self.columns.horizon).labels]

    @property
    def dates(self) -> list[dt.date]:
        return [dt.date.fromisoformat(label) for label in self.axis(self.columns.date).labels]

    @property
    def further_columns(self) -> list[str]:
        names = self.columns
        taken = {names.round, names.horizon, names.location, names.date, *(names.target or "").split(JOINER)}
        return [name for name, choice in self.ids.items() if name not in taken and choice.labels]

    def joined(self, columns: Sequence[str]) -> Choice:
        """Every combination of the columns' values. One is required if each of its parts is."""
        choices = [
            self.axis(name) if self.axis(name).labels else Choice(required=(NULL,)) for name in columns
        ]
        required = dict.fromkeys(map(JOINER.join, product(*(choice.required for choice in choices))))
        every = map(JOINER.join, product(*(choice.labels for choice in choices)))
        return Choice(
            required=tuple(required), optional=tuple(label for label in every if label not in required)
        )

    def count(self, columns: Sequence[str | None]) -> int:
        """The number of combinations of the columns' values."""
        return sizes.combinations(*(len(self.axis(name).labels) for name in columns))

    @property
    def cell_count(self) -> int:
        """The number of cells that it asks for in all of its rounds. A horizon decides the date."""
        names = self.columns
        period = names.horizon if self.axis(names.horizon).labels else names.date
        targets = (names.target or "").split(JOINER)
        return len(self.windows) * self.count([names.location, period, *targets, *self.further_columns])


def fault(where: str, message: str) -> DefinitionError:
    return DefinitionError(f"{TASKS}: {where}: {message}")


def choice_of(written: dict[str, Any] | None) -> Choice:
    """The required and optional values of a task id. Null, or a list with only NA, gives none."""
    required, optional = (
        dict.fromkeys(map(_label, (written or {}).get(name) or [])) for name in ("required", "optional")
    )
    if {*required, *optional} <= {NULL}:
        return _NOTHING
    return Choice.model_construct(
        required=tuple(required), optional=tuple(label for label in optional if label not in required)
    )


def _label(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    return NULL if value in (None, "") else value if isinstance(value, str) else number(value)


def read_tasks(config: dict[str, Any], notes: list[str]) -> tuple[list[Task], list[str]]:
    """The tasks that the portal supports, and the targets of the others, which `notes` is told of."""
    tasks, unsupported = [], []
    written = sum(len(block["model_tasks"]) for block in config["rounds"])
    _require_at_most(sizes.MOST_TASKS, written, "model tasks", "rounds")
    for at, block in enumerate(config["rounds"]):
        for task in _read_block(block, f"rounds[{at}]", config.get("derived_task_ids") or [], notes):
            if task.axis("scenario_id").labels:
                left_out, reason = list(task.targets.labels), "it is a scenario task"
            else:
                types = {name: about.get("target_type") for name, about in task.metadata.items()}
                left_out = [name for name in types if types[name] == "compositional"]
                reason = "it is compositional"
            notes += (f"{task.where}: {quote(name)} is left out, as {reason}." for name in left_out)
            for name in task.outputs.keys() - KINDS.keys():
                raise fault(
                    f"{task.where}.output_type.{name}", f"an output type is one of {', '.join(KINDS)}"
                )
            unsupported += left_out
            if (kept := _without(task.targets, left_out)).labels:
                tasks.append(replace(task, targets=kept))
    if not tasks:
        raise DefinitionError(f"{TASKS}: rounds: the portal supports none of its tasks.", *notes)
    supported = {name for task in tasks for name in task.targets.labels}
    _require_moderate_size(tasks)
    return tasks, sorted(set(unsupported) - supported)


def _require_at_most(limit: int, count: int, what: str, where: str) -> None:
    if count > limit:
        raise fault(where, sizes.past_the_limit(count, what, limit))


def _require_moderate_size(tasks: Sequence[Task]) -> None:
    for task in tasks:
        where = f"{task.where}.task_ids"
        _require_at_most(sizes.MOST_HORIZONS, task.count([task.columns.horizon]), "horizons", where)
        what = f"combinations of {listing(task.further_columns)}"
        _require_at_most(sizes.MOST_COMBINATIONS, task.count(task.further_columns), what, where)
    targets = {name for task in tasks for name in task.targets.labels}
    _require_at_most(sizes.MOST_TARGETS, len(targets), "targets", "rounds")
    dues = {due for task in tasks for due in task.windows}
    _require_at_most(sizes.MOST_ROUNDS, len(dues), "rounds", "rounds")
    combinations = sum(task.count(task.further_columns) for task in tasks)
    _require_at_most(
        sizes.MOST_COMBINATIONS_IN_ALL, combinations, "combinations of further task ids", "rounds"
    )
    _require_at_most(sizes.MOST_CELLS, sum(task.cell_count for task in tasks), "cells", "rounds")


def _without(choice: Choice, labels: Sequence[str]) -> Choice:
    required, optional = (
        tuple(x for x in own if x not in labels) for own in (choice.required, choice.optional)
    )
    return Choice.model_construct(required=required, optional=optional)


def _read_block(block: dict[str, Any], where: str, derived: list[str], notes: list[str]) -> Iterator[Task]:
    """The tasks of one item of `rounds`. Those whose round id is not a date are left out, with a note."""
    tasks = block["model_tasks"]
    for at, task in enumerate(tasks):
        for place, problem in sizes.long_lists(task):
            raise fault(f"{where}.model_tasks[{at}].{place}", problem)
    ids = [{name: choice_of(written) for name, written in task["task_ids"].items()} for task in tasks]
    columns = _columns(block, ids, where)
    for at, (task, own) in enumerate(zip(tasks, ids, strict=True)):
        here = f"{where}.model_tasks[{at}]"
        if columns.round and not own.get(columns.round, _NOTHING).labels:
            raise fault(
                f"{here}.task_ids.{columns.round}", "round_id names this task id, which has no values"
            )
        labels = own[columns.round].labels if columns.round else (block["round_id"],)
        dues = [day for day in map(iso_date, labels) if day]
        if others := [label for label in labels if not iso_date(label)]:
            if dues or (others[0][:4].isdecimal() and others[0].count("-") == 2):
                raise fault(f"{here}.task_ids.{columns.round}", f"{quote(others[0])} is not a date")
            notes.append(f"{here} is left out, as its round id {quote(others[0])} is not a date.")
            continue
        _require_at_most(sizes.MOST_ROUNDS, len(dues), "rounds", f"{here}.task_ids.{columns.round}")
        for label in own.get(columns.date or "", _NOTHING).labels:
            if not iso_date(label):
                raise fault(f"{here}.task_ids.{columns.date}", f"{quote(label)} is not a date")
        windows = {
            due: _window(block["submissions_due"], due, own, f"{where}.submissions_due") for due in dues
        }
        derived_here = frozenset(block.get("derived_task_ids") or derived)
        found = Task(here, windows, columns, own, derived_here, task["output_type"], _NOTHING, {})
        yield replace(found, **_targets(found, task["target_metadata"]))


def _columns(block: dict[str, Any], ids: list[dict[str, Choice]], where: str) -> Columns:
    """Work out which task ids hold the round, the target, the horizon, the location and the date."""
    names = list(dict.fromkeys(name for own in ids for name in own))
    labels = {name: [x for own in ids for x in own.get(name, _NOTHING).labels] for name in names}
    round = block["round_id"] if block["round_id_from_variable"] else None
    if round and round not in names:
        raise fault(f"{where}.round_id", f"{quote(round)} is not a task id")
    keys = [
        name
        for task in block["model_tasks"]
        for t in task["target_metadata"]
        for name in t.get("target_keys") or {}
    ]
    for name in set(keys) - set(names):
        raise fault(f"{where}.model_tasks", f"target_keys has {quote(name)}, which is not a task id")
    targets = list(dict.fromkeys(keys or [name for name in names if name == "target"]))
    free = [name for name in names if name != round and name not in targets]
    dates = [name for name in free if name in ("target_end_date", "target_date")]
    dates += [name for name in free if len(set(labels[name])) > 1 and all(map(iso_date, labels[name]))]
    for name in (name for name in free if key(name) == "horizon"):
        has_numbers = any(label.removeprefix("-").isdecimal() for label in labels[name])
        for label in labels[name]:
            is_number = label.removeprefix("-").isdecimal()
            if len(label) > 5 if is_number else has_numbers:
                raise fault(f"{where}.model_tasks", f"the {name} {quote(label)} is not a small whole number")
    horizons = [
        name
        for name in free
        if "horizon" in key(name) and all(x.removeprefix("-").isdecimal() for x in labels[name])
    ]
    places = [name for word in PLACE_COLUMNS for name in free if key(name).startswith(key(word))]
    return Columns(
        round=round,
        target=JOINER.join(targets) or None,
        horizon=next(iter(horizons), None),
        location=next(iter(places), None),
        date=next(iter(dates), None),
        order=(*names, *OUTPUT_COLUMNS),
    )


def _window(due_dates: dict[str, Any], due: dt.date, ids: dict[str, Choice], where: str) -> Window:
    ends = [due_dates["start"], due_dates["end"]]
    if "relative_to" in due_dates:
        labels = ids.get(due_dates["relative_to"], _NOTHING).labels
        anchor = due if str(due) in labels or len(labels) != 1 else iso_date(labels[0])
        if not labels or anchor is None:
            raise fault(
                f"{where}.relative_to", f"{quote(due_dates['relative_to'])} is not a task id of dates"
            )
        if not all(isinstance(end, int) and abs(end) < 30_000 for end in ends):
            raise fault(where, "with relative_to, start and end are numbers of days")
        days = [(anchor - due).days + end for end in ends]
    else:
        dates = [iso_date(str(end)) for end in ends]
        days = [(day - due).days for day in dates if day and abs(day.year - due.year) < 90]
        if len(days) < 2:
            raise fault(where, "without relative_to, start and end are dates such as 2026-01-07")
    if days[0] > days[1]:
        raise fault(where, "the start lies after the end")
    return Window(opens=days[0], closes=days[1])


def _targets(task: Task, metadata: list[dict[str, Any]]) -> dict[str, Any]:
    """The fields `targets` and `metadata` of a task."""
    columns = task.columns.target.split(JOINER) if task.columns.target else []
    if not any(task.axis(name).labels for name in columns):
        return {
            "targets": Choice(required=(metadata[0]["target_id"],)),
            "metadata": {metadata[0]["target_id"]: metadata[0]},
        }
    _require_at_most(sizes.MOST_TARGETS, task.count(columns), "targets", f"{task.where}.task_ids")
    targets, about = task.joined(columns), {}
    for target in metadata:
        keys = {
            name: v[0] if isinstance(v, list) else v for name, v in (target.get("target_keys") or {}).items()
        }
        about[JOINER.join(keys.get(name, NULL) for name in columns)] = target
    only = metadata[0] if len(metadata) == 1 else {}
    return {"targets": targets, "metadata": {name: about.get(name, only) for name in targets.labels}}
