"""The rules in docs/reference/truth-files.md that concern several loads, or the time of one."""

import datetime as dt

import pytest

from challenges.edits.loading import create_challenge
from formats.truth import TruthOptions
from scoring.truth import Knowledge, current_truth, history_source, load_truth
from tests.formats.truth_tables import cells, day, weekly
from tests.scoring.weekly import ONE, Weekly
from web.uploads import Upload

FLU, RSV = "flu", "rsv"
# In each zone, the last second of 10 November and the first of the 11th. UTC has one day for both.
MIDNIGHTS = [
    ("America/Los_Angeles", "2026-11-11T07:59:59Z", "2026-11-11T08:00:00Z"),
    ("Asia/Tokyo", "2026-11-10T14:59:59Z", "2026-11-10T15:00:00Z"),
]


@pytest.fixture
def make(workers, clock):
    clock("2026-12-01T00:00Z")
    return lambda **changes: create_challenge(weekly(**changes), None, is_open=True)


def load(challenge, *rows, header="location,date,count", **options):
    upload = Upload("truth.csv", "\n".join([header, *rows]).encode())
    return load_truth(challenge, [upload], TruthOptions(**options), None)


def load_targets(challenge, *targets, **options):
    rows = [f"Texas,2026-11-07,{target},7" for target in targets]
    return load(challenge, *rows, header="location,date,target,count", **options)


def known(challenge, moment):
    return cells(Knowledge(challenge).at(dt.datetime.fromisoformat(moment))).get("Texas 11-07")


@pytest.mark.parametrize(("zone", "before", "after"), MIDNIGHTS)
def test_a_version_is_known_from_the_start_of_its_day_in_the_challenges_zone(make, zone, before, after):
    challenge = make(timezone=zone)
    load(challenge, "Texas,2026-11-07,7", as_of=day("2026-11-11"))
    assert known(challenge, before) is None
    assert known(challenge, after) == 7


@pytest.mark.parametrize(("zone", "before", "after"), MIDNIGHTS)
def test_the_fingerprint_of_what_was_known_changes_at_that_midnight_too(make, zone, before, after):
    challenge = make(timezone=zone)
    load(challenge, "Texas,2026-11-07,7", as_of=day("2026-11-11"))
    assert Knowledge(challenge).sources(dt.datetime.fromisoformat(before)) == []
    assert Knowledge(challenge).sources(dt.datetime.fromisoformat(after)) != []


@pytest.mark.parametrize(("zone", "before", "after"), MIDNIGHTS)
@pytest.mark.parametrize("is_loaded_the_day_before", [True, False])
def test_the_day_of_a_load_is_in_the_challenges_zone_when_it_meets_a_version(
    make, clock, zone, before, after, is_loaded_the_day_before
):
    challenge = make(timezone=zone)
    clock(before.replace(":59Z", ":00Z") if is_loaded_the_day_before else after)
    load(challenge, "Texas,2026-11-07,5")
    clock("2026-12-01T00:00Z")
    load(challenge, "Texas,2026-11-07,7", as_of=day("2026-11-11"))
    assert known(challenge, "2026-11-20T00:00Z") == (7 if is_loaded_the_day_before else 5)


@pytest.mark.parametrize(("zone", "before", "after"), MIDNIGHTS)
def test_what_was_known_on_a_day_ends_with_that_day_in_the_challenges_zone(make, clock, zone, before, after):
    challenge = make(timezone=zone)
    clock(before.replace(":59Z", ":00Z"))
    load(challenge, "Texas,2026-11-07,5")
    clock(after)
    load(challenge, "Texas,2026-11-07,7")
    assert cells(Knowledge(challenge).on(day("2026-11-10"))) == {"Texas 11-07": 5}


@pytest.mark.parametrize(("keep", "targets"), [(True, {FLU, RSV}), (False, {FLU})])
def test_a_target_that_the_files_lack_keeps_its_truth_only_if_that_is_asked(make, keep, targets):
    challenge = make(targets=[{"name": FLU}, {"name": RSV}])
    load_targets(challenge, FLU, RSV)
    assert load_targets(challenge, FLU, keep_other_targets=keep).read().targets == targets


def test_a_target_that_is_loaded_again_is_final_only_if_that_load_says_so(make):
    challenge = make(targets=[{"name": FLU}, {"name": RSV}])
    assert load_targets(challenge, FLU, RSV, final=True).is_final
    assert load_targets(challenge, FLU, target=FLU, final=True).is_final
    assert not load_targets(challenge, FLU, target=FLU).is_final
    assert not load_targets(challenge, RSV, target=RSV, final=True).is_final


def test_earlier_periods_are_added_to_the_history_and_do_not_replace_it(make):
    challenge = make()
    load(challenge, "Texas,2026-10-24,5", "Texas,2026-11-07,7")
    load(challenge, "Texas,2026-10-31,6", "Texas,2026-11-14,8")
    assert cells(current_truth(challenge).read()) == {"Texas 10-24": 5, "Texas 10-31": 6, "Texas 11-14": 8}


def test_history_that_was_loaded_alone_is_used_in_place_of_a_later_loads_earlier_periods(make):
    challenge = make()
    load(challenge, "Texas,2026-10-24,5", history_only=True)
    load(challenge, "Texas,2026-10-31,6", "Texas,2026-11-07,7")
    assert cells(history_source(challenge).read()) == {"Texas 10-24": 5}


def test_a_leaderboard_scores_against_what_was_known_on_a_day(organizer, clock):
    clock("2026-12-01T00:00Z")
    season = Weekly(organizer)
    season.send("Owl", ONE, 10)
    season.observe(12, as_of="2026-11-10")
    season.observe(15, as_of="2026-11-17")
    assert season.rows("as_of=2026-11-16")["Owl"]["scores"]["wis"] == 2
    assert season.rows()["Owl"]["scores"]["wis"] == 5
