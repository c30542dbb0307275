"""A definition as a hub's config, in the hubverse's schema 6, and what that config lets a hub contain."""

import datetime as dt
import json
import re
import zoneinfo
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from formats.definitions.asks import Columns
from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.definitions.rounds import RoundDefinition
from formats.forecasts import Answer, Forecast
from formats.forecasts.requirements import needed_cells
from formats.grid import grids_of
from formats.hubs.task_writing import Config, model_tasks, task_id_columns
from formats.kinds import kind_of
from formats.layouts.hubverse import HubverseLayout

_MAILBOX_WORD = r"[\w!#$%&'*+/=?^`{|}~-]+"
_DOMAIN_LABEL = r"[a-z0-9]([a-z0-9-]*[a-z0-9])?"
_CONTACT = re.compile(
    rf"{_MAILBOX_WORD}(\.{_MAILBOX_WORD})*@{_DOMAIN_LABEL}(\.{_DOMAIN_LABEL})+", re.ASCII | re.IGNORECASE
)
# The schema lists the time zones of these areas, apart from a few that are newer than its list.
_AREAS = ("Africa/", "America/", "Asia/", "Atlantic/", "Australia/", "Europe/", "Indian/", "Pacific/", "US/")
_UNLISTED_ZONES = ("America/Ciudad_Juarez", "America/Coyhaique")
_DAYS_IN_A_YEAR = 366
_DAYS_BETWEEN_ZONE_PROBES = 60


def is_valid_contact(address: str) -> bool:
    """Tell whether hubAdmin takes the text for a mail address. That needs ASCII, and a dot in the domain."""
    return bool(_CONTACT.fullmatch(address))


def has_required_values(definition: Definition, round_id: str, forecast: Forecast) -> bool:
    """Tell whether a forecast has every cell and level that the exported config requires of it."""
    grids = grids_of(definition, round_id)
    answered_by_question = {answer.grid.question.position: answer.answered for answer in forecast}
    for position, needed in enumerate(needed_cells(grids, answered_by_question)):
        answered = answered_by_question.get(position, np.zeros_like(needed))
        if (needed & ~answered).any():
            return False
    return all(_has_all_slots(answer) for answer in forecast)


def _has_all_slots(answer: Answer) -> bool:
    """Tell whether each answered cell has every slot that its blocks allow, since an export requires all."""
    if answer.grid.kind.has_free_slots:
        return True
    for block in answer.grid.blocks:
        # The values have a row for each cell and a column for each slot.
        answered_rows = answer.values[block.cells & answer.answered]
        if np.isnan(answered_rows[:, block.allowed_slots]).any():
            return False
    return True


def has_unasked_cells(forecast: Forecast) -> bool:
    """Tell whether a forecast has a cell that its round does not ask for.

    An imported file may have one, and so may an ensemble of such files.
    """
    return any((answer.answered & ~answer.grid.asked).any() for answer in forecast)


def zone_name(definition: Definition, moments: Sequence[dt.datetime]) -> str:
    """Return the challenge's time zone if the schema lists it, and otherwise the nearest one that it lists.

    Zones are compared by their offsets at those moments, and through the year after the first of them.
    """
    listed_zones = sorted(
        name
        for name in zoneinfo.available_timezones()
        if name.startswith(_AREAS) and name not in _UNLISTED_ZONES
    )
    if definition.timezone in listed_zones:
        return definition.timezone
    probes = list(moments)
    for days in range(0, _DAYS_IN_A_YEAR, _DAYS_BETWEEN_ZONE_PROBES):
        probes.append(moments[0] + dt.timedelta(days=days))

    def distance(name: str) -> float:
        """Sum the seconds by which that zone's offsets differ from the challenge's."""
        zone = zoneinfo.ZoneInfo(name)
        differences = (_utc_offset(zone, probe) - _utc_offset(definition.zone, probe) for probe in probes)
        return sum(abs(difference.total_seconds()) for difference in differences)

    return min(listed_zones, key=distance)


def _utc_offset(zone: dt.tzinfo, moment: dt.datetime) -> dt.timedelta:
    """Return how far a time zone is ahead of UTC at that moment."""
    return moment.astimezone(zone).utcoffset() or dt.timedelta()


def has_numeric_ids(definition: Definition) -> bool:
    """Tell whether the column `output_type_id` can be one of numbers for all of a definition's questions."""
    return all(_question_has_numeric_ids(question) for question in definition.questions)


def _question_has_numeric_ids(question: Question) -> bool:
    """Tell whether each of a question's output type ids is a number or is missing."""
    if question.kind == "samples":
        return question.samples.ids == "integer"
    return question.output_type != "pmf" and kind_of(question).observes_numbers


