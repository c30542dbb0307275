"""Keeping choices of members, and issues, with their question when an edit changes its key.

A question is stored under its first target. So its key changes if another target is listed first.
"""

from collections.abc import Mapping
from typing import Any

from challenges.edits.binding import successor
from challenges.models import Challenge
from formats.definitions.definition import Definition
from scoring.entrants import ENSEMBLE
from scoring.models import BuiltForecast, EnsembleChoice


def follow_changed_keys(challenge: Challenge, old: Definition) -> None:
    """Store under its present key what was stored for each question of `old`. Lock the challenge first."""
    new_keys = _changed_keys(old, challenge.definition)
    if not new_keys:
        return
    choices = EnsembleChoice.objects.filter(round__challenge=challenge)
    for old_key, new_key in new_keys.items():
        choices.filter(question=new_key).delete()
        choices.filter(question=old_key).update(question=new_key)
    for built in BuiltForecast.objects.filter(round__challenge=challenge, key__startswith=ENSEMBLE):
        built.members = _under_new_keys(built.members, new_keys)
        built.sources = _under_new_keys(built.sources, new_keys)
        built.read_at = _under_new_keys(built.read_at, new_keys)
        built.methods = _under_new_keys(built.methods, new_keys)
        built.workings = _under_new_keys(built.workings, new_keys)
        built.save(update_fields=["members", "sources", "read_at", "methods", "workings"])


def _changed_keys(old: Definition, new: Definition) -> dict[str, str]:
    """Map each key that has gone to the one that takes its place, unless another question had that."""
    old_keys = {question.key for question in old.questions}
    new_keys = {}
    for question in old.questions:
        continued = successor(question, new)
        if continued and continued.key not in old_keys:
            new_keys[question.key] = continued.key
    return new_keys


def _under_new_keys(by_question: Mapping[str, Any], new_keys: Mapping[str, str]) -> dict[str, Any]:
    """Return the same values, with each question's key replaced if it has a new one."""
    return {new_keys.get(key, key): value for key, value in by_question.items()}
