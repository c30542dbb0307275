"""Serving stored files as downloads, without holding a large one in memory."""

from collections.abc import Iterator
from typing import IO

import pyarrow as pa
from django.http.response import HttpResponseBase

from core import files
from web.downloads import download

CHUNK_BYTES = 1 << 17


def read_in_chunks(file: IO[bytes]) -> Iterator[bytes]:
    """Yield the rest of an open file, and close it."""
    with file:
        while chunk := file.read(CHUNK_BYTES):
            yield chunk


def original_download(file_name: str, stored_name: str, size: int | None = None) -> HttpResponseBase:
    """Return a file that `files.store_original` stored, unpacked, as a download called `file_name`.

    A large one is streamed, and `size`, its number of bytes when unpacked, is then announced if it is
    given. Raise FileLost or StorageUnavailable if it cannot be opened.
    """
    unpacked = pa.CompressedInputStream(files.open_stream(stored_name), "zstd")
    beginning = unpacked.read(CHUNK_BYTES)
    if len(beginning) < CHUNK_BYTES:
        unpacked.close()
        return download(file_name, beginning)

    def chunks() -> Iterator[bytes]:
        """Yield the chunk that has been read already, and then the rest of the file."""
        yield beginning
        yield from read_in_chunks(unpacked)

    response = download(file_name, chunks())
    if size:
        response["Content-Length"] = size
    return response
