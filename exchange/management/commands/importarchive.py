"""The command `importarchive`."""

from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from challenges.access import named_challenge
from exchange.importing.archives import import_archive
from scoring.runs.evaluation import evaluate_now


class Command(BaseCommand):
    """Imports a folder of past forecasts into a challenge, and scores them."""

    help = "Import past forecasts from a clone of an archive, or from a folder of DATE_TEAM.csv files."

    def add_arguments(self, parser: ArgumentParser) -> None:
        """Declare the command's arguments."""
        parser.add_argument("slug")
        parser.add_argument("folder", metavar="DIR", type=Path)

    def handle(self, *, slug: str, folder: Path, **options: Any) -> None:
        """Import the folder, printing each step, and then bring the scores up to date.

        Fail if no file was either imported or here already.
        """
        challenge = named_challenge(slug)
        outcome = import_archive(challenge, Path(folder), lambda progress: self.stdout.write(str(progress)))
        if outcome.failures:
            self.stderr.write("\n".join([f"Not imported ({len(outcome.failures)}):", *outcome.reasons]))
        if not outcome.counts:
            raise CommandError(f"No forecast could be imported from {folder}.")
        for note in outcome.notes:
            self.stdout.write(note)
        evaluate_now(challenge)
        self.stdout.write(f"Done. {outcome.counts_in_words}.")
