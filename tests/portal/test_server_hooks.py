"""The servers refuse to start when a private part that the portal uses has gone from their library."""

import pytest
from django.core.exceptions import ImproperlyConfigured
from gunicorn.http import wsgi
from gunicorn.http.unreader import SocketUnreader
from gunicorn.workers.gthread import ThreadWorker
from waitress.channel import HTTPChannel
from waitress.task import WSGITask

from portal.servers import gunicorn, single, waitress_parts


def test_the_installed_libraries_have_every_hook():
    assert waitress_parts.check_hooks() is None
    assert gunicorn.check_hooks() is None


@pytest.fixture
def serve(monkeypatch):
    monkeypatch.setattr(single, "tune_memory", lambda: pytest.fail("The server went on to start."))
    return lambda: single.serve("127.0.0.1", 0, print)


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (HTTPChannel, "_flush_some_if_lockable"),
        (HTTPChannel, "_flush_outbufs_below_high_watermark"),
        (WSGITask, "get_environment"),
    ],
)
def test_serve_does_not_start_without_a_hook(serve, monkeypatch, owner, name):
    monkeypatch.delattr(owner, name)
    with pytest.raises(ImproperlyConfigured, match=f"waitress .* no longer has {name}"):
        serve()


def test_a_hook_that_is_still_there_and_no_longer_called_is_noticed(serve, monkeypatch):
    monkeypatch.setattr(HTTPChannel, "handle_write", lambda channel: None)
    with pytest.raises(ImproperlyConfigured, match="_flush_some_if_lockable"):
        serve()


@pytest.mark.parametrize(
    ("owner", "name"), [(ThreadWorker, "enqueue_req"), (SocketUnreader, "max_body_chunk")]
)
def test_gunicorn_does_not_start_without_a_hook(monkeypatch, owner, name):
    monkeypatch.delattr(owner, name)
    with pytest.raises(SystemExit, match=f"gunicorn .* no longer has {name}"):
        gunicorn.on_starting(None)


def test_gunicorn_does_not_start_if_it_no_longer_hands_over_the_socket(monkeypatch):
    monkeypatch.setattr(wsgi, "default_environ", lambda *arguments: {})
    with pytest.raises(SystemExit, match=r"gunicorn\.socket"):
        gunicorn.on_starting(None)
