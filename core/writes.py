"""Noticing whether a piece of code has changed anything in the database."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from django.conf import settings
from django.db.backends.base.base import BaseDatabaseWrapper

_WRITING = ("INSERT", "UPDATE", "DELETE")


@dataclass
class Writes:
    """Says whether a write has been committed. One that was rolled back, as in a dry run, does not count."""

    are_committed: bool = False

    def note_commit(self) -> None:
        """Note that a write has been committed."""
        self.are_committed = True


_watched: ContextVar[Writes | None] = ContextVar("watched_writes", default=None)


@contextmanager
def watching_writes() -> Iterator[Writes]:
    """Watch what the calling thread writes until the block ends. The counts of rate limits are left out."""
    writes = Writes()
    token = _watched.set(writes)
    try:
        yield writes
    finally:
        _watched.reset(token)


def watch_connection(connection: BaseDatabaseWrapper, **_: Any) -> None:
    """Make a new connection report its writes.

    It does so for good, since a request that waits may go on with another connection than it began with.
    """
    if _note_write not in connection.execute_wrappers:
        # Django's `execute_wrapper` removes the last of the list when its block ends.
        connection.execute_wrappers.insert(0, _note_write)


def _note_write(execute: Callable[..., Any], sql: str, params: Any, many: bool, context: Any) -> Any:
    """Run a statement. If it writes while its thread is watched, have that noted once it is committed."""
    result = execute(sql, params, many, context)
    writes = _watched.get()
    if writes is None or writes.are_committed:
        return result
    cache_table = f'"{settings.CACHES["default"]["LOCATION"]}"'
    if sql.lstrip().upper().startswith(_WRITING) and cache_table not in sql:
        context["connection"].on_commit(writes.note_commit)
    return result
