"""Metadata that a hub's own JSON Schema describes."""

import json
import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

from descriptions.reading.findings import Findings
from descriptions.reading.metadata import flatten
from formats.definitions.sections import Part
from formats.hubs.metadata import schema_problems
from formats.text import nearest, one_line, quote

# Any other field may name people, and stays private.
_PUBLIC = [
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
_USUAL = ("team_name", "team_abbr", "model_name", "model_abbr", "model_id")
# A word in a field's name which says that it holds people, or a way to reach them.
_PEOPLE_WORD = re.compile(
    r"(co)?(author|contributor|contact|member|investigator|maintainer|developer|creator|submitter|leader"
    r"|owner|user|username|handle|person|people|personnel|staff|pi|by|e?mail|(tele)?phone|tel|mobile|fax"
    r"|address|orcid|twitter|bluesky|mastodon|linkedin|signature|acknowledge?ment)(s|es)?"
)


def _properties(schema: dict[str, Any]) -> dict[str, dict[str, Any]]:
    listed = schema.get("properties")
    own = listed if isinstance(listed, dict) else dict.fromkeys(_USUAL)
    return {name: about if isinstance(about, dict) else {} for name, about in own.items()}


@lru_cache(maxsize=32)
def schema_parts(schema_text: str) -> tuple[Part, ...]:
    schema = json.loads(schema_text)
    return tuple(
        Part.model_construct(
            key=name,
            title=name.replace("_", " ").capitalize(),
            prompt=_prompt(about),
            required="answer" if name in schema.get("required", ()) else "no",
            holds="people" if re.search("contributor|author|contact|member", name) else "text",
            public=name in _PUBLIC,
        )
        for name, about in _properties(schema).items()
    )


def _item_fields(about: dict[str, Any]) -> list[str]:
    items = about.get("items")
    return list(_properties(items)) if isinstance(items, dict) and "properties" in items else []


def _prompt(about: dict[str, Any]) -> str:
    hints = [one_line(str(about.get("description", "")), 300).rstrip(".")]
    if about.get("type") == "boolean":
        hints.append("true or false")
    if isinstance(about.get("enum"), list):
        hints.append(f"One of {', '.join(map(str, about['enum']))}")
    if about.get("type") == "array":
        hints.append(" as ".join(filter(None, ["One to a line", ", ".join(_item_fields(about))])))
    return " ".join(f"{hint}." for hint in hints if hint)


def from_typed(answers: Mapping[str, object], schema_text: str) -> dict[str, Any]:
    """Typed answers as the schema's values. A list has an item to a line, with commas between its fields."""
    properties, fields = _properties(json.loads(schema_text)), dict[str, Any]()
    for name, answer in answers.items():
        about = properties.get(name, {})
        if isinstance(answer, str) and about.get("type") == "array":
            lines, names = [line.strip() for line in answer.splitlines() if line.strip()], _item_fields(about)
            answer = [_item(line, names) for line in lines] if names else lines
        if answer not in ("", [], None):
            fields[name] = answer
    return fields


def _item(line: str, names: list[str]) -> dict[str, str]:
    """Split a typed line into the named fields.

    An address and an ORCID are known by their form. Spare commas belong to the last other field.
    """
    parts, item = [part.strip() for part in line.split(",") if part.strip()], {}
    for name, pattern in (("email", r"\S+@\S+"), ("orcid", r"(\d{4}-){3}\d{3}[\dX]")):
        if name in names and (found := next((part for part in parts if re.fullmatch(pattern, part)), None)):
            item[name] = parts.pop(parts.index(found))
    others = [name for name in names if name not in ("email", "orcid")]
    return dict(zip(others, ", ".join(parts).split(", ", len(others) - 1), strict=False)) | item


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
        if _holds_people(name, value) or (name in personal and not isinstance(value, bool)):
            people += _names_in(value)
        else:
            kept[name] = _without_nested_people(value)
    mentions = [re.compile(rf"\b{re.escape(person)}\b") for person in people if person]
    return {
        name: value
        for name, value in kept.items()
        if name in public or not any(mention.search(flatten(value).casefold()) for mention in mentions)
    }


def _holds_people(name: object, value: Any) -> bool:
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", str(name))]
    # A team's lead is a person, and a lead time is not.
    is_personal = any(map(_PEOPLE_WORD.fullmatch, words)) or words[-1:] in (["lead"], ["leads"])
    return is_personal and not isinstance(value, bool)


def _names_in(value: Any) -> list[str]:
    """Return the names, in lower case, in a field of people. In a line of text, the name comes first."""
    if isinstance(value, list):
        return [name for item in value for name in _names_in(item)]
    text = flatten(value.get("name", value) if isinstance(value, dict) else value)
    return [line.partition(",")[0].strip() for line in text.casefold().splitlines()]


def _without_nested_people(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            name: _without_nested_people(item)
            for name, item in value.items()
            if not _holds_people(name, item)
        }
    return list(map(_without_nested_people, value)) if isinstance(value, list) else value


def check_against_schema(fields: dict[str, Any], schema_text: str, model: str) -> Findings:
    schema = json.loads(schema_text)
    findings = Findings(
        {one_line(name, 100): text for name, value in fields.items() if (text := flatten(value))}
    )
    for name, problem in dict.fromkeys(schema_problems(fields, schema)):
        if name:
            findings.missing.append(name)
        else:
            findings.problems.append(problem)
    for name in fields.keys() - _properties(schema).keys():
        if guess := nearest(name, findings.missing, 75):
            findings.problems.append(f"{quote(name)} is not a field; did you mean {guess}?")
    if not fields and not findings.missing:
        findings.problems.append("No field of the metadata was found.")
    if (named := model_named(findings.parts)) and named.lower() != model.lower():
        findings.problems.append(
            f"The metadata is of {quote(named)}, but the model is enrolled as {quote(model)}."
        )
    return findings


def model_named(parts: Mapping[str, str]) -> str:
    """The model's whole name, as metadata of either kind gives it."""
    return parts.get("model_id") or "-".join(filter(None, map(parts.get, ("team_abbr", "model_abbr"))))
