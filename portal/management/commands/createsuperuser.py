"""The `createsuperuser` command, which takes the place of Django's."""

from typing import Any

from django.core.management.base import BaseCommand, CommandError


class Command(BaseCommand):
    """Points whoever tries Django's usual command to `createaccount`."""

    help = "Not used here: see createaccount."

    def handle(self, **options: Any) -> None:
        """Fail with a message that gives the command to use instead."""
        raise CommandError("Use: forecast-portal createaccount --email ADDRESS --team NAME --organizer")
