"""The `serve` command."""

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
_ALL_INTERFACES = ("0.0.0.0", "::")  # noqa: S104


class Command(BaseCommand):
    """Runs the whole site from one command."""

    help = "Migrate and serve. Without REDIS_URL, it also runs the background work."

    def add_arguments(self, parser: ArgumentParser) -> None:
        """Declare where to listen, and whether to add the demo."""
        parser.add_argument("--host", default="127.0.0.1")
        parser.add_argument("--port", type=int, default=8000)
        parser.add_argument("--demo", action="store_true", help="add three challenges, on synthetic data")

    def handle(self, *, host: str, port: int, demo: bool, **options: Any) -> None:
        """Migrate the database, and serve the site until the process is told to stop.

        A site without an organizer gets one, whose password is printed once.
        """
        migrate()
        try:
            serve(host, port, lambda bound_port: self._prepare_and_announce(host, bound_port, demo))
        except (OSError, ValueError, OverflowError) as error:
            raise CommandError(
                f"Cannot serve on {host}:{port}: {error}. Choose another with --host or --port."
            ) from error

    def _prepare_and_announce(self, host: str, port: int, demo: bool) -> None:
        """Give the site an address, an organizer and any demo, and print how to reach it and sign in."""
        self._guess_site_address(host, port)
        notes = [self._ensure_organizer()]
        if demo:
            from portal.demo import add_demo

            notes += add_demo()
        if settings.REDIS_URL:
            notes.append("Background work goes to Redis: start `forecast-portal worker` too.")
        connections.close_all()
        headline = f"{settings.PORTAL_NAME} is running at {settings.PORTAL_URL}/"
        self.stdout.write("\n".join([headline, *notes]))
        self.stdout.flush()

    def _guess_site_address(self, host: str, port: int) -> None:
        """Take the site's address from where it listens, unless PORTAL_URL is set. Links in mail need one.

        This changes the settings PORTAL_URL and ALLOWED_HOSTS of the running process.
        """
        if environment.text("PORTAL_URL"):
            return
        if host in _ALL_INTERFACES:
            host_name = socket.gethostname()
        elif ":" in host:
            host_name = f"[{host}]"  # In a URL, an IPv6 address stands in brackets.
        else:
            host_name = host
        settings.PORTAL_URL = f"http://{host_name}:{port}"
        settings.ALLOWED_HOSTS = [*settings.ALLOWED_HOSTS, host_name.lower()]

    def _ensure_organizer(self) -> str:
        """Create the first organizer if the site has none, and return a line that says how to sign in.

        If another account has that organizer's address or name, the line says how to create one by hand.
        """
        organizer = Team.objects.site_organizers().order_by("pk").first()
        if organizer:
            return (
                f"Organizer: {organizer.email} (for a new password: "
                f"forecast-portal changepassword {organizer.email})"
            )
        is_address_or_name_taken = (
            Team.objects.filter(email=FIRST_ORGANIZER).exists()
            or Team.objects.filter(name_key="site organizer").exists()
        )
        if is_address_or_name_taken:
            return "There is no organizer. Create one with: forecast-portal createaccount --organizer"
        password = new_password()
        create_account(FIRST_ORGANIZER, "Site organizer", password=password, organizer=True)
        return f"Organizer sign-in, shown only now: {FIRST_ORGANIZER}  password: {password}"
