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
_INHERITED = re.compile(r"PORTAL_|DJANGO_|PYTHONDONTWRITE|AWS_|(DATABASE|REDIS|EMAIL|IMAP|STORAGE)_URL$")
Process = subprocess.Popen[bytes]


class Client:
    def __init__(self, site: "Site", token: str, email: str = "", password: str = "") -> None:
        self.site, self.token, self.email, self.password = site, token, email, password

    def request(self, method: str, path: str, **options: Any) -> requests.Response:
        headers = {"Authorization": f"Bearer {self.token}", **self.site.headers, **options.pop("headers", {})}
        with requests.Session() as session:
            session.trust_env = False
            return session.request(
                method, f"{self.site.url}/api/v1/{path}", headers=headers, timeout=150, **options
            )

    def json(self, method: str, path: str, **options: Any) -> Any:
        response = self.request(method, path, **options)
        assert response.ok, f"{method} {path}: {response.status_code} {response.text[:500]}"
        return response.json()

    def get(self, path: str) -> Any:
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
        return self.request(
            "POST",
            f"challenges/{slug}/rounds/{round}/submissions/?wait={wait}",
            files={"file": (name, data)},
            **options,
        )

    def load_truth(self, slug: str, *files: bytes, wait: float = 100) -> requests.Response:
        return self.request(
            "POST",
            f"challenges/{slug}/truth/?wait={wait}",
            files=[("file", ("truth.csv", data)) for data in files],
        )


class Site:
    def __init__(
        self, folder: Path, command: Sequence[str] = (sys.executable, "-m", "portal"), **settings: str
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.command, self.port = folder, list(command), free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.headers: dict[str, str] = {}
        self.env = {name: value for name, value in os.environ.items() if not _INHERITED.match(name)}
        self.env |= {"PORTAL_DATA_DIR": str(folder / "data"), "PORTAL_URL": self.url, **settings}
        self.processes: list[Process] = []

    def run(
        self, *arguments: object, check: bool = True, stdin: bytes = b""
    ) -> subprocess.CompletedProcess[bytes]:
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
        return self.spawn([*self.command, *arguments], **settings)

    def serve(self, *arguments: str, **settings: str) -> Process:
        return self.await_web(self.start("serve", f"--port={self.port}", *arguments, **settings))

    def gunicorn(self, **settings: str) -> Process:
        command = [sys.executable, "-m", "gunicorn", "--config", "python:portal.servers.gunicorn"]
        return self.await_web(self.spawn(command, PORTAL_BIND=f"127.0.0.1:{self.port}", **settings))

    def await_web(self, process: Process) -> Process:
        def is_up() -> bool:
            assert process.poll() is None, self.log
            with suppress(requests.RequestException):
                return self.page("/healthz").ok
            return False

        eventually(is_up, 120)
        return process

    def page(self, path: str) -> requests.Response:
        with requests.Session() as session:
            session.trust_env = False
            return session.get(self.url + path, headers=self.headers, timeout=120)

    @property
    def log(self) -> str:
        return (self.folder / "log").read_text()

    def kill(self, process: Process) -> None:
        """SIGKILL, for it and everything that it started."""
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        self.processes.remove(process)

    def stop(self) -> None:
        for process in list(self.processes):
            self.kill(process)

    def account(self, name: str, *flags: str) -> Client:
        email = f"{name.lower()}@example.org"
        lines = (
            self.run("createaccount", f"--email={email}", f"--team={name}", *flags)
            .stdout.decode()
            .splitlines()
        )
        return Client(self, lines[-1], email, lines[1].split()[-1])

    def teams(self, names: Sequence[str], organizer: str = "") -> list[Client]:
        """Many accounts from one process. They have tokens, and only the one named `organizer` a password."""
        password = secrets.token_urlsafe()
        script = (
            "from teams.accounts import create_account; from teams.tokens import issue_token\n"
            f"for name in {list(names)!r}:\n"
            f" more = dict(password={password!r}, organizer=True) if name == {organizer!r} else {{}}\n"
            " print(issue_token(create_account(name + '@example.org', name, **more), 'rig'))"
        )
        tokens = self.run("shell", "--no-imports", "-c", script).stdout.decode().split()
        return [
            Client(self, token, f"{name.lower()}@example.org", password * (name == organizer))
            for name, token in zip(names, tokens, strict=True)
        ]


@contextmanager
def running(folder: Path, **settings: Any) -> Iterator[Site]:
    site = Site(folder, **settings)
    try:
        yield site
    finally:
        site.stop()


def reopen(organizer: Client, slug: str, closes_at: str = FAR_OFF) -> None:
    """Move the end of registration and every deadline to `closes_at`."""
    for round in organizer.json("PATCH", f"challenges/{slug}/", json={"registration_closes_at": closes_at})[
        "rounds"
    ]:
        organizer.json("PATCH", f"challenges/{slug}/rounds/{round['id']}/", json={"closes_at": closes_at})


def join(team: Client, organizer: Client, slug: str, model: str) -> int:
    enrollment = team.json(
        "POST", f"challenges/{slug}/enrollments/", json={"model": model, "accept_terms": True}
    )
    organizer.json("PATCH", f"enrollments/{enrollment['id']}/", json={"status": "approved"})
    return int(enrollment["id"])
