"""The outbox against a real SMTP server that speaks TLS or refuses."""

import pytest
from django.utils import timezone

from core.models import OutgoingMail
from core.work import sweep
from portal import environment, status
from portal.closing import close_account
from tests.processes.mail_servers import configure, send, submission
from tests.support import browser, mail_to

NO_SUCH_USER = "550 5.1.1 User unknown in relay recipient table"


@pytest.fixture
def smtp(settings, monkeypatch, tmp_path, workers):
    with submission(tmp_path) as server:
        configure(settings, monkeypatch, EMAIL_URL=f"smtp://127.0.0.1:{server.port}")
        yield server


def try_again():
    OutgoingMail.objects.update(due_at=timezone.now(), woken_at=None)
    sweep()


@pytest.mark.parametrize(
    ("stage", "reply"),
    [
        ("sender@example.org", NO_SUCH_USER),
        ("sender@example.org", "550 <sender@example.org>: no such mailbox"),
        ("DATA", "554 5.7.1 Looks like spam"),
        ("MAIL", "552 5.3.4 Too large"),
        ("sender@example.org", "552 5.2.2 mailbox full"),
        ("DATA", "554 5.2.2 mailbox full; STOREDRV.Deliver.Exception:QuotaExceededException"),
        ("DATA", "554 5.2.0 STOREDRV.Submission.Exception:InvalidRecipientsException"),
        ("DATA", "554 5.2.270 STOREDRV.Submission.Exception:MessageSubmissionExceededException"),
    ],
)
def test_a_permanent_refusal_of_the_address_or_the_message_fails_at_once(smtp, stage, reply):
    smtp.refusals[stage] = reply
    mail = send("sender@example.org")
    assert (mail.state, mail.attempts) == ("failed", 1)
    assert reply in mail.last_error


def test_a_temporary_refusal_is_tried_again(smtp):
    smtp.refusals["owner@example.org"] = "450 4.2.0 Greylisted"
    assert send().state == "waiting"
    smtp.refusals.clear()
    try_again()
    assert len(smtp.received) == 1


@pytest.mark.parametrize(
    ("stage", "reply"),
    [
        ("MAIL", "550 5.7.1 Not from you"),
        ("owner@example.org", "530 5.7.0 Sign in first"),
        ("owner@example.org", "554 5.7.1 Relay access denied"),
        ("owner@example.org", "553 5.7.1 Sender address rejected: not owned by user"),
        ("DATA", "554 5.2.252 SendAsDenied"),
        ("DATA", "554 5.2.2 mailbox full; STOREDRV.Submission.Exception:MapiExceptionShutoffQuotaExceeded"),
        ("DATA", "554 5.2.0 STOREDRV.Submission.Exception:SubmissionQuotaExceededException"),
        ("DATA", "554 5.2.0 STOREDRV.Submission.Exception:OutboundSpamException"),
        ("DATA", "550 5.1.90 The daily limit for message recipients is reached"),
        ("DATA", "550 5.4.5 The daily sending limit is exceeded"),
        ("owner@example.org", "550 5.7.708 Access denied, traffic not accepted from this IP"),
    ],
)
def test_mail_outlasts_a_refused_sender(smtp, monkeypatch, stage, reply):
    monkeypatch.setattr(OutgoingMail, "max_attempts", 1)
    smtp.refusals[stage] = reply
    assert "PORTAL_ORGANIZER_EMAIL" in send().last_error
    try_again()
    smtp.refusals.clear()
    try_again()
    assert len(smtp.received) == 1


def test_the_admin_says_that_the_sending_mailbox_is_full(organizer, smtp, clock):
    smtp.refusals["DATA"] = "554 5.2.2 mailbox full; STOREDRV.Submission.Exception:QuotaExceededException"
    send()
    clock("2030-04-01T00:10Z")
    assert "is full, or has passed" in browser(organizer).get("/admin/").text


def test_mail_outlasts_a_refused_password(smtp, settings, monkeypatch):
    monkeypatch.setattr(OutgoingMail, "max_attempts", 1)
    configure(settings, monkeypatch, EMAIL_URL=f"smtp://me:wrong@127.0.0.1:{smtp.port}")
    mail = send()
    assert (mail.state, "535" in mail.last_error, "EMAIL_URL" in mail.last_error) == ("waiting", True, True)


