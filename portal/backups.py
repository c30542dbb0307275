"""Backups: a zip of every table as JSON lines, every stored file, and a manifest of checksums.

The manifest names the migrations that the tables stood at. A restore builds those very tables and
then migrates forward, which is how a backup opens in any later release and on either database.
"""

import base64
import hashlib
import json
import os
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from django.apps import apps
from django.apps.registry import Apps
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.core.management.base import BaseCommand
from django.core.management.color import no_style
from django.db import connection, models, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder
from django.utils import timezone

from core import files
from core.snapshots import snapshot
from formats.tables.containers import ARCHIVE_ERRORS
from formats.text import counted, listing
from portal.database import migrate
from web.refusals import Refusal

FORMAT = 1
_ATTEMPTS = 4
_ROWS_AT_A_TIME = 500
_MANIFEST = "manifest.json"
# Only release 2 has the table core.part. It is named here so that the backups of that release restore.
_LEFT_OUT = (
    "sessions.session",
    "core.periodic",
    "core.lock",
    "core.sending",
    "core.part",
    "exchange.storeddownload",
    "exchange.hubfact",
    "exchange.rehearsal",
)
# Earlier migrations make these tables, and today's models no longer have them.
_DROPPED_TABLES = ("core_part",)
# Every other table that holds anything of value refers to one of these.
_SIGNS_OF_USE = ("teams.Team", "challenges.Challenge", "descriptions.IncomingMail")
Model = type[models.Model]


def _refusal(detail: str) -> Refusal:
    """Return the refusal of a backup or a restore, with that explanation."""
    return Refusal("backup_refused", detail, 409)


def _tables(registry: Apps) -> list[Model]:
    """Return the registry's models whose rows a backup holds."""
    return [
        model
        for model in registry.get_models(include_auto_created=True)
        if not model._meta.proxy and model._meta.label_lower not in _LEFT_OUT
    ]


def write_backup(path: Path) -> str:
    """Write a backup of the running site to a new file, and return what it holds, in words.

    Refuse if the path exists, there is no site, the storage cannot be read or the backup cannot be written.
    A stored file that is missing is only listed in the manifest. Sessions, locks, sent forms, the schedule,
    rehearsals and stored downloads are left out.

    Files are written before the rows that name them and never change, so they match the snapshot.
    """
    if path.exists():
        raise _refusal(f"{path} exists. A backup never overwrites a file.")
    loader = MigrationLoader(connection)
    applied = sorted(key for key in loader.applied_migrations if key in loader.graph.nodes)
    if not applied:
        raise _refusal("There is no site here to back up. Check PORTAL_DATA_DIR or DATABASE_URL.")
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.touch(0o600)
        summary = _write_until_whole(partial, loader.project_state(applied).apps, applied)
        partial.rename(path)
    except OSError as error:
        raise _refusal(f"The backup could not be written: {error}") from error
    finally:
        partial.unlink(missing_ok=True)
    return summary


