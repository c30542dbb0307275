"""Where a request's body waits under gunicorn."""

import random
import tempfile
import threading
from unittest.mock import Mock

import pytest

from portal.servers import bodies, front_door
from portal.servers.arrival import CHUNK_BYTES

DATA = random.Random(1).randbytes(3 * CHUNK_BYTES + 5)


@pytest.fixture
def on_disk(monkeypatch):
    """Leave room for two chunks, and note the temporary files that are made."""
    monkeypatch.setattr(bodies, "_room", threading.BoundedSemaphore(2))
    monkeypatch.setattr(tempfile, "TemporaryFile", made := Mock(wraps=tempfile.TemporaryFile))
    return made


def filled(data):
    body = bodies.Body()
    for at in range(0, len(data), CHUNK_BYTES):
        body.add(data[at : at + CHUNK_BYTES])
    return body


@pytest.mark.parametrize("step", [1000, CHUNK_BYTES, CHUNK_BYTES + 1, -1])
def test_a_body_is_read_whole_from_memory_and_disk(on_disk, step):
    with filled(DATA) as body:
        reader = body.reader()
        assert b"".join(iter(lambda: reader.read(step), b"")) == DATA
        assert (body.size, on_disk.call_count) == (len(DATA), 1)


def test_bodies_share_the_room_and_a_small_one_never_needs_the_disk(on_disk):
    with filled(DATA[: 2 * CHUNK_BYTES]), filled(b"small") as small:
        assert (small.reader().read(), on_disk.call_count) == (b"small", 0)
        with filled(DATA[:CHUNK_BYTES]):
            assert on_disk.call_count == 1


@pytest.mark.parametrize("end", [lambda reader: reader.read(), lambda reader: reader.close()])
def test_the_room_is_free_again_once_a_body_is_read_or_closed(on_disk, end):
    reader = filled(DATA[: 2 * CHUNK_BYTES]).reader()
    end(reader)
    with filled(DATA[: 2 * CHUNK_BYTES]):
        assert on_disk.call_count == 0


def test_room_that_comes_free_in_mid_request_does_not_change_the_order(on_disk):
    other, body = filled(DATA[: 2 * CHUNK_BYTES]), filled(DATA[:CHUNK_BYTES])
    other.close()
    body.add(b"the end")
    assert body.reader().read() == DATA[:CHUNK_BYTES] + b"the end"


def test_memory_is_tuned_before_any_thread_starts(monkeypatch):
    calls = Mock()
    for name in (
        "tune_memory",
        "Lanes",
        "allow_many_connections",
        "warm_up",
        "background",
        "request_finished",
    ):
        monkeypatch.setattr(front_door, name, getattr(calls, name))
    front_door.FrontDoor(Mock())
    assert calls.mock_calls[0][0] == "tune_memory"
