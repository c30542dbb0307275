"""Importing the forecasts and descriptions of a past season from a folder."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from challenges.models import Challenge, Round
from descriptions.reading.metadata import is_licence_file
from exchange.importing.batches import Result, import_forecasts, unless_outage
from exchange.importing.ensembles import holding_ensembles
from exchange.importing.filing import (
    HERE_ALREADY,
    Incoming,
    archived_models,
    file_description,
)
from exchange.importing.readings import Reading, check_archived, is_fit_for_archive, store_reading
from exchange.importing.roles import give_roles
from formats.archives import UNFOLLOWED
from formats.proposals.sources import ARCHIVED_FORECAST
from formats.text import listing
from submissions.models import Submission
from web.refusals import Refusal, invalid
from web.uploads import Upload, read_path

_DESCRIPTION = re.compile(
    r"(.+?)_(\d{4}-\d\d-\d\d).*\.(pdf|docx?|txt)|metadata-(.+)\.(txt|ya?ml)", re.IGNORECASE
)
FORECAST_FOLDERS = ("forecasts", "data-forecasts")
_TABLES = (".csv", ".tsv", ".gz", ".zip", ".xlsx", ".xls", ".parquet")


@dataclass
class Outcome:
    counts: Counter[str] = field(default_factory=Counter)
    # Each file that was not imported, with the reason.
    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def import_archive(
    challenge: Challenge, folder: Path, progress: Callable[[str], object] = lambda line: None
) -> Outcome:
    """Import a folder's forecasts and descriptions.

    Files that are here already are passed over, so it can run again after an interruption.
    """
    if not folder.is_dir():
        raise invalid(f"{folder} is not a folder.")
    outcome, roots = Outcome(), _forecast_roots(folder)
    found = {root: list(_files(root)) for root in {folder, *roots}}
    links = {path for paths in found.values() for path in paths if _is_link(path)}
    forecasts = [path for root in roots for path in found[root] if path.suffix.lower() in _TABLES]
    forecasts = [path for path in forecasts if path not in links]
    descriptions = [path for path in found[folder] if _DESCRIPTION.fullmatch(path.name) and path not in links]
    if names := sorted(str(path.relative_to(folder)).removesuffix(UNFOLLOWED) for path in links - {*roots}):
        outcome.notes.append(f"Links are not followed. Left out: {listing(names, 10)}.")
    results = chain(
        (
            (path, _in_words(result))
            for path, result in import_forecasts(challenge, _Archive(challenge, forecasts), forecasts)
        ),
        ((path, _try_description(challenge, path)) for path in descriptions),
    )
    with holding_ensembles(challenge, outcome.notes, progress):
        for at, (path, result) in enumerate(results, 1):
            if isinstance(result, str):
                outcome.counts[result] += 1
            else:
                outcome.failures.append(f"{path.relative_to(folder)}: {result}")
            words = result if isinstance(result, str) else f"not imported: {result}"
            progress(f"[{at}/{len(forecasts) + len(descriptions)}] {path.name}: {words}")
        models = {match[2] for path in forecasts if (match := ARCHIVED_FORECAST.fullmatch(path.name))}
        outcome.notes += give_roles(challenge, models).notes
    return outcome


def _in_words(result: Result) -> str | Exception:
    if isinstance(result, Submission):
        return "imported, incomplete" if result.is_incomplete else "imported"
    return result or HERE_ALREADY


def _forecast_roots(folder: Path) -> list[Path]:
    return [
        path for path in sorted(folder.iterdir()) if path.is_dir() and path.name.lower() in FORECAST_FOLDERS
    ] or [folder]


def _files(folder: Path) -> Iterator[Path]:
    """The files and links below a folder, without hidden ones."""
    for path in sorted(folder.iterdir()):
        if not path.name.startswith((".", "__MACOSX")):
            yield from _files(path) if path.is_dir() and not path.is_symlink() else [path]


def _is_link(path: Path) -> bool:
    return path.is_symlink() or path.name.endswith(UNFOLLOWED)


class _Archive:
    """A `Source` of archived files. An item is a path, or a file whose round and model are known."""

    keeps_faulty_files = False

    def __init__(self, challenge: Challenge, paths: Sequence[Path] = ()) -> None:
        self.challenge = challenge
        # Of a model's files for one round, the last in the folder counts.
        self._position = {Upload(path.name, b"").name: at for at, path in enumerate(paths)}

    def glance(self, item: object) -> None:
        return None

    def open(self, item: Path | tuple[Incoming, Upload]) -> tuple[Incoming, Upload]:
        if not isinstance(item, Path):
            return item
        match = ARCHIVED_FORECAST.fullmatch(item.name)
        if not match:
            raise invalid("Its name is neither DATE_TEAM.csv nor DATE-team-model.csv.")
        upload = read_path(item)
        file = Incoming.of(upload, match[2], match[1])
        position = self._position[file.name]
        file.gives_way_to = lambda name: self._position.get(name, position) > position
        file.replaces = lambda name: self._position.get(name, position) < position
        return file, upload

    def read(self, item: object, file: Incoming, upload: Upload) -> Reading:
        definition = self.challenge.definition
        if file.key not in definition.round_ids:
            raise invalid(f"{file.key} is not a round. The rounds are {listing(definition.round_ids, 12)}.")
        checked = check_archived(upload, definition, file.key)
        if not is_fit_for_archive(checked):
            raise invalid(" ".join(problem.message for problem in checked.report.errors))
        return store_reading(checked, definition, file.key)


def import_forecast(round: Round, model: str, upload: Upload) -> str:
    """Import one file, and say how that went. One whose only fault is gaps is kept, and marked."""
    item = replace(Incoming.of(upload, model, round.key), is_one_of_many=False), upload
    ((_, result),) = import_forecasts(round.challenge, _Archive(round.challenge), [item])
    if isinstance(words := _in_words(result), Exception):
        raise words
    return words


def _try_description(challenge: Challenge, path: Path) -> str | Exception:
    try:
        return _import_description(challenge, path)
    except (Refusal, OSError) as error:
        return unless_outage(error)


def _import_description(challenge: Challenge, path: Path) -> str:
    match = _DESCRIPTION.fullmatch(path.name)
    assert match
    models = archived_models(challenge)
    enrollment = models.get((match[1] or match[4]).lower()) or models.get(path.parent.name.lower())
    if enrollment is None:
        raise invalid("No forecast of that model was imported.")
    licences = [
        other
        for other in path.parent.iterdir()
        if match[4] and is_licence_file(other.name) and other.is_file() and not _is_link(other)
    ]
    description = file_description(enrollment, list(map(read_path, [path, *licences])))
    return f"description {description.get_status_display().lower()}" if description else HERE_ALREADY
