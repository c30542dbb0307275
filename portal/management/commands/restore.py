import shutil
import sys
import tempfile
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from portal.backups import report_missing, restore_backup


class Command(BaseCommand):
    help = "Restore a backup into an empty site, on either database."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", metavar="FILE", type=Path, help="or - for standard input")

    def handle(self, *, file: Path, **options: Any) -> None:
        if str(file) != "-":
            self._restore(Path(file))
            return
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
        self.stdout.write(f"Restored {restore_backup(path)}.")
        report_missing(path, self)
