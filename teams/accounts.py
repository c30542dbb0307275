"""Creating accounts, and the rules for names and aliases."""

import secrets
import unicodedata
import uuid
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
from web.refusals import Refusal, invalid

Viewer = AbstractBaseUser | AnonymousUser


def signed_in(viewer: Viewer) -> Team:
    if not isinstance(viewer, Team):
        raise Refusal("not_authenticated", "Sign in, or send the header Authorization: Bearer TOKEN.", 401)
    return viewer


def tidy_name(name: str, what: str, limit: int) -> str:
    name = unicodedata.normalize("NFC", " ".join(name.split()))
    if not key(name) or not name.isprintable():
        raise invalid(f"The {what} needs a letter or a digit, and no invisible characters.", "invalid_name")
    if len(name) > limit:
        raise invalid(f"The {what} can have at most {limit} characters.", "invalid_name")
    return name


def free_team_name(name: str, owner: Team | None = None) -> str:
    """The name, tidied. It is refused if an account other than `owner` has it as its name or alias."""
    name = tidy_name(name, "team name", NAME_LENGTH)
    others = Team.objects.exclude(pk=owner.pk) if owner else Team.objects.all()
    if others.filter(Q(name_key=name_key(name)) | Q(alias__iexact=name)).exists():
        raise Refusal("name_taken", f"The team name {name} is taken.", 409)
    return name


def new_password() -> str:
    return secrets.token_urlsafe(12)


def unreachable_address() -> str:
    return f"{uuid.uuid4().hex}@no-address.invalid"


@transaction.atomic
def create_account(email: str, name: str, *, password: str | None = None, organizer: bool = False) -> Team:
    """Create an account whose address counts as verified."""
    email = email.strip().lower()
    try:
        validate_email(email)
    except ValidationError:
        raise invalid(f"{email} is not an email address.") from None
    if (
        Team.objects.filter(email=email).exists()
        or EmailAddress.objects.filter(email=email, verified=True).exists()
    ):
        raise Refusal("email_taken", f"An account with the address {email} exists.", 409)
    team = Team(email=email, name=free_team_name(name), is_superuser=organizer)
    team.set_password(password)
    team.save()
    EmailAddress.objects.create(user=team, email=email, verified=True, primary=True)
    if organizer:
        audit.record("organizer created", None, team=team)
    return team


def create_archived_team(name: str) -> Team:
    """Create an imported team, which has no address and cannot sign in."""
    team = Team(email=unreachable_address(), name=free_team_name(name), is_active=False, is_archived=True)
    team.set_unusable_password()
    team.save()
    return team


@transaction.atomic
def set_alias_use(team: Team, uses_alias: bool) -> None:
    if uses_alias != team.uses_alias:
        audit.record("alias chosen" if uses_alias else "alias dropped", team, team=team)
    team.uses_alias = uses_alias
    team.save(update_fields=["uses_alias"])
    if uses_alias and not team.alias:
        _assign_alias(team)


def _assign_alias(team: Team) -> None:
    taken = {name_key(name) for pair in Team.objects.values_list("name", "alias") for name in pair if name}
    aliases = (
        f"Team {''.join(letters)}" for size in count(1) for letters in product(ascii_uppercase, repeat=size)
    )
    for alias in aliases:
        if name_key(alias) in taken:
            continue
        team.alias = alias
        try:
            with transaction.atomic():
                team.save(update_fields=["alias"])
        except IntegrityError:  # Another team took it a moment ago.
            continue
        return
