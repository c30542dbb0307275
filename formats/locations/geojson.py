"""Reading the outlines of locations from GeoJSON, as SVG paths.

A *ring* is one closed line of a polygon. As an array, it has a row for each point, and the columns x and y.
"""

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

MOST_MEGABYTES = 30
MOST_POINTS = 1_200_000
MOST_RINGS = 200_000
# This limits the number of features, times the number of different names that their properties have.
MOST_PROPERTY_VALUES = 2_000_000
_LARGEST_COORDINATE = 1e12
_LARGEST_DEGREES = (360, 90)
# The drawing is this wide, so that the line widths of the shipped maps suit it.
_WIDTH = 3800
_LEAST_WIDTH_PER_HEIGHT = 1.4
_MARGIN = 20
# Points are rounded to a multiple of this, which is finer than a screen shows.
_GRAIN = 3
_SIMPLIFY = (
    "Simplify the outlines, for example with mapshaper or QGIS: a map on a page shows far less detail."
)


@dataclass(frozen=True)
class Drawing:
    """The outlines of some locations, ready to go into an SVG map."""

    # This has each outline as an SVG path, by the location's name.
    paths: dict[str, str]
    view_box: str
    # This is the property of the features that names their locations.
    named_by: str


def read_geojson(data: bytes, index: LocationIndex) -> Drawing:
    """Return the outlines of the index's locations that a GeoJSON file has, as SVG paths.

    Features that name no location or are not polygons are left out. Raise ValueError, with a sentence for the
    organizer, if the file is too large or malformed, outlines no location, or names them ambiguously.
    """
    _require_moderate_size(data)
    with _refusing_malformed_geojson():
        text, _ = to_utf8(data)
        document = json.loads(text)
        features = [document] if document["type"] == "Feature" else list(document["features"])
    if len(features) > MOST_LOCATIONS:
        raise ValueError(f"The file has {len(features):,} features, and the limit is {MOST_LOCATIONS:,}.")

    with _refusing_malformed_geojson():
        feature_properties = [_properties_with_id(feature) for feature in features]
        written_rings = [_written_rings(feature.get("geometry")) for feature in features]
    _require_moderate_detail(feature_properties, ring_count=sum(map(len, written_rings)))
    with _refusing_malformed_geojson():
        feature_rings = [list(map(_ring_as_array, rings)) for rings in written_rings]

    named_by, feature_locations = _naming_property(feature_properties, index)
    rings_by_name: dict[str, list[Floats]] = defaultdict(list)
    for position, rings in zip(feature_locations, feature_rings, strict=True):
        if position != UNKNOWN and rings:
            rings_by_name[index.names[position]] += rings
    if not rings_by_name:
        raise ValueError("None of the features that name a location is a polygon.")
    return _draw(rings_by_name, named_by)


@contextmanager
def _refusing_malformed_geojson() -> Iterator[None]:
    """Turn whatever goes wrong in taking the document apart into a ValueError with one sentence."""
    try:
        yield
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError, OverflowError):
        raise ValueError("This is not GeoJSON with features that are polygons.") from None


def _require_moderate_size(data: bytes) -> None:
    """Raise ValueError, before a file is parsed, if it has too many bytes or points to parse safely."""
    if len(data) > MOST_MEGABYTES * MEGABYTE:
        raise ValueError(f"The file is past the limit of {MOST_MEGABYTES} MB for outlines. {_SIMPLIFY}")
    # Each point is a list, and has two or three numbers.
    lists_and_objects = data.count(b"[") + data.count(b"{")
    if lists_and_objects > MOST_POINTS or data.count(b",") > 3 * MOST_POINTS:
        raise ValueError(f"The file is past the limit of about {MOST_POINTS:,} points. {_SIMPLIFY}")


def _require_moderate_detail(feature_properties: Sequence[dict[str, Any]], ring_count: int) -> None:
    """Raise ValueError if a parsed file has too many rings, or too many properties to search for names."""
    if ring_count > MOST_RINGS:
        raise ValueError(
            f"The file has {ring_count:,} polygons, and the limit is {MOST_RINGS:,}. {_SIMPLIFY}"
        )
    feature_count = len(feature_properties)
    name_count = len(_property_names(feature_properties))
    if feature_count * name_count > MOST_PROPERTY_VALUES:
        raise ValueError(
            f"The file has {feature_count:,} features with {name_count:,} properties, which is past the "
            f"limit of {MOST_PROPERTY_VALUES:,} values. Keep only the property that names the locations."
        )


def _properties_with_id(feature: Any) -> dict[str, Any]:
    """Return a feature's properties along with its id, since that may name its location too."""
    properties = feature.get("properties") or {}
    return {"id": feature.get("id"), **properties}


def _property_names(feature_properties: Sequence[dict[str, Any]]) -> list[str]:
    """Return the names of the properties that any feature has, in order of appearance."""
    return list(dict.fromkeys(name for properties in feature_properties for name in properties))


def _written_rings(geometry: Any) -> list[Any]:
    """Return the rings of all polygons in a geometry, as the file writes them. Other shapes have none."""
    if not geometry:
        return []
    if geometry["type"] == "GeometryCollection":
        return [ring for member in geometry["geometries"] for ring in _written_rings(member)]
    if geometry["type"] == "Polygon":
        polygons = [geometry["coordinates"]]
    elif geometry["type"] == "MultiPolygon":
        polygons = geometry["coordinates"]
    else:
        return []
    return [ring for polygon in polygons for ring in polygon if ring]


