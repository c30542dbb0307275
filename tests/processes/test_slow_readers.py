"""Readers who take their time hold nothing that a page or an upload needs, on either server."""

import random
import socket
from contextlib import ExitStack

import psutil
import pytest
import requests

from tests.processes.test_faults import Night

pytestmark = pytest.mark.processes
# It is far more than the system's buffers and the server's hold.
DATASET = random.Random(1).randbytes(40_000_000)
READERS = 12


@pytest.fixture(params=[False, True], ids=["waitress", "gunicorn"])
def night(request, make_site, tmp_path):
    return Night(make_site, tmp_path, request.param, PORTAL_WEB_THREADS="2", WEB_CONCURRENCY="1")


def ask(site, requests_text):
    """Send the requests, and wait until an answer begins. Nothing of it is read."""
    connection = socket.create_connection(("127.0.0.1", site.port), timeout=60)
    connection.sendall(requests_text.encode())
    assert connection.recv(12, socket.MSG_PEEK | socket.MSG_WAITALL) == b"HTTP/1.1 200"
    return connection


def request_for(path, method="GET"):
    return f"{method} {path} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n"


def memory_of(process):
    parent = psutil.Process(process.pid)
    return sum(member.memory_info().rss for member in [parent, *parent.children()])


def test_stalled_readers_delay_no_page_or_verdict_and_their_files_are_not_held_in_memory(night):
    dataset = night.organizer.json(
        "POST",
        "challenges/tiny/datasets/",
        data={"title": "Synthetic", "access": "open"},
        files={"file": ("synthetic.bin", DATASET)},
    )
    path = f"/api/v1/datasets/{dataset['id']}/file"
    many_small_answers = request_for("/static/admin/js/vendor/jquery/jquery.js") * 60
    memory_before = memory_of(night.web)
    with ExitStack() as readers:
        for _ in range(READERS):
            readers.enter_context(ask(night.site, request_for(path)))
            readers.enter_context(ask(night.site, many_small_answers))
        for page in (
            "/healthz",
            "/accounts/login/",
            "/api/v1/challenges/tiny/rounds/2030-04-30/template.csv",
        ):
            assert night.site.page(page).ok
        assert night.upload(wait=60).json()["status"] == "accepted"
        assert memory_of(night.web) - memory_before < 3 * len(DATASET)
        assert night.site.page(path).content == DATASET

    with requests.Session() as session:  # A body after HEAD would be taken for the next answer.
        assert session.head(night.site.url + path).headers["Content-Length"] == str(len(DATASET))
        assert session.head(night.site.url + "/").ok
        assert session.get(night.site.url + "/healthz").json() == {"status": "ok"}
    assert "Traceback" not in night.site.log
