"""The rules by which hubAdmin and hubValidations judge a hub, which import nothing of the portal.

Those packages are in R, and the tests do not run them. Each function returns the problems that it finds.
"""

import json
import re
from collections import defaultdict
from itertools import pairwise, product

import jsonschema
import pyarrow as pa
import yaml
from pyarrow import parquet

from tools.site import DATA

OUTPUT_COLUMNS = ["output_type", "output_type_id", "value"]


def config_of(folder, name):
    return json.loads((folder / f"hub-config/{name}.json").read_text())


def listed(choice):
    return [*(choice.get("required") or []), *(choice.get("optional") or [])]


def hub_problems(folder, files="*/*.parquet"):
    problems = [*config_problems(folder), *metadata_problems(folder), *target_data_problems(folder)]
    for path in sorted((folder / "model-output").glob(files)):
        problems += [f"{path.name}: {problem}" for problem in forecast_problems(folder, path)]
    return problems


def config_problems(folder):
    for path in (folder / "hub-config").glob("*.json"):
        schema = DATA / f"hubs/schemas-v6/{path.stem}-schema.json"
        if schema.exists():
            validator = jsonschema.Draft202012Validator(json.loads(schema.read_text()))
            yield from (error.message for error in validator.iter_errors(json.loads(path.read_text())))
    address = config_of(folder, "admin")["contact"].get("email")
    if address is not None and not re.fullmatch(r"[!-~]+@[a-z0-9-]+(\.[a-z0-9-]+)+", address):
        yield f"{address} is no address"
    config = config_of(folder, "tasks")
    values = defaultdict(list)
    for block in config["rounds"]:
        for task in block["model_tasks"]:
            yield from _task_problems(task, derived_ids(config, block))
            for name, choice in task["task_ids"].items():
                values[name] += listed(choice)
    yield from (f"{name} is null in every task" for name, found in values.items() if not found)


def derived_ids(config, block):
    return block.get("derived_task_ids") or config.get("derived_task_ids") or []


def _task_problems(task, derived):
    for name in derived:
        if task["task_ids"][name]["required"]:
            yield f"the derived {name} has required values"
    for target in task["target_metadata"]:
        keys = target["target_keys"] or {}
        if len(keys) > 1 or len(target["target_id"]) > 30:
            yield f"{target['target_id']} has several keys, or is too long"
        for name, value in keys.items():
            if value != target["target_id"] or value not in listed(task["task_ids"][name]):
                yield f"the key {value} is not the target's id, or not among the task's values"


def metadata_problems(folder):
    validator = jsonschema.Draft202012Validator(config_of(folder, "model-metadata-schema"))
    for model in (folder / "model-output").glob("*"):
        fields = yaml.safe_load((folder / f"model-metadata/{model.name}.yml").read_text())
        yield from (error.message for error in validator.iter_errors(fields))
        if fields.get("model_id", f"{fields['team_abbr']}-{fields['model_abbr']}") != model.name:
            yield f"the metadata of {model.name} names another model"


def target_data_problems(folder):
    for path in (folder / "target-data").glob("*.parquet"):
        config = config_of(folder, "target-data")
        config |= config.get(path.stem, {})
        keys = list(config["observable_unit"])
        if config["versioned"]:
            keys.append("as_of")
        if config.get("has_output_type_ids"):
            keys += OUTPUT_COLUMNS[:2]
        table = parquet.read_table(path)
        if set(table.column_names) - {"observation", "oracle_value"} != set(keys):
            yield f"{path.name} has other columns than its config says"
        elif table.group_by(keys).aggregate([]).num_rows < table.num_rows:
            yield f"{path.name} has a row twice"


def forecast_problems(folder, path):
    config = config_of(folder, "tasks")
    block = _block_of(config, path.name[:10])
    table = parquet.read_table(path)
    outputs = [
        output
        for every in config["rounds"]
        for task in every["model_tasks"]
        for output in task["output_type"].values()
    ]
    is_integer = all(output["value"]["type"] == "integer" for output in outputs)
    if table["value"].type != (pa.int32() if is_integer else pa.float64()):
        yield "the values have another type than the config's"
    columns = list(block["model_tasks"][0]["task_ids"])
    if set(table.column_names) != {*columns, *OUTPUT_COLUMNS}:
        yield "it has other columns than the config"
        return
    columns = [name for name in columns if name not in (block["round_id"], *derived_ids(config, block))]
    cells = defaultdict(dict)
    for row in table.to_pylist():
        cell = tuple(_text(row[name]) for name in columns)
        cells[cell, row["output_type"]][_text(row["output_type_id"])] = row["value"]
    unclaimed = set(cells)
    for task in block["model_tasks"]:
        choices = [task["task_ids"][name] for name in columns]
        allowed = [set(map(_text, listed(choice) or [None])) for choice in choices]
        held = {
            (cell, output_type)
            for cell, output_type in cells
            if output_type in task["output_type"] and all(map(set.__contains__, allowed, cell))
        }
        unclaimed -= held
        if missing := _required(task, choices, held) - held:
            yield f"required values are missing, such as {min(missing)}"
        for cell, output_type in held:
            yield from _value_problems(
                output_type, task["output_type"][output_type], cells[cell, output_type]
            )
    if unclaimed:
        yield f"no task has {min(unclaimed)}"


def _text(value):
    return "NA" if value is None else str(value).removesuffix(".0")


def _block_of(config, round_id):
    for block in config["rounds"]:
        rounds = block["model_tasks"][0]["task_ids"].get(block["round_id"], {})
        if round_id in (block["round_id"], *listed(rounds)):
            return block
    raise AssertionError(f"The config has no round {round_id}.")


def _required(task, choices, held):
    """Return what must stand beside the held cells: each of them with any required value put in."""
    required = [list(map(_text, choice["required"] or [])) for choice in choices]
    types = [name for name, output in task["output_type"].items() if output["is_required"]]
    always = [values if listed(choice) else ["NA"] for values, choice in zip(required, choices, strict=True)]
    needed = set(product(product(*always), types))
    for cell, output_type in held:
        needed.update((cell, name) for name in types)
        for at, values in enumerate(required):
            needed.update(((*cell[:at], value, *cell[at + 1 :]), output_type) for value in values)
    return needed


def _value_problems(output_type, output, by_id):
    rules = output["value"]
    for value in by_id.values():
        if not rules.get("minimum", value) <= value <= rules.get("maximum", value):
            yield f"{value} is out of bounds"
        if rules["type"] == "integer" and value % 1:
            yield f"{value} is not whole"
    if output_type == "sample":
        return
    ids = list(map(_text, output["output_type_id"]["required"] or [None]))
    if set(ids) != set(by_id):
        yield f"a {output_type} has other ids than the config"
    elif output_type == "pmf" and abs(sum(by_id.values()) - 1) > 1.5e-8:
        yield "a pmf does not sum to 1"
    elif output_type in ("quantile", "cdf") and any(by_id[low] > by_id[high] for low, high in pairwise(ids)):
        yield f"a {output_type} falls"
