"""Build the shipped location lists and map outlines from npm packages.

Unpack us-atlas@3.0.1, world-atlas@2.0.2, i18n-iso-countries@7.14.0 and country-json@2.3.0 side by
side, each in a folder of its name, and run `python -m tools.build_places FOLDER`.

Forecasts without named axes refer to locations by position, so the order of a shipped list never changes.
The states' populations are kept from the list as it stands: see NOTICE.
"""

import csv
import json
import math
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from formats.locations import shipped_list
from formats.text import key

ROOT = Path(__file__).resolve().parent.parent
# These are in the order of the FIPS codes of the contiguous states and the District of Columbia.
POSTAL_CODES = (
    "AL AZ AR CA CO CT DE DC FL GA ID IL IN IA KS KY LA ME MD MA MI MN MS MO MT NE NV NH NJ NM "
    "NY NC ND OH OK OR PA RI SC SD TN TX UT VT VA WA WV WI WY"
)
RESPELLED_COUNTIES = {
    "17099": "La Salle",
    "22059": "La Salle",
    "18033": "De Kalb",
    "18087": "Lagrange",
    "18091": "La Porte",
    "35011": "DeBaca",
    "35013": "Dona Ana",
}
OTHER_NAMES = {
    "51019": ["51019/51515", "Virginia-Bedford City/Bedford", "Virginia-Bedford/Bedford City"],
    "46102": ["46113", "46102/46113", "South Dakota-Shannon", "South Dakota-Oglala Lakota/Shannon"],
    "11": ["Washington DC"],
}
# A former place that now lies inside another, by its code and its name. Their column is called "parts".
SUBDIVISIONS = {"51019": ["51515", "Virginia-Bedford City"]}
BEYOND_THE_CONTIGUOUS_STATES = {"02": ("Alaska", "AK"), "15": ("Hawaii", "HI"), "72": ("Puerto Rico", "PR")}
# Where the source of populations spells a country in a way that the source of names lacks.
COUNTRY_SPELLINGS = {
    "BN": "Brunei", "CD": "The Democratic Republic of Congo", "FJ": "Fiji Islands", "FK": "Falkland Islands",
    "LA": "Laos", "MD": "Moldova", "SY": "Syria", "SZ": "Swaziland", "TL": "East Timor",
}  # fmt: skip
LIST_COLUMNS = ["code", "name", "group", "aliases", "parts", "population"]
Point = tuple[float, float]
STEPS_PER_PIXEL = 4  # Outlines are drawn on a grid of quarter pixels.


def contiguous_shapes(topology: Any, layer: str) -> list[Any]:
    """Return a layer's shapes in the order of their FIPS codes, without Alaska, Hawaii and territories."""
    shapes = []
    for shape in topology["objects"][layer]["geometries"]:
        state_code = shape["id"][:2]
        is_territory = state_code > "56"
        if not is_territory and state_code not in BEYOND_THE_CONTIGUOUS_STATES:
            shapes.append(shape)
    return sorted(shapes, key=lambda shape: shape["id"])


def contiguous_names(topology: Any, layer: str) -> dict[str, str]:
    """Return the Census name of each of a layer's shapes in the contiguous states, by its FIPS code."""
    return {shape["id"]: shape["properties"]["name"] for shape in contiguous_shapes(topology, layer)}


def county_name(code: str, census_name: str) -> str:
    """Return a county's name as the shipped list spells it. An independent city's ends in " City"."""
    name = RESPELLED_COUNTIES.get(code, census_name)
    is_baltimore_or_st_louis = code in {"24510", "29510"}
    is_city_in_virginia = code[:2] == "51" and code[2:] >= "510"
    if is_baltimore_or_st_louis or is_city_in_virginia:
        return f"{name} City"
    return name


