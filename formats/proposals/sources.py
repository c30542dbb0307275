"""Telling what a folder of dropped files is: a definition, a hub, or templates and forecasts."""

import datetime as dt
import json
import re
from collections import defaultdict
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path

from formats.definition_files import DefinitionError, parse_definition
from formats.forecasts.naming import other_name_prefix, round_in_name
from formats.hubs.folder import ADMIN, TASKS, Folder, HubFolder
from formats.hubs.reading import read_hub
from formats.limits import MEGABYTE, Limits
from formats.proposals.proposal import Proposal, slug_for
from formats.proposals.roles import Roles, is_known_long_table
from formats.proposals.tables import may_be_long, propose_from_tables, read_any_table
from formats.report import Unreadable
from formats.tables import Table
from formats.text import counted, listing

# This matches the name of a team's forecast in an archive, and captures its round and its model.
ARCHIVED_FORECAST = re.compile(r"(\d{4}-\d\d-\d\d)[-_](.+?)(\.(csv|tsv|gz|zip|xlsx|parquet))+", re.IGNORECASE)
_OTHER_CONFIG_FILES = ("admin.json", "model-metadata-schema.json", "validations.yml")
_SUFFIXES_OF_OTHER_FILES = (
    ".pdf",
    ".doc",
    ".docx",
    ".md",
    ".yml",
    ".yaml",
    ".json",
    ".png",
    ".jpg",
    ".r",
    ".py",
)
_SLUG_FIELD = re.compile(rb"^\W*slug\W*:", re.MULTILINE)
# The hubs that have long tables keep their teams' files in a folder with one of these names.
LONG_TABLE_FOLDERS = ("data-processed", "submissions")
_TEXT_BESIDE_FORECASTS = re.compile(r"metadata-.*\.txt$|licen[cs]e(\.txt)?$", re.IGNORECASE)
_MOST_FILES_READ = 24
_MOST_FILES_GLANCED_AT = 3
_MOST_LONG_TABLES_READ = 400
_MOST_BYTES_READ = 40 * MEGABYTE
_DEFAULT_HUB_NAME = "Forecast hub"


def propose_from_folder(root: Path, limits: Limits, today: dt.date, roles: Roles | None = None) -> Proposal:
    """Propose a challenge from a folder's hub, or else its definition, or else its tables.

    Raise DefinitionError if they give none. It may change the folder: loose config files are moved to where a
    hub has them, and a hub without an admin.json gets one. With `roles`, only the tables are looked at, and
    their columns are as those say.
    """
    folder = Folder(root)
    if roles:
        return _propose_from_table_files(folder, list(folder.files(".")), limits, today, roles)
    _move_loose_config_into_place(root)
    if hub := hub_in(root):
        return _propose_from_hub(hub)
    paths = list(folder.files("."))
    for path in paths:
        if _is_definition(path):
            definition = parse_definition(path.read_bytes(), path.parent, within=root)
            forecast_count = len(_forecasts_among(paths))
            return Proposal(definition.model_dump(), source="definition", forecasts=forecast_count)
    return _propose_from_table_files(folder, paths, limits, today, None)


def _is_definition(path: Path) -> bool:
    """Tell whether a file is YAML with a slug, as a definition is and a model's metadata are not."""
    return path.suffix.lower() in (".yaml", ".yml") and bool(_SLUG_FIELD.search(path.read_bytes()))


def _propose_from_table_files(
    folder: Folder, paths: list[Path], limits: Limits, today: dt.date, roles: Roles | None
) -> Proposal:
    """Propose a challenge from the templates and forecasts among a folder's files, or raise DefinitionError.

    At most 24 files are read, spread over the rounds. Of long tables as many are read as fit into 40 MB,
    since each team has its own locations and targets there. The others add only the rounds in their names.
    """
    if not paths:
        raise DefinitionError("There is no file in it.")
    tables = _tables_among(paths, folder.root)
    forecasts = _forecasts_among(tables)
    prefers_forecasts = bool(forecasts) and len(tables) > _MOST_FILES_READ
    candidates = forecasts if prefers_forecasts else tables
    paths_to_read = _sample_across_rounds(candidates)
    if len(paths_to_read) < len(candidates):
        some_tables = first_tables(folder.root, limits)
        if roles or any(is_known_long_table(table) for _, table in some_tables):
            paths_to_read = _sample_across_models(candidates)

    round_ids = [round_in_name(path.name) for path in forecasts]
    due_dates = [dt.date.fromisoformat(round_id) for round_id in round_ids if round_id]
    files = [(folder.name_of(path), path.read_bytes()) for path in paths_to_read]
    proposal = propose_from_tables(files, limits, today, due_dates, roles)
    definition = proposal.definition()
    proposal.forecasts = sum(
        not other_name_prefix(path.name, definition, model=path.parent.name) for path in forecasts
    )
    if len(files) < len(tables):
        proposal.notes.append(f"Of {counted(len(tables), 'file')}, {len(files)} were read for this proposal.")
    return proposal


