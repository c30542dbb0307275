"""Which period a forecast's sentence is about, and what sets a map's colours."""

import pytest

from results.audience import Results
from results.focus import Focus
from results.maps.layers import layer
from results.series.outlooks import outlook
from results.series.over_time import series_of
from tests.scoring.weekly import ONE


@pytest.mark.parametrize(
    ("now", "week"),
    [
        ("2026-11-07T23:00Z", 7),
        ("2026-11-08T00:00Z", 14),
        ("2026-11-14T23:00Z", 14),
        ("2026-11-15T00:00Z", 7),
    ],
)
def test_a_sentence_is_about_the_period_under_way_up_to_its_last_day(make_weekly, clock, now, week):
    season = make_weekly()
    key = str(season.send("A", ONE, 10).pk)
    clock(now)
    results = Results.for_organizer(season.challenge)
    (answer,) = results.entrant(key).forecast_made_for(ONE)
    series = series_of(Focus.from_query(results, {"round": ONE}), {key: answer})
    assert f"in the week ending {week} November 2026" in outlook(series, 0).sentence


@pytest.mark.parametrize(("forecast", "truth"), [(10, 5000), (5000, 10)])
def test_the_truth_and_the_ensemble_both_set_a_maps_colours(make_weekly, forecast, truth):
    season = make_weekly()
    season.send("A", ONE, forecast)
    season.observe(truth, truth)
    focus = Focus.from_query(Results.for_organizer(season.challenge), {"round": ONE})
    for name in ("forecast", "truth"):
        breaks = layer(focus, name).breaks
        assert (breaks[0], breaks[-1]) == (20, 5000)
