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

_PERMISSIONS = (
    "The storage refused access (403). Check the key in STORAGE_URL, which needs "
    "s3:GetObject, s3:PutObject, s3:DeleteObject and s3:ListBucket."
)
_LIST_BUCKET = (
    "The storage answered 403, as it does for every missing file when the key lacks s3:ListBucket. "
    "With that permission the portal could tell a missing file from a forbidden one."
)
_RANGE_BYTES = 1 << 19


class AccessDenied(StorageAdvice, PermissionError):
    pass


class MissingOrForbidden(StorageAdvice, FileNotFoundError):
    pass


def _is_denied(error: ClientError) -> bool:
    return bool(error.response["ResponseMetadata"]["HTTPStatusCode"] == 403)


class _Ranges(io.RawIOBase):
    """An object that is read with a request for each range, so that no connection waits for a slow reader."""

    def __init__(self, stored: Any, parameters: dict[str, Any]) -> None:
        self._stored = stored
        self._parameters = parameters
        self._size = int(stored.content_length)
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}
        self._position = origins[whence] + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        end = min(self._position + len(buffer), self._size)
        if end <= self._position:
            return 0
        answer = self._stored.get(Range=f"bytes={self._position}-{end - 1}", **self._parameters)
        data = answer["Body"].read()
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


class S3Storage(s3.S3Storage):
    def open_in_ranges(self, name: str) -> IO[bytes]:
        """Open a file for reading. `open` would first fetch all of it into memory."""
        # A customer's own key of encryption, for one, must come with each read.
        parameters = {
            key: value
            for key, value in self.get_object_parameters(name).items()
            if key in S3Transfer.ALLOWED_DOWNLOAD_ARGS
        }
        return io.BufferedReader(_Ranges(self._open(name).obj, parameters), _RANGE_BYTES)

    def _open(self, name: str, mode: str = "rb") -> Any:
        try:
            return super()._open(name, mode)
        except ClientError as error:
            if not _is_denied(error):
                raise
            if self._hides_missing_files():
                raise MissingOrForbidden(_LIST_BUCKET) from error
            raise AccessDenied(_PERMISSIONS) from error

    def _save(self, name: str, content: Any) -> str:
        try:
            return str(super()._save(name, content))
        except ClientError as error:
            if _is_denied(error):
                raise AccessDenied(_PERMISSIONS) from error
            raise

    def exists(self, name: str) -> bool:
        try:
            self._open(name).close()
        except FileNotFoundError:
            return False
        return True

    def _hides_missing_files(self) -> bool:
        """Whether a new name is refused while it is missing, and can be read once it is written."""
        probe = f"probes/{uuid.uuid4().hex}.txt"
        if not self._refuses(probe):
            return False
        self._save(probe, ContentFile(b"ready"))
        try:
            return not self._refuses(probe)
        finally:
            with suppress(ClientError):
                self.delete(probe)

    def _refuses(self, name: str) -> bool:
        try:
            super().exists(name)
        except ClientError as error:
            if _is_denied(error):
                return True
            raise
        return False
