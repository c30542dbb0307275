"""The cast: an organizer, the owner of an enrollment, another enrolled team, and an outsider."""

import datetime as dt
import gc
from concurrent.futures import Future
from contextlib import nullcontext

import pytest
import time_machine
from celery import current_app
from django.contrib.contenttypes.management import create_contenttypes
from django.core.cache import cache
from django.db.models.signals import post_migrate
from hypothesis import settings as hypothesis_settings
from kombu.utils import json as celery_json

from challenges.edits.loading import create_challenge
from challenges.participants.enrollment import decide, enroll
from core import background, parallel
from scoring import tasks
from teams.accounts import create_account
from tests.support import PASSWORD, describe, forecast, tiny, upload

hypothesis_settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=150
)
hypothesis_settings.load_profile("seeded")

# The portal uses neither, and making them again after each test takes a fifth of its time.
post_migrate.disconnect(dispatch_uid="django.contrib.auth.management.create_permissions")
post_migrate.disconnect(create_contenttypes)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Begin with the longest files, so that no core is idle while the last of them ends."""

    def files_marked(marker):
        return {item.path for item in items if item.get_closest_marker(marker)}

    with_processes, with_slow_tests = files_marked("processes"), files_marked("slow")
    items.sort(key=lambda item: (item.path not in with_processes, item.path not in with_slow_tests))


def pytest_collection_finish():
    gc.freeze()  # What is imported stays for good, so looking through it again is wasted.
    gc.set_threshold(20_000)


class Inline:
    """Runs a woken task at once or, while held, when released."""

    def __init__(self):
        self.held = None

    def send(self, name, arguments):
        if self.held is None:
            current_app.tasks[name].run(**arguments)
        else:
            self.held.append((name, arguments))

    wake_here = send

    def hold(self):
        self.held = []

    def release(self, reverse=False):
        held, self.held = self.held, None
        for name, arguments in reversed(held) if reverse else held:
            self.send(name, arguments)


@pytest.fixture
def workers(transactional_db, monkeypatch, settings, tmp_path):
    settings.STORAGES = {
        **settings.STORAGES,
        "default": {**settings.STORAGES["default"], "OPTIONS": {"location": tmp_path / "files"}},
    }
    settings.EMAIL_BACKEND = "core.mail.OutboxBackend"  # pytest-django replaces it.
    settings.PORTAL_COPIES_DIR = tmp_path / "hubs"
    cache.clear()
    monkeypatch.setattr(background, "_dispatcher", Inline())
    return background._dispatcher


@pytest.fixture
def clock():
    """Starts a month before the tiny challenges' first deadline."""
    with time_machine.travel(dt.datetime(2030, 4, 1, tzinfo=dt.UTC)) as traveller:
        yield lambda moment: traveller.move_to(dt.datetime.fromisoformat(moment).astimezone(dt.UTC))


@pytest.fixture
def organizer(workers):
    return create_account("organizer@example.org", "Organizer", password=PASSWORD, organizer=True)


@pytest.fixture
def owner(workers):
    return create_account("owner@example.org", "Owner", password=PASSWORD)


@pytest.fixture
def other(workers):
    return create_account("other@example.org", "Other", password=PASSWORD)


@pytest.fixture
def outsider(workers):
    return create_account("outsider@example.org", "Outsider", password=PASSWORD)


@pytest.fixture
def make_challenge(workers, clock):
    return lambda kind="bins", **changes: create_challenge(tiny(kind, **changes), None, is_open=True)


@pytest.fixture
def challenge(make_challenge):
    return make_challenge()


@pytest.fixture
def join(organizer):
    def approved(challenge, team, model=None):
        enrollment = enroll(challenge, team, model or f"{team.name}-model", accepts_terms=True)
        decide(enrollment, "approved", organizer)
        return enrollment

    return approved


@pytest.fixture
def enrollment(challenge, owner, join):
    return join(challenge, owner)


@pytest.fixture
def rivals(challenge, enrollment, other, join):
    """Two eligible models, each with a forecast for the first round."""
    others = join(challenge, other)
    for seed, row in enumerate((enrollment, others)):
        upload(row.team, forecast(challenge, seed=seed))
        describe(row)
    return enrollment, others


@pytest.fixture
def later(clock):
    """Moves the clock, and lets the schedule notice."""

    def move_to(moment):
        clock(moment)
        tasks.refresh()

    return move_to


@pytest.fixture
def mail_server(workers, settings):
    """The settings of a site that can send mail."""
    settings.PORTAL_MAIL_SERVER = "django.core.mail.backends.locmem.EmailBackend"
    settings.ACCOUNT_EMAIL_VERIFICATION, settings.MFA_ALLOW_UNVERIFIED_EMAIL = "mandatory", False


class Helper:
    """Runs each batch as it is sent, with its arguments and result passed through JSON as Celery's are."""

    def __init__(self):
        self.functions = []
        self.before_batch = self.after_batch = lambda: None

    def send(self, function, arguments):
        self.functions.append(function.__name__)
        self.before_batch()
        result = function(**celery_json.loads(celery_json.dumps(arguments)))
        self.after_batch()
        future = Future()
        future.set_result(celery_json.loads(celery_json.dumps(result)))
        return future


@pytest.fixture
def helped(workers, monkeypatch):
    """Even a small job is spread, in the smallest batches, and a helper takes each as it is sent."""
    helper = Helper()
    monkeypatch.setattr(parallel, "helpers", lambda: nullcontext(helper.send))
    monkeypatch.setattr(parallel, "BATCHES_AHEAD", 2)
    monkeypatch.setattr("exchange.importing.batches._FILES", 1)
    monkeypatch.setattr("scoring.runs.building._ROUNDS_IN_A_BATCH", 1)
    monkeypatch.setattr("scoring.runs.evaluation._FORECASTS_IN_A_BATCH", 1)
    return helper
