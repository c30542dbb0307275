"""From a hub's model tasks to the questions and asks of a definition."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from formats.definitions.asks import Choice
from formats.definitions.choices import output_types
from formats.definitions.questions import JOINER
from formats.hubs.orders import agreed_order
from formats.hubs.tasks import HINTS, KINDS, Task, choice_of, fault
from formats.kinds.base import as_number
from formats.layouts.hubverse.rows import NULL
from formats.locations import LocationIndex
from formats.periods import Periods
from formats.scores import needs_order
from formats.tables.dates import iso_date
from formats.text import one_line, quote

Fields = dict[str, Any]
SLOT_FIELDS = {"quantiles": "levels", "categories": "categories", "cdf": "points"}


def in_order(labels: Iterable[str]) -> list[str]:
    """The distinct labels. Numbers and dates are sorted, and words stay as they come."""
    distinct = list(dict.fromkeys(labels))
    if np.isfinite(list(map(as_number, distinct))).all():
        return list({round(float(label), 9): label for label in sorted(distinct, key=float)}.values())
    return sorted(distinct) if all(map(iso_date, distinct)) else distinct


def _ids(task: Task, output_type: str) -> Choice:
    return choice_of(task.outputs[output_type].get("output_type_id"))


def _kind(task: Task, output_type: str) -> str:
    is_binary = output_type == "pmf" and _ids(task, "pmf").required == ("absent", "present")
    return "binary" if is_binary else KINDS[output_type]


def questions_of(
    tasks: Sequence[Task], periods: dict[str, Periods | None], index: LocationIndex
) -> list[Fields]:
    """The fields of a question for each target and output type. Targets that an export grouped share one."""
    asking: dict[tuple[str, str], list[Task]] = defaultdict(list)
    for task in tasks:
        for target in task.targets.labels:
            for output_type in task.outputs:
                asking[target, output_type].append(task)
    questions: dict[object, Fields] = {}
    for (target, output_type), own in asking.items():
        fields = _question(target, output_type, own, periods[target], index)
        group = own[-1].metadata[target].get("additional_metadata", {}).get(HINTS, {}).get("group")
        first = questions.setdefault((str(group) if group else target, output_type), fields)
        if first is not fields:
            first["targets"] += fields["targets"]
    return sorted(questions.values(), key=question_order)


def question_order(question: Fields) -> tuple[bool, int]:
    """A sort key that puts quantiles with periods first, since pages open on the first question."""
    return question["periods"] == "none", list(output_types()).index(question["kind"])


def period_columns(has_horizons: bool, has_dates: bool) -> str:
    """The value of a question's `period_columns`, for files that give those."""
    if has_horizons == has_dates:
        return "both"
    return "horizon" if has_horizons else "date"


def _question(
    target: str, output_type: str, tasks: Sequence[Task], periods: Periods | None, index: LocationIndex
) -> Fields:
    latest, kind = tasks[-1], _kind(tasks[-1], output_type)
    about, where = latest.metadata[target], f"{latest.where}.output_type.{output_type}"
    hints = about.get("additional_metadata", {}).get(HINTS, {})
    values = [task.outputs[output_type]["value"] for task in tasks]
    codes = [code for task in tasks for code in task.axis(task.columns.location).labels or [NULL]]
    has_horizons, has_dates = any(task.horizons for task in tasks), any(task.dates for task in tasks)
    fields = {
        "kind": kind,
        "unit": one_line(about.get("target_units", ""), 150) or "unknown",
        "targets": [
            {"name": target, "title": about.get("target_name", ""), "aliases": hints.get("aliases", [])}
        ],
        "counts": hints.get("counts", False),
        "rank_by": hints.get("rank_by", {}).get(output_type),
        "locations": list(dict.fromkeys(index.names[index.find_exactly(code)] for code in codes)),
        "periods": periods or "none",
        "period_columns": period_columns(has_horizons, has_dates),
        "minimum": 0 if hints.get("counts") else None,
    }
    if output_types()[kind] not in ("pmf", "cdf"):
        lows, highs = ([value.get(name) for value in values] for name in ("minimum", "maximum"))
        fields["minimum"] = None if None in lows else min(lows)
        fields["maximum"] = None if None in highs else max(highs)
        fields["whole"] = all(value.get("type") == "integer" for value in values)
    if further := list(dict.fromkeys(name for task in tasks for name in task.further_columns)):
        strata = dict.fromkeys(label for task in tasks for label in task.joined(further).labels)
        fields["dimension"] = {"name": JOINER.join(further), "values": list(strata)}
    if kind in SLOT_FIELDS:
        labels = [label for task in tasks for label in _ids(task, output_type).labels]
        if not labels:
            raise fault(f"{where}.output_type_id", "it lists no values")
        for label in labels if kind == "quantiles" else ():
            if not 0 <= as_number(label) <= 1:
                raise fault(f"{where}.output_type_id", f"{quote(label)} is not a level from 0 to 1")
        fields[SLOT_FIELDS[kind]] = in_order(labels)
        fields["ordered"] = about.get("target_type") not in ("nominal", "binary")
    if kind == "categories":
        order = agreed_order(_lists(tasks, output_type))
        fields["categories"] = order.labels
        if order.doubt and fields["ordered"]:
            fields |= {"ordered": False, "order_doubt": order.doubt}
        if not fields["ordered"] and needs_order(fields["rank_by"]):
            fields["rank_by"] = None
    if kind == "cdf" and not np.isfinite(list(map(as_number, fields["points"]))).all():
        fields["points"] = _named_points(tasks, where)
    if kind == "samples":
        fields["samples"] = _samples(tasks, where)
    return fields


