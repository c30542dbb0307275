"""The command `exporthub`."""

from argparse import ArgumentParser
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

from django.core.management.base import BaseCommand, CommandError

from challenges.access import named_challenge
from challenges.deadlines import closed_rounds
from exchange.exports.hub import write_hub
from formats.text import counted, listing
from results.audience import Results
from scoring.models import BuiltForecast
from scoring.runs.evaluation import evaluate_now


class Command(BaseCommand):
    """Writes a challenge into a folder as a hub, whatever the site has published of it."""

    help = "Write a challenge as a hubverse hub."

    def add_arguments(self, parser: ArgumentParser) -> None:
        """Declare the command's arguments."""
        parser.add_argument("slug")
        parser.add_argument("folder", metavar="DIR", type=Path, help="a new or empty folder")

    def handle(self, *, slug: str, folder: Path, **options: Any) -> None:
        """Bring the results up to date, write the hub, and print what to check before publishing it.

        Refuse a folder that is not empty.
        """
        challenge = named_challenge(slug)
        folder = Path(folder)
        # Files left from an earlier export could name a team that has since chosen an alias.
        if folder.exists() and not _is_empty_folder(folder):
            raise CommandError(f"{folder} is not an empty folder.")
        evaluate_now(challenge)
        results = Results(challenge, sees_all=True)
        notes: list[str] = []
        try:
            count = write_hub(results, folder, notes)
        except OSError as error:
            raise CommandError(f"The hub could not be written: {error}") from error
        self.stdout.write(f"Wrote {counted(count, 'forecast')} to {folder}.")
        for note in [*notes, *_privacy_warnings(results)]:
            self.stderr.write(note)


def _is_empty_folder(path: Path) -> bool:
    """Return whether the path is a folder with nothing in it."""
    return path.is_dir() and not any(path.iterdir())


def _privacy_warnings(results: Results) -> Iterator[str]:
    """Yield a warning for each thing in the export that the site does not show yet."""
    challenge = results.challenge
    exported_rounds = {key for entrant in results.entrants.values() for key in entrant.forecasts}
    closed = {round.key for round in closed_rounds(challenge)}
    still_open = sorted(exported_rounds - closed)
    if still_open:
        yield f"Do not publish it yet: it holds forecasts of open rounds ({listing(still_open)})."
    if challenge.truth_versions.exists() and not challenge.truth_published:
        yield "It holds the truth, which the site has not published."
    if exported_rounds and not challenge.forecasts_published:
        yield "It holds the forecasts, which the site has not published."
    elif unissued := _rounds_with_unissued_ensembles(results):
        yield f"It holds ensembles that have not been issued ({listing(unissued)})."


def _rounds_with_unissued_ensembles(results: Results) -> list[str]:
    """Return the ids of the rounds in which any ensemble is built and not issued, in order."""
    round_ids = set()
    for entrant in results.entrants.values():
        if entrant.ensemble:
            built = cast(dict[str, BuiltForecast], entrant.forecasts)
            round_ids |= {key for key, forecast in built.items() if not forecast.issue}
    return sorted(round_ids)
