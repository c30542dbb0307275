"""XOAUTH2 against Dovecot, an SMTP server and a token server on loopback."""

import datetime as dt
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import time_machine
from django.core.exceptions import ImproperlyConfigured
from django.db import connections

from core import network
from core.models import MailToken, Periodic
from core.oauth import tokens as token_store
from core.oauth.client import SignInError
from descriptions.mail import mailbox
from descriptions.tasks import POLL, poll_mailbox
from tests.descriptions.documents import message
from tests.processes.conftest import load_tiny
from tests.processes.mail_servers import configure, dovecot, send, submission
from tests.processes.token_server import CLIENT_SECRET, FIRST_REFRESH_TOKEN, token_server
from tests.support import browser
from tools.servers import eventually, free_port


@pytest.fixture
def tokens():
    with token_server() as server:
        yield server


@pytest.fixture
def imap(tokens):
    with dovecot(tokens) as server:
        yield server


@pytest.fixture
def smtp(tokens, tmp_path):
    with submission(tmp_path, "starttls", tokens) as server:
        server.url = f"smtp+tls://organizers%40example.org@127.0.0.1:{server.port}"
        server.url += f"?auth=xoauth2&cafile={tmp_path}/ca.pem"
        yield server


@pytest.fixture
def use(settings, monkeypatch, workers, tokens):
    def use(smtp=None, imap=None, **changes):
        settings.IMAP_URL = imap.oauth_url if imap else "imap://me@127.0.0.1:1?auth=xoauth2"
        urls = {"EMAIL_URL": smtp.url if smtp else "", "IMAP_URL": settings.IMAP_URL}
        configure(settings, monkeypatch, **urls, **tokens.settings(**changes))
        return settings.PORTAL_MAIL_OAUTH

    return use


def test_both_servers_take_one_token_from_client_credentials(use, tokens, smtp, imap):
    use(smtp, imap, SCOPE="mail offline")
    imap.append(message().as_bytes())
    assert mailbox.poll(imap.oauth_url, 10) == 1
    assert send().sent_at
    assert [(form["grant_type"], form["scope"]) for form in tokens.requests] == [
        ("client_credentials", "mail offline")
    ]


@pytest.mark.parametrize("rotates", [True, False])
def test_a_token_is_kept_until_it_expires_and_is_then_refreshed(use, tokens, rotates):
    client, tokens.rotates = use(REFRESH_TOKEN=FIRST_REFRESH_TOKEN), rotates
    counts = []
    for minutes in (0, 50, 60, 120):
        with time_machine.travel(dt.datetime(2030, 1, 1, tzinfo=dt.UTC) + dt.timedelta(minutes=minutes)):
            assert token_store.access_token(client)[0] in tokens.valid
        counts.append(len(tokens.requests))
    assert counts == [1, 1, 2, 3]


def test_a_cached_token_that_a_server_refuses_is_replaced(use, tokens, smtp, imap):
    use(smtp, imap, REFRESH_TOKEN=FIRST_REFRESH_TOKEN)
    send()
    tokens.valid.clear()
    assert send().sent_at
    tokens.valid.clear()
    assert mailbox.poll(imap.oauth_url, 10) == 0
    assert len(tokens.requests) == 3


def test_a_new_token_that_is_refused_is_not_replaced_or_shown_and_the_mail_waits(use, tokens, smtp, caplog):
    client = use(smtp)
    tokens.issues_valid_tokens = False
    send()
    mail = send()
    assert (len(tokens.requests), smtp.sign_ins, mail.state, mail.attempts) == (2, 3, "waiting", 0)
    assert "refused the access token for organizers@example.org" in mail.last_error
    assert token_store.access_token(client)[0][:20] not in mail.last_error + caplog.text


def test_a_refresh_token_is_spent_by_one_worker_at_a_time(use, tokens, monkeypatch):
    client, other_waits = use(REFRESH_TOKEN=FIRST_REFRESH_TOKEN), threading.Event()
    tokens.before_answering = lambda: other_waits.wait(10)
    monkeypatch.setattr(token_store.time, "sleep", lambda seconds: other_waits.set())

    def fetch(_):
        try:
            return token_store.access_token(client)[0]
        finally:
            connections.close_all()

    with ThreadPoolExecutor(2) as pool:
        assert (len(set(pool.map(fetch, range(2)))), len(tokens.requests)) == (1, 1)


def test_a_new_scope_takes_a_new_token_with_the_rotated_refresh_token(use, tokens):
    for scope in ("one", "two"):
        token_store.access_token(use(REFRESH_TOKEN=FIRST_REFRESH_TOKEN, SCOPE=scope))
    assert len(tokens.valid) == 2


