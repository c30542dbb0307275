"""Loading a hub's standard target data: its oracle output and its time series."""

import hashlib
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
from django.conf import settings
from pyarrow import parquet

from challenges.models import Challenge
from formats.definitions.definition import Definition
from formats.hubs.folder import HubFolder
from formats.limits import Limits
from formats.report import Unreadable
from formats.tables import Expected, read_table
from formats.text import listing
from formats.truth import TruthOptions
from formats.truth.columns import ROLES
from scoring.models import TruthFile, TruthVersion
from scoring.runs.cells import fingerprint
from scoring.truth import load_truth
from scoring.truth.versions import current_truth
from web.refusals import Refusal
from web.uploads import Upload

_FOLDER = "target-data"
_STANDARD = ("oracle-output", "time-series")
# A series with all of its versions is far larger than any upload.
_LARGER = 20
_STAYS = "The truth that was loaded before stays."
_NOT_RELOADED = (
    "The challenge has changed since the hub's target data were loaded. They are not loaded again, since "
    "that would undo an organizer's later load or rollback. New locations or targets may lack truth."
)


def import_truth(challenge: Challenge, folder: HubFolder, progress: Callable[[str], object]) -> list[str]:
    """Load the hub's target data as truth, and return notes for the organizer.

    Files that have been loaded are not loaded again, so a rollback stands.
    """
    own = settings.PORTAL_LIMITS
    limits = Limits(own.megabytes * _LARGER, own.rows * _LARGER, own.columns)
    tables, notes, uploads = _standard_tables(folder), [], {}
    if not tables:
        return [_how_to_load(challenge, folder)]
    for name, paths in tables.items():
        try:
            uploads[name] = _as_one_file(name, paths, folder, limits)
        except (Unreadable, OSError) as error:
            notes.append(f"{_FOLDER}/{name} cannot be read: {error}")
    loads = list(
        challenge.truth_versions.exclude(number=None).values_list("pk", "restores", "preview__source")
    )
    last, source = next(((pk, source) for pk, restores, source in loads if source and not restores), (0, ""))
    before = {_table_of(file.name) for file in TruthFile.objects.filter(version=last)}
    for names in _choices(list(uploads), needed=before.intersection(tables)):
        chosen = [uploads[name] for name in names]
        data = hashlib.sha256(b"".join(hashlib.sha256(upload.data).digest() for upload in chosen)).hexdigest()
        digest = f"{data} {_room_for_truth(challenge.definition)}"
        files = " and ".join(upload.name for upload in chosen)
        alone = [f"{files} alone is loaded."] * (len(names) < len(tables))
        if source == digest:
            return notes + alone
        # The same data are loaded again if the challenge has grown, unless an organizer has replaced them.
        if source.startswith(data) and loads[0][0] != last:
            return [*notes, _NOT_RELOADED]
        try:
            version = load_truth(
                challenge, chosen, TruthOptions(keep_other_targets=True), None, limits=limits, source=digest
            )
        except Refusal as refusal:
            if refusal.status >= 500:
                raise
            notes.append(f"{files} could not be loaded: {refusal.detail}")
            continue
        progress(f"{files}: loaded as {version}, with {version.preview['matched_cells']:,} cells")
        gone = [
            f"The hub no longer has {name}, so the truth is that of {files}."
            for name in _STANDARD
            if name in before and name not in tables
        ]
        return notes + alone + gone + _remarks(version)
    return notes + [_STAYS] * bool(loads)


def _room_for_truth(definition: Definition) -> str:
    """A hash that changes when the challenge grows, so that more of the same target data may fit it."""
    return fingerprint(
        definition.round_ids,
        [
            (question.key, question.location_index.names, question.target_names, question.strata)
            for question in definition.questions
        ],
        [question.period_ends for question in definition.questions],
        [kind.ids for kind in definition.kinds],
    )


def _standard_tables(folder: HubFolder) -> dict[str, list[Path]]:
    """The files of each standard table that the hub has. A partitioned table has several."""
    paths = folder.tables(_FOLDER)
    found = {
        name: [path for path in paths if _table_of(folder.name_of(path).split("/")[1]) == name]
        for name in _STANDARD
    }
    return {name: own for name, own in found.items() if own}


def _table_of(file_name: str) -> str:
    return file_name.partition(".")[0]


def _choices(readable: list[str], needed: set[str]) -> list[list[str]]:
    """The tables to try in turn: both, and then each alone, since either may be sound.

    One that the truth came from is `needed`. Without it, the other's values would take the place of its own.
    """
    choices = [readable, *([name] for name in readable if len(readable) > 1)]
    return [names for names in choices if names and needed.issubset(names)]


def _remarks(version: TruthVersion) -> list[str]:
    notes = [problem["message"] for problem in version.preview["warnings"]]
    if kept := version.preview.get("kept_targets"):
        notes.append(f"The hub's target data have nothing for {listing(kept)}, whose earlier truth stays.")
    return notes


def _as_one_file(name: str, paths: Sequence[Path], folder: HubFolder, limits: Limits) -> Upload:
    """One upload from the parts of a partitioned table, with the values that their folders' names give."""
    if len(paths) == 1 and "=" not in folder.name_of(paths[0]):
        return Upload(name + "".join(paths[0].suffixes), paths[0].read_bytes())
    tables, expected = [], Expected([column for names in ROLES.values() for column in names])
    for path in paths:
        try:
            table = read_table(path.read_bytes(), expected, limits)
        except Unreadable as unreadable:
            if unreadable.problem.code == "empty_file":
                continue
            raise
        if table.report.errors:
            raise Unreadable("damaged_file", f"{folder.name_of(path)}: {table.report.errors[0].message}")
        keys = dict(part.split("=", 1) for part in folder.name_of(path.parent).split("/") if "=" in part)
        columns = {
            key: pa.repeat(unquote(value).replace("__HIVE_DEFAULT_PARTITION__", ""), len(table))
            for key, value in keys.items()
        }
        tables.append(pa.table(columns | {column.name: column.values() for column in table.columns}))
    if not tables:
        raise Unreadable("empty_file", "It has no rows.")
    out = pa.BufferOutputStream()
    parquet.write_table(pa.concat_tables(tables, promote_options="default"), out, compression="zstd")
    return Upload(f"{name}.parquet", out.getvalue().to_pybytes())


def _how_to_load(challenge: Challenge, folder: HubFolder) -> str:
    if paths := folder.tables(_FOLDER):
        return (
            "The hub's target data are not in the standard layout: "
            f"{listing(map(folder.name_of, paths), 10)}. Load each with: "
            f"forecast-portal loadtruth {challenge.slug} {shlex.quote(str(paths[0]))} --target NAME"
        )
    if current_truth(challenge):
        return f"The hub has no target data. {_STAYS}"
    return "The hub has no target data, so nothing is scored yet."
