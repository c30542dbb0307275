import threading
from unittest.mock import Mock

import pytest

from portal.servers.lanes import LARGE_BYTES, Lanes
from web import receiving


@pytest.fixture
def crowd():
    requests = [object() for _ in range(receiving._CROWD)]
    for request in requests:
        receiving.note_receiving(request, is_behind=True)
    yield requests
    receiving._behind.clear()


def test_heavy_work_waits_while_a_crowd_of_uploads_is_being_taken_in(crowd, monkeypatch):
    monkeypatch.setattr(receiving, "_STALLED", 60)
    monkeypatch.setattr(receiving, "_LONGEST_GIVING_WAY", 60)
    work = threading.Thread(target=receiving.give_way)
    work.start()
    work.join(0.1)
    was_waiting = work.is_alive()
    receiving.note_receiving(crowd[0], is_behind=False)
    work.join(30)
    assert (was_waiting, work.is_alive()) == (True, False)


def test_senders_that_have_stalled_are_forgotten(crowd):
    receiving.give_way()
    assert receiving._behind == {}


@pytest.mark.parametrize(("size", "times"), [(LARGE_BYTES, 0), (LARGE_BYTES + 1, 1)])
def test_only_a_large_upload_gives_way_before_it_is_answered(monkeypatch, size, times):
    monkeypatch.setattr("portal.servers.lanes.give_way", give_way := Mock())
    assert Lanes().submit("POST", "/", size, lambda: give_way.call_count).result(30) == times
