"""Importing a hubverse hub: its config, forecasts, metadata and truth."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from django.db import transaction

from challenges.access import get_round
from challenges.edits.binding import used_rounds
from challenges.edits.cancelling import keep_window_of_cancelled_rounds
from challenges.edits.loading import create_challenge, update_challenge
from challenges.models import Challenge, Enrollment
from exchange.importing.batches import import_forecasts
from exchange.importing.filing import HERE_ALREADY, archived_models, file_description
from exchange.importing.hub_deadlines import rounds_to_keep
from exchange.importing.hub_differences import difference_notes
from exchange.importing.hub_forecasts import HubForecasts, precedence
from exchange.importing.hub_truth import import_truth
from exchange.importing.roles import baseline_note, designation_notes, give_roles, with_baseline
from exchange.importing.runner import ImportRunner, OnProgress, ignore_progress
from formats.definition_files import DefinitionError, build_definition
from formats.definitions.definition import Definition
from formats.forecasts import Forecast
from formats.hubs.folder import LARGEST_TEXT, TASKS, ForecastFile, size_in_words
from formats.hubs.kept_orders import order_notes
from formats.hubs.reading import Hub, choose_baseline
from formats.hubs.roles import BASELINE, BUILT_BY_PORTAL
from formats.hubs.updating import updated
from formats.repeats import grouped, without_repeats
from formats.text import counted, listing, one_line
from scoring.ensembles.withholding import withhold
from submissions.counting import candidates
from submissions.models import Submission
from web.refusals import Refusal
from web.uploads import read_path

# A window that closes more days than this after its round's date gets a warning.
_LONGEST_USUAL_WINDOW = 14


@dataclass
class Outcome:
    """What the import of a hub has done. `importhub --json` prints these fields."""

    slug: str
    # This counts the forecast files in the hub.
    files: int = 0
    # This counts those that this run imported.
    imported: int = 0
    # This counts the imported ones that have a fault or a gap.
    marked: int = 0
    here_already: int = 0
    not_imported: list[dict[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # This is the role of each model that has a forecast here.
    roles: dict[str, str] = field(default_factory=dict)


class HubImport(ImportRunner):
    """The import of a hub. Call `import_config` or `use` to give it its challenge, and then `run`."""

    def __init__(self, hub: Hub, on_progress: OnProgress = ignore_progress) -> None:
        self.hub = hub
        self.folder = hub.folder
        self.outcome = Outcome(hub.definition.slug, notes=list(hub.notes))
        super().__init__(self.outcome.notes, on_progress)
        self._refused: set[ForecastFile] = set()

    def use(self, challenge: Challenge) -> None:
        """Import into a challenge that has just been made from this config, and skip `import_config`."""
        self.challenge = challenge
        self.outcome.notes += order_notes(challenge.definition)

    def import_config(self, *, may_be_renamed: bool = False) -> Challenge:
        """Create the challenge from the hub's config, or update the one that has its slug, and return it.

        A new challenge is open at once. Refuse if the slug is that of a challenge which is not this hub's.
        With `may_be_renamed`, one from another repository counts as this hub's if they share a target and a
        round. If it raises Refusal or DefinitionError, nothing has changed.
        """
        new = self.hub.definition
        if challenge := Challenge.objects.filter(slug=new.slug).first():
            if not _is_same_hub(challenge.definition, new, may_be_renamed=may_be_renamed):
                raise Refusal(
                    "slug_taken", f"The challenge {new.slug} is not this hub's. Choose another --slug.", 409
                )
            self.challenge = challenge
            self._update(new)
        else:
            self.use(create_challenge(new, None, is_open=True))
        self.outcome.notes += _deadline_notes(self.challenge.definition)
        return self.challenge

    def summary(self) -> list[str]:
        """Return the lines of the import's report, the last of which sums it up."""
        outcome = self.outcome
        reasons = grouped((entry["file"], entry["reason"]) for entry in outcome.not_imported)
        failures = [f"Not imported: {reason}" for reason in reasons]
        total = (
            f"{outcome.slug}: of {counted(outcome.files, 'forecast file')}, {outcome.imported:,} imported "
            f"({outcome.marked:,} marked), {outcome.here_already:,} here already, "
            f"and {len(outcome.not_imported):,} not imported."
        )
        return [*failures, *dict.fromkeys(outcome.notes), total]

    @transaction.atomic
    def _update(self, new: Definition) -> None:
        """Apply the hub's new config, but keep the dates of closed rounds and of those that are running.

        Raise DefinitionError if the config does not fit the forecasts that are stored.
        """
        self.challenge.lock()
        old = self.challenge.definition
        kept = rounds_to_keep(self.challenge, new)
        rounds_that_stay = {*used_rounds(self.challenge), *kept.running, *_unlisted_rounds(old)}
        definition = updated(old, new, rounds_that_stay, kept.fixed)
        if new.timezone != old.timezone:
            self.outcome.notes.append(
                f"The config's time zone is {new.timezone}. Deadlines stay in {old.timezone}."
            )
        self.outcome.notes += kept.notes + order_notes(definition, old)
        if definition.window != old.window:
            keep_window_of_cancelled_rounds(self.challenge)
        try:
            self._save(definition)
        except Refusal as refusal:
            if refusal.code != "incompatible_change":
                raise
            fields = [line.partition(" would change")[0] for line in refusal.detail.splitlines()]
            raise DefinitionError(
                *(f"{TASKS}: {field} does not fit the forecasts that are stored." for field in fields),
                "Import the hub under a new --slug.",
            ) from None

    def _save(self, definition: Definition) -> None:
        """Give the challenge that definition, and note each new warning about the change."""
        for notice in update_challenge(self.challenge, definition, None):
            if notice.text not in self.outcome.notes:
                self.outcome.notes.append(notice.text)

    def _import_files(self) -> None:
        """Import the forecasts, metadata and truth, give the models their roles, and add to the notes.

        A first import may also set the portal's ensemble to be rounded as the hub's is.
        """
        # They go round by round. Of a model's files for one round, the one that counts comes first.
        files = sorted(
            self.folder.forecast_files, key=lambda file: (file.round_id, file.model, precedence(file))
        )
        if not files:
            self.outcome.notes.append(f"There are no forecast files in {self.folder.forecast_folder}.")
        self.outcome.files = len(files)
        self._files_total = len(files)
        self._withhold_as_stated()
        source = HubForecasts(self.hub, self.challenge, self._save)
        baseline = self.challenge.definition.scoring.baseline or self.hub.definition.scoring.baseline
        hub_team = baseline.partition("-")[0]
        ensemble = f"{hub_team}-ensemble"
        is_first_import = not self.challenge.enrollments.exclude(model__iexact=ensemble).exists()
        # A first import begins with the hub's own ensemble, so no interruption can skip the rounding.
        if is_first_import and not self.hub.states_scoring("round_outward"):
            ensemble_files = [file for file in files if file.model.lower() == ensemble.lower()]
            self._import_forecasts(source, ensemble_files)
            self._round_as_the_hub_does(ensemble)
            files = [file for file in files if file.model.lower() != ensemble.lower()]
        self._import_forecasts(source, files)
        self._import_metadata()
        self._give_roles()
        self.outcome.notes += difference_notes(self.challenge, source, self._refused)
        self.outcome.notes += import_truth(self.challenge, self.folder, self._say)
        if links := sorted(self.folder.unfollowed):
            self.outcome.notes.append(
                f"Links are followed only to files within the hub. Left out: {listing(links, 10)}."
            )

    def _withhold_as_stated(self) -> None:
        """Withhold what the exporting site did, since the ensemble built here would otherwise show it."""
        for round_id, location, reason in self.hub.stated_withholdings:
            try:
                withhold(get_round(self.challenge, round_id), location, reason, None)
            except Refusal as refusal:
                if refusal.code != "already_withheld":
                    note = f"{location} could not be withheld in round {round_id}. {refusal.detail}"
                    self.outcome.notes.append(one_line(note, 1000))

    def _import_forecasts(self, source: HubForecasts, files: list[ForecastFile]) -> None:
        """Import those forecast files, and count and report each."""
        for file, result in import_forecasts(self.challenge, source, files):
            if isinstance(result, Exception):
                self._refuse(file, result)
            else:
                self._report_file(file.path.name, self._count(result))

    def _refuse(self, file: ForecastFile, error: Exception) -> None:
        """Add a file that is not imported to the outcome, and report it."""
        self._refused.add(file)
        reason = one_line(without_repeats(str(error)), 1000)
        self.outcome.not_imported.append({"file": self.folder.name_of(file.path), "reason": reason})
        self._report_refusal(file.path.name, reason)

    def _count(self, result: Submission | None) -> str:
        """Add a file's result to the outcome, and return it in words."""
        if result is None:
            self.outcome.here_already += 1
            return HERE_ALREADY
        self.outcome.imported += 1
        if not (result.is_faulty or result.is_incomplete):
            return "imported"
        self.outcome.marked += 1
        codes = ", ".join(problem["code"] for problem in result.warnings)
        return f"imported, and marked: {codes}"

    def _import_metadata(self) -> None:
        """File the metadata of each imported model as its description, and note the models that have none."""
        paths = self.folder.metadata_files()
        enrollments = archived_models(self.challenge)
        lacking = []
        for model in sorted({file.model for file in self.folder.forecast_files}):
            enrollment = enrollments.get(model.lower())
            if not enrollment:
                continue
            if path := paths.get(model.lower()):
                self._import_metadata_file(enrollment, path)
            else:
                lacking.append(model)
        if lacking:
            self.outcome.notes.append(f"There is no metadata for {listing(lacking, 10)}.")
        described_before = [model for model in lacking if enrollments[model.lower()].descriptions.exists()]
        if described_before:
            self.outcome.notes.append(f"The earlier metadata of {listing(described_before, 10)} still holds.")

    def _import_metadata_file(self, enrollment: Enrollment, path: Path) -> None:
        """File one model's metadata if it is new. A file that is too large only gets a note.

        New metadata also sets whether the model competes. It does, unless the hub is a portal's export and
        marks the model as built by that portal.
        """
        if path.stat().st_size > LARGEST_TEXT:
            self.outcome.notes.append(
                f"{self.folder.name_of(path)} is not read: "
                f"it is larger than the limit of {size_in_words(LARGEST_TEXT)}."
            )
            return
        upload = read_path(path)
        description = file_description(enrollment, [upload])
        if not description:
            return
        self._say(f"{path.name}: {description.get_status_display().lower()}")
        is_built = self.hub.is_export and f"\n{BUILT_BY_PORTAL}: true".encode() in upload.data
        wrongly_marked = Enrollment.objects.filter(pk=enrollment.pk, competes=is_built)
        has_changed = wrongly_marked.update(competes=not is_built)
        if has_changed:
            self.challenge.inputs_changed(urgent=False)

    @transaction.atomic
    def _give_roles(self) -> None:
        """Give each model its role, and let the hub's baseline scale relative skill."""
        models = {file.model for file in self.folder.forecast_files}
        config = self.hub.definition
        given = give_roles(self.challenge, models, hub_name=config.title, stated=self.hub.stated_roles)
        self.outcome.roles = given.roles
        self.outcome.notes += given.notes + designation_notes(self.challenge, given.roles)
        baselines = [model for model, role in given.roles.items() if role == BASELINE]
        if self.hub.states_scoring("baseline"):
            baseline = config.scoring.baseline
        else:
            baseline = choose_baseline(self.folder, given.roles)
        self._save(with_baseline(self.challenge, baseline))
        if given.roles:
            self.outcome.notes.append(baseline_note(self.challenge.definition, baselines))

    @transaction.atomic
    def _round_as_the_hub_does(self, model: str) -> None:
        """Set `round_outward` to the targets whose quantiles are whole in the latest forecast of `model`.

        `model` is the hub's own ensemble. Nothing changes if it has no forecast, or if the setting has a
        value.
        """
        self.challenge.lock()
        definition = self.challenge.definition
        submissions = candidates().filter(round__challenge=self.challenge, enrollment__model__iexact=model)
        latest = submissions.order_by("-round__key").first()
        if latest is None:
            return
        targets = _targets_with_whole_quantiles(latest.forecast())
        if targets and not definition.scoring.round_outward:
            fields = definition.model_dump()
            fields["scoring"]["round_outward"] = targets
            self._save(build_definition(fields))
            self.outcome.notes.append(
                f"The portal's ensemble is rounded outward for {listing(targets)}, as {model} is whole."
            )