def first_tables(root: Path, limits: Limits, preferred: str = "") -> list[tuple[str, Table]]:
    """Return a few of a folder's tables with their names: the `preferred` one, and teams' forecasts first."""
    folder = Folder(root)
    paths = _tables_among(list(folder.files(".")), root)
    tables = []
    candidates = sorted(_forecasts_among(paths) or paths, key=lambda path: folder.name_of(path) != preferred)
    for path in candidates[:_MOST_FILES_READ]:
        with suppress(Unreadable):
            table = read_any_table(path.read_bytes(), limits)
            if may_be_long(table):
                tables.append((folder.name_of(path), table))
        if len(tables) == _MOST_FILES_GLANCED_AT:
            break
    return tables


def _tables_among(paths: list[Path], root: Path) -> list[Path]:
    """Return the files that may be templates or forecasts.

    Where a hub keeps its forecasts in a folder such as `data-processed`, its other tables are observations
    or raw files. If no file may be one, all are returned, so that the organizer is told why each is not.
    """
    tables = [
        path
        for path in paths
        if path.suffix.lower() not in _SUFFIXES_OF_OTHER_FILES and not _TEXT_BESIDE_FORECASTS.match(path.name)
    ]
    in_forecast_folders = [
        path for path in tables if not set(LONG_TABLE_FOLDERS).isdisjoint(path.relative_to(root).parts)
    ]
    return in_forecast_folders or tables or paths


def _forecasts_among(paths: list[Path]) -> list[Path]:
    """Return the files that are named like a team's forecast, by a round and a model that is no template."""
    forecasts = []
    for path in paths:
        match = ARCHIVED_FORECAST.fullmatch(path.name)
        if match and "template" not in match[2].lower():
            forecasts.append(path)
    return forecasts


def _sample_across_rounds(paths: list[Path]) -> list[Path]:
    """Choose the files to read by taking one of each round in turn, starting with the first and the last."""
    paths_by_round = defaultdict(list)
    for path in paths:
        paths_by_round[round_in_name(path.name)].append(path)
    round_ids = sorted(paths_by_round)
    ends_first = dict.fromkeys([round_ids[0], round_ids[-1], *round_ids])
    sample = []
    for one_of_each_round in zip_longest(*(paths_by_round[round_id] for round_id in ends_first)):
        sample += [path for path in one_of_each_round if path]
    return sample[:_MOST_FILES_READ]


def _sample_across_models(paths: list[Path]) -> list[Path]:
    """Choose files up to a total size: those of `_sample_across_rounds`, then one of each model in turn."""
    paths_by_model = defaultdict(list)
    for path in reversed(paths):
        match = ARCHIVED_FORECAST.fullmatch(path.name)
        paths_by_model[match[2] if match else ""].append(path)
    sample = dict.fromkeys(_sample_across_rounds(paths))
    size = sum(path.stat().st_size for path in sample)
    for one_of_each_model in zip_longest(*paths_by_model.values()):
        for path in filter(None, one_of_each_model):
            has_room = size < _MOST_BYTES_READ and len(sample) < _MOST_LONG_TABLES_READ
            if has_room and path not in sample:
                sample[path] = None
                size += path.stat().st_size
    return list(sample)


def hub_in(root: Path) -> HubFolder | None:
    """Return the topmost hub in a folder, or None. Raise DefinitionError if several are topmost."""
    task_files = sorted(root.glob(f"**/{TASKS}"), key=lambda path: len(path.parts))
    if not task_files:
        return None
    hub_roots = [path.parents[1] for path in task_files]
    if len(hub_roots) > 1 and len(task_files[0].parts) == len(task_files[1].parts):
        names = listing(hub_root.name for hub_root in hub_roots)
        raise DefinitionError(f"There are several hubs: {names}. Give one at a time.")
    return HubFolder(hub_roots[0])


def _move_loose_config_into_place(root: Path) -> None:
    """Move a loose tasks.json and the config beside it to where a hub has them, unless there is a hub.

    The file is known by its content, and may have any name that ends in .json.
    """
    if any(root.glob(f"**/{TASKS}")):
        return
    json_files = sorted(root.rglob("*.json"))
    loose_tasks = next((path for path in json_files if b'"model_tasks"' in path.read_bytes()), None)
    if loose_tasks is None:
        return
    config_folder = (root / TASKS).parent
    config_folder.mkdir(exist_ok=True)
    loose_tasks.rename(root / TASKS)
    for name in _OTHER_CONFIG_FILES:
        path = loose_tasks.with_name(name)
        if path.is_file():
            path.rename(config_folder / name)


def _propose_from_hub(folder: HubFolder) -> Proposal:
    """Propose the challenge that a hub's config describes, writing an admin.json if the hub has none."""
    guesses = []
    if not folder.find(ADMIN):
        (folder.root / ADMIN).write_text(json.dumps({"name": _DEFAULT_HUB_NAME, "timezone": "UTC"}))
        guesses.append("There is no admin.json, so deadlines are in UTC.")
    guesses.append("A round closes at the end of the hub's window. The real deadline may be earlier.")

    hub = read_hub(folder, "hub")
    fields = hub.definition.model_dump()
    if not folder.admin.get("name"):
        fields["title"] = _DEFAULT_HUB_NAME
    fields["slug"] = slug_for(fields["title"])
    return Proposal(fields, hub.notes, guesses, source="hub", forecasts=len(folder.forecast_files))