def test_a_new_refresh_token_in_the_settings_replaces_the_rotated_one(use, tokens):
    token_store.access_token(use(REFRESH_TOKEN=FIRST_REFRESH_TOKEN))
    tokens.refresh_token = "granted-anew"
    token_store.access_token(use(REFRESH_TOKEN="granted-anew"))
    assert len(tokens.valid) == 2


def test_the_database_holds_no_readable_token(use, tokens):
    token, _ = token_store.access_token(use(REFRESH_TOKEN=FIRST_REFRESH_TOKEN))
    stored = str(MailToken.objects.values().get())
    assert not any(secret in stored for secret in (token, tokens.refresh_token, FIRST_REFRESH_TOKEN))


@pytest.mark.parametrize(
    ("setting", "error"), [("CLIENT_SECRET", "invalid_client"), ("REFRESH_TOKEN", "invalid_grant")]
)
def test_organizers_read_why_the_token_server_refuses_but_no_secret(
    use, organizer, smtp, caplog, setting, error
):
    use(smtp, **{setting: "hunter2"})
    Periodic.objects.create(name=POLL)
    poll_mailbox()
    mail = send()
    assert mail.state == "waiting"
    for path in ("/admin/", f"/admin/core/outgoingmail/{mail.pk}/change/"):
        page = browser(organizer).get(path).text
        assert (error in page, f"PORTAL_MAIL_OAUTH_{setting}" in page) == (True, True)
        assert not any(secret in page + caplog.text for secret in ("hunter2", CLIENT_SECRET))


@pytest.mark.parametrize(
    "answer",
    [(200, b"<html>"), (200, []), (200, {}), (200, {"access_token": "a\r\nb"}), (503, b""), (307, b"")],
)
def test_an_answer_without_a_token_is_an_error_and_no_redirect_is_followed(use, tokens, answer):
    tokens.canned = answer
    with pytest.raises(SignInError, match="PORTAL_MAIL_OAUTH_TOKEN_URL"):
        token_store.access_token(use())
    assert len(tokens.requests) == 1


def test_a_token_server_that_is_down_is_named(use):
    with pytest.raises(SignInError, match=r"token server at 127\.0\.0\.1 cannot be used"):
        token_store.access_token(use(TOKEN_URL=f"http://127.0.0.1:{free_port()}"))


def test_a_secret_for_loopback_does_not_go_through_a_proxy(use, monkeypatch):
    for name, value in (
        ("http_proxy", f"http://127.0.0.1:{free_port()}"),
        ("no_proxy", ""),
        ("NO_PROXY", ""),
    ):
        monkeypatch.setenv(name, value)
    assert token_store.access_token(use())


def test_beyond_loopback_no_token_goes_to_a_server_without_tls(use, tokens, tmp_path, monkeypatch):
    with submission(tmp_path, None, tokens) as plain:
        plain.url = f"smtp://organizers%40example.org@127.0.0.1:{plain.port}?auth=xoauth2"
        use(plain)
        assert send().sent_at
        monkeypatch.setattr(network, "LOOPBACK", ())
        assert ("STARTTLS" in send().last_error, plain.sign_ins) == (True, 1)


def test_beyond_loopback_the_token_server_must_speak_tls(use, monkeypatch):
    monkeypatch.setattr(network, "LOOPBACK", ())
    with pytest.raises(ImproperlyConfigured, match="must start with https"):
        use()


@pytest.mark.parametrize("name", ["TOKEN_URL", "CLIENT_ID", "CLIENT_SECRET"])
def test_a_missing_setting_names_itself(use, name):
    with pytest.raises(ImproperlyConfigured, match=name):
        use(**{name: ""})


@pytest.mark.processes
def test_a_rotated_refresh_token_survives_a_backup_and_a_new_process(make_site, tokens, imap, tmp_path):
    settings = {"IMAP_URL": imap.oauth_url, **tokens.settings(REFRESH_TOKEN=FIRST_REFRESH_TOKEN)}
    old, new = make_site(**settings), make_site(name="new", **settings)
    load_tiny(old)
    old.run("shell", "--no-imports", "-c", "from descriptions.tasks import poll_mailbox; poll_mailbox()")
    old.run("backup", tmp_path / "backup.zip")
    new.run("restore", tmp_path / "backup.zip")
    tokens.valid.clear()
    imap.append(message().as_bytes())
    new.serve()
    eventually(lambda: imap.unread() == 0)
    assert [form["refresh_token"] == FIRST_REFRESH_TOKEN for form in tokens.requests] == [True, False]
