"""One address gives teams the truth with its history and all its versions."""

import io
import shutil

import pytest
from pyarrow import parquet

from challenges.edits.loading import create_challenge
from challenges.models import Challenge
from formats.truth import TruthOptions, read_truth
from scoring.truth import Knowledge, current_truth, exclude_cells
from tests.formats.truth_tables import weekly
from tests.hubs.hub import importhub
from tests.scoring.seasons import definition_of
from tests.scoring.weekly import ONE, series
from tests.support import (
    DATA,
    api,
    at,
    body,
    browser,
    load_truth,
    needs_data,
    publish,
    table,
    truth,
    unpublish,
)

ADDRESS = at("exports/time-series.csv")


@pytest.fixture
def start(organizer, clock):
    def published(definition):
        clock("2026-11-01T00:00Z")
        challenge = create_challenge(definition, None, is_open=True)
        publish(organizer, "truth")
        return challenge

    return published


@pytest.fixture
def challenge(start):
    return start(weekly())


@pytest.fixture
def load(organizer, clock):
    """Load Texas's counts on a day of November, for the weeks from the one that ends on the 7th."""

    def on(day, *counts, first="2026-11-07", time="12:00", **options):
        clock(f"2026-11-{day}T{time}Z")
        assert load_truth(organizer, series({"Texas": counts}, first), **options).status_code == 201

    return on


def versions(query="", viewer=None):
    """By the day of each version, the values by the month and day of their weeks."""
    found = {}
    for row in table(api(viewer).get(f"{ADDRESS}?{query}")):
        found.setdefault(row["as_of"][8:], {})[row["target_end_date"][5:]] = row["observation"]
    return found


def assert_reads_back(challenge, address=ADDRESS, viewer=None):
    read = read_truth([("time-series", body(api(viewer).get(address)))], challenge.definition, TruthOptions())
    assert not read.report.errors
    assert read.observations.equals(current_truth(challenge).read())
    return read


def roll_back(organizer, number):
    assert api(organizer).post(at(f"truth/{number}/rollback/"), {"reason": "Wrong"}).status_code == 201


def test_each_undated_load_is_a_whole_version_with_its_history(challenge, load):
    load(10, 5, 10, first="2026-10-31")
    load(17, 11, 20)
    load(18, 11, 20)
    latest = {"10-31": "5", "11-07": "11", "11-14": "20"}
    assert versions() == {"10": {"10-31": "5", "11-07": "10"}, "17": latest, "18": latest}
    assert_reads_back(challenge)


def test_a_load_is_dated_in_the_challenges_zone_and_the_last_of_a_day_counts(start, load):
    start(weekly(timezone="America/New_York"))
    load(10, 10)
    load(11, 12, time="03:00")
    assert versions() == {"10": {"11-07": "12"}}


def test_dated_versions_are_made_whole_and_their_loading_adds_none(challenge, organizer, clock):
    clock("2026-11-25T12:00Z")
    load_truth(
        organizer,
        b"as_of,location,date,count\n2026-11-10,Texas,2026-11-07,10\n2026-11-17,Texas,2026-11-14,20",
    )
    assert versions() == {"10": {"11-07": "10"}, "17": {"11-07": "10", "11-14": "20"}}
    assert list(versions("as_of=latest")) == ["17"]


def test_a_dated_version_overrules_an_earlier_load(challenge, load):
    load(10, 10)
    load(20, 12, as_of="2026-11-12")
    load(21, 13)
    assert versions() == {"10": {"11-07": "10"}, "12": {"11-07": "12"}, "21": {"11-07": "13"}}


def test_the_latest_version_is_the_truth_in_effect_even_if_that_is_an_older_one(challenge, load):
    load(16, 11, 20)
    load(20, 10, as_of="2026-11-10")
    assert versions("as_of=latest") == {"20": {"11-07": "10"}}
    assert_reads_back(challenge)


def test_a_version_that_is_dated_ahead_hides_no_later_load(challenge, load):
    load(10, 10, as_of="2026-11-12")
    load(11, 11)
    assert versions() == {"10": {"11-07": "10"}, "11": {"11-07": "11"}, "12": {"11-07": "11"}}


def test_an_older_version_that_is_loaded_later_fills_the_versions_after_it(challenge, load):
    load(16, 20, first="2026-11-14")
    load(20, 10, as_of="2026-11-10")
    assert versions()["16"] == {"11-07": "10", "11-14": "20"}


