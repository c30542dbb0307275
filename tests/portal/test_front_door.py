"""Where a request's body waits under gunicorn."""

import io
import random
import tempfile
from unittest.mock import Mock

import pytest

from portal.servers import front_door
from portal.servers.arrival import CHUNK_BYTES
from portal.servers.lanes import LARGE_BYTES
from web.refusals import Refusal

DATA = random.Random(1).randbytes(3 * CHUNK_BYTES + 5)


@pytest.fixture
def on_disk(monkeypatch):
    """Note the temporary files that are made."""
    monkeypatch.setattr(tempfile, "TemporaryFile", made := Mock(wraps=tempfile.TemporaryFile))
    return made


@pytest.mark.parametrize("step", [1000, CHUNK_BYTES, CHUNK_BYTES + 1, -1])
@pytest.mark.parametrize(("size", "files"), [(LARGE_BYTES, 0), (len(DATA), 1)])
def test_a_body_is_read_whole_and_only_a_large_one_needs_the_disk(on_disk, step, size, files):
    environ = {"wsgi.input": io.BytesIO(DATA[:size])}
    with front_door._body_file() as body:
        front_door._receive(environ, body)
        assert b"".join(iter(lambda: environ["wsgi.input"].read(step), b"")) == DATA[:size]
    assert (environ["CONTENT_LENGTH"], on_disk.call_count) == (str(size), files)


def test_a_body_that_is_cut_off_is_refused():
    with front_door._body_file() as body, pytest.raises(Refusal, match="cut off"):
        front_door._receive({"wsgi.input": io.BytesIO(DATA[:-1]), "CONTENT_LENGTH": str(len(DATA))}, body)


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
