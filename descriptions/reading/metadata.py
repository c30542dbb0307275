"""The YAML metadata by which forecast hubs describe a model."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from packaging.licenses import InvalidLicenseExpression, canonicalize_license_expression

from descriptions.reading.findings import Findings
from descriptions.reading.text import tidy
from formats.definitions.sections import Part
from formats.safe_yaml import load_yaml
from formats.text import key, nearest, quote

_DESIGNATIONS = ("primary", "secondary", "proposed", "other")
# Hubs also accept these families, which SPDX does not list.
_LICENCE_FAMILIES = ("cc", "gpl", "lgpl", "bsd-3-clause-clear")
# An answer must be shorter than its limit. Forms ask for team names under 50 characters, but CDC accepted
# one of 52.
_LENGTH_LIMITS = {"team_name": 60, "model_name": 50, "methods": 200}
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
# An unknown field that is this much like a missing one is taken for a misspelling of it.
LEAST_PERCENT_ALIKE = 75


def read_metadata(text: str, keys: Sequence[str]) -> dict[str, Any]:
    """Return the YAML fields in a text, passing over a greeting above them and a signature below.

    The YAML is found by the lines that start with one of `keys`, and without such a line the result is empty.
    Fields that are not among `keys` are returned too. Raise ValueError if the YAML is malformed.
    """
    # Forwarding a mail puts quote marks before its lines.
    lines = [re.sub(r"^(> ?)+(?=\w+:)", "", line) for line in text.splitlines()]
    key_line_numbers = _find_key_lines(lines, keys)
    if not key_line_numbers:
        return {}
    # Take in any unknown fields above the first known one, and all that looks like YAML below the last.
    start = key_line_numbers[0]
    while start > 0 and re.match(r"[a-z_]+: ", lines[start - 1]):
        start -= 1
    stop = key_line_numbers[-1] + 1
    while stop < len(lines) and re.match(r"\s|$|- |[a-z_]+:|[]{}#]", lines[stop]):
        stop += 1
    yaml_text = "\n".join(lines[start:stop]).replace("\t", " ")
    # Blank lines stand in for the greeting, so that an error names the right line.
    fields = load_yaml("\n" * start + yaml_text)
    if not isinstance(fields, dict):
        return {}
    return {str(name): value for name, value in fields.items()}


def _find_key_lines(lines: Sequence[str], keys: Sequence[str]) -> list[int]:
    """Return the numbers of the lines that start with a key. Indented ones count only if all are."""
    numbers = []
    for number, line in enumerate(lines):
        name = line.partition(":")[0].strip("\"' ")
        if name in keys:
            numbers.append(number)
    unindented = [number for number in numbers if not lines[number].startswith(" ")]
    return unindented or numbers


def split_metadata(text: str) -> dict[str, str]:
    """Return the YAML fields in a text that has the standard metadata, each as plain text.

    Raise ValueError if the YAML is malformed.
    """
    return {name: flatten(value) for name, value in read_metadata(text, _KEYS).items()}


def flatten(value: Any) -> str:
    """Return a YAML value as plain text: a list with an item to a line, a mapping's values with commas.

    A mapping's keys are dropped. None gives "", and a truth value gives "true" or "false".
    """
    if isinstance(value, dict):
        return ", ".join(map(flatten, value.values()))
    if isinstance(value, list):
        return "\n".join(map(flatten, value))
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else tidy(str(value)).strip()


def check_metadata(fields: Mapping[str, str], model: str, has_licence_file: bool) -> Findings:
    """Check the standard metadata fields of the model that is enrolled as `model`.

    The findings keep only the standard fields that are not blank.
    """
    given = {name: fields[name] for name in _KEYS if fields.get(name)}
    missing = [part.key for part in FIELDS if part.required == "answer" and part.key not in given]
    problems = []
    for name in fields:
        if name in _KEYS:
            continue
        if guess := nearest(name, missing, LEAST_PERCENT_ALIKE):
            problems.append(f"{quote(name)} is not a field; did you mean {guess}?")
    for name, limit in _LENGTH_LIMITS.items():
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
    if "license" in given:
        licence_problem = _licence_problem(given["license"], has_licence_file)
        if licence_problem:
            problems.append(licence_problem)
    return Findings(given, missing, problems)


def is_licence_file(name: str) -> bool:
    """Return whether a name is LICENSE or LICENSE.txt, in either spelling and with any capitals."""
    return key(name) in ("licensetxt", "licencetxt", "license", "licence")


def _licence_problem(licence: str, has_licence_file: bool) -> str:
    """Return a sentence on what is wrong with the `license` field, or "" if nothing is."""
    if is_licence_file(licence):
        return "" if has_licence_file else "license names LICENSE.txt, which was not attached."
    if has_licence_file or licence.lower() in _LICENCE_FAMILIES:
        return ""
    try:
        canonicalize_license_expression(licence)
    except InvalidLicenseExpression:
        return f"license {quote(licence)} is not a standard identifier such as cc-by-4.0 or mit."
    return ""
