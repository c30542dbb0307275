import socket
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError
from django.db import connections

from portal import environment
from portal.database import migrate
from portal.servers.single import serve
from teams.accounts import create_account, new_password
from teams.models import Team

FIRST_ORGANIZER = "organizer@localhost"


class Command(BaseCommand):
    help = "Migrate and serve. Without REDIS_URL, it also runs the background work."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--host", default="127.0.0.1")
        parser.add_argument("--port", type=int, default=8000)
        parser.add_argument("--demo", action="store_true", help="add three challenges, on synthetic data")

    def handle(self, *, host: str, port: int, demo: bool, **options: Any) -> None:
        migrate()

        def announce(port: int) -> None:
            self._name_the_site(host, port)
            lines = self._first_organizer()
            if demo:
                from portal.demo import add_demo

                lines += add_demo()
            if settings.REDIS_URL:
                lines.append("Background work goes to Redis: start `forecast-portal worker` too.")
            connections.close_all()
            self.stdout.write(
                "\n".join([f"{settings.PORTAL_NAME} is running at {settings.PORTAL_URL}/", *lines])
            )
            self.stdout.flush()

        try:
            serve(host, port, announce)
        except (OSError, ValueError, OverflowError) as error:
            raise CommandError(
                f"Cannot serve on {host}:{port}: {error}. Choose another with --host or --port."
            ) from error

    def _name_the_site(self, host: str, port: int) -> None:
        """Links in mail need an address, and without PORTAL_URL this is the best guess."""
        if not environment.text("PORTAL_URL"):
            name = socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host  # noqa: S104
            settings.PORTAL_URL = f"http://{name}:{port}"
            settings.ALLOWED_HOSTS = [*settings.ALLOWED_HOSTS, name.lower()]

    def _first_organizer(self) -> list[str]:
        if organizer := Team.objects.site_organizers().order_by("pk").first():
            return [
                f"Organizer: {organizer.email} (for a new password: "
                f"forecast-portal changepassword {organizer.email})"
            ]
        if (
            Team.objects.filter(email=FIRST_ORGANIZER).exists()
            or Team.objects.filter(name_key="site organizer").exists()
        ):
            return ["There is no organizer. Create one with: forecast-portal createaccount --organizer"]
        password = new_password()
        create_account(FIRST_ORGANIZER, "Site organizer", password=password, organizer=True)
        return [f"Organizer sign-in, shown only now: {FIRST_ORGANIZER}  password: {password}"]
