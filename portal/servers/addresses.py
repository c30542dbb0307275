"""Telling from a request's address what kind of work it is, before Django has seen it."""

import re

_FILE = re.compile(r"(\.\w+|/file|/original|/raw|/description-form|/(attachments|files)/\d+)$")
_ASSETS_OF_PAGES = ("/static/", "/look/", "/favicon.ico")
# The stored downloads lie among the pages of results, but are not worked out for each request.
_PAGE_OF_RESULTS = re.compile(r"/(challenges|admin/run)/[^/]+/results/(?!exports/|leaderboard\.zip)")
_REPLAY = re.compile(r"/admin/run/[^/]+/ensembles/replay/")
_ROUTE_OF_RESULTS = re.compile(
    r"/api/v1/challenges/[^/]+/((leaderboard|pairs|influence|series|map|rounds/[^/]+/feed)/|hub/$)"
)


def only_reads(method: str) -> bool:
    """Return whether a request with that HTTP method changes nothing."""
    return method in ("GET", "HEAD")


def is_download(method: str, path: str) -> bool:
    """Return whether the request asks for a file to keep, and not for a page or one of its assets."""
    if not only_reads(method) or path.startswith(_ASSETS_OF_PAGES):
        return False
    return bool(_FILE.search(path))


def works_out_results(method: str, path: str) -> bool:
    """Return whether the request asks for a board, a chart or a map, which can keep a core busy."""
    if not only_reads(method):
        return False
    return bool(_PAGE_OF_RESULTS.match(path) or _ROUTE_OF_RESULTS.match(path) or _REPLAY.match(path))
