"""A challenge's definition and forecasts in the form that the hubverse's schema 6 allows."""

from typing import Any

from formats.definition_files import build_definition
from formats.definitions.asks import Columns
from formats.definitions.definition import Definition
from formats.definitions.questions import JOINER
from formats.forecasts import Answer, Forecast
from formats.forecasts.exactness import exact_values
from formats.forecasts.templates import numbered_samples
from formats.grid import grids_of
from formats.layouts.hubverse import OUTPUT_COLUMNS

Fields = dict[str, Any]
_LONGEST_TARGET_ID = 30


def in_hubverse_layout(definition: Definition) -> Definition:
    """Return the definition as an export has it, with the same cells in the same order."""
    fields = definition.model_dump()
    fields["layout"] = "hubverse"
    if definition.layout_abilities.holds_one_question:
        fields |= _columns_and_asks_of_single_question(definition)
    _rename_targets(fields, target_ids(definition))
    for columns in (fields["columns"], *(ask.get("columns") for ask in fields["asks"])):
        if columns:
            _join_target_columns(columns)
            _drop_empty_columns(columns, definition)
    return build_definition(fields)


def _columns_and_asks_of_single_question(definition: Definition) -> Fields:
    """Return the fields that a hub needs and that a definition with one plain question lacks."""
    (question,) = definition.questions
    every_cell = {
        "targets": "optional",
        "locations": {"optional": question.location_index.names},
        "horizons": "optional",
    }
    order = ("reference_date", "location", "target", "target_end_date")
    return {
        "columns": Columns(horizon=None, order=order).model_dump(),
        "asks": [every_cell],
        "template_values": (),
    }


def target_ids(definition: Definition) -> dict[str, str]:
    """Map each target's name to its id in an export, which is the name unless that is too long."""
    ids = {name: name for name in definition.target_names if len(name) <= _LONGEST_TARGET_ID}
    for number, name in enumerate(definition.target_names, 1):
        if name not in ids:
            short = name[:_LONGEST_TARGET_ID].strip()
            is_taken = short in ids.values()
            ids[name] = f"{short[: _LONGEST_TARGET_ID - 4]} {number}" if is_taken else short
    return ids


def _rename_targets(fields: Fields, ids: dict[str, str]) -> None:
    """Give the targets their ids wherever the definition names them. The old name stays as an alias."""
    for section in (fields, *fields["questions"]):
        for target in section["targets"]:
            name = target["name"]
            if name != ids[name]:
                target["name"] = ids[name]
                target["title"] = target["title"] or name
                target["aliases"] = (name, *target["aliases"])
    lists = [(fields["scoring"], "round_outward"), (fields["checks"], "below_population")]
    for ask in fields["asks"]:
        lists += [(ask["targets"], "required"), (ask["targets"], "optional")]
    for section, key in lists:
        if isinstance(section, dict) and isinstance(section.get(key), tuple | list):
            section[key] = [ids.get(name, name) for name in section[key]]


def _join_target_columns(columns: Fields) -> None:
    """Put a target that spans several columns into one, since a target has one key from schema 5 on."""
    keys = (columns["target"] or "").split(JOINER)
    if len(keys) < 2:
        return
    is_name_taken = "target" in columns["order"] and "target" not in keys
    joined = keys[0] if is_name_taken else "target"
    columns["target"] = joined
    columns["order"] = list(dict.fromkeys(joined if name in keys else name for name in columns["order"]))


def _drop_empty_columns(columns: Fields, definition: Definition) -> None:
    """Leave out the columns in which no question has a value, since hubAdmin refuses such task ids."""
    filled = {question.period_columns for question in definition.questions if question.periods}
    for role in ("horizon", "date"):
        if filled.isdisjoint({role, "both"}):
            columns[role] = None
    names = [columns[role] for role in ("round", "target", "horizon", "location", "date")]
    names += [question.dimension_name for question in definition.questions]
    kept = {column for name in names if name for column in name.split(JOINER)}
    columns["order"] = [name for name in columns["order"] if name in kept or name in OUTPUT_COLUMNS]


def converted(forecast: Forecast, definition: Definition, round_id: str) -> Forecast:
    """Return the forecast on the grids of `definition`, which `in_hubverse_layout` made.

    Bins lose their point, presence gains absence, and slips of rounding are mended.
    """
    answers = []
    for answer in forecast:
        grid = grids_of(definition, round_id)[answer.grid.question.position]
        values = answer.values
        if answer.grid.kind.outcomes and not answer.grid.question.layout_abilities.has_one_slot_per_outcome:
            values = answer.grid.kind.probabilities(values)
        sample_ids = answer.sample_ids
        if grid.kind.has_free_slots and not sample_ids:
            sample_ids = numbered_samples(grid, values)
        answers.append(Answer(grid, exact_values(grid.kind, values), sample_ids, answer.shifts))
    return Forecast(answers)
