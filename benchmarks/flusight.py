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

FILES, MODELS, ROUNDS = 4118, 95, 87
TARGET = "wk inc flu hosp"
_REAL, _REAL_ROUND = DATA / "hubs" / "flusight", dt.date(2026, 1, 10)
_HORIZONS = range(-1, 4)
_CODES = [place.code for place in shipped_list("us-all-states")]


@dataclass(frozen=True)
class Hub:
    root: Path
    # The last is not written at first.
    dues: list[dt.date]
    # Files whose dates are @HORIZON@.
    patterns: Sequence[bytes]

    def file(self, model: int, due: dt.date) -> bytes:
        data = self.patterns[model % len(self.patterns)]
        for horizon in _HORIZONS:
            data = data.replace(b"@%d@" % horizon, str(due + dt.timedelta(weeks=horizon)).encode())
        return data

    def write_round(self, at: int) -> None:
        count = FILES // ROUNDS + (at < FILES % ROUNDS)
        for model in ((at * 7 + turn) % MODELS for turn in range(count)):
            path = self.root / "model-output" / f"team{model}-m" / f"{self.dues[at]}-team{model}-m.csv"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(self.file(model, self.dues[at]))

    def truth(self, seed: int) -> bytes:
        generator, weeks = np.random.default_rng(seed), (self.dues[-1] - self.dues[0]).days // 7
        days = [self.dues[0] + dt.timedelta(weeks=week) for week in range(-20, weeks + 4)]
        rows = (f"{day},{TARGET},{code},{generator.poisson(300)}\n" for day in days for code in _CODES)
        return ("target_end_date,target,location,observation\n" + "".join(rows)).encode()


def build(root: Path, rounds: int = ROUNDS) -> Hub:
    if _REAL.is_dir():
        shutil.copytree(_REAL / "hub-config", root / "hub-config")
        shutil.copytree(_REAL / "auxiliary-data", root / "auxiliary-data")
        patterns = list(map(_pattern, sorted(_REAL.glob(f"model-output/*/{_REAL_ROUND}-*.csv"))))
    else:
        patterns = _made_up(root)
    tasks = json.loads((root / "hub-config" / "tasks.json").read_text())["rounds"][0]["model_tasks"]
    listed = sorted({day for task in tasks for day in task["task_ids"]["reference_date"]["optional"]})
    hub = Hub(root, list(map(dt.date.fromisoformat, listed[-rounds - 1 :])), patterns)
    for at in range(len(hub.dues) - 1):
        hub.write_round(at)
    (root / "target-data").mkdir()
    (root / "target-data" / "time-series.csv").write_bytes(hub.truth(0))
    return hub


def _pattern(path: Path) -> bytes:
    names = csv.open_csv(path).schema.names
    table = csv.read_csv(
        path, convert_options=csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()))
    )
    marks = {str(_REAL_ROUND + dt.timedelta(weeks=horizon)): f"@{horizon}@" for horizon in _HORIZONS}
    for name in ("reference_date", "target_end_date"):
        table = table.set_column(
            names.index(name), name, pa.array([marks.get(day, day) for day in table[name].to_pylist()])
        )
    body = io.BytesIO()
    csv.write_csv(table, body, csv.WriteOptions(include_header=False, quoting_style="none"))
    return ",".join(names).encode() + b"\n" + body.getvalue()


def _made_up(root: Path) -> list[bytes]:
    """Write a config with one question, and return synthetic files of about the real size."""
    levels, generator = load_definition("wnv-2023").levels, np.random.default_rng(0)
    days = [str(_REAL_ROUND + dt.timedelta(weeks=week)) for week in range(-ROUNDS - 1, 4)]
    ids = {
        "reference_date": days[1:-3],
        "target": [TARGET],
        "horizon": list(_HORIZONS),
        "location": _CODES,
        "target_end_date": days,
    }
    task = {
        "task_ids": {name: {"required": None, "optional": values} for name, values in ids.items()},
        "output_type": {
            "quantile": {"output_type_id": {"required": levels}, "value": {"type": "double", "minimum": 0}}
        },
        "target_metadata": [{"target_id": TARGET, "target_keys": {"target": TARGET}, "time_unit": "week"}],
    }
    block = {
        "round_id_from_variable": True,
        "round_id": "reference_date",
        "model_tasks": [task],
        "submissions_due": {"relative_to": "reference_date", "start": -6, "end": -3},
    }
    (root / "hub-config").mkdir(parents=True)
    (root / "hub-config" / "tasks.json").write_text(json.dumps({"rounds": [block]}))
    (root / "hub-config" / "admin.json").write_text(json.dumps({"name": "Synthetic", "timezone": "UTC"}))

    def file() -> bytes:
        rows = (
            f"@0@,{TARGET},{horizon},{code},@{horizon}@,quantile,{level},{value:.6f}\n"
            for code in _CODES
            for horizon in _HORIZONS
            for level, value in zip(levels, np.sort(generator.gamma(5, 60, len(levels))), strict=True)
        )
        return (",".join([*ids, "output_type", "output_type_id", "value\n"]) + "".join(rows)).encode()

    return [file() for _ in range(10)]
