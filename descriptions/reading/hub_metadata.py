"""Metadata that a hub's own JSON Schema describes."""

import json
import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

from descriptions.reading.findings import Findings
from descriptions.reading.metadata import LEAST_PERCENT_ALIKE, flatten
from formats.definitions.sections import Part
from formats.hubs.metadata import schema_problems
from formats.text import nearest, one_line, quote

# Any other field may name people, and stays private.
_PUBLIC_FIELDS = [
    "team_name",
    "team_abbr",
    "model_name",
    "model_abbr",
    "model_id",
    "model_version",
    "website_url",
    "repo_url",
    "license",
    "designated_model",
    "designated_targets",
    "team_model_designation",
    "citation",
    "team_funding",
    "data_inputs",
    "methods",
    "methods_long",
    "model_details",
    "ensemble_of_models",
    "ensemble_of_hub_models",
    "backfill_adjustment",
    "institutional_affil",
]
# A schema that lists no properties is taken to have these.
_USUAL_FIELDS = ("team_name", "team_abbr", "model_name", "model_abbr", "model_id")
# In a typed line, these fields are known by their form and not by their position.
_PATTERN_BY_FIELD = {"email": r"\S+@\S+", "orcid": r"(\d{4}-){3}\d{3}[\dX]"}
# A word in a field's name which says that it contains people, or a way to reach them.
_PEOPLE_WORD = re.compile(
    r"(co)?(author|contributor|contact|member|investigator|maintainer|developer|creator|submitter|leader"
    r"|owner|user|username|handle|person|people|personnel|staff|pi|by|e?mail|(tele)?phone|tel|mobile|fax"
    r"|address|orcid|twitter|bluesky|mastodon|linkedin|signature|acknowledge?ment)(s|es)?"
)


