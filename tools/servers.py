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
    """Return a port on loopback that nothing uses at this moment."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def eventually(test: Callable[[], T | None], seconds: float = 60, pause: float = 0.05) -> T:
    """Call `test` until it returns something true, and return that. Raise TimeoutError after `seconds`."""
    deadline = time.monotonic() + seconds
    while True:
        result = test()
        if result:
            return result
        if time.monotonic() > deadline:
            raise TimeoutError(f"Still false after {seconds} seconds: {test}")
        time.sleep(pause)


def listens(port: int) -> bool:
    """Return whether something accepts connections on that port of loopback."""
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def is_root() -> bool:
    """Return whether this process runs as root."""
    return hasattr(os, "geteuid") and os.geteuid() == 0


def postgres_programs() -> Path | None:
    """Return the folder of PostgreSQL's programs, from the PATH or from where Debian puts them, if any."""
    initdb = shutil.which("initdb")
    if not initdb:
        installed = [str(path) for path in Path("/usr/lib/postgresql").glob("*/bin/initdb")]
        if not installed:
            return None
        initdb = max(installed)
    return Path(initdb).resolve().parent


class Postgres:
    """A PostgreSQL server with its data in `folder`. Only a `durable` one waits for the disk."""

    def __init__(self, folder: Path, durable: bool) -> None:
        self.folder = folder
        self.durable = durable
        if is_root():  # PostgreSQL refuses to run as root.
            shutil.chown(folder, "postgres")
        self._run("initdb", "--auth=trust", "--username=portal", "--encoding=UTF8", "--locale=C", "--no-sync")
        # The port is chosen only now, since another process could take it while initdb runs.
        self.port = free_port()

    def _run(self, program: str, *arguments: str, check: bool = True) -> None:
        """Run one of PostgreSQL's programs on this server's data folder."""
        command = [f"{postgres_programs()}/{program}", "-D", str(self.folder / "data"), *arguments]
        subprocess.run(
            command,
            user="postgres" if is_root() else None,
            cwd=self.folder,
            check=check,
            stdout=subprocess.DEVNULL,
        )

    def start(self) -> None:
        """Start the server, and wait until it takes connections."""
        fsync = "on" if self.durable else "off"
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -k {self.folder} -c fsync={fsync}"
        self._run("pg_ctl", "start", "-l", str(self.folder / "log"), "-o", options)

    def stop(self) -> None:
        """Stop the server as a crash would, so that the next start recovers from the log."""
        self._run("pg_ctl", "stop", "-m", "immediate", check=False)

    def url(self, name: str = "postgres") -> str:
        """Return the URL of one of the server's databases."""
        return f"postgres://portal@127.0.0.1:{self.port}/{name}"

    def new_database(self, like: str = "") -> str:
        """Create a database and return its URL. With `like`, it is a copy of the database at that URL."""
        name = f"site_{uuid.uuid4().hex[:12]}"
        template = like.rpartition("/")[2] or "DEFAULT"
        with closing(psycopg2.connect(self.url())) as connection:
            connection.autocommit = True
            connection.cursor().execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return self.url(name)


@contextmanager
def postgres(durable: bool = False) -> Iterator[Postgres]:
    """Yield a running PostgreSQL server, and remove it with its data afterwards."""
    with tempfile.TemporaryDirectory(prefix="portal-postgres-") as folder:
        server = Postgres(Path(folder), durable)
        server.start()
        try:
            yield server
        finally:
            server.stop()


def system_program(name: str) -> str | None:
    """Return the path of a program on the PATH or in /usr/sbin, or None if it is in neither."""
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
    """Make a pooler open `count` sessions to its server, as on a site that is in use."""
    with ExitStack() as stack:
        clients = [stack.enter_context(closing(psycopg2.connect(url))) for _ in range(count)]
        for client in clients:
            client.cursor().execute("SELECT 1")
        for client in clients:
            client.rollback()


class Redis:
    """A Redis server that saves nothing. Given a file with a key and its certificate, it speaks only TLS."""

    def __init__(self, certificate: Path | None = None) -> None:
        self.port = free_port()
        self.certificate = certificate
        scheme = "rediss" if certificate else "redis"
        self.url = f"{scheme}://127.0.0.1:{self.port}/0"

    def start(self) -> None:
        """Start the server, and wait until it takes connections."""
        command = ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        if self.certificate:
            command += ["--port", "0", "--tls-port", str(self.port), "--tls-auth-clients", "no"]
            command += ["--tls-cert-file", str(self.certificate), "--tls-key-file", str(self.certificate)]
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=tempfile.gettempdir())
        eventually(lambda: listens(self.port))

    def stop(self) -> None:
        """Kill the server, which loses all that it had."""
        self.process.kill()
        self.process.wait()

    def freeze(self, frozen: bool = True) -> None:
        """Pause the server, so that its connections stay open and get no answer. False resumes it."""
        self.process.send_signal(signal.SIGSTOP if frozen else signal.SIGCONT)


@contextmanager
def redis(certificate: Path | None = None) -> Iterator[Redis]:
    """Yield a running Redis server, and kill it afterwards."""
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
