import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest

from formats.kinds.spreads import spread_of
from formats.locations.atlas import Atlas
from formats.locations.geojson import read_geojson
from formats.locations.index import Location, LocationIndex, shipped_index
from formats.locations.search import search
from results.series.outlooks import in_words
from scoring import tasks
from scoring.entrants import Entrant
from tests.formats.truth_tables import weekly
from tests.scoring.seasons import definition_of
from tests.scoring.weekly import ONE, PLACES, THREE, TWO, series
from tests.support import FIRST, api, browser, file, forecast, load_truth, publish, table, tiny, truth, upload

RESULTS = "/challenges/tiny/results/"


@pytest.fixture
def season(make_weekly, organizer, clock):
    """A value is known when the first round closes, and revised afterwards. The third round is open."""
    season = make_weekly()
    clock("2026-11-02T00:00Z")
    assert (
        load_truth(
            organizer, series({place: [8] for place in PLACES}, "2026-10-31"), history=True
        ).status_code
        == 201
    )
    for round in (ONE, TWO, THREE):
        season.models = [
            season.send(name, round, value) for name, value in (("A", 10), ("B", [20, 20, 900, 20]))
        ]
    clock("2026-11-15T00:00Z")
    load_truth(organizer, series({place: [9, 12, 12] for place in PLACES}, "2026-10-31"))
    tasks.refresh()
    return season


def parts(season, round=ONE):
    found = season.get(f"series/?location=48&round={round}", None).json()
    values = ([own["value"] for own in found[name]] for name in ("truth", "known_then"))
    return *values, [own["model"] for own in found["forecasts"]]


def test_each_part_of_a_series_follows_its_switch(season, organizer):
    assert parts(season) == ([], [], [])
    publish(organizer, "forecasts")
    assert parts(season) == ([], [], ["Ensemble", "A", "B"])
    publish(organizer, "truth")
    assert parts(season) == ([9, 12, 12], [8], ["Ensemble", "A", "B"])
    assert parts(season, THREE)[2] == []


def test_a_series_has_the_cells_of_open_json_for_its_location_alone(season):
    cells = season.get(f"series/?location=Texas&round={ONE}").json()["forecasts"][-1]["cells"]
    assert [(cell["location"], cell["quantiles"][1]["value"]) for cell in cells] == [("Texas", 900)] * 2
    assert [
        season.get(f"series/?{query}").status_code for query in ("", "location=Mars", "location=Ohio&round=1")
    ] == [400, 404, 404]


def test_the_address_holds_the_view_and_the_downloads_follow_it(season, organizer, client):
    publish(organizer, "forecasts", "truth")
    view = f"location=Ohio&round={ONE}&models={season.models[1].pk}&truth=then&scale=log"
    rows = table(client.get(f"{RESULTS}chart.csv?{view}"))
    assert [(row["series"], float(row["value"])) for row in rows] == [("B", 20), ("B", 20), ("Known then", 8)]
    picture = ElementTree.fromstring(client.get(f"{RESULTS}chart.svg?{view}").getvalue())
    assert "logarithmic" in "".join(picture.itertext())
    later = client.get(f"{RESULTS}forecasts/?{view}").context["steps"][1]
    assert sorted(later.split("&")) == sorted(view.replace(ONE, TWO).split("&"))


def test_a_chart_shows_nothing_that_is_not_published(season, organizer, client):
    publish(organizer, "forecasts")
    assert {row["series"] for row in table(client.get(f"{RESULTS}chart.csv?truth=then"))} == {"Ensemble"}
    assert client.get(f"{RESULTS}chart.svg?round={THREE}").status_code == 403


def test_front_pages_open_with_the_latest_closed_rounds_outlook(season, organizer, client):
    assert all("Most likely" not in client.get(path).text for path in ("/", "/challenges/tiny/"))
    publish(organizer, "forecasts")
    for path in ("/", "/challenges/tiny/"):
        text = client.get(path).text
        assert ("Texas. <strong>Most likely about 460" in text, f"round of {TWO}" in text) == (True, True)


