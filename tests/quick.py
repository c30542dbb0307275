"""The pytest plugin behind `make quick`, which keeps the first case of every test that is not costly."""

import pytest

# Real servers take seconds to start, and a test with `skipif` reads real files or needs more of the machine.
_COSTLY = ("processes", "skipif", "slow")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    first_cases = {}
    for item in items:
        is_costly = any(item.get_closest_marker(marker) for marker in _COSTLY)
        if item.get_closest_marker("quick") or not is_costly:
            first_cases.setdefault(item.nodeid.partition("[")[0], item)
    kept = set(first_cases.values())
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = [item for item in items if item in kept]
