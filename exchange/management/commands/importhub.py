"""The command `importhub`."""

import json
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from exchange.importing.hub import HubImport
from exchange.importing.runner import Progress
from formats.definition_files import DefinitionError
from formats.hubs.folder import HubFolder
from formats.hubs.reading import read_hub
from formats.repeats import without_repeats
from scoring.runs.evaluation import evaluate_now
from web.refusals import Refusal


class Command(BaseCommand):
    """Imports a hub's config and files, and scores them."""

    help = "Create or update a challenge from a hubverse hub. A second run takes only what is new or changed."

    def add_arguments(self, parser: ArgumentParser) -> None:
        """Declare the command's arguments."""
        parser.add_argument("folder", metavar="DIR", type=Path)
        parser.add_argument("--slug", help="the challenge's address, instead of the folder's name")
        parser.add_argument("--config-only", action="store_true", help="import no models, forecasts or truth")
        parser.add_argument(
            "--json", action="store_true", help="print only the outcome, as JSON, on standard output"
        )

    def handle(self, *, folder: Path, slug: str | None, config_only: bool, **options: Any) -> None:
        """Import the hub, printing each step, and then bring the scores up to date."""
        stream = self.stderr if options["json"] else self.stdout

        def say(line: str | Progress) -> None:
            """Print a line, without the colour that standard error would give it."""
            stream.write(str(line), style_func=str)

        try:
            hub = read_hub(HubFolder(Path(folder)), slug or "")
            runner = HubImport(hub, say)
            runner.import_config(may_be_renamed=bool(slug))
        except DefinitionError as error:
            raise CommandError(f"Nothing was imported.\n{without_repeats(str(error))}") from error
        try:
            if not config_only:
                runner.run()
            say("Scoring.")
            _score(runner)
        except KeyboardInterrupt:
            # Another run would not repeat all of these notes.
            for note in runner.outcome.notes:
                say(note)
            raise CommandError(
                "Interrupted. What was imported stays, and another run takes the rest."
            ) from None
        for line in runner.summary():
            say(line)
        if options["json"]:
            self.stdout.write(json.dumps(vars(runner.outcome)))


def _score(runner: HubImport) -> None:
    """Bring the challenge's scores up to date. A failure only becomes a note, since the import stands."""
    try:
        evaluate_now(runner.challenge)
    except Refusal as refusal:
        runner.outcome.notes.append(refusal.detail)