def test_all_locations_are_on_one_page_the_highest_first(season, organizer, client):
    publish(organizer, "forecasts")
    cards = client.get(f"{RESULTS}locations/").context["cards"]
    assert ([name for name, _, chart in cards if chart]) == ["Texas", "Alabama", "Ohio", "Utah"]


def test_of_many_ordered_categories_the_highest_forecast_is_not_the_surest():
    question = {"kind": "categories", "categories": list("abcdefghijkl"), "ordered": True}
    kind = definition_of({}, PLACES, questions=[question | {"targets": ["Cases"], "unit": "cases"}]).main_kind
    surely_lowest, probably_highest = np.eye(12)[0], np.eye(12)[-2:].mean(axis=0)
    assert kind.height(np.array([surely_lowest, probably_highest])).tolist() == [0, 10.5]


def test_a_team_sees_its_file_against_the_public_truth_alone(challenge, enrollment, owner, organizer):
    load_truth(organizer, truth(challenge, [0, 1, 7, 0, 777, 2]))
    path = f"/submissions/{upload(owner, forecast(challenge)).json()['id']}/?location=Harris+County"
    page = browser(owner).get(path).text
    assert ("Your forecast" in page, "Texas-Harris" in page, "Observed: 777" in page) == (True, True, False)
    publish(organizer, "truth")
    assert "The latest public value is 777" in browser(owner).get(path).text


def quantiles(*levels):
    return weekly(levels=list(levels), unit="cases").main_kind


@pytest.mark.parametrize(
    ("kind", "cell", "words"),
    [
        (
            quantiles(0.05, 0.5, 0.95),
            [8.4, 30.2, 74.1],
            "Most likely about 30 cases; 9 chances in 10 of between 8 and 75.",
        ),
        (
            quantiles(0.025, 0.5, 0.975),
            [1290, 1540, 1801],
            "about 1,500 cases; 19 chances in 20 of between 1,200 and 1,900.",
        ),
        (quantiles(0.3, 0.5, 0.7), [0, 0, 0], "about 0 cases; at least 40 chances in 100 of just that."),
        (quantiles(0.05, 0.5, 0.95), [0.5] * 3, "9 chances in 10 of between 0 and 1."),
        (tiny("binary").main_kind, [0.999], "The chance of presence is over 99%."),
        (
            tiny(bins=[0, 1, 5, 9], template_values=[]).main_kind,
            [0, 0.6, 0.3, 0.1],
            "0 cases, with a chance of 60%; at least 8 chances in 10 of 0 to 4.",
        ),
    ],
)
def test_words_claim_no_more_than_the_forecast(kind, cell, words):
    assert in_words(kind, np.array(cell, float), "").endswith(words)


def test_a_range_is_never_made_up_from_other_levels():
    spread = spread_of(quantiles(0.025, 0.1, 0.5, 0.9, 0.975), np.array([np.nan, 2, 3, 4, np.nan]))
    assert (spread.centre, spread.ranges) == (3, {80: (2, 4)})


def board_page(make_weekly, organizer, **models):
    season = make_weekly(baseline="base")
    for name, values in models.items():
        season.send(name, ONE, values)
    season.observe(10, 10)
    return browser(organizer).get("/admin/run/tiny/results/")


def test_a_leaderboard_says_who_leads_who_is_close_and_who_beat_the_baseline(make_weekly, organizer):
    page = board_page(make_weekly, organizer, a=[10, 14, 10, 13], b=[13, 10, 15, 10], base=20, c=90)
    assert page.context["conclusions"] == [
        "a leads, of 4 ranked models.",
        "The lead may be chance: b cannot be told apart from the leader.",
        "a and b clearly beat the baseline (base).",
        "With only 4 locations, that is weak evidence.",
    ]
    assert [own["row"].model for own in page.context["rows"]] == ["a", "b", "Ensemble", "base", "c"]


