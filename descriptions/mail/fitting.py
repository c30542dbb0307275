"""Which of a team's models a message without a code is probably for."""

import re

from challenges.models import Enrollment
from descriptions.filing import assess_for
from descriptions.models import Description
from descriptions.reading.assess import Sent
from descriptions.reading.hub_metadata import model_named
from teams.models import Team


def fitting_enrollment(team: Team, sent: Sent, subject: str) -> Enrollment | None:
    """Return the one model of the team that a message fits best as a description, or None in case of doubt.

    It must answer more of the challenge's form than it lacks, and its metadata must not name another model.
    Among several such models, those come first that the subject or a file's name speaks of. After that, it
    counts whether the description would be complete.
    """
    labels = "\n".join([subject, *(file.name for file in sent.files)])
    merits = {}
    for enrollment in team.enrollments.exclude(status=Enrollment.Status.REJECTED):
        findings = assess_for(enrollment, sent, Description.Source.MAIL)
        named_model = model_named(findings.parts)
        if named_model and named_model.lower() != enrollment.model.lower():
            continue
        if findings.reads_as_description:
            challenge = enrollment.challenge
            names_challenge = _speaks_of(labels, challenge.title) or _speaks_of(labels, challenge.slug)
            names_model = bool(named_model) or _speaks_of(labels, enrollment.model)
            merits[enrollment] = (names_challenge + names_model, not findings.missing)
    best = [enrollment for enrollment, merit in merits.items() if merit == max(merits.values())]
    return best[0] if len(best) == 1 else None


def _speaks_of(text: str, name: str) -> bool:
    """Return whether the text has the name as whole words, whatever its capitals."""
    return bool(re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", text, re.IGNORECASE))
