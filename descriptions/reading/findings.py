"""What reading a description found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass
class Findings:
    """The answers that were read from a description, and all that is wrong or doubtful in them."""

    # The answers, by the key of their part.
    parts: dict[str, str] = field(default_factory=dict)
    # The keys of required parts that were not found.
    missing: list[str] = field(default_factory=list)
    # What the team must fix.
    problems: list[str] = field(default_factory=list)
    # What only an organizer can settle.
    doubts: list[str] = field(default_factory=list)
    # Why some of what was sent could not be read.
    unread: list[str] = field(default_factory=list)

    @property
    def reads_as_description(self) -> bool:
        """Return whether more parts of the form are answered than are lacking."""
        answer_count = sum(1 for answer in self.parts.values() if answer)
        return answer_count > len(self.missing)

    @property
    def status(self) -> str:
        """Return the `Description.Status` that these findings lead to.

        A faulty description goes to the organizers if some of it could not be read, since that may have
        what it lacks.
        """
        if self.missing or self.problems:
            return "needs_review" if self.unread else "incomplete"
        return "needs_review" if self.doubts else "accepted"


def is_next_to_nothing(parts: Mapping[str, str], missing: Sequence[str]) -> bool:
    """Return whether a text answers no part of a form, or just one while it lacks several.

    A question can have one by chance, such as "Team name: Heron" in its signature.
    """
    answer_count = sum(1 for answer in parts.values() if answer)
    return answer_count == 0 or (answer_count == 1 and len(missing) > 1)
