"""Filing a description, however it came, and an organizer's review of it."""

import datetime as dt
import hashlib
from dataclasses import dataclass

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet

from challenges.access import one, owned_or_organized
from challenges.deadlines import Schedule
from challenges.deadlines.hindsight import meets_deadline
from challenges.models import Enrollment
from core import audit, files
from core.mail import queue_mail
from descriptions.models import Attachment, Description
from descriptions.reading.assess import Sent, assess, form_parts
from formats.text import is_missing
from teams.accounts import Viewer
from teams.models import Team, name_digest
from web.refusals import require_reason
from web.uploads import Upload, require_moderate_use


@dataclass(frozen=True)
class Prepared:
    """A description that is read and whose files are stored, so that saving its rows is quick."""

    description: Description
    attachments: list[Attachment]

    @transaction.atomic
    def file(self, actor: Team | None) -> Description:
        self.description.save()
        for attachment in self.attachments:
            attachment.save()
        _note(self.description, "description received", actor)
        return self.description


def prepare(enrollment: Enrollment, sent: Sent, source: str, received_at: dt.datetime) -> Prepared:
    challenge, team = enrollment.challenge, enrollment.team
    from_archive = source == Description.Source.ARCHIVE
    form = challenge.definition.description
    # An archive knows its teams by abbreviations, which their forms need not use.
    findings = assess(
        sent, form, None if from_archive else team.name, enrollment.model, settings.PORTAL_MAX_DOCUMENT_MB
    )
    schedule = Schedule(challenge)
    description = Description(
        enrollment=enrollment,
        source=source,
        received_at=received_at,
        met_first_deadline=from_archive or meets_deadline(schedule, schedule.rounds[0], team.pk, received_at),
        status=findings.status,
        parts=findings.parts,
        personal_parts=[part.key for part in form_parts(form) if part.is_personal],
        missing=findings.missing,
        problems=findings.unread + findings.problems + findings.doubts,
    )
    kept = list(sent.files)
    if sent.text.strip():
        kept.append(Upload("message.txt", sent.text.encode(errors="replace")))
    attachments = [
        Attachment(
            description=description,
            name=file.name,
            file=files.store_original("descriptions", file.data),
            sha256=hashlib.sha256(file.data).hexdigest(),
        )
        for file in kept
    ]
    return Prepared(description, attachments)


def submit_description(
    enrollment: Enrollment, sent: Sent, source: str, received_at: dt.datetime, actor: Team | None
) -> Description:
    require_moderate_use(enrollment.descriptions.all())
    return prepare(enrollment, sent, source, received_at).file(actor)


@transaction.atomic
def review(description: Description, status: str, note: str, actor: Team) -> None:
    description.status = status
    description.note = require_reason(note) if status == Description.Status.RETURNED else note
    description.save(update_fields=["status", "note"])
    _note(description, f"description {status}", actor)


def _note(description: Description, action: str, actor: Team | None) -> None:
    """Log what happened to a description, and tell its team."""
    enrollment = description.enrollment
    detail = f"description {description.pk}: {description.status}"
    audit.record(
        action, actor, enrollment.challenge.slug, team=enrollment.team, detail=detail, reason=description.note
    )
    if "designated_model" in description.parts:  # It decides who is in the ensemble.
        enrollment.challenge.inputs_changed(urgent=False)
    context = {"description": description, "enrollment": enrollment, "challenge": enrollment.challenge}
    queue_mail(enrollment.team.email, "description", context)


def get_description(viewer: Viewer, id: int) -> Description:
    return one(
        owned_or_organized(Description.objects.select_related("enrollment__team"), viewer, "enrollment__"),
        "description",
        pk=id,
    )


def described_names(descriptions: QuerySet[Description]) -> dict[str, str]:
    """The digests of the names and links that accepted descriptions give, each mapped to its kind."""
    kinds = {"team_name": "team", "model_name": "name", "website_url": "link", "repo_url": "link"}
    return {
        name_digest(text): kind
        for parts in descriptions.filter(status=Description.Status.ACCEPTED).values_list("parts", flat=True)
        for part, kind in kinds.items()
        if not is_missing(text := parts.get(part, ""))
    }
