"""The `backup` command."""

import shutil
import sys
import tempfile
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from portal.backups import report_missing, write_backup


class Command(BaseCommand):
    """Writes a backup of the whole site."""

    help = "Write the database and the stored files to one new file. The site can keep running."

    def add_arguments(self, parser: ArgumentParser) -> None:
        """Declare the file to write."""
        parser.add_argument("file", metavar="FILE", type=Path, help="or - for standard output")

    def handle(self, *, file: Path, **options: Any) -> None:
        """Write the backup to the file or to standard output, and report any missing stored files."""
        if str(file) == "-":
            self._write_to_standard_output()
            return
        summary = write_backup(Path(file))
        self.stdout.write(f"Wrote {file}: {summary}.")
        report_missing(Path(file), self)

    def _write_to_standard_output(self) -> None:
        """Send a backup to standard output, and all messages to standard error. Refuse a terminal.

        The backup is finished in the temporary folder first, since it may have to be begun again.
        """
        if sys.stdout.isatty():
            raise CommandError("Send the backup to a file, with > FILE. Under Compose, also give exec -T.")
        self.stdout = self.stderr
        try:
            with tempfile.TemporaryDirectory(prefix="portal-backup-") as folder:
                path = Path(folder) / "backup.zip"
                summary = write_backup(path)
                with path.open("rb") as backup:
                    shutil.copyfileobj(backup, sys.stdout.buffer)
                sys.stdout.buffer.flush()
                self.stderr.write(f"Wrote {summary}.")
                report_missing(path, self)
        except OSError as error:
            raise CommandError(f"The backup could not be written: {error}") from error
