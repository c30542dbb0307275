"""Storing a message, deciding whose it is, and filing it. A From line proves nothing."""

import datetime as dt
from dataclasses import replace
from typing import Any

from django.conf import settings
from django.db import IntegrityError, transaction
from django.utils import timezone

from challenges.models import DataRequest, Enrollment
from challenges.participants import datasets
from core import audit, files
from core.deliveries import note_bounce
from core.mail import queue_mail, tell_organizers
from descriptions import filing
from descriptions.mail.contents import QUICK_BYTES, read_contents
from descriptions.mail.fitting import fitting_enrollment
from descriptions.mail.message import Envelope, is_about_data, read_envelope, without_quotation
from descriptions.models import Description, IncomingMail
from descriptions.reading.assess import Sent, assess
from descriptions.reading.findings import Findings, is_next_to_nothing
from descriptions.reading.hub_metadata import model_named
from descriptions.reading.text import tidy
from teams.models import Team
from web.refusals import Refusal, invalid
from web.uploads import Upload

Status = IncomingMail.Status
Purpose = IncomingMail.Purpose
# A message with one of these statuses waits for a person to say whose it is.
WAITING = (Status.UNCONFIRMED, Status.UNMATCHED)
# Anyone can forge a team's address, and must not be able to flood the team by doing so.
_MOST_NOTICES_A_DAY = 10
NOT_A_DESCRIPTION = "It is not a description, so it is for the organizers to read."
_PREVIEW_CHARACTERS = 5000
_PREVIEW_ATTACHMENTS = 100


def receive_mail(raw: bytes, received_at: dt.datetime, note: str = "") -> tuple[IncomingMail, bool]:
    """Store a message to be filed, unless it is here already. Return its row, and whether it is new.

    A new message is filed in the background. Refuse an empty one.
    """
    if not raw.strip():
        raise invalid("The message is empty.", "empty_file")
    envelope = read_envelope(raw)
    same_message = IncomingMail.objects.filter(digest=envelope.digest)
    if mail := same_message.first():
        return mail, False
    stored_name = files.store_original("mail", raw)
    try:
        with transaction.atomic():
            mail = IncomingMail.objects.create(
                raw=stored_name,
                digest=envelope.digest,
                received_at=received_at,
                sender=envelope.sender,
                sender_team=Team.objects.filter(email=envelope.sender).first(),
                subject=envelope.subject,
                note=note,
            )
    except IntegrityError:  # Another delivery of it was stored a moment ago.
        files.discard(stored_name)
        return same_message.get(), False
    mail.wake()
    return mail, True


def add_by_hand(raw: bytes, received_at: dt.datetime, actor: Team) -> IncomingMail:
    """Store a message that an organizer has uploaded, and record that in the audit log if it is new."""
    mail, is_new = receive_mail(raw, received_at)
    if is_new:
        audit.record(
            "mail added by hand", actor, detail=f"message {mail.pk}, arrived {received_at.isoformat()}"
        )
    return mail


def preview_of(mail: IncomingMail) -> dict[str, Any]:
    """Return what a message's page shows of its contents. It is quick, whatever the message contains.

    The keys are `text`, `attachments` and `is_cut_short`. The first two are absent if it cannot be parsed.
    """
    if mail.preview:
        return mail.preview  # type: ignore[no-any-return]
    # An earlier release kept no preview, so the beginning of the message stands in.
    raw = files.load_original(mail.raw)
    try:
        beginning = read_contents(raw[:QUICK_BYTES])
    except RecursionError:  # Its sections are nested too deeply to parse.
        return {"is_cut_short": True}
    return _preview(beginning) | {"is_cut_short": len(raw) > QUICK_BYTES}


def _preview(sent: Sent) -> dict[str, Any]:
    """Return the beginning of a message's text and the names of its attachments, as they are stored."""
    return {
        "text": tidy(sent.text[:_PREVIEW_CHARACTERS]),
        "attachments": [file.name for file in sent.files[:_PREVIEW_ATTACHMENTS]],
        "is_cut_short": bool(sent.caveat) or len(sent.files) > _PREVIEW_ATTACHMENTS,
    }


