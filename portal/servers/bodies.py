"""Keeping a request's body until its turn comes."""

import io
import tempfile
import threading
from collections import deque
from contextlib import suppress
from typing import Any

from portal.servers.arrival import CHUNK_BYTES

# Hundreds of requests may be coming in or waiting, so a process holds only this many of their chunks.
_room = threading.BoundedSemaphore((24 << 20) // CHUNK_BYTES)
_ALWAYS_IN_MEMORY = 1 << 16


class Body(io.RawIOBase):
    """It is filled with `add`, and then read once. What finds no room in memory waits on disk."""

    def __init__(self) -> None:
        self.size = 0
        # What the disk said if it refused the body. The rest is only counted, so that it can be answered.
        self.error: OSError | None = None
        self._chunks: deque[memoryview] = deque()
        self._rest = tempfile.SpooledTemporaryFile(_ALWAYS_IN_MEMORY)  # noqa: SIM115 (`close` closes it)

    def add(self, chunk: bytes) -> None:
        """Append at most `CHUNK_BYTES`."""
        self.size += len(chunk)
        if self.error:
            return
        if not self._rest.tell() and _room.acquire(blocking=False):
            self._chunks.append(memoryview(chunk))
            return
        try:
            self._rest.write(chunk)
            self._rest.flush()
        except OSError as error:
            self.error = error

    def reader(self) -> io.BufferedReader:
        self._rest.seek(0)
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._chunks:
            return self._rest.readinto(buffer)
        part = self._chunks[0][: len(buffer)]
        buffer[: len(part)] = part
        self._chunks[0] = self._chunks[0][len(part) :]
        if not self._chunks[0]:
            self._drop_chunk()
        return len(part)

    def close(self) -> None:
        while self._chunks:
            self._drop_chunk()
        super().close()
        with suppress(OSError):  # Closing tries once more to write what the disk has refused.
            self._rest.close()

    def _drop_chunk(self) -> None:
        self._chunks.popleft()
        _room.release()
