"""What an organizer's action does to results, which the packages above this one have to work out.

Such a package registers a watcher in its own `consequences` module, which is imported at the start.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from challenges.models import Challenge
from web.notices import Notice

# A watcher is called before an action. It returns the function to call afterwards.
Watcher = Callable[[Challenge], Callable[[], list[Notice]]]
_watchers: list[Watcher] = []
_dry_run_watchers: list[Watcher] = []


def watch(watcher: Watcher) -> Watcher:
    """Register a watcher of organizers' actions. It runs with the challenge locked, so it must be quick."""
    _watchers.append(watcher)
    return watcher


def watch_dry_runs(watcher: Watcher) -> Watcher:
    """Register a watcher that runs only when an edit is tried out and undone.

    Slow work belongs in the `findings` of its notices, which are asked for once the lock is released.
    """
    _dry_run_watchers.append(watcher)
    return watcher


@contextmanager
def consequences_of(challenge: Challenge, *, is_dry_run: bool = False) -> Iterator[list[Notice]]:
    """Surround an action on a locked challenge. After the block, the list holds the watchers' notices.

    With `is_dry_run`, the watchers of dry runs are called instead of the usual ones.
    """
    notices: list[Notice] = []
    watchers = _dry_run_watchers if is_dry_run else _watchers
    reports = [watcher(challenge) for watcher in watchers]
    yield notices
    for report in reports:
        notices += report()
