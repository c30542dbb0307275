import datetime as dt
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from challenges.access import named_challenge
from challenges.deadlines.hindsight import open_rounds_with_public_results
from formats.hubs.folder import Folder
from formats.report import problems_as_text
from formats.text import counted, listing, rounded
from formats.truth.options import SWITCHES
from scoring.runs.evaluation import evaluate_now
from scoring.truth import load_truth, options_from, preview_truth
from web.refusals import Refusal
from web.uploads import Upload, read_path

_TOTALS = 12


def _read(name: str) -> list[Upload]:
    """Read a file, or every table in a folder. A table is named by its path, which may hold its date."""
    path = Path(name)
    try:
        if not path.is_dir():
            return [read_path(path)]
        tables = Folder(path).tables(".")
        if not tables:
            raise CommandError(f"{name}: the folder holds no table")
        return [Upload(Folder(path).name_of(own), read_path(own).data) for own in tables]
    except OSError as error:
        raise CommandError(f"{name}: {error.strerror}") from error


class Command(BaseCommand):
    help = "Load truth as a new version, and score every forecast against it."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("slug")
        parser.add_argument("files", metavar="FILE", nargs="+", help="a table, or a folder of them")
        parser.add_argument(
            "--column",
            action="append",
            default=[],
            metavar="ROLE=NAME",
            help="say which column is which, as in count=Cases",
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
        challenge, uploads = named_challenge(slug), [upload for name in files for upload in _read(name)]
        how = options_from(options, challenge.definition)
        try:
            if options["preview"]:
                preview = preview_truth(challenge, uploads, how)
                preview.require_loadable()
                self._show(preview.facts)
                return
            version = load_truth(challenge, uploads, how, None)
        except Refusal as refusal:
            if not refusal.extra:
                raise
            raise CommandError(
                "Nothing was loaded.\n" + problems_as_text(refusal.extra["errors"], refusal.extra["warnings"])
            ) from None
        self._show(version.preview)
        evaluate_now(challenge)
        self.stdout.write(f"Loaded {version}. Scores are up to date.")
        for notice in open_rounds_with_public_results(challenge):
            self.stderr.write(notice.text)

    def _show(self, facts: dict[str, Any]) -> None:
        lines = [
            f"{name.replace('_', ' ').capitalize()}: {count:,}"
            for name, count in facts.items()
            if isinstance(count, int)
        ]
        if changes := facts["changes"]:
            lines.append(
                "Against version {version}: {changed:,} changed, {added:,} added, {removed:,} removed".format(
                    **changes
                )
            )
            lines += [f"    {example}" for example in changes["examples"]]
        lines.append(f"Values are from: {listing(facts['value_columns'])}")
        if days := facts["as_of"]:
            lines.append(f"Dated versions: {len(days):,}, from {days[0]} to {days[-1]}")
        for target in facts["targets"]:
            periods = [own for own in target["periods"] if own["total"] is not None]
            lines.append(
                f"{target['target']}, totals of the last {counted(len(periods[-_TOTALS:]), 'period')}:"
            )
            for own in periods[-_TOTALS:]:
                was = "" if own["current"] is None else f" (current version: {rounded(own['current'])})"
                lines.append(f"    {own['label']}: {rounded(own['total'])}{was}")
            lines.append("  Largest values:")
            lines += [
                f"    {own['location']}, {own['label']}: {rounded(own['value'])}" for own in target["largest"]
            ]
        self.stdout.write("\n".join([*lines, problems_as_text([], facts["warnings"])]).strip())
