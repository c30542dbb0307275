"""Loading a hub's standard target data: its oracle output and its time series."""

import hashlib
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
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
_STANDARD_TABLES = ("oracle-output", "time-series")
# A series with all of its versions is far larger than any upload, so it may be this many times as large.
_LIMITS_FACTOR = 20
# A partition's folder has this in its name in place of a missing value.
_MISSING_IN_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_TRUTH_STAYS = "The truth that was loaded before stays."
_NOT_RELOADED = (
    "The challenge has changed since the hub's target data were loaded. They are not loaded again, since "
    "that would undo an organizer's later load or rollback. New locations or targets may lack truth."
)


@dataclass(frozen=True)
class _EarlierLoads:
    """What a challenge's versions of truth say about its last load from the hub."""

    has_truth: bool
    # This is the `source` with which that load was made, or "" if there has been none.
    source: str
    # These are the names of the tables that it came from.
    tables: set[str]
    # This is False if an organizer has loaded other truth or rolled back since.
    is_current: bool


def import_truth(challenge: Challenge, folder: HubFolder, say: Callable[[str], object]) -> list[str]:
    """Load the hub's target data as a new version of truth, and return notes for the organizer.

    The same data are loaded again only if the challenge has grown, and no organizer has loaded other truth or
    rolled back since. A table that cannot be read or loaded gets a note. Only an outage raises Refusal.
    """
    tables = _standard_tables(folder)
    if not tables:
        return [_note_without_standard_tables(challenge, folder)]
    limits = _limits_for_target_data()
    notes = []
    readable = {}
    for name, paths in tables.items():
        try:
            readable[name] = _as_one_file(name, paths, folder, limits)
        except (Unreadable, OSError) as error:
            notes.append(f"{_FOLDER}/{name} cannot be read: {error}")

    earlier = _earlier_loads(challenge)
    for names in _combinations_to_try(list(readable), needed=earlier.tables.intersection(tables)):
        uploads = [readable[name] for name in names]
        data_digest = _digest_of(uploads)
        source = f"{data_digest} {_fingerprint_of_room_for_truth(challenge.definition)}"
        file_names = " and ".join(upload.name for upload in uploads)
        notes_if_loaded = []
        if len(names) < len(tables):
            notes_if_loaded.append(f"{file_names} alone is loaded.")
        if source == earlier.source:
            return notes + notes_if_loaded
        # The same data are loaded again if the challenge has grown, unless an organizer has replaced them.
        if earlier.source.startswith(data_digest) and not earlier.is_current:
            return [*notes, _NOT_RELOADED]
        try:
            options = TruthOptions(keep_other_targets=True)
            version = load_truth(challenge, uploads, options, None, limits=limits, source=source)
        except Refusal as refusal:
            is_outage = refusal.status >= 500
            if is_outage:
                raise
            notes.append(f"{file_names} could not be loaded: {refusal.detail}")
            continue
        say(f"{file_names}: loaded as {version}, with {version.preview['matched_cells']:,} cells")
        for name in _STANDARD_TABLES:
            if name in earlier.tables and name not in tables:
                notes_if_loaded.append(f"The hub no longer has {name}, so the truth is that of {file_names}.")
        return notes + notes_if_loaded + _notes_on_load(version)
    if earlier.has_truth:
        notes.append(_TRUTH_STAYS)
    return notes


def _limits_for_target_data() -> Limits:
    """Return the site's limits on uploads, with room for many more bytes and rows."""
    usual = settings.PORTAL_LIMITS
    return Limits(usual.megabytes * _LIMITS_FACTOR, usual.rows * _LIMITS_FACTOR, usual.columns)


def _earlier_loads(challenge: Challenge) -> _EarlierLoads:
    """Find the challenge's last load from the hub: its latest that has a source and is no rollback."""
    versions = challenge.truth_versions.exclude(number=None)
    latest_first = list(versions.values_list("pk", "restores", "preview__source"))
    for position, (pk, restores, source) in enumerate(latest_first):
        if source and not restores:
            tables = {_table_of(file.name) for file in TruthFile.objects.filter(version=pk)}
            return _EarlierLoads(has_truth=True, source=source, tables=tables, is_current=position == 0)
    return _EarlierLoads(has_truth=bool(latest_first), source="", tables=set(), is_current=False)


def _digest_of(uploads: Sequence[Upload]) -> str:
    """Return one hash of the bytes of those files, in their order."""
    digests = [hashlib.sha256(upload.data).digest() for upload in uploads]
    return hashlib.sha256(b"".join(digests)).hexdigest()


