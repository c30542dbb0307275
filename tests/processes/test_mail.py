"""Real mail through real IMAP and SMTP servers."""

import datetime as dt
import imaplib
import smtplib
import socket
import ssl

import pytest

from core.files import StorageUnavailable
from core.models import Periodic
from descriptions.mail import mailbox
from descriptions.models import Description, IncomingMail
from descriptions.tasks import POLL, poll_mailbox
from tests.descriptions.documents import TEXT, message, pdf
from tests.processes.conftest import cast
from tests.processes.mail_servers import Smtp, dovecot, imap_without_permission
from tests.support import FIRST, forecast, tiny
from tools.servers import eventually


@pytest.fixture
def imap():
    with dovecot() as server:
        yield server


@pytest.fixture
def smtp(imap):
    server = Smtp(imap)
    yield server
    server.stop()


@pytest.fixture
def clock():
    """Dovecot keeps real time, so these tests do too."""


@pytest.mark.processes
def test_a_team_mails_its_description_turns_eligible_and_gets_its_reply_across_outages(make_site, imap, smtp):
    site = make_site(
        ready=True, IMAP_URL=imap.url, EMAIL_URL=f"smtp://127.0.0.1:{smtp.port}", PORTAL_IMAP_SECONDS="1"
    )
    imap.stop()
    site.serve()
    people = cast(site)
    people.team.upload("tiny", FIRST, forecast(tiny()))
    eventually(lambda: "poll_mailbox failed" in site.log)
    imap.start()
    smtp.start()

    def is_eligible():
        return people.team.get("challenges/tiny/eligibility/")["results"][0]["eligible"]

    assert not is_eligible()
    address = people.team.get(f"enrollments/{people.enrollment}/")["mail_address"]
    with smtplib.SMTP("127.0.0.1", smtp.port, "localhost") as client:
        client.send_message(
            message(address, "Attached.", "lead@example.net", attach=[("form.pdf", pdf(TEXT))])
        )
    eventually(is_eligible)
    eventually(lambda: len(smtp.received) == 4)
    reply = next(mail for mail in smtp.received if "description of" in mail["Subject"])
    assert (reply["To"], reply["Auto-Submitted"]) == ("owner@example.org", "auto-generated")
    assert "form.pdf" in reply.get_content()
    assert imap.unread() == 0


@pytest.mark.processes
def test_ingestmail_takes_a_message_once_and_asks_for_a_retry_if_it_cannot_store_it(make_site):
    site = make_site(ready=True)
    raw = message().as_bytes()
    (site.folder / "data/files").write_text("in the way")
    assert site.run("ingestmail", stdin=raw, check=False).returncode == 75
    (site.folder / "data/files").unlink()
    assert [site.run("ingestmail", stdin=raw).stdout for _ in range(2)] == [
        b"Message 1: waiting for an organizer.\n",
        b"Message 1 was here already: waiting for an organizer.\n",
    ]


def test_malformed_and_oversized_mail_is_kept_and_holds_up_nothing(imap, enrollment, settings):
    settings.PORTAL_MAX_DOCUMENT_MB = 1
    to, arrived = enrollment.mail_address, dt.datetime(2024, 3, 1, 12, tzinfo=dt.UTC)
    imap.append(b"\xff\xfe no headers =?x?= \r\nContent-Type: multipart/;;;\r\n")
    for size in (1_100_000, 3_000_000):
        imap.append(message(to, "Attached.", attach=[("huge.pdf", b"x" * size)]).as_bytes())
    imap.append(message(to).as_bytes(), arrived)
    assert mailbox.poll(imap.url, largest_mb=2) == 4
    assert list(IncomingMail.objects.order_by("id").values_list("status", flat=True)) == [
        "unmatched",
        "filed",
        "filed",
        "filed",
    ]
    large, larger, good = Description.objects.order_by("id")
    assert (large.status, large.attachments.first().name, larger.status) == (
        "needs_review",
        "huge.pdf",
        "needs_review",
    )
    assert "all of it is in the mailbox" in larger.problems[0]
    assert (good.status, good.received_at) == ("accepted", arrived)


@pytest.mark.parametrize("stored_first", [False, True])
def test_a_crash_in_mid_poll_loses_nothing_and_doubles_nothing(imap, enrollment, monkeypatch, stored_first):
    for _ in range(2):
        imap.append(message(enrollment.mail_address).as_bytes())
    receive = mailbox.receive_mail

    def crash(*arguments):
        if stored_first:
            receive(*arguments)
        raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(mailbox, "receive_mail", crash)
        mailbox.poll(imap.url, 10)
    assert imap.unread() == 2
    mailbox.poll(imap.url, 10)
    assert (imap.unread(), Description.objects.count()) == (0, 2)


def test_a_message_that_cannot_be_stored_stays_unread_and_the_next_is_taken(imap, workers, monkeypatch):
    for subject in ("Unlucky", "Lucky"):
        imap.append(message(subject=subject).as_bytes())
    receive = mailbox.receive_mail

    def picky(raw, *rest):
        if b"Unlucky" in raw:
            raise StorageUnavailable
        return receive(raw, *rest)

    monkeypatch.setattr(mailbox, "receive_mail", picky)
    with pytest.raises(mailbox.MailboxError):
        mailbox.poll(imap.url, 10)
    assert (imap.unread(), IncomingMail.objects.get().subject) == (1, "Lucky")


