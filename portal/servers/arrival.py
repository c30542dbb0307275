"""When a request arrived, however slow the portal was to read it.

A sender stalls when the connection's buffer is full, so a busy portal delays an upload's last byte.
Linux knows since when bytes have lain unread, and that time is taken off. Elsewhere none is.
"""

import socket
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

# gunicorn and the front door read this much at a time. More would stay in memory, and be copied repeatedly.
CHUNK_BYTES = 1 << 18
# A buffer with this much in it may be full. If less counted, a trickle of bytes could collect time.
FULL_BYTES = 1 << 15
# A sender that leaves the portal waiting for this long was not being held up by it.
PAUSE_SECONDS = 1
# The kernel's clock is at worst this coarse.
_TICK_SECONDS = 0.01
# This reads `tcpi_last_data_recv` of `struct tcp_info`, in milliseconds.
_SINCE_LAST_DATA = struct.Struct("52xI")
# A reader that takes nothing for this long is dropped, since its answer keeps a thread.
_STALLED_READER_SECONDS = 600


class TimedSocket(socket.socket):
    """A connection that adds up how long its current request has waited for the portal."""

    _waited = 0.0
    # These are monotonic times. The second is None between requests.
    _counted_until = 0.0
    _senders_turn_since: float | None = None

    @classmethod
    def replacing(cls, plain: socket.socket) -> Self:
        """Return a timed socket that takes over the connection of a plain one.

        The plain one cannot be used afterwards. Where the system can, it drops the connection once the
        reader has taken nothing for `_STALLED_READER_SECONDS`.
        """
        timeout = plain.gettimeout()
        timed = cls(plain.family, plain.type, plain.proto, plain.detach())
        timed.settimeout(timeout)
        if hasattr(socket, "TCP_USER_TIMEOUT"):
            with suppress(OSError):  # A Unix socket has no such option.
                timed.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _STALLED_READER_SECONDS * 1000)
        return timed

    def has_hung_up(self) -> bool:
        """Return whether the other side has closed the connection. It neither waits nor takes any bytes."""
        try:
            return not super().recv(1, socket.MSG_PEEK | getattr(socket, "MSG_DONTWAIT", 0))
        except BlockingIOError:
            return False
        except OSError:
            return True

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        """Receive bytes. If they filled the buffer, count the time for which they lay unread.

        If the sender has paused for more than PAUSE_SECONDS, the wait that was counted so far is forgotten.
        """
        unread = _unread_bytes(self)
        if not unread:
            super().recv(1, flags | socket.MSG_PEEK)  # Wait for bytes, and leave them to be counted.
            unread = _unread_bytes(self)
        if self._senders_turn_since and _last_data_at(self) > self._senders_turn_since + PAUSE_SECONDS:
            self._waited = 0
        if unread >= FULL_BYTES:
            self._count_waiting()
        data = super().recv(size, flags)
        self._senders_turn_since = time.monotonic()
        return data

    def send(self, *arguments: Any) -> int:
        """Send some bytes and return how many. Sending does not count as waiting for the portal."""
        with self._sending():
            return super().send(*arguments)

    def sendall(self, *arguments: Any) -> None:
        """Send all of the bytes. Sending does not count as waiting for the portal."""
        with self._sending():
            super().sendall(*arguments)

    @contextmanager
    def _sending(self) -> Iterator[None]:
        """Count any wait that ends with this sending, and count nothing of the block's own time."""
        if self._senders_turn_since:  # In mid-request, the sender has been waiting for "100 Continue".
            self._count_waiting()
            self._senders_turn_since = time.monotonic()
        yield
        # The next request is not read until this one is answered, and its sender can make that last.
        self._counted_until = time.monotonic()

    def end_request(self) -> float:
        """Return the time of arrival of the request whose last byte has just been read, and count anew.

        It is a Unix time: now, less the time for which the request has waited for the portal to read it.
        """
        self._count_waiting()
        waited = self._waited
        self._waited = 0.0
        self._senders_turn_since = None
        return time.time() - max(waited - _TICK_SECONDS, 0)

    def _count_waiting(self) -> None:
        """Add the time since bytes last came in to the request's wait, unless it is counted already."""
        since = max(_last_data_at(self), self._counted_until)
        self._counted_until = time.monotonic()
        self._waited += self._counted_until - since


def _unread_bytes(connection: socket.socket) -> int:
    """Return how many bytes have come in and lie unread. Where the system does not say, it is 0."""
    if sys.platform != "linux":
        return 0
    import fcntl
    import termios

    return int.from_bytes(fcntl.ioctl(connection, termios.FIONREAD, bytes(4)), sys.byteorder)


def _last_data_at(connection: socket.socket) -> float:
    """Return the monotonic time at which bytes last came in. Where the system does not say, it is now."""
    milliseconds = 0
    if sys.platform == "linux":
        with suppress(OSError):  # A Unix socket does not say, nor does one that is closed.
            info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _SINCE_LAST_DATA.size)
            (milliseconds,) = _SINCE_LAST_DATA.unpack(info)
    return time.monotonic() - milliseconds / 1000
