"""A synthetic hub of FluSight's size and shape: 4,118 files of 95 models in 87 rounds.

Its files are those of one real round with their dates moved, where ../shared/data has that round.
"""

import datetime as dt
import io
import json
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from formats.definition_files import load_definition
from formats.locations import shipped_list
from tools.site import DATA

FILES = 4118
MODELS = 95
ROUNDS = 87
TARGET = "wk inc flu hosp"
_REAL_HUB = DATA / "hubs" / "flusight"
_REAL_ROUND = dt.date(2026, 1, 10)
_HORIZONS = range(-1, 4)
_LOCATION_CODES = [place.code for place in shipped_list("us-all-states")]
_SYNTHETIC_TEMPLATES = 10
_SYNTHETIC_HEADER = (
    "reference_date,target,horizon,location,target_end_date,output_type,output_type_id,value\n"
)


@dataclass(frozen=True)
class Hub:
    """A synthetic hub's folder, with what is needed to make more forecasts and truth for it."""

    root: Path
    # There is one for each round. `build` leaves the last round without files, so that it can be added later.
    reference_dates: list[dt.date]
    # These are forecast files with marks for dates. For example, @2@ is two weeks after the reference date.
    templates: Sequence[bytes]

    def forecast(self, model_number: int, reference_date: dt.date) -> bytes:
        """Return the model's forecast file for the round with that reference date."""
        data = self.templates[model_number % len(self.templates)]
        for horizon in _HORIZONS:
            end_date = reference_date + dt.timedelta(weeks=horizon)
            data = data.replace(b"@%d@" % horizon, str(end_date).encode())
        return data

    def write_round(self, round_index: int) -> None:
        """Write one round's share of the hub's files. About half of the models take part in each round."""
        file_count = FILES // ROUNDS
        if round_index < FILES % ROUNDS:
            file_count += 1
        reference_date = self.reference_dates[round_index]
        # Each round begins seven models further on, so that the models take turns.
        first_model = round_index * 7
        for offset in range(file_count):
            model_number = (first_model + offset) % MODELS
            model = f"team{model_number}-m"
            path = self.root / "model-output" / model / f"{reference_date}-{model}.csv"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(self.forecast(model_number, reference_date))

    def truth(self, seed: int) -> bytes:
        """Return a truth file of random counts, from 20 weeks before the first round to 3 after the last."""
        generator = np.random.default_rng(seed)
        first_date = self.reference_dates[0]
        last_week = (self.reference_dates[-1] - first_date).days // 7
        lines = ["target_end_date,target,location,observation\n"]
        for week in range(-20, last_week + 4):
            day = first_date + dt.timedelta(weeks=week)
            for code in _LOCATION_CODES:
                lines.append(f"{day},{TARGET},{code},{generator.poisson(300)}\n")
        return "".join(lines).encode()


def build(root: Path, rounds: int = ROUNDS) -> Hub:
    """Write a hub into `root`, with its config, its truth and the forecasts of that many rounds."""
    if _REAL_HUB.is_dir():
        shutil.copytree(_REAL_HUB / "hub-config", root / "hub-config")
        shutil.copytree(_REAL_HUB / "auxiliary-data", root / "auxiliary-data")
        real_files = sorted(_REAL_HUB.glob(f"model-output/*/{_REAL_ROUND}-*.csv"))
        templates = [_template_from(path) for path in real_files]
    else:
        levels = load_definition("wnv-2023").levels
        _write_synthetic_config(root, levels)
        generator = np.random.default_rng(0)
        templates = [_synthetic_template(levels, generator) for _ in range(_SYNTHETIC_TEMPLATES)]
    reference_dates = _listed_reference_dates(root)[-(rounds + 1) :]
    hub = Hub(root, reference_dates, templates)
    for round_index in range(len(reference_dates) - 1):
        hub.write_round(round_index)
    (root / "target-data").mkdir()
    (root / "target-data" / "time-series.csv").write_bytes(hub.truth(0))
    return hub


def _listed_reference_dates(root: Path) -> list[dt.date]:
    """Return the reference dates that the hub's config lists, the earliest first."""
    config = json.loads((root / "hub-config" / "tasks.json").read_text())
    days: set[str] = set()
    for task in config["rounds"][0]["model_tasks"]:
        days.update(task["task_ids"]["reference_date"]["optional"])
    return [dt.date.fromisoformat(day) for day in sorted(days)]


def _template_from(path: Path) -> bytes:
    """Return a forecast file of the real round, with a mark such as @2@ in place of each date."""
    column_names = csv.open_csv(path).schema.names
    as_text = csv.ConvertOptions(column_types=dict.fromkeys(column_names, pa.string()))
    table = csv.read_csv(path, convert_options=as_text)
    marks = {str(_REAL_ROUND + dt.timedelta(weeks=horizon)): f"@{horizon}@" for horizon in _HORIZONS}
    for name in ("reference_date", "target_end_date"):
        marked_days = [marks.get(day, day) for day in table[name].to_pylist()]
        table = table.set_column(column_names.index(name), name, pa.array(marked_days))
    body = io.BytesIO()
    csv.write_csv(table, body, csv.WriteOptions(include_header=False, quoting_style="none"))
    return ",".join(column_names).encode() + b"\n" + body.getvalue()


def _write_synthetic_config(root: Path, levels: Sequence[float]) -> None:
    """Write the config of a hub that has one question, which asks for quantiles at those levels."""
    days = [str(_REAL_ROUND + dt.timedelta(weeks=week)) for week in range(-ROUNDS - 1, 4)]
    task_ids = {
        # The horizons reach one week before a reference date, and three weeks after it.
        "reference_date": days[1:-3],
        "target": [TARGET],
        "horizon": list(_HORIZONS),
        "location": _LOCATION_CODES,
        "target_end_date": days,
    }
    task = {
        "task_ids": {name: {"required": None, "optional": values} for name, values in task_ids.items()},
        "output_type": {
            "quantile": {"output_type_id": {"required": levels}, "value": {"type": "double", "minimum": 0}}
        },
        "target_metadata": [{"target_id": TARGET, "target_keys": {"target": TARGET}, "time_unit": "week"}],
    }
    round_block = {
        "round_id_from_variable": True,
        "round_id": "reference_date",
        "model_tasks": [task],
        "submissions_due": {"relative_to": "reference_date", "start": -6, "end": -3},
    }
    (root / "hub-config").mkdir(parents=True)
    (root / "hub-config" / "tasks.json").write_text(json.dumps({"rounds": [round_block]}))
    (root / "hub-config" / "admin.json").write_text(json.dumps({"name": "Synthetic", "timezone": "UTC"}))


def _synthetic_template(levels: Sequence[float], generator: np.random.Generator) -> bytes:
    """Return a file of random quantiles, of about the real size, with marks such as @2@ for its dates."""
    lines = [_SYNTHETIC_HEADER]
    for code in _LOCATION_CODES:
        for horizon in _HORIZONS:
            values = np.sort(generator.gamma(5, 60, len(levels)))
            for level, value in zip(levels, values, strict=True):
                lines.append(f"@0@,{TARGET},{horizon},{code},@{horizon}@,quantile,{level},{value:.6f}\n")
    return "".join(lines).encode()
