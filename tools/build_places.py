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
from collections.abc import Callable, Iterator
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from formats.locations import shipped_list
from formats.text import key

ROOT = Path(__file__).resolve().parent.parent
POSTAL = (
    "AL AZ AR CA CO CT DE DC FL GA ID IL IN IA KS KY LA ME MD MA MI MN MS MO MT NE NV NH NJ NM "
    "NY NC ND OH OK OR PA RI SC SD TN TX UT VT VA WA WV WI WY"
)
RESPELLED = {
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
PARTS = {"51019": ["51515", "Virginia-Bedford City"]}
BEYOND = {"02": ("Alaska", "AK"), "15": ("Hawaii", "HI"), "72": ("Puerto Rico", "PR")}
# Where the source of populations spells a country in a way that the source of names lacks.
COUNTRY_SPELLINGS = {
    "BN": "Brunei", "CD": "The Democratic Republic of Congo", "FJ": "Fiji Islands", "FK": "Falkland Islands",
    "LA": "Laos", "MD": "Moldova", "SY": "Syria", "SZ": "Swaziland", "TL": "East Timor",
}  # fmt: skip
Point = tuple[float, float]
PIXEL = 4  # Outlines are drawn on a grid of quarter pixels.


def contiguous(topology: Any, layer: str) -> list[Any]:
    shapes = topology["objects"][layer]["geometries"]
    kept = [s for s in shapes if s["id"][:2] not in {"02", "15"} and s["id"][:2] <= "56"]
    return sorted(kept, key=lambda shape: shape["id"])


def county_name(code: str, census_name: str) -> str:
    is_city = code in {"24510", "29510"} or (code[:2] == "51" and code[2:] >= "510")
    return RESPELLED.get(code, census_name) + (" City" if is_city else "")


def write_list(name: str, rows: list[list[str]]) -> None:
    with (ROOT / f"formats/places/{name}.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["code", "name", "group", "aliases", "parts", "population"][: len(rows[0])])
        writer.writerows(sorted(rows, key=lambda row: row[1].lower()))


def write_us_lists(topology: Any) -> None:
    states = {s["id"]: s["properties"]["name"] for s in contiguous(topology, "states")}
    postal = dict(zip(states, POSTAL.split(), strict=True))
    rows = [[c, n, "", "|".join([postal[c], *OTHER_NAMES.get(c, [])]), ""] for c, n in states.items()]
    write_list("us-states", rows)
    people = {place.code: f"{place.population:.0f}" for place in shipped_list("us-all-states")}
    rows += [[code, name, "", letters, ""] for code, (name, letters) in BEYOND.items()]
    rows.append(["US", "US", "", "United States|USA|National|US National", ""])
    write_list("us-all-states", [[*row, people[row[0]]] for row in rows])
    census = {s["id"]: s["properties"]["name"] for s in contiguous(topology, "counties")}
    rows = []
    for code, census_name in census.items():
        state, county = states[code[:2]], county_name(code, census_name)
        aliases = [f"{postal[code[:2]]}-{county}", *OTHER_NAMES.get(code, [])]
        namesakes = [c for c, n in census.items() if n == census_name and c[:2] == code[:2]]
        if county == f"{census_name} City" and len(namesakes) == 1:
            aliases.append(f"{state}-{census_name}")
        if county.startswith("St. "):
            aliases.append(f"{state}-Saint {county[4:]}")
        parts = PARTS.get(code, [])
        rows.append([code, f"{state}-{county}", state, "|".join(aliases), "|".join(parts)])
    write_list("us-counties", rows)


def write_countries(names: Any, codes: Any, populations: Any) -> None:
    people = {key(row["country"]): row["population"] for row in populations}
    spellings = {code: [own] if isinstance(own, str) else own for code, own in names["countries"].items()}
    # "Congo" is written for two countries, and so finds neither.
    spellings["CG"], spellings["CD"] = ["Republic of the Congo"], ["Democratic Republic of the Congo", "DRC"]
    rows = []
    for code, letters, *_ in codes:
        known = [*spellings[code], *filter(None, [COUNTRY_SPELLINGS.get(code)])]
        name = min(known, key=lambda text: (len(text) <= 3, "," in text, "'s " in text))
        population = next(filter(None, (people.get(key(text)) for text in known)), "")
        population = people["congo"] if code == "CG" else population
        aliases = dict.fromkeys(text for text in [letters, *known] if key(text) not in (key(name), key(code)))
        rows.append([code, name, "", "|".join(aliases), "", str(population)])
    write_list("countries", rows)


def rings(topology: Any, shape: Any) -> Iterator[list[Point]]:
    (sx, sy), (tx, ty) = topology["transform"]["scale"], topology["transform"]["translate"]
    polygons = shape["arcs"] if shape["type"] == "MultiPolygon" else [shape["arcs"]]
    for ring in (ring for polygon in polygons for ring in polygon):
        points = []
        for index in ring:
            steps = topology["arcs"][index if index >= 0 else ~index]
            arc = list(accumulate(steps, lambda a, b: (a[0] + b[0], a[1] + b[1])))
            points += arc if index >= 0 else arc[::-1]
        yield [(x * sx + tx, y * sy + ty) for x, y in points]


def outline(topology: Any, shape: Any, project: Callable[[list[Point]], list[Point]] = list) -> str:
    """An SVG path with relative whole-number steps. A place that is smaller than one gets a speck."""
    path = speck = ""
    for ring in rings(topology, shape):
        grid = [(round(x * PIXEL), round(y * PIXEL)) for x, y in project(ring)]
        moves = " ".join(f"{b[0] - a[0]} {b[1] - a[1]}" for a, b in pairwise(grid) if a != b)
        if moves:
            path += f"M{grid[0][0]} {grid[0][1]}l{moves.replace(' -', '-')}z"
        speck = f"M{grid[0][0] - 2} {grid[0][1] - 2}l4 0 0 4-4 0z"
    return path or speck


def puerto_rico_inset(ring: list[Point]) -> list[Point]:
    return [(880 + (lon + 66.4) * 36, 585 - (lat - 18.2) * 38) for lon, lat in ring]


def equal_earth(ring: list[Point]) -> list[Point]:
    """Šavrič, Patterson and Jenny (2018). The map is cut in the Bering Strait, and no ring is."""
    lons = [lon + 360 * (lon < -168.9) for lon, _ in ring]
    if max(lons) - min(lons) > 300:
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
    """By id. Where several have one, the first is the country itself."""
    shapes = reversed(topology["objects"][layer]["geometries"])
    return {shape["id"]: shape for shape in shapes if "id" in shape}


def write_outlines(name: str, paths: dict[str, str]) -> None:
    (ROOT / f"results/maps/outlines/{name}.json").write_text(
        json.dumps(paths, indent=0, sort_keys=True) + "\n"
    )


def write_us_outlines(projected: Any, plain: Any) -> None:
    write_outlines("us-counties", {s["id"]: outline(projected, s) for s in contiguous(projected, "counties")})
    states = {code: outline(projected, shape) for code, shape in shapes_of(projected, "states").items()}
    states["72"] = outline(plain, shapes_of(plain, "states")["72"], puerto_rico_inset)
    write_outlines("us-states", states)


def write_world_outlines(coarse: Any, fine: Any, codes: Any) -> None:
    """A country too small for the coarse map gets a dot."""
    large, small, paths = shapes_of(coarse, "countries"), shapes_of(fine, "countries"), {}
    large["983"] = next(
        s for s in coarse["objects"]["countries"]["geometries"] if s["properties"]["name"] == "Kosovo"
    )
    for code, _, digits, _ in codes:
        if digits in large and code != "AQ":
            paths[code] = outline(coarse, large[digits], equal_earth)
        elif digits in small and code != "AQ":
            x, y = equal_earth(max(rings(fine, small[digits]), key=len))[0]
            paths[code] = f"M{x * PIXEL - 8:.0f} {y * PIXEL:.0f}l8-8 8 8-8 8z"
    write_outlines("countries", paths)


def main(folder: Path) -> None:
    def load(name: str) -> Any:
        return json.loads((folder / name).read_text(encoding="utf-8"))

    plain, codes = load("us-atlas/counties-10m.json"), load("i18n-iso-countries/codes.json")
    write_us_lists(plain)
    write_us_outlines(load("us-atlas/counties-albers-10m.json"), plain)
    write_countries(
        load("i18n-iso-countries/langs/en.json"), codes, load("country-json/src/country-by-population.json")
    )
    write_world_outlines(
        load("world-atlas/countries-110m.json"), load("world-atlas/countries-50m.json"), codes
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
