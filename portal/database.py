"""Migrating the database, one process at a time."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager

from django.core.management import call_command
from django.db import DEFAULT_DB_ALIAS, connection, connections
from django.db.migrations.executor import MigrationExecutor

# Earlier releases took lock 0x464F5245 for a whole session. Behind a pooler, that one may still be taken.
_ADVISORY_LOCK = 0x464F5246
_PAUSE_SECONDS = 0.2
_SQLITE_WAIT_SECONDS = 600


def is_migrated() -> bool:
    """Return whether the database has had every migration."""
    executor = MigrationExecutor(connection)
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


@contextmanager
def _alone_on_sqlite() -> Iterator[None]:
    """Take the migration lock for the block, by locking a file beside the SQLite database."""
    lock_path = f"{connection.settings_dict['NAME']}.lock"
    with closing(sqlite3.connect(lock_path, timeout=_SQLITE_WAIT_SECONDS)) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        yield


@contextmanager
def _alone_on_postgresql() -> Iterator[None]:
    """Take the migration lock for the block, in a transaction on a PostgreSQL connection of its own.

    A pooler such as PgBouncer may give each transaction to another session, so a session's lock could
    be neither relied on nor released. A transaction ends with its client, even one that is killed.
    """
    with closing(connections.create_connection(DEFAULT_DB_ALIAS)) as holder, holder.cursor() as cursor:
        while True:
            cursor.execute("BEGIN")
            cursor.execute("SELECT pg_try_advisory_xact_lock(%s)", [_ADVISORY_LOCK])
            has_lock = cursor.fetchone()[0]
            if has_lock:
                break
            # Waiting inside the transaction could take the pooler's last connection from the holder.
            cursor.execute("ROLLBACK")
            time.sleep(_PAUSE_SECONDS)
        cursor.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
        yield
        cursor.execute("ROLLBACK")


def migrating_alone() -> AbstractContextManager[None]:
    """Wait until no other process is migrating, and keep the others waiting until the block ends."""
    return _alone_on_sqlite() if connection.vendor == "sqlite" else _alone_on_postgresql()


def migrate() -> None:
    """Apply any migrations that the database lacks, after waiting for any other process that does so."""
    # On SQLite, two processes that open a new file at once can collide, so even looking needs the lock.
    if connection.vendor != "sqlite" and is_migrated():
        return
    with migrating_alone():
        if not is_migrated():
            call_command("migrate", verbosity=0, interactive=False)
