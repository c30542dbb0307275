import copy
import io

import pandas as pd
import pytest
from django.core.management import CommandError

from challenges.models import Challenge
from exchange.importing import batches
from exchange.importing.filing import Ledger
from exchange.importing.hub_forecasts import HubForecasts
from scoring.models import TruthVersion
from submissions.models import Submission
from tests.hubs.hub import (
    COLUMNS,
    FIRST,
    METADATA,
    MODEL,
    SECOND,
    THIRD,
    as_file,
    changed,
    choice,
    having,
    importhub,
    output,
    rows,
    task,
    week,
    without,
)
from tests.support import api, as_csv, at, board, deadline, load_truth, publish, save_form
from web.refusals import Refusal

pytestmark = pytest.mark.usefixtures("workers", "clock")
LEVEL = {"location": "01", "horizon": 1, "output_type": "quantile", "output_type_id": 0.25}


def counts(outcome):
    return outcome["files"], outcome["imported"], outcome["marked"], len(outcome["not_imported"])


def cells(organizer, **fields):
    return having(
        api(organizer).get(f"/api/v1/submissions/{Submission.objects.first().pk}/forecast.json").json(),
        **fields,
    )


def test_a_hub_brings_its_models_metadata_forecasts_and_truth(hub, organizer):
    hub.add(rows()).add(rows(scale=20), model="Owl-baseline").add(b"Notes", name="README.md").add_truth()
    hub.files[f"model-metadata/{MODEL}.yml"] = METADATA
    assert counts(hub.run()) == (2, 2, 0, 0)
    found = board(organizer)
    assert [(found[model]["rank"], found[model]["team"]) for model in (MODEL, "Owl-baseline")] == [
        (1, "Owl"),
        (2, "Owl"),
    ]
    assert found["Owl-baseline"]["scores"]["scaled_relative_skill"] == 1
    assert board(organizer, "target=peak")[MODEL]["scores"]["ae_median"] == 0
    assert Challenge.objects.get().enrollments.get(model=MODEL).descriptions.get().status == "accepted"


def test_a_second_run_takes_only_what_is_new_or_changed(hub, organizer):
    hub.add(rows()).add_truth().run()
    revision = Challenge.objects.get().revision
    assert (counts(hub.run()), TruthVersion.objects.count(), Challenge.objects.get().revision) == (
        (1, 0, 0, 0),
        1,
        revision,
    )
    assert counts(hub.add(rows(scale=15)).add(rows(SECOND), SECOND).add_truth(30).run()) == (2, 2, 0, 0)
    assert board(organizer, f"round={FIRST}")[MODEL]["scores"]["ae_median"] == 0


def test_a_second_run_opens_only_files_with_other_bytes_whatever_their_size(hub, monkeypatch):
    hub.add(rows()).add(rows(SECOND), SECOND).run()
    name = next(name for name in hub.files if name.startswith("model-output") and SECOND in name)
    before = hub.files[name]
    header, *lines = before.splitlines(keepends=True)
    hub.files[name] = b"".join([header, *reversed(lines)])
    assert (len(hub.files[name]), hub.files[name] == before) == (len(before), False)
    opened, real = [], HubForecasts.open
    monkeypatch.setattr(
        HubForecasts, "open", lambda own, item: opened.append(item.round_id) or real(own, item)
    )
    assert (counts(hub.run()), opened) == ((2, 1, 0, 0), [SECOND])


def test_a_namesake_in_a_subfolder_is_named_and_never_imported(hub):
    hub.add(rows(scale=15), name=f"0ld/{FIRST}-{MODEL}.csv").add(rows())
    first, second = hub.run(), hub.run()
    assert (counts(first), counts(second)) == ((2, 1, 0, 1), (2, 0, 0, 1))
    assert "/0ld/" in second["not_imported"][0]["file"]


def test_links_that_are_not_followed_are_named(hub, tmp_path):
    folder = hub.add(rows()).write() / "model-output"
    (outside := tmp_path / "outside.csv").write_bytes(as_file(rows(SECOND)))
    (folder / "Fox-sly").symlink_to(folder / MODEL)
    (folder / MODEL / f"{SECOND}-{MODEL}.csv").symlink_to(outside)
    outcome = hub.run()
    (note,) = (note for note in outcome["notes"] if note.startswith("Links"))
    assert (outcome["files"], "model-output/Fox-sly" in note, SECOND in note) == (1, True, True)


