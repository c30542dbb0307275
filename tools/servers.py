"""Throwaway PostgreSQL, PgBouncer and Redis servers on loopback.

`python -m tools.servers COMMAND...` runs a command with TEST_DATABASE_URL set to one.
"""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TypeVar

import psycopg2

T = TypeVar("T")


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def eventually(test: Callable[[], T | None], seconds: float = 60, pause: float = 0.05) -> T:
    """Call `test` until it returns something true, and return that. Raises TimeoutError."""
    deadline = time.monotonic() + seconds
    while not (result := test()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Still false after {seconds} seconds: {test}")
        time.sleep(pause)
    return result


def listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def is_root() -> bool:
    return hasattr(os, "geteuid") and os.geteuid() == 0


def postgres_programs() -> Path | None:
    found = shutil.which("initdb") or max(
        map(str, Path("/usr/lib/postgresql").glob("*/bin/initdb")), default=None
    )
    return Path(found).resolve().parent if found else None


class Postgres:
    def __init__(self, folder: Path, durable: bool) -> None:
        self.folder, self.durable = folder, durable
        if is_root():  # PostgreSQL refuses to run as root.
            shutil.chown(folder, "postgres")
        self._run("initdb", "--auth=trust", "--username=portal", "--encoding=UTF8", "--locale=C", "--no-sync")
        self.port = free_port()  # Only now, since another process could take it while initdb runs.

    def _run(self, program: str, *arguments: str, check: bool = True) -> None:
        command = [f"{postgres_programs()}/{program}", "-D", str(self.folder / "data"), *arguments]
        subprocess.run(
            command,
            user="postgres" if is_root() else None,
            cwd=self.folder,
            check=check,
            stdout=subprocess.DEVNULL,
        )

    def start(self) -> None:
        options = (
            f"-p {self.port} -c listen_addresses=127.0.0.1 -k {self.folder} -c "
            f"fsync={'on' if self.durable else 'off'}"
        )
        self._run("pg_ctl", "start", "-l", str(self.folder / "log"), "-o", options)

    def stop(self) -> None:
        """As in a crash: the next start recovers from the log."""
        self._run("pg_ctl", "stop", "-m", "immediate", check=False)

    def url(self, name: str = "postgres") -> str:
        return f"postgres://portal@127.0.0.1:{self.port}/{name}"

    def new_database(self, like: str = "") -> str:
        """Create one and return its URL. With `like`, it is a copy of the database at that URL."""
        name = f"site_{uuid.uuid4().hex[:12]}"
        with closing(psycopg2.connect(self.url())) as connection:
            connection.autocommit = True
            connection.cursor().execute(
                f"CREATE DATABASE {name} TEMPLATE {like.rpartition('/')[2] or 'DEFAULT'}"
            )
        return self.url(name)


@contextmanager
def postgres(durable: bool = False) -> Iterator[Postgres]:
    with tempfile.TemporaryDirectory(prefix="portal-postgres-") as folder:
        server = Postgres(Path(folder), durable)
        server.start()
        try:
            yield server
        finally:
            server.stop()


def system_program(name: str) -> str | None:
    """Find a program, also where only root's PATH would look."""
    return shutil.which(name) or shutil.which(name, path="/usr/sbin")


_PGBOUNCER_CONFIG = """
[databases]
* = host=127.0.0.1 port={server_port} user=portal

[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = {size}
; Take the idle sessions in turn, so that whatever relies on keeping its session fails at once.
server_round_robin = 1
"""


@contextmanager
def pgbouncer(server: Postgres, database_url: str, size: int = 4) -> Iterator[str]:
    """Put PgBouncer in transaction mode before a database, and yield the URL that leads through it."""
    port = free_port()
    url = database_url.replace(f":{server.port}/", f":{port}/")
    with tempfile.TemporaryDirectory(prefix="portal-pgbouncer-") as folder:
        config = Path(folder) / "pgbouncer.ini"
        config.write_text(_PGBOUNCER_CONFIG.format(server_port=server.port, port=port, size=size))
        Path(folder).chmod(0o755)
        command = [system_program("pgbouncer") or "pgbouncer", "--quiet", str(config)]
        with subprocess.Popen(command, user="postgres" if is_root() else None) as process:
            try:
                eventually(lambda: listens(port))
                _open_sessions(url, size)
                yield url
            finally:
                process.kill()


def _open_sessions(url: str, count: int) -> None:
    """Fill a pooler's pool, as on a site that is in use."""
    with ExitStack() as stack:
        clients = [stack.enter_context(closing(psycopg2.connect(url))) for _ in range(count)]
        for client in clients:
            client.cursor().execute("SELECT 1")
        for client in clients:
            client.rollback()


class Redis:
    def __init__(self, certificate: Path | None = None) -> None:
        """With a file that holds a key and its certificate, the server speaks only TLS."""
        self.port, self.certificate = free_port(), certificate
        self.url = f"{'rediss' if certificate else 'redis'}://127.0.0.1:{self.port}/0"

    def start(self) -> None:
        command = ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        if self.certificate:
            command += ["--port", "0", "--tls-port", str(self.port), "--tls-auth-clients", "no"]
            command += ["--tls-cert-file", str(self.certificate), "--tls-key-file", str(self.certificate)]
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=tempfile.gettempdir())
        eventually(lambda: listens(self.port))

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()

    def freeze(self, frozen: bool = True) -> None:
        self.process.send_signal(signal.SIGSTOP if frozen else signal.SIGCONT)


@contextmanager
def redis(certificate: Path | None = None) -> Iterator[Redis]:
    server = Redis(certificate)
    server.start()
    try:
        yield server
    finally:
        server.stop()


if __name__ == "__main__":
    with postgres() as database:
        status = subprocess.call(sys.argv[1:], env={**os.environ, "TEST_DATABASE_URL": database.url()})
    sys.exit(status)
