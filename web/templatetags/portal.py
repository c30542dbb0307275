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
from markdown_it.token import Token

from formats import text as wording
from web.charts import numbers

register = template.Library()
register.filter("figure", numbers.figure)
register.filter("short", numbers.short)

# It allows no raw HTML, so that a page runs no script.
_markdown_parser = MarkdownIt("commonmark", {"html": False}).enable("table")


@register.filter
def markdown(text: str, images: Mapping[str, str] | None = None) -> str:
    """Render Markdown as safe HTML. Raw HTML is escaped, and a main heading becomes a second-level one.

    `images` maps the source of each allowed image to its address. Any other image shows its alt text.
    """
    tokens = _markdown_parser.parse(text)
    for token in tokens:
        # The page has its own main heading.
        if token.tag == "h1":
            token.tag = "h2"
        # A table aligns its columns by inline styles, which the content security policy forbids.
        token.attrs.pop("style", None)
        for child in token.children or []:
            if child.type == "image":
                _restrict_image(child, images or {})
    html: str = _markdown_parser.renderer.render(tokens, _markdown_parser.options, {})
    return mark_safe(html)  # noqa: S308 (escaped by markdown-it)


def _restrict_image(image: Token, allowed_addresses: Mapping[str, str]) -> None:
    """Point an allowed image at its address, and turn any other into text, so that no other host is asked."""
    address = allowed_addresses.get(str(image.attrs["src"]))
    if address:
        image.attrs["src"] = address
    else:
        image.type = "text"


@register.filter(is_safe=True)
def unindent(html: str) -> str:
    """Remove the indentation and blank lines from rendered HTML. They would double a large table's size.

    Unlike Django's `spaceless`, it keeps the space between two tags, such as a link and a badge.
    """
    return re.sub(r"\n\s+", "\n", html)


@register.filter
def heading(name: str) -> str:
    """Turn the name of a download's column into a heading, so that `lower_90` becomes "Lower 90%"."""
    with_percent = re.sub(r"_(\d+)$", r" \1%", name)
    return with_percent.replace("_", " ").capitalize()


@register.filter
def plain(value: object) -> str:
    """Write a float with few decimals, and any other value as `str` does."""
    return numbers.short(value) if isinstance(value, float) else str(value)


@register.filter
def thousands(count: int | None) -> str:
    """Write a count with commas between its thousands. A missing one is 0."""
    return f"{count or 0:,}"


@register.filter
def counted(count: int | None, noun: str) -> str:
    """Write a count with its noun, such as "1 row" or "1,200 rows". A missing count is 0."""
    return wording.counted(count or 0, noun)


@register.filter
def in_zone(moment: dt.datetime, zone: dt.tzinfo = dt.UTC) -> str:
    """Write a moment in that time zone, such as "5 Jan 2030, 23:59:00 EST"."""
    local = moment.astimezone(zone)
    return f"{local.day} {local:%b %Y, %H:%M:%S %Z}"


@register.filter
def weekday(moment: dt.datetime, zone: dt.tzinfo = dt.UTC) -> str:
    """Write a moment's day of the week in that time zone, such as "Mon"."""
    return f"{moment.astimezone(zone):%a}"


@register.simple_tag
def moment(when: dt.datetime, zone: dt.tzinfo = dt.UTC, local: bool = False) -> str:
    """Write a `<time>` element in that time zone. With `local`, the browser adds the viewer's own time."""
    return format_html(
        '<time datetime="{}" class="{}">{}</time>',
        when.isoformat(),
        "local" if local else "",
        in_zone(when, zone),
    )


@register.simple_tag
def site(name: str) -> Any:
    """Return one fact about the site from its settings, such as its `name` or whether it `sends_mail`."""
    facts = {
        "name": settings.PORTAL_NAME,
        "organizer": settings.PORTAL_ORGANIZER,
        "email": settings.PORTAL_ORGANIZER_EMAIL,
        "url": settings.PORTAL_URL,
        "sends_mail": bool(settings.PORTAL_MAIL_SERVER),
    }
    return facts[name]


@register.simple_tag
def full_url(name: str, *args: object) -> str:
    """Return the address of the named route with the site's own in front, as a mail needs it."""
    return settings.PORTAL_URL + reverse(name, args=args)


@register.simple_tag(takes_context=True)
def tab(context: template.Context, label: str, name: str, *args: object, query: str = "") -> str:
    """Write a link to the named route, which is marked as current if the request is for that page."""
    request = context["request"]
    url = reverse(name, args=args, current_app=request.resolver_match.namespace)
    return format_html(
        '<a href="{}" aria-current="{}">{}</a>',
        f"{url}?{query}" if query else url,
        "page" if url == request.path else "false",
        label,
    )
