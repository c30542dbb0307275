import json
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from exchange.importing.hub import HubImport, summary
from formats.definition_files import DefinitionError
from formats.hubs.folder import HubFolder
from formats.hubs.reading import read_hub
from scoring.runs.evaluation import evaluate_now
from web.refusals import Refusal


class Command(BaseCommand):
    help = "Create or update a challenge from a hubverse hub. A second run takes only what is new or changed."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("folder", metavar="DIR", type=Path)
        parser.add_argument("--slug", help="the challenge's address, instead of the folder's name")
        parser.add_argument("--config-only", action="store_true", help="import no models, forecasts or truth")
        parser.add_argument(
            "--json", action="store_true", help="print only the outcome, as JSON, on standard output"
        )

    def handle(self, *, folder: Path, slug: str | None, config_only: bool, **options: Any) -> None:
        def say(line: str) -> None:
            (self.stderr if options["json"] else self.stdout).write(line, str)

        try:
            hub = read_hub(HubFolder(Path(folder)), slug or "")
            run = HubImport(hub, say)
            run.import_config(may_be_renamed=bool(slug))
        except DefinitionError as error:
            raise CommandError(f"Nothing was imported.\n{error}") from error
        try:
            if not config_only:
                run.import_files()
            say("Scoring.")
            _score(run)
        except KeyboardInterrupt:
            # Another run would not repeat them all.
            for note in run.outcome.notes:
                say(note)
            raise CommandError(
                "Interrupted. What was imported stays, and another run takes the rest."
            ) from None
        for line in summary(run.outcome):
            say(line)
        if options["json"]:
            self.stdout.write(json.dumps(vars(run.outcome)))


def _score(run: HubImport) -> None:
    try:
        evaluate_now(run.challenge)
    except Refusal as refusal:
        run.outcome.notes.append(refusal.detail)
