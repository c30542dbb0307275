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
_A_DAY = "max-age=86400"


class LookForm(forms.Form):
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
        self.stored = self.fields["remove"].queryset = Image.objects.filter(challenge=challenge)  # type: ignore[attr-defined]
        if not self.stored:
            del self.fields["remove"]
        if challenge is None:
            del self.fields["images"]


def _page(request: HttpRequest, challenge: Challenge | None, organizer: Team, **context: Any) -> HttpResponse:
    @transaction.atomic
    def act(data: dict[str, Any]) -> HttpResponse:
        for image in data.get("remove", []):
            looks.remove_image(image)
        for upload in filter(None, [data["logo"], *data.get("images", [])]):
            looks.add_image(challenge, upload, is_logo=upload is data["logo"])
        wanted = data["accent"].removeprefix("#").lower()
        if (used := looks.set_accent(challenge, wanted)) != wanted:
            messages.warning(request, f"Text in #{wanted} would be hard to read, so #{used} is used.")
        audit.record("look changed", organizer, challenge.slug if challenge else "")
        return done(request, "The look is saved.", request.path)

    form = bind(request, LookForm, challenge=challenge)
    return form_page(request, form, act, challenge=challenge, title="Look", **context)


@organizer_page
def challenge_look(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    return _page(request, challenge, organizer, template="organizer/look.html", sections=SECTION_LINKS)


@never_cache
def site_look(request: HttpRequest) -> HttpResponse:
    intro = "For the whole site. A challenge can have its own."
    return _page(request, None, require_site_organizer(request.user), intro=intro)


def stylesheet(request: HttpRequest, accent: str) -> HttpResponse:
    if not re.fullmatch(_COLOUR, accent):
        raise not_found("colour")
    text = f":root {{ --accent: #{readable(accent)}; --tint: #{tint(readable(accent))}; }}\n"
    return HttpResponse(text, "text/css", headers={"Cache-Control": _A_DAY})


@csp_exempt()
def image(request: HttpRequest, id: int) -> HttpResponse:
    """Serve an image, under a policy by which an SVG runs no script and loads nothing."""
    stored_image = get_image(request.user, id)
    headers = {
        "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox",
        "Cache-Control": f"private, {_A_DAY}",
    }
    return HttpResponse(files.load(stored_image.file), stored_image.content_type, headers=headers)
