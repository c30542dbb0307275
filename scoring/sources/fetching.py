"""Getting the whole answer of a source, however many pages it has."""

import json
import re
import time
from contextlib import suppress
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings

from core.outbound.client import Response, linked_address, send
from core.outbound.errors import CallFailed
from core.outbound.secrets import Secrets
from formats.text import one_line
from scoring.sources import socrata
from scoring.sources.joining import Pages, read_page

_MOST_REQUESTS = 2000
# All pages together may take this many times as long as one request may.
_TIME_FOR_ALL_PAGES = 10
_SUFFIXES = (".csv", ".tsv", ".txt", ".json", ".xlsx", ".parquet", ".zip", ".gz")
_PACKED_BEGINNINGS = (b"PK", b"PAR1", b"\x1f\x8b")
_LINK = re.compile(r"<([^>]*)>([^<]*)")
_RELATION = re.compile(r"""\brel\s*=\s*("[^"]*"|[^\s;,]+)""", re.IGNORECASE)


@dataclass(frozen=True)
class Fetched:
    """A whole answer, as one file."""

    # The name has no date in it, since the reader would take that for the day when the values were known.
    name: str
    data: bytes = field(repr=False)
    # Socrata's JSON leaves a field out of each row in which it is empty.
    omits_empty_fields: bool = False
    # These are the columns that the service says it has, if it says so.
    declared_columns: list[str] = field(default_factory=list)
    # This says whether its pages were followed to their end.
    is_paged: bool = False


class _Caller:
    """Gets the pages of one answer, within a limit on their number and on the time for them all."""

    def __init__(self, secrets: Secrets) -> None:
        self._secrets = secrets
        self._deadline = time.monotonic() + _TIME_FOR_ALL_PAGES * settings.PORTAL_FETCH_SECONDS
        self._request_count = 0

    def get(self, url: str) -> Response:
        """Return the answer at that address, or raise CallFailed unless its status is 200."""
        self._request_count += 1
        if self._request_count > _MOST_REQUESTS or time.monotonic() > self._deadline:
            raise CallFailed("The answer has too many pages, or they come too slowly. Ask for less.")
        response = send(url, secrets=self._secrets)
        if response.status != HTTPStatus.OK:
            raise CallFailed(_describe_status(response, self._secrets))
        return response


def fetch(url: str, secrets: Secrets) -> Fetched:
    """Return everything that the address has to give, or raise CallFailed. A part is never returned."""
    caller = _Caller(secrets)
    if socrata.is_socrata_address(url):
        return _fetch_from_socrata(url, caller, secrets)
    response = caller.get(url)
    is_paged = bool(_next_page(response))
    if is_paged:
        data = _follow_links(response, caller)
    elif socrata.is_socrata_answer(response):
        return _fetch_from_socrata(response.url, caller, secrets)
    else:
        data = response.body
    return Fetched(_file_name(url, data), _without_secrets(data, secrets), is_paged=is_paged)


def is_json(data: bytes) -> bool:
    """Tell whether a file starts as JSON does."""
    return data[:100].removeprefix(b"\xef\xbb\xbf").lstrip().startswith((b"[", b"{"))


def is_packed(data: bytes) -> bool:
    """Tell whether a file is a workbook, Parquet or an archive, and so is not text."""
    return data.startswith(_PACKED_BEGINNINGS)


def _fetch_from_socrata(url: str, caller: _Caller, secrets: Secrets) -> Fetched:
    """Return all pages of a Socrata data set as one file."""
    pages = Pages(settings.PORTAL_LIMITS.bytes)
    first_response = socrata.fetch_table(url, caller.get, pages)
    data = _without_secrets(pages.joined(), secrets)
    return Fetched(
        _file_name(url, data), data, is_json(data), socrata.declared_fields(first_response), is_paged=True
    )


def _next_page(response: Response) -> str:
    """Return the address that the answer's Link header gives for its next page, or "" if it gives none."""
    for target, attributes in _LINK.findall(",".join(response.headers.get_all("Link", []))):
        relation = _RELATION.search(attributes)
        if relation and "next" in relation[1].strip("\"'").lower().split():
            return linked_address(response, target)
    return ""


def _follow_links(response: Response, caller: _Caller) -> bytes:
    """Return an answer joined with all the pages that follow it by their Link headers."""
    pages = Pages(settings.PORTAL_LIMITS.bytes)
    pages.add(read_page(response.body))
    while url := _next_page(response):
        response = caller.get(url)
        pages.add(read_page(response.body))
    return pages.joined()


def _json_object(data: bytes) -> dict[str, Any]:
    """Return the object that a file holds, or an empty one if it holds anything else."""
    if b"{" in data[:10]:
        with suppress(ValueError, RecursionError):
            document = json.loads(data)
            if isinstance(document, dict):
                return document
    return {}


def _describe_status(response: Response, secrets: Secrets) -> str:
    """Say what an answer that is not data means, with the service's own message if it gives one."""
    sentence = f"The server answered {response.status}"
    with suppress(ValueError):
        sentence += f" {HTTPStatus(response.status).phrase}"
    if response.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        # Such a message often quotes a part of the key, which no mask would match.
        return f"{sentence}. Check the source's key."
    message = _json_object(response.body).get("message")
    if isinstance(message, str) and message:
        return f"{sentence}: {one_line(secrets.hidden_in(message), 300)}"
    return f"{sentence}."


def _without_secrets(data: bytes, secrets: Secrets) -> bytes:
    """Mask the secrets that a text quotes, as an error page may. The answer is kept, shown and mailed."""
    return data if is_packed(data) else secrets.hidden_in_data(data)


def _file_name(url: str, data: bytes) -> str:
    """Return the name under which an answer is kept and downloaded."""
    if is_json(data):
        return "answer.json"
    suffix = PurePosixPath(urlsplit(url).path).suffix.lower()
    if suffix in _SUFFIXES:
        return f"answer{suffix}"
    return "answer" if is_packed(data) else "answer.csv"
