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
_COMMAND_SECONDS = 120


class Rig:
    """A site on PostgreSQL and Redis, whose processes, servers and storage can be made to fail.

    Making a rig starts the site's worker, scheduler and web server.
    """

    def __init__(self, site: Site, database: Postgres, broker: Redis) -> None:
        self.site = site
        self._database = database
        self._broker = broker
        # The storage is reached through a link, which can be pointed elsewhere in one step.
        self._storage_link = site.folder / "data" / "files"
        self._storage_folder = site.folder / "storage"
        self._storage_link.mkdir(exist_ok=True)
        self._storage_link.rename(self._storage_folder)
        self._point_storage_to(self._storage_folder)
        self._starters: dict[str, Callable[[], Process]] = {
            "worker": partial(site.start, "worker"),
            "scheduler": partial(site.start, "scheduler"),
            "web server": site.gunicorn,
        }
        self._processes = {name: start() for name, start in self._starters.items()}
        self._running_command: Process | None = None

    def run_command(self, *arguments: str) -> bool:
        """Run a management command, which a fault may kill, and return whether it succeeded."""
        process = self.site.start(*arguments)
        self._running_command = process
        try:
            return process.wait(_COMMAND_SECONDS) == 0
        finally:
            self._running_command = None
            self.site.kill(process)

    def deal_fault(self, generator: random.Random) -> str:
        """Cause one fault that is chosen at random, mend it, and return its name.

        While an import runs, half of the kills hit that import instead of a process of the site.
        """
        # Every call makes the same four draws, so that timing cannot change what a seed draws next.
        web_child_draw = generator.random()
        worker_child_draw = generator.random()
        faults: dict[str, Callable[[], object]] = {
            "worker killed": partial(self._restart, "worker"),
            "scheduler killed": partial(self._restart, "scheduler"),
            "web server killed": partial(self._restart, "web server"),
            "web process killed": partial(self._kill_a_child, "web server", web_child_draw),
            "worker process killed": partial(self._kill_a_child, "worker", worker_child_draw),
            "Redis lost": partial(self._cause_outage, self._broker.stop, self._broker.start),
            "PostgreSQL restarted": partial(self._cause_outage, self._database.stop, self._database.start),
            "storage refusing": partial(
                self._cause_outage,
                partial(self._point_storage_to, self.site.folder / "log"),
                partial(self._point_storage_to, self._storage_folder),
            ),
        }
        name = generator.choice(list(faults))
        spares_the_site = generator.random() < 0.5
        command = self._running_command  # It is read once, since another thread clears it.
        if command and "killed" in name and spares_the_site:
            command.kill()
            return "import killed"
        faults[name]()
        return name

    def _restart(self, name: str) -> None:
        """Kill the named process with all of its children, and start it again."""
        self.site.kill(self._processes[name])
        self._processes[name] = self._starters[name]()

    def _kill_a_child(self, name: str, draw: float) -> None:
        """Kill one childless process below the named one. `draw`, from 0 up to 1, chooses which.

        A process that has no children yet, as it is just starting, is itself killed and started again.
        """
        children = psutil.Process(self._processes[name].pid).children(recursive=True)
        with suppress(psutil.NoSuchProcess):
            leaves = [child for child in children if not child.children()]
            if leaves:
                leaves[int(draw * len(leaves))].kill()
            else:
                self._restart(name)
        if name == "worker":
            time.sleep(_OUTAGE_SECONDS)
            has_exited = self._processes[name].poll() is not None
            if has_exited:
                self._restart(name)  # A supervisor would do the same.

    def _cause_outage(self, begin: Callable[[], None], end: Callable[[], None]) -> None:
        """Begin an outage, wait for half a second, and end it."""
        begin()
        time.sleep(_OUTAGE_SECONDS)
        end()

    def _point_storage_to(self, target: Path) -> None:
        """Point the storage's link at a folder, or at a plain file, which refuses every read and write."""
        new_link = self._storage_link.with_name("next")
        new_link.symlink_to(target)
        new_link.replace(self._storage_link)

    def count_verdict_mails(self) -> Counter[int]:
        """Return the number of verdict mails that were queued for each submission, by its id."""
        counts = Counter[int]()
        with closing(psycopg2.connect(self.site.env["DATABASE_URL"])) as connection:
            cursor = connection.cursor()
            cursor.execute("SELECT body FROM core_outgoingmail")
            for (body,) in cursor.fetchall():
                for submission_id in re.findall(r"/submissions/(\d+)/", body):
                    counts[int(submission_id)] += 1
        return counts
