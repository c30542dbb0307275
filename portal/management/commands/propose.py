"""The entry of `propose` in the list of commands."""

from argparse import ArgumentParser
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from formats.proposals.cli import add_arguments


class Command(BaseCommand):
    """Lists `propose` in `forecast-portal help`. `portal.cli` runs the real one before Django is loaded."""

    help = "Print a challenge's definition for some templates or forecasts, with no server or database."

    def add_arguments(self, parser: ArgumentParser) -> None:
        """Declare the real command's arguments, so that the help shows them."""
        add_arguments(parser)

    def handle(self, **options: Any) -> None:
        """Fail with a message that says how to run the real command."""
        raise CommandError("Run it as: forecast-portal propose ...")
