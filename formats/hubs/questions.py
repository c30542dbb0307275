"""From a hub's model tasks to the questions of a definition."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from formats.definitions.choices import output_types
from formats.definitions.questions import JOINER
from formats.hubs.folder import HINTS
from formats.hubs.orders import agreed_order, are_all_numbers
from formats.hubs.tasks import Task, choice_of, fault
from formats.kinds.base import as_number
from formats.layouts.hubverse.rows import NULL
from formats.locations import LocationIndex
from formats.periods import Periods
from formats.scores import needs_order
from formats.tables.dates import iso_date
from formats.text import one_line, quote

# A definition, or a section of one, as plain data that has not been validated yet.
Fields = dict[str, Any]
# This gives the field in which a question lists its slots, for each kind whose slots a hub's config lists.
SLOT_FIELDS = {"quantiles": "levels", "categories": "categories", "cdf": "points"}
# The values of these output types are probabilities, so their bounds say nothing about the target.
PROBABILITY_OUTPUT_TYPES = ("pmf", "cdf")
_LONGEST_UNIT = 150
_DEFAULT_SAMPLE_ID_LENGTH = 100
# Two numbers that agree to this many decimals are the same slot.
_SLOT_DECIMALS = 9


def in_order(labels: Iterable[str]) -> list[str]:
    """Return the distinct labels. Numbers and dates are sorted, and words stay as they come.

    Of several spellings of one number, such as `0.5` and `0.50`, only the last is kept.
    """
    distinct = list(dict.fromkeys(labels))
    if are_all_numbers(distinct):
        by_value = {round(float(label), _SLOT_DECIMALS): label for label in sorted(distinct, key=float)}
        return list(by_value.values())
    if all(map(iso_date, distinct)):
        return sorted(distinct)
    return distinct


def questions_of(
    tasks: Sequence[Task], periods_by_target: dict[str, Periods | None], location_index: LocationIndex
) -> list[Fields]:
    """Return the fields of a question for each target and output type that the tasks ask for.

    Targets that an export marked as one group share a question. Questions with periods come first, and among
    them quantiles. It raises DefinitionError if a task's output type ids or its rules for samples cannot be
    used.
    """
    tasks_by_question: dict[tuple[str, str], list[Task]] = defaultdict(list)
    for task in tasks:
        for target in task.targets.labels:
            for output_type in task.outputs:
                tasks_by_question[target, output_type].append(task)

    questions: dict[tuple[str, str], Fields] = {}
    for (target, output_type), asking_tasks in tasks_by_question.items():
        fields = _question(target, output_type, asking_tasks, periods_by_target[target], location_index)
        group = _hints(asking_tasks[-1].metadata[target]).get("group")
        group_name = str(group) if group else target
        if (group_name, output_type) in questions:
            questions[group_name, output_type]["targets"] += fields["targets"]
        else:
            questions[group_name, output_type] = fields
    return sorted(questions.values(), key=question_order)


def question_order(question: Fields) -> tuple[bool, int]:
    """Return a sort key that puts quantiles with periods first, since pages open on the first question."""
    return question["periods"] == "none", list(output_types()).index(question["kind"])


def period_columns(has_horizons: bool, has_dates: bool) -> str:
    """Return a question's `period_columns`, given whether its files have horizons and whether dates."""
    if has_horizons == has_dates:
        return "both"
    return "horizon" if has_horizons else "date"


def _hints(target_metadata: dict[str, Any]) -> Any:
    """Return what an export says about a target beyond the hubverse's fields. Other hubs say nothing."""
    return target_metadata.get("additional_metadata", {}).get(HINTS, {})


def _question(
    target: str,
    output_type: str,
    tasks: Sequence[Task],
    periods: Periods | None,
    location_index: LocationIndex,
) -> Fields:
    """Return the fields of the question for one target and output type, from the tasks that ask for it.

    The question takes whatever any of the tasks takes. Its kind, unit and title are the latest task's.
    """
    latest = tasks[-1]
    kind = latest.kind_name(output_type)
    metadata = latest.metadata[target]
    hints = _hints(metadata)
    where = f"{latest.where}.output_type.{output_type}"
    has_horizons = any(task.horizons for task in tasks)
    has_dates = any(task.dates for task in tasks)
    fields = {
        "kind": kind,
        "unit": one_line(metadata.get("target_units", ""), _LONGEST_UNIT) or "unknown",
        "targets": [
            {"name": target, "title": metadata.get("target_name", ""), "aliases": hints.get("aliases", [])}
        ],
        "counts": hints.get("counts", False),
        "rank_by": hints.get("rank_by", {}).get(output_type),
        "locations": _location_names(tasks, location_index),
        "periods": periods or "none",
        "period_columns": period_columns(has_horizons, has_dates),
        "minimum": 0 if hints.get("counts") else None,
    }
    if output_types()[kind] not in PROBABILITY_OUTPUT_TYPES:
        fields |= _widest_bounds(tasks, output_type)
    if dimension := _dimension(tasks):
        fields["dimension"] = dimension
    if kind in SLOT_FIELDS:
        fields[SLOT_FIELDS[kind]] = _slots(tasks, output_type, where)
        fields["ordered"] = metadata.get("target_type") not in ("nominal", "binary")
    if kind == "categories":
        _put_categories_in_order(fields, tasks)
    if kind == "cdf" and not are_all_numbers(fields["points"]):
        fields["points"] = _named_points(tasks, where)
    if kind == "samples":
        fields["samples"] = _samples(tasks, where)
    return fields


