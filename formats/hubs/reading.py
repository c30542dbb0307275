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
from formats.hubs.calendars import examples_in_files, infer_periods
from formats.hubs.folder import ADMIN, TASKS, HubFolder
from formats.hubs.metadata import check_schema
from formats.hubs.places import hub_places
from formats.hubs.questions import Fields, ask_of, questions_of
from formats.hubs.roles import BASELINE, ROLES, TEAM, find_hosts, guess_roles, main_baseline
from formats.hubs.tasks import HINTS, Task, fault, read_tasks
from formats.hubs.validations import read_validations
from formats.locations import LocationIndex
from formats.periods import Periods
from formats.text import one_line, quote

_METADATA_SCHEMA = "hub-config/model-metadata-schema.json"


@dataclass(frozen=True)
class Hub:
    folder: HubFolder
    # As the config alone gives it.
    definition: Definition
    # What an organizer should know, such as what is not supported.
    notes: list[str]

    @property
    def is_export(self) -> bool:
        """Whether a portal wrote it."""
        return HINTS in self.folder.admin.get("additional_metadata", {})

    @property
    def _hints(self) -> dict[str, Any]:
        return dict(self.folder.admin.get("additional_metadata", {}).get(HINTS, {}))

    @property
    def stated_roles(self) -> dict[str, str]:
        """The roles of the models, where an export states them."""
        roles = self._hints.get("roles")
        if not isinstance(roles, dict):
            return {}
        return {model: role for model, role in roles.items() if role in ROLES}

    def states_scoring(self, setting: str) -> bool:
        """Whether an export states that setting of `scoring`, so that it need not be guessed."""
        return setting in self._hints.get("scoring", {})


def default_slug(folder: HubFolder) -> str:
    return re.sub(r"[^a-z0-9_]+", "-", folder.root.name.lower()).strip("-_")[:50] or "hub"


def read_hub(folder: HubFolder, slug: str = "") -> Hub:
    """Turn a hub's config into a definition. Raises DefinitionError, which names the file and the place."""
    notes: list[str] = []
    admin = folder.admin
    try:
        parse_zone(admin["timezone"])
    except ValueError as error:
        raise DefinitionError(f"{ADMIN}: timezone: {error}") from None
    tasks, unsupported = read_tasks(folder.tasks, notes)
    try:
        cells = _cells(folder, tasks, notes)
    except (ValueError, OverflowError, TypeError, AttributeError) as error:
        raise fault("rounds", one_line(str(error), 300)) from None
    repository = admin.get("repository")
    hints = admin.get("additional_metadata", {}).get(HINTS, {})
    if not isinstance(hints, dict) or not isinstance(hints.get("scoring", {}), dict):
        raise DefinitionError(f"{ADMIN}: additional_metadata.{HINTS}: it and its scoring must be objects")
    schema = _metadata_schema(folder, notes)
    roles = guess_roles(folder.models, admin.get("name", ""))
    scoring = {
        "baselines": [],
        "no_change": True,
        "opens_on": "latest_season",
        "baseline": choose_baseline(folder, roles),
        "needs_designation": _needs_designation(folder, roles, schema),
    }
    scoring |= hints.get("scoring", {})
    fields = {
        "slug": slug or default_slug(folder),
        "title": one_line(admin.get("name", ""), 150) or folder.root.name,
        "timezone": admin["timezone"],
        "layout": "hubverse",
        **cells,
        "scoring": scoring,
        "participation": {"several_models": True, "model_names": "hub", "registration_closes": "never"},
        "eligibility": {"rounds": hints.get("rounds", "any"), "description": "no"},
        "description": {"format": "metadata", "json_schema": schema},
        "hub": {
            "repository": str(repository.get("name", "")) if isinstance(repository, dict) else "",
            "listed_rounds": [round["due"] for round in cells["rounds"]],
            "unsupported_targets": unsupported,
            "baseline": scoring["baseline"],
        },
    }
    try:
        return Hub(folder, build_definition(_plain(fields)), notes)
    except DefinitionError as error:
        raise DefinitionError(*(_in_the_hubs_terms(text, cells, tasks) for text in error.problems)) from None


