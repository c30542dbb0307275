"""Importing the forecasts and descriptions of a past season from a folder."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from challenges.models import Challenge, Round
from descriptions.reading.metadata import is_licence_file
from exchange.importing.batches import Result, import_forecasts, unless_outage
from exchange.importing.filing import HERE_ALREADY, Incoming, archived_models, file_description
from exchange.importing.readings import Reading, check_archived, is_fit_for_archive, store_reading
from exchange.importing.roles import give_roles
from exchange.importing.runner import ImportRunner, OnProgress, ignore_progress
from formats.archives import UNFOLLOWED
from formats.proposals.sources import ARCHIVED_FORECAST
from formats.text import listing
from submissions.models import Submission
from web.refusals import Refusal, invalid
from web.uploads import Upload, read_path

# A description is called MODEL_DATE.pdf or the like, or else metadata-MODEL.txt or the like.
_DESCRIPTION = re.compile(
    r"(?P<document_of>.+?)_\d{4}-\d\d-\d\d.*\.(pdf|docx?|txt)|metadata-(?P<metadata_of>.+)\.(txt|ya?ml)",
    re.IGNORECASE,
)
# These are the numbers of the groups of `ARCHIVED_FORECAST`.
_ROUND_IN_NAME = 1
_MODEL_IN_NAME = 2
FORECAST_FOLDERS = ("forecasts", "data-forecasts")
_TABLE_SUFFIXES = (".csv", ".tsv", ".gz", ".zip", ".xlsx", ".xls", ".parquet")


@dataclass
class Outcome:
    """What the import of an archive has done."""

    # This counts the files that were taken, by what became of them, such as "imported".
    counts: Counter[str] = field(default_factory=Counter)
    # This names each file that was not imported, with the reason.
    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def counts_in_words(self) -> str:
        """Return the counts as in "imported: 3; here already: 1", which is empty if there are none."""
        return "; ".join(f"{words}: {count}" for words, count in self.counts.items())


def import_archive(challenge: Challenge, folder: Path, progress: OnProgress = ignore_progress) -> Outcome:
    """Import a folder's forecasts and descriptions, and return the outcome.

    Files that are here already are passed over, and one that cannot be imported is listed in the outcome's
    `failures`. New models are enrolled under archived teams, and given roles. Refuse a path that is no
    folder.
    """
    runner = ArchiveImport(challenge, folder, progress)
    runner.run()
    return runner.outcome


class ArchiveImport(ImportRunner):
    """The import of a folder of forecasts and descriptions. The folder is listed when this is made."""

    def __init__(self, challenge: Challenge, folder: Path, on_progress: OnProgress) -> None:
        if not folder.is_dir():
            raise invalid(f"{folder} is not a folder.")
        self.outcome = Outcome()
        super().__init__(self.outcome.notes, on_progress)
        self.challenge = challenge
        self._folder = folder
        self._forecasts: list[Path] = []
        self._descriptions: list[Path] = []
        self._find_files()

    def summary(self) -> list[str]:
        """Return the lines of the import's report, the last of which sums it up."""
        outcome = self.outcome
        failures = [f"Not imported: {failure}" for failure in outcome.failures]
        total = f"Files {outcome.counts_in_words or 'imported: 0'}; not imported: {len(failures)}."
        return [*failures, *outcome.notes, total]

    def _find_files(self) -> None:
        """List the folder's forecasts and descriptions, and note the links that are left out."""
        folder = self._folder
        roots = _forecast_roots(folder)
        paths_below = {root: list(_files_below(root)) for root in {folder, *roots}}
        links: set[Path] = set()
        for paths in paths_below.values():
            links.update(filter(_is_link, paths))
        for root in roots:
            tables = [path for path in paths_below[root] if path.suffix.lower() in _TABLE_SUFFIXES]
            self._forecasts += [path for path in tables if path not in links]
        for path in paths_below[folder]:
            if _DESCRIPTION.fullmatch(path.name) and path not in links:
                self._descriptions.append(path)
        # A folder of forecasts is read even if it is itself a link.
        unfollowed = links.difference(roots)
        left_out = sorted(str(path.relative_to(folder)).removesuffix(UNFOLLOWED) for path in unfollowed)
        if left_out:
            self.outcome.notes.append(f"Links are not followed. Left out: {listing(left_out, 10)}.")

    def _import_files(self) -> None:
        """Import the forecasts, then the descriptions, and then give the models their roles."""
        self._files_total = len(self._forecasts) + len(self._descriptions)
        source = _Archive(self.challenge, self._forecasts)
        for path, result in import_forecasts(self.challenge, source, self._forecasts):
            self._count(path, _in_words(result))
        for path in self._descriptions:
            self._count(path, _try_description(self.challenge, path))
        matches = [ARCHIVED_FORECAST.fullmatch(path.name) for path in self._forecasts]
        models = {match[_MODEL_IN_NAME] for match in matches if match}
        self.outcome.notes += give_roles(self.challenge, models).notes

    def _count(self, path: Path, result: str | Exception) -> None:
        """Add what became of a file to the outcome, and report it."""
        if isinstance(result, str):
            self.outcome.counts[result] += 1
            self._report_file(path.name, result)
        else:
            self.outcome.failures.append(f"{path.relative_to(self._folder)}: {result}")
            self._report_file(path.name, f"not imported: {result}")