def _properties(schema: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the schema of each field of an object, by the field's name.

    A schema that has no `properties` is taken to have `_USUAL_FIELDS`.
    """
    properties = schema.get("properties")
    if not isinstance(properties, dict):
        return {name: {} for name in _USUAL_FIELDS}
    return {
        name: field_schema if isinstance(field_schema, dict) else {}
        for name, field_schema in properties.items()
    }


@lru_cache(maxsize=32)
def schema_parts(schema_text: str) -> tuple[Part, ...]:
    """Return a part of the description form for each field of a hub's JSON Schema.

    Only the fields in `_PUBLIC_FIELDS` are public.
    """
    schema = json.loads(schema_text)
    parts = []
    for name, field_schema in _properties(schema).items():
        part = Part.model_construct(
            key=name,
            title=name.replace("_", " ").capitalize(),
            prompt=_prompt_for(field_schema),
            required="answer" if name in schema.get("required", ()) else "no",
            holds="people" if re.search("contributor|author|contact|member", name) else "text",
            public=name in _PUBLIC_FIELDS,
        )
        parts.append(part)
    return tuple(parts)


def _item_fields(field_schema: dict[str, Any]) -> list[str]:
    """Return the names of the fields in each item of a list, or [] if its items are not objects."""
    item_schema = field_schema.get("items")
    if isinstance(item_schema, dict) and "properties" in item_schema:
        return list(_properties(item_schema))
    return []


def _prompt_for(field_schema: dict[str, Any]) -> str:
    """Return the help text for a field: its description in the schema, and how to type its value."""
    description = str(field_schema.get("description", ""))
    hints = [one_line(description, 300).rstrip(".")]
    if field_schema.get("type") == "boolean":
        hints.append("true or false")
    if isinstance(field_schema.get("enum"), list):
        choices = ", ".join(str(choice) for choice in field_schema["enum"])
        hints.append(f"One of {choices}")
    if field_schema.get("type") == "array":
        item_fields = ", ".join(_item_fields(field_schema))
        hints.append(f"One to a line as {item_fields}" if item_fields else "One to a line")
    return " ".join(f"{hint}." for hint in hints if hint)


def from_typed(answers: Mapping[str, object], schema_text: str) -> dict[str, Any]:
    """Turn typed answers into the values that a hub's schema expects, and leave out the blank ones.

    A list is typed with an item to a line, and with commas between the fields of an item.
    """
    properties = _properties(json.loads(schema_text))
    fields: dict[str, Any] = {}
    for name, answer in answers.items():
        field_schema = properties.get(name, {})
        if isinstance(answer, str) and field_schema.get("type") == "array":
            answer = _parse_list(answer, _item_fields(field_schema))
        if answer not in ("", [], None):
            fields[name] = answer
    return fields


def _parse_list(text: str, item_fields: list[str]) -> list[Any]:
    """Return an item for each line of a typed list: the line itself, or its fields if items have any."""
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    if not item_fields:
        return lines
    return [_parse_item(line, item_fields) for line in lines]


def _parse_item(line: str, item_fields: list[str]) -> dict[str, str]:
    """Split a typed line, such as "Ada, State University, ada@example.org", into the named fields.

    An address and an ORCID are known by their form. Spare commas belong to the last other field.
    """
    pieces = [piece.strip() for piece in line.split(",") if piece.strip()]
    known_by_form = {}
    for name, pattern in _PATTERN_BY_FIELD.items():
        if name not in item_fields:
            continue
        matching = [piece for piece in pieces if re.fullmatch(pattern, piece)]
        if matching:
            known_by_form[name] = matching[0]
            pieces.remove(matching[0])
    other_fields = [name for name in item_fields if name not in _PATTERN_BY_FIELD]
    other_values = ", ".join(pieces).split(", ", maxsplit=len(other_fields) - 1)
    known_by_position = dict(zip(other_fields, other_values, strict=False))
    return known_by_position | known_by_form


def without_people(
    fields: dict[str, Any], *, personal: Collection[str], public: Collection[str]
) -> dict[str, Any]:
    """Return the metadata without the fields that name people, at any depth.

    Such a field is among `personal`, or its name says so. A field that is not known to be `public` is also
    left out if it mentions somebody from those fields.
    """
    people = []
    kept = {}
    for name, value in fields.items():
        is_listed_as_personal = name in personal and not isinstance(value, bool)
        if is_listed_as_personal or _is_about_people(name, value):
            people += _names_in(value)
        else:
            kept[name] = _without_nested_people(value)
    name_patterns = [re.compile(rf"\b{re.escape(person)}\b") for person in people if person]
    return {
        name: value
        for name, value in kept.items()
        if name in public or not _mentions_any(value, name_patterns)
    }


def _mentions_any(value: Any, name_patterns: list[re.Pattern[str]]) -> bool:
    """Return whether the text of a field, in lower case, matches any of the patterns of people's names."""
    return any(pattern.search(flatten(value).casefold()) for pattern in name_patterns)


def _is_about_people(name: object, value: Any) -> bool:
    """Return whether a field's name says that it contains people. A field of true or false never does."""
    if isinstance(value, bool):
        return False
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", str(name))]
    if any(_PEOPLE_WORD.fullmatch(word) for word in words):
        return True
    # A team's lead is a person, and a lead time is not.
    return bool(words) and words[-1] in ("lead", "leads")


def _names_in(value: Any) -> list[str]:
    """Return the names, in lower case, in a field of people. In a line of text, the name comes first."""
    if isinstance(value, list):
        return [name for item in value for name in _names_in(item)]
    if isinstance(value, dict):
        value = value.get("name", value)
    lines = flatten(value).casefold().splitlines()
    return [line.partition(",")[0].strip() for line in lines]


def _without_nested_people(value: Any) -> Any:
    """Return a value without the nested fields, at any depth, whose names say that they contain people."""
    if isinstance(value, dict):
        return {
            name: _without_nested_people(item)
            for name, item in value.items()
            if not _is_about_people(name, item)
        }
    if isinstance(value, list):
        return [_without_nested_people(item) for item in value]
    return value


def check_against_schema(fields: dict[str, Any], schema_text: str, model: str) -> Findings:
    """Check metadata against a hub's JSON Schema, and that it is of the model enrolled as `model`."""
    schema = json.loads(schema_text)
    findings = Findings()
    for name, value in fields.items():
        if text := flatten(value):
            findings.parts[one_line(name, 100)] = text
    distinct_problems = dict.fromkeys(schema_problems(fields, schema))
    for missing_field, problem in distinct_problems:
        if missing_field:
            findings.missing.append(missing_field)
        else:
            findings.problems.append(problem)
    unknown_fields = fields.keys() - _properties(schema).keys()
    for name in unknown_fields:
        if guess := nearest(name, findings.missing, LEAST_PERCENT_ALIKE):
            findings.problems.append(f"{quote(name)} is not a field; did you mean {guess}?")
    if not fields and not findings.missing:
        findings.problems.append("No field of the metadata was found.")
    named_model = model_named(findings.parts)
    if named_model and named_model.lower() != model.lower():
        findings.problems.append(
            f"The metadata is of {quote(named_model)}, but the model is enrolled as {quote(model)}."
        )
    return findings


def model_named(parts: Mapping[str, str]) -> str:
    """Return the model's whole name as metadata gives it: `model_id`, or else `team_abbr`-`model_abbr`.

    If only one of the abbreviations is given, it stands alone. With no name at all, the result is "".
    """
    if model_id := parts.get("model_id"):
        return model_id
    halves = [parts.get("team_abbr"), parts.get("model_abbr")]
    return "-".join(half for half in halves if half)
