"""Dovecot and aiosmtpd on loopback."""

import email
import email.policy
import getpass
import grp
import imaplib
import os
import shutil
import ssl
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import trustme
from aiosmtpd.controller import Controller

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


class Dovecot:
    def __init__(self, folder):
        self.folder, self.port, self.plain_port = folder, free_port(), free_port()
        user, group = (
            ("dovecot", "dovecot") if is_root() else (getpass.getuser(), grp.getgrgid(os.getgid()).gr_name)
        )
        authority = trustme.CA()
        authority.cert_pem.write_to_path(folder / "ca.pem")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
        (folder / "config").write_text(CONFIG.format(user=user, group=group, **vars(self)))
        (folder / "mail").mkdir()
        shutil.chown(folder / "mail", user, group)
        folder.chmod(0o755)
        self.url = f"imaps://organizers:secret@127.0.0.1:{self.port}/INBOX?cafile={folder}/ca.pem"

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
def dovecot():
    require_program("dovecot")
    with tempfile.TemporaryDirectory(prefix="portal-imap-") as folder:
        server = Dovecot(Path(folder))
        server.start()
        try:
            yield server
        finally:
            server.stop()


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
