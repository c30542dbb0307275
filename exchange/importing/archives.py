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
from formats.definitions.definition import Definition
from formats.forecasts.naming import other_name_prefix, without_name_prefix
from formats.proposals.sources import ARCHIVED_FORECAST, LONG_TABLE_FOLDERS
from formats.repeats import grouped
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
FORECAST_FOLDERS = ("forecasts", "data-forecasts", *LONG_TABLE_FOLDERS)
_TRUTH_FOLDER = "data-truth"
_TABLE_SUFFIXES = (".csv", ".tsv", ".gz", ".zip", ".xlsx", ".xls", ".parquet")


@dataclass
class Outcome:
    """What the import of an archive has done."""

    # This counts the files that were taken, by what became of them, such as "imported".
    counts: Counter[str] = field(default_factory=Counter)
    # This gives the reason for each file that was not imported, by its path within the archive.
    refused: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def failures(self) -> list[str]:
        """Return a line for each file that was not imported, with its path and the reason."""
        return [f"{path}: {reason}" for path, reason in self.refused.items()]

    @property
    def reasons(self) -> list[str]:
        """Return a line for each different reason why files were not imported, which names the first few."""
        return grouped(self.refused.items())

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
        failures = [f"Not imported: {failure}" for failure in outcome.reasons]
        total = f"Files {outcome.counts_in_words or 'imported: 0'}; not imported: {len(outcome.refused)}."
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
        models_by_folder = self._models_by_folder()
        for path in self._descriptions:
            self._count(path, _try_description(self.challenge, path, models_by_folder.get(path.parent, [])))
        models = {model for models in models_by_folder.values() for model in models}
        self.outcome.notes += give_roles(self.challenge, models).notes
        self._note_what_is_left_to_know(models_by_folder)

    def _models_by_folder(self) -> dict[Path, list[str]]:
        """Return the models that the forecasts in each folder are named for."""
        models: dict[Path, set[str]] = {}
        for path in self._forecasts:
            if match := _match_name(path.name, self.challenge.definition):
                models.setdefault(path.parent, set()).add(match[_MODEL_IN_NAME])
        return {folder: sorted(names) for folder, names in models.items()}

    def _note_what_is_left_to_know(self, models_by_folder: dict[Path, list[str]]) -> None:
        """Note the folders of one model whose files became several models, and truth that was not read."""
        split_folders = [
            folder.name
            for folder, models in models_by_folder.items()
            if folder != self._folder and len(_named_after(folder.name, models)) > 1
        ]
        if split_folders:
            self.outcome.notes.append(
                "A model has one file in a round, so files with different names count as different models. "
                f"That is so in the folders {listing(split_folders, 10)}."
            )
        if (self._folder / _TRUTH_FOLDER).is_dir():
            self.outcome.notes.append(f"The files in {_TRUTH_FOLDER} were not read. Load them under Truth.")

    def _count(self, path: Path, result: str | Exception) -> None:
        """Add what became of a file to the outcome, and report it."""
        if isinstance(result, str):
            self.outcome.counts[result] += 1
            self._report_file(path.name, result)
        else:
            self.outcome.refused[str(path.relative_to(self._folder))] = str(result)
            self._report_refusal(path.name, str(result))


def _match_name(name: str, definition: Definition) -> re.Match[str] | None:
    """Match a file's name against `ARCHIVED_FORECAST`, without what may stand between its date and model."""
    return ARCHIVED_FORECAST.fullmatch(without_name_prefix(name, definition))


def _named_after(name: str, models: Sequence[str]) -> list[str]:
    """Return the models that have the name within their own, as `Poland-lab-one-case` has `lab-one`."""
    return [model for model in models if "-" in name and f"-{name.lower()}-" in f"-{model.lower()}-"]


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
        definition = self.challenge.definition
        match = _match_name(item.name, definition)
        if not match:
            raise invalid("Its name is neither DATE_TEAM.csv nor DATE-team-model.csv.")
        if prefix := other_name_prefix(item.name, definition, model=item.parent.name):
            raise invalid(
                f"It is for {prefix}, and this challenge is for {definition.long_table.name_prefix}."
            )
        upload = read_path(item)
        key = definition.round_dated(match[_ROUND_IN_NAME])
        file = Incoming.of(upload, model=match[_MODEL_IN_NAME], key=key)
        position = self._position[file.name]
        file.gives_way_to = lambda name: self._position.get(name, position) > position
        file.replaces = lambda name: self._position.get(name, position) < position
        return file, upload

    def read(self, item: object, file: Incoming, upload: Upload) -> Reading:
        """Check a file and store its matrix. Raise Refusal for an unknown round, or any fault but gaps."""
        definition = self.challenge.definition
        if file.key not in definition.round_ids:
            # The name has the date. Without it, the files of a hundred dates have one reason between them.
            rounds = listing(definition.round_ids, 12)
            raise invalid(f"The date in the name is not a round. The rounds are {rounds}.")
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


def _try_description(challenge: Challenge, path: Path, models_beside: Sequence[str]) -> str | Exception:
    """Import a description, and return what became of it in words, or else the error that kept it out."""
    try:
        return _import_description(challenge, path, models_beside)
    except (Refusal, OSError) as error:
        return unless_outage(error)


def _import_description(challenge: Challenge, path: Path, models_beside: Sequence[str]) -> str:
    """File a description under the model that its name or folder gives, and say what became of it.

    `models_beside` are those of the forecasts in its folder. A metadata file also describes each of them that
    is named after its model, and licence files that lie beside it are filed with it. Refuse if no such model
    has been imported.
    """
    match = _DESCRIPTION.fullmatch(path.name)
    assert match
    model = match["document_of"] or match["metadata_of"]
    models = archived_models(challenge)
    names = [model if model.lower() in models else path.parent.name]
    paths = [path]
    if match["metadata_of"]:
        names += _named_after(model, models_beside)
        paths += _licence_files(path.parent)
    enrollments = dict.fromkeys(models[name.lower()] for name in names if name.lower() in models)
    if not enrollments:
        raise invalid("No forecast of that model was imported.")
    uploads = list(map(read_path, paths))
    descriptions = [file_description(enrollment, uploads) for enrollment in enrollments]
    description = next(filter(None, descriptions), None)
    if not description:
        return HERE_ALREADY
    return f"description {description.get_status_display().lower()}"


def _licence_files(folder: Path) -> list[Path]:
    """Return the licence files that lie in the folder itself and are not links."""
    named_as_licence = [path for path in folder.iterdir() if is_licence_file(path.name)]
    return [path for path in named_as_licence if path.is_file() and not _is_link(path)]
