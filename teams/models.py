import hashlib
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar

from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.db import models
from django.utils import timezone

from formats.text import key

NAME_LENGTH = 25


def name_key(name: str) -> str:
    return unicodedata.normalize("NFKC", " ".join(name.split())).casefold()


def name_digest(name: str) -> str:
    """A hash by which to recognise a name without storing it, whatever its spacing and capitals."""
    return hashlib.sha256(key(name).encode()).hexdigest()


def growing_name_digests(keys: Iterable[str]) -> Iterator[str]:
    """The `name_digest` of the first word, of the first two, and so on, from the words' keys."""
    digest = hashlib.sha256()
    for word in keys:
        digest.update(word.encode())
        yield digest.hexdigest()


class TeamManager(BaseUserManager["Team"]):
    def site_organizers(self) -> "models.QuerySet[Team]":
        return self.filter(is_superuser=True, is_active=True)

    def get_by_natural_key(self, username: str | None) -> "Team":
        return self.get(email=(username or "").lower())


class Team(AbstractBaseUser):
    """An account. Organizers have one too."""

    # Only `teams.addresses` changes it. allauth's own row for it just says whether it is verified.
    email = models.EmailField(unique=True)
    # A new address that waits for its link to be followed. It gives the account no claim to it.
    requested_email = models.EmailField(blank=True, editable=False)
    name = models.CharField("team name", max_length=NAME_LENGTH)
    name_key = models.CharField(max_length=500, unique=True, editable=False)
    alias = models.CharField(max_length=NAME_LENGTH, null=True, unique=True, editable=False)  # noqa: DJ001
    uses_alias = models.BooleanField(default=False)
    wants_reminders = models.BooleanField(default=True)
    is_active = models.BooleanField("can sign in", default=True)
    is_staff = models.BooleanField(
        "organizer", default=False, help_text="May run the challenges chosen below."
    )
    is_superuser = models.BooleanField(
        "organizer of the whole site",
        default=False,
        help_text="May run every challenge, manage accounts and read all mail.",
    )
    # Created by the import of an archive or a hub. Later imports may add to it.
    is_archived = models.BooleanField(default=False, editable=False)
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    closed_at = models.DateTimeField(null=True, editable=False)

    objects: ClassVar[TeamManager] = TeamManager()
    USERNAME_FIELD = "email"
    REQUIRED_FIELDS = ["name"]

    class Meta:
        ordering = ["name_key"]
        verbose_name = "account"

    def __str__(self) -> str:
        return self.name

    def save(self, *args: Any, **options: Any) -> None:
        self.email, self.name_key = self.email.lower(), name_key(self.name)
        self.is_staff = self.is_staff or self.is_superuser
        # Django sets `_password` for a new password, and not when it only upgrades the hash.
        if self.pk and vars(self).get("_password") is not None:
            self.tokens.update(predates_password=True)
            # Whoever knew the old password may hold the link to an address of their own.
            self.requested_email = ""
            Team.objects.filter(pk=self.pk).update(requested_email="")
        super().save(*args, **options)

    @property
    def public_name(self) -> str:
        return self.alias if self.uses_alias and self.alias else self.name

    @property
    def tokens_to_review(self) -> "models.QuerySet[ApiToken]":
        return self.tokens.filter(predates_password=True)

    def has_perm(self, perm: str, obj: object = None) -> bool:
        return self.is_active and self.is_superuser

    def has_module_perms(self, app_label: str) -> bool:
        return self.is_active and self.is_superuser


class Member(models.Model):
    team = models.ForeignKey(Team, models.CASCADE, related_name="members")
    name = models.CharField(max_length=100)
    institution = models.CharField(max_length=150, blank=True)
    email = models.EmailField(blank=True)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.name


class ApiToken(models.Model):
    team = models.ForeignKey(Team, models.CASCADE, related_name="tokens")
    label = models.CharField(max_length=60)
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
