"""Responses that are files, and not pages."""

import hashlib
from collections.abc import Iterable, Sequence

from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.http.response import HttpResponseBase
from django.utils.cache import get_conditional_response
from django.utils.http import content_disposition_header

from formats.text import one_line
from formats.writers import csv_chunks

CSV_TYPE = "text/csv; charset=utf-8"
_LONGEST_NAME = 200


def download(
    name: str, content: bytes | str | Iterable[bytes | str], content_type: str = "application/octet-stream"
) -> HttpResponseBase:
    """Answer with a file of that name, which no cache may keep. Content in pieces is streamed."""
    response: HttpResponseBase
    if isinstance(content, bytes | str):
        response = HttpResponse(content, content_type)
    else:
        response = StreamingHttpResponse(content, content_type)
    disposition = content_disposition_header(as_attachment=True, filename=one_line(name, _LONGEST_NAME))
    response["Content-Disposition"] = disposition or "attachment"
    response["Cache-Control"] = "private, no-store"
    return response


def csv_download(name: str, rows: Iterable[Sequence[object]]) -> HttpResponseBase:
    """Answer with the rows as a CSV file of that name, which is streamed."""
    return download(name, csv_chunks(rows), CSV_TYPE)


def public_file(request: HttpRequest, data: bytes, content_type: str) -> HttpResponseBase:
    """Answer with a file for programs to read, or with 304 if the request has it already.

    A cache must ask each time, so that what is unpublished is gone at once.
    """
    etag = f'"{hashlib.sha256(data).hexdigest()}"'
    response = HttpResponse(data, content_type, headers={"ETag": etag, "Cache-Control": "no-cache"})
    return get_conditional_response(request, etag=etag, response=response) or response
