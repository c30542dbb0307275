"""Ending a command with a plain message when the machine, and not the portal, is at fault."""

import sqlite3
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from web.disk_errors import is_disk_full


@contextmanager
def plain_message_if_disk_is_full() -> Iterator[None]:
    """Exit with a sentence if the block fails because of a full disk, whichever library met it."""
    try:
        yield
    except Exception as error:
        cause: BaseException | None = error
        while cause is not None:
            if trouble := _trouble_with_disk(cause):
                sys.exit(f"{trouble}, so the command has stopped ({cause}). Make room, and run it again.")
            cause = cause.__cause__ or cause.__context__
        raise


def _trouble_with_disk(error: BaseException) -> str:
    """Return what the error says about the disk, or "" if it is about something else."""
    # The low byte is SQLite's general code. It has an I/O error for some of the writes that find no room.
    sqlite_code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if is_disk_full(error) or sqlite_code == sqlite3.SQLITE_FULL:
        return "The disk is full"
    if sqlite_code == sqlite3.SQLITE_IOERR:
        return "The disk is full or failing"
    return ""
