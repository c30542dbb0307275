"""What a second import does and says where the hub has lost or spoiled what the first one took."""

import io

import pytest
from django.core.management import CommandError, call_command

from exchange.management.commands import importhub as command
from scoring.models import TruthVersion
from tests.hubs.hub import FIRST, METADATA, MODEL, changed, having, importhub, rows
from tests.support import board

pytestmark = pytest.mark.usefixtures("workers", "clock")
ORACLE, SERIES = "target-data/oracle-output.csv", "target-data/time-series.csv"
POINTER = b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1\n"
NAME = f"{FIRST}-{MODEL}"


@pytest.fixture
def both(hub):
    """A hub whose forecast's median is 20, as its oracle is. Its series has 55."""
    hub.files[SERIES] = f"target,location,date,observation\nhosp,01,{FIRST},55\n"
    return hub.add(rows()).add_truth()


def error(organizer):
    return board(organizer)[MODEL]["scores"]["ae_median"]


def remove(hub, name):
    del hub.files[name]
    (hub.folder / name).unlink()


def said(hub):
    return " ".join(hub.run()["notes"])


@pytest.mark.parametrize("spoiled", [ORACLE, SERIES])
def test_truth_stays_while_a_file_that_it_came_from_is_refused(both, spoiled):
    both.run()
    both.files[spoiled] = POINTER
    for notes in (said(both), said(both)):
        assert "could not be loaded" in notes
        assert notes.endswith("The truth that was loaded before stays.")
    assert TruthVersion.objects.count() == 1


def test_truth_stays_while_a_part_of_its_oracle_cannot_be_read(both, organizer):
    both.files["target-data/oracle-output/part-0.csv"] = both.files.pop(ORACLE)
    both.run()
    both.files["target-data/oracle-output/part-1.csv"] = b"%PDF"
    assert "oracle-output cannot be read" in said(both)
    assert error(organizer) == 0


def test_a_series_stands_in_for_an_oracle_that_has_never_loaded_and_each_run_says_so(both, organizer):
    both.files[ORACLE] = POINTER
    assert ["time-series.csv alone is loaded." in said(both) for _ in range(2)] == [True, True]
    assert (error(organizer), TruthVersion.objects.count()) == (35, 1)
    assert "alone" not in said(both.add_truth())
    assert error(organizer) == 0


def test_an_oracle_is_loaded_alone_beside_a_series_that_has_never_loaded(both, organizer):
    both.files[SERIES] = POINTER
    assert "oracle-output.csv alone is loaded." in said(both)
    both.add_truth(30).run()
    assert error(organizer) == 10


def test_a_deleted_oracle_gives_way_to_the_series_and_targets_without_data_are_named(both, organizer):
    assert "earlier truth" not in said(both)
    remove(both, ORACLE)
    notes = said(both)
    assert "no longer has oracle-output, so the truth is that of time-series.csv." in notes
    assert "nothing for peak, trend, whose earlier truth stays" in notes
    assert error(organizer) == 35


def test_a_hub_that_has_lost_its_target_data_is_told_that_the_truth_stays(hub):
    assert said(hub.add(rows())).endswith("so nothing is scored yet.")
    hub.add_truth().run()
    remove(hub, ORACLE)
    assert said(hub).endswith("The hub has no target data. The truth that was loaded before stays.")


def test_deleted_metadata_is_said_to_hold(hub):
    assert "earlier metadata" not in said(hub.add(rows()))
    hub.files[f"model-metadata/{MODEL}.yml"] = METADATA
    hub.run()
    remove(hub, f"model-metadata/{MODEL}.yml")
    assert f"The earlier metadata of {MODEL} still holds." in said(hub)


def test_the_earlier_version_of_a_spoiled_forecast_is_said_to_count(hub):
    assert "earlier version" not in said(hub.add(POINTER)) + said(hub.add(rows()))
    assert f"its earlier version still counts (1 file): {NAME}.csv." in said(hub.add(POINTER))


def test_a_stray_level_takes_the_parts_of_the_wis_from_no_other_cell(hub, organizer):
    hub.add(rows(scale=15)).add_truth().run()
    parts = ("wis", "dispersion", "overprediction", "underprediction")
    before = [board(organizer)[MODEL]["scores"][name] for name in parts]
    stray = changed(having(rows(), target="hosp", output_type_id=0.5), {}, output_type_id=0.6)
    hub.add(rows() + stray, model="Fox-sly").run()
    found = board(organizer)
    assert [found[MODEL]["scores"][name] for name in parts] == before
    assert [found["Fox-sly"]["scores"][name] is None for name in parts] == [False, True, True, True]


def test_an_interruption_while_scoring_still_gives_the_notes(hub, monkeypatch):
    def interrupt(challenge):
        raise KeyboardInterrupt

    monkeypatch.setattr(command, "evaluate_now", interrupt)
    out = io.StringIO()
    with pytest.raises(CommandError, match="Interrupted"):
        call_command("importhub", hub.add(rows()).write(), stdout=out)
    assert "There is no metadata" in out.getvalue()


def test_a_zip_in_place_of_the_folder_is_explained(tmp_path):
    (tmp_path / "hub.zip").write_bytes(b"PK")
    with pytest.raises(CommandError, match="unpack a zip first"):
        importhub(tmp_path / "hub.zip")
