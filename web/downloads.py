"""Responses that a browser saves and never renders."""

from collections.abc import Iterable, Sequence

from django.http import HttpResponse, StreamingHttpResponse
from django.http.response import HttpResponseBase
from django.utils.http import content_disposition_header

from formats.text import one_line
from formats.writers import csv_chunks

CSV_TYPE = "text/csv; charset=utf-8"


def download(
    name: str, content: bytes | str | Iterable[bytes | str], content_type: str = "application/octet-stream"
) -> HttpResponseBase:
    response: HttpResponseBase
    if isinstance(content, bytes | str):
        response = HttpResponse(content, content_type)
    else:
        response = StreamingHttpResponse(content, content_type)
    response["Content-Disposition"] = content_disposition_header(True, one_line(name, 200)) or "attachment"
    response["Cache-Control"] = "private, no-store"
    return response


def csv_download(name: str, rows: Iterable[Sequence[object]]) -> HttpResponseBase:
    return download(name, csv_chunks(rows), CSV_TYPE)
