"""Fetching every row of a data set from Socrata, the service behind data.cdc.gov.

Socrata sends 1,000 rows unless it is asked for more, and nothing in the answer says that there are others.
So pages are asked for with `$limit` and `$offset` until one is empty. A short page does not end the table,
since a server may send fewer rows than it was asked for.
"""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import urlsplit

from core.outbound.client import Response
from core.outbound.errors import AddressRefused, CallFailed
from core.outbound.queries import Parameter, parameters_of, with_parameters
from scoring.sources.joining import Page, Pages, read_page

# The oldest version of the service takes no higher limit.
ROWS_PER_PAGE = 50_000
# A data set has an id such as abcd-1234, and may also have a name.
_RESOURCE = re.compile(r"/resource/([a-z0-9]{4}-[a-z0-9]{4}|[\w-]+\.(json|csv))/?$", re.IGNORECASE)
_SUMMARISING = re.compile(r"\bdistinct\b|\b(sum|count|avg|min|max|median)\s*\(", re.IGNORECASE)
# These are numbers such as 100, 250, 1,000 and 50,000.
_LIKE_A_PAGE_SIZE = re.compile(r"(1|2|25|5)0+")
_VERSION_HEADERS = ("X-SODA2-Truth-Last-Modified", "X-SODA2-Data-Out-Of-Date")


def is_socrata_address(url: str) -> bool:
    """Tell whether the address has the form of a Socrata data set's, on whatever host."""
    return bool(_RESOURCE.search(urlsplit(url).path))


def is_socrata_answer(response: Response) -> bool:
    """Tell whether an answer has Socrata's headers."""
    return any(name.lower().startswith("x-soda2-") for name in response.headers)


def require_pageable(url: str) -> None:
    """Raise AddressRefused if the address has a whole `$query`, to which no paging can be added."""
    if any(parameter.name.lower() == "$query" for parameter in parameters_of(url)):
        raise AddressRefused(
            "The portal cannot page through a $query, so it might get only the first rows. "
            "Write it with $select and $where instead."
        )


def declared_fields(response: Response) -> list[str]:
    """Return the columns that an answer's header lists, even those without values. It may list none."""
    with suppress(ValueError, RecursionError):
        fields = json.loads(response.headers.get("X-SODA2-Fields", ""))
        if isinstance(fields, list):
            return [field for field in fields if isinstance(field, str) and field.isprintable()]
    return []


def fetch_table(url: str, get: Callable[[str], Response], pages: Pages) -> Response:
    """Add every page of the data set to `pages`, and return the first page's answer.

    Raise CallFailed if the data set changes meanwhile, or if the pages cannot be shown to be all of it.
    """
    require_pageable(url)
    first_response = get(_page_address(url, 0, ROWS_PER_PAGE))
    first_page = read_page(first_response.body)
    pages.add(first_page)
    page = first_page
    while page.rows:
        response = get(_page_address(url, pages.row_count, ROWS_PER_PAGE))
        _require_same_version(first_response, response)
        page = read_page(response.body)
        is_second_page = pages.row_count == len(first_page.rows)
        if is_second_page and page.rows == first_page.rows:
            _require_whole_table(first_page, read_page(get(_page_address(url, 0, 1)).body))
            break
        pages.add(page)
    return first_response


def _page_address(url: str, offset: int, limit: int) -> str:
    """Return the address of one page. The organizer's own `$limit` and `$offset` are left out."""
    parameters = parameters_of(url)
    given = {parameter.name.lower(): parameter.value for parameter in parameters}
    paging = {"$order": _stable_order(given), "$limit": str(limit), "$offset": str(offset)}
    kept = [parameter for parameter in parameters if parameter.name.lower() not in paging]
    added = [Parameter.of(name, value) for name, value in paging.items() if value]
    return with_parameters(url, kept + added)


def _stable_order(given: dict[str, str]) -> str:
    """Return an `$order` without ties, so that no row moves between pages. It starts with the organizer's."""
    own_order = given.get("$order", "")
    if given.get("$group"):
        tie_breaker = given["$group"]
    elif _SUMMARISING.search(given.get("$select", "")) or ":id" in own_order:
        # A summary's rows have no id.
        tie_breaker = ""
    else:
        tie_breaker = ":id"
    return ",".join(filter(None, [own_order, tie_breaker]))


def _require_same_version(first: Response, later: Response) -> None:
    """Raise CallFailed if two pages say that they are of different versions of the data set."""
    for name in _VERSION_HEADERS:
        if name in first.headers and name in later.headers and first.headers[name] != later.headers[name]:
            raise CallFailed("The data set was updated while its pages were being fetched.")


def _require_whole_table(page: Page, asked_for_one_row: Page) -> None:
    """Raise CallFailed unless a server that ignores `$offset` has evidently sent its whole table.

    That is evident if it ignores `$limit` too, as a plain file server does, and the number of rows is not
    one at which a server would stop by itself.
    """
    ignores_limit = asked_for_one_row.rows == page.rows
    if not ignores_limit or _LIKE_A_PAGE_SIZE.fullmatch(str(len(page.rows))):
        raise CallFailed(
            f"The server sends the same {len(page.rows):,} rows for every page, so there may be more "
            "that the portal cannot get."
        )
