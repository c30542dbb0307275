"""A pytest plugin that finds, for each mutant, the first test that fails."""

import json
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from types import FrameType
from typing import Any, NoReturn

import pytest
from django.contrib.auth.password_validation import get_default_password_validators
from django.core.management import call_command
from django.db import connection
from django.template import engines
from django.template.loader import get_template
from pytest_django.plugin import blocking_manager_key

from portal.servers.tuning import warm_up
from tools.mutants.making import Mutant, live_functions
from tools.mutants.processes import Processes, limit_time, seconds_starved
from tools.mutants.rules import Target

# A test that computes or sleeps for this long has met an endless loop.
_SECONDS_PER_TEST = 60
# The tests' clock runs on while a test waits for a processor, so a long wait can make it miss a deadline.
_MOST_SECONDS_STARVED = 5
_ATTEMPTS = 3
# Which test caught each mutant the last time. That test is tried first, and must catch it again.
_MEMORY_FILE = Path(".mutants.json")
# What a job reports, beside the id of the test.
_PASSED = "passed"
_FAILED = "failed"
_STARVED = "starved"


def remembered_catches() -> dict[str, str]:
    """Return, by a mutant's description, the test that last caught it."""
    if not _MEMORY_FILE.exists():
        return {}
    catches: dict[str, str] = json.loads(_MEMORY_FILE.read_text())
    return catches


