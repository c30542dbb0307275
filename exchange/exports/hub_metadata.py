"""The metadata of an exported hub's models, and the schema that it fits."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import yaml
from django.utils.functional import cached_property

from challenges.models import Enrollment
from descriptions.models import Description
from descriptions.reading.assess import form_parts
from exchange.exports.hub_files import HubFile, as_json
from exchange.exports.hub_ids import HubModels
from exchange.stored.state import digest_of_rows
from formats.definitions.questions import Question
from formats.hubs.converting import target_ids
from formats.hubs.roles import BUILT_BY_PORTAL
from formats.text import listing
from results.audience import Results
from results.privacy import public_description, public_metadata
from scoring.ensembles import Membership
from scoring.ensembles.afterwards import AFTERWARDS_FIELD
from scoring.entrants import Entrant
from scoring.models import NamedEnsemble
from scoring.runs.cells import fingerprint
from teams.models import Team

Metadata = dict[str, Any]
NAMING_FIELDS = ("team_name", "team_abbr", "model_name", "model_abbr")
_FILLED_IN_FIELDS = (
    "model_id",
    "description",
    "designated_model",
    "designated_targets",
    BUILT_BY_PORTAL,
    AFTERWARDS_FIELD,
)
_MOST_FIELDS_NAMED = 20
_JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "string", list: "array", dict: "object"}


class MetadataFiles:
    """The files of a hub's metadata, and the schema that they fit."""

    def __init__(self, results: Results, models: HubModels) -> None:
        self._results = results
        self._models = models.described
        self._afterwards = {model_id: models.rounds_made_afterwards(model_id) for model_id in self._models}
        # These are the keys whose values were left out or shortened.
        self._withheld: set[str] = set()

    def files(self) -> Iterator[HubFile]:
        """Yield a file for each model, and then the schema."""
        for model_id in self._models:
            yield HubFile(f"model-metadata/{model_id}.yml", self._inputs, partial(self._yaml_of, model_id))
        yield HubFile(
            "hub-config/model-metadata-schema.json",
            self._inputs,
            lambda: as_json(metadata_schema(self._by_id.values())),
        )

    def _inputs(self) -> object:
        """Return what all of the files are made from. A text can name any team, so they share it."""
        return self._shared_inputs

    @cached_property
    def _shared_inputs(self) -> str:
        """Return a hash of the definition, the models, and all that their teams have said of them."""
        challenge = self._results.challenge
        rows = digest_of_rows(challenge, (Description, Enrollment, NamedEnsemble, Team))
        keys = {model_id: entrant.key for model_id, entrant in self._models.items()}
        return fingerprint(challenge.definition_json, rows, keys, self._afterwards)

    def _yaml_of(self, model_id: str) -> bytes:
        """Return a model's file."""
        return yaml.safe_dump(self._by_id[model_id], sort_keys=False, allow_unicode=True).encode()

    @cached_property
    def _by_id(self) -> dict[str, Metadata]:
        """Return each model's metadata. The public gets only the fields that the site shows."""
        results = self._results
        membership = Membership(results.challenge)
        by_id = {}
        for model_id, entrant in self._models.items():
            fields = model_metadata(results, membership, entrant, model_id, self._withheld)
            if self._afterwards[model_id]:
                fields[AFTERWARDS_FIELD] = self._afterwards[model_id]
            if not results.sees_all:
                fields = {name: value for name, value in fields.items() if name in self._shown_fields}
            by_id[model_id] = fields
        return by_id

    @cached_property
    def _shown_fields(self) -> set[str]:
        """Return the names of the fields that the site shows, or that the portal fills in."""
        shown = {part.key for part in form_parts(self._results.definition.description) if part.is_public}
        return shown | {*NAMING_FIELDS, *_FILLED_IN_FIELDS}

    def notes(self) -> Iterator[str]:
        """Yield notes on the fields that may name people: those that were cut, and those that were not."""
        unshown = {
            name
            for metadata in self._by_id.values()
            for name, value in metadata.items()
            if name not in self._shown_fields and not isinstance(value, bool)
        }
        if self._withheld:
            yield (
                "Fields of the metadata that may name people were left out or shortened: "
                f"{listing(sorted(self._withheld), _MOST_FIELDS_NAMED)}."
            )
        if unshown:
            yield (
                "The metadata has fields that the site does not show. "
                f"Check that they name nobody: {listing(sorted(unshown), _MOST_FIELDS_NAMED)}."
            )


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
