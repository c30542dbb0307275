"""Moving a misfiled description to another of its team's models."""

import json

from django.db import transaction
from django.db.models import QuerySet

from challenges.access import organizes, owned_or_organized
from challenges.models import Enrollment
from core import audit
from core.clock import era_of
from descriptions.filing import TEXT_FILE_NAME, meets_first_deadline
from descriptions.models import Description, IncomingMail, Reading
from descriptions.reading.assess import form_parts
from formats.text import listing
from teams.models import Team
from web.refusals import Refusal, invalid

# What came in these ways is stored whole, either as files or as typed answers, so it can be read again.
_MOVABLE_SOURCES = (Description.Source.MAIL, Description.Source.WEB)


def destinations(description: Description, actor: Team) -> QuerySet[Enrollment]:
    """Return the team's other models that take descriptions, and to which the actor may move this one."""
    enrollment = description.enrollment
    if description.source not in _MOVABLE_SOURCES or enrollment.team.closed_at:
        return Enrollment.objects.none()
    others = owned_or_organized(enrollment.team.enrollments.exclude(pk=enrollment.pk), actor)
    others = others.select_related("challenge", "team")
    return others.filter(pk__in=[one.pk for one in others if one.challenge.definition.description.exists])


@transaction.atomic
def move(description: Description, destination: Enrollment, actor: Team) -> None:
    """File a description under one of its `destinations`, and have it read again by that challenge's form.

    Its time of arrival stands, and any review of it does not. The move is logged in both challenges, and the
    team is mailed the new status. Refuse a description that is being read, or that has just been moved.
    """
    origin = description.enrollment
    current = Description.objects.select_for_update().get(pk=description.pk)
    if current.enrollment_id != origin.pk or Reading.objects.filter(description=current).exists():
        raise Refusal("being_read", "It is still being read. Try again in a moment.", 409)
    if not organizes(actor, origin.challenge):
        _require_that_team_may_move(current)
    file_names = list(current.attachments.order_by("pk").values_list("name", flat=True))
    typed = {} if file_names else _typed_answers(current, destination)
    competing = destination.descriptions.values_list("clock_era", "received_at")
    Description.objects.filter(pk=current.pk).update(
        enrollment=destination,
        clock_era=era_of(current.received_at, competing),
        met_first_deadline=meets_first_deadline(destination, current.received_at),
        status=Description.Status.NEEDS_REVIEW,
        parts=typed,
        missing=[],
        problems=[Description.NOT_READ_YET],
        note="",
    )
    IncomingMail.objects.filter(descriptions=current).update(enrollment=destination)
    # A mail's own text is stored after its files.
    has_text = current.source == Description.Source.MAIL and file_names[-1:] == [TEXT_FILE_NAME]
    file_count = len(file_names) - 1 if has_text else len(file_names)
    Reading.objects.create(description=current, file_count=file_count, typed=json.dumps(typed)).wake()
    for action, enrollment in (("description moved away", origin), ("description moved here", destination)):
        detail = f"description {current.pk}: enrollment {enrollment.pk}"
        audit.record(action, actor, enrollment.challenge.slug, team=enrollment.team, detail=detail)
    if "designated_model" in current.parts:  # It has decided who is in the ensemble.
        origin.challenge.inputs_changed(urgent=False)


def _require_that_team_may_move(description: Description) -> None:
    """Refuse to let a team move a description that was returned, or that published results may rest on.

    Otherwise a team could undo an organizer's decision, or take its model out of a ranking that it dislikes.
    """
    if description.status == Description.Status.RETURNED:
        raise Refusal("ask_organizers", "The organizers have returned it, so only they can move it.", 409)
    challenge = description.enrollment.challenge
    if description.status != Description.Status.ACCEPTED or not challenge.scores_published:
        return
    other_accepted = description.enrollment.descriptions.filter(status=Description.Status.ACCEPTED).exclude(
        pk=description.pk
    )
    if challenge.definition.eligibility.description == "before_first_deadline":
        other_accepted = other_accepted.filter(met_first_deadline=True)
    has_scores = challenge.evaluations.filter(state="done").values_list("scored_rounds", flat=True).first()
    if has_scores and challenge.definition.eligibility.description != "no" and not other_accepted.exists():
        detail = (
            f"Scores are public, and the rank of {description.enrollment.model} depends on this description. "
            "Ask the organizers to move it."
        )
        raise Refusal("ask_organizers", detail, 409)


def _typed_answers(description: Description, destination: Enrollment) -> dict[str, str]:
    """Return a typed description's answers. Refuse if the destination's form would lose any of them."""
    answered = [part_key for part_key, answer in description.parts.items() if answer]
    asked = {part.key for part in form_parts(destination.challenge.definition.description)}
    if lost := [description.titles.get(part_key, part_key) for part_key in answered if part_key not in asked]:
        raise invalid(
            f"It was typed, and that challenge's form has no place for {listing(lost)}. Type it there."
        )
    return dict(description.parts)
