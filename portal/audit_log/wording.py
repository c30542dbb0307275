"""An entry of the audit log in words. An action that is not listed here is shown as it was recorded."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from django.utils.text import capfirst

from core.models import AuditEntry
from formats.text import listing
from portal.audit_log.subjects import REFERENCE, Reference, Subject, references_in
from scoring.runs import baseline_changes

_MODELS_NAMED = 8
# A file's hash would push the reason off the list. The entry's own page has it.
_HASH = re.compile(r", SHA-256 [0-9a-f]{64}")
# These actions are recorded in words that do not explain themselves.
_ACTIONS = {
    "enrolled": "model enrolled",
    "enrollment pending": "enrollment set back to pending",
    "role set to team": "model marked as a team's",
    "role set to ensemble": "model marked as an ensemble",
    "role set to baseline": "model marked as a baseline",
    "declared eligible": "model declared eligible for a rank",
    "declared ineligible": "model declared ineligible for a rank",
    "handover offered": "imported models offered to their owner",
    "description moved away": "description moved to another model",
    "description moved here": "description moved from another model",
    "mail claimed": "message claimed by a team",
    "mail confirmed": "message filed under a model",
    "mail disowned": "message disowned by a team",
    "work retried": "failed background work queued again",
    "look changed": "logo, images or colour changed",
    "outlines changed": "map outlines changed",
}
# Why the portal does these by itself.
_CAUSES = {
    "ensemble issued": "The round had closed for everyone.",
    "description read": "The document was waiting to be read.",
    "forecast imported": "The file was in an imported hub or archive.",
    **dict.fromkeys(baseline_changes.ACTIONS, "What the baseline is built from had changed."),
}
# An account's fields, as "account changed" lists them.
_ACCOUNT_FIELDS = {
    "name": "its name",
    "is_active": "whether it can sign in",
    "is_superuser": "whether it organizes the whole site",
    "is_staff": "whether it can open the admin",
    "challenges": "which challenges it organizes",
    "uses_alias": "whether it goes by its alias",
}


@dataclass(frozen=True)
class Wording:
    """The columns of an entry."""

    who: str
    what: str
    about: str
    details: str
    why: str


def in_words(entry: AuditEntry, subjects: Mapping[Reference, Subject]) -> Wording:
    """Write an entry out, with the names that `subjects` has for its references."""
    own_subjects = {
        reference: subjects[reference]
        for reference in references_in(entry)
        if reference in subjects and entry.challenge in ("", subjects[reference].challenge)
    }
    return Wording(
        who=str(entry.actor) if entry.actor else "The portal, or a command",
        what=capfirst(_ACTIONS.get(entry.action, entry.action)),
        about=_about(entry, own_subjects),
        details=_details(entry, own_subjects),
        why=_why(entry),
    )


def _about(entry: AuditEntry, subjects: Mapping[Reference, Subject]) -> str:
    """Name the models and the team that an entry is about, as in "Steady (Owls)"."""
    models = listing(
        dict.fromkeys(subject.model for subject in subjects.values() if subject.model), _MODELS_NAMED
    )
    if models and entry.team:
        return f"{models} ({entry.team})"
    return models or str(entry.team or "")


def _details(entry: AuditEntry, subjects: Mapping[Reference, Subject]) -> str:
    """Return an entry's detail, with names in place of references and keys."""

    def named(match: re.Match[str]) -> str:
        """Return the words for one reference."""
        subject = subjects.get((match[1], int(match[2])))
        return subject.words if subject else f"{match[0]} (no longer on record)"

    if entry.action in baseline_changes.ACTIONS:
        return baseline_changes.BaselineChange.of_entry(entry).in_words
    if entry.action == "account changed":
        return ", ".join(_ACCOUNT_FIELDS.get(name, name) for name in entry.detail.split(", "))
    if entry.action == "official selection changed":
        return entry.detail or "no saved selection is official"
    if entry.action == "definition changed":
        sections, _, changes = entry.detail.partition(": ")
        return changes or f"{sections} edited"
    if not references_in(entry):
        return entry.detail
    return REFERENCE.sub(named, _HASH.sub("", entry.detail))


def _why(entry: AuditEntry) -> str:
    """Return the reason that was given, or why the portal acted. A team needs none for its own actions."""
    if entry.reason:
        return entry.reason
    if entry.actor is None:
        return _CAUSES.get(entry.action, "")
    return "" if entry.actor == entry.team else "No reason was given."
