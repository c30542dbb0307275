"""The ways in which a request can fail."""

from __future__ import annotations

from forecast_portal_client.verdicts import Verdict


class PortalError(Exception):
    """A request that gave no result. `code` is for programs, and `detail` is a sentence for people."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.detail} ({self.code})"


class Refused(PortalError):
    """The portal has said no, for instance after the deadline. Asking again would not help."""


class Unreachable(PortalError):
    """No usable answer came in the time allowed. A file that was sent may have been stored, or not."""


class Rejected(PortalError):
    """A submitted file has errors, and so does not count. `verdict` has the report."""

    def __init__(self, verdict: Verdict) -> None:
        super().__init__("rejected", str(verdict))
        self.args = (verdict,)  # A pool of processes makes the error again from these.
        self.verdict = verdict

    def __str__(self) -> str:
        return self.detail
