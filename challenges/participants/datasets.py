"""Datasets, who may download them, and signed data requests."""

import datetime as dt

from django.db import transaction
from django.http.response import HttpResponseBase

from challenges.access import organizes
from challenges.models import Challenge, DataRequest, Dataset, Download, Enrollment
from challenges.participants.enrollment import has_accepted_terms
from core import audit, files
from core.downloads import original_download
from core.mail import queue_mail
from teams.accounts import Viewer, signed_in
from teams.models import Team
from web.refusals import Refusal, invalid, require_reason
from web.uploads import Upload, require_moderate_use


def offered(challenge: Challenge) -> list[Dataset]:
    """Return the challenge's datasets that have not been removed."""
    return list(challenge.datasets.filter(is_removed=False))


def takes_data_requests(challenge: Challenge) -> bool:
    """Return whether a signed data request is of use in the challenge, for a rank or for a dataset."""
    definition = challenge.definition
    return (
        definition.eligibility.data_request
        or definition.terms.data_access == "request"
        or challenge.datasets.filter(is_removed=False, access=Dataset.Access.REQUEST).exists()
    )


def add_dataset(
    challenge: Challenge, upload: Upload, title: str, access: str, description: str, actor: Team | None
) -> Dataset:
    """Store a dataset and offer it in the challenge. With an empty `access`, the definition's is used."""
    stored_name = files.store_original("datasets", upload.data)
    with transaction.atomic():
        access = access or challenge.definition.terms.data_access
        audit.record("dataset added", actor, challenge.slug, detail=f"{title} ({access})")
        return challenge.datasets.create(
            title=title,
            description=description,
            access=access,
            file=stored_name,
            file_name=upload.name,
            size=len(upload.data),
        )


@transaction.atomic
def remove_dataset(dataset: Dataset, actor: Team) -> None:
    """Stop offering a dataset. Its row stays, and with it the log of its downloads."""
    Dataset.objects.filter(pk=dataset.pk).update(is_removed=True)
    audit.record("dataset removed", actor, dataset.challenge.slug, detail=dataset.title)


def require_enrolled(challenge: Challenge, team: Team) -> None:
    """Refuse a team that has neither an approved nor a pending model in the challenge."""
    if not challenge.enrollments.filter(team=team).exclude(status=Enrollment.Status.REJECTED).exists():
        raise Refusal("not_enrolled", "Enroll in the challenge first.")


def require_access(dataset: Dataset, viewer: Viewer) -> None:
    """Refuse unless the viewer may download the dataset.

    Organizers always may, and anybody may download an open one. For any other, a team must be enrolled and
    have accepted the current terms. For a dataset that is behind a request, an organizer must also have
    accepted the team's signed request.
    """
    challenge = dataset.challenge
    if dataset.access == Dataset.Access.OPEN or organizes(viewer, challenge):
        return
    team = signed_in(viewer)
    require_enrolled(challenge, team)
    if not has_accepted_terms(challenge, team):
        raise Refusal("terms_not_accepted", "Accept the current terms on the challenge's Data page first.")
    accepted = challenge.data_requests.filter(team=team, status=DataRequest.Status.ACCEPTED)
    if dataset.access == Dataset.Access.REQUEST and not accepted.exists():
        raise Refusal("request_not_accepted", "An organizer must accept your signed data request first.")


def fetch_dataset(dataset: Dataset, viewer: Viewer) -> bytes:
    """Return all of a dataset's bytes, for a program, and log the download.

    It refuses a viewer who may not download the dataset.
    """
    require_access(dataset, viewer)
    data = files.load_original(dataset.file)
    _log_download(dataset, viewer)
    return data


def download_dataset(dataset: Dataset, viewer: Viewer) -> HttpResponseBase:
    """Return a dataset as a response that is read from storage as it is sent, and log the download.

    It refuses a viewer who may not download the dataset.
    """
    require_access(dataset, viewer)
    response = original_download(dataset.file_name, dataset.file, dataset.size)
    _log_download(dataset, viewer)
    return response


def _log_download(dataset: Dataset, viewer: Viewer) -> None:
    """Record that the viewer downloaded the dataset."""
    Download.objects.create(dataset=dataset, team=viewer if isinstance(viewer, Team) else None)


def prepare_data_request(
    challenge: Challenge, team: Team, upload: Upload, received_at: dt.datetime
) -> DataRequest:
    """Check a signed request, store its file, and return an unsaved row for `file_data_request`.

    It refuses a team that is not enrolled or has sent too much lately, a challenge that asks for no request,
    and an empty file.
    """
    require_enrolled(challenge, team)
    if not takes_data_requests(challenge):
        raise Refusal("no_request_needed", "This challenge asks for no data request.", 409)
    require_moderate_use(team.data_requests.all())
    if not upload.data:
        raise invalid("The file is empty.", "empty_file")
    stored_name = files.store_original("data-requests", upload.data)
    return DataRequest(
        challenge=challenge,
        team=team,
        file=stored_name,
        file_name=upload.name,
        terms=challenge.terms_text,
        received_at=received_at,
    )


@transaction.atomic
def file_data_request(request: DataRequest) -> DataRequest:
    """Save a request from `prepare_data_request`, log it, and mail its team a receipt."""
    request.save()
    _log_and_tell_team(request, "data request received", request.team)
    return request


@transaction.atomic
def review_data_request(request: DataRequest, status: str, note: str, actor: Team) -> None:
    """Accept a data request or return it, and tell its team. Returning it needs a note."""
    request.status = status
    request.note = require_reason(note) if status == DataRequest.Status.RETURNED else note
    request.save(update_fields=["status", "note"])
    _log_and_tell_team(request, f"data request {status}", actor)


def _log_and_tell_team(request: DataRequest, action: str, actor: Team) -> None:
    """Log what happened to a request, and tell its team."""
    challenge = request.challenge
    audit.record(
        action, actor, challenge.slug, team=request.team, detail=f"request {request.pk}", reason=request.note
    )
    queue_mail(request.team.email, "data_request", {"data_request": request, "challenge": challenge})
