"""Which requests are downloads, and the form in which an answer is handed to the server."""

import json
import threading
from unittest.mock import MagicMock, Mock

import pytest
from django.http import HttpResponse, StreamingHttpResponse

from core import disks
from portal.servers import sending
from portal.servers.addresses import is_download
from portal.servers.lanes import Lanes, leave_lane
from web import waiting

pytestmark = pytest.mark.django_db(transaction=True)
LARGE = b"0123456789" * 100_000


def sent(answer, path="/a.csv", method="GET", start_response=None):
    return sending.send(lambda: answer, {"REQUEST_METHOD": method, "PATH_INFO": path}, start_response)


@pytest.mark.parametrize(
    "path",
    [
        "/api/v1/challenges/flu/exports/forecasts.parquet",
        "/challenges/flu/results/leaderboard.zip",
        "/api/v1/challenges/flu/rounds/2030-04-30/template.csv",
        "/api/v1/submissions/1/forecast.json",
        "/api/v1/submissions/1/original",
        "/api/v1/datasets/1/file",
        "/api/v1/descriptions/1/attachments/2",
        "/admin/run/flu/truth/files/3",
        "/mail/4/raw",
    ],
)
def test_files_are_downloads(path):
    assert is_download("GET", path)
    assert is_download("HEAD", path)
    assert not is_download("POST", path)


@pytest.mark.parametrize("path", ["/", "/healthz", "/accounts/login", "/static/a.css", "/look/ab12cd.css"])
def test_pages_and_their_parts_are_not(path):
    assert not is_download("GET", path)


def test_past_the_limit_downloads_are_refused_and_pages_are_not(monkeypatch):
    monkeypatch.setattr(sending, "_places", threading.Semaphore(1))
    unread = sent(StreamingHttpResponse([b"first"]))
    start_response = Mock()
    (refusal,) = sent(HttpResponse(b"second"), start_response=start_response)
    assert start_response.call_args[0][0].startswith("503")
    assert json.loads(refusal)["code"] == "too_many_downloads"
    assert list(sent(HttpResponse(b"page"), "/")) == [b"page"]
    unread.close()
    for _ in range(2):
        assert list(sent(HttpResponse(b"later"))) == [b"later"]


@pytest.mark.parametrize("has_room", [True, False])
def test_a_large_answer_waits_on_disk_if_there_is_room_and_is_sent_in_pieces(monkeypatch, has_room):
    monkeypatch.setattr(disks, "RESERVE_BYTES", 0 if has_room else 1 << 60)
    answer = HttpResponse(LARGE)
    outgoing = sent(answer, "/")
    assert (answer.content == b"") == has_room
    pieces = list(outgoing)
    outgoing.close()
    assert b"".join(pieces) == LARGE
    assert max(map(len, pieces)) == sending.PIECE_BYTES
    assert answer.closed


def test_a_large_page_does_not_queue_with_the_downloads_that_are_being_read(monkeypatch):
    producers = MagicMock()
    monkeypatch.setattr(sending, "_producers", producers)
    assert b"".join(sent(HttpResponse(LARGE), "/")) == LARGE
    assert not producers.__enter__.called
    assert list(sent(StreamingHttpResponse([b"rows"]))) == [b"rows"]
    assert producers.__enter__.called


def test_head_makes_no_content():
    answer = StreamingHttpResponse(map(pytest.fail, ["The content was made."]))
    assert list(sent(answer, method="HEAD")) == []
    assert answer.closed


@pytest.fixture
def lanes(settings):
    settings.PORTAL_WEB_THREADS = 1
    lanes = Lanes()
    yield lanes
    lanes.finish(0)


@pytest.fixture
def free():
    event = threading.Event()
    yield event
    event.set()


def test_a_thread_that_has_left_its_lane_holds_neither_its_place_nor_its_turn(lanes, free):
    def send_slowly():
        leave_lane()
        free.wait()

    slow = [lanes.pages.submit(send_slowly) for _ in range(3)]
    assert lanes.pages.submit(lambda: 1).result(30) == 1
    free.set()
    assert [request.result(30) for request in slow] == [None] * 3


def test_downloads_that_are_being_made_hold_up_no_page(lanes, free):
    for _ in range(5):
        lanes.downloads.submit(free.wait)
    assert lanes.pages.submit(lambda: 1).result(30) == 1


def test_waiting_downloads_take_no_place_from_an_upload_that_waits_for_its_verdict(lanes, free, monkeypatch):
    monkeypatch.setattr(waiting, "_MOST_WAITING", 1)
    is_waiting = threading.Event()
    lanes.downloads.submit(lambda: waiting.wait_until(lambda: is_waiting.set() or free.is_set(), 60))
    assert is_waiting.wait(30)
    looks = iter([False, True])
    assert lanes.changes.submit(lambda: waiting.wait_until(lambda: next(looks), 60)).result(30)
