"""The stored truth, the forecasts that the portal builds, the scores, and the runs that make them."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any, ClassVar

from django.db import models
from django.db.models import Q
from django.utils import timezone
from numpy.typing import NDArray

from challenges.models import Challenge, Round
from core import files
from core.files import StoredName
from core.mail import tell_organizers
from core.models import Work
from formats.definitions.choices import familiar_method_name
from formats.definitions.definition import Definition
from formats.forecasts import Forecast
from formats.locations import UNKNOWN
from formats.packing import DamagedArrays, unpack_arrays
from formats.threads import in_threads
from formats.truth.observations import Observations
from formats.truth.recipes import recipe_in_words
from formats.truth.revisions import Revisions

# Django finds an app's models through this module.
from scoring.replays import models as replay_models  # noqa: F401
from scoring.sources import models as source_models  # noqa: F401
from submissions.models import read_stored
from teams.models import Team
from web.refusals import Refusal

# This is the key of a challenge's first ensemble. Those of its other ensembles begin with it.
ENSEMBLE = "ensemble"


class TruthVersionManager(models.Manager["TruthVersion"]):
    """Finds which of a challenge's loads of truth are in effect."""

    def current(self) -> "TruthVersion | None":
        """Return the numbered version that is in effect, or None if no truth has been loaded."""
        return self.exclude(number=None).order_by("-number").first()

    def history(self) -> "TruthVersion | None":
        """Return the load whose history feeds the baselines, or None if there is no history.

        That is the history that was loaded on its own, or else the current truth if it has earlier years.
        A rollback brings back the history that its version last had. Rolling back to the current version
        undoes the history loaded since.
        """
        return history_after(list(self.defer("preview").order_by("pk")))


def history_after(versions: Sequence["TruthVersion"]) -> "TruthVersion | None":
    """Return the load whose history is in effect after those loads, which come in the order of loading."""
    if versions and (separate := separate_histories(versions)[-1]):
        return separate
    current = next((version for version in reversed(versions) if version.number), None)
    return current if current and current.has_history else None


def separate_histories(versions: Sequence["TruthVersion"]) -> list["TruthVersion | None"]:
    """Replay loads in their order, and return the history loaded alone that is in effect after each."""
    current: TruthVersion | None = None
    separate: TruthVersion | None = None
    # By the number of a version: that history when the version was loaded, and when it was last current.
    separate_at_load: dict[int, TruthVersion | None] = {}
    separate_at_last: dict[int, TruthVersion | None] = {}
    after_each = []
    for version in versions:
        if version.number is None:
            if version.has_history:
                separate = version
        else:
            if version.restores:
                if current and version.restores == current.number:
                    separate_at_last[version.restores] = separate_at_load[version.restores]
                separate = separate_at_last[version.restores]
            current = version
            separate_at_load[version.number] = separate
        if current and current.number:
            separate_at_last[current.number] = separate
        after_each.append(separate)
    return after_each


class TruthVersion(models.Model):
    """One load of truth. The highest number is in effect; a rollback adds a version too."""

    challenge = models.ForeignKey(Challenge, models.PROTECT, related_name="truth_versions")
    # None for a load of history alone, which feeds the baselines and scores nothing.
    number = models.PositiveIntegerField(null=True)
    is_final = models.BooleanField(default=False)
    observations = StoredName()
    # The dated versions of this load and of those that it builds on. Empty if none had any.
    revisions = StoredName(blank=True, default="")
    has_history = models.BooleanField(default=False)
    preview = models.JSONField(default=dict)
    # For a rollback: the number of the version that it brings back.
    restores = models.PositiveIntegerField(null=True)
    loaded_by = models.ForeignKey(Team, models.PROTECT, null=True, related_name="+")
    loaded_at = models.DateTimeField(default=timezone.now)

    objects: ClassVar[TruthVersionManager] = TruthVersionManager()

    class Meta:
        ordering = ["-id"]
        constraints = [models.UniqueConstraint(fields=["challenge", "number"], name="one_truth_per_number")]

    def __str__(self) -> str:
        if not self.number:
            return "history"
        return f"truth version {self.number} ({'final' if self.is_final else 'provisional'})"

    @property
    def recipe(self) -> dict[str, Any]:
        """Return the options with which its files were read. Earlier releases did not save them."""
        return dict(self.preview.get("recipe", {}))

    @property
    def recipe_in_words(self) -> list[str]:
        """Return a short phrase for each option with which its files were read."""
        return recipe_in_words(self.recipe)

    def read(self) -> Observations:
        """Read this version's observations from their stored file."""
        return Observations.unpack(
            files.load(self.observations), lambda: self.challenge.unnamed_axes.questions[0]
        )

    def read_revisions(self) -> Revisions | None:
        """Read the dated versions of this load's observations. It returns None if there are none."""
        return Revisions.unpack(files.load(self.revisions)) if self.revisions else None