class Runner:
    """The plugin that tries the mutants of each target in turn. It knows tests by their pytest ids."""

    def __init__(self, mutants: Mapping[Target, Sequence[Mutant]], process_count: int) -> None:
        self.mutants = mutants
        self.process_count = process_count
        self.caught: set[Mutant] = set()
        self.survivors: list[Mutant] = []
        self.remembered: dict[str, str] = remembered_catches()
        # By file and function, how many of its mutants each test has caught.
        self.catches: dict[tuple[Path, str], Counter[str]] = defaultdict(Counter)
        # By test, the processor time that it takes without a mutant, and the lines of targets that it runs.
        self.seconds: dict[str, float] = {}
        self.lines: dict[str, set[tuple[str, int]]] = {}

    @pytest.fixture(scope="session")
    @classmethod
    def django_db_setup(cls) -> None:
        """Replace pytest-django's setup with nothing, since each process copies a migrated database."""

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        """Migrate one database and try all the mutants, in place of pytest's usual run of the tests."""
        if session.testsfailed:
            raise SystemExit("The tests could not be collected.")
        self.tests = {item.nodeid: item for item in session.items}
        with tempfile.TemporaryDirectory(prefix="portal-mutants-") as folder:
            database = Path(folder, "migrated")
            with session.config.stash[blocking_manager_key].unblock():
                connection.settings_dict["NAME"] = str(database)
                call_command("migrate", verbosity=0)
                connection.close()
            self.processes = Processes(database, self.process_count)
            self._warm_up()
            for target, mutants in self.mutants.items():
                print(f"{target.file}: trying {len(mutants)} mutants", flush=True)
                self._try_target(target, mutants)
        return True

    def _warm_up(self) -> None:
        """Load here what each process would otherwise load again."""
        warm_up()
        get_default_password_validators()
        for folder in engines["django"].dirs:
            for path in Path(folder).rglob("*.html"):
                get_template(str(path.relative_to(folder)))
        self.functions = live_functions({Path(target.file) for target in self.mutants})

    def _try_target(self, target: Target, mutants: Sequence[Mutant]) -> None:
        """Try the target's mutants, and record and print those that survive.

        Each first meets the test that caught it the last time, and the target's other tests only if need
        be.
        """
        files = [path.resolve() for path in target.test_files]
        tests = [test for test, item in self.tests.items() if item.path in files]
        last_catchers = {}
        uncaught = []
        for mutant in mutants:
            test = self.remembered.get(str(mutant))
            if test in tests:
                last_catchers[mutant] = [test]
            else:
                uncaught.append(mutant)
        uncaught += self._surviving(last_catchers)
        for mutant in self._surviving(dict.fromkeys(uncaught, tests)):
            self.survivors.append(mutant)
            self.remembered.pop(str(mutant), None)
            self._save_memory()
            print(f"  survives: {mutant}", flush=True)

    def _surviving(self, tests: Mapping[Mutant, Sequence[str]]) -> Iterator[Mutant]:
        """Yield the mutants that pass their tests, and note those that are caught.

        A mutant whose process was starved or killed at every attempt is neither.
        """
        all_tests = chain.from_iterable(tests.values())
        self._trace_new_tests(list(dict.fromkeys(all_tests)))
        mutants = list(tests)
        for _ in range(_ATTEMPTS):
            undecided = []
            jobs = (
                partial(self._try_mutant, mutant, self._likeliest_first(mutant, tests[mutant]))
                for mutant in mutants
            )
            for position, result in self.processes.run(jobs):
                mutant = mutants[position]
                if result is None or result["outcome"] == _STARVED:
                    undecided.append(mutant)
                elif result["outcome"] == _PASSED:
                    yield mutant
                else:
                    self._note_catch(mutant, result["test"])
            mutants = undecided

    def _note_catch(self, mutant: Mutant, test: str) -> None:
        """Record that a test caught a mutant, for the rest of this run and for later runs."""
        self.caught.add(mutant)
        self.catches[mutant.path, mutant.function][test] += 1
        self.remembered[str(mutant)] = test
        self._save_memory()

    def _save_memory(self) -> None:
        """Write down which test caught each mutant, so that an interrupted run loses nothing."""
        _MEMORY_FILE.write_text(json.dumps(self.remembered))

    def _likeliest_first(self, mutant: Mutant, tests: Iterable[str]) -> list[str]:
        """Return the tests that run the mutant's lines, in the order that should catch it soonest."""
        path = str(mutant.path.resolve())
        lines = {(path, line) for line in mutant.lines}
        catches = self.catches[mutant.path, mutant.function]

        def cost_per_chance(test: str) -> float:
            """Return a test's running time over a guess at its chance of catching the mutant."""
            # The second case of a test is less likely to catch anything than the first of another.
            parameters = getattr(self.tests[test], "callspec", None)
            case_number: int = max(parameters.indices.values(), default=0) if parameters else 0
            chance = (1 + 10 * catches[test]) / (1 + case_number)
            return self.seconds[test] / chance

        reaching_tests = [test for test in tests if lines & self.lines[test]]
        return sorted(reaching_tests, key=cost_per_chance)

    def _trace_new_tests(self, tests: Sequence[str]) -> None:
        """Run the tests that have not been traced yet without a mutant, and note their times and lines.

        Exit if they do not pass within `_ATTEMPTS` tries.
        """
        for _ in range(_ATTEMPTS):
            by_file = defaultdict(list)
            for test in tests:
                if test not in self.lines:
                    by_file[self.tests[test].path].append(test)
            jobs = (partial(self._trace, tests_of_file) for tests_of_file in by_file.values())
            problems = []
            for _, result in self.processes.run(jobs):
                if result is None or result["outcome"] != _PASSED:
                    problems.append(result)
                    continue
                for test, seconds, lines in result["traces"]:
                    self.seconds[test] = seconds
                    self.lines[test] = {(path, line) for path, line in lines}
            if not problems:
                return
        raise SystemExit(f"The tests must pass before they are run against mutants: {problems}")

    # What follows runs in the forked processes.

    def _trace(self, tests: Sequence[str]) -> dict[str, Any]:
        """Run tests without a mutant, and return each one's time and the lines of targets that it ran."""
        paths = {str(Path(target.file).resolve()) for target in self.mutants}
        lines = set()

        def note_line(frame: FrameType, event: str, argument: object) -> Any:
            """Record a line that is about to run. Frames outside the targets' files are not followed."""
            if frame.f_code.co_filename not in paths:
                return None
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return note_line

        traces = []
        sys.settrace(note_line)
        for test in tests:
            started = time.process_time()
            self._run_test(test)
            traces.append((test, time.process_time() - started, list(lines)))
            lines.clear()
        return {"outcome": _PASSED, "traces": traces}

    def _try_mutant(self, mutant: Mutant, tests: Sequence[str]) -> dict[str, Any]:
        """Install a mutant and run the tests. This returns only if they all pass."""
        if tests:
            mutant.install(self.functions)
        for test in tests:
            self._run_test(test)
        return {"outcome": _PASSED}

    def _run_test(self, test: str) -> None:
        """Run one test. If it fails or takes too long, end this forked process and report that."""
        self.current_test = test
        self.starved_before = seconds_starved()
        limit_time(_SECONDS_PER_TEST, partial(self._finish, _FAILED))
        item = self.tests[test]
        # With a next item, the session's fixtures stay for the next test.
        item.ihook.pytest_runtest_protocol(item=item, nextitem=item.session)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call: pytest.CallInfo[None]) -> None:
        """Stop at a failure, since describing it and cleaning up would take longer than the test."""
        if call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            was_starved = seconds_starved() - self.starved_before > _MOST_SECONDS_STARVED
            self._finish(_STARVED if was_starved else _FAILED)

    def _finish(self, outcome: str) -> NoReturn:
        """End this forked process, and report the outcome and the test that was running."""
        self.processes.finish({"outcome": outcome, "test": self.current_test})
