"""A connection to an IP address that has been checked, which is cut when its time is up."""

import http.client
import socket
import ssl
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress

import certifi

from core.outbound.addresses import Origin, permitted_addresses

# One address that does not answer must leave time for the host's others.
_CONNECT_SECONDS = 10


@contextmanager
def connection_to(origin: Origin, deadline: float) -> Iterator[http.client.HTTPConnection]:
    """Connect to the site, and raise TimeoutError unless the block ends by `deadline` on the monotonic clock.

    A socket's own timeout starts afresh with every byte, so a server that drips would never reach it.
    Instead, a timer shuts the socket down.
    """
    with ExitStack() as stack:
        plain_socket = stack.enter_context(_connect(origin, deadline))
        # TLS takes the first socket over, so the timer needs a second handle on it.
        handle = stack.enter_context(plain_socket.dup())
        was_cut = threading.Event()
        timer = threading.Timer(_seconds_until(deadline), _cut, [handle, was_cut])
        timer.daemon = True
        timer.start()
        stack.callback(timer.cancel)

        connection = http.client.HTTPConnection(origin.host, origin.port)
        stack.callback(connection.close)
        try:
            plain_socket.settimeout(_seconds_until(deadline))
            connection.sock = plain_socket
            if origin.scheme == "https":
                connection.default_port = http.client.HTTPS_PORT
                connection.sock = _tls_context().wrap_socket(plain_socket, server_hostname=origin.host)
            yield connection
        finally:
            # To the reader, the cut can look like the regular end of the answer.
            if was_cut.is_set():
                raise TimeoutError


def _seconds_until(deadline: float) -> float:
    """Return the seconds that are left, or raise TimeoutError if there are none."""
    seconds = deadline - time.monotonic()
    if seconds <= 0:
        raise TimeoutError
    return seconds


def _cut(handle: socket.socket, was_cut: threading.Event) -> None:
    """End a connection, which wakes whoever is reading from it."""
    was_cut.set()
    with suppress(OSError):
        handle.shutdown(socket.SHUT_RDWR)


def _connect(origin: Origin, deadline: float) -> socket.socket:
    """Return a socket to the first of the site's permitted addresses that answers."""
    *others, last = _look_up(origin, deadline)
    for address in others:
        with suppress(OSError):
            seconds = min(_CONNECT_SECONDS, _seconds_until(deadline))
            return socket.create_connection((address, origin.port), seconds)
    return socket.create_connection((last, origin.port), _seconds_until(deadline))


def _look_up(origin: Origin, deadline: float) -> list[str]:
    """Return the site's permitted addresses. The system's resolver takes no timeout, so a thread asks it."""
    addresses: Future[list[str]] = Future()

    def ask() -> None:
        """Put the addresses, or the error, in the future."""
        try:
            addresses.set_result(permitted_addresses(origin))
        except Exception as error:
            addresses.set_exception(error)

    threading.Thread(target=ask, name="look-up", daemon=True).start()
    return addresses.result(_seconds_until(deadline))


def _tls_context() -> ssl.SSLContext:
    """Return TLS settings that trust the system's authorities, and certifi's for a system that has none."""
    context = ssl.create_default_context()
    context.load_verify_locations(certifi.where())
    return context
