"""Places that are typed or pasted, and time zones that are given by a city."""

import pytest

from formats.limits import DEFAULT_LIMITS
from formats.locations import Location
from formats.locations.typed import UnclearPlaces, as_typed, read_typed_locations
from formats.zones import UnknownZone, find_zone, search_cities

THREE = ["São Paulo", "Bahia", "Ceará"]


def read(text):
    return read_typed_locations(text, DEFAULT_LIMITS)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("São Paulo\r\n Bahia \n\nCeará\n", THREE),
        ("São Paulo, Bahia, and Ceará", THREE),
        ("São Paulo; Bahia; Ceará", THREE),
        ("São Paulo, Bahia,\nCeará", THREE),
        ("- São Paulo\n2. Bahia\n• Ceará", THREE),
        ("State\nSão Paulo\nBahia\nCeará", THREE),
        ("São Paulo\nBahia\nsao paulo\nCeará", THREE),
        ("Springfield, Illinois\nSpringfield, MA", ["Springfield, Illinois", "Springfield, MA"]),
        ("Harris County, Texas", ["Harris County, Texas"]),
        ("Ohio, Texas", ["Ohio", "Texas"]),
        ("Washington, Texas", ["Washington", "Texas"]),
        ('"Bonaire, Saba", Trinidad and Tobago', ["Bonaire, Saba", "Trinidad and Tobago"]),
        ("NA\nZA", ["NA", "ZA"]),
    ],
)
def test_places_are_read_however_they_are_listed(text, names):
    assert [place.name for place in read(text)] == names


@pytest.mark.parametrize(
    "text",
    ["Bahia\t29\nAcre\t12", "29\tBahia\n12\tAcre", "Bahia,29\nAcre,12", "code,name\n29,Bahia\n12,Acre"],
)
def test_a_code_can_stand_beside_each_name(text):
    assert read(text) == [Location(name="Bahia", code="29"), Location(name="Acre", code="12")]


@pytest.mark.parametrize(
    ("text", "message"), [("Bahia\t29\nAcre\t29", "share a name or a code"), ("a\tb\tc", "more than a name")]
)
def test_an_unclear_list_is_refused(text, message):
    with pytest.raises(UnclearPlaces, match=message):
        read(text)


@pytest.mark.parametrize("count", [1, 4])
def test_a_written_list_is_read_back_as_it_was(count):
    places = [
        Location(name="Bonaire, Sint Eustatius, Saba"),
        Location(name='The "Isles"; north', code="IS"),
        Location(name="1. Bezirk"),
        Location(name="Acre", code="12"),
    ][:count]
    assert read(as_typed(places)) == places


@pytest.mark.parametrize(
    ("text", "zone"),
    [
        ("São Paulo", "America/Sao_Paulo"),
        ("sao paulo", "America/Sao_Paulo"),
        ("Rio de Janeiro", "America/Sao_Paulo"),
        ("Mumbai", "Asia/Kolkata"),
        ("London", "Europe/London"),
        ("Portland, ME", "America/New_York"),
        ("Portland, Oregon", "America/Los_Angeles"),
        ("Kenya", "Africa/Nairobi"),
        ("New York", "America/New_York"),
        ("Eastern time", "America/New_York"),
        ("europe/lisbon", "Europe/Lisbon"),
        ("America/São Paulo", "America/Sao_Paulo"),
        ("Etc/GMT-5", "Etc/GMT-5"),
        ("UTC-05:00", "UTC-05:00"),
    ],
)
def test_a_zone_is_found_by_a_place_or_its_name(text, zone):
    assert find_zone(text) == zone


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Portland", "Portland, Oregon; Portland, Maine"),
        ("Australia", "fits several time zones"),
        ("Sao Paolo", "Did you mean São Paulo"),
        ("../etc/passwd", "No time zone is known"),
    ],
)
def test_a_zone_is_never_guessed(text, message):
    with pytest.raises(UnknownZone, match=message):
        find_zone(text)


def test_the_largest_cities_are_suggested_first():
    assert search_cities("sao pa")[0].label == "São Paulo, Brazil"


@pytest.mark.parametrize(
    "text",
    [
        "District\nLagos\nKano",
        "Name\tPopulation\nLagos\t15000\nKano\t4000",
        "Province\tPopulation\nLagos\t15000\nKano\t4000",
        "Region\tCity name\nSouth\tLagos\nNorth\tKano",
        "Country\tState\nNigeria\tLagos\nNigeria\tKano",
    ],
)
def test_a_pasted_header_is_no_place(text):
    assert [(place.name, place.code) for place in read(text)] == [("Lagos", ""), ("Kano", "")]


def test_a_population_is_not_taken_for_a_code():
    with pytest.raises(UnclearPlaces, match="no code"):
        read("Lagos\t15,000,000\nKano\t4,000,000")
