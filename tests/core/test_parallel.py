"""Helpers change how long a job takes, and nothing else."""

import threading
import time
from contextlib import closing
from itertools import count
from unittest.mock import Mock

import pytest
from celery import current_app, states
from django.db import transaction

from core import parallel
from core.parallel import BATCHES_AHEAD, parallel_map, run_sent_batch, shareable

pytestmark = pytest.mark.usefixtures("workers")
DOUBLES = list(range(0, 20, 2))
done = []


@shareable
def double(number):
    done.append(number)
    if number < 0:
        raise ValueError("negative")
    return [2 * number]


def numbered(numbers):
    return ({"number": number} for number in numbers)


def doubles(numbers=range(10)):
    return [value for (value,) in parallel_map(double, numbered(numbers))]


class Broker:
    """Stands for Redis's queue. The results are in Celery's backend in memory."""

    def __init__(self):
        self.messages = []
        self.on_message = lambda task_id, kwargs: None

    def apply_async(self, kwargs, task_id, retry):
        self.messages.append((task_id, kwargs))
        self.on_message(task_id, kwargs)

    def states(self):
        return {current_app.backend.get_state(task_id) for task_id, _ in self.messages}


def work(task_id, kwargs):
    current_app.tasks[parallel.RUN_BATCH].apply(kwargs=kwargs, task_id=task_id, throw=True)


@pytest.fixture
def broker(settings, monkeypatch):
    done.clear()
    settings.REDIS_URL = "redis://unused.invalid"
    broker = Broker()
    monkeypatch.setattr(current_app.tasks[parallel.RUN_BATCH], "apply_async", broker.apply_async)
    return broker


def test_batches_that_workers_run_are_run_once_come_in_order_and_leave_no_result(broker):
    broker.on_message = work
    assert (doubles(), done, broker.states()) == (DOUBLES, list(range(10)), {states.PENDING})


def test_a_job_that_nobody_helps_runs_every_batch_itself_and_late_workers_skip_them(broker):
    assert doubles() == DOUBLES
    for message in broker.messages:
        work(*message)
    assert (len(broker.messages), done, broker.states()) == (10, list(range(10)), {states.PENDING})


def test_a_small_job_asks_for_no_help(broker):
    assert (doubles(range(BATCHES_AHEAD - 1)), broker.messages) == (DOUBLES[: BATCHES_AHEAD - 1], [])


def test_a_job_in_a_transaction_asks_for_no_help(broker):
    with transaction.atomic():
        assert (doubles(), broker.messages) == (DOUBLES, [])


def test_while_a_dead_worker_has_a_batch_the_job_runs_later_ones_and_then_takes_it_back(broker, settings):
    settings.PORTAL_LEASE_SECONDS = 0.5

    def take_the_first_and_die(task_id, kwargs):
        if kwargs["arguments"] == {"number": 0}:
            current_app.backend.mark_as_started(task_id)

    broker.on_message = take_the_first_and_die
    assert doubles() == DOUBLES
    assert (done[0], sorted(done)) == (1, list(range(10)))


def test_a_worker_says_that_it_has_begun_a_batch(broker, monkeypatch):
    seen = []
    monkeypatch.setitem(
        parallel._shareable_functions,
        f"{__name__}.double",
        lambda number: seen.append(current_app.backend.get_state(broker.messages[-1][0])) or [2 * number],
    )
    broker.on_message = work
    assert (doubles(), set(seen)) == (DOUBLES, {states.STARTED})


def test_an_error_in_a_worker_is_met_again_at_once_by_the_job_and_leaves_no_result(broker, settings):
    settings.PORTAL_LEASE_SECONDS = 30
    broker.on_message = work
    began = time.monotonic()
    with pytest.raises(ValueError, match="negative"):
        doubles([1, -1, *range(10)])
    assert (done.count(-1), broker.states()) == (2, {states.PENDING})
    assert time.monotonic() - began < 30


def test_a_worker_runs_only_functions_that_are_meant_for_it():
    current_app.backend.store_result("one", None, "SENT")
    run_sent_batch("one", "os.getpid", {})
    assert current_app.backend.get_state("one") == states.PENDING


def test_a_job_stops_asking_a_redis_that_has_failed(broker):
    broker.on_message = Mock(side_effect=ConnectionError)
    assert (doubles(), len(broker.messages)) == (DOUBLES, 1)


def test_an_endless_job_is_only_a_few_batches_ahead_and_takes_them_back_when_it_is_closed(broker):
    with closing(parallel_map(double, numbered(count()))) as results:
        assert [next(results), next(results)] == [[0], [2]]
    assert (len(broker.messages), broker.states()) == (BATCHES_AHEAD + 1, {states.PENDING})


def test_without_redis_a_second_thread_works_beside_the_job():
    both_at_work = threading.Barrier(2, timeout=30)

    def meet(number):
        if number < 2:
            both_at_work.wait()
        return number

    assert list(parallel_map(meet, numbered(range(10)))) == list(range(10))


def test_an_error_on_the_thread_ends_the_job():
    with pytest.raises(ValueError, match="negative"):
        doubles([1, -1, *range(10)])


def test_a_call_for_help_from_an_earlier_release_does_nothing():
    assert current_app.tasks["core.help"].run() is None
