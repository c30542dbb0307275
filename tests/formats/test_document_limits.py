"""YAML, GeoJSON and lists of locations that are too large are refused, and the refusal names the limit."""

import json

import pytest

from formats import safe_yaml
from formats.definition_files import DefinitionError, as_yaml, parse_definition
from formats.limits import DEFAULT_LIMITS
from formats.locations import geojson, shipped_index
from formats.locations.files import read_locations
from formats.safe_yaml import load_yaml
from tests.support import tiny

LONG_COMMENT = f"# {'x' * 200_000}\n"
SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]


def test_a_definition_of_20_mb_is_refused():
    with pytest.raises(DefinitionError, match="limit of 10 MB"):
        parse_definition(b"- item\n" * 3_000_000)


def test_yaml_with_too_many_items_is_refused(monkeypatch):
    monkeypatch.setattr(safe_yaml, "MOST_ITEMS", 1000)
    assert len(load_yaml(LONG_COMMENT + "- a\n" * 999)) == 999
    with pytest.raises(ValueError, match="limit of 1,000 names and values"):
        load_yaml(LONG_COMMENT + "- a\n" * 1000)


@pytest.mark.slow
def test_a_definition_with_30_000_locations_loads_from_its_own_yaml():
    places = [{"name": f"Place {number}", "code": f"{number:05}"} for number in range(30_000)]
    definition = tiny(locations={"own": places})
    assert parse_definition(as_yaml(definition).encode()).places == definition.places


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("a: &x 1\nb: *x\n", "line 3: references"),
        ("a: 1\na: 2\n", "line 3: a is given twice"),
        ("[" * 50 + "]" * 50, "nested too deeply"),
        ("a: !!python/name:os.getcwd\n", "could not determine a constructor"),
    ],
)
@pytest.mark.parametrize("comment", ["#\n", LONG_COMMENT], ids=["short", "long"])
def test_long_and_short_yaml_are_refused_for_the_same_faults(comment, text, says):
    with pytest.raises(ValueError, match=says):
        load_yaml(comment + text)


def test_values_stay_as_typed_in_long_yaml():
    text = LONG_COMMENT + "a: no\nb: 01001\nc: -05:00\nd: Doña Ana\ne:\nf: !expr 1 + 1\n"
    expected = {"a": "no", "b": "01001", "c": "-05:00", "d": "Doña Ana", "e": None, "f": "1 + 1"}
    assert load_yaml(text, tags_as_text=True) == expected


def test_a_list_of_too_many_locations_is_refused():
    data = "name\n" + "".join(f"Place {number}\n" for number in range(100_001))
    locations, report = read_locations(data.encode(), DEFAULT_LIMITS)
    assert locations == []
    assert "limit of 100,000 rows" in report.errors[0].message


def test_a_list_of_locations_of_too_many_bytes_is_refused():
    report = read_locations(b"name\n" + b"x" * 20_000_000, DEFAULT_LIMITS)[1]
    assert "limit of 20 MB" in report.errors[0].message


def outlines(features=1, rings=1, properties=0):
    """Return synthetic GeoJSON in which every feature is Texas."""
    feature = {
        "properties": {"name": "Texas"} | {f"extra {number}": "" for number in range(properties)},
        "geometry": {"type": "Polygon", "coordinates": [SQUARE] * rings},
    }
    return json.dumps({"type": "FeatureCollection", "features": [feature] * features}).encode()


def draw(data):
    return geojson.read_geojson(data, shipped_index("us-states"))


def test_outlines_of_too_many_bytes_are_refused():
    with pytest.raises(ValueError, match="limit of 30 MB"):
        draw(outlines() + b" " * 30_000_000)


@pytest.mark.parametrize(
    ("limit", "too_much", "says"),
    [
        ("MOST_POINTS", {"rings": 10}, "limit of about 20 points"),
        ("MOST_RINGS", {"rings": 21}, "21 polygons, and the limit is 20"),
        ("MOST_LOCATIONS", {"features": 21}, "21 features, and the limit is 20"),
        ("MOST_PROPERTY_VALUES", {"features": 3, "properties": 5}, "limit of 20 values"),
    ],
)
def test_outlines_with_too_much_in_them_are_refused(monkeypatch, limit, too_much, says):
    monkeypatch.setattr(geojson, limit, 20)
    assert list(draw(outlines()).paths) == ["Texas"]
    with pytest.raises(ValueError, match=says):
        draw(outlines(**too_much))


@pytest.mark.parametrize("rival", ["other", ""])
def test_two_properties_that_name_different_locations_are_refused(rival):
    square = {"type": "Polygon", "coordinates": [[[0, 0], [0, 1], [1, 1], [1, 0], [0, 0]]]}
    feature = {"type": "Feature", "geometry": square, "properties": {"name": "Texas", rival: "Ohio"}}
    data = json.dumps({"type": "FeatureCollection", "features": [feature]}).encode()
    with pytest.raises(ValueError, match="both name locations, and disagree"):
        geojson.read_geojson(data, shipped_index("us-states"))