class TruthFile(models.Model):
    """A file as the organizer sent it. Until it is applied, it has a batch and no version."""

    challenge = models.ForeignKey(Challenge, models.PROTECT, related_name="truth_files")
    version = models.ForeignKey(TruthVersion, models.PROTECT, null=True, related_name="sources")
    batch = models.UUIDField(null=True)
    name = models.CharField(max_length=200)
    file = StoredName()
    uploaded_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.name


class Exclusion(models.Model):
    """Cells that are not scored. An empty field stands for all."""

    challenge = models.ForeignKey(Challenge, models.PROTECT, related_name="exclusions")
    location = models.CharField(max_length=150, blank=True)
    target = models.CharField(max_length=150, blank=True)
    period = models.DateField(null=True)
    reason = models.TextField()

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return (
            f"{self.location or 'every location'}, {self.target or 'every target'}, "
            f"{self.period or 'every period'}"
        )

    def applies_to(self, definition: Definition) -> bool:
        """Return whether the definition still has the location, target and period that this excludes."""
        return (
            (not self.location or definition.location_index.find_exactly(self.location) != UNKNOWN)
            and self.target in ("", *definition.target_names)
            and self.period in (None, *definition.period_ends)
        )


class BeingRebuilt(Refusal):
    """The refusal of a request that needs a derived file which was lost, and will be made again."""

    def __init__(self) -> None:
        super().__init__(
            "being_rebuilt", "A stored result was lost, and is being rebuilt. Try again shortly.", 503
        )


@contextmanager
def _rebuilding_if_lost(row: "BuiltForecast | Scorecard") -> Iterator[None]:
    """Guard the reading of a row's derived file.

    If the file is lost or damaged, this has the next run make it again, and raises `BeingRebuilt`.
    """
    try:
        yield
    except (files.FileLost, DamagedArrays):
        lost = type(row).objects.filter(pk=row.pk).exclude(fingerprint="")
        if lost.exists():
            # Other scorecards may be lost too, and each would fail a request of its own.
            if isinstance(row, Scorecard):
                lost = Scorecard.objects.filter(challenge=row.challenge)
            lost.update(fingerprint="")
            row.challenge.inputs_changed()
        raise BeingRebuilt from None


