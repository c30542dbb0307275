"""Finding a time zone by what a person types: a city, a country, or the zone's own name."""

import csv
import datetime as dt
import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

from formats.definitions.rounds import parse_zone
from formats.locations.index import UNKNOWN, shipped_index
from formats.text import key, nearest, quote

_CITIES_FILE = Path(__file__).parent / "places" / "cities.csv"
_COMMON_NAMES = {
    "eastern": "America/New_York",
    "central": "America/Chicago",
    "mountain": "America/Denver",
    "pacific": "America/Los_Angeles",
    "utc": "UTC",
}
_WHOLE_HOURS = re.compile(r"UTC ?(?P<sign>[+-])(?P<hours>0?\d|1[0-4])", re.IGNORECASE)
# Of places with one name, the largest is meant if it has this many times the people of all the others.
_DOMINANCE = 10
_MOST_CHOICES = 8
_LIKENESS_OF_A_GUESS = 85
# Two zones keep the same time if they agree on each of these days, which are a fortnight apart.
_DAYS_COMPARED = range(0, 365, 14)


class UnknownZone(ValueError):
    """A text names no time zone, or several. The message says what to write instead."""


@dataclass(frozen=True)
class City:
    """A city of the shipped list."""

    name: str
    # Only cities of the United States have this.
    state: str
    country: str
    zone: str
    thousands: int

    @property
    def label(self) -> str:
        """Return the city's name with its state or country, as in `Portland, Maine`."""
        return f"{self.name}, {self.state or self.country}"


@cache
def _cities() -> tuple[tuple[str, City], ...]:
    """Return every listed city after the key of its name, the largest first."""
    cities = []
    with _CITIES_FILE.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            if row["zone"] in _zone_names():
                city = City(row["name"], row["state"], row["country"], row["zone"], int(row["thousands"]))
                cities.append((key(city.name), city))
    return tuple(cities)


@cache
def _zone_names() -> frozenset[str]:
    """Return the names of all time zones."""
    return frozenset(available_timezones())


def find_zone(text: str) -> str:
    """Return the name that a definition gives the zone which the text means, or raise UnknownZone.

    The text can be a zone such as `Europe/Lisbon`, an offset such as `UTC-05:00`, a US zone such as
    `Eastern`, a country, a US state, or a city with or without its country.
    """
    text = text.strip()
    common_name = text.lower().removeprefix("us ").removesuffix(" time")
    if common_name in _COMMON_NAMES:
        return _COMMON_NAMES[common_name]
    if match := _WHOLE_HOURS.fullmatch(text):
        return f"UTC{match['sign']}{int(match['hours']):02}:00"
    for name in _zone_names():
        # Not `key`, which would take Etc/GMT+5 for Etc/GMT-5.
        if "/" in name and name.lower() == text.lower().replace(" ", "_"):
            return name
    # The second try reads `Washington DC` as `Washington, DC`.
    if cities := _cities_named(text) or _cities_named(",".join(text.rsplit(" ", 1))):
        return _zone_of_most(text, cities)
    for name in sorted(_zone_names()):
        is_place = "/" in name and not name.startswith("Etc/")
        if is_place and key(text) in (key(name), key(name.rpartition("/")[2])):
            return name
    try:
        parse_zone(text)
    except ValueError:
        raise UnknownZone(_advice_for_unknown(text)) from None
    return text


def _cities_named(text: str) -> list[City]:
    """Return the cities with that name or in the state or country of that name, the largest first."""
    name, comma, larger_place = text.rpartition(",")
    if comma:
        name_key = key(name)
        larger_keys = _keys_of_larger_place(larger_place)
        return [
            city
            for city_key, city in _cities()
            if city_key == name_key and larger_keys & {key(city.state), key(city.country)}
        ]
    wanted = key(text)
    if not wanted:
        return []
    return [city for city_key, city in _cities() if wanted in (city_key, key(city.state), key(city.country))]


def _keys_of_larger_place(text: str) -> set[str]:
    """Return the keys of the names that a state or a country may have, given its name or its code."""
    keys = {key(text)}
    for list_name in ("us-all-states", "countries"):
        index = shipped_index(list_name)
        position = index.find(text)
        if position != UNKNOWN:
            keys.update(map(key, index.locations[position].labels))
    return keys - {""}


def _zone_of_most(text: str, cities: list[City]) -> str:
    """Return the zone in which nearly all the people of those cities live, or raise UnknownZone."""
    people: Counter[tuple[dt.timedelta | None, ...]] = Counter()
    largest_cities: dict[tuple[dt.timedelta | None, ...], City] = {}
    for city in cities:
        offsets = _offsets_of(city.zone)
        people[offsets] += city.thousands
        largest_cities.setdefault(offsets, city)
    commonest, most_people = people.most_common(1)[0]
    if most_people >= _DOMINANCE * (people.total() - most_people):
        return largest_cities[commonest].zone

    rivals = list(largest_cities.values())[:_MOST_CHOICES]
    labels = [city.label for city in rivals]
    # Namesakes within one country can be told apart only by their zones.
    choices = [city.label if labels.count(city.label) == 1 else city.zone for city in rivals]
    raise UnknownZone(f"{quote(text)} fits several time zones. Write one of these: {'; '.join(choices)}.")


@cache
def _offsets_of(zone: str) -> tuple[dt.timedelta | None, ...]:
    """Return a zone's offsets from UTC through the coming year."""
    now = dt.datetime.now(ZoneInfo(zone))
    return tuple((now + dt.timedelta(days=days)).utcoffset() for days in _DAYS_COMPARED)


def _advice_for_unknown(text: str) -> str:
    """Return the message for a text that names no zone. It suggests a city with a similar name."""
    names_by_key = {city_key: city.name for city_key, city in _cities()}
    guess = nearest(key(text), list(names_by_key), _LIKENESS_OF_A_GUESS)
    hint = f" Did you mean {names_by_key[guess]}?" if guess else ""
    return (
        f"No time zone is known for {quote(text)}.{hint} Write the nearest large city, Eastern, Central, "
        "Mountain or Pacific, a zone such as Europe/Lisbon, or an offset such as UTC-05:00."
    )


def search_cities(query: str) -> list[City]:
    """Return the largest few cities whose names begin as the query does."""
    beginning = key(query.partition(",")[0])
    if not beginning:
        return []
    return [city for city_key, city in _cities() if city_key.startswith(beginning)][:_MOST_CHOICES]
