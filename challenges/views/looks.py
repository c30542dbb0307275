"""Choosing a look, and serving its stylesheet and images."""

import re
from typing import Any

from csp.decorators import csp_exempt
from django import forms
from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.views.decorators.cache import never_cache

from challenges import looks
from challenges.access import get_image, organizer_page, require_site_organizer
from challenges.editor.views import SECTION_LINKS
from challenges.models import Challenge, Image, Look
from core import audit, files
from teams.models import Team
from web.colours import readable, tint
from web.forms import UploadField, UploadsField, bind, done, form_page
from web.refusals import not_found

_COLOUR = r"[0-9a-fA-F]{6}"
_CACHE_FOR_A_DAY = "max-age=86400"


class LookForm(forms.Form):
    """The form for the accent colour, the logo and the images of a challenge or of the site."""

    accent = forms.RegexField(
        rf"^#?{_COLOUR}$",
        label="Accent colour",
        required=False,
        strip=True,
        help_text="Such as #005ea2. A colour that is too pale to read is darkened.",
        error_messages={"invalid": "Give six hexadecimal digits, such as #005ea2."},
    )
    logo = UploadField(required=False, help_text="PNG, JPEG, GIF, WebP or SVG.")
    images = UploadsField(label="Add images for pages", required=False)
    remove: Any = forms.ModelMultipleChoiceField(None, required=False, widget=forms.CheckboxSelectMultiple)

    def __init__(self, *args: Any, challenge: Challenge | None, **options: Any) -> None:
        super().__init__(*args, **options)
        look = Look.objects.filter(challenge=challenge).first()
        self.initial = {"accent": f"#{look.accent}" if look and look.accent else ""}
        self.stored = Image.objects.filter(challenge=challenge)
        self.fields["remove"].queryset = self.stored  # type: ignore[attr-defined]
        if not self.stored:
            del self.fields["remove"]
        if challenge is None:
            del self.fields["images"]


def _look_page(
    request: HttpRequest, challenge: Challenge | None, organizer: Team, **context: Any
) -> HttpResponse:
    """Show the form for a challenge's look or, without a challenge, for the site's."""

    @transaction.atomic
    def act(data: dict[str, Any]) -> HttpResponse:
        """Remove and add images, and save the colour. If one image is refused, nothing is saved."""
        for image in data.get("remove", []):
            looks.remove_image(image)
        if data["logo"]:
            looks.add_image(challenge, data["logo"], is_logo=True)
        for upload in data.get("images", []):
            looks.add_image(challenge, upload)
        wanted = data["accent"].removeprefix("#").lower()
        used = looks.set_accent(challenge, wanted)
        if used != wanted:
            messages.warning(request, f"Text in #{wanted} would be hard to read, so #{used} is used.")
        audit.record("look changed", organizer, challenge.slug if challenge else "")
        return done(request, "The look is saved.", request.path)

    form = bind(request, LookForm, challenge=challenge)
    return form_page(request, form, act, challenge=challenge, title="Look", **context)


@organizer_page
def challenge_look(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show the page on which an organizer sets a challenge's look."""
    return _look_page(request, challenge, organizer, template="organizer/look.html", sections=SECTION_LINKS)


@never_cache
def site_look(request: HttpRequest) -> HttpResponse:
    """Show the page on which an organizer of the whole site sets the site's look."""
    intro = "For the whole site. A challenge can have its own."
    return _look_page(request, None, require_site_organizer(request.user), intro=intro)


def stylesheet(request: HttpRequest, accent: str) -> HttpResponse:
    """Serve the stylesheet for an accent colour of six hexadecimal digits."""
    if not re.fullmatch(_COLOUR, accent):
        raise not_found("colour")
    colour = readable(accent)
    text = f":root {{ --accent: #{colour}; --tint: #{tint(colour)}; }}\n"
    return HttpResponse(text, "text/css", headers={"Cache-Control": _CACHE_FOR_A_DAY})


@csp_exempt()
def image(request: HttpRequest, id: int) -> HttpResponse:
    """Serve an image, under a policy by which an SVG runs no script and loads nothing."""
    stored_image = get_image(request.user, id)
    headers = {
        "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox",
        "Cache-Control": f"private, {_CACHE_FOR_A_DAY}",
    }
    return HttpResponse(files.load(stored_image.file), stored_image.content_type, headers=headers)
