from typing import Any

from django.core.management.base import BaseCommand, CommandError


class Command(BaseCommand):
    help = "Not used here: see createaccount."

    def handle(self, **options: Any) -> None:
        raise CommandError("Use: forecast-portal createaccount --email ADDRESS --team NAME --organizer")
