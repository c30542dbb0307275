"""Trying an action and undoing it, to learn what it would do to the published results.

That can take scoring, which is too slow to do while the challenge is locked and uploads have to wait.
"""

from collections.abc import Callable

from django.db import transaction

from challenges.consequences import consequences_of
from challenges.edits.loading import changed_sections, update_challenge
from challenges.models import Challenge
from formats.definitions.definition import Definition
from web.notices import Notice

# The sections of a definition that hold nothing but words for people.
_TEXTS = {"title", "summary", "terms", "pages"}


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