@pytest.mark.parametrize("options", [{}, {"as_of": "2026-11-17"}])
def test_a_withdrawn_value_is_blank_once_and_then_gone(challenge, load, options):
    load(17, 10, 20, **options)
    load(18, 10)
    load(19, 11)
    assert versions()["18"] == {"11-07": "10", "11-14": ""}
    assert versions()["19"] == {"11-07": "11"}
    assert versions("as_of=2026-11-18") == {"18": {"11-07": "10"}}
    assert_reads_back(challenge)


def test_history_alone_is_there_before_any_round_has_closed_and_stays(challenge, load):
    load("02", 4, 5, first="2026-10-24", history=True)
    assert versions() == {"02": {"10-24": "4", "10-31": "5"}}
    load(10, 10)
    assert versions()["10"] == {"10-24": "4", "10-31": "5", "11-07": "10"}


def test_history_that_was_replaced_is_not_in_the_latest_version(challenge, load):
    load("02", 4, first="2026-10-24", history=True, as_of="2026-11-01")
    load("03", 5, first="2026-10-31", history=True)
    assert versions("as_of=latest") == {"03": {"10-31": "5"}}


def test_only_organizers_see_a_load_that_was_rolled_back(challenge, load, organizer, clock):
    load(10, 10)
    load(11, 998, as_of="2026-11-09")
    load(12, 999)
    clock("2026-11-13T12:00Z")
    roll_back(organizer, 1)
    assert versions() == versions("as_of=2026-11-12") == {"10": {"11-07": "10"}}
    assert versions(viewer=organizer)["12"] == {"11-07": "999"}
    assert versions("as_of=latest", organizer) == {"13": {"11-07": "10"}}


def test_history_that_a_rollback_keeps_is_kept(challenge, load, organizer):
    load(10, 10)
    load(11, 5, first="2026-10-31", history=True)
    load(12, 999)
    roll_back(organizer, 1)
    assert versions("as_of=latest") == {"12": {"10-31": "5", "11-07": "10"}}


def test_as_of_gives_the_version_that_was_the_latest_on_that_day(challenge, load):
    load(10, 10)
    load(17, 11)
    assert versions("as_of=2026-11-16") == {"10": {"11-07": "10"}}
    assert versions("as_of=2026-11-17") == {"17": {"11-07": "11"}}
    assert versions("as_of=2026-11-09") == {}
    assert api().get(f"{ADDRESS}?as_of=soon").status_code == 400


def test_without_truth_there_are_only_the_columns(challenge):
    assert body(api().get(ADDRESS)) == b'"as_of","location","target","target_end_date","observation"\n'


def test_it_is_offered_only_while_truth_is_published(challenge, load, organizer):
    assert ADDRESS not in browser().get("/challenges/tiny/data/").text
    load(10, 10)
    assert ADDRESS in browser().get("/challenges/tiny/data/").text
    unpublish(organizer, "truth")
    assert ADDRESS not in browser().get("/challenges/tiny/data/").text
    assert api().get(ADDRESS).json()["code"] == "not_published"


def test_excluded_cells_stay_as_in_the_export_of_truth(challenge, load, organizer):
    load(10, 10)
    exclude_cells(challenge, "Texas", "", None, organizer, "Doubtful")
    assert versions() == {"10": {"11-07": "10"}}


@pytest.mark.parametrize("kind", ["binary", "bins", "quantiles"])
@pytest.mark.parametrize("extension", ["csv", "parquet"])
def test_cdcs_challenges_read_back(make_challenge, organizer, clock, kind, extension):
    challenge = make_challenge(kind)
    clock("2031-02-01T00:00Z")
    load_truth(organizer, truth(challenge))
    assert_reads_back(challenge, at(f"exports/time-series.{extension}"), organizer)


MEAN = {"kind": "mean", "targets": ["Admissions"], "unit": "admissions"}
TREND = {"kind": "categories", "categories": ["down", "up"], "targets": ["Trend"], "unit": "trend"}
CDF = {**MEAN, "kind": "cdf", "points": ["1", "5"]}
BINS = {**MEAN, "kind": "bins", "bins": [0, 5, 10]}
TEXAS = {"as_of": "2026-11-10", "location": "48", "location_name": "Texas"}
WEEK = {"target_end_date": "2026-11-07"}
MARKED = "location,date,output_type,output_type_id,oracle_value\n"


