"""Dovecot and aiosmtpd on loopback."""

import email
import email.policy
import getpass
import grp
import imaplib
import os
import shutil
import socketserver
import ssl
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import SMTP, AuthResult

from core.mail import queue_text
from portal import environment
from tests.processes.token_server import USER
from tests.support import require_program
from tools.servers import eventually, free_port, is_root, listens

CONFIG = """
base_dir = {folder}/run
state_dir = {folder}/state
log_path = {folder}/log
listen = 127.0.0.1
protocols = imap
ssl_cert = <{folder}/server.pem
ssl_key = <{folder}/server.pem
mail_location = maildir:{folder}/mail
default_internal_user = {user}
default_internal_group = {group}
default_login_user = {user}
first_valid_uid = 1
passdb {{
  driver = static
  mechanisms = plain
  args = password=secret
}}
userdb {{
  driver = static
  args = uid={user} gid={group} home={folder}/mail
}}
service anvil {{
  chroot =
}}
service imap-login {{
  chroot =
  inet_listener imap {{
    port = {plain_port}
  }}
  inet_listener imaps {{
    port = {port}
  }}
}}
"""
OAUTH = """
auth_mechanisms = plain xoauth2
auth_failure_delay = 0
passdb {{
  driver = oauth2
  mechanisms = xoauth2
  args = {folder}/oauth
}}
service anvil {{
  unix_listener anvil-auth-penalty {{
    mode = 0
  }}
}}
"""
INTROSPECTION = """
introspection_url = {url}/introspect
introspection_mode = post
force_introspection = yes
active_attribute = active
active_value = true
"""


class Dovecot:
    def __init__(self, folder, tokens=None):
        self.folder, self.port, self.plain_port = folder, free_port(), free_port()
        user, group = (
            ("dovecot", "dovecot") if is_root() else (getpass.getuser(), grp.getgrgid(os.getgid()).gr_name)
        )
        authority = trustme.CA()
        authority.cert_pem.write_to_path(folder / "ca.pem")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
        config = CONFIG + OAUTH if tokens else CONFIG
        (folder / "config").write_text(config.format(user=user, group=group, **vars(self)))
        if tokens:
            (folder / "oauth").write_text(INTROSPECTION.format(url=tokens.url))
        (folder / "mail").mkdir()
        shutil.chown(folder / "mail", user, group)
        folder.chmod(0o755)
        self.url = f"imaps://organizers:secret@127.0.0.1:{self.port}/INBOX?cafile={folder}/ca.pem"
        self.oauth_url = self.url.replace("organizers:secret", "organizers%40example.org") + "&auth=xoauth2"

    def start(self):
        self.process = subprocess.Popen([require_program("dovecot"), "-F", "-c", self.folder / "config"])
        eventually(lambda: listens(self.port), 20)

    def stop(self):
        self.process.terminate()
        self.process.wait()

    @contextmanager
    def inbox(self):
        with imaplib.IMAP4_SSL(
            "127.0.0.1", self.port, ssl_context=ssl.create_default_context(cafile=self.folder / "ca.pem")
        ) as client:
            client.login("organizers", "secret")
            client.select()
            yield client

    def append(self, raw, arrived=None, flags=None):
        with self.inbox() as client:
            assert client.append("INBOX", flags, arrived or time.time(), raw)[0] == "OK"

    def unread(self):
        with self.inbox() as client:
            return len(client.search(None, "UNSEEN")[1][0].split())


@contextmanager
def dovecot(tokens=None):
    require_program("dovecot")
    with tempfile.TemporaryDirectory(prefix="portal-imap-") as folder:
        server = Dovecot(Path(folder), tokens)
        server.start()
        try:
            yield server
        finally:
            server.stop()


@contextmanager
def imap_without_permission(refused_command):
    """Yields the URL of a server that refuses one command in the words of Microsoft 365."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"* OK Ready\r\n")
            for line in self.rfile:
                tag, command = line.decode().split()[:2]
                if command == "CAPABILITY":
                    self.wfile.write(b"* CAPABILITY IMAP4rev1\r\n")
                is_refused = command == refused_command
                reply = "BAD User is authenticated but not connected." if is_refused else "OK Done"
                self.wfile.write(f"{tag} {reply}\r\n".encode())

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        yield f"imap://organizers:secret@127.0.0.1:{server.server_address[1]}/INBOX"


class Smtp:
    """Delivers the organizers' mail to Dovecot, and keeps everyone else's."""

    def __init__(self, imap):
        self.imap, self.port, self.received, self.controller = imap, free_port(), [], None

    async def handle_DATA(self, server, session, envelope):
        if envelope.rcpt_tos[0].startswith("organizers"):
            self.imap.append(envelope.content)
        else:
            self.received.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def start(self):
        self.controller = Controller(self, "127.0.0.1", self.port, server_hostname="localhost")
        self.controller.start()

    def stop(self):
        if self.controller:
            self.controller.stop()
        self.controller = None


class Submission:
    """A provider's server for outgoing mail, which can speak TLS, demand a token, and refuse."""

    def __init__(self, tokens):
        self.tokens, self.port, self.received, self.refusals = tokens, free_port(), [], {}
        self.sign_ins = 0

    async def auth_XOAUTH2(self, server, arguments):
        if not self.tokens:
            return AuthResult(success=False, handled=False)
        self.sign_ins += 1
        sent = await server.challenge_auth("")
        if sent.decode() in {f"user={USER}\x01auth=Bearer {token}\x01\x01" for token in self.tokens.valid}:
            return AuthResult(success=True)
        await server.challenge_auth('{"status":"401"}')
        return AuthResult(success=False, handled=False, message=f"535 5.7.8 Not {sent[:200]}")

    async def handle_MAIL(self, server, session, envelope, address, options):
        envelope.mail_from = address
        return self.refusals.get("MAIL", "250 OK")

    async def handle_RCPT(self, server, session, envelope, address, options):
        envelope.rcpt_tos.append(address)
        return self.refusals.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        if "DATA" not in self.refusals:
            self.received.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return self.refusals.get("DATA", "250 OK")


class LongLines(Controller):
    def factory(self):
        return type("Server", (SMTP,), {"line_length_limit": 12288})(self.handler, **self.SMTP_kwargs)


@contextmanager
def submission(folder, tls=None, tokens=None):
    """`tls` is "implicit" or "starttls". The authority's certificate is ca.pem in the folder."""
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert("127.0.0.1").configure_cert(context)
    options = {
        None: {},
        "implicit": {"ssl_context": context},
        "starttls": {"tls_context": context, "require_starttls": True},
    }[tls]
    server = Submission(tokens)
    controller = LongLines(
        server, "127.0.0.1", server.port, server_hostname="localhost", auth_require_tls=False, **options
    )
    controller.start()
    try:
        yield server
    finally:
        controller.stop()


def configure(settings, monkeypatch, **variables):
    """Give this process the mail settings that a site with these variables would have."""
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    mail = environment.mail_server()
    settings.PORTAL_MAIL_SERVER = mail.pop("EMAIL_BACKEND", "")
    for name, value in mail.items():
        setattr(settings, name, value)
    if "PORTAL_MAIL_OAUTH_TOKEN_URL" in variables:
        settings.PORTAL_MAIL_OAUTH = environment.mail_oauth()


def send(to="owner@example.org"):
    """Queue a message, and return its row as it is after the first attempt."""
    return queue_text(to, "Hello", "Text").row().get()
