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
from formats.text import counted, listing, rounded
from formats.truth.options import SWITCHES
from scoring.runs.evaluation import evaluate_now
from scoring.truth import load_truth, options_from, preview_truth
from web.refusals import Refusal
from web.uploads import Upload, read_path

_PERIODS_SHOWN = 12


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

        The command waits for scoring. If the files have errors, it loads nothing and raises CommandError.
        """
        challenge = named_challenge(slug)
        uploads = [upload for name in files for upload in _read_file_or_folder(name)]
        truth_options = options_from(options, challenge.definition)
        try:
            if options["preview"]:
                preview = preview_truth(challenge, uploads, truth_options)
                preview.require_loadable()
                self.stdout.write(_preview_as_text(preview.facts))
                return
            version = load_truth(challenge, uploads, truth_options, None)
        except Refusal as refusal:
            if not refusal.extra:
                raise
            problems = problems_as_text(refusal.extra["errors"], refusal.extra["warnings"])
            raise CommandError(f"Nothing was loaded.\n{problems}") from None
        self.stdout.write(_preview_as_text(version.preview))
        evaluate_now(challenge)
        self.stdout.write(f"Loaded {version}. Scores are up to date.")
        for notice in open_rounds_with_public_results(challenge):
            self.stderr.write(notice.text)


def _preview_as_text(facts: dict[str, Any]) -> str:
    """Write a preview's counts, changes, totals and warnings as text for a terminal."""
    lines = []
    for name, value in facts.items():
        if isinstance(value, int):
            label = name.replace("_", " ").capitalize()
            lines.append(f"{label}: {value:,}")
    if changes := facts["changes"]:
        lines.append(
            f"Against version {changes['version']}: {changes['changed']:,} changed, "
            f"{changes['added']:,} added, {changes['removed']:,} removed"
        )
        lines.extend(f"    {example}" for example in changes["examples"])
    lines.append(f"Values are from: {listing(facts['value_columns'])}")
    if days := facts["as_of"]:
        lines.append(f"Dated versions: {len(days):,}, from {days[0]} to {days[-1]}")
    for target in facts["targets"]:
        lines.extend(_target_lines(target))
    lines.append(problems_as_text([], facts["warnings"]))
    return "\n".join(lines).strip()


def _target_lines(target: dict[str, Any]) -> list[str]:
    """Return the lines that show one target's latest totals and its largest values."""
    periods_with_total = [period for period in target["periods"] if period["total"] is not None]
    latest_periods = periods_with_total[-_PERIODS_SHOWN:]
    lines = [f"{target['target']}, totals of the last {counted(len(latest_periods), 'period')}:"]
    for period in latest_periods:
        line = f"    {period['label']}: {rounded(period['total'])}"
        if period["current"] is not None:
            line += f" (current version: {rounded(period['current'])})"
        lines.append(line)
    lines.append("  Largest values:")
    for cell in target["largest"]:
        lines.append(f"    {cell['location']}, {cell['label']}: {rounded(cell['value'])}")
    return lines
