"""Tags and filters for every template."""

import datetime as dt
import re
from collections.abc import Mapping
from typing import Any

from django import template
from django.conf import settings
from django.urls import reverse
from django.utils.html import format_html
from django.utils.safestring import mark_safe
from markdown_it import MarkdownIt

from web.charts import numbers

register = template.Library()
register.filter("figure", numbers.figure)
register.filter("short", numbers.short)
# No raw HTML and no images from elsewhere, so that a page runs no script and asks no other host.
_markdown = MarkdownIt("commonmark", {"html": False}).enable("table")


@register.filter
def markdown(text: str, images: Mapping[str, str] | None = None) -> str:
    """Render Markdown. `images` has the addresses of the allowed images, and others show their alt text."""
    tokens = _markdown.parse(text)
    for token in tokens:
        if token.tag == "h1":
            token.tag = "h2"
        token.attrs.pop("style", None)
        for image in (child for child in token.children or [] if child.type == "image"):
            if address := (images or {}).get(str(image.attrs["src"])):
                image.attrs["src"] = address
            else:
                image.type = "text"
    html: str = _markdown.renderer.render(tokens, _markdown.options, {})
    return mark_safe(html)  # noqa: S308 (escaped by markdown-it)


@register.filter
def heading(name: str) -> str:
    """A column's name in a download, for people."""
    return re.sub(r"_(\d+)$", r" \1%", name).replace("_", " ").capitalize()


@register.filter
def plain(value: object) -> str:
    return numbers.short(value) if isinstance(value, float) else str(value)


@register.filter
def thousands(count: int | None) -> str:
    return f"{count or 0:,}"


@register.filter
def in_zone(moment: dt.datetime, zone: dt.tzinfo = dt.UTC) -> str:
    local = moment.astimezone(zone)
    return f"{local.day} {local:%b %Y, %H:%M:%S %Z}"


@register.filter
def weekday(moment: dt.datetime, zone: dt.tzinfo = dt.UTC) -> str:
    return f"{moment.astimezone(zone):%a}"


@register.simple_tag
def moment(when: dt.datetime, zone: dt.tzinfo = dt.UTC, local: bool = False) -> str:
    """A `<time>` element in that zone. With `local`, the browser adds the viewer's own time."""
    return format_html(
        '<time datetime="{}" class="{}">{}</time>',
        when.isoformat(),
        "local" if local else "",
        in_zone(when, zone),
    )


@register.simple_tag
def site(name: str) -> Any:
    return {
        "name": settings.PORTAL_NAME,
        "organizer": settings.PORTAL_ORGANIZER,
        "email": settings.PORTAL_ORGANIZER_EMAIL,
        "url": settings.PORTAL_URL,
        "sends_mail": bool(settings.PORTAL_MAIL_SERVER),
    }[name]


@register.simple_tag
def full_url(name: str, *args: object) -> str:
    return settings.PORTAL_URL + reverse(name, args=args)


@register.simple_tag(takes_context=True)
def tab(context: template.Context, label: str, name: str, *args: object, query: str = "") -> str:
    request = context["request"]
    url = reverse(name, args=args, current_app=request.resolver_match.namespace)
    return format_html(
        '<a href="{}" aria-current="{}">{}</a>',
        f"{url}?{query}" if query else url,
        "page" if url == request.path else "false",
        label,
    )
