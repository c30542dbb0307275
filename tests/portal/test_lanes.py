import threading
import time

import pytest
from django.db import connections

from portal.servers.lanes import Lanes
from tools.servers import eventually
from web import waiting
from web.uploads import ARRIVED_AT


@pytest.fixture
def lanes(settings):
    settings.PORTAL_WEB_THREADS = 2
    yield (lanes := Lanes())
    lanes.finish(0)


@pytest.fixture
def free():
    yield (event := threading.Event())
    event.set()


PAGE = ("GET", "/accounts/login/", 0)
CHANGE = ("POST", "/accounts/login/", 0)
KINDS = [
    PAGE,
    CHANGE,
    ("POST", "/api/v1/challenges/flu/rounds/2030-04-30/submissions/", 4_000_000),
    ("GET", "/challenges/flu/results/", 0),
]


@pytest.mark.parametrize("waiter", KINDS)
def test_waiting_requests_hold_up_no_others_and_leave_no_threads(lanes, free, waiter):
    before = set(threading.enumerate())
    queue = [lanes.submit(*waiter, lambda: waiting.wait_until(free.is_set, 60)) for _ in range(5)]
    assert [lanes.submit(*kind, lambda: 1).result(30) for kind in KINDS] == [1, 1, 1, 1]
    assert not any(request.done() for request in queue)
    free.set()
    assert all(request.result(30) for request in queue)
    eventually(lambda: threading.active_count() <= len(before), 10)


@pytest.mark.parametrize("stuck", KINDS)
def test_a_queue_of_one_kind_holds_up_no_other(lanes, free, stuck):
    for _ in range(5):
        lanes.submit(*stuck, free.wait)
    assert [lanes.submit(*kind, lambda: 1).result(30) for kind in KINDS if kind != stuck] == [1, 1, 1]


@pytest.mark.parametrize(
    ("path", "lane"),
    [
        ("/challenges/flu/results/pairs/", "result"),
        ("/challenges/flu/results/chart.svg", "result"),
        ("/admin/run/flu/results/", "result"),
        ("/api/v1/challenges/flu/leaderboard/", "result"),
        ("/challenges/flu/results/exports/scores.csv", "download"),
        ("/challenges/flu/results/leaderboard.zip", "download"),
        ("/api/v1/challenges/flu/rounds/2030-04-30/template.csv", "download"),
        ("/challenges/results/submit/", "page"),
        ("/api/v1/challenges/map/", "page"),
    ],
)
def test_the_address_decides_the_lane(lanes, path, lane):
    assert lanes.submit("GET", path, 0, lambda: threading.current_thread().name).result(30) == lane


def test_past_the_limit_a_request_does_not_wait(lanes, free, monkeypatch):
    monkeypatch.setattr(waiting, "_MOST_WAITING", 1)
    first = lanes.submit(*PAGE, lambda: waiting.wait_until(free.is_set, 60))
    assert (lanes.submit(*PAGE, lambda: waiting.wait_until(free.is_set, 60)).result(30), first.done()) == (
        False,
        False,
    )


def test_a_server_that_stops_answers_the_waiting_requests_and_outwaits_no_stuck_one(lanes, free):
    stuck = lanes.submit(*PAGE, free.wait)
    uploads = [lanes.submit(*CHANGE, lambda: waiting.wait_until(free.is_set, 120)) for _ in range(3)]
    lanes.finish(0.1)
    assert ([request.result(30) for request in uploads], stuck.done()) == ([False] * 3, False)


def test_all_lanes_together_use_no_more_connections_than_the_setting_says(lanes):
    def answer():
        time.sleep(0.01)
        return id(connections["default"])

    requests = [lanes.submit(*kind, answer) for kind in KINDS * 5]
    assert len({request.result(30) for request in requests}) <= 2


def test_a_waiting_request_is_woken_when_its_own_task_has_ended():
    with waiting._listening(("check", 1)) as own, waiting._listening(("check", 2)) as other:
        waiting.announce(("check", 1))
    assert (own.is_set(), other.is_set()) == (True, False)


def test_time_in_a_queue_counts_towards_a_wait(rf):
    request = rf.get("/?wait=30", **{ARRIVED_AT: time.time() - 20})
    assert 0 < waiting.requested_wait(request) <= 10
