import io

import hubdata
import numpy as np
import pandas as pd
import pytest
from django.core.management import CommandError, call_command
from hubdata.create_target_data_schema import TargetType

from core.models import OutgoingMail
from exchange.importing.archives import import_archive, import_forecast
from formats.archives import UNFOLLOWED
from formats.grid import Grid
from teams.models import Team
from tests.support import (
    FIRST,
    SECOND,
    api,
    at,
    board,
    body,
    forecast,
    load_truth,
    matrix,
    publish,
    truth,
    upload,
)
from web.refusals import Refusal
from web.uploads import Upload


@pytest.mark.parametrize(
    "layout",
    ["Forecasts/{round}_{name}.csv", "data-forecasts/{name}/{round}-{name}.csv", "{round}_{name}.csv"],
)
def test_an_archive_imports_twice_keeps_gaps_and_reports_the_rest(
    challenge, owner, organizer, tmp_path, capsys, layout, clock
):
    clock("2031-01-01T00:00Z")
    gap = b"".join(line for line in forecast(challenge, seed=1).splitlines(True) if b"Harris" not in line)
    folder = tmp_path / "archive"
    for round, name, data in (
        (FIRST, "Owner", forecast(challenge)),
        (SECOND, "Owner", gap),
        (FIRST, "Broken", b"%PDF"),
        ("2030-01-01", "Early", gap),
    ):
        path = folder / layout.format(round=round, name=name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    for _ in range(2):
        call_command("importarchive", "tiny", folder)
    printed = capsys.readouterr()
    assert "[4/4]" in printed.out
    assert "here already: 2" in printed.out
    assert "seems to be a PDF" in printed.err
    assert "The date in the name is not a round" in printed.err
    assert [row["incomplete"] for row in api(organizer).get(at("submissions/")).json()["results"]] == [
        True,
        False,
    ]
    team = Team.objects.get(is_archived=True)
    assert (team.name, team.is_active, team.has_usable_password(), OutgoingMail.objects.count()) == (
        "Owner (archive)",
        False,
        False,
        0,
    )
    load_truth(organizer, truth(challenge))
    row = board(organizer, f"round={SECOND}")["Owner"]
    assert (row["n"], row["marks"], row["reasons"]) == (6, ["incomplete"], ["No model description"])


@pytest.mark.parametrize("what", ["forecasts", "scores", "leaderboards", "truth"])
def test_csv_and_parquet_are_streamed_and_agree_and_the_csv_holds_no_formula(
    challenge, owner, organizer, join, what
):
    assert pd.read_parquet(io.BytesIO(body(api(organizer).get(at(f"exports/{what}.parquet"))))).empty
    join(challenge, owner, "=1+1")
    upload(owner, forecast(challenge))
    load_truth(organizer, truth(challenge))
    as_csv, as_parquet = (api(organizer).get(at(f"exports/{what}.{format}")) for format in ("csv", "parquet"))
    text, exact = pd.read_csv(io.BytesIO(body(as_csv))), pd.read_parquet(io.BytesIO(body(as_parquet)))
    assert (as_csv.streaming, as_parquet.streaming, len(exact)) == (
        True,
        True,
        {"forecasts": 96, "scores": 24, "leaderboards": 5, "truth": 6}[what],
    )
    numbers = exact.select_dtypes("number").columns
    np.testing.assert_allclose(text[numbers], exact[numbers])
    if what != "truth":
        assert (set(text["model"]), set(exact["model"])) == ({"'=1+1"}, {"=1+1"})


@pytest.mark.parametrize("kind", ["binary", "bins", "quantiles"])
def test_a_hub_opens_with_hubdata_and_holds_the_same_values(
    make_challenge, join, owner, organizer, tmp_path, kind
):
    challenge = make_challenge(kind)
    join(challenge, owner, "Owner-first")
    upload(owner, forecast(challenge))
    load_truth(organizer, truth(challenge))
    call_command("exporthub", "tiny", tmp_path / "hub")
    with pytest.raises(CommandError, match="not an empty folder"):
        call_command("exporthub", "tiny", tmp_path / "hub")

    output = hubdata.connect_hub(tmp_path / "hub").to_table().to_pandas()
    values = matrix(Grid(challenge.definition, FIRST))
    wanted = {"binary": np.hstack([1 - values, values]), "bins": values[:, 1:], "quantiles": values}[kind]
    np.testing.assert_allclose(output["value"], wanted.ravel())
    assert (tmp_path / "hub/model-metadata" / f"{output['model_id'][0]}.yml").exists()
    oracle = hubdata.connect_target_data(tmp_path / "hub", TargetType.ORACLE_OUTPUT).to_table().to_pandas()
    harris = oracle[(oracle["location"] == "Texas-Harris") & (oracle["oracle_value"] > 0)]
    if kind == "quantiles":
        assert set(harris["oracle_value"]) == {60}
    else:
        assert set(harris["output_type_id"]) == {"present" if kind == "binary" else "[51,101)"}
        np.testing.assert_allclose(output.groupby(["location", "target"])["value"].sum(), 1)


def test_an_export_says_what_in_it_is_not_published(challenge, rivals, organizer, tmp_path):
    load_truth(organizer, truth(challenge))
    publish(organizer, "forecasts")
    said = io.StringIO()
    call_command("exporthub", "tiny", tmp_path / "hub", stderr=said)
    assert ("holds the truth, which" in said.getvalue(), "the forecasts, which" in said.getvalue()) == (
        True,
        False,
    )


def test_an_archives_file_that_is_put_back_counts_again(challenge):
    results = [
        import_forecast(challenge.rounds.first(), "Old", Upload("f.csv", forecast(challenge, seed=seed)))
        for seed in (1, 2, 1, 1)
    ]
    assert results == ["imported"] * 3 + ["here already"]


def test_an_archive_does_not_double_a_forecast_that_a_team_uploaded(challenge, rivals):
    with pytest.raises(Refusal, match="would count twice"):
        import_forecast(challenge.rounds.first(), "Owner", Upload("f.csv", forecast(challenge)))


def test_a_licence_that_is_a_link_is_left_out_as_the_report_says(challenge, clock, tmp_path):
    clock("2031-01-01T00:00Z")
    (folder := tmp_path / "archive").mkdir()
    (folder / f"{FIRST}_Owl.csv").write_bytes(forecast(challenge))
    (folder / "metadata-Owl.txt").write_text("model_name: Owl")
    (tmp_path / "private.txt").write_text("Not part of the archive")
    (folder / "LICENSE").symlink_to(tmp_path / "private.txt")
    assert import_archive(challenge, folder).notes == ["Links are not followed. Left out: LICENSE."]
    description = challenge.enrollments.get().descriptions.get()
    assert [own.name for own in description.attachments.all()] == ["metadata-Owl.txt"]


def test_an_archives_links_are_named_but_its_forecast_folder_may_be_one(challenge, clock, tmp_path):
    clock("2031-01-01T00:00Z")
    folder, elsewhere = tmp_path / "archive", tmp_path / "elsewhere"
    folder.mkdir()
    elsewhere.mkdir()
    (folder / "forecasts").symlink_to(elsewhere)
    (elsewhere / f"{FIRST}_Owl.csv").write_bytes(forecast(challenge))
    (elsewhere / f"{FIRST}_Fox.csv").symlink_to(f"{FIRST}_Owl.csv")
    (elsewhere / f"{FIRST}_Hen.csv{UNFOLLOWED}").touch()
    outcome = import_archive(challenge, folder)
    assert outcome.counts == {"imported": 1}
    assert outcome.notes == [
        f"Links are not followed. Left out: forecasts/{FIRST}_Fox.csv, forecasts/{FIRST}_Hen.csv."
    ]
