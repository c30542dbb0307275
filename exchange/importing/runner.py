"""Running an import, whether of a hub or of an archive, and whether from a command or in the background."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from challenges.models import Challenge
from exchange.importing.ensembles import ensembles_paused


@dataclass(frozen=True)
class Progress:
    """One step of an import. A command prints it, and a background import saves its counts."""

    text: str
    # These two are zero for a step that is not one of the counted files.
    files_done: int = 0
    files_total: int = 0

    def __str__(self) -> str:
        if self.files_total:
            return f"[{self.files_done}/{self.files_total}] {self.text}"
        return self.text


OnProgress = Callable[[Progress], object]


def ignore_progress(progress: Progress) -> None:
    """Do nothing with a step, for an import that nobody watches."""


class ImportRunner(ABC):
    """Runs one import and reports its steps. A subclass says how its kind of folder is read."""

    challenge: Challenge

    def __init__(self, notes: list[str], on_progress: OnProgress) -> None:
        # This is the list of the subclass's outcome, which the organizer reads at the end.
        self._notes = notes
        self._on_progress = on_progress
        self._files_done = 0
        self._files_total = 0
        # This has the first file that was refused for each reason.
        self._first_refused: dict[str, str] = {}

    def run(self) -> None:
        """Import the files, and let no ensemble be issued meanwhile.

        Files that are here already are passed over, so it can run again after an interruption.
        """
        with ensembles_paused(self.challenge, self._notes, self._say):
            self._import_files()

    @abstractmethod
    def summary(self) -> list[str]:
        """Return the lines of the import's report, the last of which sums it up."""

    @abstractmethod
    def _import_files(self) -> None:
        """Set `_files_total`, import everything, and call `_report_file` after each of those files."""

    def _say(self, text: str) -> None:
        """Report a step that is not one of the counted files."""
        self._on_progress(Progress(text))

    def _report_file(self, name: str, words: str) -> None:
        """Count one more file as done, and report what became of it."""
        self._files_done += 1
        self._on_progress(Progress(f"{name}: {words}", self._files_done, self._files_total))

    def _report_refusal(self, name: str, reason: str) -> None:
        """Count a file that is not imported as done. A reason is spelt out only the first time."""
        if reason in self._first_refused:
            self._report_file(name, f"not imported, for the same reason as {self._first_refused[reason]}")
        else:
            self._first_refused[reason] = name
            self._report_file(name, f"not imported: {reason}")
