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


def synthetic_forecast(grid: Grid, seed: int) -> bytes:
    generator = np.random.default_rng(seed)
    definition = grid.definition
    if definition.levels:
        values = np.sort(
            generator.gamma(
                0.7, generator.lognormal(1, 1, (grid.size, 1)), (grid.size, len(definition.levels))
            )
        )
    else:
        bins = generator.dirichlet(6 * 0.45 ** np.arange(len(definition.bins) - 1), grid.size)
        values = np.hstack([generator.poisson(1, (grid.size, 1)), bins])
    return forecast_csv(grid, values.round(9)).encode()


def county_file(scratch: Path) -> Path:
    path = DATA / "wnv-2020/Forecasts/2020-04-30_UCD.csv"
    if not path.exists():
        path = scratch / "synthetic-county.csv"
        path.write_bytes(synthetic_forecast(Grid(load_definition("wnv-2020"), "2020-04-30"), 0))
    return path


def county_forecasts(count: int) -> list[bytes]:
    """CDC's complete files, repeated as often as needed."""
    real = [
        path.read_bytes() for path in sorted(DATA.glob("wnv-2020/Forecasts/*.csv")) if "NCSA" not in path.name
    ]
    files = real or [
        synthetic_forecast(Grid(load_definition("wnv-2020"), "2020-04-30"), seed) for seed in range(8)
    ]
    return [files[at % len(files)] for at in range(count)]


def description_with_figure() -> bytes:
    """Return a synthetic PDF of 1.8 MB, nearly all of which is a vector figure."""
    out = io.BytesIO()
    canvas = Canvas(out, pageCompression=1)
    canvas.drawString(50, 800, "Model description")
    canvas.drawString(50, 780, DESCRIBED_MODEL)
    canvas.showPage()
    canvas.drawString(50, 800, "Appendix")
    for ends in np.random.default_rng(1).uniform(50, 550, (140_000, 4)).round(1).tolist():
        canvas.line(*ends)
    canvas.save()
    return out.getvalue()


def truth(slug: str) -> bytes:
    path = (
        DATA
        / {"wnv-2020": "wnv-counts/county-2000-2022.csv", "wnv-2023": "wnv-2023/truth-synthetic.csv"}[slug]
    )
    if path.exists():
        return path.read_bytes()
    definition, generator = load_definition(slug), np.random.default_rng(1)
    assert definition.periods
    ends = [definition.periods.end(at) for at in range(-22, definition.periods.count)]
    rows = [
        [place.name, end.year, end.month, generator.poisson(0.4)]
        for place in definition.places
        for end in ends
    ]
    return "".join(csv_chunks([["location", "year", "month", "count"], *rows])).encode()


def state_archive(folder: Path, copies: int) -> Path:
    """The 53 forecasts of 2023, or as many synthetic ones, under `copies` sets of names."""
    files = {path.name: path.read_bytes() for path in sorted(DATA.glob("wnv-2023/data-forecasts/*/*.csv"))}
    if not files:
        definition = load_definition("wnv-2023")
        pairs = [(key, model) for key in definition.round_ids for model in range(14)][:53]
        files = {
            f"{key}-team{model}-m.csv": synthetic_forecast(Grid(definition, key), at)
            for at, (key, model) in enumerate(pairs)
        }
    folder.mkdir()
    for copy in range(copies):
        for name, data in files.items():
            (folder / f"{name[:11]}c{copy}{name[11:]}").write_bytes(data)
    return folder