def test_mail_that_a_person_opens_first_is_still_taken_but_old_read_mail_is_not(imap, workers):
    imap.append(message(subject="Last year's").as_bytes(), flags=r"\Seen")
    mailbox.poll(imap.url, 10)
    imap.append(message(subject="Today's").as_bytes(), flags=r"\Seen")
    mailbox.poll(imap.url, 10)
    assert IncomingMail.objects.get().subject == "Today's"


@pytest.mark.parametrize("flags", [r"\Seen", None], ids=["read", "unread"])
def test_a_folder_whose_list_of_messages_would_not_fit_on_a_line_is_polled(imap, workers, monkeypatch, flags):
    imap.append(message().as_bytes(), flags=flags)
    with imap.inbox() as client:
        for _ in range(8):
            client.copy("1:*", "INBOX")
    # The numbers of these 256 messages take more than 900 bytes.
    monkeypatch.setattr(imaplib, "_MAXLINE", 600)
    monkeypatch.setattr(mailbox, "_MESSAGES_IN_A_SEARCH", 100)
    taken = []
    monkeypatch.setattr(mailbox, "_take", lambda client, uid, largest_mb: taken.append(int(uid)) or True)
    mailbox.poll(imap.url, 10)
    assert taken == ([] if flags else list(range(1, 257)))

    with imap.inbox() as client:
        client.store("1:*", "+FLAGS.SILENT", r"\Seen")
        client.copy("1:*", "INBOX")
    taken.clear()
    for _ in range(2):
        mailbox.poll(imap.url, 10)
    assert taken == list(range(257, 513))


@pytest.mark.parametrize("command", ["LOGIN", "SELECT"])
def test_a_sign_in_without_permission_for_the_mailbox_names_the_permission(workers, command):
    with imap_without_permission(command) as url, pytest.raises(mailbox.MailboxError) as refusal:
        mailbox.poll(url, 10)
    assert "FullAccess" in str(refusal.value)
    assert "folder" not in str(refusal.value)


def test_a_certificate_that_cannot_be_verified_is_refused(imap, workers):
    starttls = f"imap+tls://organizers:secret@127.0.0.1:{imap.plain_port}"
    for url in (imap.url.split("?")[0], starttls):
        with pytest.raises(ssl.SSLCertVerificationError):
            mailbox.poll(url, 10)
    assert mailbox.poll(f"{starttls}?cafile={imap.folder}/ca.pem", 10) == 0


def test_a_server_that_says_nothing_times_out(workers):
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(TimeoutError):
        mailbox.poll(f"imap://u:p@127.0.0.1:{silent.getsockname()[1]}?timeout=0.2", 10)


@pytest.mark.parametrize(
    ("written", "on_the_server"),
    [
        ("Prévisions", "Pr&AOk-visions"),
        ("Pr%C3%A9visions", "Pr&AOk-visions"),
        ("R&D", "R&-D"),
        ("Q&A-2030", "Q&-A-2030"),
        ("Pr&AOk-visions", "Pr&AOk-visions"),
        ("R&-D", "R&-D"),
    ],
)
def test_a_folder_is_found_by_its_name_or_by_its_encoded_name(imap, workers, written, on_the_server):
    with imap.inbox() as client:
        client.create(on_the_server)
        client.append(on_the_server, None, None, message().as_bytes())
    assert mailbox.poll(imap.url.replace("INBOX", written), 10) == 1


def test_a_folder_that_is_not_there_is_named(imap, workers):
    with pytest.raises(mailbox.MailboxError, match="The folder Prévisions"):
        mailbox.poll(imap.url.replace("INBOX", "Prévisions"), 10)


def test_a_poll_is_skipped_while_another_runs_and_does_not_count_as_a_success(workers, monkeypatch):
    Periodic.objects.create(name=POLL)
    seen = []

    def slow_poll(*arguments):
        seen.append("polling")
        if len(seen) == 1:
            poll_mailbox()
            seen.append(Periodic.objects.get().succeeded_at)

    monkeypatch.setattr(mailbox, "poll", slow_poll)
    poll_mailbox()
    assert seen == ["polling", None]


@pytest.mark.processes
def test_one_process_polls_at_a_time_and_another_takes_over_when_it_is_killed(make_site):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        silent.settimeout(60)
        site = make_site(IMAP_URL=f"imap://u:p@127.0.0.1:{silent.getsockname()[1]}?timeout=60")
        site.run("migrate")
        script = (
            "import pathlib, time; from descriptions.tasks import poll_mailbox\n"
            "for _ in range(600): poll_mailbox(); pathlib.Path('skipped').touch(); time.sleep(0.1)"
        )
        first = site.start("shell", "--no-imports", "-c", script, PORTAL_LEASE_SECONDS="3")
        with silent.accept()[0]:
            site.start("shell", "--no-imports", "-c", script)
            eventually((site.folder / "skipped").exists, 30)
            site.kill(first)
        silent.accept()[0].close()
