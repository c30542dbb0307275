"""Recording whatever affects a result."""

from typing import Any

from core.models import AuditEntry


def record(
    action: str, actor: Any, challenge: str = "", *, team: Any = None, detail: str = "", reason: str = ""
) -> None:
    """Add an entry to the audit log.

    Call it in the action's own transaction. An actor of None is the portal or its command line.
    """
    AuditEntry.objects.create(
        action=action, actor=actor, challenge=challenge, team=team, detail=detail, reason=reason
    )