def _unlisted_rounds(definition: Definition) -> list[str]:
    """Return the keys of the rounds that were added here, beyond those that the hub's config listed."""
    if not definition.hub or not definition.hub.listed_rounds:
        return []
    return [round.id for round in definition.rounds if round.due not in definition.hub.listed_rounds]


def _targets_with_whole_quantiles(forecast: Forecast) -> list[str]:
    """Return the first target of each question that the forecast answers in quantiles without fractions."""
    targets = []
    for answer in forecast:
        question = answer.grid.question
        if question.kind != "quantiles":
            continue
        fractions = np.nan_to_num(answer.values % 1)
        if not fractions.any():
            targets.append(question.target_names[0])
    return targets


def _is_same_hub(old: Definition, new: Definition, *, may_be_renamed: bool) -> bool:
    """Return whether two definitions are of one hub, as they are if they name the same repository.

    With `may_be_renamed`, it is enough that `old` is a hub's, and that they share a target and a round.
    """
    if not old.hub:
        return False
    if new.hub and old.hub.repository == new.hub.repository:
        return True
    shares_a_target = bool(set(old.target_names) & set(new.target_names))
    shares_a_round = bool(set(old.round_ids) & set(new.round_ids))
    return may_be_renamed and shares_a_target and shares_a_round


def _deadline_notes(definition: Definition) -> list[str]:
    """Return a note on when rounds close, if that follows from the hub's window and not from a deadline."""
    window = definition.rounds[-1].window or definition.window
    if definition.deadline or not window:
        return []
    day = "on"
    if window.closes:
        side = "before" if window.closes < 0 else "after"
        day = f"{counted(abs(window.closes), 'day')} {side}"
    sentences = [f"Rounds close as the hub's window does: {day} their date, at the end of the day."]
    if window.closes > _LONGEST_USUAL_WINDOW:
        sentences.append("Forecasts stay private until then.")
    sentences.append("If the real deadline is another, set it under Setup, Deadlines.")
    return [" ".join(sentences)]