def _lists(tasks: Sequence[Task], output_type: str) -> list[tuple[str, ...]]:
    """Each task's required ids and its optional ones, as they are written. An id may be in both lists."""
    written = [task.outputs[output_type].get("output_type_id") or {} for task in tasks]
    lists = (choice_of({"required": ids.get(name)}).labels for ids in written for name in Choice.model_fields)
    return list(dict.fromkeys(lists))


def _named_points(tasks: Sequence[Task], where: str) -> list[str]:
    """The points of a cdf that are no numbers, in their order. Without one, a cdf has no meaning.

    An open order does no harm between points that no forecast has together, such as two seasons' weeks.
    """
    order = agreed_order(_lists(tasks, "cdf"))
    is_split = any(_ids(task, "cdf").required and _ids(task, "cdf").optional for task in tasks)
    if order.is_conflict or (order.doubt and is_split):
        raise fault(f"{where}.output_type_id", f"a cdf needs its points in order. {order.doubt}")
    return order.labels


def _samples(tasks: Sequence[Task], where: str) -> Fields:
    """A question's `samples` section. Without a compound_taskid_set, each cell is sampled alone."""
    if not all("output_type_id_params" in task.outputs["sample"] for task in tasks):
        raise fault(where, "'output_type_id_params' is a required property")
    every = [task.outputs["sample"]["output_type_id_params"] for task in tasks]
    task, names, compound = tasks[-1], tasks[-1].columns, every[-1].get("compound_taskid_set")
    for name in (name for name in compound or () if name not in names.order):
        raise fault(f"{where}.output_type_id_params.compound_taskid_set", f"{quote(name)} is not a task id")
    axes: dict[str, Sequence[str | None]] = {
        "location": [names.location],
        "target": (names.target or "").split(JOINER),
        "period": [names.horizon if task.horizons else names.date],
        "dimension": task.further_columns,
    }
    return {
        "at_least": min(rules["min_samples_per_task"] for rules in every),
        "at_most": max(rules["max_samples_per_task"] for rules in every),
        "joint": [
            axis
            for axis, columns in axes.items()
            if compound is not None and any(column and column not in compound for column in columns)
        ],
        "ids": "integer" if all(rules.get("type") == "integer" for rules in every) else "text",
        "id_length": max(rules.get("max_length", 100) for rules in every),
    }


def ask_of(task: Task, periods: Periods | None, dimension: Sequence[str]) -> Fields:
    """The fields of the ask for one task. `dimension` has the further columns of its questions."""
    kinds: dict[str, list[str]] = {"required": [], "optional": []}
    ids, limits = {}, {}
    for output_type, output in task.outputs.items():
        kind = _kind(task, output_type)
        # Before schema 4, an output type is required if it has required ids.
        by_ids = bool(output.get("output_type_id", {}).get("required"))
        is_required = output.get(
            "is_required", output.get("output_type_id_params", {}).get("is_required", by_ids)
        )
        kinds["required" if is_required else "optional"].append(kind)
        if kind in SLOT_FIELDS:
            ids[kind] = _ids(task, output_type)
        if output_type not in ("pmf", "cdf"):
            value, samples = output["value"], output.get("output_type_id_params", {})
            limits[kind] = {name: value.get(name) for name in ("minimum", "maximum")} | {
                "whole": value.get("type") == "integer",
                "fewest_samples": samples.get("min_samples_per_task"),
                "most_samples": samples.get("max_samples_per_task"),
            }
    names, places = task.columns, task.axis(task.columns.location)
    fields = {
        "rounds": task.dues,
        "targets": task.targets,
        "kinds": kinds,
        "locations": places if places.labels else [NULL],
        "strata": task.joined(dimension) if dimension else "required",
        "ids": ids,
        "limits": limits,
        "columns": names,
    }
    dates = task.axis(names.date)
    if periods and task.horizons:
        fields["horizons"] = task.axis(names.horizon)
        if dates.labels and names.date not in task.derived:
            reached = {periods.at_horizon(due, horizon) for due in task.dues for horizon in task.horizons}
            fields["without_dates"] = sorted(set(map(periods.date_in_files, reached)) - set(task.dates))
            fields["may_be_left_out"] = not dates.required
    elif periods and dates.labels:
        fields["dates"] = dates
    return fields
