"""Reading the body of an answer, whole or not at all."""

import gzip
import io
import zlib
from http.client import HTTPResponse

from core.outbound.errors import CallFailed

CUT_OFF = "The answer was cut off before its end."
_PIECE_BYTES = 1 << 18


def read_body(response: HTTPResponse, most_bytes: int) -> bytes:
    """Return the whole body, unpacked. Raise CallFailed if it is cut off, damaged or too large."""
    announced_bytes = _announced_length(response)
    if announced_bytes is not None and announced_bytes > most_bytes:
        raise too_large(most_bytes)
    body = _read_within(response, most_bytes)
    if announced_bytes is not None and len(body) != announced_bytes:
        raise CallFailed(CUT_OFF)

    encoding = response.headers.get("Content-Encoding", "").strip().lower()
    if encoding in ("", "identity"):
        return body
    if encoding not in ("gzip", "x-gzip"):
        raise CallFailed("The answer is compressed in a way that the portal did not ask for.")
    try:
        return _read_within(gzip.GzipFile(fileobj=io.BytesIO(body)), most_bytes)
    except (EOFError, OSError, zlib.error):
        raise CallFailed("The compressed answer was cut off or damaged.") from None


def too_large(most_bytes: int) -> CallFailed:
    """Return the failure for an answer that is past the limit on size."""
    return CallFailed(f"The answer is past the limit of {most_bytes / 1_000_000:,g} MB. Ask for less.")


def _announced_length(response: HTTPResponse) -> int | None:
    """Return the Content-Length, or None if the answer comes in chunks or ends with its connection."""
    if transfer_encoding := response.headers.get("Transfer-Encoding"):
        if transfer_encoding.lower() != "chunked":
            raise CallFailed("The answer is sent in a way that the portal did not ask for.")
        return None
    lengths = {length.strip() for length in response.headers.get_all("Content-Length", [])}
    if not lengths:
        return None
    length = lengths.pop()
    if lengths or not length.isdecimal():
        raise CallFailed("The answer does not say clearly how long it is.")
    return int(length)


def _read_within(stream: io.BufferedIOBase, most_bytes: int) -> bytes:
    """Read a stream to its end, but raise CallFailed as soon as it has given too many bytes."""
    pieces = []
    size = 0
    while piece := stream.read(_PIECE_BYTES):
        size += len(piece)
        if size > most_bytes:
            raise too_large(most_bytes)
        pieces.append(piece)
    return b"".join(pieces)
