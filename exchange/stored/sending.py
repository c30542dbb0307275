"""Turning a stored download into a response, compressed if the client accepts that."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

from django.db import Error
from django.http import HttpRequest
from django.http.response import HttpResponseBase

from core import files
from core.downloads import CHUNK_BYTES
from exchange.models import StoredDownload
from web.downloads import download

# This matches one item of Accept-Encoding, such as "gzip" or "gzip;q=0.5".
_CODING = re.compile(r"\s*(?P<name>[\w*-]+)\s*(?:;\s*q\s*=\s*(?P<weight>\d(?:\.\d*)?))?\s*")


def accepts_gzip(request: HttpRequest) -> bool:
    """Return whether Accept-Encoding allows gzip. A weight of zero, as in `gzip;q=0`, forbids it."""
    weights = {}
    for item in request.headers.get("Accept-Encoding", "").lower().split(","):
        if coding := _CODING.fullmatch(item):
            weights[coding["name"]] = float(coding["weight"] or 1)
    return weights.get("gzip", weights.get("*", 0)) > 0


def stored_response(
    request: HttpRequest, row: StoredDownload, file_name: str, content_type: str
) -> HttpResponseBase:
    """Return the response for a built download. Raises FileLost if its file is missing or cut short.

    A CSV file is sent gzipped if the client accepts that, and otherwise unpacked as it is sent.
    """
    file = files.open_stream(row.file)
    file_size = file.seek(0, io.SEEK_END)
    if file_size != row.stored_size:
        file.close()
        raise files.FileLost(row.file)
    file.seek(0)
    stays_gzipped = row.is_gzipped and accepts_gzip(request)
    must_unpack = row.is_gzipped and not stays_gzipped
    response = download(file_name, _Chunks(row, file, unpack=must_unpack), content_type)
    response["Content-Length"] = row.size if must_unpack else row.stored_size
    if row.is_gzipped:
        response["Vary"] = "Accept-Encoding"
    if stays_gzipped:
        response["Content-Encoding"] = "gzip"
    return response


def forget(row: StoredDownload) -> None:
    """Delete a download whose file is lost or damaged, so that it is built again."""
    files.delete_with_files(row.row(), "file")


class _Chunks:
    """The content of a stored download's open file. The response closes it, even if nothing has been read.

    Reading it keeps `asked_at` recent, so that the download is not tidied away under a slow reader.
    """

    def __init__(self, row: StoredDownload, file: IO[bytes], *, unpack: bool) -> None:
        self._row = row
        self._source = gzip.GzipFile(fileobj=file, mode="rb") if unpack else file
        self.close = file.close

    def __iter__(self) -> Iterator[bytes]:
        try:
            while chunk := self._source.read(CHUNK_BYTES):
                with suppress(Error):  # The download can go on without the database.
                    self._row.note_asked()
                yield chunk
        except (gzip.BadGzipFile, zlib.error, EOFError):
            # The file is damaged. This response fails, and the next request gets a new file.
            forget(self._row)
            raise
