"""The references in the audit log's details, such as "submission 7", and what they stand for today."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass

from challenges.models import DataRequest, Enrollment, Invitation
from core.models import AuditEntry, OutgoingMail
from descriptions.models import Description, IncomingMail
from formats.text import quote
from submissions.models import Submission
from web.templatetags.portal import in_zone


@dataclass(frozen=True)
class Subject:
    """Something that an entry refers to."""

    words: str
    # The slug of its challenge. An entry of another challenge does not get to name it.
    challenge: str
    # The name of the model that it belongs to, if any.
    model: str = ""


# A reference is a noun and an id.
Reference = tuple[str, int]
_Found = Iterator[tuple[int, Subject]]


def _enrollments(ids: Collection[int]) -> _Found:
    """Yield the enrollments with those ids, as their models' names."""
    for pk, model, slug in Enrollment.objects.filter(pk__in=ids).values_list(
        "pk", "model", "challenge__slug"
    ):
        yield pk, Subject(model, slug, model)


def _submissions(ids: Collection[int]) -> _Found:
    """Yield the submissions with those ids, as their files' names."""
    fields = ("pk", "file_name", "enrollment__model", "enrollment__challenge__slug")
    for pk, file_name, model, slug in Submission.objects.filter(pk__in=ids).values_list(*fields):
        yield pk, Subject(f"the file {quote(file_name)} (submission {pk})", slug, model)


def _descriptions(ids: Collection[int]) -> _Found:
    """Yield the descriptions with those ids, by when they arrived."""
    fields = ("pk", "received_at", "enrollment__model", "enrollment__challenge__slug")
    for pk, received_at, model, slug in Description.objects.filter(pk__in=ids).values_list(*fields):
        yield pk, Subject(f"the description of {in_zone(received_at)}", slug, model)


def _data_requests(ids: Collection[int]) -> _Found:
    """Yield the data requests with those ids, by when they arrived."""
    fields = ("pk", "received_at", "challenge__slug")
    for pk, received_at, slug in DataRequest.objects.filter(pk__in=ids).values_list(*fields):
        yield pk, Subject(f"the data request of {in_zone(received_at)}", slug)


def _messages(ids: Collection[int]) -> _Found:
    """Yield the incoming messages with those ids, by their senders."""
    messages = IncomingMail.objects.filter(pk__in=ids)
    for mail in messages.select_related("enrollment__challenge", "claimed_enrollment__challenge"):
        words = f"the message of {in_zone(mail.received_at)} from {mail.sender or 'an unknown address'}"
        if enrollment := mail.enrollment or mail.claimed_enrollment:
            yield mail.pk, Subject(words, enrollment.challenge.slug, enrollment.model)
        else:
            yield mail.pk, Subject(words, "")


def _invitations(ids: Collection[int]) -> _Found:
    """Yield the invitations with those ids, by their addresses. The outbox knows those of deleted ones."""
    stored = Invitation.objects.filter(pk__in=ids).values_list("pk", "email", "challenge__slug")
    for pk, email, slug in stored:
        yield pk, Subject(f"the invitation to {email}", slug)
    for pk in set(ids) - {row[0] for row in stored}:
        mail = OutgoingMail.objects.filter(key__startswith=f"invitation:{pk}:")
        address = mail.values_list("to", flat=True).first()
        first_entry = AuditEntry.objects.filter(detail=f"invitation {pk}", action__in=_INVITING).last()
        if address and first_entry:
            yield pk, Subject(f"the invitation to {address}", first_entry.challenge)


_INVITING = ("team invited", "handover offered")
_FINDERS: dict[str, Callable[[Collection[int]], _Found]] = {
    "enrollment": _enrollments,
    "submission": _submissions,
    "description": _descriptions,
    "request": _data_requests,
    "message": _messages,
    "invitation": _invitations,
}
REFERENCE = re.compile(rf"\b({'|'.join(_FINDERS)}) ([0-9]{{1,15}})\b")
# The details of actions that begin like this hold what someone has typed, which may look like a reference.
_WITH_TYPED_DETAILS = (
    *("wrote to", "dataset", "selection", "official", "source", "definition", "hub", "cells", "exclusion"),
    *("ensemble added", "ensemble changed", "ensemble renamed", "ensemble removed"),
)


def references_in(entry: AuditEntry) -> list[Reference]:
    """Return the references in an entry's detail, in order."""
    if entry.action.startswith(_WITH_TYPED_DETAILS):
        return []
    return [(noun, int(pk)) for noun, pk in REFERENCE.findall(entry.detail)]


def find_subjects(entries: Iterable[AuditEntry]) -> dict[Reference, Subject]:
    """Return what the references of those entries stand for. Things that have been deleted are left out."""
    ids_by_noun = defaultdict(set)
    for entry in entries:
        for noun, pk in references_in(entry):
            ids_by_noun[noun].add(pk)
    return {(noun, pk): subject for noun, ids in ids_by_noun.items() for pk, subject in _FINDERS[noun](ids)}
