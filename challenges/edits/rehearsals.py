"""Trying an action and undoing it, to learn what it would do to the published results.

That can take scoring, which is too slow to do while the challenge is locked and uploads have to wait.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any

from django.db import transaction
from django.http import HttpRequest, HttpResponseBase

from challenges.access import organizer_page
from challenges.consequences import consequences_of
from challenges.edits.loading import changed_sections, current_definition, update_challenge
from challenges.models import Challenge
from formats.definitions.definition import Definition
from teams.models import Team
from web.notices import Notice
from web.refusals import Refusal

# The sections of a definition that hold nothing but words for people.
_TEXTS = {"title", "summary", "terms", "pages"}
_ATTEMPTS = 5


def rehearse(challenge: Challenge, action: Callable[[Challenge], object]) -> list[Notice]:
    """Return what an organizer should confirm before the action is done for real. Nothing is saved.

    The action gets its own copy of the challenge. Call this outside of any transaction.
    """
    if not (challenge.is_open and challenge.scores_published):
        return []
    trial = Challenge.objects.get(pk=challenge.pk)
    with transaction.atomic():
        trial.lock()
        with consequences_of(trial, is_rehearsal=True) as notices:
            action(trial)
        transaction.set_rollback(True)
    questions = []
    for notice in notices:
        heading, *findings = notice.in_full()
        if findings:
            questions += [Notice(text, needs_confirmation=True) for text in (heading, *findings)]
    return questions


def rehearse_edit(challenge: Challenge, new: Definition, *, shown_whole: bool = False) -> list[Notice]:
    """Rehearse `update_challenge` with those arguments."""
    has_moves = challenge.rounds.exclude(moved_to=None).exists()  # An edit can undo one.
    if not has_moves and _TEXTS.issuperset(changed_sections(challenge.definition, new)):
        return []
    return rehearse(challenge, lambda trial: update_challenge(trial, new, None, shown_whole=shown_whole))


class _EditedMeanwhile(Exception):
    """The challenge has changed since a page read it, so the page has to start again."""


def lock_if_still(challenge: Challenge, shown: Definition) -> None:
    """Lock the challenge for a `rehearsing_page`, which starts again if `shown` is no longer current."""
    challenge.lock()
    if changed_sections(shown, current_definition(challenge)):
        raise _EditedMeanwhile


def rehearsing_page(view: Callable[..., HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    """Make an `organizer_page` that rehearses its edit, and only then locks with `lock_if_still`."""

    @organizer_page
    @wraps(view)
    def repeated(
        request: HttpRequest, challenge: Challenge, organizer: Team, **arguments: Any
    ) -> HttpResponseBase:
        attempts = 1 if request.FILES else _ATTEMPTS  # An upload can be read only once.
        for _ in range(attempts):
            with suppress(_EditedMeanwhile):
                return view(request, challenge, organizer, **arguments)
        raise Refusal("definition_changed", "The challenge was edited meanwhile. Try again.", 409)

    return repeated
