"""Reading the outlines of locations from GeoJSON, as SVG paths."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from formats.limits import MEGABYTE, MOST_LOCATIONS
from formats.locations.index import UNKNOWN, LocationIndex
from formats.tables.encoding import to_utf8
from formats.tables.table import Floats
from formats.text import listing, quote

# The longer side of the drawing, which matches the shipped maps' line widths.
_SIZE = 3800
# Points are rounded to this, which is finer than a screen shows.
_GRAIN = 3
MOST_MEGABYTES = 30
MOST_POINTS = 1_200_000
MOST_RINGS = 200_000
# The number of features, times the number of different names that their properties have.
MOST_PROPERTY_VALUES = 2_000_000
_SIMPLIFY = (
    "Simplify the outlines, for example with mapshaper or QGIS: a map on a page shows far less detail."
)


@dataclass(frozen=True)
class Drawing:
    # By the location's name.
    paths: dict[str, str]
    view_box: str
    # The property of the features that names them.
    named_by: str


def read_geojson(data: bytes, index: LocationIndex) -> Drawing:
    """Draw the features that name a location. Raises ValueError with a sentence for the organizer."""
    _require_moderate_size(data)
    with _as_geojson():
        document = json.loads(to_utf8(data)[0])
        features = [document] if document["type"] == "Feature" else list(document["features"])
    if len(features) > MOST_LOCATIONS:
        raise ValueError(f"The file has {len(features):,} features, and the limit is {MOST_LOCATIONS:,}.")
    with _as_geojson():
        labels = [{"id": feature.get("id"), **(feature.get("properties") or {})} for feature in features]
        written_rings = [_written_rings(feature.get("geometry")) for feature in features]
    _require_moderate_detail(labels, sum(map(len, written_rings)))
    with _as_geojson():
        shapes = [list(map(_points, rings)) for rings in written_rings]
    named_by, found = _naming_property(labels, index)
    rings: dict[str, list[Floats]] = defaultdict(list)
    for at, own in zip(found, shapes, strict=True):
        if at != UNKNOWN and own:
            rings[index.names[at]] += own
    if not rings:
        raise ValueError("None of the features that name a location is a polygon.")
    return _drawn(rings, named_by)


@contextmanager
def _as_geojson() -> Iterator[None]:
    """Turn whatever goes wrong in taking the document apart into one sentence."""
    try:
        yield
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError, OverflowError):
        raise ValueError("This is not GeoJSON with features that are polygons.") from None


def _require_moderate_size(data: bytes) -> None:
    """Refuse a file, before it is parsed, that would take too much memory."""
    if len(data) > MOST_MEGABYTES * MEGABYTE:
        raise ValueError(f"The file is past the limit of {MOST_MEGABYTES} MB for outlines. {_SIMPLIFY}")
    # Each point is a list, and has two or three numbers.
    lists_and_objects = data.count(b"[") + data.count(b"{")
    if lists_and_objects > MOST_POINTS or data.count(b",") > 3 * MOST_POINTS:
        raise ValueError(f"The file is past the limit of about {MOST_POINTS:,} points. {_SIMPLIFY}")


def _require_moderate_detail(labels: Sequence[dict[str, Any]], ring_count: int) -> None:
    if ring_count > MOST_RINGS:
        raise ValueError(
            f"The file has {ring_count:,} polygons, and the limit is {MOST_RINGS:,}. {_SIMPLIFY}"
        )
    names = {name for properties in labels for name in properties}
    if len(labels) * len(names) > MOST_PROPERTY_VALUES:
        raise ValueError(
            f"The file has {len(labels):,} features with {len(names):,} properties, which is past the "
            f"limit of {MOST_PROPERTY_VALUES:,} values. Keep only the property that names the locations."
        )


def _written_rings(geometry: Any) -> list[Any]:
    kind = geometry and geometry["type"]
    if kind == "GeometryCollection":
        return [ring for part in geometry["geometries"] for ring in _written_rings(part)]
    if kind not in ("Polygon", "MultiPolygon"):
        return []
    polygons = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
    return [ring for polygon in polygons for ring in polygon if ring]


def _points(ring: Any) -> Floats:
    points = np.array([point[:2] for point in ring], float).reshape(len(ring), 2)
    if not (np.abs(points) < 1e12).all():
        raise ValueError
    return points


def _naming_property(labels: Sequence[dict[str, Any]], index: LocationIndex) -> tuple[str, list[int]]:
    """The property that names most locations, and each feature's location by it. Text beats numbers."""
    found, are_words = {}, {}
    for name in dict.fromkeys(name for own in labels for name in own):
        values = [str(own[name]) if isinstance(own.get(name), str | int) else "" for own in labels]
        locations = {value: index.find(value) if value else UNKNOWN for value in set(values)}
        found[name] = [locations[value] for value in values]
        are_words[name] = any(isinstance(own.get(name), str) for own in labels)
    merits = {name: (len(set(own) - {UNKNOWN}), are_words[name]) for name, own in found.items()}
    highest = max(merits.values(), default=None)
    best = [name for name, merit in merits.items() if merit == highest and merit[0]]
    if not best:
        raise ValueError(
            f"No property of the features holds a location's name or code, such as {quote(index.names[0])}. "
            f"They have {listing(map(quote, found), 10) or 'none'}."
        )
    if rival := next((name for name in best if found[name] != found[best[0]]), None):
        raise ValueError(
            f"{quote(best[0])} and {quote(rival)} both name locations, and disagree. Remove one."
        )
    return best[0], found[best[0]]


def _drawn(rings: dict[str, list[Floats]], named_by: str) -> Drawing:
    """Project the rings and write them as SVG paths.

    Degrees are scaled at the middle latitude. Other coordinates are taken to be projected already.
    """
    every = np.concatenate([ring for own in rings.values() for ring in own])
    are_degrees = bool((np.abs(every) <= (360, 90)).all())
    wraps = are_degrees and np.ptp(every[:, 0] % 360) < np.ptp(every[:, 0]) - 90
    squeeze = math.cos(math.radians((every[:, 1].min() + every[:, 1].max()) / 2)) if are_degrees else 1

    def flat(ring: Floats) -> Floats:
        return np.column_stack([(ring[:, 0] % 360 if wraps else ring[:, 0]) * squeeze, -ring[:, 1]])

    corner, extent = flat(every).min(axis=0), np.ptp(flat(every), axis=0)
    if not extent.all():
        raise ValueError("The polygons have no area.")
    zoom = _SIZE / max(extent[0], 1.4 * extent[1])

    def path(ring: Floats) -> str:
        spots = np.rint((flat(ring) - corner) * zoom / _GRAIN).astype(int) * _GRAIN
        steps = np.diff(spots, axis=0)
        moves = " ".join(f"{x} {y}" for x, y in steps[steps.any(axis=1)].tolist())
        return f"M{spots[0, 0]} {spots[0, 1]}l{moves or '0 0'}z"

    width, height = (extent * zoom).round().astype(int).tolist()
    paths = {name: "".join(map(path, own)) for name, own in rings.items()}
    return Drawing(paths, f"{(width - _SIZE) // 2 - 20} -20 {_SIZE + 40} {height + 40}", named_by)
