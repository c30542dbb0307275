"""Lending a web process's few database connections to its many threads.

`make load` needs this. On a deadline night, hundreds of uploads wait for their verdicts, each on a thread of
its own. With a connection for each thread, 200 uploads take about 90 of PostgreSQL's usual 100 connections,
and about 80 if a thread closes its own while it waits. With turns, the whole site takes about 30.
Django's own pool needs psycopg 3, and does not cover SQLite.

Django's documentation does not describe how to share a connection between threads. So check this module when
you move to another major release of Django.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from queue import LifoQueue

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.backends.base.base import BaseDatabaseWrapper


class Turns:
    """A thread works only while it has one of `count` connections. Each connects when it is first used."""

    def __init__(self, count: int) -> None:
        self._free: LifoQueue[BaseDatabaseWrapper] = LifoQueue()
        self._thread = threading.local()
        for _ in range(count):
            connection = connections.create_connection(DEFAULT_DB_ALIAS)
            connection.inc_thread_sharing()
            self._free.put(connection)

    @contextmanager
    def taken(self) -> Iterator[None]:
        """Wait for a free connection, and make it the calling thread's until the block ends."""
        self._take()
        try:
            yield
        finally:
            self.give_back()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Let others have the calling thread's turn until the block ends, unless it is in a transaction."""
        if connections[DEFAULT_DB_ALIAS].in_atomic_block:
            yield
            return
        self.give_back()
        try:
            yield
        finally:
            self._take()
            # Another request may have left it broken, or it has been idle since the database restarted.
            connections[DEFAULT_DB_ALIAS].close_if_unusable_or_obsolete()

    def _take(self) -> None:
        """Wait for a free connection, and make it the calling thread's."""
        connections[DEFAULT_DB_ALIAS] = self._free.get()
        self._thread.has_turn = True

    def give_back(self) -> None:
        """End the calling thread's turn. A query after that opens a connection of the thread's own."""
        if not self._thread.has_turn:
            return
        self._thread.has_turn = False
        connection = connections[DEFAULT_DB_ALIAS]
        del connections[DEFAULT_DB_ALIAS]
        self._free.put(connection)
