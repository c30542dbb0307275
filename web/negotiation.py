"""Choosing the format of the API's answers."""

from typing import Any

from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.renderers import BaseRenderer
from rest_framework.request import Request


class AlwaysJson(DefaultContentNegotiation):
    """Ignores `Accept`, so that a download is not refused because its client asked for text/csv."""

    def select_renderer(
        self, request: Request, renderers: Any, format_suffix: str | None = None
    ) -> tuple[BaseRenderer, str]:
        """Return the route's first renderer and its media type, whatever the client asked for."""
        return renderers[0], renderers[0].media_type
