"""Saving an edit that had its dry run without a lock.

A page reads the definition, dry-runs its edit, and only then locks the challenge. If another organizer has
saved in between, the page starts again from the definition as it is now.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any

from django.http import HttpRequest, HttpResponseBase

from challenges.access import organizer_page
from challenges.edits.loading import changed_sections, current_definition
from challenges.models import Challenge
from formats.definitions.definition import Definition
from teams.models import Team
from web.refusals import Refusal

_MOST_ATTEMPTS = 5


class _EditedMeanwhile(Exception):
    """The challenge has changed since a page read it, so the page has to start again."""


def lock_if_still(challenge: Challenge, shown: Definition) -> None:
    """Lock the challenge for a `retrying_page`, which starts again if `shown` is no longer current."""
    challenge.lock()
    if changed_sections(shown, current_definition(challenge)):
        raise _EditedMeanwhile


def retrying_page(view: Callable[..., HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    """Make an `organizer_page` of a view that dry-runs its edit, and then locks with `lock_if_still`."""

    @organizer_page
    @wraps(view)
    def repeating_view(
        request: HttpRequest, challenge: Challenge, organizer: Team, **arguments: Any
    ) -> HttpResponseBase:
        """Call the view until no other edit overtakes it, and refuse after a few attempts."""
        attempts = 1 if request.FILES else _MOST_ATTEMPTS  # An upload can be read only once.
        for _ in range(attempts):
            with suppress(_EditedMeanwhile):
                return view(request, challenge, organizer, **arguments)
        raise Refusal("definition_changed", "The challenge was edited meanwhile. Try again.", 409)

    return repeating_view
