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
# An image's type is told from this many of its first bytes.
_BYTES_TO_RECOGNIZE = 2000
_FIRST_BYTES_BY_TYPE = {
    "image/png": rb"\x89PNG\r\n",
    "image/jpeg": rb"\xff\xd8\xff",
    "image/gif": rb"GIF8[79]a",
    "image/webp": rb"RIFF.{4}WEBP",
    "image/svg+xml": rb"(\xef\xbb\xbf)?\s*(<[?!][^>]*>\s*)*<svg[\s>]",
}


@dataclass(frozen=True)
class Appearance:
    """The accent colour and the logo of a page. Where one is empty, the portal's own is shown."""

    accent: str = ""
    logo: Image | None = None


def appearance(challenge: Challenge | None) -> Appearance:
    """Return the accent colour and the logo to show: the challenge's own, and otherwise the site's."""
    of_site_or_challenge = Q(challenge=None) | Q(challenge=challenge)
    site_last = F("challenge_id").asc(nulls_last=True)
    look = Look.objects.filter(of_site_or_challenge).exclude(accent="").order_by(site_last).first()
    logo = Image.objects.filter(of_site_or_challenge, is_logo=True).order_by(site_last).first()
    return Appearance(look.accent if look else "", logo)


def set_accent(challenge: Challenge | None, colour: str) -> str:
    """Save an accent colour, darkened if it is too pale to read, and return what was saved.

    Without a challenge it is the site's colour. An empty `colour` removes the choice.
    """
    accent = readable(colour) if colour else ""
    if not Look.objects.filter(challenge=challenge).update(accent=accent):
        Look.objects.create(challenge=challenge, accent=accent)
    return accent


def _image_type(upload: Upload) -> str:
    """Return an image's content type, going by its first bytes. Refuse any other file, or a large one."""
    if len(upload.data) <= _LARGEST_IMAGE:
        for content_type, pattern in _FIRST_BYTES_BY_TYPE.items():
            if re.match(pattern, upload.data[:_BYTES_TO_RECOGNIZE], re.S):
                return content_type
    limit = _LARGEST_IMAGE // MEGABYTE
    raise invalid(f"{quote(upload.name)} must be a PNG, JPEG, GIF, WebP or SVG image of up to {limit} MB.")


@transaction.atomic
def add_image(challenge: Challenge | None, upload: Upload, *, is_logo: bool = False) -> None:
    """Store an image in place of the earlier logo, or of an image of the same name.

    Without a challenge the image belongs to the site. In its name, each run of characters other than ASCII
    letters, digits, "_", "." and "-" becomes a hyphen. A file that is too large, or is no PNG, JPEG, GIF,
    WebP or SVG, is refused.
    """
    name = re.sub(r"[^\w.-]+", "-", upload.name, flags=re.ASCII)
    content_type = _image_type(upload)
    replaced = Image.objects.filter(challenge=challenge, is_logo=is_logo)
    if not is_logo:
        replaced = replaced.filter(name=name)
    for image in replaced:
        remove_image(image)
    file = files.store("images", upload.data, "")
    Image.objects.create(
        challenge=challenge, name=name, is_logo=is_logo, content_type=content_type, file=file
    )


def remove_image(image: Image) -> None:
    """Delete an image, and discard its file once the transaction commits."""
    image.delete()
    transaction.on_commit(partial(files.discard, image.file))


def copy_look(source: Challenge, copy: Challenge) -> None:
    """Give the copy of a challenge the accent colour, the map outlines and the images of its source."""
    for look in Look.objects.filter(challenge=source):
        set_accent(copy, look.accent)
    for regions in Regions.objects.filter(challenge=source):
        Regions.objects.create(challenge=copy, paths=regions.paths, view_box=regions.view_box)
    for image in source.images.all():
        add_image(copy, Upload(image.name, files.load(image.file)), is_logo=image.is_logo)