def gone(hub):
    return [note.partition("): ")[2] for note in hub.run()["notes"] if "no longer has" in note]


def test_a_file_that_has_gone_is_named_while_it_counts(hub):
    name = f"{FIRST}-{MODEL}.csv"
    hub.add(rows()).run()
    assert gone(hub.add(b"nonsense")) == []
    del hub.files[f"model-output/{MODEL}/{name}"]
    (hub.folder / "model-output" / MODEL / name).unlink()
    assert gone(hub) == [f"{name}."]
    assert gone(hub.add(rows(), model="Fox-sly", name=name)) == [f"{name} (for {MODEL} in round {FIRST})."]


def test_a_file_that_held_another_rounds_rows_is_named_once_it_is_corrected(hub):
    assert (gone(hub.add(rows(SECOND))), gone(hub)) == ([], [])
    assert gone(hub.add(rows())) == [f"{FIRST}-{MODEL}.csv (for {MODEL} in round {SECOND})."]


def test_an_interrupted_import_goes_on_where_it_stopped(hub, monkeypatch):
    hub.add(rows()).add(rows(SECOND), SECOND)
    add = Ledger.add

    def interrupted(ledger, file, reading):
        if file.key == SECOND:
            raise KeyboardInterrupt
        return add(ledger, file, reading)

    with monkeypatch.context() as patch, pytest.raises(CommandError, match="Interrupted"):
        patch.setattr(batches, "_FILES", 1)
        patch.setattr(Ledger, "add", interrupted)
        hub.run()
    assert (counts(hub.run()), Submission.objects.count()) == ((2, 1, 0, 0), 2)


def test_an_interrupted_first_import_still_rounds_as_the_hub_does(past, monkeypatch):
    real = batches._file

    def file_and_stop(challenge, entries):
        real(challenge, entries)
        raise KeyboardInterrupt

    past.add(rows(), model="Owl-baseline").add(rows(scale=11), model="Owl-ensemble")
    with monkeypatch.context() as patch, pytest.raises(CommandError):
        patch.setattr(batches, "_file", file_and_stop)
        past.run()
    past.run()
    assert Challenge.objects.get().definition.scoring.round_outward == ("hosp", "peak")


def test_a_later_import_leaves_the_rounding_alone(past):
    past.add(rows(), model="Owl-baseline").run()
    past.add(rows(scale=11), model="Owl-ensemble").run()
    assert not Challenge.objects.get().definition.scoring.round_outward


def test_config_only_brings_no_files(hub):
    assert (counts(hub.add(rows()).add_truth().run("--config-only")), TruthVersion.objects.count()) == (
        (0, 0, 0, 0),
        0,
    )


def test_another_challenges_slug_is_not_taken_over(hub, challenge):
    with pytest.raises(CommandError, match="not this hub's"):
        hub.run()


def test_a_faulty_value_is_kept_as_it_is_and_its_file_is_marked(hub, organizer):
    assert counts(hub.add(changed(rows(), LEVEL, value=-0.236)).add_truth().run()) == (1, 1, 1, 0)
    assert (
        cells(organizer, location="Alabama", horizon=1, output_type="quantile")[0]["quantiles"][0]["value"]
        == -0.236
    )
    assert (board(organizer, "set=all")[MODEL]["n"], board(organizer)[MODEL]["marks"]) == (
        9,
        ["imported with faults"],
    )


@pytest.mark.parametrize(
    "records",
    [
        changed(rows(), LEVEL, value="NA"),
        without(rows(), **LEVEL),
        rows() + changed(having(rows(), **LEVEL), {}, value=1),
    ],
)
def test_a_cell_that_cannot_be_read_whole_is_left_out_alone(hub, organizer, records):
    assert counts(hub.add(records).add_truth().run()) == (1, 1, 1, 0)
    assert board(organizer, "set=all")[MODEL]["n"] == 8


