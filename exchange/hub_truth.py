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
from formats.hubs.folder import HubFolder
from formats.limits import Limits
from formats.report import Unreadable
from formats.tables import Expected, read_table
from formats.text import listing
from formats.truth import TruthOptions
from formats.truth.columns import ROLES
from scoring.cells import signature
from scoring.truth import load_truth
from web.refusals import Refusal
from web.uploads import Upload

_FOLDER = "target-data"
_STANDARD = ("oracle-output", "time-series")
# A series with all of its versions is far larger than any upload.
_LARGER = 20
_NOT_RELOADED = (
    "The challenge has changed since the hub's target data were loaded. They are not loaded again, since "
    "that would undo an organizer's later load or rollback. New locations or targets may lack truth."
)


def import_truth(challenge: Challenge, folder: HubFolder, progress: Callable[[str], object]) -> list[str]:
    """Load the hub's target data as truth, and return notes for the organizer.

    Files that have been loaded are not loaded again, so a rollback stands.
    """
    own = settings.PORTAL_LIMITS
    limits, notes, uploads = Limits(own.megabytes * _LARGER, own.rows * _LARGER, own.columns), [], []
    for name in _STANDARD:
        paths = [
            path
            for path in folder.tables(_FOLDER)
            if folder.name_of(path).split("/")[1].partition(".")[0] == name
        ]
        try:
            uploads += [_as_one_file(name, paths, folder, limits)] if paths else []
        except (Unreadable, OSError) as error:
            notes.append(f"{_FOLDER}/{name} cannot be read: {error}")
    if not uploads:
        return notes + _how_to_load(challenge, folder)
    data = hashlib.sha256(b"".join(hashlib.sha256(upload.data).digest() for upload in uploads)).hexdigest()
    digest = f"{data} {signature(challenge.definition)}"
    loads = list(challenge.truth_versions.exclude(number=None).values_list("restores", "preview__source"))
    last = next((source for restores, source in loads if source and not restores), "")
    if last == digest:
        return notes
    # The same data are loaded again if the challenge has grown, unless an organizer has replaced them.
    if last.startswith(data) and loads[0] != (None, last):
        return [*notes, _NOT_RELOADED]
    # If the pair is refused, either may still be sound.
    for chosen in [uploads, *([upload] for upload in uploads if len(uploads) > 1)]:
        names = " and ".join(upload.name for upload in chosen)
        try:
            version = load_truth(
                challenge, chosen, TruthOptions(keep_other_targets=True), None, limits=limits, source=digest
            )
        except Refusal as refusal:
            if refusal.status >= 500:
                raise
            notes.append(f"{names} could not be loaded: {refusal.detail}")
            continue
        progress(f"{names}: loaded as {version}, with {version.preview['matched_cells']:,} cells")
        return notes + [problem["message"] for problem in version.preview["warnings"]]
    return notes


def _as_one_file(name: str, paths: Sequence[Path], folder: HubFolder, limits: Limits) -> Upload:
    """One upload from the parts of a partitioned table, with the values that their folders' names give."""
    if len(paths) == 1 and "=" not in folder.name_of(paths[0]):
        return Upload(paths[0].name, paths[0].read_bytes())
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


def _how_to_load(challenge: Challenge, folder: HubFolder) -> list[str]:
    paths = folder.tables(_FOLDER)
    if not paths:
        return ["The hub has no target data, so nothing is scored yet."]
    return [
        "The hub's target data are not in the standard layout: "
        f"{listing(map(folder.name_of, paths), 10)}. Load each with: "
        f"forecast-portal loadtruth {challenge.slug} {shlex.quote(str(paths[0]))} --target NAME"
    ]
