"""A prefix in an S3 bucket as the destination of a copy.

boto3 only signs the addresses. The requests go through `core.outbound`, like every call to an address that an
organizer has given. Only the organizer's own key is used, and never one that the server may have.
"""

import datetime as dt
import mimetypes
import re
from http import HTTPStatus
from typing import Any
from urllib.parse import unquote_plus
from xml.etree import ElementTree

import boto3
from botocore.config import Config

from core.outbound.client import Response, send
from core.outbound.errors import CallFailed
from exchange.public.destinations import HUB_FOLDERS, CopyFailed, Found
from exchange.public.manifest import MANIFEST

_METHODS = {"list_objects_v2": "GET", "get_object": "GET", "put_object": "PUT", "delete_object": "DELETE"}
_SIGNATURE_LASTS_SECONDS = 900
# A busy bucket answers a few requests with 500 or 503, and expects them again.
_ATTEMPTS = 3
_ADVICE_BY_CODE = {
    "AccessDenied": "The key needs s3:ListBucket, s3:GetObject, s3:PutObject and s3:DeleteObject there.",
    "InvalidAccessKeyId": "Check the access key.",
    "SignatureDoesNotMatch": "Check the secret key.",
    "NoSuchBucket": "Check the bucket's name.",
    "AuthorizationQueryParametersError": "Check the region.",
    "PermanentRedirect": "Check the region.",
}


class Bucket:
    """A `Destination` in S3. `location` is `s3://BUCKET/PREFIX`. Without an endpoint, it is at Amazon."""

    def __init__(
        self, location: str, *, endpoint_url: str, region: str, access_key: str, secret_key: str
    ) -> None:
        self.identity = f"{endpoint_url} {location}"
        self._name, _, prefix = location.removeprefix("s3://").partition("/")
        self._prefix = f"{prefix}/" if prefix else ""
        # A name with dots would not match the certificate of Amazon's hosts for single buckets.
        is_in_the_host = not endpoint_url and "." not in self._name
        config = Config(
            signature_version="s3v4",
            s3={"addressing_style": "virtual" if is_in_the_host else "path"},
            # These keep the server's own settings for AWS out of it.
            defaults_mode="legacy",
            ignore_configured_endpoint_urls=True,
        )
        self._signer = boto3.Session(access_key, secret_key, region_name=region or "us-east-1").client(
            "s3", endpoint_url=endpoint_url or None, config=config
        )

    def _call(self, operation: str, body: bytes | None = None, **parameters: Any) -> Response:
        """Send one of `_METHODS`, and return the answer. Raise CopyFailed unless it succeeds."""
        url = self._signer.generate_presigned_url(
            operation, {"Bucket": self._name, **parameters}, _SIGNATURE_LASTS_SECONDS
        )
        headers = {"Content-Type": parameters["ContentType"]} if "ContentType" in parameters else {}
        for _ in range(_ATTEMPTS):
            try:
                response = send(url, method=_METHODS[operation], headers=headers, body=body)
            except CallFailed as failure:
                raise CopyFailed(str(failure)) from None
            if response.status < HTTPStatus.INTERNAL_SERVER_ERROR:
                break
        if response.status >= HTTPStatus.MULTIPLE_CHOICES:
            raise CopyFailed(_refusal_in_words(response))
        return response

    def find_files(self) -> dict[str, Found]:
        """Return the hub's files by their paths."""
        found: dict[str, Found] = {}
        for start in (MANIFEST, *(f"{folder}/" for folder in HUB_FOLDERS)):
            found |= self._files_starting_with(start)
        return found

    def _files_starting_with(self, start: str) -> dict[str, Found]:
        """Return the files whose paths begin in that way, from all pages of the bucket's list."""
        found: dict[str, Found] = {}
        parameters: dict[str, Any] = {"Prefix": self._prefix + start, "EncodingType": "url"}
        while True:
            answer = self._call("list_objects_v2", **parameters).body
            try:
                page, token = _read_list(answer)
            except (ElementTree.ParseError, ValueError):
                raise CopyFailed("The endpoint does not answer as S3 does.") from None
            found |= {key.removeprefix(self._prefix): file for key, file in page.items()}
            if not token:
                return found
            if token == parameters.get("ContinuationToken"):
                raise CopyFailed("The bucket's list of files does not end.")
            parameters["ContinuationToken"] = token

    def read(self, path: str) -> bytes:
        """Return a file's bytes."""
        return self._call("get_object", Key=self._prefix + path).body

    def write(self, path: str, data: bytes) -> None:
        """Write a file in one request, which S3 applies whole or not at all."""
        content_type, _ = mimetypes.guess_type(path)
        self._call(
            "put_object",
            data,
            Key=self._prefix + path,
            ContentType=content_type or "application/octet-stream",
        )

    def remove(self, path: str) -> None:
        """Remove a file."""
        self._call("delete_object", Key=self._prefix + path)


def _read_list(answer: bytes) -> tuple[dict[str, Found], str]:
    """Return the files on one page of a bucket's list by their keys, and the next page's token, or ""."""
    if b"<!DOCTYPE" in answer:
        raise ValueError("A list declares no entities.")
    root = ElementTree.fromstring(answer.decode())  # noqa: S314
    if not root.tag.endswith("ListBucketResult"):
        raise ValueError("It is no list.")
    is_encoded = root.findtext("{*}EncodingType") == "url"
    files = {}
    for item in root.iterfind("{*}Contents"):
        key = item.findtext("{*}Key", "")
        modified = dt.datetime.fromisoformat(item.findtext("{*}LastModified", ""))
        found = Found(int(item.findtext("{*}Size", "")), modified.timestamp())
        files[unquote_plus(key) if is_encoded else key] = found
    return files, root.findtext("{*}NextContinuationToken", "")


def _refusal_in_words(response: Response) -> str:
    """Say what the bucket answered. Only its code is quoted, since its message can repeat the request."""
    match = re.search(rb"<Code>(\w{1,60})</Code>", response.body)
    if not match:
        return f"The bucket answered {response.status}."
    code = match[1].decode()
    return f"The bucket answered {response.status} ({code}). {_ADVICE_BY_CODE.get(code, '')}".strip()
