"""After an export and an import, what was known at each round is the same."""

import hubdata
import pandas as pd
import pytest
from hubdata.create_target_data_schema import TargetType

from tests.hubs.exports import exporthub, known_at_each_round, results_of
from tests.hubs.hub import FIRST, SECOND, THIRD, importhub, rows, week
from tests.hubs.validators import hub_problems
from tests.support import api, as_csv, at, load_truth, move, publish

# The rounds close on the Wednesdays before their dates: on 3, 10 and 17 April.
EARLIER = week(FIRST, -1)
AFTER_THE_SEASON = "2031-01-01T00:00Z"
VERSIONS = [
    ["hosp", "US", EARLIER, 5, "2030-04-03"],
    ["hosp", "01", EARLIER, 2, "2030-04-03"],
    ["hosp", "US", EARLIER, 6, "2030-04-10"],
    ["hosp", "01", EARLIER, "NA", "2030-04-10"],
    ["hosp", "US", FIRST, 8, "2030-04-10"],
    ["hosp", "US", FIRST, 14, "2030-04-11"],
    ["hosp", "US", SECOND, 9, "2030-04-24"],
]


@pytest.fixture
def out(tmp_path, workers, clock):
    return tmp_path / "out"


def table_of(records):
    header = ["target", "location", "target_end_date", "observation", "as_of"]
    return as_csv([header[: len(records[0])], *records])


def load(organizer, *records, **options):
    response = load_truth(organizer, table_of(records), **options)
    assert response.status_code == 201, response.json()


def series(folder):
    table = pd.read_parquet(folder / "target-data/time-series.parquet")
    table = table[
        [name for name in ("target", "location", "target_end_date", "observation", "as_of") if name in table]
    ]
    return sorted(
        tuple("NA" if pd.isna(cell) else str(cell).removesuffix(".0") for cell in row) for row in table.values
    )


def scored_now(slug):
    results = results_of(slug)
    questions = results.definition.questions
    return {question.key: str(results.observations.of(question).dense.tolist()) for question in questions}


def moved(out, clock):
    """Export and import after the season, and return what was known of the US in the first round's week."""
    clock(AFTER_THE_SEASON)
    exporthub(out)
    assert hub_problems(out) == []
    importhub(out)
    known = known_at_each_round("out")
    return known, [known.get((round, "hosp", "US", "", FIRST)) for round in (FIRST, SECOND, THIRD)]


def test_a_hubs_versions_come_back_as_they_were_even_where_its_oracle_differs(hub, out, clock):
    clock(AFTER_THE_SEASON)
    hub.files["target-data/time-series.csv"] = table_of(VERSIONS)
    hub.add(rows()).add_truth().run()
    known, first_week = moved(out, clock)
    assert series(out) == sorted(tuple(map(str, row)) for row in VERSIONS)
    assert known == known_at_each_round("tiny")
    assert first_week == [None, 8, 14]
    assert scored_now("out") == scored_now("tiny")
    assert hubdata.connect_target_data(out, TargetType.TIME_SERIES).to_table().num_rows == len(VERSIONS)


def test_loads_without_dates_become_whole_versions_of_the_days_of_their_loading(hub, out, clock, organizer):
    hub.run()
    clock("2030-04-09T12:00Z")
    load(organizer, ["hosp", "US", FIRST, 8], ["hosp", "01", FIRST, 1], ["hosp", "NO", FIRST, 3])
    clock("2030-04-16T12:00Z")
    load(organizer, ["hosp", "US", FIRST, 14], ["hosp", "01", FIRST, 1])
    known, first_week = moved(out, clock)
    assert known == known_at_each_round("tiny")
    assert first_week == [None, 8, 14]
    assert [row[1:] for row in series(out) if row[-1] == "2030-04-16"] == [
        ("01", FIRST, "1", "2030-04-16"),
        ("NO", FIRST, "NA", "2030-04-16"),
        ("US", FIRST, "14", "2030-04-16"),
    ]


def test_a_load_just_after_a_deadline_is_not_known_at_that_round(hub, out, clock, organizer):
    hub.run()
    assert move(organizer, "2030-04-10T16:00:00Z", SECOND).status_code == 200
    clock("2030-04-10T15:00Z")
    load(organizer, ["hosp", "US", FIRST, 8])
    clock("2030-04-10T17:00Z")
    load(organizer, ["hosp", "US", FIRST, 14])
    assert moved(out, clock)[1] == [None, 8, 14]


