"""The one way in which an action says no, whether a page, the API or a command asked."""

from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandError


class Refusal(CommandError):
    """An action's no, with a code and an HTTP status. As a CommandError, commands print it plainly."""

    def __init__(
        self, code: str, detail: str, status: int = 403, extra: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(detail)
        self.code = code
        self.detail = detail
        self.status = status
        # These are further keys for the JSON.
        self.extra = extra or {}

    def as_json(self) -> dict[str, Any]:
        """Return the refusal as the API sends it."""
        return {"code": self.code, "detail": self.detail, **self.extra}


def not_found(what: str) -> Refusal:
    """Return a 404 that says that there is no such thing.

    Use it also for what belongs to someone else, so that guessing addresses reveals nothing.
    """
    return Refusal("not_found", f"There is no such {what}.", 404)


def invalid(detail: str, code: str = "invalid") -> Refusal:
    """Return a 400, for a request that is malformed."""
    return Refusal(code, detail, 400)


def require_reason(reason: str) -> str:
    """Return the reason without the space around it, and refuse a blank one."""
    if not reason.strip():
        raise invalid("Give a reason. It goes in the audit log.", "reason_required")
    return reason.strip()
