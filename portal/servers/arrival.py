"""When a request arrived, however slow the portal was to read it.

A sender stalls when the connection's buffer is full, so a busy portal delays an upload's last byte.
Linux knows since when bytes have lain unread, and that time is taken off. Elsewhere none is.
"""

import socket
import struct
import sys
import time
from typing import Any, Self

# A buffer with this much in it may be full. If less counted, a trickle of bytes could collect time.
FULL_BYTES = 1 << 15
# The kernel's clock is at worst this coarse.
_TICK_SECONDS = 0.01
# `tcpi_last_data_recv` of `struct tcp_info`, in milliseconds.
_SINCE_LAST_DATA = struct.Struct("52xI")


class TimedSocket(socket.socket):
    """A connection that adds up how long its current request has waited for the portal."""

    _waited = 0.0
    _counted_until = 0.0
    _has_begun = False

    @classmethod
    def replacing(cls, plain: socket.socket) -> Self:
        timeout = plain.gettimeout()
        timed = cls(plain.family, plain.type, plain.proto, plain.detach())
        timed.settimeout(timeout)
        return timed

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        # A sender of `Expect: 100-continue` stalls after its first few bytes.
        if _unread_bytes(self) >= (FULL_BYTES if self._has_begun else 1):
            self._count_waiting()
        self._has_begun = True
        return super().recv(size, flags)

    # The next request is not read while an answer is sent, and its sender can make that last.
    def send(self, *arguments: Any) -> int:
        sent = super().send(*arguments)
        self._counted_until = time.monotonic()
        return sent

    def sendall(self, *arguments: Any) -> None:
        super().sendall(*arguments)
        self._counted_until = time.monotonic()

    def end_request(self) -> float:
        """Call it once the request's last byte is read. Returns its time of arrival."""
        self._count_waiting()
        waited, self._waited, self._has_begun = self._waited, 0.0, False
        return time.time() - max(waited - _TICK_SECONDS, 0)

    def _count_waiting(self) -> None:
        now = time.monotonic()
        self._waited += min(_seconds_since_last_data(self), now - self._counted_until)
        self._counted_until = now


def _unread_bytes(connection: socket.socket) -> int:
    if sys.platform != "linux":
        return 0
    import fcntl
    import termios

    return int.from_bytes(fcntl.ioctl(connection, termios.FIONREAD, bytes(4)), sys.byteorder)


def _seconds_since_last_data(connection: socket.socket) -> float:
    if sys.platform != "linux":
        return 0
    try:
        info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _SINCE_LAST_DATA.size)
    except OSError:  # A Unix socket, or one that is closed.
        return 0
    return float(_SINCE_LAST_DATA.unpack(info)[0]) / 1000