def _location_names(tasks: Sequence[Task], location_index: LocationIndex) -> list[str]:
    """Return the names of the locations that any of the tasks lists. A task without any has the code NA."""
    names = []
    for task in tasks:
        for code in task.location_codes or [NULL]:
            names.append(location_index.names[location_index.find_exactly(code)])
    return list(dict.fromkeys(names))


def _widest_bounds(tasks: Sequence[Task], output_type: str) -> Fields:
    """Return the fields `minimum`, `maximum` and `whole` that allow whatever any of the tasks allows."""
    value_rules = [task.outputs[output_type]["value"] for task in tasks]
    minimums = [rules.get("minimum") for rules in value_rules]
    maximums = [rules.get("maximum") for rules in value_rules]
    return {
        "minimum": None if None in minimums else min(minimums),
        "maximum": None if None in maximums else max(maximums),
        "whole": all(rules.get("type") == "integer" for rules in value_rules),
    }


def _dimension(tasks: Sequence[Task]) -> Fields | None:
    """Return the fields of the dimension that the tasks' further columns make, or None if they have none."""
    columns = list(dict.fromkeys(name for task in tasks for name in task.further_columns))
    if not columns:
        return None
    strata = dict.fromkeys(label for task in tasks for label in task.combinations_of(columns).labels)
    return {"name": JOINER.join(columns), "values": list(strata)}


def _slots(tasks: Sequence[Task], output_type: str, where: str) -> list[str]:
    """Return the levels, categories or points that any of the tasks lists for an output type.

    It raises DefinitionError, which names `where`, if there are none, or if a level is not from 0 to 1.
    """
    labels = [label for task in tasks for label in task.output_ids(output_type).labels]
    if not labels:
        raise fault(f"{where}.output_type_id", "it lists no values")
    if output_type == "quantile":
        for label in labels:
            if not 0 <= as_number(label) <= 1:
                raise fault(f"{where}.output_type_id", f"{quote(label)} is not a level from 0 to 1")
    return in_order(labels)


def _put_categories_in_order(question: Fields, tasks: Sequence[Task]) -> None:
    """Give a question's categories the order of the tasks' lists, and mark it unordered if that is in doubt.

    An unordered question cannot be ranked by a score that needs an order.
    """
    order = agreed_order(_written_id_lists(tasks, "pmf"))
    question["categories"] = order.labels
    if order.doubt and question["ordered"]:
        question["ordered"] = False
        question["order_doubt"] = order.doubt
    if not question["ordered"] and needs_order(question["rank_by"]):
        question["rank_by"] = None


def _written_id_lists(tasks: Sequence[Task], output_type: str) -> list[tuple[str, ...]]:
    """Return the distinct lists of required and of optional ids that the tasks give for an output type.

    Each list is read alone, so an id that a task has in both stays in both, and links their orders.
    """
    id_lists = []
    for task in tasks:
        written = task.outputs[output_type].get("output_type_id") or {}
        for list_name in ("required", "optional"):
            id_lists.append(choice_of({"required": written.get(list_name)}).labels)
    return list(dict.fromkeys(id_lists))


def _named_points(tasks: Sequence[Task], where: str) -> list[str]:
    """Return a cdf's points in order, where they are not all numbers.

    It raises DefinitionError if the lists conflict, or if they leave the order open and a task has both
    required and optional points. Otherwise an open order does no harm, since it lies between points that no
    forecast has together, such as two seasons' weeks.
    """
    order = agreed_order(_written_id_lists(tasks, "cdf"))
    points_of_tasks = [task.output_ids("cdf") for task in tasks]
    has_task_with_two_lists = any(points.required and points.optional for points in points_of_tasks)
    if order.is_conflict or (order.doubt and has_task_with_two_lists):
        raise fault(f"{where}.output_type_id", f"a cdf needs its points in order. {order.doubt}")
    return order.labels


def _samples(tasks: Sequence[Task], where: str) -> Fields:
    """Return a question's `samples` section, which allows whatever any of the tasks allows.

    Its joint axes are the last task's. It raises DefinitionError if a task has no rules for samples.
    """
    if not all("output_type_id_params" in task.outputs["sample"] for task in tasks):
        raise fault(where, "'output_type_id_params' is a required property")
    sample_rules = [task.outputs["sample"]["output_type_id_params"] for task in tasks]
    joint = _joint_axes(tasks[-1], where)
    return {
        "at_least": min(rules["min_samples_per_task"] for rules in sample_rules),
        "at_most": max(rules["max_samples_per_task"] for rules in sample_rules),
        "joint": joint,
        "ids": "integer" if all(rules.get("type") == "integer" for rules in sample_rules) else "text",
        "id_length": max(rules.get("max_length", _DEFAULT_SAMPLE_ID_LENGTH) for rules in sample_rules),
    }


def _joint_axes(task: Task, where: str) -> list[str]:
    """Return the axes along which one sample of a task runs through several cells.

    The task's `compound_taskid_set` lists the columns that stay the same within a sample, so these axes are
    the ones with any other column. Without that list, each cell is sampled alone. It raises DefinitionError
    if the list names a column that is no task id.
    """
    fixed_columns = task.outputs["sample"]["output_type_id_params"].get("compound_taskid_set")
    if fixed_columns is None:
        return []
    for name in fixed_columns:
        if name not in task.columns.order:
            set_where = f"{where}.output_type_id_params.compound_taskid_set"
            raise fault(set_where, f"{quote(name)} is not a task id")
    columns_by_axis: dict[str, Sequence[str | None]] = {
        "location": [task.columns.location],
        "target": task.target_columns,
        "period": [task.columns.horizon if task.horizons else task.columns.date],
        "dimension": task.further_columns,
    }
    return [
        axis
        for axis, columns in columns_by_axis.items()
        if any(column and column not in fixed_columns for column in columns)
    ]
