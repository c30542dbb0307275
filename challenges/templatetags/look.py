"""The template tag that gives a page its accent colour and logo."""

from django import template
from django.db import Error

from challenges.looks import Appearance, appearance
from challenges.models import Challenge

register = template.Library()


@register.simple_tag(takes_context=True)
def look(context: template.Context) -> Appearance:
    """Return the colour and logo for a page. While the database is down, they are the portal's own."""
    if "request" not in context:
        return Appearance()
    challenge = context.get("challenge")
    try:
        return appearance(challenge if isinstance(challenge, Challenge) else None)
    except Error:
        return Appearance()
