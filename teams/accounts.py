"""Creating accounts, and the rules for names and aliases."""

import secrets
import unicodedata
import uuid
from collections.abc import Iterator
from itertools import count, product
from string import ascii_uppercase

from allauth.account.models import EmailAddress
from django.contrib.auth.base_user import AbstractBaseUser
from django.contrib.auth.models import AnonymousUser
from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import IntegrityError, transaction
from django.db.models import Q

from core import audit
from formats.text import key
from teams.models import NAME_LENGTH, Team, name_key
from teams.scopes import ScopedVisitor, out_of_scope
from web.refusals import Refusal, invalid

Viewer = AbstractBaseUser | AnonymousUser


def signed_in(viewer: Viewer) -> Team:
    """Return the viewer's account, or refuse with 401 if nobody is signed in.

    A token that counts as a visitor because of its scope gets a 403, since the token itself is good.
    """
    if isinstance(viewer, ScopedVisitor):
        raise out_of_scope(viewer.scope)
    if not isinstance(viewer, Team):
        raise Refusal("not_authenticated", "Sign in, or send the header Authorization: Bearer TOKEN.", 401)
    return viewer


def tidy_name(name: str, what: str, limit: int) -> str:
    """Return a name with single spaces and in Unicode's composed form, or refuse it.

    It needs a letter or a digit, no invisible characters, and at most `limit` characters. The refusal calls
    it `what`, as in "team name".
    """
    name = unicodedata.normalize("NFC", " ".join(name.split()))
    if not key(name) or not name.isprintable():
        raise invalid(f"The {what} needs a letter or a digit, and no invisible characters.", "invalid_name")
    if len(name) > limit:
        raise invalid(f"The {what} can have at most {limit} characters.", "invalid_name")
    return name


def free_team_name(name: str, owner: Team | None = None) -> str:
    """Return a team name tidied, or refuse it if an account other than `owner` has it as name or alias.

    An unconfirmed account holds no name. A name that is malformed or too long is refused too.
    """
    name = tidy_name(name, "team name", NAME_LENGTH)
    others = Team.objects.holding_names()
    if owner:
        others = others.exclude(pk=owner.pk)
    if others.filter(Q(name_key=name_key(name)) | Q(alias__iexact=name)).exists():
        raise Refusal("name_taken", f"The team name {name} is taken.", 409)
    return name


def may_rename_itself(team: Team) -> bool:
    """Return whether a team may change its own name, which it may until it enrolls a model."""
    return not team.enrollments.exists()


def rename(team: Team, name: str) -> None:
    """Give a team another name, and log that. Refuse a name that is invalid or taken."""
    name = free_team_name(name, team)
    former_name = team.name
    if name == former_name:
        return
    team.name = name
    try:
        with transaction.atomic():
            team.save(update_fields=["name", "name_key"])
            audit.record("account changed", team, team=team, detail="name")
    except IntegrityError:
        team.refresh_from_db(fields=["name", "name_key"])
        raise Refusal("name_taken", f"The team name {name} was taken a moment ago.", 409) from None


def new_password() -> str:
    """Return a random password of 16 characters."""
    return secrets.token_urlsafe(12)


def unreachable_address() -> str:
    """Return a unique email address in a domain that can never receive mail."""
    return f"{uuid.uuid4().hex}@no-address.invalid"


@transaction.atomic
def create_account(email: str, name: str, *, password: str | None = None, organizer: bool = False) -> Team:
    """Create an account whose address counts as verified.

    With `organizer`, it is an organizer of the whole site. Without a password, none is set. It refuses an
    address or a name that is invalid or taken, and sends no mail.
    """
    email = email.strip().lower()
    try:
        validate_email(email)
    except ValidationError:
        raise invalid(f"{email} is not an email address.") from None
    accounts = Team.objects.filter(email=email)
    verified_addresses = EmailAddress.objects.filter(email=email, verified=True)
    if accounts.exists() or verified_addresses.exists():
        raise Refusal("email_taken", f"An account with the address {email} exists.", 409)
    team = Team(email=email, name=free_team_name(name), is_superuser=organizer)
    team.set_password(password)
    team.save()
    EmailAddress.objects.create(user=team, email=email, verified=True, primary=True)
    if organizer:
        audit.record("organizer created", None, team=team)
    return team


def create_archived_team(name: str) -> Team:
    """Create an imported team, which cannot sign in and whose address can never receive mail.

    A name that is invalid or taken is refused.
    """
    team = Team(email=unreachable_address(), name=free_team_name(name), is_active=False, is_archived=True)
    team.set_unusable_password()
    team.save()
    return team


@transaction.atomic
def set_alias_use(team: Team, uses_alias: bool) -> None:
    """Set whether a team appears in public under an alias, and give it one the first time that it does."""
    if uses_alias != team.uses_alias:
        audit.record("alias chosen" if uses_alias else "alias dropped", team, team=team)
    team.uses_alias = uses_alias
    team.save(update_fields=["uses_alias"])
    if uses_alias and not team.alias:
        _assign_alias(team)


def _assign_alias(team: Team) -> None:
    """Give a team the first alias that is neither the name nor the alias of any account."""
    taken_keys: set[str] = set()
    for name_and_alias in Team.objects.values_list("name", "alias"):
        taken_keys.update(name_key(name) for name in name_and_alias if name)
    for alias in _all_aliases():
        if name_key(alias) in taken_keys:
            continue
        team.alias = alias
        try:
            with transaction.atomic():
                team.save(update_fields=["alias"])
        except IntegrityError:  # Another team took it a moment ago.
            continue
        return


def _all_aliases() -> Iterator[str]:
    """Yield "Team A" to "Team Z", then "Team AA", "Team AB" and so on without end."""
    for length in count(1):
        for letters in product(ascii_uppercase, repeat=length):
            yield "Team " + "".join(letters)
