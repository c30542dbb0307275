"""Choosing the outlines by which a question's locations are drawn."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from challenges.models import Challenge, Regions
from formats.definitions.questions import Question
from formats.locations.atlas import WORLD
from web.charts.maps import Outlines

# Alaska, Hawaii and Puerto Rico are drawn as insets, and only if a question has one of them.
_INSET_CODES = ("02", "15", "72")
_COUNTY_CODE_LENGTH = 5


def outlines_of(challenge: Challenge, question: Question) -> Outlines | None:
    """Return the outlines with which to draw a question's locations, or None if there are too few.

    The organizers' own are used if they have any of the locations. Otherwise the shipped ones are, if they
    have at least half.
    """
    regions = Regions.objects.filter(challenge=challenge).first()
    if regions:
        paths = [regions.paths.get(place.name, "") for place in question.places]
        if any(paths):
            return Outlines(paths, regions.view_box, backdrop="".join(regions.paths.values()))

    codes = [place.code if place else "" for place in question.atlas.known]
    outlines = _world_outlines(codes) if question.atlas.family == WORLD else _us_outlines(codes)
    drawn_count = sum(1 for path in outlines.paths if path)
    return outlines if 2 * drawn_count >= len(codes) else None


def _world_outlines(codes: Sequence[str]) -> Outlines:
    """Return the outlines of the countries with those codes, with all others as the backdrop."""
    countries = _shipped_paths("countries")
    backdrop = "".join(path for code, path in countries.items() if code not in codes)
    return Outlines([countries.get(code, "") for code in codes], "0 0 3920 1780", backdrop)


def _us_outlines(codes: Sequence[str]) -> Outlines:
    """Return the outlines of the US counties or states with those codes, with the states' borders."""
    has_counties = any(len(code) == _COUNTY_CODE_LENGTH for code in codes)
    has_insets = any(code in _INSET_CODES for code in codes)
    paths_by_code = _shipped_paths("us-counties" if has_counties else "us-states")
    states = "".join(
        path for code, path in _shipped_paths("us-states").items() if has_insets or code not in _INSET_CODES
    )
    return Outlines(
        paths=[paths_by_code.get(code, "") for code in codes],
        view_box="-240 20 4140 2440" if has_insets else "40 20 3860 2440",
        backdrop=states,
        borders=states,
    )


@cache
def _shipped_paths(name: str) -> dict[str, str]:
    """Read a file of the `outlines` folder, which has an SVG path for each location's code."""
    return dict(json.loads((Path(__file__).parent / "outlines" / f"{name}.json").read_text()))
