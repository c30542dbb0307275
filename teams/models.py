"""The tables of accounts, members and API tokens, and the keys by which names are compared."""

import hashlib
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any, ClassVar

from asgiref.sync import sync_to_async
from django.contrib.auth import hashers
from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.db import models
from django.utils import timezone

from formats.text import key

NAME_LENGTH = 25


def name_key(name: str) -> str:
    """Return the form in which names are compared: without capitals, and with single spaces."""
    return unicodedata.normalize("NFKC", " ".join(name.split())).casefold()


def name_digest(name: str) -> str:
    """Return a hash by which to recognise a name without storing it, whatever its spacing and capitals."""
    return hashlib.sha256(key(name).encode()).hexdigest()


def growing_name_digests(keys: Iterable[str]) -> Iterator[str]:
    """Yield the `name_digest` of the first word, of the first two, and so on, from the words' keys."""
    digest = hashlib.sha256()
    for word in keys:
        digest.update(word.encode())
        yield digest.hexdigest()


class TeamManager(BaseUserManager["Team"]):
    """The queries for accounts."""

    def site_organizers(self) -> "models.QuerySet[Team]":
        """Return the organizers of the whole site who can sign in."""
        return self.filter(is_superuser=True, is_active=True)

    def unconfirmed(self) -> "models.QuerySet[Team]":
        """Return the sign-ups whose link has not been followed, and which have never been signed in to."""
        return self.filter(emailaddress__verified=False, last_login=None, is_active=True, is_staff=False)

    def holding_names(self) -> "models.QuerySet[Team]":
        """Return the accounts whose names nobody else may take, which are all but the unconfirmed ones."""
        return self.exclude(pk__in=self.unconfirmed())

    def release_name(self, name: str) -> None:
        """Give a numbered name to any unconfirmed account that has this one, and note the one it wanted."""
        for holder in self.unconfirmed().filter(name_key=name_key(name)):
            holder.wanted_name = holder.wanted_name or holder.name
            holder.name = self._numbered(holder.name)
            holder.save(update_fields=["name", "name_key", "wanted_name"])

    def _numbered(self, name: str) -> str:
        """Return the name with the first number that makes it free, as in "Heron (2)"."""
        suffixes = (f" ({number})" for number in count(2))
        numbered_names = (name[: NAME_LENGTH - len(suffix)].rstrip() + suffix for suffix in suffixes)
        return next(one for one in numbered_names if not self.filter(name_key=name_key(one)).exists())

    def get_by_natural_key(self, username: str | None) -> "Team":
        """Return the account with that email address, whatever its capitals."""
        return self.get(email=(username or "").lower())


