"""The outlines by which a question's locations are drawn."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from challenges.models import Challenge, Regions
from formats.definitions.questions import Question
from formats.locations.atlas import WORLD

_INSETS = ("02", "15", "72")


@dataclass(frozen=True)
class Outlines:
    """The SVG paths that a map is drawn from."""

    # For each location. It is empty for one that cannot be drawn, such as a national total.
    paths: Sequence[str]
    view_box: str
    # Land outside the challenge, drawn below the locations, and lines drawn above them.
    backdrop: str = ""
    borders: str = ""


@cache
def _shipped(name: str) -> dict[str, str]:
    return dict(json.loads((Path(__file__).parent / "outlines" / f"{name}.json").read_text()))


def outlines_of(challenge: Challenge, question: Question) -> Outlines | None:
    """The organizers' outlines, or else shipped ones if those cover at least half of the locations."""
    own = Regions.objects.filter(challenge=challenge).first()
    if own and any(paths := [own.paths.get(place.name, "") for place in question.places]):
        return Outlines(paths, own.view_box, "".join(own.paths.values()))
    codes = [place.code if place else "" for place in question.atlas.known]
    if question.atlas.family == WORLD:
        shapes = _shipped("countries")
        backdrop = "".join(path for code, path in shapes.items() if code not in codes)
        found = Outlines([shapes.get(code, "") for code in codes], "0 0 3920 1780", backdrop)
    else:
        has_counties = any(len(code) == 5 for code in codes)
        shapes = _shipped("us-counties" if has_counties else "us-states")
        has_insets = any(code in _INSETS for code in codes)
        states = "".join(
            path for code, path in _shipped("us-states").items() if has_insets or code not in _INSETS
        )
        view_box = "-240 20 4140 2440" if has_insets else "40 20 3860 2440"
        found = Outlines([shapes.get(code, "") for code in codes], view_box, states, states)
    return found if 2 * sum(map(bool, found.paths)) >= len(codes) else None
