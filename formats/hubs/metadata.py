"""Checking a model's metadata against a hub's JSON Schema. No reference is followed out of the schema."""

import re
from collections.abc import Iterator
from typing import Any

from formats.hubs.folder import json_path
from formats.text import one_line

_TRUTH_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_REFERENCES = ("$ref", "$dynamicRef", "$recursiveRef")
_COMBINING_KEYWORDS = ("allOf", "anyOf", "oneOf")
_INDIRECT_KEYWORDS = ("$ref", *_COMBINING_KEYWORDS)
_TYPING_KEYWORDS = ("type", "enum", *_INDIRECT_KEYWORDS)
# A schema may refer to itself, so it is followed only to this depth.
_DEEPEST_SCHEMA = 30
_NUMBER = re.compile(r"[+-]?\d{1,18}(\.\d*)?([eE][+-]?\d{1,2})?")
_PLAIN_NUMBER = re.compile(r"-?\d{1,15}(\.\d{1,15})?")
_LONGEST_SCHEMA_PROBLEM = 200
_LONGEST_METADATA_PROBLEM = 300


def _validator(schema: dict[str, Any]) -> Any:
    """Return a validator for the schema's draft of JSON Schema, which fetches no other file."""
    from jsonschema import Draft202012Validator, FormatChecker, validators
    from referencing import Registry

    validator_class = validators.validator_for(schema, Draft202012Validator)
    return validator_class(
        _without_outside_references(schema),
        registry=Registry(),
        format_checker=FormatChecker(["email", "date"]),
    )


def _is_outside_reference(keyword: str, value: Any) -> bool:
    """Tell whether a keyword of a schema, with that value, refers to another file."""
    return keyword in _REFERENCES and isinstance(value, str) and not value.startswith("#")


def _without_outside_references(schema: Any) -> Any:
    """Return a copy of the schema without its references to other files."""
    if isinstance(schema, dict):
        return {
            keyword: _without_outside_references(value)
            for keyword, value in schema.items()
            if not _is_outside_reference(keyword, value)
        }
    if isinstance(schema, list):
        return list(map(_without_outside_references, schema))
    return schema


def check_schema(schema: dict[str, Any]) -> list[str]:
    """Check a hub's schema, and return notes for the organizer. Raises ValueError if it is no JSON Schema."""
    from jsonschema import SchemaError

    try:
        _validator(schema).check_schema(schema)
    except SchemaError as error:
        message = one_line(error.message, _LONGEST_SCHEMA_PROBLEM)
        raise ValueError(f"{json_path(error.absolute_path)}: {message}") from None
    if _without_outside_references(schema) != schema:
        return ["it refers to other files, whose rules are not checked."]
    return []


def as_typed(value: Any, schema: Any, root: dict[str, Any], depth: int = 0, *, guess: bool = False) -> Any:
    """Return YAML that was read as text, with the numbers and truth values that the schema asks for.

    `schema` is the section of the whole schema, `root`, that applies to the value. With `guess`, a value
    whose type the schema leaves open gets the type that it looks like.
    """
    if not isinstance(schema, dict) or depth >= _DEEPEST_SCHEMA:
        schema = {}
    if guess and isinstance(value, str) and schema.keys().isdisjoint(_TYPING_KEYWORDS):
        return _with_guessed_type(value)
    for other_schema in _indirect_schemas(schema, root):
        value = as_typed(value, other_schema, root, depth + 1)

    # One of those other schemas may have said that an item is text, and a guess must not undo that.
    guess_items = guess and schema.keys().isdisjoint(_INDIRECT_KEYWORDS)
    if isinstance(value, dict):
        return {
            name: as_typed(item, schema.get("properties", {}).get(name), root, depth + 1, guess=guess_items)
            for name, item in value.items()
        }
    if isinstance(value, list):
        return [as_typed(item, schema.get("items"), root, depth + 1, guess=guess_items) for item in value]
    if isinstance(value, str):
        return _text_as_typed(value, schema, root, depth)
    return value


def _indirect_schemas(schema: dict[str, Any], root: dict[str, Any]) -> Iterator[Any]:
    """Yield the section of `root` that a schema refers to, and then each of the schemas that it combines."""
    reference = schema.get("$ref")
    if isinstance(reference, str) and reference.startswith("#/"):
        section: Any = root
        for step in reference.split("/")[1:]:
            section = section.get(step) if isinstance(section, dict) else None
        yield section
    for keyword in _COMBINING_KEYWORDS:
        yield from schema.get(keyword, [])


def _text_as_typed(text: str, schema: dict[str, Any], root: dict[str, Any], depth: int) -> Any:
    """Return a text as the truth value, number or list that the schema's `type` asks for, or as it is."""
    types = schema.get("type", [])
    if isinstance(types, str):
        types = [types]
    if "string" in types:
        return text
    if "boolean" in types and text.lower() in _TRUTH_WORDS:
        return _TRUTH_WORDS[text.lower()]
    if ("number" in types or "integer" in types) and _NUMBER.fullmatch(text):
        return int(text) if text.lstrip("+-").isdecimal() else float(text)
    if "array" in types:
        # R reads a list of one item and the item alone as the same.
        return [as_typed(text, schema.get("items"), root, depth + 1)]
    return text


def _with_guessed_type(text: str) -> Any:
    """Return the text as a truth value, or as a number that is written in just that way, or else as it is."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if _PLAIN_NUMBER.fullmatch(text):
        number = float(text) if "." in text else int(text)
        if str(number) == text:
            return number
    return text


def schema_problems(fields: dict[str, Any], schema: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Check metadata against the schema, and yield each problem as a pair of texts.

    A missing field gives `(its name, "")`, and any other problem `("", a sentence)`. Texts are first
    converted to the types that the schema asks for, and references to other files are not checked.
    """
    from referencing.exceptions import Unresolvable

    try:
        errors = list(_validator(schema).iter_errors(as_typed(fields, schema, schema)))
    except (Unresolvable, RecursionError, re.error):
        yield "", "The hub's schema for metadata cannot be applied. Tell the organizers."
        return
    for error in errors:
        if error.validator == "required" and not error.absolute_path:
            yield from ((name, "") for name in error.validator_value if name not in fields)
        else:
            yield "", _as_sentence(error)


def _as_sentence(error: Any) -> str:
    """Return a validator's error as a sentence for the team that wrote the metadata."""
    where = json_path(error.absolute_path)
    is_at_the_top = not error.absolute_path
    if error.validator == "maxLength":
        return f"{where} has {len(error.instance)} characters; it may have {error.validator_value}."
    if error.validator in ("oneOf", "anyOf") and is_at_the_top:
        options = [" and ".join(option.get("required", ["…"])) for option in error.validator_value]
        return f"Give either {' or '.join(options)}."
    message = one_line(error.message, _LONGEST_METADATA_PROBLEM)
    return f"{message}." if is_at_the_top else f"{where}: {message}."