class Team(AbstractBaseUser):
    """An account. Organizers have one too."""

    # Only `teams.addresses` changes it. allauth's own row for it just says whether it is verified.
    email = models.EmailField(unique=True)
    # A new address that waits for its link to be followed. It gives the account no claim to it.
    requested_email = models.EmailField(blank=True, editable=False)
    name = models.CharField("team name", max_length=NAME_LENGTH)
    name_key = models.CharField(max_length=500, unique=True, editable=False)
    # The name that it signed up with, if another account took that while this one was unconfirmed.
    wanted_name = models.CharField(max_length=NAME_LENGTH, blank=True, editable=False)
    alias = models.CharField(max_length=NAME_LENGTH, null=True, unique=True, editable=False)  # noqa: DJ001
    uses_alias = models.BooleanField(default=False)
    wants_reminders = models.BooleanField(default=True)
    wants_results = models.BooleanField(default=False)
    is_active = models.BooleanField("can sign in", default=True)
    is_staff = models.BooleanField(
        "organizer", default=False, help_text="May run the challenges chosen below."
    )
    is_superuser = models.BooleanField(
        "organizer of the whole site",
        default=False,
        help_text="May run every challenge, manage accounts and read all mail.",
    )
    # It was created by the import of an archive or a hub. Later imports may add to it.
    is_archived = models.BooleanField(default=False, editable=False)
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    closed_at = models.DateTimeField(null=True, editable=False)

    objects: ClassVar[TeamManager] = TeamManager()
    USERNAME_FIELD = "email"
    REQUIRED_FIELDS = ["name"]
    # This is true from when a password is set until the account is saved.
    _has_new_password = False
    # This is true of an organizer's account while it acts as a plain team. It is never stored.
    has_set_aside_organizing = False

    class Meta:
        ordering = ["name_key"]
        verbose_name = "account"

    def __str__(self) -> str:
        return self.name

    def save(self, *args: Any, **options: Any) -> None:
        """Save the account. A new password marks its tokens for review, and cancels a change of address.

        The address is put in lower case, and an organizer of the whole site also gets `is_staff`. An
        unconfirmed account that has the same name gives it up.
        """
        if self.has_set_aside_organizing:
            raise RuntimeError("Saving this copy of the account would take away its organizer's rights.")
        self.email = self.email.lower()
        if self.name_key != name_key(self.name):
            Team.objects.release_name(self.name)
        self.name_key = name_key(self.name)
        self.is_staff = self.is_staff or self.is_superuser
        if self.closed_at:
            self.wanted_name = ""
        if self.pk and self._has_new_password:
            self.tokens.update(predates_password=True)
            # Whoever knew the old password may have the link to an address of their own.
            self.requested_email = ""
            Team.objects.filter(pk=self.pk).update(requested_email="")
        super().save(*args, **options)
        self._has_new_password = False

    def set_aside_organizing(self) -> None:
        """Make this copy of an organizer's account count as a plain team. It can then no longer be saved."""
        if self.is_staff:
            self.is_staff = False
            self.is_superuser = False
            self.has_set_aside_organizing = True

    def set_password(self, raw_password: str | None) -> None:
        """Set the password, and note for `save` that it is new. None leaves the account without one."""
        super().set_password(raw_password)
        self._has_new_password = raw_password is not None

    def check_password(self, raw_password: str | None) -> bool:
        """Return whether a password is right, and upgrade its stored hash if that is of an older kind.

        Django's own method upgrades through `set_password`, which would count as a new password.
        """

        def upgrade_hash(password: str) -> None:
            """Store the same password under today's kind of hash."""
            self.password = hashers.make_password(password)
            self.save(update_fields=["password"])

        return hashers.check_password(raw_password, self.password, upgrade_hash)

    async def acheck_password(self, raw_password: str | None) -> bool:
        """Return whether a password is right, and upgrade an older kind of hash, for asynchronous callers."""
        return await sync_to_async(self.check_password)(raw_password)

    @property
    def public_name(self) -> str:
        """Return the name that the public sees: the team's alias if it uses one, and else its own name."""
        return self.alias if self.uses_alias and self.alias else self.name

    @property
    def tokens_to_review(self) -> "models.QuerySet[ApiToken]":
        """Return the API tokens from before the last change of password, until the team keeps them."""
        return self.tokens.filter(predates_password=True)

    def has_perm(self, perm: str, obj: object = None) -> bool:
        """Return whether the account has a Django permission. Only the site's organizers have any."""
        return self.is_active and self.is_superuser

    def has_module_perms(self, app_label: str) -> bool:
        """Return whether the account has Django's permissions in an app. Only the site's organizers do."""
        return self.is_active and self.is_superuser


class Member(models.Model):
    """A person whom a team lists. A member cannot sign in, and the address is not verified."""

    team = models.ForeignKey(Team, models.CASCADE, related_name="members")
    name = models.CharField(max_length=100)
    institution = models.CharField(max_length=150, blank=True)
    email = models.EmailField(blank=True)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.name


class Scope(models.TextChoices):
    """How much of its account's rights an API token has. `teams.scopes` lists the routes of each."""

    EVERYTHING = "everything", "Everything that the account can do"
    FORECASTS = "forecasts", "Only check and upload forecasts"
    TRUTH = "truth", "Only load truth"


class ApiToken(models.Model):
    """A token with which a script acts as a team."""

    team = models.ForeignKey(Team, models.CASCADE, related_name="tokens")
    label = models.CharField(max_length=60)
    scope = models.CharField(max_length=20, choices=Scope.choices, default=Scope.EVERYTHING)
    # The token itself is shown once and never stored.
    digest = models.CharField(max_length=64, unique=True)
    created_at = models.DateTimeField(default=timezone.now)
    last_used_at = models.DateTimeField(null=True)
    # The password has changed since, and the team has not said whether to keep the token.
    predates_password = models.BooleanField(default=False)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.label