@pytest.mark.parametrize(
    ("questions", "text", "last_row"),
    [
        ([TREND], "location,date,value\nTexas,2026-11-07,up", {**WEEK, "observation": "up"}),
        (
            [MEAN, TREND],
            "location,target,date,value\nTexas,Admissions,2026-11-07,3\nTexas,Trend,2026-11-07,up",
            {**WEEK, "output_type": "pmf", "output_type_id": "up", "observation": "1"},
        ),
        (
            [TREND],
            "location,date,horizon,value\nTexas,2026-11-07,1,up\nTexas,2026-11-07,2,down",
            {**WEEK, "horizon": "2", "observation": "down"},
        ),
        (
            [{**MEAN, "dimension": {"name": "age", "values": ["young", "old"]}}],
            "location,date,age,value\nTexas,2026-11-07,old,3",
            {**WEEK, "age": "old", "observation": "3"},
        ),
        (
            [MEAN, {**MEAN, "targets": ["Peak"], "periods": "none"}],
            f"location,target,date,round,value\nTexas,Admissions,2026-11-07,,3\nTexas,Peak,,{ONE},9",
            {"target_end_date": "", "reference_date": ONE, "observation": "9"},
        ),
        (
            [CDF],
            f"{MARKED}Texas,2026-11-07,cdf,1,0\nTexas,2026-11-07,cdf,5,1",
            {**WEEK, "output_type": "cdf", "output_type_id": "5", "observation": "1"},
        ),
        (
            [MEAN, {**BINS, "locations": ["Texas"]}],
            "location,date,value\nTexas,2026-11-07,3",
            {**WEEK, "observation": "3"},
        ),
    ],
)
def test_every_shape_of_truth_is_written_once_and_reads_back(
    start, organizer, clock, questions, text, last_row
):
    challenge = start(definition_of({}, ["Ohio", "Texas"], questions=questions, layout="hubverse"))
    clock("2026-11-10T12:00Z")
    assert load_truth(organizer, text.encode()).status_code == 201
    rows = table(api().get(ADDRESS))
    target = questions[-1]["targets"][0]
    assert rows[-1] == {**TEXAS, "target": target, **last_row}
    assert len(rows) == text.count("\n")
    assert {row["target"] for row in table(api().get(f"{ADDRESS}?target={target}"))} == {target}
    assert_reads_back(challenge)


def test_a_dimension_replaces_no_other_column(start, organizer, clock):
    start(definition_of({**MEAN, "dimension": {"name": "observation", "values": ["a"]}}, ["Texas"]))
    clock("2026-11-10T12:00Z")
    load_truth(organizer, b"location,date,count\nTexas,2026-11-07,3")
    (row,) = table(api().get(ADDRESS))
    assert (row["dimension_observation"], row["observation"]) == ("a", "3")


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize("hub", ["flusight-seasons", "hubs/rsv"])
def test_a_real_hubs_versions_are_what_was_known_and_read_back(organizer, clock, tmp_path, hub):
    shutil.copytree(DATA / hub, tmp_path / "hub", ignore=shutil.ignore_patterns("*-*-*-*.*"))
    importhub(tmp_path / "hub")
    challenge = Challenge.objects.get()
    address = f"/api/v1/challenges/{challenge.slug}/exports/time-series.parquet"
    read = assert_reads_back(challenge, address, organizer)
    knowledge = Knowledge(challenge)
    days = knowledge.revisions.days
    assert read.revisions.days[: len(days)] == days
    for day in days[::10]:
        known = read.revisions.on(day).observations
        assert known.where(known.has_value).equals(knowledge.on(day))
    one = parquet.read_table(io.BytesIO(body(api(organizer).get(f"{address}?as_of={days[5]}"))))
    assert one.num_rows == len(knowledge.on(days[5]))


@pytest.mark.parametrize("query", ["known_at=2026-11-04", "round=2026-11-04", "location=Texas"])
def test_a_filter_of_the_other_exports_is_refused_and_not_ignored(challenge, load, query):
    load("11", 5)
    assert api().get(f"{ADDRESS}?{query}").status_code == 400
