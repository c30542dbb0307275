"""A description as the public may read it."""

import re

from descriptions.models import Description
from descriptions.reading.assess import form_parts
from scoring.entrants import Entrant
from scoring.results.audience import Results

# A PDF may have broken the address after a hyphen or a dot.
_EMAIL = re.compile(
    r"<?(mailto:)?([\w+'%]|[.-]\n?){1,64}\s?(@|[\[(]at[\])])\s?(\w|[.-]\n?(?=\w)|\s?[\[(]dot[\])]\s?)+>?",
    re.IGNORECASE,
)
# A form's tables of people come out of a PDF in fragments, in which no address can be found for sure.
_PRIVATE_PARTS = ("people", "people_with_email", "agreement", "signature")


def public_description(results: Results, entrant: Entrant) -> list[tuple[str, str]] | None:
    """Titles and texts of the latest accepted version. None if it is withheld.

    People, places and papers would give an alias away, so an aliased team's description is withheld whole.
    """
    enrollment = entrant.enrollment
    if enrollment is None or (enrollment.team.uses_alias and not results.real_names):
        return None
    description = enrollment.descriptions.filter(status=Description.Status.ACCEPTED).first()
    if description is None:
        return []
    parts = [part for part in form_parts(results.definition.description) if part.holds not in _PRIVATE_PARTS]
    hidden: dict[str, str] = {}
    if not results.real_names:  # Another team may mention them.
        for other in results.challenge.enrollments.filter(team__uses_alias=True).select_related("team"):
            hidden |= {other.team.name: "[a team]", other.model: "[a model]"}
        hidden.pop(enrollment.model, None)

    def scrubbed(text: str) -> str:
        text = _EMAIL.sub("", text)
        for name in sorted(hidden, key=len, reverse=True):
            pattern = r"[\s_-]*".join(map(re.escape, name.split()))
            text = re.sub(rf"(?<![^\W_]){pattern}(?![^\W_])", hidden[name], text, flags=re.IGNORECASE)
        return text.strip()

    return [(part.title, text) for part in parts if (text := scrubbed(description.parts.get(part.key, "")))]
