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


@dataclass(frozen=True)
class Upload:
    name: str
    data: bytes

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "name", one_line(self.name.replace("\\", "/").rsplit("/", 1)[-1], 200) or "file"
        )


class MemoryHandler(MemoryFileUploadHandler):
    """Django's, with large pieces that are joined at the end. A growing buffer is copied many times."""

    chunk_size = 1 << 18

    def new_file(self, *arguments: Any, **options: Any) -> None:
        self.pieces: list[bytes] = []
        super().new_file(*arguments, **options)

    def receive_data_chunk(self, raw_data: bytes, start: int) -> bytes | None:
        if not self.activated:
            return raw_data
        self.pieces.append(raw_data)
        return None

    def file_complete(self, file_size: int) -> "UploadedFile[Any] | None":
        self.file, self.pieces = BytesIO(b"".join(self.pieces)), []
        return super().file_complete(file_size)


class DiskHandler(TemporaryFileUploadHandler):
    chunk_size = 1 << 18


def too_large() -> Refusal:
    return Refusal(
        "too_large", f"The upload is past the limit of {settings.PORTAL_LIMITS.megabytes:,} MB.", 413
    )


def several_files(count: int) -> Refusal:
    detail = f"This takes one file, and {count} were sent. None of them was taken. Send one at a time."
    return Refusal("several_files", detail, 400)


def read_upload(file: "UploadedFile[Any]") -> Upload:
    """Take the file's bytes and close it, so that a request that goes on to wait does not hold them."""
    if (file.size or 0) > settings.PORTAL_LIMITS.bytes:
        raise too_large()
    with file:
        # Unlike `read`, `getvalue` makes no copy.
        data = file.file.getvalue() if isinstance(file.file, BytesIO) else file.read()
    return Upload(file.name or "", data)


def read_path(path: Path) -> Upload:
    """A file as an upload. It is cut one byte past the limit, which is enough for the reader to refuse it."""
    with path.open("rb") as file:
        most = settings.PORTAL_LIMITS.bytes + 1
        # Asking for far more than there is would be slow, so the limit is named only where it may matter.
        return Upload(path.name, file.read(-1 if path.is_file() and path.stat().st_size < most else most))


def require_moderate_use(own_uploads: QuerySet[Any]) -> None:
    """Refuse a team that has sent too many files in an hour.

    They are counted in the database, so that the limit holds across processes.
    """
    limit = settings.PORTAL_UPLOADS_PER_HOUR
    now = timezone.now()
    # After the clock has been set back, files with a time in the future must not use up the allowance.
    within_the_hour = own_uploads.filter(received_at__gt=now - dt.timedelta(hours=1), received_at__lte=now)
    if within_the_hour.count() >= limit:
        raise Refusal(
            "rate_limited", f"Your team has sent {limit:,} files within an hour. Try again later.", 429
        )


def arrival_time(request: HttpRequest) -> dt.datetime:
    """When the request's last byte came in, less the time for which the portal kept its sender waiting."""
    stamp = request.META.get(ARRIVED_AT)
    return dt.datetime.fromtimestamp(stamp, dt.UTC) if stamp else timezone.now()
