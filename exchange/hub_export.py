"""Writing a challenge as a hubverse hub (schema v6.0.0), with aliases in place of names."""

import json
import re
import unicodedata
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from django.conf import settings
from pyarrow import parquet

from exchange.hub_import import BUILT_BY_PORTAL
from formats.definitions.definition import Definition
from formats.forecasts import Answer, Forecast
from formats.forecasts.templates import numbered_samples
from formats.grid import grids_of
from formats.hubs.tables import model_output, target_data, target_data_config
from formats.hubs.tasks import HINTS
from formats.hubs.writing import in_hubverse_layout, tasks_config, zone_name
from formats.writers import csv_chunks
from results.audience import Results
from results.privacy import public_description
from scoring.ensembles import Membership
from scoring.entrants import PORTAL, Entrant
from scoring.truth import scored_truth

_SCHEMA = "https://raw.githubusercontent.com/hubverse-org/schemas/main/v6.0.0/{}-schema.json"
_KEPT_SCORING = {"per_target", "carry_forward", "zero_score", "floor", "compare", "opens_on"}
_NAMED_FIELDS = ("team_name", "team_abbr", "model_name", "model_abbr")
_METADATA_SCHEMA = {
    "$schema": "https://json-schema.org/draft/2020-12/schema",
    "type": "object",
    "properties": {name: {"type": "string"} for name in _NAMED_FIELDS}
    | {
        "designated_model": {"type": "boolean"},
        "description": {"type": "object"},
        BUILT_BY_PORTAL: {"type": "boolean"},
    },
    "required": list(_NAMED_FIELDS),
}


def write_hub(results: Results, folder: Path) -> int:
    """Write the hub into the folder, and return the number of forecast files."""
    definition, models = in_hubverse_layout(results.definition), _model_ids(results)
    count, fractional, membership = 0, set(), Membership(results.challenge)
    for model_id, entrant in models.items():
        _path(folder, "model-metadata", f"{model_id}.yml").write_text(
            _metadata(results, membership, entrant, model_id), "utf-8"
        )
        for key in entrant.forecasts:
            forecast = _converted(entrant.own(key), definition, key)
            fractional |= {a.grid.question.position for a in forecast if np.nan_to_num(a.values % 1).any()}
            table = model_output(definition, key, forecast)
            parquet.write_table(table, _path(folder, "model-output", model_id, f"{key}-{model_id}.parquet"))
            count += 1
    configs = _configs(results, definition, models, fractional)
    if version := results.truth_version:
        tables = target_data(results.definition, definition, scored_truth(version, results.challenge))
        for name, table in tables.items():
            parquet.write_table(table, _path(folder, "target-data", f"{name}.parquet"))
        configs |= target_data_config(definition, tables)
    for name, config in configs.items():
        _write_json(folder, name, {"schema_version": _SCHEMA.format(name), **config})
    _write_json(folder, "model-metadata-schema", _METADATA_SCHEMA)
    if results.definition.file_layout == "hubverse":
        _write_locations(folder, definition)
    return count


def _path(folder: Path, *parts: str) -> Path:
    path = folder.joinpath(*parts)
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _write_json(folder: Path, name: str, config: dict[str, Any]) -> None:
    _path(folder, "hub-config", f"{name}.json").write_text(
        json.dumps(config, indent=2, ensure_ascii=False), "utf-8"
    )


def _write_locations(folder: Path, definition: Definition) -> None:
    """Write the names and populations of the codes by which the hub's files give locations."""
    rows = [(place.code, place.name, place.population or "") for place in definition.places if place.code]
    if rows:
        text = "".join(csv_chunks([("location", "location_name", "population"), *rows]))
        _path(folder, "auxiliary-data", "locations.csv").write_text(text, "utf-8")


def _converted(forecast: Forecast, definition: Definition, round_id: str) -> Forecast:
    """The forecast on the export's grids. Bins lose their point, and presence gains absence."""
    answers = []
    for answer in forecast:
        grid, values = grids_of(definition, round_id)[answer.grid.question.position], answer.values
        if answer.grid.question.layout == "cdc" and answer.grid.kind.outcomes:
            values = answer.grid.kind.probabilities(values)
        ids = answer.sample_ids or (numbered_samples(grid, values) if grid.kind.has_free_slots else None)
        answers.append(Answer(grid, values, ids, answer.shifts))
    return Forecast(answers)


def _abbreviation(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9_]+", "_", plain).strip("_")[:16] or "x"


def _model_ids(results: Results) -> dict[str, Entrant]:
    """The models to export, by a unique `team-model` id.

    An imported hub has its own ensembles and baselines, so the portal's are left out of it.
    """
    ids: dict[str, Entrant] = {}
    is_paired = results.definition.participation.model_names != "any"
    for entrant in results.entrants.values():
        enrollment, name = entrant.enrollment, results.model(entrant)
        if enrollment is None and results.definition.hub:
            continue
        if enrollment is None:
            team, model = "portal", _abbreviation(entrant.key)
        elif is_paired and re.fullmatch(r"[\w+]+-[\w+-]+", name, re.ASCII):
            team, model = name.split("-", 1)
        else:
            team, model = _abbreviation(results.team(entrant)), _abbreviation(name)
        if entrant.competes and team.lower() == PORTAL.lower():
            team += "_team"
        if f"{team}-{model}".lower() in map(str.lower, ids):
            model = f"{model[:9]}_{entrant.key[-6:]}"
        ids[f"{team}-{model}"] = entrant
    return ids


def _metadata(results: Results, membership: Membership, entrant: Entrant, model_id: str) -> str:
    team, model = model_id.split("-", 1)
    fields: dict[str, Any] = dict(
        zip(_NAMED_FIELDS, (results.team(entrant), team, results.model(entrant), model), strict=True)
    )
    fields |= {
        "designated_model": any(membership.is_designated(entrant, q) for q in results.definition.questions),
        BUILT_BY_PORTAL: not entrant.competes,
        "description": dict(public_description(results, entrant) or []),
    }
    return yaml.safe_dump(fields, sort_keys=False, allow_unicode=True)


def _configs(
    results: Results, definition: Definition, models: dict[str, Entrant], fractional: Collection[int]
) -> dict[str, dict[str, Any]]:
    challenge, baseline = results.challenge, results.baseline()
    deadlines = {round.key: round.closes_at for round in challenge.rounds.all()}
    scoring = definition.scoring.model_dump(mode="json", include=_KEPT_SCORING)
    # The portal's own models are among the files, unless the challenge was a hub.
    scoring |= {"least_share": results.definition.least_share, "no_change": bool(results.definition.hub)}
    scoring["baseline"] = next(
        (name for name, own in models.items() if baseline and own.key == baseline.key), ""
    )
    admin = {
        "name": challenge.title,
        "maintainer": settings.PORTAL_ORGANIZER,
        "contact": {"name": settings.PORTAL_ORGANIZER, "email": settings.PORTAL_ORGANIZER_EMAIL},
        "repository": {"host": "github", "owner": "unpublished", "name": challenge.slug},
        "file_format": ["parquet"],
        "timezone": zone_name(definition, list(deadlines.values())),
        "additional_metadata": {HINTS: {"scoring": scoring, "rounds": definition.eligibility.rounds}},
    }
    return {"admin": admin, "tasks": tasks_config(definition, deadlines, fractional)}