def tasks_config(
    definition: Definition, deadlines: Mapping[str, dt.datetime], fractional: Collection[int]
) -> Config:
    """Return the content of tasks.json, given the deadline of each round by its id.

    `fractional` has the positions of the questions whose forecasts are not all whole, whatever was asked.
    Rounds that differ only in their date, and in the dates of their horizons, share an item of `rounds`. A
    round that asks for nothing is left out.
    """
    items_by_content: dict[str, Config] = {}
    for round in definition.rounds:
        layout = HubverseLayout(definition, round.id)
        item = _round_item(layout, round, deadlines[round.id], fractional)
        if not item["model_tasks"]:
            continue
        varying_of_tasks = [_pop_varying_task_ids(task, layout.names) for task in item["model_tasks"]]
        shared_item = items_by_content.setdefault(json.dumps(item), item)
        for task, varying in zip(shared_item["model_tasks"], varying_of_tasks, strict=True):
            _add_optional_values(task, varying, task_id_columns(layout))

    config: Config = {
        "rounds": list(items_by_content.values()),
        "output_type_id_datatype": "double" if has_numeric_ids(definition) else "character",
    }
    _lift_derived_task_ids(config)
    return config


def _round_item(
    layout: HubverseLayout, round: RoundDefinition, deadline: dt.datetime, fractional: Collection[int]
) -> Config:
    """Return the item of a config's `rounds` that describes this one round."""
    definition = layout.definition
    columns = layout.names
    tasks = [task for ask in definition.asks_of(round.due) for task in model_tasks(layout, ask, fractional)]
    item = {
        "round_id_from_variable": bool(columns.round),
        "round_id": columns.round or round.id,
        "model_tasks": tasks,
        "submissions_due": _submissions_due(definition, round, deadline, columns.round),
    }
    if columns.date and any(columns.date in _varying_columns(task, columns) for task in tasks):
        _mark_date_as_derived(item, columns.date)
    return item


def _submissions_due(
    definition: Definition, round: RoundDefinition, deadline: dt.datetime, round_column: str | None
) -> Config:
    """Return a round's window: as days from its date if a column gives that, and otherwise as two dates.

    A hub's window needs a start, so a round that is open from the outset opens a year before its date.
    """
    end = (deadline.astimezone(definition.zone).date() - round.due).days
    opening = definition.opening_of(round.id)
    start = (opening.date() - round.due).days if opening else -_DAYS_IN_A_YEAR
    start = min(start, end)
    if round_column:
        return {"relative_to": round_column, "start": start, "end": end}
    return {
        "start": str(round.due + dt.timedelta(days=start)),
        "end": str(round.due + dt.timedelta(days=end)),
    }


def _mark_date_as_derived(item: Config, date_column: str) -> None:
    """Say in an item of `rounds` that the date follows from the round and the horizon.

    A validator would otherwise ask for every required horizon with every date. A derived task id may have no
    required value, even in a task without horizons.
    """
    item["derived_task_ids"] = [date_column]
    for task in item["model_tasks"]:
        dates = sorted(_all_values(task["task_ids"][date_column]))
        task["task_ids"][date_column] = {"required": None, "optional": dates or None}


def _all_values(task_id: Config) -> list[str]:
    """Return a task id's required and optional values in one list."""
    return [*(task_id.get("required") or []), *(task_id.get("optional") or [])]


def _varying_columns(task: Config, columns: Columns) -> list[str]:
    """Return the columns whose values change with the round: its own, and the date's if horizons set it."""
    has_horizons = bool(_all_values(task["task_ids"].get(columns.horizon, {})))
    has_dates = bool(_all_values(task["task_ids"].get(columns.date, {})))
    varying = []
    if columns.round:
        varying.append(columns.round)
    if columns.date and has_horizons and has_dates:
        varying.append(columns.date)
    return varying


def _pop_varying_task_ids(task: Config, columns: Columns) -> Config:
    """Remove from a model task the task ids that change with the round, and return them by column."""
    return {name: task["task_ids"].pop(name) for name in _varying_columns(task, columns)}


def _add_optional_values(task: Config, more_task_ids: Config, column_order: Sequence[str]) -> None:
    """Add the values of further task ids to a model task as optional ones, and keep its columns in order."""
    task_ids = task["task_ids"]
    for name, values in more_task_ids.items():
        known = task_ids.get(name, {}).get("optional") or []
        labels = sorted({*known, *_all_values(values)})
        task_ids[name] = {"required": None, "optional": labels or None}
    task["task_ids"] = {name: task_ids[name] for name in column_order}


def _lift_derived_task_ids(config: Config) -> None:
    """Move `derived_task_ids` to the top of the config if all items of `rounds` have the same."""
    derived_of_items = [item.get("derived_task_ids") for item in config["rounds"]]
    if not derived_of_items or not derived_of_items[0]:
        return
    if all(derived == derived_of_items[0] for derived in derived_of_items):
        config["derived_task_ids"] = derived_of_items[0]
        for item in config["rounds"]:
            del item["derived_task_ids"]
