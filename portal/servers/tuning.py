"""Preparing a long-lived process."""

import ctypes
import gc
import os
import platform
import sys

from django.urls import get_resolver

from formats.definition_files import load_definition
from formats.forecasts import check_forecast
from formats.grid import Grid
from formats.writers import forecast_csv

# These are the numbers of glibc's options for `mallopt`.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8
# A server asks for this many open files, and keeps the second number of them for other things than requests.
_OPEN_FILES = 10_000
_FILES_FOR_WORK = 200
# On Windows, select() takes only 512 sockets.
_CONNECTIONS_ON_WINDOWS = 500


def tune_memory() -> None:
    """Set glibc's allocator for a process that handles one large file after another.

    Call it before starting threads, since the number of arenas cannot be lowered afterwards.
    With an arena each, every thread would keep its largest upload's memory. Some freed memory is kept,
    since getting it from the system afresh takes a tenth of an upload's time.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 2)
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        mallopt(_M_TRIM_THRESHOLD, 32 << 20)


def allow_many_connections() -> int:
    """Raise the limit on open files as far as is needed and allowed, and return how many connections fit.

    An upload that waits for a connection has not arrived yet, so this limit could make it late.
    """
    if sys.platform == "win32":
        return _CONNECTIONS_ON_WINDOWS
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    allowed = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
    if soft != resource.RLIM_INFINITY and soft < allowed:
        resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
    # Each connection has a socket, and a file for its body.
    return max(allowed - _FILES_FOR_WORK, _FILES_FOR_WORK) // 2


def lower_priority(steps: int) -> None:
    """Raise this process's niceness by `steps`, if the system can, so that others get busy cores first."""
    if hasattr(os, "nice"):
        os.nice(steps)


def warm_up() -> None:
    """Load what is imported on first use, so that the first upload does not wait for it.

    This checks a template of a shipped challenge, and then exempts all present objects from garbage
    collection.
    """
    get_resolver().reverse_dict  # noqa: B018
    definition = load_definition("aedes-2019")
    grid = Grid(definition, definition.round_ids[0])
    check_forecast(forecast_csv(grid, grid.template()).encode(), grid)
    gc.freeze()
