"""S3 storage that tells a missing file from a refused request, though S3 may answer 403 to both."""

import io
import uuid
from contextlib import suppress
from typing import IO, Any

from boto3.s3.transfer import S3Transfer
from botocore.exceptions import ClientError
from django.core.files.base import ContentFile
from storages.backends import s3

from core.files import StorageAdvice

_PERMISSIONS_ADVICE = (
    "The storage refused access (403). Check the key in STORAGE_URL, which needs "
    "s3:GetObject, s3:PutObject, s3:DeleteObject and s3:ListBucket."
)
_LIST_BUCKET_ADVICE = (
    "The storage answered 403, as it does for every missing file when the key lacks s3:ListBucket. "
    "With that permission the portal could tell a missing file from a forbidden one."
)
_RANGE_BYTES = 1 << 19


class AccessDenied(StorageAdvice, PermissionError):
    """The storage's key lacks a permission that the portal needs."""


class MissingOrForbidden(StorageAdvice, FileNotFoundError):
    """S3 answered 403, as it does for every missing file with this key, so the file counts as missing."""


def _is_denied(error: ClientError) -> bool:
    """Return whether S3 answered with status 403."""
    return bool(error.response["ResponseMetadata"]["HTTPStatusCode"] == 403)


class _RangeReader(io.RawIOBase):
    """Reads an object with a request for each range, so that no connection waits for a slow reader."""

    def __init__(self, s3_object: Any, parameters: dict[str, Any]) -> None:
        self._s3_object = s3_object
        self._parameters = parameters
        self._size = int(s3_object.content_length)
        self._position = 0

    def readable(self) -> bool:
        """Tell `io` that the object can be read."""
        return True

    def seekable(self) -> bool:
        """Tell `io` that the object can be read from any position."""
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Move to the position of the next read, and return it. This makes no request."""
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}
        self._position = origins[whence] + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        """Fetch the next range into the buffer, and return its number of bytes, which is 0 at the end."""
        end = min(self._position + len(buffer), self._size)
        if end <= self._position:
            return 0
        answer = self._s3_object.get(Range=f"bytes={self._position}-{end - 1}", **self._parameters)
        data = answer["Body"].read()
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


class S3Storage(s3.S3Storage):
    """The S3 backend of django-storages, with reads in ranges and advice on refused requests."""

    def open_in_ranges(self, name: str) -> IO[bytes]:
        """Open a file to be fetched piece by piece. `open` would first fetch all of it into memory."""
        # Some parameters must come with each read, such as a customer's own encryption key.
        parameters = {
            key: value
            for key, value in self.get_object_parameters(name).items()
            if key in S3Transfer.ALLOWED_DOWNLOAD_ARGS
        }
        reader = _RangeReader(self._open(name).obj, parameters)
        return io.BufferedReader(reader, _RANGE_BYTES)

    def _open(self, name: str, mode: str = "rb") -> Any:
        """Open a file. If S3 answers 403, raise MissingOrForbidden or AccessDenied, whichever that means."""
        try:
            return super()._open(name, mode)
        except ClientError as error:
            if not _is_denied(error):
                raise
            if self._hides_missing_files():
                raise MissingOrForbidden(_LIST_BUCKET_ADVICE) from error
            raise AccessDenied(_PERMISSIONS_ADVICE) from error

    def _save(self, name: str, content: Any) -> str:
        """Store a file and return its name. If S3 answers 403, raise AccessDenied."""
        try:
            return str(super()._save(name, content))
        except ClientError as error:
            if _is_denied(error):
                raise AccessDenied(_PERMISSIONS_ADVICE) from error
            raise

    def exists(self, name: str) -> bool:
        """Return whether the file is there, even with a key for which S3 answers 403 to missing files."""
        try:
            self._open(name).close()
        except FileNotFoundError:
            return False
        return True

    def _hides_missing_files(self) -> bool:
        """Return whether S3 answers 403 for a file just because it is missing.

        It does if a new name is refused while it is missing, and can be read once it is written. To find
        out, this may store a small file and delete it again.
        """
        probe = f"probes/{uuid.uuid4().hex}.txt"
        if not self._denies_lookup(probe):
            return False
        self._save(probe, ContentFile(b"ready"))
        try:
            return not self._denies_lookup(probe)
        finally:
            with suppress(ClientError):
                self.delete(probe)

    def _denies_lookup(self, name: str) -> bool:
        """Return whether S3 answers 403 when it is asked whether the file exists."""
        try:
            super().exists(name)
        except ClientError as error:
            if _is_denied(error):
                return True
            raise
        return False
