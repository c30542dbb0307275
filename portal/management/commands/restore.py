"""The `restore` command."""

import shutil
import sys
import tempfile
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from portal.backups import report_missing, restore_backup


class Command(BaseCommand):
    """Fills an empty site from a backup."""

    help = "Restore a backup into an empty site, on either database."

    def add_arguments(self, parser: ArgumentParser) -> None:
        """Declare the file to read."""
        parser.add_argument("file", metavar="FILE", type=Path, help="or - for standard input")

    def handle(self, *, file: Path, **options: Any) -> None:
        """Restore the backup from the file or from standard input."""
        if str(file) == "-":
            self._restore_from_standard_input()
        else:
            self._restore(Path(file))

    def _restore_from_standard_input(self) -> None:
        """Copy standard input to a temporary file, and restore the backup from that. Refuse a terminal."""
        if sys.stdin.isatty():
            raise CommandError("Give the backup with < FILE. Under Compose, also give run -T.")
        # A zip file is read from its end, which a pipe does not allow.
        with tempfile.TemporaryDirectory(prefix="portal-restore-") as folder:
            path = Path(folder) / "backup.zip"
            try:
                with path.open("wb") as copy:
                    shutil.copyfileobj(sys.stdin.buffer, copy)
            except OSError as error:
                raise CommandError(f"The temporary folder cannot take the backup: {error}") from error
            self._restore(path)

    def _restore(self, path: Path) -> None:
        """Restore the backup at the path, and report what it contained and any missing stored files."""
        summary = restore_backup(path)
        self.stdout.write(f"Restored {summary}.")
        report_missing(path, self)
