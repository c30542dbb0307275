"""Migrating the database, one process at a time."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager

from django.core.management import call_command
from django.db import DEFAULT_DB_ALIAS, connection, connections
from django.db.migrations.executor import MigrationExecutor

# Earlier releases took 0x464F5245 for a whole session. A pooler may still hold that one for them.
_ADVISORY_LOCK = 0x464F5246
_PAUSE_SECONDS = 0.2


def is_migrated() -> bool:
    executor = MigrationExecutor(connection)
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


@contextmanager
def _alone_on_sqlite() -> Iterator[None]:
    with closing(sqlite3.connect(f"{connection.settings_dict['NAME']}.lock", timeout=600)) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        yield


@contextmanager
def _alone_on_postgresql() -> Iterator[None]:
    """Hold a lock for the length of a transaction, on a connection of its own.

    A pooler such as PgBouncer may give each transaction to another session, so a session's lock could
    be neither relied on nor released. A transaction ends with its client, even one that is killed.
    """
    with closing(connections.create_connection(DEFAULT_DB_ALIAS)) as holder, holder.cursor() as cursor:
        while True:
            cursor.execute("BEGIN")
            cursor.execute("SELECT pg_try_advisory_xact_lock(%s)", [_ADVISORY_LOCK])
            if cursor.fetchone()[0]:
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
    # On SQLite, two processes that open a new file at once can collide, so even looking needs the lock.
    if connection.vendor != "sqlite" and is_migrated():
        return
    with migrating_alone():
        if not is_migrated():
            call_command("migrate", verbosity=0, interactive=False)
