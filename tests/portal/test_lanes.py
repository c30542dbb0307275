import threading
import time

import pytest

from portal.servers.lanes import Lanes
from web import waiting
from web.uploads import ARRIVED_AT


@pytest.fixture
def lanes(settings):
    settings.PORTAL_WEB_THREADS = 1
    yield (lanes := Lanes())
    lanes.stop()


KINDS = [("GET", ""), ("GET", "wait=30"), ("POST", "wait=30")]


@pytest.mark.parametrize("blocked", KINDS)
def test_a_queue_of_one_kind_of_request_holds_up_no_other_kind(lanes, blocked):
    free = threading.Event()
    lanes.submit(*blocked, free.wait)
    try:
        assert [lanes.submit(*kind, lambda: 1).result(30) for kind in KINDS if kind != blocked] == [1, 1]
    finally:
        free.set()


def test_a_waiting_request_is_woken_when_its_own_task_has_ended():
    with waiting._listening(("check", 1)) as own, waiting._listening(("check", 2)) as other:
        waiting.announce(("check", 1))
    assert (own.is_set(), other.is_set()) == (True, False)


def test_time_in_a_queue_counts_towards_a_wait(rf):
    request = rf.get("/?wait=30", **{ARRIVED_AT: time.time() - 20})
    assert 0 < waiting.requested_wait(request) <= 10