def process(mail: IncomingMail) -> None:
    """File a stored message under its enrollment, or leave it for a team or an organizer to place.

    A message that nobody has placed is filed only if its recipients or its subject have exactly one
    enrollment's code. Automatic mail is set aside unanswered. The message's preview is saved too.
    """
    raw = files.load_original(mail.raw)
    if mail.attempts < mail.max_attempts:
        sent = read_contents(raw)
    else:  # Reading it has failed before, so the last attempt hands it to a person unread.
        sent = Sent(caveat="The portal failed to read the message.")
    mail.row().filter(state=mail.State.RUNNING).update(preview=_preview(sent))
    if mail.enrollment is None and mail.claimed_enrollment:
        if not _names_the_team(sent, mail.claimed_enrollment):
            _pass_claim_to_organizers(mail, mail.claimed_enrollment)
            return
        mail.enrollment = mail.claimed_enrollment
    if mail.enrollment is None:
        envelope = read_envelope(raw)
        referenced = list(Enrollment.objects.filter(reference__in=envelope.references, team__closed_at=None))
        if envelope.is_automatic:
            note_bounce(raw)
            _set_automatic_mail_aside(mail, sent, referenced if envelope.is_from_a_program else [])
            return
        if len(referenced) != 1:
            _ask_whose_it_is(mail, sent, envelope)
            return
        mail.enrollment = referenced[0]
    sent = replace(sent, caveat=sent.caveat or mail.note)
    sent = _without_stale_quotation(mail, mail.enrollment, sent)
    _file_under(mail, mail.enrollment, sent)


def _without_stale_quotation(mail: IncomingMail, enrollment: Enrollment, sent: Sent) -> Sent:
    """Return a reply without the text that it quotes, unless that may be the description itself.

    A reply must not bring back the version that it quotes, nor add the quotation to its last answer.
    """
    has_description = enrollment.descriptions.filter(status=Description.Status.ACCEPTED).exists()
    unquoted = replace(sent, text=without_quotation(sent.text, mail.subject))
    if unquoted.text == sent.text:
        return sent
    if has_description and not mail.purpose:
        return unquoted
    return unquoted if _reads_as_description(unquoted, enrollment) else sent


def _pass_claim_to_organizers(mail: IncomingMail, enrollment: Enrollment) -> None:
    """Leave a member's message to the organizers, since it does not name the team that claims it."""
    team = mail.claimed_team or enrollment.team
    note = f"{team.name} says that it is from a member, for {enrollment.model}."
    with mail.finishing(status=Status.UNMATCHED, note=note, claimed_enrollment=None, purpose=""):
        audit.record("mail claimed", team, enrollment.challenge.slug, team=team, detail=f"message {mail.pk}")


def _set_automatic_mail_aside(mail: IncomingMail, sent: Sent, referenced: list[Enrollment]) -> None:
    """Mark a message as automatic, so that it is neither filed nor answered.

    If it reads as a description for one of the `referenced` enrollments, it waits for an organizer instead.
    """
    for enrollment in referenced:
        if _reads_as_description(sent, enrollment):
            mail.finish(status=Status.UNMATCHED, enrollment=enrollment, note="A program sent it.")
            return
    mail.finish(status=Status.AUTOMATIC)


def _ask_whose_it_is(mail: IncomingMail, sent: Sent, envelope: Envelope) -> None:
    """Mail the sender's team a request to confirm a message, and mark the message as waiting for that.

    If the sender does not belong to exactly one enrolled team, the message waits for an organizer instead. A
    team gets at most `_MOST_NOTICES_A_DAY` such requests a day.
    """
    enrolled = Team.objects.filter(is_active=True, enrollments__isnull=False).distinct()
    # Anyone can list any address as a member's, so an account's own address is never taken for one.
    if mail.sender_team:
        teams = list(enrolled.filter(pk=mail.sender_team.pk))
    else:
        listing_the_sender = enrolled.filter(members__email__iexact=envelope.sender)
        teams = [team for team in listing_the_sender if not _describes_another_team(sent, team)]
    if len(teams) != 1 or not envelope.sender:
        mail.finish(status=Status.UNMATCHED)
        return
    team = teams[0]
    fitting = fitting_enrollment(team, sent, mail.subject)
    with mail.finishing(status=Status.UNCONFIRMED, claimed_team=team, fitting_enrollment=fitting):
        now = timezone.now()
        last_day = (now - dt.timedelta(days=1), now)
        recent = IncomingMail.objects.filter(claimed_team=team, queued_at__range=last_day)
        if recent.count() <= _MOST_NOTICES_A_DAY:
            queue_mail(team.email, "confirm", {"mail": mail})


