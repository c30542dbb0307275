"""The command that creates an account without any mail."""

from argparse import ArgumentParser
from typing import Any

from django.core.management.base import BaseCommand
from django.db import transaction

from teams.accounts import create_account, new_password
from teams.models import Scope
from teams.tokens import issue_token


class Command(BaseCommand):
    """`createaccount`: create a verified account with a password and an API token."""

    help = "Create a verified account. The last line printed is its API token."

    def add_arguments(self, parser: ArgumentParser) -> None:
        """Declare the command's flags."""
        parser.add_argument("--email", required=True)
        parser.add_argument("--team", required=True, metavar="NAME")
        parser.add_argument("--organizer", action="store_true", help="make it an organizer of the whole site")
        parser.add_argument(
            "--scope", choices=Scope.values, default=Scope.EVERYTHING.value, help="what its token may do"
        )

    def handle(self, *, email: str, team: str, organizer: bool, scope: str, **options: Any) -> None:
        """Create the account, and print its password and its token."""
        password = new_password()
        with transaction.atomic():
            account = create_account(email, team, password=password, organizer=organizer)
            token = issue_token(account, "createaccount", scope)
        self.stdout.write(f"Created {account.name} <{account.email}>.\nPassword: {password}\nAPI token:")
        self.stdout.write(token)
