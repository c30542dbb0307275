from argparse import ArgumentParser
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from formats.cli import add_arguments


class Command(BaseCommand):
    """Here for `forecast-portal help`. `portal.cli` runs the validator itself, before Django is loaded."""

    help = "Check a forecast file, with no server or database."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_arguments(parser)

    def handle(self, **options: Any) -> None:
        raise CommandError("Run it as: forecast-portal validate ...")
