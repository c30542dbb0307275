"""Filing a description, however it came, and an organizer's review of it."""

import datetime as dt
import hashlib
import json
from dataclasses import dataclass

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.dispatch import receiver

from challenges.access import first_or_404, owned_or_organized
from challenges.deadlines import Schedule
from challenges.deadlines.hindsight import meets_deadline
from challenges.models import Enrollment
from core import audit, files
from core.clock import era_of
from core.mail import queue_mail
from descriptions.models import Attachment, Description, Reading, reading_failed
from descriptions.reading.assess import Sent, answered_parts, assess, form_parts, is_quick_to_read
from descriptions.reading.findings import Findings
from formats.text import is_missing
from teams.accounts import Viewer
from teams.models import Team, name_digest
from web.refusals import require_reason
from web.uploads import Upload, require_moderate_use

# The text that came with a description is stored as a file of this name.
TEXT_FILE_NAME = "message.txt"


@dataclass(frozen=True)
class PreparedDescription:
    """A description whose files are stored and whose rows are not, so that saving it is quick."""

    description: Description
    attachments: list[Attachment]

    def save(self) -> Description:
        """Save the rows of the description and of its attachments, and return the description."""
        self.description.save()
        for attachment in self.attachments:
            attachment.save()
        return self.description

    @transaction.atomic
    def file(self, actor: Team | None) -> Description:
        """Save the description, record its arrival in the audit log, and mail its status to the team."""
        description = self.save()
        _record_event(description, "description received", actor)
        _mail_status_to_team(description)
        return description


def prepare(enrollment: Enrollment, sent: Sent, source: str, received_at: dt.datetime) -> PreparedDescription:
    """Read a description and store its files, but save no rows.

    With Word or PDF files, this is too slow for a request.
    """
    findings = assess_for(enrollment, sent, source)
    return store_files(enrollment, sent, source, received_at, findings)


def assess_for(enrollment: Enrollment, sent: Sent, source: str) -> Findings:
    """Read what was sent, and check it against the form of the enrollment's challenge.

    A description from an archive may give any team name.
    """
    # An archive knows its teams by abbreviations, which their forms need not use.
    team_name = None if source == Description.Source.ARCHIVE else enrollment.team.name
    form = enrollment.challenge.definition.description
    return assess(sent, form, team_name, enrollment.model, settings.PORTAL_MAX_DOCUMENT_MB)


def store_files(
    enrollment: Enrollment, sent: Sent, source: str, received_at: dt.datetime, findings: Findings
) -> PreparedDescription:
    """Store the files and the text that were sent, and return the unsaved rows that refer to them.

    A description from an archive always counts as having met the first deadline.
    """
    clock_era = era_of(received_at, enrollment.descriptions.values_list("clock_era", "received_at"))
    met_first_deadline = source == Description.Source.ARCHIVE or meets_first_deadline(enrollment, received_at)
    description = Description(
        enrollment=enrollment,
        source=source,
        received_at=received_at,
        clock_era=clock_era,
        met_first_deadline=met_first_deadline,
        status=findings.status,
        parts=findings.parts,
        personal_parts=_personal_part_keys(enrollment),
        missing=findings.missing,
        problems=_all_problems(findings),
    )
    files_to_keep = list(sent.files)
    if sent.text.strip():
        files_to_keep.append(Upload(TEXT_FILE_NAME, sent.text.encode(errors="replace")))
    attachments = [
        Attachment(
            description=description,
            name=file.name,
            file=files.store_original("descriptions", file.data),
            sha256=hashlib.sha256(file.data).hexdigest(),
        )
        for file in files_to_keep
    ]
    return PreparedDescription(description, attachments)


def meets_first_deadline(enrollment: Enrollment, received_at: dt.datetime) -> bool:
    """Return whether a description that arrived at that moment met its team's first deadline."""
    schedule = Schedule(enrollment.challenge)
    return meets_deadline(schedule, schedule.rounds[0], enrollment.team_id, received_at)


def _personal_part_keys(enrollment: Enrollment) -> list[str]:
    """Return the keys of the parts in which the challenge's form now asks for people or signatures."""
    form = enrollment.challenge.definition.description
    return [part.key for part in form_parts(form) if part.is_personal]


def _all_problems(findings: Findings) -> list[str]:
    """Return every sentence of the findings: what was not read, what is wrong, and what is doubtful."""
    return findings.unread + findings.problems + findings.doubts


