"""Which warnings about truth are *doubts*, and which changes of the recipe each problem offers.

A doubt is a warning that a person should look at before the load is applied. `strict` refuses a load that has
one, and a source holds it.
"""

from typing import Any

from formats.report import Offer, Problem
from formats.truth.options import SWITCHES
from formats.truth.recipes import as_flags

# The values themselves look wrong.
VALUES = "values"
# The file could be meant in another way. An option of the recipe settles that for good.
READING = "reading"

_DOUBTS_BY_KIND = {
    VALUES: (
        "wrong_scale",
        "far_from_forecasts",
        "total_far_off",
        "values_far_off",
        "seems_shifted",
        "seems_swapped",
        "not_over",
        "beyond_bounds",
        "newest_incomplete",
        "version_ahead",
        "version_far_off",
        "version_rewritten",
        "locations_vanished",
        "periods_vanished",
        "targets_vanished",
    ),
    READING: ("unread_column", "week_numbering", "time_zone", "unread_marks", "unmatched_places"),
}


def doubt_of(problem: Problem) -> str:
    """Return VALUES or READING for a warning that is a doubt of that kind, and otherwise ""."""
    if problem.is_mild:
        return ""
    return next((kind for kind, codes in _DOUBTS_BY_KIND.items() if problem.code in codes), "")


def offers_of(problem: Problem) -> list[Offer]:
    """Return the changes of the recipe that get past a problem: its own, and any switch for its code."""
    switches = [switch for switch in SWITCHES if problem.code in switch.answers]
    return [*problem.offers, *(Offer(switch.label, {switch.name: True}) for switch in switches)]


def offers_in_words(problem: Problem) -> str:
    """Return a sentence for each of a problem's offers, with its names in the admin, command and API."""
    return " ".join(
        f'Or choose "{offer.label}" ({as_flags(offer.recipe)}, or {" and ".join(offer.recipe)} in the API).'
        for offer in offers_of(problem)
    )


def problem_as_json(problem: Problem) -> dict[str, Any]:
    """Return a problem as a preview has it: as in any report, and with its doubt, subject and offers."""
    shown = problem.as_json() | {"doubt": doubt_of(problem), "subject": problem.subject}
    offers = offers_of(problem)
    shown["offers"] = [{"label": offer.label, "recipe": dict(offer.recipe)} for offer in offers]
    if offers:
        shown["fix"] += f" {offers_in_words(problem)}"
        shown["option"] = next(iter(offers[0].recipe))
    return shown
