import gc

from django.urls import get_resolver

from formats.definition_files import load_definition
from formats.forecasts import check_forecast
from formats.grid import Grid
from formats.writers import forecast_csv


def warm_up() -> None:
    """Load what is imported on first use, so that the first upload does not wait for it."""
    get_resolver().reverse_dict  # noqa: B018
    definition = load_definition("aedes-2019")
    grid = Grid(definition, definition.round_ids[0])
    check_forecast(forecast_csv(grid, grid.template()).encode(), grid)
    gc.freeze()
