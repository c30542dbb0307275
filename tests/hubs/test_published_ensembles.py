"""The portal's methods against the ensembles that FluSight published, and on real hubs of every kind."""

import io

import pandas as pd
import pytest
from django.core.management import call_command

from challenges.models import Challenge
from formats.forecasts import check_forecast
from tests.support import DATA, api, body, browser, expected, needs_data

pytestmark = needs_data
ROUND = "2026-01-10"
ADMISSIONS = "wk inc flu hosp"
HUB = "/api/v1/challenges/hub"


def admissions(source):
    rows = pd.read_csv(source, dtype={"location": str, "output_type_id": str})
    rows = rows[(rows["target"] == ADMISSIONS) & (rows["output_type"] == "quantile")]
    return rows.astype({"output_type_id": float, "horizon": int}).set_index(
        ["location", "horizon", "output_type_id"]
    )["value"]


def published(model):
    return admissions(DATA / f"hubs/flusight/model-output/{model}/{ROUND}-{model}.csv")


def add(client, method, **fields):
    assert (
        client.post(
            f"{HUB}/ensembles/", {"name": method, "method": method, **fields}, format="json"
        ).status_code
        == 201
    )


def download(client, name, round=ROUND):
    return body(client.get(f"{HUB}/rounds/{round}/ensemble.csv?ensemble={name}"))


def test_flusights_trained_mean_and_its_linear_pool_are_reproduced(organizer):
    call_command("importhub", DATA / "hubs/flusight", "--slug=hub")
    client = api(organizer)
    add(client, "mean")
    add(client, "linear_pool")
    weights = {
        row["model_id"]: float(row["weight"])
        for row in expected("flusight-2026-01-10-trained-mean-weights.csv")
    }
    fields = {"weights": weights, "target": ADMISSIONS, "output_type": "quantile"}
    answer = client.put(f"{HUB}/rounds/{ROUND}/ensemble/?ensemble=mean", fields, format="json").json()
    assert answer["weights"] == pytest.approx(weights)

    theirs = published("FluSight-trained_mean")
    ours = admissions(io.BytesIO(download(client, "mean"))).reindex(theirs.index)
    assert ((ours - theirs).abs() <= 1e-9 * (1 + theirs)).sum() == 4876

    theirs = published("FluSight-lop_norm")
    ours = admissions(io.BytesIO(download(client, "linear_pool"))).reindex(theirs.index)
    share = ((ours - theirs).abs() <= 1 + 0.01 * theirs).mean()
    assert share >= 0.98


@pytest.mark.parametrize(
    ("hub", "round", "members"),
    [("example", "2022-11-19", ["PSI-DICE", "Flusight-baseline"]), ("rsv", "2026-05-23", "all")],
)
def test_every_method_gives_a_file_whose_values_the_hub_would_accept(organizer, hub, round, members):
    call_command("importhub", DATA / "hubs" / hub, "--slug=hub")
    client = api(organizer)
    for method in ("median", "mean", "linear_pool", "trained"):
        add(client, method, members=members, least_members=1)
        data = download(client, method, round)
        checked = check_forecast(data, Challenge.objects.get().rounds.get(key=round).grid)
        has_samples = b",sample," in data
        assert has_samples == (method in ("linear_pool", "trained"))
        # The example hub requires samples.
        assert {problem.code for problem in checked.report.errors} <= (
            set() if has_samples else {"missing_targets"}
        )
        for page in (f"rounds/{round}/ensemble/", "results/ensemble/"):
            for query in ("", "&output_type=sample"):
                assert (
                    browser(organizer).get(f"/admin/run/hub/{page}?ensemble={method}{query}").status_code
                    == 200
                )
