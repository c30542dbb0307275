"""Answers with a column of versions, whose earlier versions say what was known when."""

import datetime as dt

import pytest

from scoring.truth import roll_back
from scoring.truth.time_series import TimeSeries
from scoring.truth.versions import Knowledge
from tests.sources.feeds import FIRST_WEEK, Feed, table
from tests.support import load_truth


def versions(*factors):
    """One version a week from 11 November, each with one more week of values."""
    tables = [
        table(week + 1, history=4, factor=factor, as_of=f"2026-11-{11 + 7 * week}")
        for week, factor in enumerate(factors)
    ]
    return tables[0] + b"".join(each.partition(b"\n")[2] for each in tables[1:])


def doubts(run):
    return {warning["code"] for warning in run["preview"]["warnings"] if warning["doubt"]}


def test_an_answer_that_only_gains_versions_is_applied(feed):
    assert [feed.status(versions(1)), feed.status(versions(1, 1.2, 1.1))] == ["applied", "applied"]


@pytest.mark.parametrize("factor", [100, 0.01])
def test_an_earlier_version_that_is_far_from_the_latest_is_doubted_once(feed, factor):
    assert doubts(feed.run(versions(factor, 1))) == {"version_far_off"}
    feed.accept(versions(factor, 1))
    assert feed.status(versions(factor, 1, 1)) == "applied"


def test_rewriting_a_stored_version_is_doubted_unless_it_is_the_latest(feed):
    feed.run(versions(1, 1))
    assert feed.status(versions(1, 1.1)) == "applied"
    assert doubts(feed.run(versions(1.1, 1.1, 1))) == {"version_rewritten"}


def test_a_version_that_was_dismissed_does_not_slip_in_behind_the_next(feed):
    feed.run(versions(1))
    feed.decide(feed.run(versions(1, 4)), "dismiss")
    run = feed.run(versions(1, 4, 1))
    assert run["reasons"] == ["The answer has earlier versions that were held and never applied: 2026-11-18."]
    feed.decide(run, "apply")
    assert feed.status(versions(1, 4, 1.1)) == "applied"


@pytest.mark.parametrize(
    ("as_of", "expected"), [("2026-11-27", set()), ("2026-11-28", {"version_ahead"}), ("202647", set())]
)
def test_a_version_of_a_day_to_come_is_doubted(feed, clock, as_of, expected):
    clock("2026-11-26T12:00Z")
    assert doubts(feed.run(table(as_of=as_of))) == expected


def texas_on_the_20th(challenge):
    """The first week's values as known then, by the baselines and by the time series alike."""
    day = dt.date(2026, 11, 20)
    known = Knowledge(challenge).on(day)
    assert known.equals(TimeSeries(challenge, for_public=False).on(day).observations)
    texas = known.where(known.matching("location", ["Texas"]) & known.matching("day", [FIRST_WEEK]))
    return sorted(texas.numbers("value"))


@pytest.mark.parametrize(
    ("other_load", "is_restored", "expected"),
    [
        ({"target": "Deaths"}, False, [40, 440]),
        ({"target": "Admissions", "location": "Ohio"}, False, [440]),
        ({"target": "Deaths"}, True, [40, 400]),
    ],
)
def test_a_load_overrules_only_its_own_targets_and_place_and_a_rollback_all(
    make_weekly, organizer, agency, clock, other_load, is_restored, expected
):
    challenge = make_weekly(targets=[{"name": "Admissions"}, {"name": "Deaths"}])
    feed = Feed(organizer, challenge, agency, recipe={"target": "Admissions"})
    clock("2026-11-11T15:00Z")
    feed.accept(versions(1))
    clock("2026-11-20T15:00Z")
    for _ in range(2):
        assert load_truth(organizer, table(factor=0.1), **other_load).status_code == 201
    if is_restored:
        roll_back(challenge.truth_versions.get(number=2), organizer, "Loaded twice")
    clock("2026-11-21T15:00Z")
    feed.accept(versions(1, 1.1))
    assert texas_on_the_20th(challenge) == expected


def test_small_counts_may_grow_from_nothing_between_versions(feed):
    assert not doubts(feed.run(versions(0, 0.02)))


def test_a_misdated_version_overrules_no_later_load(feed, organizer, challenge, clock):
    clock("2026-11-11T15:00Z")
    feed.accept(table(1, as_of="2026-12-11"))
    clock("2026-11-18T15:00Z")
    load_truth(organizer, table(1, factor=1.1))
    assert Knowledge(challenge).on(dt.date(2026, 12, 15)).numbers("value").max() == 440
    series = TimeSeries(challenge, for_public=True)
    highest = {str(version.as_of): version.observations.numbers("value").max() for version in series}
    assert highest == {"2026-11-11": 400, "2026-11-18": 440, "2026-12-11": 440}
