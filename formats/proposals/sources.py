"""Telling what a folder of dropped files is: a definition, a hub, or templates and forecasts."""

import datetime as dt
import json
import re
from collections import defaultdict
from itertools import zip_longest
from pathlib import Path

from formats.definition_files import DefinitionError, parse_definition
from formats.forecasts.naming import round_in_name
from formats.hubs.folder import ADMIN, TASKS, Folder, HubFolder
from formats.hubs.reading import read_hub
from formats.limits import Limits
from formats.proposals.proposal import Proposal, slug_for
from formats.proposals.tables import propose_from_tables
from formats.text import counted, listing

# The name of a team's forecast in an archive: its round, and its model.
ARCHIVED_FORECAST = re.compile(r"(\d{4}-\d\d-\d\d)[-_](.+?)(\.(csv|tsv|gz|zip|xlsx|parquet))+", re.IGNORECASE)
_OTHER_CONFIG_FILES = ("admin.json", "model-metadata-schema.json", "validations.yml")
_NO_TABLES = (".pdf", ".doc", ".docx", ".md", ".yml", ".yaml", ".json", ".png", ".jpg", ".r", ".py")
_FILES_READ = 24


def propose_from_folder(root: Path, limits: Limits, today: dt.date) -> Proposal:
    """Propose a challenge from a folder's hub, definition or tables. Raises DefinitionError.

    It may rearrange the folder, so that `hub_in` finds a hub.
    """
    guesses = _complete_hub(root)
    if hub := hub_in(root):
        return _from_hub(hub, guesses)
    folder = Folder(root)
    paths = list(folder.files("."))
    for path in paths:
        if path.suffix.lower() in (".yaml", ".yml") and re.search(rb"^\W*slug\W*:", path.read_bytes(), re.M):
            definition = parse_definition(path.read_bytes(), path.parent, within=root)
            return Proposal(definition.model_dump(), source="definition", forecasts=len(_forecasts(paths)))
    tables = [path for path in paths if path.suffix.lower() not in _NO_TABLES] or paths
    if not tables:
        raise DefinitionError("There is no file in it.")
    forecasts = _forecasts(tables)
    read = _spread(forecasts if len(tables) > _FILES_READ and forecasts else tables)
    rounds = [dt.date.fromisoformat(day) for path in forecasts if (day := round_in_name(path.name))]
    files = [(folder.name_of(path), path.read_bytes()) for path in read]
    proposal = propose_from_tables(files, limits, today, rounds)
    proposal.forecasts = len(forecasts)
    if len(read) < len(tables):
        proposal.notes.append(f"Of {counted(len(tables), 'file')}, {len(read)} were read for this proposal.")
    return proposal


def _forecasts(paths: list[Path]) -> list[Path]:
    matches = ((path, ARCHIVED_FORECAST.fullmatch(path.name)) for path in paths)
    return [path for path, match in matches if match and "template" not in match[2].lower()]


def _spread(paths: list[Path]) -> list[Path]:
    """The files to read: some of every round, starting with the first and the last round."""
    by_round = defaultdict(list)
    for path in paths:
        by_round[round_in_name(path.name)].append(path)
    rounds = sorted(by_round)
    turns = zip_longest(*(by_round[key] for key in dict.fromkeys([rounds[0], rounds[-1], *rounds])))
    return [path for turn in turns for path in turn if path][:_FILES_READ]


def hub_in(root: Path) -> HubFolder | None:
    """The topmost hub in a folder, if any. Raises DefinitionError if there are several."""
    found = sorted(root.glob(f"**/{TASKS}"), key=lambda path: len(path.parts))
    if len(found) > 1 and len(found[0].parts) == len(found[1].parts):
        names = listing(path.parents[1].name for path in found)
        raise DefinitionError(f"There are several hubs: {names}. Give one at a time.")
    return HubFolder(found[0].parents[1]) if found else None


def _complete_hub(root: Path) -> list[str]:
    """Put a loose config where a hub has it. Returns what had to be guessed."""
    if not any(root.glob(f"**/{TASKS}")):
        tasks = next(
            (path for path in sorted(root.rglob("*.json")) if b'"model_tasks"' in path.read_bytes()), None
        )
        if tasks is None:
            return []
        (root / TASKS).parent.mkdir(exist_ok=True)
        tasks.rename(root / TASKS)
        for path in (tasks.with_name(name) for name in _OTHER_CONFIG_FILES):
            if path.is_file():
                path.rename((root / TASKS).with_name(path.name))
    hub = hub_in(root)
    if not hub or hub.find(ADMIN):
        return []
    (hub.root / ADMIN).write_text(json.dumps({"name": "Forecast hub", "timezone": "UTC"}))
    return ["There is no admin.json, so deadlines are in UTC."]


def _from_hub(folder: HubFolder, guesses: list[str]) -> Proposal:
    hub = read_hub(folder, "hub")
    fields = hub.definition.model_dump()
    title = fields["title"] if folder.admin.get("name") else "Forecast hub"
    guesses.append("A round closes at the end of the hub's window. The real deadline may be earlier.")
    return Proposal(
        fields | {"slug": slug_for(title), "title": title},
        hub.notes,
        guesses,
        source="hub",
        forecasts=len(folder.forecast_files),
    )
