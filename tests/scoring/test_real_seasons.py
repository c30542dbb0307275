"""CDC's archives, replayed with the commands, against the expected figures."""

import io

import pandas as pd
import pytest
from django.core.management import call_command

from challenges.models import Enrollment
from tests.support import DATA, api, expected, needs_data

pytestmark = needs_data


def replay(slug, folder, *truth):
    call_command("loadchallenge", slug)
    call_command("importarchive", slug, DATA / folder)
    call_command("loadtruth", slug, *truth)


def assert_scores(found, wanted):
    figures = {
        name: float(value) for name, value in wanted.items() if name not in ("model", "round", "target")
    }
    assert {name: {**found["scores"], "n": found["n"]}[name] for name in figures} == pytest.approx(
        figures, abs=1e-6, rel=0
    )


def assert_each_file(client, slug, name):
    ids = {
        (row["model"], row["round"]): row["id"]
        for row in client.get(f"/api/v1/challenges/{slug}/submissions/").json()["results"]
    }
    for row in expected(name):
        assert_scores(
            client.get(f"/api/v1/submissions/{ids.pop((row['model'], row['round']))}/scores/").json(), row
        )
    assert ids == {}


def test_2020_scores_the_same_from_the_clean_counts_and_from_the_dashboard_export(organizer):
    replay("wnv-2020", "wnv-2020", DATA / "wnv-counts/county-2000-2022.csv")
    assert_each_file(api(organizer), "wnv-2020", "wnv-2020-log-scores.csv")
    dashboard = DATA / "wnv-counts/dashboard-export-2019-2020.csv"
    call_command(
        "loadtruth", "wnv-2020", dashboard, "--column=count=Neuroinvasive disease cases", "--missing-is-zero"
    )
    assert_each_file(api(organizer), "wnv-2020", "wnv-2020-log-scores.csv")


def test_2019_scores_by_species_from_trap_collections(organizer):
    replay("aedes-2019", "aedes-2019", *DATA.glob("aedes-2019/collections/*.csv"))
    for row in expected("aedes-2019-log-scores.csv"):
        query = {"round": row["round"].replace("overall", ""), "target": row["target"]}
        assert_scores(
            api(organizer).get("/api/v1/challenges/aedes-2019/leaderboard/", query).json()["rows"][0], row
        )


def test_2023_matches_the_scores_the_leaderboard_and_the_published_ensemble(organizer):
    replay("wnv-2023", "wnv-2023", DATA / "wnv-2023/truth-synthetic.csv")
    client, path = api(organizer), "/api/v1/challenges/wnv-2023/"
    assert_each_file(client, "wnv-2023", "wnv-2023-scores.csv")
    rows = {row["model"]: row for row in client.get(f"{path}leaderboard/?round=2023-05-31").json()["rows"]}
    for row in expected("wnv-2023-leaderboard-2023-05-31.csv"):
        assert_scores(rows[row["model"]], row)
    assert [name for name, row in rows.items() if row["competing"] and not row["eligible"]] == [
        "stanford-hppw"
    ]

    client.patch(
        f"/api/v1/enrollments/{Enrollment.objects.get(model='sentinel-bamlss').pk}/",
        {"in_ensemble": False},
        format="json",
    )
    published = pd.read_csv(DATA / "expected/wnv-2023-published-ensemble.csv").melt(
        ["round", "target_end_date", "location"]
    )
    published["quantile"] = published["variable"].str[1:].astype(float)
    ours = pd.concat(
        pd.read_csv(io.BytesIO(client.get(f"{path}rounds/{key}/ensemble.csv").content)).assign(round=key)
        for key in published["round"].unique()
    )
    both = published.merge(ours, on=["round", "target_end_date", "location", "quantile"])
    assert len(both) == 490
    assert (both["value_x"] - both["value_y"]).abs().max() <= 0.0501
