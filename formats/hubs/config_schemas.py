"""JSON Schemas for what the portal needs of a hub's config. They hold for the hubverse's versions 2 to 6."""

from typing import Any

Schema = dict[str, Any]

_TEXT = {"type": "string"}
_NUMBER = {"type": "number"}
_COUNT = {"type": "integer", "minimum": 1}
_NAMES = {"type": ["array", "null"], "items": _TEXT}
_VALUES = {"type": ["array", "null"], "items": {"type": ["string", "number", "boolean", "null"]}}
_DATE_OR_DAYS = {"type": ["integer", "string"]}


def _object(required: list[str], **properties: Any) -> Schema:
    """Return the schema of an object with those properties, of which it must have the required ones."""
    return {"type": "object", "properties": properties, "required": required}


def _list_of(items: Schema) -> Schema:
    """Return the schema of a list that has at least one such item."""
    return {"type": "array", "minItems": 1, "items": items}


def _mapping_to(values: Schema) -> Schema:
    """Return the schema of an object that has at least one such value, under any names."""
    return {"type": "object", "minProperties": 1, "additionalProperties": values}


_CHOICE = {
    "type": "object",
    "properties": {"required": _VALUES, "optional": _VALUES},
    "minProperties": 1,
    "additionalProperties": False,
}
_OUTPUT = _object(
    required=["value"],
    output_type_id=_CHOICE,
    output_type_id_params=_object(
        required=["min_samples_per_task", "max_samples_per_task"],
        min_samples_per_task=_COUNT,
        max_samples_per_task=_COUNT,
        max_length=_COUNT,
        compound_taskid_set=_NAMES,
    ),
    is_required={"type": "boolean"},
    value=_object(
        required=[],
        type={"enum": ["double", "integer", "numeric"]},
        minimum=_NUMBER,
        maximum=_NUMBER,
    ),
)
_TARGET = _object(
    required=["target_id"],
    target_id=_TEXT,
    target_name=_TEXT,
    target_units=_TEXT,
    target_type=_TEXT,
    time_unit={"enum": ["day", "week", "month"]},
    target_keys={
        "type": ["object", "null"],
        "additionalProperties": {"type": ["string", "array"], "items": _TEXT, "minItems": 1, "maxItems": 1},
    },
    additional_metadata={"type": "object"},
)
_TASK = _object(
    required=["task_ids", "output_type", "target_metadata"],
    task_ids=_mapping_to(_CHOICE),
    output_type=_mapping_to(_OUTPUT),
    target_metadata=_list_of(_TARGET),
)
_ROUND = _object(
    required=["round_id_from_variable", "round_id", "model_tasks", "submissions_due"],
    round_id_from_variable={"type": "boolean"},
    round_id=_TEXT,
    model_tasks=_list_of(_TASK),
    submissions_due=_object(
        required=["start", "end"],
        relative_to=_TEXT,
        start=_DATE_OR_DAYS,
        end=_DATE_OR_DAYS,
    ),
    derived_task_ids=_NAMES,
)
TASKS = _object(
    required=["rounds"],
    schema_version=_TEXT,
    rounds=_list_of(_ROUND),
    derived_task_ids=_NAMES,
)
ADMIN = _object(
    required=["timezone"],
    name=_TEXT,
    timezone=_TEXT,
    model_output_dir=_TEXT,
    additional_metadata={"type": "object"},
)