@pytest.mark.parametrize("data", [as_csv([COLUMNS]), b"%PDF", as_file(changed(rows(), {}, value="NA"))])
def test_only_a_file_with_nothing_readable_is_left_out(hub, data):
    (entry,) = hub.add(data).run()["not_imported"]
    assert (entry["file"], entry["reason"][:26]) == (
        f"model-output/{MODEL}/{FIRST}-{MODEL}.csv",
        "No cell of it can be read.",
    )


@pytest.mark.parametrize(
    ("where", "change", "kept"),
    [
        ({"location": "01"}, {"location": "72"}, {"location": "72"}),
        ({"target": "peak"}, {"target": "onset"}, {"target": "onset"}),
        ({"output_type": "mean"}, {"output_type": "median"}, {"output_type": "median"}),
        ({"horizon": 2}, {"horizon": 5, "target_end_date": week(FIRST, 5)}, {"horizon": 5}),
        ({"horizon": 2}, {"target_end_date": week(FIRST, 3)}, {"horizon": 3}),
        ({"output_type_id": "up"}, {"output_type_id": "rising"}, {"target": "trend"}),
        ({"output_type_id": 0.75}, {"output_type_id": 0.9}, {"target": "peak"}),
    ],
)
def test_what_an_older_config_had_is_kept_and_still_refused_in_an_upload(hub, organizer, where, change, kept):
    records = changed(rows(), where, **change)
    assert counts(hub.add(records).run()) == (1, 1, 1, 0)
    assert counts(hub.run()) == (1, 0, 0, 0)
    assert (len(cells(organizer)), bool(cells(organizer, **kept))) == (48, True)
    assert (
        api(organizer).post(at(f"rounds/{FIRST}/checks/"), {"file": io.BytesIO(as_file(records))}).status_code
        == 422
    )


def test_a_file_with_other_levels_is_scored_on_those(hub, organizer):
    hub.add(without(rows(), output_type_id=0.75)).add_truth().run()
    scores = board(organizer)[MODEL]["scores"]
    assert (scores["wis"], scores["coverage_50"]) == (2.5, None)


def test_a_round_that_the_config_does_not_list_is_added_closed(hub, organizer):
    assert counts(hub.add(rows("2030-03-30"), "2030-03-30").run()) == (1, 1, 1, 0)
    assert (deadline("2030-03-30") < "2030-04-01T00:00:01", len(cells(organizer))) == (True, 48)


def test_a_round_that_the_config_drops_stays_if_it_has_forecasts(hub, organizer):
    hub.add(rows()).add_truth().run()
    before = board(organizer)[MODEL]["scores"]
    for listed in hub.tasks:
        listed["task_ids"] |= {
            "reference_date": choice([THIRD, "2030-04-27"]),
            "location": choice(["NO", "02"]),
        }
    hub.tasks[0]["task_ids"]["target_end_date"] = choice([week(THIRD, at) for at in range(4)])
    del hub.tasks[1]
    hub.run()
    assert Challenge.objects.get().definition.round_ids == [FIRST, THIRD, "2030-04-27"]
    assert (board(organizer)[MODEL]["scores"], len(cells(organizer))) == (before, 48)


def test_a_well_named_file_beats_an_oddly_named_one_whichever_comes_first(hub, organizer):
    hub.add(rows()).add_truth().run()
    assert counts(hub.add(rows(scale=50), name=f"{FIRST} -{MODEL} (1).csv").run()) == (2, 1, 1, 0)
    assert board(organizer)[MODEL]["scores"]["ae_median"] == 0


def test_rows_of_other_rounds_are_left_out_and_a_misnamed_file_goes_to_its_own(hub):
    hub.add(rows() + rows(SECOND, 50)).add(rows(SECOND), THIRD)
    assert counts(hub.run()) == (2, 2, 2, 0)
    assert sorted(Submission.objects.values_list("round__key", "cells")) == [(FIRST, 48), (SECOND, 48)]


def test_a_real_deadline_is_set_once_and_a_later_import_keeps_it(hub, organizer):
    hub.run()
    save_form(organizer, "setup/deadline", day="tuesday", time="23:00")
    hub.block["submissions_due"]["end"] = 100
    hub.run()
    assert [deadline(FIRST), deadline(THIRD)] == ["2030-04-03T03:00:00Z", "2030-04-17T03:00:00Z"]


