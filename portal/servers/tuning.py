"""Preparing a long-lived process."""

import ctypes
import gc
import platform

from django.urls import get_resolver

from formats.definition_files import load_definition
from formats.forecasts import check_forecast
from formats.grid import Grid
from formats.writers import forecast_csv

_M_ARENA_MAX = -8


def limit_memory_arenas() -> None:
    """Call it before threads start. With an arena each, every thread keeps its largest upload's memory."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 2)


def warm_up() -> None:
    """Load what is imported on first use, so that the first upload does not wait for it."""
    get_resolver().reverse_dict  # noqa: B018
    definition = load_definition("aedes-2019")
    grid = Grid(definition, definition.round_ids[0])
    check_forecast(forecast_csv(grid, grid.template()).encode(), grid)
    gc.freeze()