def test_a_reopened_round_still_knows_only_what_it_knew_at_first(hub, out, clock, organizer):
    hub.add(rows(SECOND), SECOND).run()
    clock("2030-04-11T12:00Z")
    load(organizer, *VERSIONS[:-1])
    publish(organizer, "forecasts", "truth")
    fields = {"closes_at": "2030-04-12T16:00:00Z", "reason": "An outage", "confirm": True}
    assert api(organizer).patch(at(f"rounds/{SECOND}/"), fields, format="json").status_code == 200
    known, first_week = moved(out, clock)
    assert known == known_at_each_round("tiny")
    assert first_week == [None, 8, 14]


def test_a_correction_without_dates_ends_the_series_and_what_it_dropped_is_not_scored(
    hub, out, clock, organizer
):
    hub.run()
    clock("2030-05-01T12:00Z")
    load(organizer, *VERSIONS)
    clock("2030-05-02T12:00Z")
    load(organizer, ["hosp", "US", FIRST, 15])
    assert moved(out, clock)[1] == [None, 8, 14]
    assert ("hosp", "US", FIRST, "15", "2030-05-02") in series(out)
    assert scored_now("out") == scored_now("tiny")


def test_a_value_that_was_loaded_early_is_known_only_once_its_period_has_ended(hub, out, clock, organizer):
    hub.run()
    load(organizer, ["hosp", "US", FIRST, 8])
    assert moved(out, clock)[1] == [None, 8, 8]


def test_truth_that_no_round_knew_has_no_versions(hub, out, clock, organizer):
    hub.run()
    clock("2030-05-01T12:00Z")
    load(organizer, ["hosp", "US", FIRST, 8])
    load(organizer, ["hosp", "US", FIRST, 14])
    exporthub(out)
    assert series(out) == [("hosp", "US", FIRST, "14")]


def test_truth_with_dates_keeps_them_though_no_round_knew_it(hub, out, clock, organizer):
    hub.run()
    clock("2030-05-01T12:00Z")
    load(organizer, ["hosp", "US", FIRST, 8, "2030-04-24"])
    assert "Only the latest" not in exporthub(out)
    assert series(out) == [("hosp", "US", FIRST, "8", "2030-04-24")]


def test_a_load_that_was_rolled_back_is_in_no_version(hub, out, clock, organizer):
    hub.run()
    clock("2030-04-08T12:00Z")
    load(organizer, ["hosp", "US", FIRST, 8])
    load(organizer, ["hosp", "US", FIRST, 999])
    clock("2030-04-12T12:00Z")
    api(organizer).post(at("truth/1/rollback/"), {"reason": "The wrong file"})
    assert moved(out, clock)[1] == [None, 8, 8]


def test_an_excluded_cell_is_in_no_version(hub, out, clock, organizer):
    hub.run()
    clock("2030-04-16T12:00Z")
    load(organizer, *VERSIONS[:-1], ["hosp", "01", FIRST, 3, "2030-04-10"])
    api(organizer).post(at("exclusions/"), {"location": "US", "period": FIRST, "reason": "A faulty feed"})
    known, first_week = moved(out, clock)
    assert first_week == [None, None, None]
    assert known[THIRD, "hosp", "US", "", EARLIER] == 6


def test_history_that_was_loaded_alone_is_in_the_series(hub, out, organizer):
    hub.run()
    load(organizer, ["hosp", "US", week(FIRST, -9), 4], history=True)
    assert "holds the truth" in exporthub(out)
    assert series(out) == [("hosp", "US", week(FIRST, -9), "4")]
    assert hub_problems(out) == []


def test_the_targets_whose_versions_a_hub_cannot_hold_are_named(hub, out, clock, organizer):
    hub.run()
    clock("2030-05-01T12:00Z")
    data = table_of([*VERSIONS, ["trend", "US", FIRST, "up", "2030-04-10"]])
    load_truth(organizer, data.replace(b"observation", b"value"))
    assert "Only the latest truth is exported for trend." in exporthub(out)


def test_a_target_without_a_time_series_has_only_its_latest_values(hub, out, clock, organizer):
    hub.run()
    for day, count, trend in (("09", 8, "down"), ("16", 14, "up")):
        clock(f"2030-04-{day}T12:00Z")
        data = table_of([["hosp", "US", FIRST, count], ["trend", "US", FIRST, trend]])
        assert load_truth(organizer, data.replace(b"observation", b"value")).status_code == 201
    clock(AFTER_THE_SEASON)
    assert "Only the latest truth is exported for trend." in exporthub(out)
    assert [(row[0], row[3]) for row in series(out)] == [("hosp", "14"), ("hosp", "8")]
    oracle = pd.read_parquet(out / "target-data/oracle-output.parquet")
    assert set(oracle.query("target == 'trend' and oracle_value == 1")["output_type_id"]) == {"up"}
