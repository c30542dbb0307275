"""Asking a scratch portal for one of its pages. This runs within it."""

import datetime as dt
from dataclasses import dataclass

from celery import current_app
from django.conf import settings
from django.contrib.auth import SESSION_KEY
from django.contrib.sessions.models import Session
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import set_script_prefix
from django.utils import timezone
from django.utils.encoding import escape_uri_path

from challenges.models import Challenge
from core.models import Work
from descriptions.models import Reading
from exchange.rehearsal.cast import PUBLIC, Role
from scoring.runs.evaluation import evaluate_now
from submissions.models import Check, Submission
from teams.models import Team
from web.uploads import Upload

# Cookies, and whatever would let a cache or another site have a page, stay inside.
_HEADERS_PASSED_ON = ("Content-Type", "Content-Disposition", "Content-Security-Policy", "Location")


@dataclass(frozen=True)
class Visit:
    """An organizer's request, as it is passed on to a scratch portal."""

    role: Role
    # The site serves the role's pages under this address, so their links begin with it.
    prefix: str
    path: str
    query: str
    headers: dict[str, str]
    # The forms of the page come back through the site, and so need its token.
    csrf_secret: str
    # This is None for a GET.
    form: dict[str, list[str | Upload]] | None


@dataclass(frozen=True)
class Reply:
    """A scratch portal's answer to a visit."""

    status: int
    headers: dict[str, str]
    content: bytes
    # This is what the scratch portal's clock said.
    time: dt.datetime


def browse(visit: Visit) -> Reply:
    """Answer the visit as the portal answers its role. After a POST, do the work that it has queued."""
    # This is imported here, since the site's own processes have no use for it.
    from django.test import Client

    client = Client(raise_request_exception=False, headers=visit.headers, SCRIPT_NAME=visit.prefix)
    client.cookies[settings.CSRF_COOKIE_NAME] = visit.csrf_secret
    if visit.role != PUBLIC:
        account = Team.objects.get(email=visit.role.email)
        if session_key := _session_of(account):
            client.cookies[settings.SESSION_COOKIE_NAME] = session_key
        else:
            client.force_login(account)
    address = f"{escape_uri_path(visit.path)}?{visit.query}"
    set_script_prefix(visit.prefix)
    try:
        if visit.form is None:
            response = client.get(address)
        else:
            form = {name: [_as_posted(value) for value in values] for name, values in visit.form.items()}
            response = client.post(address, form)
            _do_queued_work()
        content = response.getvalue()
    finally:
        set_script_prefix("/")
    headers = {name: response[name] for name in _HEADERS_PASSED_ON if name in response}
    return Reply(response.status_code, headers, content, timezone.now())


def _session_of(account: Team) -> str:
    """Return the key of the session in which the account is signed in, or "" if there is none."""
    for session in Session.objects.all():
        if session.get_decoded().get(SESSION_KEY) == str(account.pk):
            return session.session_key
    return ""


def _as_posted(value: str | Upload) -> str | SimpleUploadedFile:
    """Return a value of a form as Django's client takes it."""
    return SimpleUploadedFile(value.name, value.data) if isinstance(value, Upload) else value


def _do_queued_work() -> None:
    """Check the files that wait, and bring the scores up to date, as the workers of a site would."""
    for model in (Submission, Check, Reading):
        for row in model._base_manager.filter(state__in=Work.UNFINISHED):
            current_app.tasks[model.task_name].run(id=row.pk)
    evaluate_now(Challenge.objects.get())
