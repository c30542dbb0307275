"""The pytest plugin behind `make quick`, which runs a fixed sample of the tests and those being worked on."""

import subprocess
from collections import Counter

import pytest

# Real servers take seconds to start, and a test with `skipif` reads real files or needs more of the machine.
_COSTLY = ("processes", "skipif", "slow")
# A test that uses the database takes far longer than one that does not.
_DATABASE_TESTS_PER_FILE = 2


def files_being_worked_on(root):
    """Return the test files that differ from the last commit. Outside a checkout there are none."""
    paths = set()
    for listing in (["diff", "--name-only", "HEAD"], ["ls-files", "--others", "--exclude-standard"]):
        done = subprocess.run(["git", *listing, "--", "tests"], cwd=root, capture_output=True, text=True)
        if done.returncode == 0:
            paths.update(root / line for line in done.stdout.splitlines())
    return paths


def sample_of(items):
    """Return the first case of each cheap test, but only each file's first few that use the database."""
    first_cases = {}
    for item in items:
        first_cases.setdefault(item.nodeid.partition("[")[0], item)
    database_tests = Counter()
    sample = []
    for item in first_cases.values():
        if item.get_closest_marker("quick"):
            sample.append(item)
        elif any(item.get_closest_marker(marker) for marker in _COSTLY):
            continue
        elif "transactional_db" not in item.fixturenames:
            sample.append(item)
        elif database_tests[item.path] < _DATABASE_TESTS_PER_FILE:
            database_tests[item.path] += 1
            sample.append(item)
    return sample


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    worked_on = files_being_worked_on(config.rootpath)
    kept = set(sample_of(items)) | {item for item in items if item.path in worked_on}
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = [item for item in items if item in kept]