def _write_until_whole(path: Path, registry: Apps, applied: list[tuple[str, str]]) -> str:
    """Write the backup, and again if a file is missing only because its row has since been deleted.

    A clean-up may delete a row and its file after the snapshot. The next snapshot has neither. After
    `_ATTEMPTS` tries, the last backup stays as it is. Return what it holds, in words.
    """
    for _ in range(_ATTEMPTS):
        with path.open("wb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                summary, missing = _write(archive, registry, applied)
            file.flush()
            os.fsync(file.fileno())
        if not missing or missing <= _names_in_use(registry):
            break
    return summary


def _names_in_use(registry: Apps) -> set[str]:
    """Return the names of the stored files that rows refer to now."""
    names: set[str] = set()
    for model in _tables(registry):
        for column in files.file_columns(model):
            names.update(model._base_manager.values_list(column, flat=True))
    return names


def _write(archive: zipfile.ZipFile, registry: Apps, applied: list[tuple[str, str]]) -> tuple[str, set[str]]:
    """Write the tables, files and manifest, and return a summary in words and the lost files' names."""
    checksums: dict[str, str] = {}
    names: set[str] = set()
    missing: set[str] = set()
    rows = 0

    def add(name: str, chunks: Iterable[bytes], compression: int) -> None:
        """Write one member of the zip, and note its checksum."""
        digest = hashlib.sha256()
        entry = zipfile.ZipInfo(name, timezone.now().timetuple()[:6])
        entry.compress_type = compression
        with archive.open(entry, "w", force_zip64=True) as member:
            for chunk in chunks:
                digest.update(chunk)
                member.write(chunk)
        checksums[name] = digest.hexdigest()

    def lines(model: Model) -> Iterator[bytes]:
        """Yield the table's rows as JSON lines, count them, and note the stored files that they name."""
        nonlocal rows
        file_columns = files.file_columns(model)
        everything = model._base_manager.order_by("pk").values()
        batch = list(everything[:_ROWS_AT_A_TIME])
        while batch:
            for row in batch:
                names.update(row[column] for column in file_columns if row[column])
                yield json.dumps(row, default=_as_text).encode() + b"\n"
            rows += len(batch)
            last_pk = batch[-1][model._meta.pk.attname]
            batch = list(everything.filter(pk__gt=last_pk)[:_ROWS_AT_A_TIME])

    with snapshot():
        for model in _tables(registry):
            add(f"tables/{model._meta.label_lower}.jsonl", lines(model), zipfile.ZIP_DEFLATED)
    for name in sorted(names):
        try:
            add(f"files/{name}", [files.load(name)], zipfile.ZIP_STORED)
        except files.FileLost:
            missing.add(name)
        except files.StorageUnavailable as error:
            detail = f"The stored file {name} cannot be read, so no backup was written. {error.advice}"
            raise _refusal(detail.strip()) from None
    manifest = {
        "format": FORMAT,
        "created_at": timezone.now().isoformat(),
        "migrations": applied,
        "sha256": checksums,
        "missing": sorted(missing),
    }
    archive.writestr(_MANIFEST, json.dumps(manifest, indent=1))
    return f"{counted(rows, 'row')} and {counted(len(names - missing), 'file')}", missing


def report_missing(path: Path, command: BaseCommand) -> None:
    """Print the names of the stored files that the backup lacks, if any, through the command's output.

    A warning then goes to standard error, which a scheduled job will pass on.
    """
    with zipfile.ZipFile(path) as archive:
        missing = json.loads(archive.read(_MANIFEST)).get("missing", [])
    for name in missing:
        command.stdout.write(f"Missing: {name}")
    if missing:
        command.stderr.write(
            f"The backup lacks {counted(len(missing), 'stored file')}, missing when it was made. "
            "Copy what you can into the storage from the files folder of an earlier backup."
        )


def _as_text(value: object) -> str:
    """Return a value that JSON has no type for as text, with bytes in Base64."""
    return base64.b64encode(value).decode() if isinstance(value, bytes | memoryview) else str(value)


def restore_backup(path: Path) -> str:
    """Restore a backup into an empty site, migrate it to this release, and return what it held, in words.

    Refuse if the site holds data, or if the backup is damaged or from a later release. Nothing is touched
    until every checksum holds. The site's tables are then dropped and built anew, and the rows arrive in
    one transaction.
    """
    _require_empty_site()
    try:
        archive = zipfile.ZipFile(path)
        manifest = _verified_manifest(archive)
    except (*ARCHIVE_ERRORS, KeyError, TypeError) as error:
        raise _refusal(f"{path} is damaged or is not a backup ({error}). Nothing was restored.") from error
    targets = [(app, name) for app, name in manifest["migrations"]]
    if manifest["format"] > FORMAT or any(key not in MigrationLoader(None).graph.nodes for key in targets):
        raise _refusal("The backup comes from a later release. Upgrade the portal first.")
    with archive:
        stored = [name for name in manifest["sha256"] if name.startswith("files/")]
        for name in stored:
            _restore_file(name.removeprefix("files/"), archive.read(name))
        rows = _restore_rows(archive, _rebuild_tables(targets))
    migrate()
    return f"{counted(rows, 'row')} and {counted(len(stored), 'file')}"


def _require_empty_site() -> None:
    """Raise Refusal if the site has any account, challenge or incoming mail."""
    existing = connection.introspection.table_names()
    for model in map(apps.get_model, _SIGNS_OF_USE):
        if model._meta.db_table in existing and model._base_manager.exists():
            raise _refusal(
                "This site holds data already, and a restore never overwrites. "
                "Use a new PORTAL_DATA_DIR or an empty database."
            )


def _verified_manifest(archive: zipfile.ZipFile) -> dict[str, Any]:
    """Return the manifest once every checksum holds. Raise ValueError otherwise."""
    manifest: dict[str, Any] = json.loads(archive.read(_MANIFEST))
    wrong = set(archive.namelist()) - {_MANIFEST, *manifest["sha256"]}
    for name, checksum in manifest["sha256"].items():
        with archive.open(name) as member:
            if hashlib.file_digest(member, "sha256").hexdigest() != checksum or ".." in name.split("/"):  # type: ignore[call-overload]
                wrong.add(name)
    if wrong:
        raise ValueError(f"the checksum fails for {listing(sorted(wrong))}")
    return {field: manifest[field] for field in ("format", "migrations", "sha256")}


def _restore_file(name: str, data: bytes) -> None:
    """Put a file into the storage unless it is there. Refuse if that fails, or if its bytes there differ."""
    try:
        if not default_storage.exists(name):
            default_storage.save(name, ContentFile(data))
    except Exception as error:  # Each storage backend has exceptions of its own.
        raise _refusal(f"{name} could not be stored ({error}). No row was restored.") from error
    if files.load(name) != data:
        raise _refusal(f"The storage holds another file called {name}. No row was restored.")


def _rebuild_tables(targets: list[tuple[str, str]]) -> Apps:
    """Drop the tables, build them as of those migrations, and return the models as of then.

    An empty site may have been migrated further than the backup.
    """
    portal_tables = {model._meta.db_table for model in apps.get_models(include_auto_created=True)}
    portal_tables.update(_DROPPED_TABLES, [MigrationRecorder.Migration._meta.db_table])
    with connection.schema_editor() as editor:
        for table in portal_tables & set(connection.introspection.table_names()):
            editor.execute(editor.sql_delete_table % {"table": editor.quote_name(table)})
    executor = MigrationExecutor(connection)
    last_of_each_app = []
    for app, name in targets:
        successors = [child.key for child in executor.loader.graph.node_map[app, name].children]
        if not any(key in targets and key[0] == app for key in successors):
            last_of_each_app.append((app, name))
    return executor.migrate(last_of_each_app).apps


def _restore_rows(archive: zipfile.ZipFile, registry: Apps) -> int:
    """Insert the backup's rows in one transaction, and return how many there were."""
    tables = _tables(registry)
    count = 0
    with transaction.atomic(), connection.cursor() as cursor:
        for model in tables:
            fields = list(model._meta.concrete_fields)
            for field in fields:  # Times are restored, not set anew.
                vars(field).update(auto_now=False, auto_now_add=False)
            with archive.open(f"tables/{model._meta.label_lower}.jsonl") as member:
                while rows := list(map(json.loads, islice(member, _ROWS_AT_A_TIME))):
                    model._base_manager.bulk_create(
                        model(**{field.attname: field.to_python(row[field.attname]) for field in fields})
                        for row in rows
                    )
                    count += len(rows)
        for statement in connection.ops.sequence_reset_sql(no_style(), tables):
            cursor.execute(statement)
    return count
