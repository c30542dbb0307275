"""Recording whatever affects a result."""

from typing import Any

from core.models import AuditEntry


def record(
    action: str, actor: Any, challenge: str = "", *, team: Any = None, detail: str = "", reason: str = ""
) -> None:
    """Add an entry to the audit log.

    Call it in the action's own transaction. An actor of None is the portal or its command line.

    The log is never erased, so `detail` names no model, team or address. It refers to them, as in
    "enrollment 5" or "submission 7", and the log's page puts today's names there (`portal/audit_log`).
    """
    AuditEntry.objects.create(
        action=action, actor=actor, challenge=challenge, team=team, detail=detail, reason=reason
    )
