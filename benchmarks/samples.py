"""The files that benchmarks use: CDC's where ../shared/data has them, and synthetic ones otherwise."""

import io
from pathlib import Path

import numpy as np
from reportlab.pdfgen.canvas import Canvas  # type: ignore[import-untyped]

from formats.definition_files import load_definition
from formats.grid import Grid
from formats.writers import csv_chunks, forecast_csv
from tools.site import DATA

DESCRIBED_MODEL = "A synthetic negative binomial for each county."
_TRUTH_FILES = {"wnv-2020": "wnv-counts/county-2000-2022.csv", "wnv-2023": "wnv-2023/truth-synthetic.csv"}
# Synthetic truth begins this many periods before the challenge's first.
_HISTORY_PERIODS = 22
_STATE_FORECASTS = 53
_STATE_MODELS = 14


def synthetic_forecast(grid: Grid, seed: int) -> bytes:
    """Return a valid forecast file of random values for a grid that asks for quantiles or for bins."""
    generator = np.random.default_rng(seed)
    definition = grid.definition
    # Each array has a row for each cell, and `values` has a column for each slot.
    if definition.levels:
        scales = generator.lognormal(1, 1, (grid.size, 1))
        draws = generator.gamma(0.7, scales, (grid.size, len(definition.levels)))
        values = np.sort(draws)
    else:
        bin_count = len(definition.bins) - 1
        probabilities = generator.dirichlet(6 * 0.45 ** np.arange(bin_count), grid.size)
        points = generator.poisson(1, (grid.size, 1))
        values = np.hstack([points, probabilities])
    return forecast_csv(grid, values.round(9)).encode()


def _synthetic_county_forecast(seed: int) -> bytes:
    """Return a random forecast file for the first round of the county challenge of 2020."""
    return synthetic_forecast(Grid(load_definition("wnv-2020"), "2020-04-30"), seed)


def county_file(scratch: Path) -> Path:
    """Return the path of the county forecast that defines B. A synthetic one is written into `scratch`."""
    path = DATA / "wnv-2020/Forecasts/2020-04-30_UCD.csv"
    if not path.exists():
        path = scratch / "synthetic-county.csv"
        path.write_bytes(_synthetic_county_forecast(0))
    return path


def county_forecasts(count: int) -> list[bytes]:
    """Return that many county forecasts: CDC's complete files or synthetic ones, repeated as needed."""
    paths = sorted(DATA.glob("wnv-2020/Forecasts/*.csv"))
    files = [path.read_bytes() for path in paths if "NCSA" not in path.name]
    if not files:
        files = [_synthetic_county_forecast(seed) for seed in range(8)]
    return [files[number % len(files)] for number in range(count)]


def description_with_figure() -> bytes:
    """Return a synthetic PDF of 1.8 MB, nearly all of which is a vector figure."""
    document = io.BytesIO()
    canvas = Canvas(document, pageCompression=1)
    canvas.drawString(50, 800, "Model description")
    canvas.drawString(50, 780, DESCRIBED_MODEL)
    canvas.showPage()
    canvas.drawString(50, 800, "Appendix")
    # Each row is one line of the figure: the x and y of its start, and those of its end.
    lines = np.random.default_rng(1).uniform(50, 550, (140_000, 4))
    for coordinates in lines.round(1).tolist():
        canvas.line(*coordinates)
    canvas.save()
    return document.getvalue()


def truth(slug: str) -> bytes:
    """Return a truth file, with the past years, for the challenge "wnv-2020" or "wnv-2023"."""
    path = DATA / _TRUTH_FILES[slug]
    if path.exists():
        return path.read_bytes()
    definition = load_definition(slug)
    generator = np.random.default_rng(1)
    periods = definition.periods
    assert periods
    end_dates = [periods.end(index) for index in range(-_HISTORY_PERIODS, periods.count)]
    rows = [
        [place.name, end_date.year, end_date.month, generator.poisson(0.4)]
        for place in definition.places
        for end_date in end_dates
    ]
    return "".join(csv_chunks([["location", "year", "month", "count"], *rows])).encode()


def state_archive(folder: Path, copies: int) -> Path:
    """Write the 53 forecasts of 2023, or as many synthetic ones, into a new folder, and return the folder.

    Each is written `copies` times, under as many team names.
    """
    paths = sorted(DATA.glob("wnv-2023/data-forecasts/*/*.csv"))
    files = {path.name: path.read_bytes() for path in paths}
    if not files:
        files = _synthetic_state_forecasts()
    folder.mkdir()
    date_length = len("2023-04-30-")
    for copy in range(copies):
        for name, data in files.items():
            (folder / f"{name[:date_length]}c{copy}{name[date_length:]}").write_bytes(data)
    return folder


def _synthetic_state_forecasts() -> dict[str, bytes]:
    """Return 53 random forecasts for the state challenge of 2023, by their file names."""
    definition = load_definition("wnv-2023")
    entries = [(round_id, model) for round_id in definition.round_ids for model in range(_STATE_MODELS)]
    files = {}
    for seed, (round_id, model) in enumerate(entries[:_STATE_FORECASTS]):
        files[f"{round_id}-team{model}-m.csv"] = synthetic_forecast(Grid(definition, round_id), seed)
    return files
