"""What each of a challenge's pages is told about the challenge."""

from typing import Any

from challenges.explaining import files, questions, rounds
from challenges.models import Challenge
from challenges.participants.enrollment import NAMING_RULES
from formats.definitions.definition import Definition


def explanations(challenge: Challenge, page: str, round_id: str = "") -> dict[str, Any]:
    """Return the sentences of the page with that name. The Target page is about `round_id`, if it is one."""
    definition = challenge.definition
    if page == "overview":
        return {
            "rhythm": rounds.rhythm(definition),
            "places": questions.places_in_brief(definition),
            "kinds": questions.kinds_in_brief(definition),
        }
    if page == "target":
        example = rounds.example_round(challenge, round_id)
        return {"example": example, **_what_is_asked(definition, example.key)}
    if page == "timeline":
        return {
            "rhythm": rounds.rhythm(definition),
            "rows": rounds.timeline(challenge),
            "rounds_differ": rounds.rounds_differ(definition),
        }
    if page == "participation":
        return {
            "least_share": _least_share(definition),
            "first_round": challenge.rounds.first(),
            "naming_rule": NAMING_RULES.get(definition.participation.model_names, ""),
        }
    if page == "evaluation":
        return {"least_share": _least_share(definition)}
    return {}


def _least_share(definition: Definition) -> str:
    """Return the share of a board's cells that a rank needs, as in "75%", or "" if any share will do."""
    return f"{definition.least_share * 100:g}%" if definition.least_share else ""


def _what_is_asked(definition: Definition, round_id: str) -> dict[str, Any]:
    """Return what the Target page says of a round. It is worked out once, since it reads the template."""
    key = ("explanation", round_id)
    if key not in definition.memo:
        subjects = questions.subjects_of(definition, round_id)
        headings_by_places: dict[tuple[questions.Place, ...], dict[str, None]] = {}
        for subject in subjects:
            headings_by_places.setdefault(subject.places, {})[subject.heading] = None
        definition.memo[key] = {
            "subjects": subjects,
            "place_lists": [(list(headings), places) for places, headings in headings_by_places.items()],
            "elsewhere": questions.asked_in_other_rounds(definition, round_id),
            "file": files.file_format(definition, round_id) if subjects else None,
            "rounds_differ": rounds.rounds_differ(definition),
        }
    return dict(definition.memo[key])
