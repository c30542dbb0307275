"""Telling an API client which of the fields that it sent were not used."""

from collections.abc import Iterable, Mapping
from typing import Any

from django.http import QueryDict
from rest_framework.request import Request

from formats.text import one_line

_MOST_LISTED = 100


class WatchedQuery(QueryDict):
    """A query string that remembers which of its parameters were looked at."""

    def __init__(self, *args: Any, **options: Any) -> None:
        self.read: set[str] = set()
        super().__init__(*args, **options)

    def __getitem__(self, name: str) -> Any:
        self.read.add(name)
        return super().__getitem__(name)


def note_known(request: Request, names: Iterable[str]) -> None:
    """Say that the route uses these fields of the request's body."""
    vars(request).setdefault("known_fields", {"csrfmiddlewaretoken"}).update(names)


def note_ignored(request: Request, names: Iterable[str]) -> None:
    """Say that these fields were not used, where `note_known` cannot tell: nested or repeated ones."""
    vars(request).setdefault("ignored_fields", set()).update(names)


def ignored_fields(request: Request, succeeded: bool) -> list[str]:
    """The names of the fields and query parameters that were sent and not used.

    A refused request may not have got as far as reading them, so its query string is not judged.
    """
    noted = vars(request)
    names = set(noted.get("ignored_fields", ()))
    if "known_fields" in noted and isinstance(request.data, Mapping):
        names |= set(request.data) - noted["known_fields"]
    if succeeded and isinstance(query := request.query_params, WatchedQuery):
        names |= set(query) - query.read
    return sorted(one_line(name, 100) for name in names)[:_MOST_LISTED]
