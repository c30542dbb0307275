"""Checking a model's metadata against a hub's JSON Schema. No reference is followed out of the schema."""

import re
from collections.abc import Iterator
from typing import Any

from formats.hubs.folder import place
from formats.text import one_line

_TRUTH_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_REFERENCES = ("$ref", "$dynamicRef", "$recursiveRef")
_INDIRECT_KEYWORDS = ("$ref", "allOf", "anyOf", "oneOf")
_TYPING_KEYWORDS = ("type", "enum", *_INDIRECT_KEYWORDS)


def _validator(schema: dict[str, Any]) -> Any:
    from jsonschema import Draft202012Validator, FormatChecker, validators
    from referencing import Registry

    kind = validators.validator_for(schema, Draft202012Validator)
    return kind(
        _without_outside(schema), registry=Registry(), format_checker=FormatChecker(["email", "date"])
    )


def _is_outside(name: str, value: Any) -> bool:
    return name in _REFERENCES and isinstance(value, str) and not value.startswith("#")


def _without_outside(schema: Any) -> Any:
    """A copy of the schema without its references to other files."""
    if isinstance(schema, dict):
        return {
            name: _without_outside(value) for name, value in schema.items() if not _is_outside(name, value)
        }
    return list(map(_without_outside, schema)) if isinstance(schema, list) else schema


def check_schema(schema: dict[str, Any]) -> list[str]:
    """Check a hub's schema, and return notes for the organizer. Raises ValueError if it is no JSON Schema."""
    from jsonschema import SchemaError

    try:
        _validator(schema).check_schema(schema)
    except SchemaError as error:
        raise ValueError(f"{place(error.absolute_path)}: {one_line(error.message, 200)}") from None
    return ["it refers to other files, whose rules are not checked."] * (_without_outside(schema) != schema)


def as_typed(value: Any, schema: Any, root: dict[str, Any], depth: int = 0, *, guess: bool = False) -> Any:
    """YAML that was read as text, with the numbers and truth values that the schema asks for.

    With `guess`, a value whose type the schema leaves open gets the type that it looks like.
    """
    schema = schema if isinstance(schema, dict) and depth < 30 else {}
    if guess and isinstance(value, str) and schema.keys().isdisjoint(_TYPING_KEYWORDS):
        return _guessed(value)
    guess = guess and schema.keys().isdisjoint(_INDIRECT_KEYWORDS)
    if isinstance(reference := schema.get("$ref"), str) and reference.startswith("#/"):
        target: Any = root
        for step in reference.split("/")[1:]:
            target = target.get(step) if isinstance(target, dict) else None
        value = as_typed(value, target, root, depth + 1)
    for option in (option for name in ("allOf", "anyOf", "oneOf") for option in schema.get(name, [])):
        value = as_typed(value, option, root, depth + 1)
    types = [schema["type"]] if isinstance(schema.get("type"), str) else schema.get("type", [])
    if isinstance(value, dict):
        return {
            name: as_typed(item, schema.get("properties", {}).get(name), root, depth + 1, guess=guess)
            for name, item in value.items()
        }
    if isinstance(value, list):
        return [as_typed(item, schema.get("items"), root, depth + 1, guess=guess) for item in value]
    if not isinstance(value, str) or "string" in types:
        return value
    if "boolean" in types and value.lower() in _TRUTH_WORDS:
        return _TRUTH_WORDS[value.lower()]
    if {"number", "integer"} & set(types) and re.fullmatch(
        r"[+-]?\d{1,18}(\.\d*)?([eE][+-]?\d{1,2})?", value
    ):
        return int(value) if value.lstrip("+-").isdecimal() else float(value)
    # R reads a list of one item and the item alone as the same.
    return [as_typed(value, schema.get("items"), root, depth + 1)] if "array" in types else value


def _guessed(text: str) -> Any:
    """Return the text as a truth value, or as a number that is written in just that way, or else as it is."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if re.fullmatch(r"-?\d{1,15}(\.\d{1,15})?", text):
        number = float(text) if "." in text else int(text)
        if str(number) == text:
            return number
    return text


def schema_problems(fields: dict[str, Any], schema: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Check metadata against the schema. A problem is `(missing field, "")` or `("", sentence)`."""
    from referencing.exceptions import Unresolvable

    try:
        errors = list(_validator(schema).iter_errors(as_typed(fields, schema, schema)))
    except (Unresolvable, RecursionError, re.error):
        yield "", "The hub's schema for metadata cannot be applied. Tell the organizers."
        return
    for error in errors:
        if error.validator == "required" and not error.absolute_path:
            yield from ((name, "") for name in error.validator_value if name not in fields)
        elif error.validator == "maxLength":
            where = place(error.absolute_path)
            yield "", f"{where} has {len(error.instance)} characters; it may have {error.validator_value}."
        elif error.validator in ("oneOf", "anyOf") and not error.absolute_path:
            options = " or ".join(
                " and ".join(option.get("required", ["…"])) for option in error.validator_value
            )
            yield "", f"Give either {options}."
        else:
            where = f"{place(error.absolute_path)}: " if error.absolute_path else ""
            yield "", f"{where}{one_line(error.message, 300)}."
