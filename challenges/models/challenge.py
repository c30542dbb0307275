"""A challenge, and the teams that take part in it."""

import datetime as dt
import secrets

from django.conf import settings
from django.db import models
from django.db.models import F
from django.urls import reverse
from django.utils import timezone

from challenges.upper_packages.waking import wake_scoring
from formats.definition_files import definition_from_json
from formats.definitions.definition import Definition
from teams.models import Team, name_digest
from web.refusals import Refusal

# An enrollment's reference avoids the letters and digits that are easily mistaken for each other.
REFERENCE_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"
REFERENCE_LENGTH = 14


def fill_in(text: str, definition: Definition) -> str:
    """Replace {year}, {organizer} and {organizer_email} in one of a definition's texts."""
    values = {
        "year": definition.year,
        "organizer": settings.PORTAL_ORGANIZER,
        "organizer_email": settings.PORTAL_ORGANIZER_EMAIL,
    }
    for name, value in values.items():
        text = text.replace(f"{{{name}}}", str(value))
    return text


class Challenge(models.Model):
    """A forecasting challenge: its definition, and what its organizers have opened and published."""

    slug = models.SlugField("challenge", unique=True)
    definition_json = models.TextField()
    # The definition that gives the axes of those stored forecasts and truth that do not name their own.
    unnamed_axes_json = models.TextField(blank=True, default="")
    # A draft is seen by its organizers alone.
    is_open = models.BooleanField(default=True)
    # An organizer's end of registration, which overrules the definition's.
    registration_moved_to = models.DateTimeField(null=True)
    forecasts_published = models.BooleanField(default=False)
    scores_published = models.BooleanField(default=False)
    truth_published = models.BooleanField(default=False)
    # What the public has been able to see, now or earlier. See `challenges.deadlines.hindsight`.
    was_public = models.JSONField(default=dict)
    organizers = models.ManyToManyField(Team, related_name="organized", blank=True)
    # It rises with every change that a score could depend on.
    revision = models.PositiveIntegerField(default=0)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return self.slug

    def get_absolute_url(self) -> str:
        """Return the address of the challenge's front page."""
        return reverse("challenge", args=[self.slug])

    @property
    def definition(self) -> Definition:
        """Return the stored definition. It does not show the deadlines that an organizer has moved."""
        return definition_from_json(self.definition_json)

    @property
    def unnamed_axes(self) -> Definition:
        """Return the definition that gives the axes of stored forecasts and truth that do not name any."""
        return definition_from_json(self.unnamed_axes_json or self.definition_json)

    @property
    def title(self) -> str:
        """Return the definition's title, with its placeholders filled in."""
        return fill_in(self.definition.title, self.definition)

    @property
    def summary(self) -> str:
        """Return the definition's summary, with its placeholders filled in."""
        return fill_in(self.definition.summary, self.definition)

    @property
    def zone(self) -> dt.tzinfo:
        """Return the time zone in which the challenge's deadlines are set and shown."""
        return self.definition.zone

    @property
    def terms_text(self) -> str:
        """Return the terms as one Markdown text. An acceptance holds only for this exact text."""
        terms = self.definition.terms
        texts_by_title = {"Participation": terms.participation, "Use of the data": terms.data_use}
        sections = [f"## {title}\n\n{text.strip()}" for title, text in texts_by_title.items() if text]
        return fill_in("\n\n".join(sections), self.definition)

    @property
    def image_addresses(self) -> dict[str, str]:
        """Return the address of each image but the logo, by the name under which pages refer to it."""
        return {image.name: image.get_absolute_url() for image in self.images.filter(is_logo=False)}

    def lock(self) -> None:
        """Make other writers to this challenge wait until the transaction ends, and reload it."""
        Challenge.objects.filter(pk=self.pk).update(revision=F("revision"))
        self.refresh_from_db()

    def lock_unchanged(self, definition_json: str) -> None:
        """Lock the challenge, and refuse if its definition is no longer the one that the caller used."""
        self.lock()
        if self.definition_json != definition_json:
            raise _edited_meanwhile()

    def enrolled_teams(self) -> list[Team]:
        """Return the teams that have an approved or a pending model in the challenge."""
        taking_part = self.enrollments.exclude(status=Enrollment.Status.REJECTED)
        return list(Team.objects.filter(pk__in=taking_part.values("team")))

    def inputs_changed(self, urgent: bool = True) -> None:
        """Mark the challenge's scores and ensembles as stale.

        With `urgent`, scoring is woken now and not by the clock. In a rush or an import, it may still wait.
        """
        Challenge.objects.filter(pk=self.pk).update(revision=F("revision") + 1)
        if urgent:
            wake_scoring()

    def inputs_changed_under(self, definition_json: str) -> None:
        """Lock the challenge and mark its scores as stale, or refuse if it no longer has that definition.

        This does the work of `lock_unchanged` and `inputs_changed(urgent=False)` in one query, and reloads
        nothing.
        """
        unchanged = Challenge.objects.filter(pk=self.pk, definition_json=definition_json)
        if not unchanged.update(revision=F("revision") + 1):
            raise _edited_meanwhile()


