"""Telling an API client which of the fields that it sent were not used."""

from collections.abc import Iterable, Mapping
from typing import Any

from django.http import QueryDict
from rest_framework.request import Request

from formats.text import one_line

_MOST_LISTED = 100
_LONGEST_NAME = 100


class WatchedQuery(QueryDict):
    """A query string that remembers which of its parameters were looked at."""

    def __init__(self, *args: Any, **options: Any) -> None:
        self.read: set[str] = set()
        super().__init__(*args, **options)

    def __getitem__(self, name: str) -> Any:
        self.read.add(name)
        return super().__getitem__(name)


def note_known(request: Request, names: Iterable[str]) -> None:
    """Note on the request that the route uses these fields of its body. Others are reported as ignored."""
    vars(request).setdefault("known_fields", {"csrfmiddlewaretoken"}).update(names)


def note_ignored(request: Request, names: Iterable[str]) -> None:
    """Note on the request that these fields were not used, so that the answer reports them as ignored.

    This is for the cases that `note_known` cannot tell, such as nested or repeated fields.
    """
    vars(request).setdefault("ignored_fields", set()).update(names)


def ignored_fields(request: Request, succeeded: bool) -> list[str]:
    """Return the sorted names of up to 100 fields and query parameters that were sent and not used.

    A refused request may not have got as far as reading them, so its query string is not judged.
    """
    noted = vars(request)
    names = set(noted.get("ignored_fields", ()))
    if "known_fields" in noted and isinstance(request.data, Mapping):
        names |= set(request.data) - noted["known_fields"]
    query = request.query_params
    if succeeded and isinstance(query, WatchedQuery):
        names |= set(query) - query.read
    safe_names = sorted(one_line(name, _LONGEST_NAME) for name in names)
    return safe_names[:_MOST_LISTED]
