"""Keeping a request's body until its turn comes."""

import io
import tempfile
import threading
from collections import deque
from typing import Any

from portal.servers.arrival import CHUNK_BYTES

# Hundreds of requests may be coming in or waiting, so a process holds only this many of their chunks.
_room = threading.BoundedSemaphore((24 << 20) // CHUNK_BYTES)
_ALWAYS_IN_MEMORY = 1 << 16


class Body(io.RawIOBase):
    """It is filled with `add`, and then read once. What finds no room in memory waits on disk."""

    def __init__(self) -> None:
        self.size = 0
        self._chunks: deque[memoryview] = deque()
        self._rest = tempfile.SpooledTemporaryFile(_ALWAYS_IN_MEMORY)  # noqa: SIM115 (`close` closes it)

    def add(self, chunk: bytes) -> None:
        """Append at most `CHUNK_BYTES`."""
        if not self._rest.tell() and _room.acquire(blocking=False):
            self._chunks.append(memoryview(chunk))
        else:
            self._rest.write(chunk)
        self.size += len(chunk)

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
        self._rest.close()

    def _drop_chunk(self) -> None:
        self._chunks.popleft()
        _room.release()
