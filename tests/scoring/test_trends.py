"""The chances of a rise and of a fall from the last known value, and the sentences about them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.kinds.trends import chances_of_change
from results.audience import Results
from results.focus import Focus
from results.series.trends import start_of, trend_of
from tests.scoring.named import words
from tests.scoring.seasons import Season
from tests.scoring.weekly import ONE, THREE, TWO
from tests.support import browser, publish, unpublish

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]


@pytest.mark.parametrize(
    ("quantiles", "last", "is_count", "rise", "fall"),
    [
        ([10, 20, 30, 40, 50], 25, False, 0.625, 0.375),
        ([10, 20, 30, 40, 50], 30, False, 0.5, 0.5),
        ([10, 20, 30, 40, 50], 30, True, 0.4875, 0.4875),
        ([10, 20, 30, 40, 50], 1, False, 0.95, 0),
        ([10, 20, 30, 40, 50], 99, False, 0, 0.95),
        ([10, 30, 30, 30, 50], 30, False, 0.25, 0.25),
        ([0, 0, 0, 0, 0], 0, False, 0, 0),
        ([0.1, 0.1, 0.2, 0.3, 0.4], 0, True, 0, 0),
        ([np.nan, 20, np.nan, 40, np.nan], 30, False, 0.5, 0.5),
        ([10, 30, 20, 40, 50], 25, False, 0.625, 0.375),
    ],
)
def test_the_chances_are_read_off_the_quantiles(quantiles, last, is_count, rise, fall):
    chances = chances_of_change(LEVELS, np.array(quantiles, float), last, is_count=is_count)
    assert chances[:2] == pytest.approx((rise, fall))


@given(st.lists(st.integers(0, 9), min_size=5, max_size=5), st.integers(0, 9), st.booleans())
def test_the_chances_never_pass_what_the_quantiles_allow(numbers, last, is_count):
    quantiles = np.sort(np.array(numbers, float))
    rise, fall, same = chances_of_change(LEVELS, quantiles, last, is_count=is_count)
    assert rise + fall + same <= 1 + 1e-9
    for level, quantile in zip(LEVELS, quantiles, strict=True):
        assert quantile < last or fall <= level + 1e-9
        assert quantile > last or rise <= 1 - level + 1e-9


@pytest.fixture
def season(organizer, clock):
    """When the second round closes, the last known value is 100. It is revised to 500 afterwards."""
    clock("2026-11-10T00:00Z")
    season = Season(organizer, {"kind": "quantiles", "levels": LEVELS})
    season.observe(100)
    clock("2026-12-01T00:00Z")
    season.observe(500, 7, 7)
    return season


def sentence(round=TWO):
    return words(browser().get(f"/challenges/tiny/results/forecasts/?location=Ohio&round={round}"))


@pytest.mark.parametrize(
    ("quantiles", "said"),
    [
        (
            [110, 120, 130, 140, 150],
            "A rise from 100 is very likely, with a chance of 95%.",
        ),
        (
            [60, 70, 80, 99, 120],
            "A fall from 100 is likely, with a chance of 75%.",
        ),
        (
            [70, 85, 105, 140, 150],
            "is not clear: the chance of a rise is 55%, and that of a fall 43%.",
        ),
        ([100] * 5, "It is very likely to stay at 100, with a chance of 90%."),
    ],
)
def test_a_page_states_a_direction_only_where_it_is_likely(season, quantiles, said):
    season.send_all(TWO, A=quantiles)
    publish(season.organizer, "forecasts", "truth")
    assert said in sentence()
    assert (
        "was 100 admissions in the week ending 7 November 2026, and has since been revised to 500."
        in sentence()
    )


def test_the_route_gives_the_chances_of_each_model_from_the_value_that_was_known_then(season):
    season.send_all(TWO, A=[110, 120, 130, 140, 150])
    answer = season.get(f"series/?location=Ohio&round={TWO}").json()
    assert answer["trends_from"] == {"period": "2026-11-07", "value": 100, "known_then": True}
    (of_a,) = (row for row in answer["forecasts"] if row["model"] == "A")
    assert of_a["trends"] == [
        {"period": day, "rise": 0.95, "fall": 0, "same": 0, "direction": "rise"}
        for day in ("2026-11-14", "2026-11-21")
    ]


def test_no_trend_gives_away_truth_that_is_not_published(season):
    season.send_all(TWO, A=[110, 120, 130, 140, 150])
    publish(season.organizer, "forecasts")
    unpublish(season.organizer, "truth")
    answer = season.get(f"series/?location=Ohio&round={TWO}", None).json()
    assert (answer["trends_from"], answer["forecasts"][0]["trends"]) == (None, [])
    assert "A rise" not in sentence()


def test_with_nothing_known_then_a_trend_starts_from_todays_truth_of_a_period_that_was_over(organizer, clock):
    clock("2026-12-01T00:00Z")
    season = Season(organizer, {"kind": "quantiles", "levels": LEVELS})
    season.observe(100, 7, 7)
    starts = [
        season.get(f"series/?location=Ohio&round={round}").json()["trends_from"] for round in (ONE, TWO)
    ]
    assert starts == [None, {"period": "2026-11-07", "value": 100, "known_then": False}]


@pytest.mark.parametrize(("earlier", "direction"), [(7, "same"), (7.5, "rise"), (1, "rise")])
def test_a_series_of_whole_numbers_is_taken_for_counts(organizer, clock, earlier, direction):
    clock("2026-12-01T00:00Z")
    season = Season(organizer, {"kind": "quantiles", "levels": LEVELS, "counts": False})
    season.observe(earlier, 0)
    season.send_all(THREE, A=[0.1, 0.1, 0.2, 0.3, 0.4])
    forecasts = season.get(f"series/?location=Ohio&round={THREE}").json()["forecasts"]
    assert forecasts[0]["trends"][0]["direction"] == direction


def test_a_period_that_was_known_already_has_no_trend(season):
    focus = Focus.from_query(Results.for_organizer(season.challenge), {"round": TWO})
    start = start_of(focus, 0)
    quantiles = np.arange(5.0)
    assert trend_of(focus, start, start.period, quantiles) is None
    assert trend_of(focus, start, focus.grid.period_ends[0], quantiles).direction == "fall"


def test_float_noise_is_no_rise():
    assert chances_of_change(LEVELS, np.full(5, 0.1 + 0.2), 0.3, is_count=False) == (0, 0, 0.9)


def test_a_value_at_the_minimum_cannot_fall():
    assert chances_of_change([0.25, 0.5, 0.75], np.zeros(3), 0, is_count=True, minimum=0).same == 0.75