def _describes_another_team(sent: Sent, team: Team) -> bool:
    """Return whether a description gives a team's or model's name, and it fits none of this team's models."""
    enrollments = team.enrollments.select_related("challenge")
    name_matches = {_names_the_team(sent, enrollment) for enrollment in enrollments}
    return False in name_matches and True not in name_matches


def _names_the_team(sent: Sent, enrollment: Enrollment) -> bool | None:
    """Return whether a description gives this team's or model's name, or None if it gives no name."""
    form = enrollment.challenge.definition.description
    findings = assess(sent, form, enrollment.team.name, enrollment.model, settings.PORTAL_MAX_DOCUMENT_MB)
    if named_model := model_named(findings.parts):
        return named_model.lower() == enrollment.model.lower()
    if any(findings.parts.get(part.key) for part in form.parts if part.holds == "team_name"):
        return not findings.doubts
    return None


def _file_under(mail: IncomingMail, enrollment: Enrollment, sent: Sent) -> None:
    """File a message's data requests and its description under an enrollment, and finish its work.

    The message is left to an organizer if a data request in it is refused. So is one that has next to
    nothing of a description, unless someone has confirmed that it is one.
    """
    if mail.purpose == Purpose.QUESTION:
        with mail.finishing(status=Status.UNMATCHED, enrollment=enrollment, note=NOT_A_DESCRIPTION):
            _pass_to_organizers(mail, enrollment)
        return
    try:
        requests, remainder = _split_off_data_requests(mail, enrollment, sent)
    except Refusal as refusal:
        if refusal.status >= 500:  # The fault is the portal's, so the work is tried again.
            raise
        mail.finish(status=Status.UNMATCHED, enrollment=enrollment, note=refusal.detail)
        return
    prepared = None
    is_for_organizers = False
    if remainder is not None:
        source = Description.Source.MAIL
        findings = filing.assess_for(enrollment, remainder, source)
        # A question or a forecast may come to the same address, and a person must see it.
        is_for_organizers = not mail.purpose and _is_something_else(findings, enrollment)
        if not is_for_organizers:
            prepared = filing.store_files(enrollment, remainder, source, mail.received_at, findings)
    outcome: dict[str, str] = {"status": Status.FILED}
    if is_for_organizers:
        outcome = {"status": Status.UNMATCHED, "note": NOT_A_DESCRIPTION}
    with mail.finishing(enrollment=enrollment, **outcome):
        for request in requests:
            datasets.file_data_request(request)
        if is_for_organizers:
            _pass_to_organizers(mail, enrollment)
        if prepared:
            prepared.description.mail = mail
            prepared.file(actor=None)


def _is_something_else(findings: Findings, enrollment: Enrollment) -> bool:
    """Return whether a message was read whole and is no description, or its challenge takes none."""
    if not enrollment.challenge.definition.description.exists:
        return True
    is_incomplete = findings.status == Description.Status.INCOMPLETE
    return is_incomplete and is_next_to_nothing(findings.parts, findings.missing)


def _pass_to_organizers(mail: IncomingMail, enrollment: Enrollment) -> None:
    """Tell the organizers of a message that is no description, and the team that they have it.

    Only a model's first few such messages of a day are told of. All are on the admin's first page.
    """
    now = timezone.now()
    last_day = (now - dt.timedelta(days=1), now)
    recent = IncomingMail.objects.filter(
        enrollment=enrollment, note=NOT_A_DESCRIPTION, queued_at__range=last_day
    )
    if recent.count() > _MOST_NOTICES_A_DAY:
        return
    challenge = enrollment.challenge
    context = {"mail": mail, "enrollment": enrollment, "challenge": challenge}
    key = f"question:{mail.pk}"
    tell_organizers("team_question", context, key, also=challenge.organizers.filter(is_active=True))
    queue_mail(enrollment.team.email, "not_a_description", context, key=key)


