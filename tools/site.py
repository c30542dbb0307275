"""A portal made of real processes, driven from outside as its users drive it."""

import os
import re
import secrets
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import requests

from tools.servers import eventually, free_port

ROOT = Path(__file__).resolve().parent.parent
# Real files and published scores. They are optional, and not distributed.
DATA = ROOT.parent / "shared" / "data"
FAR_OFF = "2199-01-01T00:00:00Z"
# These variables of the caller's environment are kept from the site, so that they cannot change it.
_NOT_INHERITED = re.compile(r"PORTAL_|DJANGO_|PYTHONDONTWRITE|AWS_|(DATABASE|REDIS|EMAIL|IMAP|STORAGE)_URL$")
Process = subprocess.Popen[bytes]


class Client:
    """One account's use of a site's API."""

    def __init__(self, site: "Site", token: str, email: str = "", password: str = "") -> None:
        self.site = site
        self.token = token
        self.email = email
        self.password = password

    def request(self, method: str, path: str, **options: Any) -> requests.Response:
        """Send a request with the account's token to a path under /api/v1/, and return the response."""
        headers = {"Authorization": f"Bearer {self.token}", **self.site.headers, **options.pop("headers", {})}
        with requests.Session() as session:
            session.trust_env = False
            return session.request(
                method, f"{self.site.url}/api/v1/{path}", headers=headers, timeout=150, **options
            )

    def json(self, method: str, path: str, **options: Any) -> Any:
        """Send a request to the API, assert that it succeeded, and return the JSON of its answer."""
        response = self.request(method, path, **options)
        assert response.ok, f"{method} {path}: {response.status_code} {response.text[:500]}"
        return response.json()

    def get(self, path: str) -> Any:
        """Return the JSON at a path of the API."""
        return self.json("GET", path)

    def upload(
        self,
        slug: str,
        round: str,
        data: bytes,
        /,
        name: str = "forecast.csv",
        wait: float = 60,
        **options: Any,
    ) -> requests.Response:
        """Upload a forecast to a round, and wait up to `wait` seconds for its verdict."""
        return self.request(
            "POST",
            f"challenges/{slug}/rounds/{round}/submissions/?wait={wait}",
            files={"file": (name, data)},
            **options,
        )

    def load_truth(self, slug: str, *files: bytes, wait: float = 100) -> requests.Response:
        """Upload truth files to a challenge, and wait up to `wait` seconds for the result."""
        return self.request(
            "POST",
            f"challenges/{slug}/truth/?wait={wait}",
            files=[("file", ("truth.csv", data)) for data in files],
        )


