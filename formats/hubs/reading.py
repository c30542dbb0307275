"""A hub's config as the definition of a challenge."""

import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from formats.definition_files import DefinitionError, build_definition
from formats.definitions.definition import Definition
from formats.definitions.questions import JOINER
from formats.definitions.rounds import parse_zone
from formats.hubs.asks import ask_of
from formats.hubs.calendars import examples_in_files, infer_periods
from formats.hubs.folder import ADMIN, HINTS, TASKS, WITHHELD, HubFolder
from formats.hubs.metadata import check_schema
from formats.hubs.places import hub_places
from formats.hubs.questions import Fields, questions_of
from formats.hubs.roles import BASELINE, ROLES, TEAM, find_hosts, guess_roles, main_baseline
from formats.hubs.task_reading import read_tasks
from formats.hubs.tasks import Task, fault
from formats.hubs.validations import read_validations
from formats.locations import LocationIndex
from formats.periods import Periods
from formats.text import one_line, quote

_METADATA_SCHEMA = "hub-config/model-metadata-schema.json"
_LONGEST_SLUG = 50
_LONGEST_TITLE = 150
_LONGEST_PROBLEM = 300
# A definition's problem in a question or an ask starts with its number, as in `asks.2.targets: ...`.
_NUMBERED_PROBLEM = re.compile(r"(?P<section>questions|asks)\.(?P<number>\d+)\.?(?P<rest>.*)")


@dataclass(frozen=True)
class Hub:
    """A hub whose config has been read."""

    folder: HubFolder
    # This is the definition as the config alone gives it, before it grows to fit the hub's files.
    definition: Definition
    # These sentences say what an organizer should know, such as what is not supported.
    notes: list[str]

    @property
    def is_export(self) -> bool:
        """Tell whether a portal wrote the hub."""
        return HINTS in self.folder.admin.get("additional_metadata", {})

    @property
    def stated_roles(self) -> dict[str, str]:
        """Return the role of each model for which an export states one."""
        roles = _read_hints(self.folder).get("roles")
        if not isinstance(roles, dict):
            return {}
        return {model: role for model, role in roles.items() if role in ROLES}

    @property
    def stated_withholdings(self) -> list[tuple[str, str, str]]:
        """Return the round, the location and the reason of each withholding that an export states."""
        by_round = _read_hints(self.folder).get(WITHHELD, {})
        if not isinstance(by_round, dict):
            return []
        return [
            (round_id, location, str(reason))
            for round_id, reasons in by_round.items()
            if isinstance(reasons, dict)
            for location, reason in reasons.items()
        ]

    def states_scoring(self, setting: str) -> bool:
        """Tell whether an export states that setting of `scoring`, so that it need not be guessed."""
        return setting in _read_hints(self.folder).get("scoring", {})


def default_slug(folder: HubFolder) -> str:
    """Make a challenge's slug from the name of a hub's folder."""
    slug = re.sub(r"[^a-z0-9_]+", "-", folder.root.name.lower()).strip("-_")
    return slug[:_LONGEST_SLUG] or "hub"


def read_hub(folder: HubFolder, slug: str = "") -> Hub:
    """Turn a hub's config into a definition. Raises DefinitionError, which names the file and the place.

    Tasks and targets that the portal does not support are left out, and named in the hub's `notes`. An empty
    `slug` is made from the folder's name.
    """
    notes: list[str] = []
    admin = folder.admin
    try:
        parse_zone(admin["timezone"])
    except ValueError as error:
        raise DefinitionError(f"{ADMIN}: timezone: {error}") from None
    try:
        tasks, unsupported_targets = read_tasks(folder.tasks, notes)
        task_sections = _sections_from_tasks(folder, tasks, notes)
    except (ValueError, OverflowError, TypeError, AttributeError) as error:
        raise fault("rounds", one_line(str(error), _LONGEST_PROBLEM)) from None
    hints = _read_hints(folder)
    metadata_schema = _read_metadata_schema(folder, notes)
    scoring = _default_scoring(folder, metadata_schema) | hints.get("scoring", {})
    repository = admin.get("repository")

    fields = {
        "slug": slug or default_slug(folder),
        "title": one_line(admin.get("name", ""), _LONGEST_TITLE) or folder.root.name,
        "timezone": admin["timezone"],
        "layout": "hubverse",
        **task_sections,
        "scoring": scoring,
        "participation": {"several_models": True, "model_names": "hub", "registration_closes": "never"},
        "eligibility": {"rounds": hints.get("rounds", "any"), "description": "no"},
        "description": {"format": "metadata", "json_schema": metadata_schema},
        "hub": {
            "repository": str(repository.get("name", "")) if isinstance(repository, dict) else "",
            "listed_rounds": [round["due"] for round in task_sections["rounds"]],
            "unsupported_targets": unsupported_targets,
            "baseline": scoring["baseline"],
        },
    }
    try:
        definition = build_definition(_as_plain_data(fields))
    except DefinitionError as error:
        problems = [_in_the_hubs_terms(problem, fields["questions"], tasks) for problem in error.problems]
        raise DefinitionError(*problems) from None
    return Hub(folder, definition, notes)