def _in_words(result: Result) -> str | Exception:
    """Return what became of a forecast file in words, or else the error that kept it out."""
    if isinstance(result, Submission):
        return "imported, incomplete" if result.is_incomplete else "imported"
    if result is None:
        return HERE_ALREADY
    return result


def _forecast_roots(folder: Path) -> list[Path]:
    """Return the subfolders that are named as folders of forecasts are, or else the folder itself."""
    subfolders = [path for path in sorted(folder.iterdir()) if path.is_dir()]
    roots = [path for path in subfolders if path.name.lower() in FORECAST_FOLDERS]
    return roots or [folder]


def _files_below(folder: Path) -> Iterator[Path]:
    """Yield the files and links below a folder, without hidden ones."""
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "__MACOSX")):
            continue
        if path.is_dir() and not path.is_symlink():
            yield from _files_below(path)
        else:
            yield path


def _is_link(path: Path) -> bool:
    """Return whether the path is a link, or stands for one that was in an unpacked archive."""
    return path.is_symlink() or path.name.endswith(UNFOLLOWED)


class _Archive:
    """A `Source` of archived files. An item is a path, or a file whose round and model are known."""

    keeps_faulty_files = False

    def __init__(self, challenge: Challenge, paths: Sequence[Path] = ()) -> None:
        self.challenge = challenge
        # Of a model's files for one round, the last in the folder counts.
        self._position = {Upload(path.name, b"").name: position for position, path in enumerate(paths)}

    def glance(self, item: object) -> None:
        """Return None, since an archived file is known only once it has been opened."""
        return

    def open(self, item: Path | tuple[Incoming, Upload]) -> tuple[Incoming, Upload]:
        """Read a file's bytes, and take its model and round from its name. Refuse a name that lacks them.

        An item that is not a path is returned as it is.
        """
        if not isinstance(item, Path):
            return item
        match = ARCHIVED_FORECAST.fullmatch(item.name)
        if not match:
            raise invalid("Its name is neither DATE_TEAM.csv nor DATE-team-model.csv.")
        upload = read_path(item)
        file = Incoming.of(upload, model=match[_MODEL_IN_NAME], key=match[_ROUND_IN_NAME])
        position = self._position[file.name]
        file.gives_way_to = lambda name: self._position.get(name, position) > position
        file.replaces = lambda name: self._position.get(name, position) < position
        return file, upload

    def read(self, item: object, file: Incoming, upload: Upload) -> Reading:
        """Check a file and store its matrix. Raise Refusal for an unknown round, or any fault but gaps."""
        definition = self.challenge.definition
        if file.key not in definition.round_ids:
            raise invalid(f"{file.key} is not a round. The rounds are {listing(definition.round_ids, 12)}.")
        checked = check_archived(upload, definition, file.key)
        if not is_fit_for_archive(checked):
            raise invalid(" ".join(problem.message for problem in checked.report.errors))
        return store_reading(checked, definition, file.key)


def import_forecast(round: Round, model: str, upload: Upload) -> str:
    """Import one forecast file, and return what became of it in words, or raise what kept it out.

    The words are "imported", "imported, incomplete" for a file whose only fault is gaps, or "here already".
    The file counts as on time. A new model is enrolled under an archived team.
    """
    file = replace(Incoming.of(upload, model, round.key), is_one_of_many=False)
    ((_, result),) = import_forecasts(round.challenge, _Archive(round.challenge), [(file, upload)])
    words = _in_words(result)
    if isinstance(words, Exception):
        raise words
    return words


def _try_description(challenge: Challenge, path: Path) -> str | Exception:
    """Import a description, and return what became of it in words, or else the error that kept it out."""
    try:
        return _import_description(challenge, path)
    except (Refusal, OSError) as error:
        return unless_outage(error)


def _import_description(challenge: Challenge, path: Path) -> str:
    """File a description under the model that its name or folder gives, and say what became of it.

    Licence files that lie beside a metadata file are filed with it. Refuse if no such model has been
    imported.
    """
    match = _DESCRIPTION.fullmatch(path.name)
    assert match
    model = match["document_of"] or match["metadata_of"]
    models = archived_models(challenge)
    enrollment = models.get(model.lower()) or models.get(path.parent.name.lower())
    if enrollment is None:
        raise invalid("No forecast of that model was imported.")
    paths = [path]
    if match["metadata_of"]:
        paths += _licence_files(path.parent)
    description = file_description(enrollment, list(map(read_path, paths)))
    if not description:
        return HERE_ALREADY
    return f"description {description.get_status_display().lower()}"


def _licence_files(folder: Path) -> list[Path]:
    """Return the licence files that lie in the folder itself and are not links."""
    named_as_licence = [path for path in folder.iterdir() if is_licence_file(path.name)]
    return [path for path in named_as_licence if path.is_file() and not _is_link(path)]
