"""The command `exporthub`."""

import time
from argparse import ArgumentParser
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

from django.core.management.base import BaseCommand, CommandError

from challenges.access import named_challenge
from challenges.deadlines import closed_rounds
from challenges.models import Challenge
from exchange.exports.hub import write_hub
from exchange.public.contents import HubChanged, PublicHub
from exchange.public.destinations import CopyFailed
from exchange.public.folder import Folder
from exchange.public.mirroring import DestinationBusy, Outcome, mirror
from formats.text import counted, listing
from results.audience import Results
from scoring.models import BuiltForecast
from scoring.runs.evaluation import evaluate_now


class Command(BaseCommand):
    """Writes a challenge into a folder as a hub: all of it, or what the site has published."""

    help = "Write a challenge as a hubverse hub."

    def add_arguments(self, parser: ArgumentParser) -> None:
        """Declare the command's arguments."""
        parser.add_argument("slug")
        parser.add_argument("folder", metavar="DIR", type=Path, help="a new or empty folder, unless --public")
        parser.add_argument(
            "--public",
            action="store_true",
            help="only what a visitor may see; run it again into the same folder to write what has changed",
        )
        parser.add_argument(
            "--replace",
            action="store_true",
            help="with --public: replace files that the portal did not write, where the hub's belong",
        )

    def handle(self, *, slug: str, folder: Path, public: bool, replace: bool, **options: Any) -> None:
        """Bring the results up to date, and write the hub."""
        if replace and not public:
            raise CommandError("--replace goes with --public.")
        challenge = named_challenge(slug)
        if public:
            self._write_public_hub(challenge, Path(folder), may_replace=replace)
        else:
            self._write_everything(challenge, Path(folder))

    def _write_public_hub(self, challenge: Challenge, folder: Path, *, may_replace: bool) -> None:
        """Bring the folder into line with the public hub, even if scoring fails, and say what has changed."""
        try:
            evaluate_now(challenge)
        finally:
            outcome = _mirror_patiently(challenge, folder, may_replace=may_replace)
            self.stdout.write(f"{folder}: {outcome}.")
        if outcome.other_forecasts:
            others = counted(outcome.other_forecasts, "file")
            self.stderr.write(f"The folder model-output also has {others} that the portal did not write.")
        if not challenge.is_open:
            self.stderr.write("The challenge is a draft, so the public hub is empty.")
        elif not challenge.forecasts_published:
            self.stderr.write("The site has not published the forecasts, so the public hub has none.")

    def _write_everything(self, challenge: Challenge, folder: Path) -> None:
        """Write the whole hub into an empty folder, and print what to check before publishing it."""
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


def _mirror_patiently(challenge: Challenge, folder: Path, *, may_replace: bool) -> Outcome:
    """Update the folder, after any other update of it. Begin again if the hub changes meanwhile."""
    while True:
        try:
            return mirror(PublicHub(challenge), Folder(folder), may_replace=may_replace)
        except DestinationBusy:
            time.sleep(1)
        except HubChanged:
            continue
        except CopyFailed as failure:
            raise CommandError(str(failure)) from None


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