class NamedEnsemble(models.Model):
    """One of a challenge's ensembles: its name, its method and the rule for its members.

    Every challenge has a *first* ensemble, whose method is the definition's. That one gets a row only when an
    organizer lists or changes the ensembles, so read them with `scoring.entrants.ensembles_of`.
    """

    class MemberRule(models.TextChoices):
        """Which models are members in a round, unless an organizer chooses others for that round."""

        DESIGNATED = "designated", "The teams' models, unless their metadata keeps them out"
        ALL = "all", "The teams' models, whatever their metadata says"
        LISTED = "listed", "Models that are chosen by name"

    challenge = models.ForeignKey(Challenge, models.CASCADE, related_name="ensembles")
    is_first = models.BooleanField(default=False)
    name = models.CharField(max_length=60)
    # The name of a module of `formats.ensemble_methods`. It is blank for the first ensemble.
    method = models.CharField(max_length=60, blank=True)
    member_rule = models.CharField(max_length=12, choices=MemberRule, default=MemberRule.DESIGNATED)
    # For the rule LISTED: the ids of the enrollments, and perhaps a weight for each, by its id as text.
    listed = models.JSONField(default=list)
    weights = models.JSONField(default=dict)
    # A cell with fewer members than this gets no value.
    least_members = models.PositiveIntegerField(default=2)
    is_official = models.BooleanField(default=False)
    # When it last became official. None for a first ensemble that has always been so.
    official_since = models.DateTimeField(null=True)
    # Each state of its settings, the oldest first. See `scoring.ensembles.afterwards`.
    history = models.JSONField(default=list)
    # A removed ensemble keeps its row, since its issues are a record.
    removed_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["id"]
        constraints = [
            models.UniqueConstraint(
                fields=["challenge"], condition=Q(is_first=True), name="one_first_ensemble"
            ),
            models.UniqueConstraint(
                fields=["challenge"], condition=Q(is_official=True), name="one_official_ensemble"
            ),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def key(self) -> str:
        """Return what stands for the ensemble in `BuiltForecast.key`, in boards and in addresses."""
        return ENSEMBLE if self.is_first else f"{ENSEMBLE}-{self.pk}"

    @property
    def method_name(self) -> str:
        """Return the name by which organizers know its method. The standard method is the median."""
        return familiar_method_name(self.method or self.challenge.definition.scoring.ensemble)


class BuiltForecast(models.Model):
    """An ensemble or a baseline for one round."""

    round = models.ForeignKey(Round, models.CASCADE, related_name="+")
    # A `NamedEnsemble.key`, or a key of `scoring.entrants.BASELINE_NAMES`.
    key = models.CharField(max_length=30)
    # The fingerprint of its inputs. It is empty once it must be built again.
    fingerprint = models.CharField(max_length=64)
    matrix = StoredName()
    # Its file stays a while for whoever is reading it, and for good if it was issued.
    retired_at = models.DateTimeField(null=True)
    # For an ensemble: by `Question.key`, the ids of the enrollments in it. An issue without any
    # takes the round's ensemble back.
    members = models.JSONField(default=dict)
    # Once an ensemble is public, it is a record: its number among the round's issues, when, and why.
    # A baseline has a reason only while it is set aside. See `scoring.runs.public_baselines`.
    issue = models.PositiveIntegerField(null=True)
    issued_at = models.DateTimeField(null=True)
    reason = models.TextField(blank=True, default="")
    # For an issue: by `Question.key`, the ids of the submissions that counted then. See `ensembles.sources`.
    sources = models.JSONField(default=dict)
    # For an ensemble: by `Question.key`, the name of its method. Where it has none, the standard one.
    methods = models.JSONField(default=dict)
    # For an ensemble: by `Question.key`, its `scoring.ensembles.workings`. Earlier releases kept none.
    workings = models.JSONField(default=dict)
    # Whether the ensemble was made afterwards, as `scoring.ensembles.afterwards` decides.
    is_afterwards = models.BooleanField(default=False)
    # Issues of release 2 have this instead: when each question's files were read, if not at the issue.
    read_at = models.JSONField(default=dict)
    # The same values again, since those of an issue cannot be worked out afresh.
    copy = StoredName(blank=True, default="")

    def __str__(self) -> str:
        return f"{self.key} in {self.round}"

    @property
    def challenge(self) -> Challenge:
        """Return the challenge that this forecast's round belongs to."""
        return self.round.challenge

    def time_of_reading(self, question: str) -> float:
        """Return when this issue last took in the members' files for that question, as a timestamp."""
        assert self.issued_at
        return float(self.read_at.get(question, self.issued_at.timestamp()))

    def forecast(self) -> Forecast:
        """Read the stored forecast. If its file is lost, an issue reads its copy, and others are rebuilt."""
        if self.issue:
            try:
                return read_stored(files.load(self.matrix), self.round)
            except (files.FileLost, DamagedArrays):
                return read_stored(files.load(self.copy), self.round)
        with _rebuilding_if_lost(self):
            return read_stored(files.load(self.matrix), self.round)


class Scorecard(models.Model):
    """One model's scores in every cell of every round. It is reused while its inputs stay the same."""

    challenge = models.ForeignKey(Challenge, models.CASCADE, related_name="+")
    key = models.CharField(max_length=30)
    fingerprint = models.CharField(max_length=64, db_index=True)
    file = StoredName()
    # By round, the stored forecasts that it scores.
    sources = models.JSONField(default=dict)
    used_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return self.key

    def read(self, arrays: list[str] | None = None) -> dict[str, NDArray[Any]]:
        """Read the arrays with those names from this scorecard's file, or all of them by default."""
        with _rebuilding_if_lost(self):
            return unpack_arrays(files.load(self.file), arrays)

    @staticmethod
    def read_each(cards: Sequence["Scorecard"], arrays: list[str]) -> Iterator[dict[str, NDArray[Any]]]:
        """Yield the arrays with those names from each scorecard in turn, reading on two cores."""
        results = in_threads(lambda card: unpack_arrays(files.load(card.file), arrays), cards)
        with closing(results):
            for card in cards:
                with _rebuilding_if_lost(card):
                    card_arrays = next(results)
                yield card_arrays


class Evaluation(Work):
    """One run of building and scoring. Its scorecards appear together, so no board mixes two truths."""

    task_name = "scoring.evaluate"

    challenge = models.ForeignKey(Challenge, models.CASCADE, related_name="evaluations")
    revision = models.PositiveIntegerField()
    closed_rounds = models.JSONField(default=list)
    # Those of them whose ensembles were due to be issued.
    due_rounds = models.JSONField(default=list)
    truth_version = models.ForeignKey(TruthVersion, models.PROTECT, null=True)
    # `scoring.runs.cells.signature` of the definition that it scored by.
    signature = models.CharField(max_length=64, blank=True, db_column="layout")
    # The definition that it scored by, so that its boards can be worked out while a newer one is scored.
    definition_json = models.TextField(blank=True, default="")
    # The ids of the rounds that have truth.
    scored_rounds = models.JSONField(default=list)
    scorecards = models.ManyToManyField(Scorecard)
    models_done = models.PositiveIntegerField(default=0)
    models_total = models.PositiveIntegerField(default=0)

    class Meta:
        ordering = ["-id"]
        verbose_name = "scoring run"
        constraints = [
            models.UniqueConstraint(
                fields=["challenge"], condition=Q(state__in=["waiting", "running"]), name="one_run_at_a_time"
            )
        ]

    def __str__(self) -> str:
        return f"Scoring of {self.challenge}"

    def give_up(self) -> None:
        """Tell the challenge's organizers that this run has failed for good."""
        context = {"work": self, "list": "admin:scoring_evaluation_changelist"}
        tell_organizers("failed_work", context, f"failed:{self.lease}", self.challenge.organizers.all())

    def retry(self, **reset: object) -> bool:
        """Replace this failed run by a fresh one, and return whether it was still a failed one.

        The fresh run reuses nothing, in case a stored result was the cause.
        """
        Scorecard.objects.filter(challenge=self.challenge).update(fingerprint="")
        BuiltForecast.objects.filter(round__challenge=self.challenge).update(fingerprint="")
        retried = bool(self.row().filter(state=self.State.FAILED).delete()[0])
        self.challenge.inputs_changed()
        return retried


class Rest(models.Model):
    """Since when a challenge's results have been up to date, and for how long. See `scoring.runs.resting`."""

    challenge = models.OneToOneField(Challenge, models.CASCADE, related_name="+")
    revision = models.PositiveIntegerField()
    # This stands for how the portal scored, so that an upgrade which scores differently ends the rest.
    # It has nothing to do with an ensemble's method.
    method = models.PositiveIntegerField()
    began_at = models.DateTimeField()
    # None if every deadline has passed.
    next_deadline = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"Rest of {self.challenge}"


class EnsembleChoice(models.Model):
    """An organizer's choice of an ensemble's members for one question in one round, by enrollment id."""

    round = models.ForeignKey(Round, models.CASCADE, related_name="+")
    # The `NamedEnsemble.key`.
    ensemble = models.CharField(max_length=30, default=ENSEMBLE)
    # The question's `Question.key`.
    question = models.CharField(max_length=200)
    # None stands for the models that the ensemble's rule picks.
    members = models.JSONField(null=True)
    # By the id as text, a weight for each of `members`. If there are none, the ensemble's own hold.
    weights = models.JSONField(default=dict)
    # What was chosen before any of the round's truth was in, and whether the choice differs from that.
    before_truth = models.JSONField(default=dict)
    is_afterwards = models.BooleanField(default=False)
    # These two are exceptions to `members`.
    left_out = models.JSONField(default=list)
    put_in = models.JSONField(default=list)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["round", "ensemble", "question"], name="one_choice_per_ensemble_and_question"
            )
        ]

    def __str__(self) -> str:
        return f"{self.question} in {self.round}"


class Withholding(models.Model):
    """A location for which no ensemble is shown or scored in one round. The stored values stay whole."""

    round = models.ForeignKey(Round, models.CASCADE, related_name="withholdings")
    # Its name at the time. A location that is renamed is still found by that.
    location = models.CharField(max_length=150)
    # The public sees it.
    reason = models.TextField()
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["location"]
        constraints = [
            models.UniqueConstraint(fields=["round", "location"], name="one_withholding_per_place")
        ]

    def __str__(self) -> str:
        return f"{self.location} in {self.round}"


class SavedSelection(models.Model):
    """A named selection of cells for boards. They open on the official one."""

    challenge = models.ForeignKey(Challenge, models.CASCADE, related_name="selections")
    name = models.CharField(max_length=80)
    # As `Selection.parameters` gives it.
    parameters = models.JSONField()
    is_official = models.BooleanField(default=False)

    class Meta:
        ordering = ["name"]
        constraints = [models.UniqueConstraint(fields=["challenge", "name"], name="one_selection_per_name")]

    def __str__(self) -> str:
        return self.name
