"""A pytest plugin that runs the tests against each mutant, in a forked process with its own database."""

import json
import os
import shutil
import signal
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from types import FrameType
from typing import Any

import pytest
from _pytest.runner import runtestprotocol
from django.core.management import call_command
from django.db import connection
from django.template import engines
from django.template.loader import get_template
from pytest_django.plugin import blocking_manager_key

from core.prepared import statement
from portal.servers.tuning import warm_up
from tools.mutants.making import Mutant

# A test that takes this long has met an endless loop.
_SECONDS_PER_TEST = 120
# Which test caught each mutant the last time.
_MEMORY = Path(".mutants.json")


class Runner:
    def __init__(self, mutants: Sequence[Mutant], test_files: Mapping[Path, Sequence[str]]) -> None:
        self.mutants, self.test_files = mutants, test_files
        self.survivors: list[Mutant] = []
        # By function, how often each test has caught a mutant. Those tests go first.
        self.catches: dict[str, Counter[int]] = defaultdict(Counter)
        self.remembered: dict[str, str] = json.loads(_MEMORY.read_text()) if _MEMORY.exists() else {}

    @pytest.fixture(scope="session")
    @classmethod
    def django_db_setup(cls) -> None:
        """Each process copies a database that is migrated already."""

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        self.tests, self.blocker = session.items, session.config.stash[blocking_manager_key]
        with tempfile.TemporaryDirectory(prefix="portal-mutants-") as folder:
            self.folder = Path(folder)
            with self.blocker.unblock():
                connection.settings_dict["NAME"] = str(self.folder / "migrated")
                call_command("migrate", verbosity=0)
                connection.close()
            self._warm_up()
            self._find_what_each_test_runs()
            jobs = (partial(self._first_to_fail, mutant, self._tests_for(mutant)) for mutant in self.mutants)
            for at, caught_by in self._in_processes(jobs):
                mutant = self.mutants[at]
                if caught_by is None:
                    self.survivors.append(mutant)
                    print(f"[{at + 1}/{len(self.mutants)}] survives: {mutant}", flush=True)
                else:
                    self.catches[f"{mutant.path} {mutant.function}"][caught_by] += 1
                    self.remembered[str(mutant)] = self.tests[caught_by].nodeid
                    _MEMORY.write_text(json.dumps(self.remembered))
        return True

    def _warm_up(self) -> None:
        """Load here what each process would otherwise load again."""
        warm_up()
        for folder in engines["django"].dirs:
            for path in Path(folder).rglob("*.html"):
                get_template(str(path.relative_to(folder)))

    def _find_what_each_test_runs(self) -> None:
        count = os.cpu_count() or 1
        shares = (partial(self._trace, range(first, len(self.tests), count)) for first in range(count))
        self.running: dict[tuple[str, int], set[int]] = defaultdict(set)
        for _, share in list(self._in_processes(shares)):
            if not isinstance(share, list):
                raise SystemExit(f"The tests must pass before they are run against mutants: {share}")
            for test, lines in share:
                for path, line in lines:
                    self.running[path, line].add(test)

    def _trace(self, tests: range) -> Any:
        paths, lines = {str(mutant.path.resolve()) for mutant in self.mutants}, set()

        def note(frame: FrameType, event: str, argument: object) -> Any:
            if frame.f_code.co_filename not in paths:
                return None
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return note

        found = []
        sys.settrace(note)
        for test in tests:
            if not self._passes(test):
                return self.tests[test].nodeid
            found.append((test, list(lines)))
            lines.clear()
        return found

    def _tests_for(self, mutant: Mutant) -> list[int]:
        """Those of its own tests that run its lines. The likeliest to catch it come first."""
        path, own_files = str(mutant.path.resolve()), self.test_files[mutant.path]
        running = set().union(*(self.running[path, line] for line in mutant.lines))
        last, neighbours = self.remembered.get(str(mutant)), self.catches[f"{mutant.path} {mutant.function}"]
        tests = [test for test in running if self.tests[test].path.stem in own_files]
        return sorted(
            tests,
            key=lambda test: (
                self.tests[test].nodeid != last,
                -neighbours[test],
                own_files.index(self.tests[test].path.stem),
                # The second case of a test is less likely to catch anything than the first of another.
                max(getattr(getattr(self.tests[test], "callspec", None), "indices", {}).values(), default=0),
            ),
        )

    def _first_to_fail(self, mutant: Mutant, tests: list[int]) -> int | None:
        try:
            mutant.install()
        except Exception:  # One that never ran must not pass for caught.
            return None
        return next((test for test in tests if not self._passes(test)), None)

    def _passes(self, test: int) -> bool:
        signal.alarm(_SECONDS_PER_TEST)
        statement.cache_clear()  # So that each test runs the lines that build its queries.
        # With a next item, the session's fixtures stay for the next test.
        reports = runtestprotocol(self.tests[test], log=False, nextitem=self.tests[test].session)  # type: ignore[arg-type]
        return not any(report.failed for report in reports)

    def _in_processes(self, jobs: Iterator[Callable[[], Any]]) -> Iterator[tuple[int, Any]]:
        """Each job's position and result, as it ends. A process that dies gives -1."""
        running: dict[int, int] = {}
        waiting = enumerate(jobs)
        while True:
            while len(running) < (os.cpu_count() or 1) and (entry := next(waiting, None)):
                running[self._start(entry[1], self.folder / str(entry[0]))] = entry[0]
            if not running:
                return
            at = running.pop(os.wait()[0])
            result = self.folder / str(at) / "result"
            yield at, json.loads(result.read_text()) if result.exists() else -1
            shutil.rmtree(result.parent)

    def _start(self, job: Callable[[], Any], folder: Path) -> int:
        folder.mkdir()
        if process := os.fork():
            return process
        try:
            connection.settings_dict["NAME"] = shutil.copy(self.folder / "migrated", folder)
            tempfile.tempdir = str(folder)
            for stream in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            (folder / "result").write_text(json.dumps(job()))
        finally:
            os._exit(0)