def _read_hints(folder: HubFolder) -> dict[str, Any]:
    """Return what an export says in admin.json beyond the hubverse's fields. Other hubs say nothing."""
    hints = folder.admin.get("additional_metadata", {}).get(HINTS, {})
    if not isinstance(hints, dict) or not isinstance(hints.get("scoring", {}), dict):
        raise DefinitionError(f"{ADMIN}: additional_metadata.{HINTS}: it and its scoring must be objects")
    return hints


def _sections_from_tasks(folder: HubFolder, tasks: Sequence[Task], notes: list[str]) -> Fields:
    """Return the sections of the definition that say what is forecast, and when.

    The challenge gets the columns of the last task and the window of the latest round. Questions, asks and
    rounds give their locations, columns and windows only where those differ from the challenge's.
    """
    columns = tasks[-1].columns
    targets = list(dict.fromkeys(name for task in tasks for name in task.targets.labels))
    validations = read_validations(folder, targets, notes)
    codes_of_tasks = [task.location_codes for task in tasks]
    places = hub_places(folder, codes_of_tasks, columns.location or "location", validations)
    if validations.below_population and not any(place.population for place in places):
        notes.append(
            f"{validations.population_file} gives no populations, so counts are not checked against them."
        )

    periods_by_target = _periods_by_target(folder, tasks, targets)
    questions = questions_of(tasks, periods_by_target, LocationIndex(places))
    for question in questions:
        if len(question["locations"]) == len(places):
            question["locations"] = []

    asks = _asks(tasks, questions, periods_by_target)
    for ask in asks:
        if ask["columns"] == columns:
            ask["columns"] = None

    windows = {due: window for task in tasks for due, window in task.windows.items()}
    latest_window = windows[max(windows)]
    rounds = [
        {"due": due, "window": None if windows[due] == latest_window else windows[due]}
        for due in sorted(windows)
    ]
    return {
        "locations": {"own": places},
        "questions": questions,
        "rounds": rounds,
        "window": latest_window,
        "columns": columns,
        "asks": asks,
        "checks": {
            "extra_columns": "reject",
            "file_name": "dated",
            "below_population": validations.below_population,
        },
    }


def _periods_by_target(
    folder: HubFolder, tasks: Sequence[Task], targets: Sequence[str]
) -> dict[str, Periods | None]:
    """Work out the periods of each target, which are None if its tasks have no horizons or dates.

    It raises DefinitionError if only some of a target's tasks have them.
    """
    examples_by_target = examples_in_files(folder, tasks[-1].columns)
    periods_by_target = {}
    for target in targets:
        target_tasks = [task for task in tasks if target in task.targets.labels]
        has_periods = [bool(task.horizons or task.dates) for task in target_tasks]
        if any(has_periods) and not all(has_periods):
            raise fault(target_tasks[-1].where, f"{quote(target)} has a horizon or a date in some tasks only")
        examples = examples_by_target.get(target) or examples_by_target.get("", [])
        periods_by_target[target] = infer_periods(target_tasks, target, examples)
    return periods_by_target


