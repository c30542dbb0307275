"""What the portal has said about a file."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Verdict:
    """The verdict on a submission or a check. As text, it is the report for a person to read."""

    id: int
    # This is "accepted" or "rejected".
    status: str
    round: str
    model: str
    # A checked file never counts. An accepted one may not count yet, and `detail` then says why.
    counts: bool
    detail: str
    # For a check, this says why an upload would be refused whatever the file holds. It is usually empty.
    refusal: str
    errors: list[dict[str, Any]]
    warnings: list[dict[str, Any]]
    # This is the portal's whole answer.
    receipt: dict[str, Any] = field(repr=False)

    @classmethod
    def from_receipt(cls, receipt: dict[str, Any]) -> Verdict:
        """Make a verdict from the portal's answer about a submission or a check."""
        return cls(
            id=receipt["id"],
            status=receipt["status"],
            round=receipt["round"],
            model=receipt["model"],
            counts=receipt.get("counts", False),
            detail=receipt.get("detail", ""),
            refusal=receipt.get("refusal", ""),
            errors=receipt["errors"],
            warnings=receipt["warnings"],
            receipt=receipt,
        )

    @property
    def accepted(self) -> bool:
        """Return whether the file has no errors. It may have warnings."""
        return self.status == "accepted"

    def __str__(self) -> str:
        lines = [self._headline()]
        for kind, problems in (("Error", self.errors), ("Warning", self.warnings)):
            for problem in problems:
                lines.append(f"  {kind} [{problem['code']}]: {problem['message']} {problem['fix']}".rstrip())
        return "\n".join(lines)

    def _headline(self) -> str:
        """Return what became of the file, with the round and the model that it went to."""
        where = f"round {self.round}, model {self.model}" if self.model else f"round {self.round}"
        is_check = "counts" not in self.receipt
        if self.accepted and self.refusal:
            return f"has no errors for {where}, but WOULD BE REFUSED. {self.refusal}"
        if is_check:
            return f"would be {self.status} for {where}. Nothing was submitted."
        if not self.accepted:
            return f"rejected for {where}."
        counting = "and counts" if self.counts else "but DOES NOT COUNT now"
        headline = f"accepted for {where}, {counting}. {self.detail}".rstrip()
        proof = (
            f"Submission {self.id}, received {self.receipt['received_at']}, SHA-256 {self.receipt['sha256']}"
        )
        return f"{headline}\n  {proof}"