def write_list(name: str, rows: list[list[str]]) -> None:
    """Write formats/places/NAME.csv with the rows, sorted by the locations' names.

    The header has only as many of LIST_COLUMNS as the rows have fields.
    """
    with (ROOT / f"formats/places/{name}.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(LIST_COLUMNS[: len(rows[0])])
        writer.writerows(sorted(rows, key=lambda row: row[1].lower()))


def write_us_lists(topology: Any) -> None:
    """Write the lists of the contiguous states, of all states, and of the contiguous states' counties."""
    state_names = contiguous_names(topology, "states")
    postal_codes = dict(zip(state_names, POSTAL_CODES.split(), strict=True))
    write_state_lists(state_names, postal_codes)
    write_county_list(contiguous_names(topology, "counties"), state_names, postal_codes)


def write_state_lists(state_names: dict[str, str], postal_codes: dict[str, str]) -> None:
    """Write `us-states`, and `us-all-states`, which adds Alaska, Hawaii, Puerto Rico and the nation.

    The populations are copied from `us-all-states` as it stands.
    """
    rows = []
    for code, name in state_names.items():
        aliases = [postal_codes[code], *OTHER_NAMES.get(code, [])]
        rows.append([code, name, "", "|".join(aliases), ""])
    write_list("us-states", rows)

    populations = {place.code: f"{place.population:.0f}" for place in shipped_list("us-all-states")}
    for code, (name, postal_code) in BEYOND_THE_CONTIGUOUS_STATES.items():
        rows.append([code, name, "", postal_code, ""])
    rows.append(["US", "US", "", "United States|USA|National|US National", ""])
    write_list("us-all-states", [[*row, populations[row[0]]] for row in rows])


def write_county_list(
    census_names: dict[str, str], state_names: dict[str, str], postal_codes: dict[str, str]
) -> None:
    """Write `us-counties`, with the other spellings under which each county is found."""
    namesake_counts = Counter((code[:2], name) for code, name in census_names.items())
    rows = []
    for code, census_name in census_names.items():
        state_code = code[:2]
        state = state_names[state_code]
        county = county_name(code, census_name)
        aliases = [f"{postal_codes[state_code]}-{county}", *OTHER_NAMES.get(code, [])]
        # A city is also found without "City", unless a county of its state has the same name.
        if county == f"{census_name} City" and namesake_counts[state_code, census_name] == 1:
            aliases.append(f"{state}-{census_name}")
        if county.startswith("St. "):
            aliases.append(f"{state}-Saint {county.removeprefix('St. ')}")
        subdivisions = SUBDIVISIONS.get(code, [])
        rows.append([code, f"{state}-{county}", state, "|".join(aliases), "|".join(subdivisions)])
    write_list("us-counties", rows)


def write_countries(names: Any, codes: Any, populations: Any) -> None:
    """Write the list of countries, with their ISO codes, other spellings and populations."""
    population_by_key = {key(row["country"]): row["population"] for row in populations}
    spellings_by_code = {}
    for code, listed in names["countries"].items():
        spellings_by_code[code] = [listed] if isinstance(listed, str) else listed
    # "Congo" is written for two countries, and so finds neither.
    spellings_by_code["CG"] = ["Republic of the Congo"]
    spellings_by_code["CD"] = ["Democratic Republic of the Congo", "DRC"]
    rows = []
    for code, three_letter_code, *_ in codes:
        spellings = list(spellings_by_code[code])
        if code in COUNTRY_SPELLINGS:
            spellings.append(COUNTRY_SPELLINGS[code])
        name = min(spellings, key=awkwardness)
        population = population_of(["Congo"] if code == "CG" else spellings, population_by_key)
        aliases = [
            text for text in [three_letter_code, *spellings] if key(text) not in (key(name), key(code))
        ]
        rows.append([code, name, "", "|".join(dict.fromkeys(aliases)), "", population])
    write_list("countries", rows)


def awkwardness(spelling: str) -> tuple[bool, bool, bool]:
    """Return a sort key that puts abbreviations, inverted names and "People's Republic" after plain names."""
    return len(spelling) <= 3, "," in spelling, "'s " in spelling


def population_of(spellings: list[str], population_by_key: dict[str, int | None]) -> str:
    """Return the population under the first of a country's spellings that has one, or an empty text."""
    for spelling in spellings:
        if population := population_by_key.get(key(spelling)):
            return str(population)
    return ""


def rings(topology: Any, shape: Any) -> Iterator[list[Point]]:
    """Yield the points of each closed line of a TopoJSON shape, in the topology's own coordinates."""
    x_scale, y_scale = topology["transform"]["scale"]
    x_offset, y_offset = topology["transform"]["translate"]
    polygons = shape["arcs"] if shape["type"] == "MultiPolygon" else [shape["arcs"]]
    for polygon in polygons:
        for arc_indexes in polygon:
            points = []
            for index in arc_indexes:
                points += arc_points(topology, index)
            yield [(x * x_scale + x_offset, y * y_scale + y_offset) for x, y in points]


def arc_points(topology: Any, index: int) -> list[Point]:
    """Return the points of a TopoJSON arc, which is stored as steps. Index -1 is arc 0 backwards."""
    if index < 0:
        return arc_points(topology, -index - 1)[::-1]
    points: list[Point] = []
    x = 0
    y = 0
    for x_step, y_step in topology["arcs"][index]:
        x += x_step
        y += y_step
        points.append((x, y))
    return points


def outline(topology: Any, shape: Any, project: Callable[[list[Point]], list[Point]] = list) -> str:
    """Return a shape's SVG path in relative whole-number steps. A place smaller than a step gets a speck."""
    path = ""
    speck = ""
    for ring in rings(topology, shape):
        points = [(round(x * STEPS_PER_PIXEL), round(y * STEPS_PER_PIXEL)) for x, y in project(ring)]
        start_x, start_y = points[0]
        moves = []
        for (x, y), (next_x, next_y) in pairwise(points):
            if (x, y) != (next_x, next_y):
                moves.append(f"{next_x - x} {next_y - y}")
        if moves:
            # In SVG, a minus sign separates two numbers by itself.
            compact_moves = " ".join(moves).replace(" -", "-")
            path += f"M{start_x} {start_y}l{compact_moves}z"
        speck = f"M{start_x - 2} {start_y - 2}l4 0 0 4-4 0z"
    return path or speck


def puerto_rico_inset(ring: list[Point]) -> list[Point]:
    """Project longitudes and latitudes in Puerto Rico to pixels in a corner of the states' map."""
    return [(880 + (lon + 66.4) * 36, 585 - (lat - 18.2) * 38) for lon, lat in ring]


def equal_earth(ring: list[Point]) -> list[Point]:
    """Project longitudes and latitudes to pixels by Equal Earth (Šavrič, Patterson and Jenny, 2018).

    The map is cut in the Bering Strait, and no ring is.
    """
    lons = [lon + 360 if lon < -168.9 else lon for lon, _ in ring]
    if max(lons) - min(lons) > 300:  # The ring crosses the cut, so it stays whole where it was.
        lons = [lon for lon, _ in ring]
    points = []
    for lon, (_, lat) in zip(lons, ring, strict=True):
        t = math.asin(math.sqrt(3) / 2 * math.sin(math.radians(lat)))
        slope = 1.340264 - 3 * 0.081106 * t**2 + 7 * 0.000893 * t**6 + 9 * 0.003796 * t**8
        x = 2 / math.sqrt(3) * math.radians(lon - 11) * math.cos(t) / slope
        y = 1.340264 * t - 0.081106 * t**3 + 0.000893 * t**7 + 0.003796 * t**9
        points.append((490 + 180 * x, 240 - 180 * y))
    return points


def shapes_of(topology: Any, layer: str) -> dict[str, Any]:
    """Return a layer's shapes by id, without those that have none.

    Where several share an id, the first is kept, since it is the country itself.
    """
    shapes = reversed(topology["objects"][layer]["geometries"])
    return {shape["id"]: shape for shape in shapes if "id" in shape}


def write_outlines(name: str, paths: dict[str, str]) -> None:
    """Write a map's SVG paths, by location code, to its JSON file."""
    text = json.dumps(paths, indent=0, sort_keys=True) + "\n"
    (ROOT / f"results/maps/outlines/{name}.json").write_text(text)


def write_us_outlines(projected: Any, unprojected: Any) -> None:
    """Write the outlines of the counties and the states. The projected atlas lacks Puerto Rico."""
    counties = {shape["id"]: outline(projected, shape) for shape in contiguous_shapes(projected, "counties")}
    write_outlines("us-counties", counties)
    states = {code: outline(projected, shape) for code, shape in shapes_of(projected, "states").items()}
    puerto_rico = shapes_of(unprojected, "states")["72"]
    states["72"] = outline(unprojected, puerto_rico, puerto_rico_inset)
    write_outlines("us-states", states)


def write_world_outlines(coarse: Any, fine: Any, codes: Any) -> None:
    """Write the countries' outlines, without Antarctica. One too small for the coarse map gets a dot."""
    coarse_shapes = shapes_of(coarse, "countries")
    fine_shapes = shapes_of(fine, "countries")
    # The atlas gives Kosovo no number, and the list of codes gives it 983.
    all_shapes = coarse["objects"]["countries"]["geometries"]
    coarse_shapes["983"] = next(shape for shape in all_shapes if shape["properties"]["name"] == "Kosovo")
    paths = {}
    for code, _, number, _ in codes:
        if code == "AQ":
            continue
        if number in coarse_shapes:
            paths[code] = outline(coarse, coarse_shapes[number], equal_earth)
        elif number in fine_shapes:
            longest_ring = max(rings(fine, fine_shapes[number]), key=len)
            x, y = equal_earth(longest_ring)[0]
            paths[code] = f"M{x * STEPS_PER_PIXEL - 8:.0f} {y * STEPS_PER_PIXEL:.0f}l8-8 8 8-8 8z"
    write_outlines("countries", paths)


def main(folder: Path) -> None:
    """Write every shipped list and outline from the npm packages that are unpacked in `folder`."""

    def load(name: str) -> Any:
        """Return the contents of a JSON file in the folder."""
        return json.loads((folder / name).read_text(encoding="utf-8"))

    unprojected_us = load("us-atlas/counties-10m.json")
    country_codes = load("i18n-iso-countries/codes.json")
    write_us_lists(unprojected_us)
    write_us_outlines(load("us-atlas/counties-albers-10m.json"), unprojected_us)

    country_names = load("i18n-iso-countries/langs/en.json")
    populations = load("country-json/src/country-by-population.json")
    write_countries(country_names, country_codes, populations)
    coarse_world = load("world-atlas/countries-110m.json")
    fine_world = load("world-atlas/countries-50m.json")
    write_world_outlines(coarse_world, fine_world, country_codes)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
