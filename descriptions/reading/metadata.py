"""The YAML metadata by which forecast hubs describe a model."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from packaging.licenses import InvalidLicenseExpression, canonicalize_license_expression

from descriptions.reading.documents import tidy
from descriptions.reading.findings import Findings
from formats.definitions.sections import Part
from formats.safe_yaml import load_yaml
from formats.text import key, nearest, quote

_DESIGNATIONS = ("primary", "secondary", "proposed", "other")
# Hubs also accept these families, which SPDX does not list.
_LICENCE_FAMILIES = ("cc", "gpl", "lgpl", "bsd-3-clause-clear")
# Forms ask for team names under 50 characters, but CDC accepted one of 52.
_UNDER = {"team_name": 60, "model_name": 50, "methods": 200}
FIELDS = (
    Part(key="team_name", title="Team name", prompt="Under 50 characters."),
    Part(key="model_name", title="Model name", prompt="Under 50 characters."),
    Part(key="model_abbr", title="Model abbreviation", prompt="The name under which the model is enrolled."),
    Part(
        key="model_contributors",
        title="Contributors",
        prompt="Names, institutions and an email address.",
        holds="people",
    ),
    Part(key="website_url", title="Website", prompt="A page about the model or the team."),
    Part(
        key="license",
        title="Licence",
        prompt="A standard identifier such as cc-by-4.0, or LICENSE.txt if you attach that file.",
    ),
    Part(key="team_model_designation", title="Designation", prompt=f"One of {', '.join(_DESIGNATIONS)}."),
    Part(key="methods", title="Methods", prompt="Under 200 characters."),
    Part(key="ensemble_of_hub_models", title="Ensemble of other teams' models", prompt="true or false."),
    Part(key="data_inputs", title="Data inputs", prompt="The data that the model uses."),
    Part(key="institutional_affil", title="Institutions", required="no"),
    Part(key="team_funding", title="Funding", required="no"),
    Part(key="repo_url", title="Code repository", required="no"),
    Part(key="citation", title="Citation", required="no"),
    Part(key="methods_long", title="Methods in full", required="no"),
)
_KEYS = [part.key for part in FIELDS]


def read_metadata(text: str, keys: Sequence[str]) -> dict[str, Any]:
    """The YAML fields in a text, less a greeting above or a signature below. Bad YAML raises ValueError."""
    lines = [re.sub(r"^(> ?)+(?=\w+:)", "", line) for line in text.splitlines()]
    known = [
        at
        for at, line in enumerate(lines)
        if line.partition(":")[0].strip("\"' ") in keys and line[:1] != " "
    ]
    known = known or [at for at, line in enumerate(lines) if line.partition(":")[0].strip("\"' ") in keys]
    if not known:
        return {}
    start, stop = known[0], known[-1] + 1
    while start and re.match(r"[a-z_]+: ", lines[start - 1]):
        start -= 1
    while stop < len(lines) and re.match(r"\s|$|- |[a-z_]+:|[]{}#]", lines[stop]):
        stop += 1
    fields = load_yaml("\n" * start + "\n".join(lines[start:stop]).replace("\t", " "))
    return {str(name): value for name, value in fields.items()} if isinstance(fields, dict) else {}


def split_metadata(text: str) -> dict[str, str]:
    return {name: flatten(value) for name, value in read_metadata(text, _KEYS).items()}


def flatten(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(map(flatten, value.values()))
    if isinstance(value, list):
        return "\n".join(map(flatten, value))
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else tidy(str(value)).strip()


def check_metadata(fields: Mapping[str, str], model: str, has_licence_file: bool) -> Findings:
    findings = Findings({name: fields[name] for name in _KEYS if fields.get(name)})
    given, problems = findings.parts, findings.problems
    findings.missing = [part.key for part in FIELDS if part.required == "answer" and part.key not in given]
    for name in fields:
        if name not in _KEYS and (guess := nearest(name, findings.missing, 75)):
            problems.append(f"{quote(name)} is not a field; did you mean {guess}?")
    for name, limit in _UNDER.items():
        if len(given.get(name, "")) >= limit:
            problems.append(f"{name} has {len(given[name])} characters; it must have under {limit}.")
    if given.get("model_abbr", model).lower() != model.lower():
        problems.append(
            f"model_abbr is {quote(given['model_abbr'])}, but the model is enrolled as {quote(model)}."
        )
    if given.get("team_model_designation", "other").lower() not in _DESIGNATIONS:
        problems.append(f"team_model_designation must be one of {', '.join(_DESIGNATIONS)}.")
    if given.get("ensemble_of_hub_models", "no").lower() not in ("true", "false", "yes", "no"):
        problems.append("ensemble_of_hub_models must be true or false.")
    if "license" in given and (problem := _licence_problem(given["license"], has_licence_file)):
        problems.append(problem)
    return findings


def is_licence_file(name: str) -> bool:
    return key(name) in ("licensetxt", "licencetxt", "license", "licence")


def _licence_problem(licence: str, has_licence_file: bool) -> str:
    if is_licence_file(licence):
        return "" if has_licence_file else "license names LICENSE.txt, which was not attached."
    try:
        if licence.lower() not in _LICENCE_FAMILIES and not has_licence_file:
            canonicalize_license_expression(licence)
    except InvalidLicenseExpression:
        return f"license {quote(licence)} is not a standard identifier such as cc-by-4.0 or mit."
    return ""
