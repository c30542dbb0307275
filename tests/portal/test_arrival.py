"""The portal's delay is taken off a time of arrival, and the sender's is not."""

import socket
import sys
import threading
import time

import pytest

from portal.servers import arrival
from portal.servers.arrival import FULL_BYTES, TimedSocket

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux says how long bytes have waited.")
PAUSE = 0.2


@pytest.fixture
def ends():
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        socket.create_connection(server.getsockname()) as sender,
        TimedSocket.replacing(server.accept()[0]) as portal,
    ):
        yield sender, portal


def read(portal, size):
    while size:
        size -= len(portal.recv(size))


def taken_off(portal):
    """At least this much is taken off. A slow machine can only make it more."""
    return time.time() - portal.end_request()


def hold_up(sender, portal, size=FULL_BYTES):
    sender.sendall(bytes(size))
    time.sleep(PAUSE)
    read(portal, size)


def finish(sender, portal):
    sender.sendall(b"!")
    read(portal, 1)


def test_time_in_which_a_full_buffer_lay_unread_is_taken_off(ends):
    hold_up(*ends)
    hold_up(*ends)
    finish(*ends)
    assert taken_off(ends[1]) > 1.8 * PAUSE


def test_time_in_which_the_sender_waited_for_leave_to_continue_is_taken_off(ends):
    hold_up(*ends, 1)
    ends[1].send(b"100 Continue")
    finish(*ends)
    assert taken_off(ends[1]) > 0.8 * PAUSE


def test_a_sender_that_pauses_afterwards_was_not_held_up(ends, monkeypatch):
    monkeypatch.setattr(arrival, "PAUSE_SECONDS", PAUSE / 2)
    hold_up(*ends)
    time.sleep(PAUSE)
    before = time.time()
    finish(*ends)
    assert ends[1].end_request() >= before


def test_a_request_that_was_all_there_arrived_when_it_was_sent_and_no_earlier(ends):
    sender, portal = ends
    before = time.time()
    sender.sendall(bytes(2 * FULL_BYTES - 1000))
    after = time.time()
    time.sleep(PAUSE)
    read(portal, 10)
    read(portal, 2 * FULL_BYTES - 1010)
    time.sleep(PAUSE)
    assert before <= portal.end_request() < after + PAUSE / 2


def test_a_senders_pause_counts_against_it_while_the_portal_waits_to_read(ends):
    sender, portal = ends
    sender.sendall(b"!")
    read(portal, 1)
    before = time.time()
    threading.Timer(PAUSE, sender.sendall, [bytes(FULL_BYTES)]).start()
    read(portal, FULL_BYTES)
    assert portal.end_request() > before + PAUSE / 2


def test_a_trickle_collects_no_time(ends):
    sender, portal = ends
    for pause in (PAUSE, PAUSE, 0):
        before = time.time()
        sender.sendall(b"!")
        time.sleep(pause)
        read(portal, 1)
    assert portal.end_request() > before - PAUSE / 2


@pytest.mark.parametrize("way", ["send", "sendall"])
def test_a_request_gains_nothing_from_the_one_before_it(ends, way):
    sender, portal = ends
    sender.sendall(b"1")
    time.sleep(PAUSE)
    read(portal, 1)
    portal.end_request()
    sender.sendall(bytes(FULL_BYTES))
    time.sleep(PAUSE)
    before = time.time()
    getattr(portal, way)(b"answer")
    read(portal, FULL_BYTES)
    sender.sendall(b"2")
    read(portal, 1)
    assert portal.end_request() >= before
