from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from challenges.access import named_challenge
from exchange.importing.archives import import_archive
from scoring.runs.evaluation import evaluate_now


class Command(BaseCommand):
    help = "Import past forecasts from a clone of an archive, or from a folder of DATE_TEAM.csv files."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("slug")
        parser.add_argument("folder", metavar="DIR", type=Path)

    def handle(self, *, slug: str, folder: Path, **options: Any) -> None:
        challenge = named_challenge(slug)
        outcome = import_archive(challenge, Path(folder), self.stdout.write)
        if outcome.failures:
            self.stderr.write("\n".join([f"Not imported ({len(outcome.failures)}):", *outcome.failures]))
        if not outcome.counts:
            raise CommandError(f"No forecast could be imported from {folder}.")
        for note in outcome.notes:
            self.stdout.write(note)
        evaluate_now(challenge)
        self.stdout.write(
            "Done. " + "; ".join(f"{result}: {count}" for result, count in outcome.counts.items()) + "."
        )
