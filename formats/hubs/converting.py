"""A challenge's definition and forecasts in the form that the hubverse's schema 6 allows."""

from formats.definition_files import build_definition
from formats.definitions.asks import Columns
from formats.definitions.definition import Definition
from formats.definitions.questions import JOINER
from formats.forecasts import Answer, Forecast
from formats.forecasts.exactness import exact_values
from formats.forecasts.templates import numbered_samples
from formats.grid import grids_of
from formats.hubs.questions import Fields
from formats.layouts.hubverse import OUTPUT_COLUMNS

_LONGEST_TARGET_ID = 30
# A shortened id that is taken gives up this many characters for a space and the target's number.
_ROOM_FOR_A_NUMBER = 4


def in_hubverse_layout(definition: Definition) -> Definition:
    """Return the definition as an export has it, with the same cells in the same order.

    Long names of targets are shortened, a target gets a single column, and unused columns are dropped. The
    cells of a layout that holds one question all become optional.
    """
    fields = definition.model_dump()
    fields["layout"] = "hubverse"
    if definition.layout_abilities.holds_one_question:
        fields |= _columns_and_asks_of_single_question(definition)
    if definition.layout_abilities.has_own_value_columns:
        fields.pop("long_table", None)
        fields["columns"] = _usual_columns(definition).model_dump()
    _rename_targets(fields, target_ids(definition))
    columns_of_asks = [ask["columns"] for ask in fields["asks"] if ask.get("columns")]
    for columns in (fields["columns"], *columns_of_asks):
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


def _usual_columns(definition: Definition) -> Columns:
    """Return the hubverse's usual columns, in place of those of a long table.

    A column keeps its own name if a dimension has the usual one, and a table without locations gets none.
    """
    dimensions = {name for question in definition.questions for name in question.dimension_columns}
    own_names = definition.columns.model_dump(exclude={"order"})
    usual_names = Columns().model_dump(exclude={"order"})
    names = {role: own_names[role] if name in dimensions else name for role, name in usual_names.items()}
    if not own_names["location"]:
        names["location"] = None
    return Columns(**names)


def target_ids(definition: Definition) -> dict[str, str]:
    """Map each target's name to its id in an export, which is the name unless that is too long."""
    ids = {name: name for name in definition.target_names if len(name) <= _LONGEST_TARGET_ID}
    for number, name in enumerate(definition.target_names, 1):
        if name in ids:
            continue
        short_name = name[:_LONGEST_TARGET_ID].strip()
        if short_name in ids.values():
            short_name = f"{short_name[: _LONGEST_TARGET_ID - _ROOM_FOR_A_NUMBER]} {number}"
        ids[name] = short_name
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
    _rename_in_list(fields["scoring"], "round_outward", ids)
    _rename_in_list(fields["checks"], "below_population", ids)
    for ask in fields["asks"]:
        # A word in place of the two lists stands for all targets, and names none.
        if isinstance(ask["targets"], dict):
            _rename_in_list(ask["targets"], "required", ids)
            _rename_in_list(ask["targets"], "optional", ids)


def _rename_in_list(section: Fields, field: str, ids: dict[str, str]) -> None:
    """Replace the targets' names by their ids in one field of a section, if that field is a list."""
    if isinstance(section.get(field), tuple | list):
        section[field] = [ids.get(name, name) for name in section[field]]


def _join_target_columns(columns: Fields) -> None:
    """Put a target that spans several columns into one, since a target has one key from schema 5 on."""
    target_columns = (columns["target"] or "").split(JOINER)
    if len(target_columns) < 2:
        return
    is_usual_name_taken = "target" in columns["order"] and "target" not in target_columns
    single_column = target_columns[0] if is_usual_name_taken else "target"
    columns["target"] = single_column
    order = [single_column if name in target_columns else name for name in columns["order"]]
    columns["order"] = list(dict.fromkeys(order))


def _drop_empty_columns(columns: Fields, definition: Definition) -> None:
    """Leave out the columns in which no question has a value, since hubAdmin refuses such task ids."""
    period_columns = {question.period_columns for question in definition.questions if question.periods}
    for role in ("horizon", "date"):
        if period_columns.isdisjoint({role, "both"}):
            columns[role] = None
    names = [columns[role] for role in ("round", "target", "horizon", "location", "date")]
    names += [question.dimension_name for question in definition.questions]
    kept = {column for name in names if name for column in name.split(JOINER)}
    columns["order"] = [name for name in columns["order"] if name in kept or name in OUTPUT_COLUMNS]


def converted(forecast: Forecast, definition: Definition, round_id: str) -> Forecast:
    """Return the forecast on the grids of `definition`, which `in_hubverse_layout` made.

    Bins lose their point, presence gains absence, and slips of rounding are mended. Samples that have no ids
    are numbered.
    """
    answers = []
    for answer in forecast:
        grid = grids_of(definition, round_id)[answer.grid.question.position]
        values = answer.values
        original = answer.grid
        if original.kind.outcomes and not original.question.layout_abilities.has_one_slot_per_outcome:
            values = original.kind.probabilities(values)
        sample_ids = answer.sample_ids
        if grid.kind.has_free_slots and not sample_ids:
            sample_ids = numbered_samples(grid, values)
        answers.append(Answer(grid, exact_values(grid.kind, values), sample_ids, answer.shifts))
    return Forecast(answers)
