"""The faults that the soak deals to a site of its own. Each is mended before the next."""

import random
import re
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import psutil
import psycopg2

from tools.servers import Postgres, Redis
from tools.site import Process, Site

_OUTAGE_SECONDS = 0.5


class Rig:
    def __init__(self, site: Site, database: Postgres, broker: Redis) -> None:
        self.site, self.database, self.broker = site, database, broker
        # The storage is reached through a link, which can be pointed elsewhere in one step.
        self.link, self.storage = site.folder / "data" / "files", site.folder / "storage"
        self.link.mkdir(exist_ok=True)
        self.link.rename(self.storage)
        self._point_storage_to(self.storage)
        self.starters: dict[str, Callable[[], Process]] = {
            "worker": partial(site.start, "worker"),
            "scheduler": partial(site.start, "scheduler"),
            "web server": site.gunicorn,
        }
        self.running = {name: start() for name, start in self.starters.items()}
        self._command: Process | None = None

    def command(self, *arguments: str) -> bool:
        """Run a command, which a fault may kill, and return whether it succeeded."""
        self._command = process = self.site.start(*arguments)
        try:
            return process.wait(120) == 0
        finally:
            self._command = None
            self.site.kill(process)

    def strike(self, chance: random.Random) -> str:
        faults: dict[str, Callable[[], object]] = {
            **{f"{name} killed": partial(self._restart, name) for name in self.starters},
            "web process killed": partial(self._kill_a_child, "web server", chance.random()),
            "worker process killed": partial(self._kill_a_child, "worker", chance.random()),
            "Redis lost": partial(self._outage, self.broker.stop, self.broker.start),
            "PostgreSQL restarted": partial(self._outage, self.database.stop, self.database.start),
            "storage refusing": partial(
                self._outage,
                partial(self._point_storage_to, self.site.folder / "log"),
                partial(self._point_storage_to, self.storage),
            ),
        }
        name, spares_the_site = chance.choice(list(faults)), chance.random() < 0.5
        if (command := self._command) and "killed" in name and spares_the_site:
            command.kill()
            return "import killed"
        faults[name]()
        return name

    def _restart(self, name: str) -> None:
        self.site.kill(self.running[name])
        self.running[name] = self.starters[name]()

    def _kill_a_child(self, name: str, share: float) -> None:
        """Kill one of the process's children.

        One that has none yet, as it is just starting, is killed whole.
        """
        children = psutil.Process(self.running[name].pid).children(recursive=True)
        with suppress(psutil.NoSuchProcess):
            leaves = [child for child in children if not child.children()]
            leaves[int(share * len(leaves))].kill() if leaves else self._restart(name)
        if name == "worker":
            time.sleep(_OUTAGE_SECONDS)
            if self.running[name].poll() is not None:  # As a supervisor would.
                self._restart(name)

    def _outage(self, begin: Callable[[], None], end: Callable[[], None]) -> None:
        begin()
        time.sleep(_OUTAGE_SECONDS)
        end()

    def _point_storage_to(self, target: Path) -> None:
        """Point the storage's link at a folder, or at a plain file, which refuses every read and write."""
        fresh = self.link.with_name("next")
        fresh.symlink_to(target)
        fresh.replace(self.link)

    def verdict_mails(self) -> Counter[int]:
        """The number of verdict mails that were queued for each submission."""
        with closing(psycopg2.connect(self.site.env["DATABASE_URL"])) as connection:
            cursor = connection.cursor()
            cursor.execute("SELECT body FROM core_outgoingmail")
            return Counter(
                int(id) for (body,) in cursor.fetchall() for id in re.findall(r"/submissions/(\d+)/", body)
            )
