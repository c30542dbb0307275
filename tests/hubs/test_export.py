import json

import hubdata
import pandas as pd
import pytest
from django.core.management import call_command

from formats.forecasts import check_forecast
from formats.grid import Grid
from formats.hubs.folder import HubFolder
from formats.hubs.reading import read_hub
from tests import support
from tests.hubs.hub import COLUMNS, FIRST, MODEL, SECOND, changed, importhub, rows
from tests.hubs.validators import config_problems, hub_problems
from tests.support import api, at, forecast, load_truth, truth, upload


def export(slug, folder):
    call_command("exporthub", slug, folder)
    assert list(config_problems(folder)) == []
    return folder


def scores(organizer, slug):
    """Each competing model's scores, by question, round, model and score."""
    found, challenge = {}, api(organizer).get(f"/api/v1/challenges/{slug}/").json()
    for question in challenge["questions"]:
        label = question["targets"][0][:30].strip(), question["output_type"]
        for round in ("", challenge["rounds"][1]["id"]):
            query = {"output_type": question["output_type"], "round": round}
            query |= {"target": question["targets"][0]} if len(question["targets"]) == 1 else {}
            listed = api(organizer).get(f"/api/v1/challenges/{slug}/leaderboard/", query).json()["rows"]
            found |= {
                (label, round, row["model"], name): value
                for row in listed
                if row["competing"]
                for name, value in (row["scores"] | {"n": row["n"]}).items()
            }
    return found


@pytest.mark.parametrize("kind", ["binary", "bins", "quantiles"])
def test_an_export_is_a_valid_hub_whose_import_gives_the_same_scores(
    make_challenge, join, owner, other, organizer, later, tmp_path, kind
):
    challenge = make_challenge(kind, participation={"model_names": "team-model"})
    for seed, team in enumerate((owner, other)):
        join(challenge, team)
        upload(team, forecast(challenge, seed=seed))
    upload(other, forecast(challenge, support.SECOND, 5), support.SECOND)
    later("2031-01-01T00:00Z")
    load_truth(organizer, truth(challenge))
    api(organizer).post(at("exclusions/"), {"location": "Texas-Harris", "reason": "A lost sample"})
    folder = export("tiny", tmp_path / "out")
    assert hub_problems(folder) == []
    tasks = [
        task
        for block in json.loads((folder / "hub-config/tasks.json").read_text())["rounds"]
        for task in block["model_tasks"]
    ]
    targets = [target for task in tasks for target in task["target_metadata"]]
    assert all(
        target["target_id"] == target["target_keys"]["target"] and len(target["target_id"]) <= 30
        for target in targets
    )
    assert (
        (folder / "target-data/time-series.parquet").exists()
        == (kind != "bins")
        == targets[0]["is_step_ahead"]
    )
    zone = json.loads((folder / "hub-config/admin.json").read_text())["timezone"]
    outcome = importhub(folder)
    assert (outcome["imported"], outcome["marked"], zone.startswith("America/")) == (
        outcome["files"],
        0,
        True,
    )
    assert api().get("/api/v1/challenges/out/").json()["rounds"][0]["closes_at"] == support.deadline()
    assert scores(organizer, "out") == pytest.approx(scores(organizer, "tiny"))


@pytest.mark.slow
def test_an_imported_hub_comes_back_with_its_own_columns_and_values(hub, organizer, clock, tmp_path):
    clock("2031-01-01T00:00Z")
    old = changed(
        changed(rows(SECOND, 12), {"location": "US"}, location="72"),
        {"output_type_id": "up"},
        output_type_id="rising",
    )
    hub.add(rows()).add(old, SECOND).add(rows(scale=7), model="Owl-baseline").add_truth().run()
    folder = export("tiny", tmp_path / "out")
    table = pd.read_parquet(folder / f"model-output/{MODEL}/{SECOND}-{MODEL}.parquet")
    assert (list(table.columns), sorted(path.name for path in (folder / "model-output").iterdir())) == (
        COLUMNS,
        ["Owl-baseline", MODEL, "portal-ensemble"],
    )
    table["horizon"] = table["horizon"].astype("Int64")

    def texts(records):
        return sorted(
            tuple("NA" if pd.isna(value) else str(value).removesuffix(".0") for value in row.values())
            for row in records
        )

    assert texts(table.to_dict("records")) == texts(old)
    models = hubdata.connect_hub(folder).to_table()["model_id"].to_pylist()
    assert len(models) - models.count("portal-ensemble") == 3 * len(old)
    data = (folder / f"model-output/{MODEL}/{FIRST}-{MODEL}.parquet").read_bytes()
    assert check_forecast(data, Grid(read_hub(HubFolder(folder)).definition, FIRST)).report.problems == []
    importhub(folder)
    assert scores(organizer, "out") == pytest.approx(scores(organizer, "tiny"))