def test_a_clear_lead_and_an_unbeaten_baseline_are_said_too(make_weekly, organizer):
    assert board_page(make_weekly, organizer, base=11, a=15).context["conclusions"][1:3] == [
        "The lead is clear, over every other ranked model.",
        "So the baseline is first. It clearly beat 1 of the other 1.",
    ]


def test_a_leaderboard_has_few_columns_until_more_are_asked_for_and_explains_each(make_weekly, organizer):
    few = board_page(make_weekly, organizer, a=11, base=15).context["columns"]
    page = browser(organizer).get("/admin/run/tiny/results/?columns=all")
    assert len(few) <= 2 < len(page.context["columns"])
    assert all(f"<dt>{own.label}</dt>" in page.text and own.meaning for own in page.context["columns"])


def test_forecast_and_observed_share_one_scale_whichever_model_is_shown(season, organizer, client):
    publish(organizer, "forecasts", "truth")
    queries = ["", "layer=truth", *(f"layer=forecast&model={own.pk}" for own in season.models)]
    layers = [layer for query in queries for layer in client.get(f"{RESULTS}map/?{query}").context["layers"]]
    assert (len(layers), len({tuple(layer.legend) for layer in layers})) == (5, 1)


def square(x, **properties):
    ring = [[x, 50], [x + 1, 50], [x + 1, 51], [x, 51], [x, 50]]
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }


def geojson(*features):
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def test_an_organizers_own_regions_are_drawn(make_challenge, organizer, owner, join):
    challenge = make_challenge(locations={"own": [{"name": name} for name in ("North", "South", "West")]})
    join(challenge, owner)
    upload(owner, forecast(challenge))
    data = geojson(square(0, n=1, region="north"), square(1, n=2, region="South"))
    page = browser(organizer).post("/admin/run/tiny/regions/", {"file": file(data)}, follow=True)
    assert (re.findall(r'data-location="(\d)"', page.text), "no outline for West" in page.text) == (
        ["0", "1"],
        True,
    )
    assert api(organizer).get(f"/api/v1/challenges/tiny/map/?round={FIRST}").status_code == 200


@pytest.mark.parametrize(
    ("data", "says"),
    [
        (b"[1]", "not GeoJSON"),
        (geojson(square(float("nan"), name="A")), "not GeoJSON"),
        (geojson(square(0, name="Z")), "No property"),
        (geojson(square(0, name="A", near="B"), square(1, name="B", near="A")), "disagree"),
    ],
)
def test_outlines_that_cannot_be_placed_are_refused(data, says):
    with pytest.raises(ValueError, match=says):
        read_geojson(data, LocationIndex([Location(name="A"), Location(name="B")]))


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ("Harris County", ["Georgia-Harris", "Texas-Harris"]),
        ("harris county, tx", ["Texas-Harris"]),
        ("48201", ["Texas-Harris"]),
        ("o'brien", ["Iowa-O'Brien"]),
        ("maric", ["Arizona-Maricopa"]),
    ],
)
def test_search_finds_a_county_as_people_write_it(query, found):
    index = shipped_index("us-counties")
    assert [index.names[at] for at in search(index, query)] == found


def test_a_city_is_not_drawn_as_the_county_of_its_name():
    cities, counties = (
        [Location(name=f"{name}{kind}, TX") for name in ("Houston", "Austin")] for kind in ("", " County")
    )
    assert (list(Atlas(cities).known), [own.code for own in Atlas(counties).known]) == (
        [None, None],
        ["48225", "48015"],
    )


def test_maps_side_by_side_read_each_forecast_once(season, organizer, monkeypatch):
    publish(organizer, "forecasts", "truth")
    read, own = [], Entrant.forecast_made_for
    monkeypatch.setattr(
        Entrant, "forecast_made_for", lambda self, round: read.append(self.key) or own(self, round)
    )
    assert browser().get(f"{RESULTS}map/?layer=both&round={ONE}").status_code == 200
    assert read == ["ensemble"]