def _split_off_data_requests(
    mail: IncomingMail, enrollment: Enrollment, sent: Sent
) -> tuple[list[DataRequest], Sent | None]:
    """Return a message's signed data requests, unsaved, and what is left to be read as a description.

    The requests' files are stored. What is left is None if every file is a request. Refuse a message that
    seems to be a data request but has no file, and a request that the challenge does not take.
    """
    challenge = enrollment.challenge
    if mail.purpose == Purpose.DESCRIPTION:
        return [], sent
    if not mail.purpose and not datasets.takes_data_requests(challenge):
        return [], sent
    if not sent.files and (mail.purpose or is_about_data(mail.subject)):
        raise invalid("It seems to be a data request, but nothing is attached.")
    request_files = _data_request_files(mail, enrollment, sent)
    requests = [
        datasets.prepare_data_request(challenge, enrollment.team, file, mail.received_at)
        for file in request_files
    ]
    other_files = [file for file in sent.files if file not in request_files]
    if request_files and not other_files:
        return requests, None
    return requests, replace(sent, files=other_files)


def _data_request_files(mail: IncomingMail, enrollment: Enrollment, sent: Sent) -> list[Upload]:
    """Return those of a message's files that are data requests.

    All are, if whoever confirmed the message said so. Otherwise they are the files that are named like a
    request. If none is, and the subject speaks of a request, they are those that do not read as a
    description.
    """
    if mail.purpose == Purpose.DATA_REQUEST:
        return list(sent.files)
    named_as_requests = [file for file in sent.files if is_about_data(file.name)]
    if named_as_requests or not is_about_data(mail.subject):
        return named_as_requests
    request_files = []
    for file in sent.files:
        only_this_file = replace(sent, files=[file], text="")
        if not _reads_as_description(only_this_file, enrollment):
            request_files.append(file)
    return request_files


def _reads_as_description(sent: Sent, enrollment: Enrollment) -> bool:
    """Return whether what was sent answers more parts of the challenge's form than it lacks."""
    form = enrollment.challenge.definition.description
    findings = assess(sent, form, None, enrollment.model, settings.PORTAL_MAX_DOCUMENT_MB)
    return findings.reads_as_description


@transaction.atomic
def confirm(mail: IncomingMail, enrollment: Enrollment, purpose: str, actor: Team) -> None:
    """Queue a waiting message to be filed under an enrollment, and record that in the audit log.

    Its time of arrival stands. Refuse a message that is being read or has been filed.

    Anyone can list any address as a member's. So a member's message is first read for the team's name, and
    goes to the organizers if that is not in it.
    """
    is_clearly_theirs = actor.is_superuser or mail.enrollment or mail.sender_team == actor
    now = timezone.now()
    _update_waiting_mail(
        mail,
        status=Status.NEW,
        enrollment=enrollment if is_clearly_theirs else None,
        claimed_enrollment=None if is_clearly_theirs else enrollment,
        purpose=purpose,
        state=mail.State.WAITING,
        attempts=0,
        queued_at=now,
        due_at=now,
    )
    audit.record(
        "mail confirmed", actor, enrollment.challenge.slug, team=enrollment.team, detail=f"message {mail.pk}"
    )
    mail.wake()


@transaction.atomic
def dismiss(mail: IncomingMail, actor: Team) -> None:
    """Mark a message as dismissed without deleting it, and record that in the audit log.

    If `actor` is the team that was asked to confirm it, it goes to the organizers instead. Refuse a message
    that is being read or has been filed.
    """
    is_disowned = mail.claimed_team == actor and mail.status == Status.UNCONFIRMED
    if is_disowned:
        status = Status.UNMATCHED
        action = "mail disowned"
    else:
        status = Status.DISMISSED
        action = "mail dismissed"
    _update_waiting_mail(mail, status=status, state=mail.State.DONE)
    audit.record(action, actor, detail=f"message {mail.pk}")


def _update_waiting_mail(mail: IncomingMail, **fields: object) -> None:
    """Save those fields in a message's row, but not on the `mail` object.

    Refuse if the message is being read, has been filed, or has had its contents erased.
    """
    still_waiting = mail.row().exclude(status__in=(Status.NEW, Status.FILED)).exclude(raw="")
    updated_count = still_waiting.update(**fields)
    if not updated_count:
        raise Refusal("already_filed", "The message has been dealt with already.", 409)
