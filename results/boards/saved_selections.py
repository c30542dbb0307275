"""Saving named selections, and picking the official one, on which boards open."""

from django.db import transaction

from challenges.models import Challenge
from core import audit
from formats.text import one_line
from results.selection import EVERYTHING, OFFICIAL, Selection
from scoring.models import SavedSelection
from teams.models import Team
from web.refusals import invalid

LONGEST_NAME = 80


@transaction.atomic
def save_selection(
    challenge: Challenge, name: str, selection: Selection, is_official: bool, actor: Team
) -> SavedSelection:
    """Save a selection under a name, replacing any that has that name, and note it in the audit log.

    Case is ignored, and a blank name, "all" and "official" are refused. The target is not saved. One that
    replaces the official selection stays official, whatever `is_official` says.
    """
    challenge.lock()
    name = one_line(name, LONGEST_NAME)
    if name.casefold() in ("", EVERYTHING, OFFICIAL):
        raise invalid("Choose another name.")
    saved = challenge.selections.filter(name__iexact=name).first()
    if saved is None:
        saved = SavedSelection(challenge=challenge)
    saved.name = name
    saved.parameters = selection.parameters
    saved.save()
    action = "official selection changed" if saved.is_official else "selection saved"
    audit.record(action, actor, challenge.slug, detail=f"{name}: {selection.in_words()}")
    if is_official:
        set_official(saved, True, actor)
    return saved


@transaction.atomic
def set_official(saved: SavedSelection, is_official: bool, actor: Team) -> None:
    """Make a saved selection the challenge's only official one, or make it an ordinary one again.

    If that changes anything, it is noted in the audit log.
    """
    challenge = saved.challenge
    challenge.lock()
    to_change = challenge.selections.filter(pk=saved.pk, is_official=not is_official)
    has_changed = to_change.update(is_official=is_official)
    if has_changed:
        if is_official:
            challenge.selections.exclude(pk=saved.pk).update(is_official=False)
        official_name = saved.name if is_official else ""
        audit.record("official selection changed", actor, challenge.slug, detail=official_name)
    saved.is_official = is_official


@transaction.atomic
def delete_selection(saved: SavedSelection, actor: Team) -> None:
    """Delete a saved selection. If it was the official one, the audit log notes that change too."""
    set_official(saved, False, actor)
    audit.record("selection deleted", actor, saved.challenge.slug, detail=saved.name)
    saved.delete()