def test_a_rollback_is_not_undone_by_the_next_run(hub, organizer):
    hub.add(rows()).add_truth().run()
    hub.add_truth(30).run()
    api(organizer).post(at("truth/1/rollback/"), {"reason": "Wrong"})
    hub.run()
    assert board(organizer)[MODEL]["scores"]["ae_median"] == 0


def test_of_a_partitioned_series_the_latest_version_holds(hub, organizer):
    for as_of, value in (("2030-04-10", 99), ("2030-04-17", 25)):
        out = io.BytesIO()
        pd.DataFrame({"date": [FIRST], "location": ["01"], "observation": [value]}).to_parquet(out)
        hub.files[f"target-data/time-series/target=hosp/as_of={as_of}/part-0.parquet"] = out.getvalue()
    hub.add(rows()).run()
    assert board(organizer, "target=hosp&output_type=mean")[MODEL]["scores"]["squared_error"] == 25


def test_an_oracle_overrules_the_series_and_may_depend_on_the_horizon(hub, organizer):
    table = [
        ["target", "location", "target_end_date", "horizon", "output_type", "output_type_id", "oracle_value"]
    ]
    table += [
        ["trend", "01", SECOND, 0, "pmf", "down", 1],
        ["trend", "01", SECOND, 1, "pmf", "up", 1],
        ["hosp", "01", SECOND, 0, "quantile", "", 20],
    ]
    hub.files["target-data/oracle-output.csv"] = as_csv(table)
    hub.files["target-data/time-series.csv"] = f"target,location,date,observation\nhosp,01,{SECOND},99\n"
    hub.add(rows()).add(rows(SECOND), SECOND).run()
    scores = [
        board(organizer, f"target=trend&round={round}")[MODEL]["scores"]["rps"] for round in (FIRST, SECOND)
    ]
    assert scores == pytest.approx([0.2**2 + 0.5**2, 0.8**2 + 0.5**2])
    assert (board(organizer)[MODEL]["n"], board(organizer)[MODEL]["scores"]["ae_median"]) == (2, 0)


def test_a_target_without_a_date_has_truth_for_each_season(hub, organizer):
    hub.tasks[2]["task_ids"]["reference_date"]["optional"].append("2031-04-05")
    hub.files["target-data/oracle-output.csv"] = (
        "target,location,as_of,oracle_value\npeak,01,2030-07-01,41\npeak,01,2031-07-01,47\n"
    )
    for round in (SECOND, "2031-04-05"):
        hub.add(having(rows(round), target="peak"), round)
    hub.run()
    assert [
        board(organizer, f"target=peak&round={round}")[MODEL]["scores"]["ae_median"]
        for round in (SECOND, "2031-04-05")
    ] == [1, 7]


def test_target_data_in_another_layout_are_named_with_the_command_that_loads_them(hub):
    hub.files["target-data/admissions.csv"] = "date,location,value\n"
    assert (
        "target-data/admissions.csv. Load each with: forecast-portal loadtruth owls"
        in importhub(hub.write())["notes"][-1]
    )


def mean(organizer):
    return board(organizer, "target=hosp&output_type=mean")[MODEL]["scores"]["squared_error"] ** 0.5


@pytest.fixture
def past(hub, clock):
    clock("2030-06-01T00:00Z")
    return hub


def test_a_misdated_cell_is_scored_by_its_date_and_selected_by_its_horizon(past, organizer):
    records = [row for row in rows() if row["target"] == "hosp" and row["horizon"] == 0]
    past.add(changed(records, {}, target_end_date=week(FIRST, 1))).add(
        rows(), model="Owl-sound"
    ).add_truth().run()
    assert [MODEL in board(organizer, f"horizons={horizon}") for horizon in (0, 1)] == [True, False]
    assert board(organizer)[MODEL]["versus_leader"]["n"] == 0