def submit_description(
    enrollment: Enrollment, sent: Sent, source: str, received_at: dt.datetime, actor: Team | None
) -> Description:
    """File a new version of a description, record that in the audit log, and return the description.

    A little plain text, or anything from an archive, is read at once. Other descriptions are stored now, and
    read in the background. The team is mailed the status once it has been read. Refuse if too many
    descriptions of this model have come within an hour.
    """
    require_moderate_use(enrollment.descriptions.all())
    if source == Description.Source.ARCHIVE or is_quick_to_read(sent):
        return prepare(enrollment, sent, source, received_at).file(actor)
    not_read_yet = Findings(doubts=[Description.NOT_READ_YET])
    prepared = store_files(enrollment, sent, source, received_at, not_read_yet)
    answered = answered_parts(sent.typed, enrollment.challenge.definition.description)
    typed = json.dumps({name: sent.typed[name] for name in answered}, default=str)
    with transaction.atomic():
        description = prepared.save()
        _record_event(description, "description received", actor)
        reading = Reading.objects.create(description=description, file_count=len(sent.files), typed=typed)
        reading.wake()
    return description


def read_stored(reading: Reading) -> None:
    """Read a description that was stored unread, save the findings, and delete the `reading`.

    Its team is mailed the new status, unless an organizer has accepted or returned it meanwhile.
    """
    description = reading.description
    stored = [
        Upload(attachment.name, files.load_original(attachment.file))
        for attachment in description.attachments.order_by("pk")
    ]
    sent_files = stored[: reading.file_count]
    # Any attachment after the files is the text that was sent with them.
    text = "".join(upload.data.decode() for upload in stored[reading.file_count :])
    sent = Sent(sent_files, text, json.loads(reading.typed))
    findings = assess_for(description.enrollment, sent, description.source)
    with reading.finishing():
        _save_findings(reading, findings)


@receiver(reading_failed)
def leave_unread(reading: Reading, **_: object) -> None:
    """Hand a description to the organizers, since every attempt to read it has failed."""
    _save_findings(reading, Findings(doubts=["The portal failed to read it."]))


def _save_findings(reading: Reading, findings: Findings) -> None:
    """Save the findings on a waiting description, delete its reading, and record that in the audit log.

    The status is set and mailed to the team only if no organizer has accepted or returned it meanwhile.
    """
    description = reading.description
    row = Description.objects.filter(pk=description.pk)
    # The form may have been edited while the description waited.
    personal_parts = dict.fromkeys(
        [*description.personal_parts, *_personal_part_keys(description.enrollment)]
    )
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
    _record_event(description, "description read", None)
    if was_undecided:
        _mail_status_to_team(description)


@transaction.atomic
def review(description: Description, status: str, note: str, actor: Team) -> None:
    """Save an organizer's status and note on a description, record that in the audit log, and mail the team.

    Refuse to return a description without a note. The caller must check that `actor` is an organizer.
    """
    description.status = status
    description.note = require_reason(note) if status == Description.Status.RETURNED else note
    description.save(update_fields=["status", "note"])
    _record_event(description, f"description {status}", actor)
    _mail_status_to_team(description)


def _record_event(description: Description, action: str, actor: Team | None) -> None:
    """Write an action on a description to the audit log.

    If the description states `designated_model`, also mark the challenge's scores and ensembles as stale.
    """
    enrollment = description.enrollment
    detail = f"description {description.pk}: {description.status}"
    audit.record(
        action, actor, enrollment.challenge.slug, team=enrollment.team, detail=detail, reason=description.note
    )
    if "designated_model" in description.parts:  # It decides who is in the ensemble.
        enrollment.challenge.inputs_changed(urgent=False)


def _mail_status_to_team(description: Description) -> None:
    """Queue a mail that tells a team its description's status, and what it lacks."""
    enrollment = description.enrollment
    context = {"description": description, "enrollment": enrollment, "challenge": enrollment.challenge}
    queue_mail(enrollment.team.email, "description", context)


def get_description(viewer: Viewer, id: int) -> Description:
    """Return a description that is the viewer's, or in a challenge that they organize. Else answer 404."""
    descriptions = Description.objects.select_related("enrollment__team")
    visible = owned_or_organized(descriptions, viewer, "enrollment__")
    return first_or_404(visible, "description", pk=id)


def described_names(descriptions: QuerySet[Description]) -> dict[str, str]:
    """Map the digest of each name or link in the accepted descriptions to "team", "name" or "link"."""
    kind_by_part = {"team_name": "team", "model_name": "name", "website_url": "link", "repo_url": "link"}
    accepted = descriptions.filter(status=Description.Status.ACCEPTED)
    kind_by_digest = {}
    for parts in accepted.values_list("parts", flat=True):
        for part_key, kind in kind_by_part.items():
            answer = parts.get(part_key, "")
            if not is_missing(answer):
                kind_by_digest[name_digest(answer)] = kind
    return kind_by_digest
