"""An uploaded file and the time at which it arrived."""

import datetime as dt
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.files.uploadedfile import UploadedFile
from django.core.files.uploadhandler import MemoryFileUploadHandler, TemporaryFileUploadHandler
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from formats.text import one_line
from web.refusals import Refusal

# The WSGI server notes the request's time of arrival here.
ARRIVED_AT = "portal.arrived_at"
_LONGEST_NAME = 200
_CHUNK_BYTES = 256 * 1024


@dataclass(frozen=True)
class Upload:
    """A file's bytes and its name. The name loses its folders, and is made safe to store and to show."""

    name: str
    data: bytes

    def __post_init__(self) -> None:
        without_folders = self.name.replace("\\", "/").rsplit("/", 1)[-1]
        safe_name = one_line(without_folders, _LONGEST_NAME) or "file"
        object.__setattr__(self, "name", safe_name)


class MemoryHandler(MemoryFileUploadHandler):
    """Django's handler for small uploads, which here joins large pieces once at the end.

    Django's own writes to a growing buffer, which is copied many times.
    """

    chunk_size = _CHUNK_BYTES

    def new_file(self, *arguments: Any, **options: Any) -> None:
        """Start to collect the pieces of the next file."""
        self.pieces: list[bytes] = []
        super().new_file(*arguments, **options)

    def receive_data_chunk(self, raw_data: bytes, start: int) -> bytes | None:
        """Keep a piece of the file, or pass it to the next handler if the upload is too large."""
        if not self.activated:
            return raw_data
        self.pieces.append(raw_data)
        return None

    def file_complete(self, file_size: int) -> "UploadedFile[Any] | None":
        """Join the pieces and return the file, or None if another handler has taken it."""
        self.file = BytesIO(b"".join(self.pieces))
        self.pieces = []
        return super().file_complete(file_size)


class DiskHandler(TemporaryFileUploadHandler):
    """Django's handler for large uploads, which here writes larger pieces."""

    chunk_size = _CHUNK_BYTES


def too_large() -> Refusal:
    """Return the refusal of an upload that is past the site's limit."""
    detail = f"The upload is past the limit of {settings.PORTAL_LIMITS.megabytes:,} MB."
    return Refusal("too_large", detail, 413)


def several_files(count: int) -> Refusal:
    """Return the refusal of several files where one is taken."""
    detail = f"This takes one file, and {count} were sent. None of them was taken. Send one at a time."
    return Refusal("several_files", detail, 400)


def read_upload(file: "UploadedFile[Any]") -> Upload:
    """Read an uploaded file into an `Upload`, and refuse one that is past the site's limit.

    The file is closed, so that a request that goes on to wait does not keep it in memory.
    """
    if (file.size or 0) > settings.PORTAL_LIMITS.bytes:
        raise too_large()
    with file:
        # Unlike `read`, `getvalue` makes no copy.
        data = file.file.getvalue() if isinstance(file.file, BytesIO) else file.read()
    return Upload(file.name or "", data)


def read_path(path: Path) -> Upload:
    """Read a file on disk as an upload.

    It is cut one byte past the limit, which is enough for the reader to refuse it.
    """
    with path.open("rb") as file:
        most_bytes = settings.PORTAL_LIMITS.bytes + 1
        # Asking for far more than there is would be slow, so the limit is named only where it may matter.
        is_within_limit = path.is_file() and path.stat().st_size < most_bytes
        data = file.read() if is_within_limit else file.read(most_bytes)
    return Upload(path.name, data)


def require_moderate_use(team_uploads: QuerySet[Any]) -> None:
    """Refuse a team that has sent too many files in an hour.

    They are counted in the database, so that the limit holds across processes.
    """
    limit = settings.PORTAL_UPLOADS_PER_HOUR
    now = timezone.now()
    # After the clock has been set back, files with a time in the future must not use up the allowance.
    within_the_hour = team_uploads.filter(received_at__gt=now - dt.timedelta(hours=1), received_at__lte=now)
    if within_the_hour.count() >= limit:
        detail = f"Your team has sent {limit:,} files within an hour. Try again later."
        raise Refusal("rate_limited", detail, 429)


def arrival_time(request: HttpRequest) -> dt.datetime:
    """Return when the request's last byte came in, less the time for which the portal kept it waiting.

    If the server has noted no such time, return the present one.
    """
    stamp = request.META.get(ARRIVED_AT)
    return dt.datetime.fromtimestamp(stamp, dt.UTC) if stamp else timezone.now()
