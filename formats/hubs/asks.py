"""From one of a hub's model tasks to the ask of a definition."""

from collections.abc import Sequence
from typing import Any

from formats.hubs.questions import PROBABILITY_OUTPUT_TYPES, SLOT_FIELDS, Fields
from formats.hubs.tasks import Task
from formats.layouts.hubverse.rows import NULL
from formats.periods import Periods


def ask_of(task: Task, periods: Periods | None, dimension_columns: Sequence[str]) -> Fields:
    """Return the fields of the ask for one task, given the periods and further columns of its questions."""
    kinds: dict[str, list[str]] = {"required": [], "optional": []}
    ids = {}
    limits = {}
    for output_type, output in task.outputs.items():
        kind = task.kind_name(output_type)
        kinds["required" if _is_required(output) else "optional"].append(kind)
        if kind in SLOT_FIELDS:
            ids[kind] = task.output_ids(output_type)
        if output_type not in PROBABILITY_OUTPUT_TYPES:
            limits[kind] = _value_limits(output)

    locations = task.values_of(task.columns.location)
    fields = {
        "rounds": task.dues,
        "targets": task.targets,
        "kinds": kinds,
        "locations": locations if locations.labels else [NULL],
        "strata": task.combinations_of(dimension_columns) if dimension_columns else "required",
        "ids": ids,
        "limits": limits,
        "columns": task.columns,
    }
    if periods:
        fields |= _period_fields(task, periods)
    return fields


def _is_required(output: dict[str, Any]) -> bool:
    """Tell whether a task requires an output type, given that type's section of the config."""
    if "is_required" in output:
        return bool(output["is_required"])
    # Before schema 4, samples say it among their parameters, and other types by having required ids.
    sample_rules = output.get("output_type_id_params", {})
    if "is_required" in sample_rules:
        return bool(sample_rules["is_required"])
    return bool(output.get("output_type_id", {}).get("required"))


def _value_limits(output: dict[str, Any]) -> Fields:
    """Return the fields of an ask's `ValueLimits`, given an output type's section of the config."""
    value_rules = output["value"]
    sample_rules = output.get("output_type_id_params", {})
    return {
        "minimum": value_rules.get("minimum"),
        "maximum": value_rules.get("maximum"),
        "whole": value_rules.get("type") == "integer",
        "fewest_samples": sample_rules.get("min_samples_per_task"),
        "most_samples": sample_rules.get("max_samples_per_task"),
    }


def _period_fields(task: Task, periods: Periods) -> Fields:
    """Return the fields of an ask that say which periods the task asks for, by horizon or by date."""
    dates = task.values_of(task.columns.date)
    if not task.horizons:
        return {"dates": dates} if dates.labels else {}

    fields: Fields = {"horizons": task.values_of(task.columns.horizon)}
    # Unless the dates are derived from the horizons, a row must have one of the listed dates as well.
    if dates.labels and task.columns.date not in task.derived:
        positions = {periods.at_horizon(due, horizon) for due in task.dues for horizon in task.horizons}
        reached_dates = {periods.date_in_files(position) for position in positions}
        fields["without_dates"] = sorted(reached_dates - set(task.dates))
        fields["may_be_left_out"] = not dates.required
    return fields