def _asks(
    tasks: Sequence[Task], questions: Sequence[Fields], periods_by_target: Mapping[str, Periods | None]
) -> list[Fields]:
    """Return the fields of an ask for each task, with the periods and the dimension of its first target."""
    dimension_columns_by_target = {}
    for question in questions:
        if "dimension" in question:
            for target in question["targets"]:
                dimension_columns_by_target[target["name"]] = question["dimension"]["name"].split(JOINER)

    asks = []
    for task in tasks:
        first_target = task.targets.labels[0]
        dimension_columns = dimension_columns_by_target.get(first_target, [])
        asks.append(ask_of(task, periods_by_target[first_target], dimension_columns))
    return asks


def _as_plain_data(value: Any) -> Any:
    """Return the value with each section in it as a mapping, so that it is validated with the rest."""
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, dict):
        return {name: _as_plain_data(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_as_plain_data(item) for item in value]
    return value


def _default_scoring(folder: HubFolder, metadata_schema: str) -> Fields:
    """Return the `scoring` section that a hub gets where no export states otherwise."""
    roles = guess_roles(folder.models, folder.admin.get("name", ""))
    return {
        "baselines": [],
        "no_change": True,
        "opens_on": "latest_season",
        "baseline": choose_baseline(folder, roles),
        "needs_designation": _needs_designation(folder, roles, metadata_schema),
    }


def choose_baseline(folder: HubFolder, roles: Mapping[str, str]) -> str:
    """Choose the baseline that scales relative skill among the models with forecasts, or return ""."""
    file_counts = Counter(file.model for file in folder.forecast_files)
    baselines = [model for model in file_counts if roles.get(model) == BASELINE]
    hosts = find_hosts(folder.models, folder.admin.get("name", ""))
    return main_baseline(baselines, file_counts, hosts)


def _needs_designation(folder: HubFolder, roles: Mapping[str, str], metadata_schema: str) -> bool:
    """Tell whether only designated models are members of the hub's ensemble.

    That is so if most of the teams' models have the field `designated_model`. In a hub without any such
    model, it is so if the schema requires that field.
    """
    team_metadata = [metadata for model, metadata in folder.models.items() if roles[model] == TEAM]
    if team_metadata:
        count_with_field = sum("designated_model" in metadata for metadata in team_metadata)
        return 2 * count_with_field > len(team_metadata)
    required = json.loads(metadata_schema).get("required")
    return isinstance(required, list) and "designated_model" in required


def _read_metadata_schema(folder: HubFolder, notes: list[str]) -> str:
    """Return the hub's schema for metadata as JSON text. A hub without one gets a schema that takes all.

    It adds to `notes` what will not be checked, and raises DefinitionError if the schema is invalid.
    """
    if not folder.find(_METADATA_SCHEMA):
        notes.append(f"There is no {_METADATA_SCHEMA}, so any metadata is accepted.")
        return "{}"
    schema = folder.json(_METADATA_SCHEMA, {"type": "object"})
    try:
        schema_notes = check_schema(schema)
    except ValueError as error:
        raise DefinitionError(f"{_METADATA_SCHEMA}: {error}") from None
    notes.extend(f"{_METADATA_SCHEMA}: {note}" for note in schema_notes)
    return json.dumps(schema, indent=1, ensure_ascii=False)


def _in_the_hubs_terms(problem: str, questions: Sequence[Fields], tasks: Sequence[Task]) -> str:
    """Reword a problem of the definition, so that it names the place in the config that it comes from."""
    if problem.startswith("slug"):
        return problem
    if problem.startswith(("scoring", "eligibility")):
        return f"{ADMIN}: additional_metadata: {problem}"
    match = _NUMBERED_PROBLEM.match(problem)
    if not match:
        return f"{TASKS}: {problem}"

    position = int(match["number"]) - 1
    if match["section"] == "asks":
        return f"{TASKS}: {tasks[position].where}: {match['rest']}"
    target = questions[position]["targets"][0]["name"]
    last_task = next(task for task in reversed(tasks) if target in task.targets.labels)
    return f"{TASKS}: {last_task.where}, target {quote(target)}: {match['rest']}"