def _ring_as_array(ring: Any) -> Floats:
    """Return the x and y of a ring's points, or raise ValueError if any is NaN or absurdly large."""
    points = np.array([point[:2] for point in ring], float).reshape(len(ring), 2)
    if not (np.abs(points) < _LARGEST_COORDINATE).all():
        raise ValueError
    return points


def _naming_property(
    feature_properties: Sequence[dict[str, Any]], index: LocationIndex
) -> tuple[str, list[int]]:
    """Return the property that names the most locations, and the position of each feature's location by it.

    In a tie, text beats numbers. Raise ValueError if no property names any, or if the best ones disagree.
    """
    positions_by_property = {}
    merits = {}
    for name in _property_names(feature_properties):
        values = [properties.get(name) for properties in feature_properties]
        positions = _find_locations(values, index)
        positions_by_property[name] = positions
        location_count = len(set(positions) - {UNKNOWN})
        has_text = any(isinstance(value, str) for value in values)
        if location_count:
            merits[name] = (location_count, has_text)
    if not merits:
        names = listing(map(quote, positions_by_property), 10)
        raise ValueError(
            f"No property of the features holds a location's name or code, such as {quote(index.names[0])}. "
            f"They have {names or 'none'}."
        )

    best_merit = max(merits.values())
    best, *equally_good = (name for name, merit in merits.items() if merit == best_merit)
    rivals = [name for name in equally_good if positions_by_property[name] != positions_by_property[best]]
    if rivals:
        raise ValueError(
            f"{quote(best)} and {quote(rivals[0])} both name locations, and disagree. Remove one."
        )
    return best, positions_by_property[best]


def _find_locations(values: Sequence[Any], index: LocationIndex) -> list[int]:
    """Return the position of the location that each value names, or UNKNOWN.

    A value that is neither text nor an integer names no location.
    """
    labels = [str(value) if isinstance(value, str | int) else "" for value in values]
    position_by_label = {label: index.find(label) if label else UNKNOWN for label in set(labels)}
    return [position_by_label[label] for label in labels]


def _draw(rings_by_name: dict[str, list[Floats]], named_by: str) -> Drawing:
    """Project each location's rings, scale them to the drawing's size, and write them as an SVG path.

    Raise ValueError if all the rings together have no width or no height.
    """
    all_points = np.concatenate([ring for rings in rings_by_name.values() for ring in rings])
    projection = _Projection.suited_to(all_points)
    all_projected = projection.project(all_points)
    corner = all_projected.min(axis=0)
    extent = np.ptp(all_projected, axis=0)
    if not extent.all():
        raise ValueError("The polygons have no area.")
    zoom = _WIDTH / max(extent[0], _LEAST_WIDTH_PER_HEIGHT * extent[1])

    paths = {}
    for name, rings in rings_by_name.items():
        scaled_rings = ((projection.project(ring) - corner) * zoom for ring in rings)
        paths[name] = "".join(_svg_path(ring) for ring in scaled_rings)

    width, height = (extent * zoom).round().astype(int).tolist()
    # A drawing that is narrower than the view is centred in it.
    left = (width - _WIDTH) // 2 - _MARGIN
    view_box = f"{left} {-_MARGIN} {_WIDTH + 2 * _MARGIN} {height + 2 * _MARGIN}"
    return Drawing(paths, view_box, named_by)


@dataclass(frozen=True)
class _Projection:
    """A way to put a file's coordinates on a page, on which y runs downwards."""

    # If the places lie on both sides of the date line, longitudes are counted from 0 to 360.
    crosses_date_line: bool
    x_scale: float

    @classmethod
    def suited_to(cls, points: Floats) -> "_Projection":
        """Choose the projection for a map of these points.

        Degrees are scaled at the middle latitude. Other coordinates are taken to be projected already.
        """
        are_degrees = (np.abs(points) <= _LARGEST_DEGREES).all()
        if not are_degrees:
            return cls(crosses_date_line=False, x_scale=1)
        longitudes = points[:, 0]
        latitudes = points[:, 1]
        is_far_narrower_from_0_to_360 = np.ptp(longitudes % 360) < np.ptp(longitudes) - 90
        middle_latitude = (latitudes.min() + latitudes.max()) / 2
        return cls(
            crosses_date_line=bool(is_far_narrower_from_0_to_360),
            x_scale=math.cos(math.radians(middle_latitude)),
        )

    def project(self, points: Floats) -> Floats:
        """Return where the points lie on the page, before they are moved and scaled to fit it."""
        x = points[:, 0] % 360 if self.crosses_date_line else points[:, 0]
        return np.column_stack([x * self.x_scale, -points[:, 1]])


def _svg_path(ring: Floats) -> str:
    """Write a ring in the drawing's units as a closed SVG path, leaving out steps that round to nothing."""
    rounded_points = np.rint(ring / _GRAIN).astype(int) * _GRAIN
    steps = np.diff(rounded_points, axis=0)
    visible_steps = steps[steps.any(axis=1)]
    moves = " ".join(f"{x} {y}" for x, y in visible_steps.tolist())
    start_x, start_y = rounded_points[0]
    return f"M{start_x} {start_y}l{moves or '0 0'}z"