def _cells(folder: HubFolder, tasks: Sequence[Task], notes: list[str]) -> Fields:
    """The sections of the definition that say what is forecast, and when."""
    names = tasks[-1].columns
    targets = list(dict.fromkeys(name for task in tasks for name in task.targets.labels))
    validations = read_validations(folder, targets, notes)
    lists = [task.axis(task.columns.location).labels for task in tasks]
    places = hub_places(folder, lists, names.location or "location", validations)
    if validations.below_population and not any(place.population for place in places):
        notes.append(
            f"{validations.population_file} gives no populations, so counts are not checked against them."
        )
    examples = examples_in_files(folder, names)
    periods: dict[str, Periods | None] = {}
    for target in targets:
        own = [task for task in tasks if target in task.targets.labels]
        if len({bool(task.horizons or task.dates) for task in own}) > 1:
            raise fault(own[-1].where, f"{quote(target)} has a horizon or a date in some tasks only")
        periods[target] = infer_periods(own, target, examples.get(target) or examples.get("", []))
    questions = questions_of(tasks, periods, LocationIndex(places))
    dimensions = {
        t["name"]: q["dimension"]["name"].split(JOINER)
        for q in questions
        if "dimension" in q
        for t in q["targets"]
    }
    asks = [
        ask_of(task, periods[task.targets.labels[0]], dimensions.get(task.targets.labels[0], []))
        for task in tasks
    ]
    windows = {due: window for task in tasks for due, window in task.windows.items()}
    usual = windows[max(windows)]
    return {
        "locations": {"own": places},
        "questions": [q | {"locations": []} if len(q["locations"]) == len(places) else q for q in questions],
        "rounds": [
            {"due": due, "window": None if windows[due] == usual else windows[due]} for due in sorted(windows)
        ],
        "window": usual,
        "columns": names,
        "asks": [ask | {"columns": None} if ask["columns"] == names else ask for ask in asks],
        "checks": {
            "extra_columns": "reject",
            "file_name": "dated",
            "below_population": validations.below_population,
        },
    }


def _plain(value: Any) -> Any:
    """The value with its sections as mappings, so that they are validated with the rest."""
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    return list(map(_plain, value)) if isinstance(value, list) else value


def choose_baseline(folder: HubFolder, roles: Mapping[str, str]) -> str:
    """Of the models that have forecasts, choose the baseline that scales relative skill. It may be empty."""
    files = Counter(file.model for file in folder.forecast_files)
    baselines = [model for model in files if roles.get(model) == BASELINE]
    return main_baseline(baselines, files, find_hosts(folder.models, folder.admin.get("name", "")))


def _needs_designation(folder: HubFolder, roles: Mapping[str, str], schema: str) -> bool:
    """Whether only designated models are members of the hub's ensemble, as most teams' metadata shows."""
    of_teams = [fields for model, fields in folder.models.items() if roles[model] == TEAM]
    if of_teams:
        return 2 * sum("designated_model" in fields for fields in of_teams) > len(of_teams)
    required = json.loads(schema).get("required")
    return isinstance(required, list) and "designated_model" in required


def _metadata_schema(folder: HubFolder, notes: list[str]) -> str:
    if not folder.find(_METADATA_SCHEMA):
        notes.append(f"There is no {_METADATA_SCHEMA}, so any metadata is accepted.")
        return "{}"
    schema = folder.json(_METADATA_SCHEMA, {"type": "object"})
    try:
        notes += (f"{_METADATA_SCHEMA}: {note}" for note in check_schema(schema))
    except ValueError as error:
        raise DefinitionError(f"{_METADATA_SCHEMA}: {error}") from None
    return json.dumps(schema, indent=1, ensure_ascii=False)


def _in_the_hubs_terms(problem: str, cells: Fields, tasks: Sequence[Task]) -> str:
    """A problem of the definition, with the place in the config that it comes from."""
    if problem.startswith("slug"):
        return problem
    match = re.match(r"(questions|asks)\.(\d+)\.?(.*)", problem)
    if not match:
        return (
            f"{ADMIN}: additional_metadata: {problem}"
            if problem.startswith(("scoring", "eligibility"))
            else f"{TASKS}: {problem}"
        )
    if match[1] == "asks":
        return f"{TASKS}: {tasks[int(match[2]) - 1].where}: {match[3]}"
    target = cells["questions"][int(match[2]) - 1]["targets"][0]["name"]
    where = next(task.where for task in reversed(tasks) if target in task.targets.labels)
    return f"{TASKS}: {where}, target {quote(target)}: {match[3]}"
