"""Working out which of a hub's task ids are the round, the target, the horizon, the location and the date."""

from collections.abc import Mapping, Sequence
from typing import Any

from formats.definitions.asks import LONGEST_HORIZON, Choice, Columns, is_whole_number
from formats.definitions.questions import JOINER
from formats.hubs.tasks import PLACE_COLUMNS, fault
from formats.layouts.hubverse import OUTPUT_COLUMNS
from formats.tables.dates import iso_date
from formats.text import key, quote

_USUAL_DATE_COLUMNS = ("target_end_date", "target_date")

LabelsByColumn = Mapping[str, Sequence[str]]


def find_columns(block: dict[str, Any], ids_of_tasks: Sequence[dict[str, Choice]], where: str) -> Columns:
    """Work out what the columns mean in one item of a config's `rounds`, which lies at `where`.

    `ids_of_tasks` has, for each of that item's model tasks, the values of its task ids. It raises
    DefinitionError if the round's or a target's column is no task id, or if a horizon is unusable.
    """
    labels_by_column: dict[str, list[str]] = {}
    for task_ids in ids_of_tasks:
        for name, values in task_ids.items():
            labels_by_column.setdefault(name, []).extend(values.labels)
    names = list(labels_by_column)

    round_column = block["round_id"] if block["round_id_from_variable"] else None
    if round_column and round_column not in names:
        raise fault(f"{where}.round_id", f"{quote(round_column)} is not a task id")
    target_columns = _target_columns(block["model_tasks"], names, where)

    # The config names the round's and the target's columns. The others go by their names and values.
    others = {
        name: labels
        for name, labels in labels_by_column.items()
        if name != round_column and name not in target_columns
    }
    _check_horizons(others, where)
    return Columns(
        round=round_column,
        target=JOINER.join(target_columns) or None,
        horizon=_horizon_column(others),
        location=_location_column(others),
        date=_date_column(others),
        order=(*names, *OUTPUT_COLUMNS),
    )


def _target_columns(model_tasks: Sequence[dict[str, Any]], names: Sequence[str], where: str) -> list[str]:
    """Return the columns that the tasks' `target_keys` name, or else the one that is called `target`."""
    target_keys: list[str] = []
    for task in model_tasks:
        for metadata in task["target_metadata"]:
            target_keys.extend(metadata.get("target_keys") or {})
    for name in target_keys:
        if name not in names:
            raise fault(f"{where}.model_tasks", f"target_keys has {quote(name)}, which is not a task id")
    if target_keys:
        return list(dict.fromkeys(target_keys))
    return ["target"] if "target" in names else []


def _check_horizons(columns: LabelsByColumn, where: str) -> None:
    """Refuse a column called `horizon` that has a very long number, or that mixes numbers with words."""
    for name, labels in columns.items():
        if key(name) != "horizon" or not any(map(is_whole_number, labels)):
            continue
        for label in labels:
            if not is_whole_number(label) or len(label) > LONGEST_HORIZON:
                raise fault(f"{where}.model_tasks", f"the {name} {quote(label)} is not a small whole number")


def _horizon_column(columns: LabelsByColumn) -> str | None:
    """Return the first column that has `horizon` in its name and only whole numbers as values, if any."""
    for name, labels in columns.items():
        if "horizon" in key(name) and all(map(is_whole_number, labels)):
            return name
    return None


def _location_column(columns: LabelsByColumn) -> str | None:
    """Return the column whose name starts with the most preferred word of `PLACE_COLUMNS`, if any."""
    for word in PLACE_COLUMNS:
        for name in columns:
            if key(name).startswith(key(word)):
                return name
    return None


def _date_column(columns: LabelsByColumn) -> str | None:
    """Return the column with a usual name for a period's date, or else the first that has several dates."""
    for name in columns:
        if name in _USUAL_DATE_COLUMNS:
            return name
    for name, labels in columns.items():
        if len(set(labels)) > 1 and all(map(iso_date, labels)):
            return name
    return None
