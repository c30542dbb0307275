"""An organizer's actions on the copies of a public hub, and opening a copy's destination."""

import re
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.db import transaction

from challenges.models import Challenge
from core import audit
from core.encryption import decrypt, encrypt
from core.outbound.addresses import require_plausible
from core.outbound.errors import AddressRefused
from exchange.public.destinations import CopyFailed, Destination
from exchange.public.folder import Folder
from exchange.public.models import HubCopy
from teams.models import Team
from web.refusals import Refusal, invalid

MOST_COPIES = 5
_PURPOSE = "bucket secret"
_NAME = r"[A-Za-z0-9_][A-Za-z0-9_.=-]{0,99}"
_FOLDER = re.compile(rf"{_NAME}(/{_NAME})*")
_BUCKET = re.compile(rf"s3://[a-z0-9][a-z0-9.-]{{1,61}}[a-z0-9](/{_NAME})*")
_REGION = re.compile(r"([a-z0-9]+(-[a-z0-9]+)*)?")
_KEY = re.compile(r"[!-~]+")
_NEEDS_THE_EXTRA = (
    "A bucket needs the portal's s3 extra. Whoever runs the server can add it: pip install '.[s3]'"
)


@transaction.atomic
def add_copy(challenge: Challenge, fields: Mapping[str, Any], actor: Team) -> HubCopy:
    """Have the portal keep a copy at the `location` among the fields. A bucket also needs its keys.

    Refuse a folder outside PORTAL_COPIES_DIR, an endpoint that the portal would not call, and a place that
    overlaps with that of another copy.
    """
    challenge.lock()
    if challenge.hub_copies.count() >= MOST_COPIES:
        raise invalid(f"A challenge can have {MOST_COPIES} copies. Remove one first.")
    copy = HubCopy(challenge=challenge, location=_checked_location(fields["location"]))
    if copy.is_in_a_bucket:
        copy.endpoint_url = _checked_endpoint(fields.get("endpoint_url", ""))
    elif fields.get("endpoint_url") or fields.get("access_key"):
        raise invalid("location: with an endpoint or a key, it must be s3://BUCKET/PREFIX.")
    _require_place_of_its_own(copy)
    _set_access(copy, fields)
    copy.save()
    audit.record("hub copy added", actor, challenge.slug, detail=str(copy))
    return copy


@transaction.atomic
def change_copy(copy: HubCopy, fields: Mapping[str, Any], actor: Team) -> None:
    """Change a copy's keys or region, or let it replace files. Its place stays. Blank fields do too."""
    copy.challenge.lock()
    _set_access(copy, fields)
    names = ("region", "access_key", "encrypted_secret_key", "may_replace")
    copy.row().update(hub_state="", **{name: getattr(copy, name) for name in names})
    audit.record("hub copy changed", actor, copy.challenge.slug, detail=str(copy))


@transaction.atomic
def remove_copy(copy: HubCopy, actor: Team, *, with_files: bool) -> None:
    """Stop keeping the copy. With `with_files`, it stays listed until the portal has removed its files."""
    copy.challenge.lock()
    if with_files:
        copy.row().update(is_being_removed=True)
    else:
        copy.row().delete()
    audit.record("hub copy removed", actor, copy.challenge.slug, detail=str(copy))


def destination_of(copy: HubCopy) -> Destination:
    """Return where the copy lies. Raise CopyFailed if it cannot be opened."""
    if not copy.is_in_a_bucket:
        folder = Folder(settings.PORTAL_COPIES_DIR / copy.location)
        if not folder.root.is_relative_to(settings.PORTAL_COPIES_DIR):
            raise CopyFailed("A link leads that folder out of PORTAL_COPIES_DIR.")
        return folder
    if not find_spec("boto3"):
        raise CopyFailed(_NEEDS_THE_EXTRA)
    from exchange.public.bucket import Bucket

    secret_key = decrypt(copy.encrypted_secret_key, _PURPOSE)
    if secret_key is None:
        raise CopyFailed(
            "The bucket's secret key cannot be decrypted, as the site's has changed. Give it again."
        )
    return Bucket(
        copy.location,
        endpoint_url=copy.endpoint_url,
        region=copy.region,
        access_key=copy.access_key,
        secret_key=secret_key,
    )


def _checked_location(text: str) -> str:
    """Return a bucket with its prefix, or a folder's path within PORTAL_COPIES_DIR. Refuse anything else."""
    location = text.strip().rstrip("/")
    if "://" in location:
        if not _BUCKET.fullmatch(location):
            raise invalid("location: give a bucket as s3://BUCKET/PREFIX, with plain letters and digits.")
        if not find_spec("boto3"):
            raise invalid(_NEEDS_THE_EXTRA)
        return location
    if Path(location).is_relative_to(settings.PORTAL_COPIES_DIR):
        location = Path(location).relative_to(settings.PORTAL_COPIES_DIR).as_posix()
    if not _FOLDER.fullmatch(location):
        raise invalid(
            f"location: give the name of a folder within {settings.PORTAL_COPIES_DIR}, with plain letters "
            "and digits. Whoever runs the server can move that with PORTAL_COPIES_DIR."
        )
    return location


def _checked_endpoint(url: str) -> str:
    """Return the address of an S3 service, or "" for Amazon's. Refuse one that the portal would not call."""
    if not url:
        return ""
    try:
        require_plausible(url)
    except AddressRefused as refused:
        raise invalid(f"endpoint_url: {refused}", "address_refused") from None
    parts = urlsplit(url)
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise invalid("endpoint_url: give it without a user, a password or a query.")
    return url.rstrip("/")


def _require_place_of_its_own(copy: HubCopy) -> None:
    """Refuse a place that is, contains or lies within that of another copy on this site."""
    place = f"{copy.location}/".casefold()
    for location in HubCopy.objects.filter(endpoint_url=copy.endpoint_url).values_list("location", flat=True):
        other = f"{location}/".casefold()
        if place.startswith(other) or other.startswith(place):
            raise Refusal("place_taken", "Another copy is already kept in that place, or around it.", 409)


def _set_access(copy: HubCopy, fields: Mapping[str, Any]) -> None:
    """Give the copy those of the region, the keys and `may_replace` that are given. This does not save it."""
    copy.may_replace = fields.get("may_replace", copy.may_replace)
    if not copy.is_in_a_bucket:
        return
    copy.region = fields.get("region") or copy.region
    if not _REGION.fullmatch(copy.region):
        raise invalid("region: give it as in us-east-1.")
    for name in ("access_key", "secret_key"):
        if fields.get(name) and not _KEY.fullmatch(fields[name]):
            raise invalid(f"{name}: it has only plain letters, digits and signs.")
    copy.access_key = fields.get("access_key") or copy.access_key
    if fields.get("secret_key"):
        copy.encrypted_secret_key = encrypt(fields["secret_key"], _PURPOSE)
    if not (copy.access_key and copy.encrypted_secret_key):
        raise invalid("A bucket needs an access key and its secret key.")