def _edited_meanwhile() -> Refusal:
    """Return the refusal for an action that worked from a definition which has since been replaced."""
    return Refusal("definition_changed", "The challenge was edited meanwhile. Try again.", 409)


def new_reference() -> str:
    """Return a random code by which mail can be filed under an enrollment."""
    return "".join(secrets.choice(REFERENCE_LETTERS) for _ in range(REFERENCE_LENGTH))


class Enrollment(models.Model):
    """One model of a team in one challenge."""

    class Status(models.TextChoices):
        """Whether an organizer has let the model take part."""

        PENDING = "pending"
        APPROVED = "approved"
        REJECTED = "rejected"

    class Role(models.TextChoices):
        """What a model is for. Only teams' models join ensembles by default, or are chased for files."""

        TEAM = "team", "A team's model"
        ENSEMBLE = "ensemble", "An ensemble of the other models"
        BASELINE = "baseline", "A baseline"

    challenge = models.ForeignKey(Challenge, models.PROTECT, related_name="enrollments")
    team = models.ForeignKey(Team, models.PROTECT, related_name="enrollments")
    model = models.CharField(max_length=50)
    # Its place among the team's models in the challenge.
    number = models.PositiveIntegerField(default=1)
    status = models.CharField(max_length=10, choices=Status, default=Status.PENDING)
    # Mail that carries this private code is filed under the enrollment.
    reference = models.CharField(max_length=20, unique=True, default=new_reference)
    role = models.CharField(max_length=10, choices=Role, default=Role.TEAM)
    # This is true once an organizer has set the role. An import then leaves it alone.
    role_is_chosen = models.BooleanField(default=False)
    in_ensemble = models.BooleanField(default=True)
    # This is false for the copy of a model that a portal built, in an imported export.
    competes = models.BooleanField(default=True)
    eligible_override = models.BooleanField(null=True)
    override_reason = models.TextField(blank=True)
    # The digests of its earlier names, by `teams.models.name_digest`. Each is mapped to its kind: "team",
    # "model" or, from the descriptions of a closed account, "name" or "link".
    former_names = models.JSONField(default=dict)
    # The name under which imports find it, once it has been renamed or handed to its owner.
    imported_as = models.CharField(max_length=50, blank=True, default="")
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["id"]
        constraints = [
            models.UniqueConstraint(fields=["challenge", "team", "number"], name="one_model_per_number")
        ]

    def __str__(self) -> str:
        if self.model == self.team.name:
            return self.model
        return f"{self.model} ({self.team.name})"

    @property
    def public_model(self) -> str:
        """Return the model's name as the public sees it.

        A team with an alias shows that instead, followed by a number from its second model on.
        """
        if not self.team.uses_alias:
            return self.model
        if self.number > 1:
            return f"{self.team.public_name} {self.number}"
        return self.team.public_name

    @property
    def names(self) -> dict[str, str]:
        """Return the digests of the present and former names of team and model, each mapped to its kind."""
        return {**self.former_names, name_digest(self.team.name): "team", name_digest(self.model): "model"}

    def is_called(self, model: str) -> bool:
        """Return whether `model` is, or was, the name of this model, whatever its capitals."""
        return self.model.lower() == model.lower() or self.former_names.get(name_digest(model)) == "model"

    def remember_names(self) -> None:
        """Save the present names among the former ones. Call it before the team or the model is renamed."""
        self.former_names = self.names
        self.save(update_fields=["former_names"])

    @property
    def subject_code(self) -> str:
        """Return the code that files a mail under this enrollment when it is in the subject."""
        return f"FP-{self.reference.upper()}"

    @property
    def mail_address(self) -> str:
        """Return the organizers' address with a tag that files a mail under this enrollment."""
        mailbox, _, domain = settings.PORTAL_ORGANIZER_EMAIL.partition("@")
        return f"{mailbox}+{self.reference}@{domain}"


class Invitation(models.Model):
    """A mailed link that enrolls a team without approval, or hands an imported team to its owner."""

    challenge = models.ForeignKey(Challenge, models.PROTECT, related_name="invitations")
    email = models.EmailField()
    imported_team = models.ForeignKey(Team, models.PROTECT, null=True, related_name="+")
    # These two are set if it offers the models that a team had in an earlier challenge.
    returning_team = models.ForeignKey(Team, models.PROTECT, null=True, related_name="+")
    earlier_challenge = models.ForeignKey(Challenge, models.SET_NULL, null=True, related_name="+")
    # What the organizers wrote, for when it is sent again.
    reason = models.TextField(blank=True, default="")
    # This is when its mail was queued. The outbox knows what became of that.
    sent_at = models.DateTimeField(default=timezone.now)
    accepted_by = models.ForeignKey(Team, models.PROTECT, null=True, related_name="+")

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return self.email


class Acceptance(models.Model):
    """A team's acceptance of the terms, with their exact text at the time."""

    challenge = models.ForeignKey(Challenge, models.PROTECT, related_name="acceptances")
    team = models.ForeignKey(Team, models.PROTECT)
    text = models.TextField()
    accepted_at = models.DateTimeField(default=timezone.now)

    class Meta:
        verbose_name = "acceptance of terms"
        verbose_name_plural = "acceptances of terms"

    def __str__(self) -> str:
        return f"{self.team} in {self.challenge}"
