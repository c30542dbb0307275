"""The metadata of an exported hub's models, and the schema that it fits."""

from collections.abc import Iterable, Mapping
from typing import Any

from challenges.models import Enrollment
from formats.definitions.questions import Question
from formats.hubs.converting import target_ids
from formats.hubs.roles import BUILT_BY_PORTAL
from results.audience import Results
from results.privacy import public_description, public_metadata
from scoring.ensembles import Membership
from scoring.ensembles.afterwards import AFTERWARDS_FIELD
from scoring.entrants import Entrant

Metadata = dict[str, Any]
NAMING_FIELDS = ("team_name", "team_abbr", "model_name", "model_abbr")
_JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "string", list: "array", dict: "object"}


def model_metadata(
    results: Results, membership: Membership, entrant: Entrant, model_id: str, withheld: set[str]
) -> Metadata:
    """Return a model's metadata for an exported hub, without what is private in its description.

    The answers to a form that is not metadata go under `description`. The keys whose values were left out or
    shortened are added to `withheld`. The designation says which ensembles the model is in here, even if its
    team stated another.
    """
    team_abbr, model_abbr = model_id.split("-", 1)
    fields: Metadata = {
        "team_name": results.team(entrant),
        "team_abbr": team_abbr,
        "model_name": results.model(entrant),
        "model_abbr": model_abbr,
    }
    if results.definition.description.format == "metadata":
        stated, changed = public_metadata(results, entrant)
        withheld.update(changed)
        for name, value in stated.items():
            # An empty name does not replace the portal's.
            if value or name not in NAMING_FIELDS:
                fields[name] = value
    else:
        fields["description"] = dict(public_description(results, entrant) or [])
    # These must agree with the file's name.
    fields["team_abbr"] = team_abbr
    fields["model_abbr"] = model_abbr
    if "model_id" in fields:
        fields["model_id"] = model_id
    fields |= _designation(results, membership, entrant, fields)
    fields[BUILT_BY_PORTAL] = not entrant.competes
    if entrant.key in results.made_afterwards:
        fields[AFTERWARDS_FIELD] = results.made_afterwards[entrant.key]
    return fields


def _designation(results: Results, membership: Membership, entrant: Entrant, stated: Metadata) -> Metadata:
    """Return the fields that put the model into the same ensembles after an import as it is in here."""
    if entrant.role != Enrollment.Role.TEAM:
        return {"designated_model": stated.get("designated_model", False)}
    questions = results.definition.questions
    member_of = [question for question in questions if membership.is_designated(entrant, question)]
    targets = _designated_targets(stated)
    chosen = [question for question in questions if _is_chosen(question, targets)]
    # Targets that the challenge lacks keep a designated model out of every ensemble just as well.
    is_for_other_targets = not chosen and stated.get("designated_model") is True
    fields: Metadata = {"designated_model": bool(member_of) or is_for_other_targets}
    if member_of and chosen != member_of:
        names = [name for question in member_of for name in question.target_names]
        targets = list(dict.fromkeys(names))
    if targets:
        ids = target_ids(results.definition)
        fields["designated_targets"] = [ids.get(name, name) for name in targets]
    return fields


def _designated_targets(metadata: Metadata) -> list[str]:
    """Return the metadata's `designated_targets` as a list, even if it states only one or none."""
    targets = metadata.get("designated_targets")
    if not targets:
        return []
    if isinstance(targets, list):
        return [str(name) for name in targets]
    return [str(targets)]


def _is_chosen(question: Question, targets: list[str]) -> bool:
    """Return whether the question is about one of the targets. An empty list stands for all targets."""
    return not targets or any(name in targets for name in question.target_names)


def metadata_schema(models: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Return a JSON Schema that lists every field of the models, with its type where they agree on one."""
    # This has the JSON types of each field's values. None stands for any other value, such as a date.
    types: dict[str, set[str | None]] = {name: {"string"} for name in NAMING_FIELDS}
    types["designated_model"] = {"boolean"}
    types[BUILT_BY_PORTAL] = {"boolean"}
    for fields in models:
        for name, value in fields.items():
            types.setdefault(name, set()).add(_JSON_TYPES.get(type(value)))
    properties = {}
    for name, field_types in types.items():
        is_agreed = len(field_types) == 1 and None not in field_types
        properties[name] = {"type": field_types.pop()} if is_agreed else {}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "type": "object",
        "properties": properties,
        "required": list(NAMING_FIELDS),
    }
