"""The logo, the accent colour and the images of a challenge or of the site."""

import re
from dataclasses import dataclass
from functools import partial

from django.db import transaction
from django.db.models import F, Q

from challenges.models import Challenge, Image, Look, Regions
from core import files
from formats.limits import MEGABYTE
from formats.text import quote
from web.colours import readable
from web.refusals import invalid
from web.uploads import Upload

_LARGEST_IMAGE = 5 * MEGABYTE
_SIGNATURES = {
    "image/png": rb"\x89PNG\r\n",
    "image/jpeg": rb"\xff\xd8\xff",
    "image/gif": rb"GIF8[79]a",
    "image/webp": rb"RIFF.{4}WEBP",
    "image/svg+xml": rb"(\xef\xbb\xbf)?\s*(<[?!][^>]*>\s*)*<svg[\s>]",
}


@dataclass(frozen=True)
class Appearance:
    accent: str = ""
    logo: Image | None = None


def appearance(challenge: Challenge | None) -> Appearance:
    """The accent colour and the logo to show: the challenge's own, and otherwise the site's."""
    of_site_or_challenge = Q(challenge=None) | Q(challenge=challenge)
    site_last = F("challenge_id").asc(nulls_last=True)
    look = Look.objects.filter(of_site_or_challenge).exclude(accent="").order_by(site_last).first()
    logo = Image.objects.filter(of_site_or_challenge, is_logo=True).order_by(site_last).first()
    return Appearance(look.accent if look else "", logo)


def set_accent(challenge: Challenge | None, colour: str) -> str:
    """Save an accent colour, darkened if it is too pale to read, and return what was saved."""
    accent = colour and readable(colour)
    if not Look.objects.filter(challenge=challenge).update(accent=accent):
        Look.objects.create(challenge=challenge, accent=accent)
    return accent


def content_type(upload: Upload) -> str:
    found = next(
        (name for name, start in _SIGNATURES.items() if re.match(start, upload.data[:2000], re.S)), None
    )
    if not found or len(upload.data) > _LARGEST_IMAGE:
        limit = _LARGEST_IMAGE // MEGABYTE
        raise invalid(
            f"{quote(upload.name)} must be a PNG, JPEG, GIF, WebP or SVG image of up to {limit} MB."
        )
    return found


@transaction.atomic
def add_image(challenge: Challenge | None, upload: Upload, *, is_logo: bool = False) -> None:
    """Store an image in place of the earlier logo, or of an image of the same name."""
    name, kind = re.sub(r"[^\w.-]+", "-", upload.name, flags=re.ASCII), content_type(upload)
    own = Image.objects.filter(challenge=challenge, is_logo=is_logo)
    for earlier in own if is_logo else own.filter(name=name):
        remove_image(earlier)
    file = files.store("images", upload.data, "")
    Image.objects.create(challenge=challenge, name=name, is_logo=is_logo, content_type=kind, file=file)


def remove_image(image: Image) -> None:
    image.delete()
    transaction.on_commit(partial(files.discard, image.file))


def copy_look(source: Challenge, copy: Challenge) -> None:
    for look in Look.objects.filter(challenge=source):
        set_accent(copy, look.accent)
    for regions in Regions.objects.filter(challenge=source):
        Regions.objects.create(challenge=copy, paths=regions.paths, view_box=regions.view_box)
    for image in source.images.all():
        add_image(copy, Upload(image.name, files.load(image.file)), is_logo=image.is_logo)
