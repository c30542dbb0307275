"""The `loadtruth` command, which previews or loads truth files."""

import datetime as dt
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from challenges.access import named_challenge
from challenges.deadlines.hindsight import open_rounds_with_public_results
from formats.hubs.folder import Folder
from formats.report import problems_as_text
from formats.truth.options import SWITCHES, WEEK_NUMBERINGS
from scoring.runs.evaluation import evaluate_now
from scoring.truth import load_truth, options_from, preview_truth
from scoring.truth.preview_text import preview_as_text
from web.refusals import Refusal
from web.uploads import Upload, read_path


def _read_file_or_folder(name: str) -> list[Upload]:
    """Read a file, or every table in a folder. A table is named by its path, which may contain its date.

    Raise CommandError if it cannot be read, or if the folder has no table.
    """
    path = Path(name)
    try:
        if not path.is_dir():
            return [read_path(path)]
        folder = Folder(path)
        tables = folder.tables(".")
        if not tables:
            raise CommandError(f"{name}: the folder holds no table")
        return [Upload(folder.name_of(table), read_path(table).data) for table in tables]
    except OSError as error:
        raise CommandError(f"{name}: {error.strerror}") from error


class Command(BaseCommand):
    """Loads truth from files on the server, or shows what they would load."""

    help = "Load truth as a new version, and score every forecast against it."

    def add_arguments(self, parser: ArgumentParser) -> None:
        """Declare the challenge, the files, and the options that say how to read them."""
        parser.add_argument("slug")
        parser.add_argument("files", metavar="FILE", nargs="+", help="a table, or a folder of them")
        parser.add_argument(
            "--column",
            action="append",
            default=[],
            metavar="ROLE=NAME",
            help="say which column is which, as in count=Cases",
        )
        for flag, metavar, meaning in (
            ("--where", "COLUMN=VALUE", "read only the rows with this value"),
            ("--zero", "MARK", "this mark means zero; an empty mark is a blank"),
            ("--ignore", "COLUMN", "give this column no role, and do not ask about it"),
        ):
            parser.add_argument(flag, action="append", default=[], metavar=metavar, help=meaning)
        parser.add_argument("--scale", metavar="NUMBER", help="multiply the values by this")
        parser.add_argument("--weeks", type=str.lower, choices=WEEK_NUMBERINGS, help="how weeks are numbered")
        parser.add_argument("--timezone", metavar="ZONE", help="the zone whose days the times belong to")
        parser.add_argument(
            "--location", metavar="NAME", help="the files are about this place; the others keep their truth"
        )
        parser.add_argument(
            "--target", default="", help="the files hold this target, and the others keep their truth"
        )
        parser.add_argument(
            "--as-of",
            type=dt.date.fromisoformat,
            metavar="DATE",
            help="use each cell's latest version up to this day",
        )
        for switch in SWITCHES:
            parser.add_argument(switch.flag, action="store_true", help=switch.label.lower())
        parser.add_argument(
            "--preview", action="store_true", help="show what would be loaded, and load nothing"
        )

    def handle(self, *, slug: str, files: list[str], **options: Any) -> None:
        """Load the files, print what they contain and score against them. With --preview, only print.

        The command waits for scoring. If the load is refused, it raises CommandError.
        """
        challenge = named_challenge(slug)
        uploads = [upload for name in files for upload in _read_file_or_folder(name)]
        truth_options = options_from(options, challenge.definition)
        try:
            if options["preview"]:
                preview = preview_truth(challenge, uploads, truth_options)
                preview.require_loadable()
                self.stdout.write(preview_as_text(preview.facts))
                return
            version = load_truth(challenge, uploads, truth_options, None)
        except Refusal as refusal:
            if not refusal.extra:
                raise
            problems = problems_as_text(refusal.extra["errors"], refusal.extra["warnings"])
            raise CommandError(f"Nothing was loaded.\n{problems}") from None
        self.stdout.write(preview_as_text(version.preview))
        evaluate_now(challenge)
        self.stdout.write(f"Loaded {version}. Scores are up to date.")
        for notice in open_rounds_with_public_results(challenge):
            self.stderr.write(notice.text)
