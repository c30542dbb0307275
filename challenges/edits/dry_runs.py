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
_TEXT_SECTIONS = {"title", "summary", "terms", "pages"}


def dry_run(challenge: Challenge, action: Callable[[Challenge], object]) -> list[Notice]:
    """Try the action, undo it, and return what an organizer should confirm before it is done for real.

    The action gets its own copy of the challenge. Unless scores are public, it is not tried at all, and the
    list is empty. A refusal that the action raises reaches the caller. Call this outside of any transaction.
    """
    if not (challenge.is_open and challenge.scores_published):
        return []
    trial = Challenge.objects.get(pk=challenge.pk)
    with transaction.atomic():
        trial.lock()
        with consequences_of(trial, is_dry_run=True) as notices:
            action(trial)
        transaction.set_rollback(True)
    to_confirm = []
    for notice in notices:
        heading, *findings = notice.in_full()
        if findings:
            to_confirm += [Notice(text, needs_confirmation=True) for text in (heading, *findings)]
    return to_confirm


def dry_run_edit(challenge: Challenge, new: Definition, *, shown_whole: bool = False) -> list[Notice]:
    """Try out giving the challenge a new definition, undo it, and return the notices to confirm.

    Nothing is tried unless scores are public. Nor is it if only texts would change and no deadline has been
    moved. `shown_whole` is passed on to `update_challenge`.
    """
    has_moves = challenge.rounds.exclude(moved_to=None).exists()  # An edit can undo one.
    if not has_moves and _TEXT_SECTIONS.issuperset(changed_sections(challenge.definition, new)):
        return []
    return dry_run(challenge, lambda trial: update_challenge(trial, new, None, shown_whole=shown_whole))
