"""A small synthetic hub, made without any of the portal's code. It has its own ensemble and baseline."""

import datetime as dt
import json
import random
from itertools import product

from tests.promises import samples

ROUNDS = ["2021-11-06", "2021-11-13", "2021-11-20"]
TEAM_MODELS = ["Hares-fast", "Stoats-lean", "Voles-deep"]
ENSEMBLE = "Hub-ensemble"
BASELINE = "Hub-baseline"
_PLACES = ["US", "39", "48"]
_LEVELS = [0.25, 0.5, 0.75]
_TRENDS = ["falling", "stable", "rising"]
_HORIZONS = [0, 1]


def week(horizon, round=ROUNDS[0]):
    return str(dt.date.fromisoformat(round) + dt.timedelta(weeks=horizon))


def write(folder, *, with_last_round=False):
    """Write the hub. A later pull brings newer truth and the last round, with only the teams' forecasts."""
    files = {
        "hub-config/admin.json": json.dumps({"name": "A synthetic hub", "timezone": "US/Eastern"}).encode(),
        "hub-config/tasks.json": json.dumps(_config()).encode(),
        "target-data/time-series.csv": _time_series(versions=6 if with_last_round else 5),
        "target-data/oracle-output.csv": _oracle_output(),
    }
    models = [*TEAM_MODELS, ENSEMBLE, BASELINE]
    forecasts = list(product(models, ROUNDS[:2]))
    if with_last_round:
        forecasts += product(TEAM_MODELS, ROUNDS[2:])
    for model, round in forecasts:
        files[f"model-output/{model}/{round}-{model}.csv"] = forecast(model, round)
    for model in models:
        files[f"model-metadata/{model}.yml"] = _metadata(model)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def forecast(model, round):
    """Return a model's file. The last team's has a location that the config lacks, so it is marked."""
    places = [*_PLACES, "49"] if model == TEAM_MODELS[-1] else _PLACES
    slots = {
        ("hosp", "quantile"): _LEVELS,
        ("hosp", "sample"): [1, 2, 3],
        ("trend", "pmf"): _TRENDS,
    }
    rows = []
    for (target, output_type), place, horizon in product(slots, places, _HORIZONS):
        for slot in slots[target, output_type]:
            rows.append(
                {
                    "reference_date": round,
                    "target": target,
                    "horizon": horizon,
                    "location": place,
                    "target_end_date": week(horizon, round),
                    "output_type": output_type,
                    "output_type_id": f"{place}-{slot}" if output_type == "sample" else slot,
                    "value": 0,
                }
            )
    return samples.forecast(samples.write_rows(rows), f"{model} {round}")


def _metadata(model):
    """No model says whether it is designated, so release 2 put every one into its ensembles."""
    team, _, name = model.partition("-")
    fields = {
        "team_abbr": team,
        "model_abbr": name,
        "methods": "A synthetic method",
        "ensemble_of_hub_models": model == ENSEMBLE,
    }
    return json.dumps(fields).encode()


def _config():
    sampling = {
        "type": "character",
        "max_length": 5,
        "min_samples_per_task": 3,
        "max_samples_per_task": 3,
        "compound_taskid_set": ["reference_date", "location", "target"],
    }
    admissions = {
        "quantile": _output(output_type_id={"required": _LEVELS}),
        "sample": _output(output_type_id_params=sampling),
    }
    trends = {"pmf": _output(output_type_id={"required": _TRENDS})}
    rounds = {
        "round_id_from_variable": True,
        "round_id": "reference_date",
        "model_tasks": [_task("hosp", "continuous", admissions), _task("trend", "ordinal", trends)],
        "submissions_due": {"relative_to": "reference_date", "start": -6, "end": -3},
    }
    return {"schema_version": "v6.0.0", "rounds": [rounds]}


def _output(**fields):
    return {"is_required": False, "value": {"type": "double", "minimum": 0}, **fields}


def _task(target, target_type, outputs):
    task_ids = {
        "reference_date": ROUNDS,
        "target": [target],
        "horizon": _HORIZONS,
        "location": _PLACES,
        "target_end_date": [week(horizon) for horizon in range(4)],
    }
    about = {
        "target_id": target,
        "target_name": target,
        "target_units": "people",
        "target_keys": {"target": target},
        "target_type": target_type,
        "is_step_ahead": True,
        "time_unit": "week",
    }
    return {
        "task_ids": {name: {"required": None, "optional": values} for name, values in task_ids.items()},
        "output_type": outputs,
        "target_metadata": [about],
    }


def _time_series(versions):
    """Each Tuesday's version revises every week that has ended."""
    generator = random.Random("time series")
    rows = []
    for latest in range(-1, versions - 1):
        as_of = dt.date.fromisoformat(week(latest)) + dt.timedelta(days=3)
        for place, horizon in product(_PLACES, range(-5, latest + 1)):
            cell = {"target": "hosp", "location": place, "target_end_date": week(horizon)}
            rows.append({"as_of": as_of, **cell, "observation": generator.randint(1, 30)})
    return samples.write_rows(rows)


def _oracle_output():
    generator = random.Random("oracle")
    rows = []
    for place, horizon in product(_PLACES, range(4)):
        observed = generator.choice(_TRENDS)
        cell = {"target": "trend", "location": place, "target_end_date": week(horizon), "output_type": "pmf"}
        rows += [{**cell, "output_type_id": name, "oracle_value": int(name == observed)} for name in _TRENDS]
    return samples.write_rows(rows)