def test_organizers_see_a_refused_address_and_are_told_of_it_once(organizer, smtp, clock):
    smtp.refusals["owner@example.org"] = NO_SUCH_USER
    send(), send()
    (alert,) = smtp.received
    assert (alert["To"], alert["Subject"]) == (
        organizer.email,
        "Mail to owner@example.org could not be delivered",
    )
    page = browser(organizer).get("/admin/").text
    assert (page.count(">owner@example.org<"), NO_SUCH_USER in page) == (1, True)


def test_a_dismissed_failure_needs_no_more_attention(organizer, smtp):
    smtp.refusals["owner@example.org"] = NO_SUCH_USER
    admin = browser(organizer)
    admin.post("/admin/core/outgoingmail/", {"action": "dismiss", "_selected_action": [send().pk]})
    assert "Not delivered" in admin.get("/admin/core/outgoingmail/").text
    assert "owner@example.org" not in admin.get("/admin/").text


def test_a_refused_alert_does_not_breed_alerts(organizer, smtp, clock):
    smtp.refusals["DATA"] = "554 No"
    send()
    assert OutgoingMail.objects.count() == 3


def test_many_bad_addresses_do_not_flood_the_organizers(organizer, smtp, clock):
    for number in range(12):
        smtp.refusals[f"{number}@example.org"] = NO_SUCH_USER
        send(f"{number}@example.org")
    assert len(smtp.received) == 10


def test_a_stuck_alert_names_the_address_and_the_reply(organizer, smtp, clock):
    smtp.refusals["owner@example.org"] = "452 4.2.2 Mailbox full"
    send()
    clock("2030-04-01T00:10Z")
    status.alert_if_stuck()
    (alert,) = mail_to(organizer, "stuck")
    assert "The message to owner@example.org last failed with" in alert.body
    assert "Mailbox full" in alert.body


def test_stuck_alerts_do_not_pile_up_while_no_mail_goes_out(organizer, smtp, clock):
    smtp.refusals["MAIL"] = "550 Not from you"
    send()
    for day in (2, 3, 4):
        clock(f"2030-04-0{day}T00:00Z")
        status.alert_if_stuck()
    assert len(mail_to(organizer, "stuck")) == 1


@pytest.mark.parametrize("reply", [NO_SUCH_USER, "452 4.2.2 Mailbox full"])
def test_closing_an_account_removes_the_alerts_that_name_its_address(organizer, owner, smtp, clock, reply):
    smtp.refusals[owner.email] = reply
    send()
    clock("2030-04-01T00:10Z")
    status.alert_if_stuck()
    naming = OutgoingMail.objects.filter(body__contains="owner@example.org")
    assert naming.count() == 1
    close_account(owner, owner)
    assert naming.count() == 0


@pytest.mark.parametrize("tls", ["implicit", "starttls"])
def test_smtps_works_with_either_kind_of_tls(settings, monkeypatch, tmp_path, workers, tls):
    settings.EMAIL_TIMEOUT = 5
    with submission(tmp_path, tls) as server:
        configure(
            settings, monkeypatch, EMAIL_URL=f"smtps://127.0.0.1:{server.port}?cafile={tmp_path}/ca.pem"
        )
        assert send().sent_at


@pytest.mark.parametrize(("tls", "error"), [(None, "STARTTLS"), ("implicit", "certificate")])
def test_smtps_sends_nothing_without_verified_tls(settings, monkeypatch, tmp_path, workers, tls, error):
    with submission(tmp_path, tls) as server:
        configure(settings, monkeypatch, EMAIL_URL=f"smtps://127.0.0.1:{server.port}")
        assert error in send().last_error
        assert server.received == []


@pytest.mark.parametrize(
    ("port", "expected"), [("", (465, True, 25)), (":465", (465, True, None)), (":587", (587, False, None))]
)
def test_smtps_knows_the_usual_ports(monkeypatch, port, expected):
    monkeypatch.setenv("EMAIL_URL", f"smtps://localhost{port}")
    mail = environment.mail_server()
    assert (mail["EMAIL_PORT"], not mail["EMAIL_USE_TLS"], mail["EMAIL_STARTTLS_FALLBACK_PORT"]) == expected
