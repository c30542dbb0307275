"""The command that creates or updates a challenge from a definition."""

from argparse import ArgumentParser
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.db import transaction

from challenges.deadlines.unlikely import unlikely_dates
from challenges.edits.dry_runs import dry_run_edit
from challenges.edits.loading import changed_sections, create_challenge, update_challenge
from challenges.edits.side_effects import missing_baseline
from challenges.models import Challenge
from formats.definition_files import (
    DefinitionError,
    build_definition,
    load_definition,
    move_to_season,
    shipped_names,
)
from formats.definitions.definition import Definition
from formats.text import counted
from web.notices import Notice, as_warnings
from web.templatetags.portal import in_zone


class Command(BaseCommand):
    """The `loadchallenge` command."""

    help = "Create or update a challenge from a shipped definition or a YAML file."

    def add_arguments(self, parser: ArgumentParser) -> None:
        """Declare the source of the definition, and the flags."""
        parser.add_argument(
            "source", metavar="NAME_OR_FILE", help=f"a file, or one of {', '.join(shipped_names())}"
        )
        parser.add_argument("--slug", help="the challenge's address, instead of the definition's own")
        parser.add_argument("--year", type=int, help="move every date to this season")
        parser.add_argument("--draft", action="store_true", help="create it hidden from teams")
        parser.add_argument(
            "--dry-run", action="store_true", help="say what would change, such as ranks, and save nothing"
        )

    def handle(
        self, *, source: str, slug: str | None, year: int | None, draft: bool, dry_run: bool, **options: Any
    ) -> None:
        """Create the challenge, or update it if its slug exists, and report what changed.

        With `dry_run` nothing is saved. `draft` applies only to a challenge that is created.
        """
        definition = _read_definition(source, slug, year)
        challenge = Challenge.objects.filter(slug=definition.slug).first()
        if challenge:
            self._warn(dry_run_edit(challenge, definition))
        with transaction.atomic():
            if challenge:
                lines, notices = _update(challenge, definition)
            else:
                lines = [f"Created {definition.slug}: {_sizes(definition)}."]
                notices = missing_baseline(create_challenge(definition, None, is_open=not draft))
                notices += unlikely_dates(definition)
            if dry_run:
                transaction.set_rollback(True)
        if dry_run:
            self.stdout.write("This is a dry run, so nothing is saved. A real run would report:")
        for line in lines:
            self.stdout.write(line)
        self._warn(notices)

    def _warn(self, notices: list[Notice]) -> None:
        """Write the notices to standard error, a sentence to a line."""
        for sentence in as_warnings(notices):
            self.stderr.write(sentence)


def _read_definition(source: str, slug: str | None, year: int | None) -> Definition:
    """Load a shipped definition or a file, and give it the slug and the season that were asked for.

    It raises CommandError if the definition cannot be loaded or is invalid.
    """
    try:
        definition = load_definition(source)
        if year is not None:
            definition = move_to_season(definition, year)
        if slug:
            # Unlike its dump, the section knows which rules the file left out.
            changes = {"slug": slug, "scoring": definition.scoring}
            definition = build_definition(definition.model_dump() | changes)
    except DefinitionError as error:
        raise CommandError(str(error)) from error
    return definition


def _update(challenge: Challenge, definition: Definition) -> tuple[list[str], list[Notice]]:
    """Update the challenge, and return the lines that report it and the warnings."""
    old = challenge.definition
    notices = update_challenge(challenge, definition, None)
    lines = [f"Updated {definition.slug}: {_sizes(definition)}."]
    if changed := changed_sections(old, challenge.definition):
        lines.append(f"The file replaced what was stored under: {', '.join(changed)}.")
    for round in challenge.rounds.exclude(moved_to=None):
        lines.append(f"Round {round.key} stays moved to {in_zone(round.closes_at, definition.zone)}.")
    return lines, notices


def _sizes(definition: Definition) -> str:
    """Return the size of a challenge in words, such as "6 rounds, 49 locations"."""
    return f"{counted(len(definition.rounds), 'round')}, {counted(len(definition.places), 'location')}"
