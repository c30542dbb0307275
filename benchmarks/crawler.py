"""A crawler that follows a site's links for as long as it is left running."""

import re
import threading
import time
from collections import defaultdict, deque
from contextlib import suppress
from html.parser import HTMLParser
from urllib.parse import parse_qs, urldefrag, urljoin, urlsplit

import requests

# Like a real crawler, it hangs up on a file that keeps it waiting, or that goes on for long.
_FILE_PATIENCE_SECONDS = 3
_FILE_BYTES = 1 << 20
_PAGE_PATIENCE_SECONDS = 120
_MOST_LINKS = 200_000


class _LinkParser(HTMLParser):
    """A parser that collects the addresses of a page's links, pictures, scripts and stylesheets."""

    def __init__(self) -> None:
        super().__init__()
        self.links: list[str] = []

    def handle_starttag(self, tag: str, attributes: list[tuple[str, str | None]]) -> None:
        """Note the addresses in the tag's `href` and `src` attributes."""
        for name, value in attributes:
            if name in ("href", "src") and value:
                self.links.append(value)


def kind_of(url: str) -> str:
    """Return the address without its ids, dates and values, which similar pages have in common.

    For example, `/rounds/2020-04-30/?page=2` is of the kind `/rounds/N/?…`.
    """
    address = urlsplit(url)
    path = re.sub(r"(?<=/)\d[\d-]*(?=/|$)", "N", address.path)
    if parse_qs(address.query):
        return f"{path}?…"
    return path


class Crawler:
    """A visitor that follows a site's links, and records how the site answers.

    It takes the kinds of link in turn, since there are more selections than any night has time for.
    """

    def __init__(self, site_url: str) -> None:
        self.site_url = site_url
        # For each kind of page, these are the seconds that each answer took.
        self.page_seconds: dict[str, list[float]] = defaultdict(list)
        # This has the kind of each file that was asked for.
        self.files_asked_for: list[str] = []
        self.failures: list[str] = []
        self._seen_urls: set[str] = set()
        self._queues_by_kind: dict[str, deque[str]] = defaultdict(deque)
        self._visits_by_kind: dict[str, int] = defaultdict(int)
        self._lock = threading.Lock()
        self._queue(f"{site_url}/")

    @property
    def unvisited_kinds(self) -> list[str]:
        """Return the kinds of link that the crawler has seen and has not yet followed."""
        with self._lock:
            return [kind for kind in self._queues_by_kind if not self._visits_by_kind[kind]]

    def crawl(self, over: threading.Event) -> None:
        """Follow links until `over` is set. Several threads may do so at once."""
        with requests.Session() as session:
            session.trust_env = False
            while not over.is_set():
                url = self._take_next_url()
                if url:
                    self._visit(session, url)
                else:
                    over.wait(0.1)

    def _queue(self, url: str) -> None:
        """Queue the address for a visit if it is new and on the site, up to a limit on their number."""
        is_on_site = url.startswith(f"{self.site_url}/")
        with self._lock:
            has_room = len(self._seen_urls) < _MOST_LINKS
            if is_on_site and has_room and url not in self._seen_urls:
                self._seen_urls.add(url)
                self._queues_by_kind[kind_of(url)].append(url)

    def _take_next_url(self) -> str | None:
        """Take the oldest queued address of the least visited kind. Return None if none is queued."""
        with self._lock:
            kinds = [kind for kind, urls in self._queues_by_kind.items() if urls]
            if not kinds:
                return None
            kind = min(kinds, key=lambda kind: self._visits_by_kind[kind])
            self._visits_by_kind[kind] += 1
            return self._queues_by_kind[kind].popleft()

    def _visit(self, session: requests.Session, url: str) -> None:
        """Fetch the address, as a page if it ends in a slash and else as a file, and note any failure."""
        try:
            if urlsplit(url).path.endswith("/"):
                self._read_page(session, url)
            else:
                self._sample_file(session, url)
        except requests.RequestException as error:
            self.failures.append(f"{type(error).__name__} at {kind_of(url)}")

    def _read_page(self, session: requests.Session, url: str) -> None:
        """Fetch a page, record how long that took, and queue the addresses that it leads to."""
        start = time.monotonic()
        response = session.get(url, timeout=_PAGE_PATIENCE_SECONDS, allow_redirects=False)
        self.page_seconds[kind_of(url)].append(time.monotonic() - start)
        self._note_server_error(response)
        parser = _LinkParser()
        if response.is_redirect:
            parser.links.append(response.headers["Location"])
        elif "html" in response.headers.get("Content-Type", ""):
            parser.feed(response.text)
        for link in parser.links:
            self._queue(urldefrag(urljoin(url, link)).url)

    def _sample_file(self, session: requests.Session, url: str) -> None:
        """Read the first megabyte of a file and hang up. A file that is slow to come is no failure."""
        self.files_asked_for.append(kind_of(url))
        with (
            suppress(requests.ReadTimeout),
            session.get(url, timeout=_FILE_PATIENCE_SECONDS, stream=True, allow_redirects=False) as response,
        ):
            self._note_server_error(response)
            with suppress(requests.ConnectionError):  # That is how a time-out in the body comes.
                next(response.iter_content(_FILE_BYTES), None)

    def _note_server_error(self, response: requests.Response) -> None:
        """Record a failure if the response has a status of 500 or above."""
        if response.status_code >= 500:
            self.failures.append(f"{response.status_code} at {kind_of(response.url)}")
