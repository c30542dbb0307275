"""Building downloads on real servers: in a process of its own, for clients that come, wait and go."""

import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
import requests

from tests.processes.test_faults import Night
from tests.support import tiny, truth
from tools.servers import eventually

pytestmark = pytest.mark.processes
FORECASTS = "challenges/tiny/exports/forecasts.csv"
# Downloads get a process of their own only where much has been uploaded.
MAKE_LARGE = "from submissions.models import Submission; Submission.objects.update(size=10**9)"


@pytest.fixture(params=[False, True], ids=["waitress", "gunicorn"])
def night(request, make_site, tmp_path):
    night = Night(make_site, tmp_path, request.param, PORTAL_WEB_THREADS="2")
    night.upload(wait=60)
    night.organizer.load_truth("tiny", truth(tiny()))
    night.site.run("shell", "--no-imports", "-c", MAKE_LARGE)
    return night


def stalled_builder(night):
    reached = night.cues / "reached"
    return psutil.Process(int(eventually(lambda: reached.exists() and reached.read_text(), 90)))


def ask_and_hang_up(night, method):
    with socket.create_connection(("127.0.0.1", night.site.port)) as connection:
        headers = f"Host: 127.0.0.1\r\nAuthorization: Bearer {night.organizer.token}"
        connection.sendall(f"{method} /api/v1/{FORECASTS} HTTP/1.1\r\n{headers}\r\n\r\n".encode())


def test_a_crowd_gets_one_build_though_redis_the_workers_and_the_builder_die(night, request):
    if night.large:
        night.site.kill(night.worker)
        request.getfixturevalue("redis").stop()
    night.cue("write-downloads", "stall")
    with ThreadPoolExecutor(12) as pool:
        waiting = [
            pool.submit(night.organizer.request, "GET", FORECASTS, headers={"Accept-Encoding": encoding})
            for encoding in ["gzip", "identity"] * 6
        ]
        builder = stalled_builder(night)
        # Pages come first, but not by so much that they could starve the build.
        assert 0 < builder.nice() - os.nice(0) <= 3
        for method in ["GET", "HEAD"] * 8:
            ask_and_hang_up(night, method)
        assert night.site.page("/accounts/login/").ok
        assert night.organizer.request("GET", "challenges/tiny/rounds/2030-04-30/template.csv").ok
        assert not any(request.done() for request in waiting)
        builder.kill()
        night.clear()
        responses = [request.result() for request in waiting]
    assert {response.status_code for response in responses} == {200}
    assert {response.headers.get("Content-Encoding") for response in responses} == {"gzip", None}
    assert {response.content.count(b"\n") for response in responses} == {97}
    assert len(list((night.site.folder / "data/files/downloads").iterdir())) == 1


def test_a_server_that_is_stopped_does_not_wait_for_a_build(night):
    night.cue("write-downloads", "stall")
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(night.organizer.request, "GET", FORECASTS)
        builder = stalled_builder(night)
        night.web.send_signal(signal.SIGTERM)
        assert waiting.result().status_code == requests.codes.service_unavailable
    assert night.web.wait(25) == 0
    eventually(lambda: not builder.is_running() or builder.status() == "zombie")