class Site:
    """A portal in its own folder and on its own port, with the processes that were started for it.

    `settings` are its environment variables, and `command` is what runs its management commands.
    """

    def __init__(
        self, folder: Path, command: Sequence[str] = (sys.executable, "-m", "portal"), **settings: str
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.command = list(command)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.headers: dict[str, str] = {}
        self.env = {name: value for name, value in os.environ.items() if not _NOT_INHERITED.match(name)}
        self.env |= {"PORTAL_DATA_DIR": str(folder / "data"), "PORTAL_URL": self.url, **settings}
        self.processes: list[Process] = []

    def run(
        self, *arguments: object, check: bool = True, stdin: bytes = b""
    ) -> subprocess.CompletedProcess[bytes]:
        """Run a management command to its end. With `check`, assert that it succeeded."""
        done = subprocess.run(
            [*self.command, *map(str, arguments)],
            env=self.env,
            cwd=self.folder,
            input=stdin,
            capture_output=True,
            timeout=1200,
        )
        assert done.returncode == 0 or not check, done.stderr.decode()
        return done

    def spawn(self, command: Sequence[str], **settings: str) -> Process:
        """Start any program in the site's environment, with its output going to the site's log."""
        with (self.folder / "log").open("ab") as log:
            process = subprocess.Popen(
                command,
                env=self.env | settings,
                cwd=self.folder,
                stdout=log,
                stderr=log,
                stdin=subprocess.DEVNULL,
                start_new_session=True,
            )
        self.processes.append(process)
        return process

    def start(self, *arguments: str, **settings: str) -> Process:
        """Start a management command, such as `worker`, without waiting for it."""
        return self.spawn([*self.command, *arguments], **settings)

    def serve(self, *arguments: str, **settings: str) -> Process:
        """Start `serve`, and wait until the site answers."""
        process = self.start("serve", f"--port={self.port}", *arguments, **settings)
        return self.await_web(process)

    def gunicorn(self, **settings: str) -> Process:
        """Start gunicorn, and wait until the site answers."""
        command = [sys.executable, "-m", "gunicorn", "--config", "python:portal.servers.gunicorn"]
        process = self.spawn(command, PORTAL_BIND=f"127.0.0.1:{self.port}", **settings)
        return self.await_web(process)

    def await_web(self, process: Process) -> Process:
        """Wait until the site's health check passes, and return the web server's process."""

        def is_up() -> bool:
            """Return whether the health check passes. Fail with the log if the process has ended."""
            assert process.poll() is None, self.log
            with suppress(requests.RequestException):
                return self.page("/healthz").ok
            return False

        eventually(is_up, 120)
        return process

    def page(self, path: str) -> requests.Response:
        """Fetch a path of the site without signing in."""
        with requests.Session() as session:
            session.trust_env = False
            return session.get(self.url + path, headers=self.headers, timeout=120)

    @property
    def log(self) -> str:
        """Return all that the site's started processes have printed."""
        return (self.folder / "log").read_text()

    def kill(self, process: Process) -> None:
        """Kill a process, and everything that it started, with SIGKILL."""
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        self.processes.remove(process)

    def stop(self) -> None:
        """Kill all of the site's processes."""
        for process in list(self.processes):
            self.kill(process)

    def account(self, name: str, *flags: str) -> Client:
        """Create an account with `createaccount` and those flags, and return a client for it.

        Its address is the name in lower case at example.org.
        """
        email = f"{name.lower()}@example.org"
        done = self.run("createaccount", f"--email={email}", f"--team={name}", *flags)
        lines = done.stdout.decode().splitlines()
        password = lines[1].split()[-1]
        token = lines[-1]
        return Client(self, token, email, password)

    def teams(self, names: Sequence[str], organizer: str = "") -> list[Client]:
        """Create many accounts in one process, and return a client for each.

        All have tokens. The one that `organizer` names is an organizer, and only it has a password.
        """
        password = secrets.token_urlsafe()
        script = (
            "from teams.accounts import create_account\n"
            "from teams.tokens import issue_token\n"
            f"for name in {list(names)!r}:\n"
            f"    options = dict(password={password!r}, organizer=True) if name == {organizer!r} else {{}}\n"
            "    team = create_account(name + '@example.org', name, **options)\n"
            "    print(issue_token(team, 'rig'))"
        )
        done = self.run("shell", "--no-imports", "-c", script)
        tokens = done.stdout.decode().split()
        clients = []
        for name, token in zip(names, tokens, strict=True):
            email = f"{name.lower()}@example.org"
            clients.append(Client(self, token, email, password if name == organizer else ""))
        return clients


@contextmanager
def running(folder: Path, **settings: Any) -> Iterator[Site]:
    """Yield a site on which nothing runs yet, and kill whatever was started on it afterwards."""
    site = Site(folder, **settings)
    try:
        yield site
    finally:
        site.stop()


def reopen(organizer: Client, slug: str, closes_at: str = FAR_OFF) -> None:
    """Move the end of registration and every deadline to `closes_at`."""
    challenge = organizer.json("PATCH", f"challenges/{slug}/", json={"registration_closes_at": closes_at})
    for round in challenge["rounds"]:
        organizer.json("PATCH", f"challenges/{slug}/rounds/{round['id']}/", json={"closes_at": closes_at})


def join(team: Client, organizer: Client, slug: str, model: str) -> int:
    """Enroll a team's model in a challenge, approve it as the organizer, and return the enrollment's id."""
    enrollment = team.json(
        "POST", f"challenges/{slug}/enrollments/", json={"model": model, "accept_terms": True}
    )
    organizer.json("PATCH", f"enrollments/{enrollment['id']}/", json={"status": "approved"})
    return int(enrollment["id"])
