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


class _Links(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.found: list[str] = []

    def handle_starttag(self, tag: str, attributes: list[tuple[str, str | None]]) -> None:
        self.found += [value for name, value in attributes if name in ("href", "src") and value]


def kind_of(url: str) -> str:
    """Return the address without its ids, dates and values, which similar pages have in common."""
    parts = urlsplit(url)
    path = re.sub(r"(?<=/)\d[\d-]*(?=/|$)", "N", parts.path)
    is_chosen = bool(parse_qs(parts.query))
    return f"{path}?…" if is_chosen else path


class Crawler:
    """It takes the kinds of link in turn, since there are more selections than any night has time for."""

    def __init__(self, site_url: str) -> None:
        self.site_url = site_url
        # By kind, how long each answer took.
        self.page_seconds: dict[str, list[float]] = defaultdict(list)
        self.files_asked_for: list[str] = []
        self.failures: list[str] = []
        self._seen: set[str] = set()
        self._to_visit: dict[str, deque[str]] = defaultdict(deque)
        self._visits: dict[str, int] = defaultdict(int)
        self._lock = threading.Lock()
        self._add(f"{site_url}/")

    @property
    def unvisited_kinds(self) -> list[str]:
        with self._lock:
            return [kind for kind in self._to_visit if not self._visits[kind]]

    def crawl(self, over: threading.Event) -> None:
        """Follow links until `over` is set. Several threads may do so at once."""
        with requests.Session() as session:
            session.trust_env = False
            while not over.is_set():
                if url := self._next_url():
                    self._visit(session, url)
                else:
                    over.wait(0.1)

    def _add(self, url: str) -> None:
        with self._lock:
            if (
                url.startswith(f"{self.site_url}/")
                and url not in self._seen
                and len(self._seen) < _MOST_LINKS
            ):
                self._seen.add(url)
                self._to_visit[kind_of(url)].append(url)

    def _next_url(self) -> str | None:
        with self._lock:
            kinds = [kind for kind, urls in self._to_visit.items() if urls]
            if not kinds:
                return None
            kind = min(kinds, key=self._visits.__getitem__)
            self._visits[kind] += 1
            return self._to_visit[kind].popleft()

    def _visit(self, session: requests.Session, url: str) -> None:
        try:
            if urlsplit(url).path.endswith("/"):
                self._read_page(session, url)
            else:
                self._sample_file(session, url)
        except requests.RequestException as error:
            self.failures.append(f"{type(error).__name__} at {kind_of(url)}")

    def _read_page(self, session: requests.Session, url: str) -> None:
        begun = time.monotonic()
        response = session.get(url, timeout=_PAGE_PATIENCE_SECONDS, allow_redirects=False)
        self.page_seconds[kind_of(url)].append(time.monotonic() - begun)
        self._note_status(response)
        links = _Links()
        if response.is_redirect:
            links.found.append(response.headers["Location"])
        elif "html" in response.headers.get("Content-Type", ""):
            links.feed(response.text)
        for link in links.found:
            self._add(urldefrag(urljoin(url, link)).url)

    def _sample_file(self, session: requests.Session, url: str) -> None:
        self.files_asked_for.append(kind_of(url))
        with (
            suppress(requests.ReadTimeout),
            session.get(url, timeout=_FILE_PATIENCE_SECONDS, stream=True, allow_redirects=False) as response,
        ):
            self._note_status(response)
            with suppress(requests.ConnectionError):  # That is how a time-out in the body comes.
                next(response.iter_content(_FILE_BYTES), None)

    def _note_status(self, response: requests.Response) -> None:
        if response.status_code >= 500:
            self.failures.append(f"{response.status_code} at {kind_of(response.url)}")
