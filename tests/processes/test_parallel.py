"""`parallel_map` within a task, on real Celery workers and a real Redis."""

import json
import os
import signal
from pathlib import Path

import pytest
import redis as redis_client

from tools.servers import eventually
from tools.site import ROOT

pytestmark = pytest.mark.processes
NUMBERS = list(range(20))


@pytest.fixture
def start_job(make_site, redis):
    def start(concurrency, lease=60):
        site = make_site(
            REDIS_URL=redis.url,
            DJANGO_SETTINGS_MODULE="toy_settings",
            PYTHONPATH=os.pathsep.join([str(Path(__file__).parent / "jobs"), str(ROOT)]),
            PORTAL_LEASE_SECONDS=str(lease),
        )
        site.start("worker", "--queue=background", f"--concurrency={concurrency}")
        send = f"from toy_jobs.tasks import job; job.delay(needs_help={concurrency > 1})"
        site.run("shell", "--no-imports", "-c", send)
        return site.folder

    return start


def read(path):
    return json.loads(eventually(lambda: path.exists() and path.read_text(), 120))


def test_a_lone_worker_does_not_wait_for_its_own_subtasks(start_job, redis):
    folder = start_job(concurrency=1, lease=600)
    assert read(folder / "outcome") == {"numbers": NUMBERS, "processes": 1}
    client = redis_client.Redis.from_url(redis.url)
    eventually(lambda: not client.keys("*:background"))
    assert client.keys("*celery-task-meta*") == []


def test_two_workers_share_a_job(start_job):
    folder = start_job(concurrency=2)
    (folder / "go").touch()
    assert read(folder / "outcome") == {"numbers": NUMBERS, "processes": 2}


def test_a_worker_that_is_killed_in_a_batch_costs_only_time(start_job):
    folder = start_job(concurrency=2, lease=2)
    os.kill(read(folder / "helper"), signal.SIGKILL)
    (folder / "go").touch()
    assert read(folder / "outcome")["numbers"] == NUMBERS


@pytest.mark.parametrize("fault", ["stopped", "frozen", "flushed"])
def test_a_redis_that_is_lost_in_a_batch_costs_only_time(start_job, redis, fault):
    folder = start_job(concurrency=2, lease=600)
    read(folder / "helper")
    flush = redis_client.Redis.from_url(redis.url).flushall
    {"stopped": redis.stop, "frozen": redis.freeze, "flushed": flush}[fault]()
    try:
        (folder / "go").touch()
        assert read(folder / "outcome")["numbers"] == NUMBERS
    finally:
        if fault == "frozen":
            redis.freeze(False)