def test_a_new_round_in_the_config_does_not_undo_the_organizers_truth(past, organizer):
    past.add(rows()).add_truth().run()
    load_truth(organizer, f"location,date,count\n01,{FIRST},25".encode(), target="hosp")
    for own in past.tasks:
        own["task_ids"]["reference_date"]["optional"].append("2030-04-27")
    assert "They are not loaded again" in past.run()["notes"][-1]
    assert TruthVersion.objects.count() == 2


def test_loading_history_does_not_keep_truth_from_a_new_location(past, organizer):
    past.add(rows()).add_truth()
    past.files["target-data/oracle-output.csv"] += f"hosp,02,{FIRST},quantile,NA,500\n".encode()
    past.run()
    before = board(organizer)[MODEL]["n"]
    assert load_truth(organizer, b"location,date,count\nUS,2029-04-07,5", target="hosp", history=True).json()
    for own in past.tasks:
        own["task_ids"]["location"]["optional"].append("02")
    past.add(rows(places=["US", "01", "NO", "02"])).run()
    assert (TruthVersion.objects.filter(number=None).count(), board(organizer)[MODEL]["n"]) == (1, before + 1)


def test_a_corrected_file_with_an_odd_name_counts(past, organizer):
    for scale in (10, 15):
        past.add(rows(scale=scale), name=f"{FIRST} -{MODEL}.txt").add_truth().run()
    assert mean(organizer) == 10


def test_a_file_that_is_back_counts_in_place_of_one_that_has_gone(past, organizer):
    past.add(rows()).add_truth().run()
    other = past.folder / f"model-output/{MODEL}/{FIRST}-{MODEL}.parquet"
    pd.read_csv(io.BytesIO(as_file(rows(scale=15))), dtype=str, keep_default_na=False).to_parquet(other)
    past.run()
    other.unlink()
    past.run()
    assert mean(organizer) == 0


def test_a_slug_does_not_merge_another_hub_in(hub):
    hub.run()
    hub.files["hub-config/admin.json"] = '{"timezone": "UTC", "repository": {"name": "larks"}}'
    hub.tasks[:] = [task("larks", {"mean": output(None)})]
    with pytest.raises(Refusal, match="not this hub's"):
        hub.run()


def test_an_early_file_does_not_close_a_round_that_is_to_come(hub):
    hub.add(rows("2030-04-27"), "2030-04-27").run()
    assert deadline("2030-04-27").startswith("2030-04-25")


@pytest.mark.parametrize("change", ["dropped", "shortened"])
def test_an_import_takes_no_open_round_from_the_teams(live, hub, change):
    before = deadline(FIRST)
    hub.block["submissions_due"] |= {"start": -20, "end": -10} if change == "shortened" else {}
    for own in hub.tasks if change == "dropped" else ():
        own["task_ids"]["reference_date"]["optional"].remove(FIRST)
    hub.run()
    assert deadline(FIRST) == before


def test_each_task_has_its_own_bounds(hub):
    nation = copy.deepcopy(hub.tasks[0])
    nation["task_ids"]["location"], hub.tasks[0]["task_ids"]["location"] = (
        choice(["US"]),
        choice(["01", "NO"]),
    )
    hub.tasks[0]["output_type"]["quantile"]["value"]["maximum"] = 25
    hub.tasks.append(nation)
    hub.add(rows()).run()
    (warning,) = Submission.objects.get().warnings
    assert (warning["code"], warning["count"]) == ("out_of_bounds", 6)


def test_the_public_board_has_no_open_round(hub, organizer):
    hub.add(rows()).add_truth().run()
    publish(organizer, "scores", "truth")
    assert (MODEL in board(organizer), board(None)) == (True, {})


def test_a_second_import_keeps_the_organizers_zone_and_added_rounds(hub, organizer):
    hub.add(rows()).run()
    listed = Challenge.objects.get().definition.round_ids
    save_form(organizer, "setup/rounds", repeat=len(listed) + 1, timezone="Asia/Tokyo")
    edited = Challenge.objects.get().definition
    hub.run()
    after = Challenge.objects.get().definition
    assert (after.timezone, after.round_ids, len(after.rounds)) == (
        "Asia/Tokyo",
        edited.round_ids,
        len(listed) + 1,
    )