def _fingerprint_of_room_for_truth(definition: Definition) -> str:
    """Return a hash that changes when the challenge grows, so that more of the same target data may fit."""
    axes = [
        (question.key, question.location_index.names, question.target_names, question.strata)
        for question in definition.questions
    ]
    periods = [question.period_ends for question in definition.questions]
    slots = [kind.ids for kind in definition.kinds]
    return fingerprint(definition.round_ids, axes, periods, slots)


def _standard_tables(folder: HubFolder) -> dict[str, list[Path]]:
    """Return the files of each standard table that the hub has. A partitioned table has several."""
    paths_by_table: dict[str, list[Path]] = {name: [] for name in _STANDARD_TABLES}
    for path in folder.tables(_FOLDER):
        # This is the name of the file or folder that lies directly in the folder of target data.
        top_name = folder.name_of(path).split("/")[1]
        table = _table_of(top_name)
        if table in paths_by_table:
            paths_by_table[table].append(path)
    return {name: paths for name, paths in paths_by_table.items() if paths}


def _table_of(file_name: str) -> str:
    """Return a file's name without its suffixes, such as "time-series" for "time-series.csv.gz"."""
    return file_name.partition(".")[0]


def _combinations_to_try(readable: list[str], needed: set[str]) -> list[list[str]]:
    """Return the sets of tables to try to load in turn: both, and then each alone, since either may be sound.

    A table that the truth came from is `needed`. Without it, the other's values would replace its own.
    """
    if not readable:
        return []
    combinations = [readable]
    if len(readable) > 1:
        combinations += [[name] for name in readable]
    return [names for names in combinations if needed.issubset(names)]


def _notes_on_load(version: TruthVersion) -> list[str]:
    """Return the warnings of a load of truth, and a note on the targets that keep their earlier truth."""
    notes = [problem["message"] for problem in version.preview["warnings"]]
    if kept := version.preview.get("kept_targets"):
        notes.append(f"The hub's target data have nothing for {listing(kept)}, whose earlier truth stays.")
    return notes


def _as_one_file(name: str, paths: Sequence[Path], folder: HubFolder, limits: Limits) -> Upload:
    """Return the files of a table as one upload. Those of a partitioned table are joined as Parquet.

    Raise Unreadable if a partition is damaged, or if all of them are empty.
    """
    is_plain_file = len(paths) == 1 and "=" not in folder.name_of(paths[0])
    if is_plain_file:
        return Upload(name + "".join(paths[0].suffixes), paths[0].read_bytes())
    expected = Expected([column for names in ROLES.values() for column in names])
    partitions = []
    for path in paths:
        try:
            table = read_table(path.read_bytes(), expected, limits)
        except Unreadable as unreadable:
            if unreadable.problem.code == "empty_file":
                continue
            raise
        if table.report.errors:
            raise Unreadable("damaged_file", f"{folder.name_of(path)}: {table.report.errors[0].message}")
        from_folders = _values_in_folder_names(folder.name_of(path.parent))
        columns = {key: pa.repeat(value, len(table)) for key, value in from_folders.items()}
        columns |= {column.name: column.values() for column in table.columns}
        partitions.append(pa.table(columns))
    if not partitions:
        raise Unreadable("empty_file", "It has no rows.")
    joined = pa.concat_tables(partitions, promote_options="default")
    buffer = pa.BufferOutputStream()
    parquet.write_table(joined, buffer, compression="zstd")
    return Upload(f"{name}.parquet", buffer.getvalue().to_pybytes())


def _values_in_folder_names(folder_path: str) -> dict[str, str]:
    """Return the values that a partition's folders give, such as {"target": "a b"} for "x/target=a%20b"."""
    values = {}
    for folder_name in folder_path.split("/"):
        if "=" in folder_name:
            column, value = folder_name.split("=", 1)
            values[column] = unquote(value).replace(_MISSING_IN_PARTITION, "")
    return values


def _note_without_standard_tables(challenge: Challenge, folder: HubFolder) -> str:
    """Return a note that says how to load the hub's other target data, or that it has none."""
    if paths := folder.tables(_FOLDER):
        return (
            "The hub's target data are not in the standard layout: "
            f"{listing(map(folder.name_of, paths), 10)}. Load each with: "
            f"forecast-portal loadtruth {challenge.slug} {shlex.quote(str(paths[0]))} --target NAME"
        )
    if current_truth(challenge):
        return f"The hub has no target data. {_TRUTH_STAYS}"
    return "The hub has no target data, so nothing is scored yet."
