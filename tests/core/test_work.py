import datetime as dt

import pytest
from celery import current_app
from django.utils import timezone

from core import audit, schedule
from core.files import StorageUnavailable
from core.mail import queue_text
from core.models import AuditEntry, OutgoingMail, Periodic
from core.work import run_work, sweep, work_models
from tests.support import browser
from tools.servers import free_port


@pytest.fixture
def row(workers, clock, monkeypatch):
    monkeypatch.setattr(OutgoingMail, "max_attempts", 3)
    return OutgoingMail.objects.create(to="owner@example.org", subject="Hello")


def attempt(row, do):
    row.row().update(due_at=timezone.now())
    run_work(OutgoingMail, row.pk, do)
    row.refresh_from_db()
    return row.state, row.attempts


def failing(error):
    def do(row):
        raise error

    return do


def test_a_task_delivered_twice_does_its_work_once(row):
    done = []

    def do(claimed):
        run_work(OutgoingMail, row.pk, done.append)
        done.append(claimed.finish())

    assert [attempt(row, do), attempt(row, do), len(done)] == [("done", 1), ("done", 1), 1]


def test_a_worker_that_has_lost_its_lease_writes_nothing(row):
    def slow(claimed):
        attempt(row, lambda second: second.finish(subject="Second"))
        claimed.finish(subject="First")

    attempt(row, slow)
    assert row.subject == "Second"


def test_attempts_are_bounded_and_can_be_started_again(row):
    assert [attempt(row, failing(ValueError("boom"))) for _ in range(4)] == [
        ("waiting", 1),
        ("waiting", 2),
        ("failed", 3),
        ("failed", 3),
    ]
    assert row.last_error == "ValueError: boom"
    assert row.retry()
    assert row.row().get().state == "done"


def test_an_outage_costs_no_attempt(row):
    assert {attempt(row, failing(StorageUnavailable())) for _ in range(5)} == {("waiting", 0)}


def test_the_sweep_finds_work_whose_message_was_lost_or_whose_worker_died(row):
    lease_left = timezone.now() + dt.timedelta(seconds=10)
    alive = OutgoingMail.objects.create(state="running", due_at=lease_left)
    dead = OutgoingMail.objects.create(state="running")
    sweep()
    assert [mail.row().get().state for mail in (row, alive, dead)] == ["done", "running", "done"]


def test_every_scheduled_task_exists_and_runs_once_per_interval(workers, settings, clock):
    settings.PORTAL_SCHEDULE = dict.fromkeys(settings.PORTAL_SCHEDULE, 600)  # However slow the machine is.
    assert {model.task_name for model in work_models()} <= set(current_app.tasks)
    schedule.tick()
    assert set(Periodic.objects.exclude(succeeded_at=None).values_list("name", flat=True)) == set(
        settings.PORTAL_SCHEDULE
    )
    workers.hold()
    schedule.tick()
    assert workers.held == []


def test_mail_is_retried_until_the_server_takes_it(workers, settings, mailoutbox):
    settings.PORTAL_MAIL_SERVER = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", free_port()
    mail = queue_text("owner@example.org", "A subject\r\nBcc: other@example.org", "Text", key="once")
    assert (mail.row().get().state, mailoutbox) == ("waiting", [])
    settings.PORTAL_MAIL_SERVER = "django.core.mail.backends.locmem.EmailBackend"
    mail.row().update(due_at=timezone.now())
    sweep()
    assert queue_text("owner@example.org", "Again", "Text", key="once") is None
    assert [(sent.subject, sent.recipients()) for sent in mailoutbox] == [
        ("A subject Bcc: other@example.org", ["owner@example.org"])
    ]


def test_the_audit_log_cannot_be_changed(organizer):
    audit.record("truth loaded", organizer)
    entry = AuditEntry.objects.first()
    for change in (
        entry.save,
        entry.delete,
        AuditEntry.objects.all().delete,
        lambda: AuditEntry.objects.update(action=""),
    ):
        with pytest.raises(TypeError):
            change()
    for action in ("change", "delete"):
        assert (
            browser(organizer)
            .post(f"/admin/core/auditentry/{entry.pk}/{action}/", {"post": "yes"})
            .status_code
            == 403
        )
