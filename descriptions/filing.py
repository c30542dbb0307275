"""Filing a description, however it came, and an organizer's review of it."""

import datetime as dt
import hashlib
import json
from dataclasses import dataclass

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet

from challenges.access import one, owned_or_organized
from challenges.deadlines import Schedule
from challenges.deadlines.hindsight import meets_deadline
from challenges.models import Enrollment
from core import audit, files
from core.clock import era_of
from core.mail import queue_mail
from descriptions.models import Attachment, Description, Reading
from descriptions.reading.assess import Sent, answered_parts, assess, form_parts, is_quick_to_read
from descriptions.reading.findings import Findings
from formats.text import is_missing
from teams.accounts import Viewer
from teams.models import Team, name_digest
from web.refusals import require_reason
from web.uploads import Upload, require_moderate_use


@dataclass(frozen=True)
class Prepared:
    """A description whose files are stored, so that saving its rows is quick."""

    description: Description
    attachments: list[Attachment]

    def save(self) -> Description:
        self.description.save()
        for attachment in self.attachments:
            attachment.save()
        return self.description

    @transaction.atomic
    def file(self, actor: Team | None) -> Description:
        description = self.save()
        _log(description, "description received", actor)
        _tell_team(description)
        return description


def prepare(enrollment: Enrollment, sent: Sent, source: str, received_at: dt.datetime) -> Prepared:
    """Read a description and store its files. With documents, that is too slow for a request."""
    return _store(enrollment, sent, source, received_at, _read(enrollment, sent, source))


def _read(enrollment: Enrollment, sent: Sent, source: str) -> Findings:
    # An archive knows its teams by abbreviations, which their forms need not use.
    team_name = None if source == Description.Source.ARCHIVE else enrollment.team.name
    form = enrollment.challenge.definition.description
    return assess(sent, form, team_name, enrollment.model, settings.PORTAL_MAX_DOCUMENT_MB)


def _store(
    enrollment: Enrollment, sent: Sent, source: str, received_at: dt.datetime, findings: Findings
) -> Prepared:
    challenge = enrollment.challenge
    team = enrollment.team
    from_archive = source == Description.Source.ARCHIVE
    schedule = Schedule(challenge)
    description = Description(
        enrollment=enrollment,
        source=source,
        received_at=received_at,
        clock_era=era_of(received_at, enrollment.descriptions.values_list("clock_era", "received_at")),
        met_first_deadline=from_archive or meets_deadline(schedule, schedule.rounds[0], team.pk, received_at),
        status=findings.status,
        parts=findings.parts,
        personal_parts=_personal_parts(enrollment),
        missing=findings.missing,
        problems=_all_problems(findings),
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


def _personal_parts(enrollment: Enrollment) -> list[str]:
    form = enrollment.challenge.definition.description
    return [part.key for part in form_parts(form) if part.is_personal]


def _all_problems(findings: Findings) -> list[str]:
    return findings.unread + findings.problems + findings.doubts


def submit_description(
    enrollment: Enrollment, sent: Sent, source: str, received_at: dt.datetime, actor: Team | None
) -> Description:
    """File a description. A document that comes by page or API is stored now, and read in the background."""
    require_moderate_use(enrollment.descriptions.all())
    if source == Description.Source.ARCHIVE or is_quick_to_read(sent):
        return prepare(enrollment, sent, source, received_at).file(actor)
    prepared = _store(enrollment, sent, source, received_at, Findings(doubts=[Description.NOT_READ_YET]))
    answered = answered_parts(sent.typed, enrollment.challenge.definition.description)
    typed = json.dumps({name: sent.typed[name] for name in answered}, default=str)
    with transaction.atomic():
        description = prepared.save()
        _log(description, "description received", actor)
        Reading.objects.create(description=description, file_count=len(sent.files), typed=typed).wake()
    return description


def read_stored(reading: Reading) -> None:
    """Read a description that was stored unread, save the findings, and tell its team."""
    description = reading.description
    stored = [
        Upload(attachment.name, files.load_original(attachment.file))
        for attachment in description.attachments.order_by("pk")
    ]
    text = "".join(upload.data.decode() for upload in stored[reading.file_count :])
    sent = Sent(stored[: reading.file_count], text, json.loads(reading.typed))
    findings = _read(description.enrollment, sent, description.source)
    with reading.finishing():
        _save_findings(reading, findings)


def leave_unread(reading: Reading) -> None:
    """Hand a description to the organizers, since every attempt to read it has failed."""
    _save_findings(reading, Findings(doubts=["The portal failed to read it."]))


def _save_findings(reading: Reading, findings: Findings) -> None:
    description = reading.description
    row = Description.objects.filter(pk=description.pk)
    # The form may have been edited while the description waited.
    personal_parts = dict.fromkeys([*description.personal_parts, *_personal_parts(description.enrollment)])
    row.update(
        parts=findings.parts,
        personal_parts=list(personal_parts),
        missing=findings.missing,
        problems=_all_problems(findings),
    )
    # If an organizer has accepted or returned it meanwhile, that stands, and the team knows of it.
    was_undecided = row.filter(status=Description.Status.NEEDS_REVIEW).update(status=findings.status)
    reading.row().delete()
    description.refresh_from_db()
    _log(description, "description read", None)
    if was_undecided:
        _tell_team(description)


@transaction.atomic
def review(description: Description, status: str, note: str, actor: Team) -> None:
    description.status = status
    description.note = require_reason(note) if status == Description.Status.RETURNED else note
    description.save(update_fields=["status", "note"])
    _log(description, f"description {status}", actor)
    _tell_team(description)


def _log(description: Description, action: str, actor: Team | None) -> None:
    """Log what happened to a description, and let the ensemble follow it."""
    enrollment = description.enrollment
    detail = f"description {description.pk}: {description.status}"
    audit.record(
        action, actor, enrollment.challenge.slug, team=enrollment.team, detail=detail, reason=description.note
    )
    if "designated_model" in description.parts:  # It decides who is in the ensemble.
        enrollment.challenge.inputs_changed(urgent=False)


def _tell_team(description: Description) -> None:
    enrollment = description.enrollment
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
