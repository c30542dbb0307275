"""Importing a hubverse hub: its config, forecasts, metadata and truth."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from django.db import transaction

from challenges.edits.binding import used_rounds
from challenges.edits.cancelling import keep_window_of_cancelled_rounds
from challenges.edits.loading import create_challenge, update_challenge
from challenges.models import Challenge
from exchange.importing.batches import Result, import_forecasts
from exchange.importing.ensembles import holding_ensembles
from exchange.importing.filing import (
    HERE_ALREADY,
    archived_models,
    file_description,
)
from exchange.importing.hub_deadlines import rounds_to_keep
from exchange.importing.hub_forecasts import HubForecasts, precedence
from exchange.importing.hub_standing import standing_notes
from exchange.importing.hub_truth import import_truth
from exchange.importing.roles import baseline_note, designation_notes, give_roles, with_baseline
from formats.definition_files import DefinitionError, build_definition
from formats.definitions.definition import Definition
from formats.hubs import roles
from formats.hubs.folder import LARGEST_TEXT, TASKS, ForecastFile, size_in_words
from formats.hubs.kept_orders import order_notes
from formats.hubs.reading import Hub, choose_baseline
from formats.hubs.updating import updated
from formats.text import counted, listing, one_line
from submissions.counting import candidates
from web.refusals import Refusal
from web.uploads import read_path

BUILT_BY_PORTAL = roles.BUILT_BY_PORTAL
_LONGEST_USUAL_WINDOW = 14


@dataclass
class Outcome:
    slug: str
    # Forecast files in the hub; those that this run imported; and those of them that have a fault.
    files: int = 0
    imported: int = 0
    marked: int = 0
    here_already: int = 0
    not_imported: list[dict[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # The role of each model that has a forecast here.
    roles: dict[str, str] = field(default_factory=dict)


class HubImport:
    def __init__(self, hub: Hub, progress: Callable[[str], object] = lambda line: None) -> None:
        self.hub, self.folder, self.progress = hub, hub.folder, progress
        self.outcome = Outcome(hub.definition.slug, notes=list(hub.notes))
        self.challenge: Challenge
        self._refused: set[ForecastFile] = set()

    def use(self, challenge: Challenge) -> None:
        """Import into a challenge that has just been made from this config, and skip `import_config`."""
        self.challenge = challenge
        self.outcome.notes += order_notes(challenge.definition)

    def import_config(self, *, may_be_renamed: bool = False) -> Challenge:
        """Create or update the challenge. If it raises Refusal or DefinitionError, nothing has changed."""
        new = self.hub.definition
        if challenge := Challenge.objects.filter(slug=new.slug).first():
            old = challenge.definition
            is_same = old.hub and new.hub and old.hub.repository == new.hub.repository
            if not is_same and not (old.hub and may_be_renamed and _overlap(old, new)):
                raise Refusal(
                    "slug_taken", f"The challenge {new.slug} is not this hub's. Choose another --slug.", 409
                )
            self.challenge = challenge
            self._update(new)
        else:
            self.use(create_challenge(new, None, is_open=True))
        definition = self.challenge.definition
        window = definition.rounds[-1].window or definition.window
        if not definition.deadline and window:
            is_long = " Forecasts stay private until then." * (window.closes > _LONGEST_USUAL_WINDOW)
            side = "before" if window.closes < 0 else "after"
            day = f"{counted(abs(window.closes), 'day')} {side}" if window.closes else "on"
            self.outcome.notes.append(
                f"Rounds close as the hub's window does: {day} their date, at the end of the day."
                f"{is_long} If the real deadline is another, set it under Setup, Deadlines."
            )
        return self.challenge

    @transaction.atomic
    def _update(self, new: Definition) -> None:
        """Apply the hub's new config, but keep the dates of closed rounds and of those that are running."""
        self.challenge.lock()
        old = self.challenge.definition
        kept = rounds_to_keep(self.challenge, new)
        listed = old.hub.listed_rounds if old.hub else ()
        added = [round.id for round in old.rounds if listed and round.due not in listed]
        definition = updated(old, new, {*used_rounds(self.challenge), *kept.running, *added}, kept.fixed)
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
        notices = update_challenge(self.challenge, definition, None)
        self.outcome.notes += (notice.text for notice in notices if notice.text not in self.outcome.notes)

    def import_files(self) -> None:
        """Import the forecasts, metadata and truth."""
        with holding_ensembles(self.challenge, self.outcome.notes, self.progress):
            self._import_files()

    def _import_files(self) -> None:
        # Round by round, and of a model's files for one round, first the one that counts.
        files = sorted(
            self.folder.forecast_files, key=lambda file: (file.round_id, file.model, precedence(file))
        )
        if not files:
            self.outcome.notes.append(f"There are no forecast files in {self.folder.forecast_folder}.")
        self.outcome.files = len(files)
        source = HubForecasts(self.hub, self.challenge, self._save)
        baseline = self.challenge.definition.scoring.baseline or self.hub.definition.scoring.baseline
        ensemble = f"{baseline.partition('-')[0]}-ensemble"
        is_first = not self.challenge.enrollments.exclude(model__iexact=ensemble).exists()
        # A first import begins with the hub's own ensemble, so no interruption can skip the rounding.
        if is_first and not self.hub.states_scoring("round_outward"):
            self._import_forecasts(source, [file for file in files if file.model.lower() == ensemble.lower()])
            self._round_as_the_hub_does(ensemble)
            files = [file for file in files if file.model.lower() != ensemble.lower()]
        self._import_forecasts(source, files)
        self._import_metadata()
        self._give_roles()
        self.outcome.notes += standing_notes(self.challenge, source, self._refused)
        self.outcome.notes += import_truth(self.challenge, self.folder, self.progress)
        if links := sorted(self.folder.unfollowed):
            self.outcome.notes.append(
                f"Links are followed only to files within the hub. Left out: {listing(links, 10)}."
            )

    def _import_forecasts(self, source: HubForecasts, files: list[ForecastFile]) -> None:
        for file, result in import_forecasts(self.challenge, source, files):
            words, outcome = self._count(file, result), self.outcome
            done = outcome.imported + outcome.here_already + len(outcome.not_imported)
            self.progress(f"[{done}/{outcome.files}] {file.path.name}: {words}")

    def _count(self, file: ForecastFile, result: Result) -> str:
        """Add a file's result to the outcome, and return it in words."""
        if result is None:
            self.outcome.here_already += 1
            return HERE_ALREADY
        if isinstance(result, Exception):
            self._refused.add(file)
            reason = one_line(str(result), 1000)
            self.outcome.not_imported.append({"file": self.folder.name_of(file.path), "reason": reason})
            return f"not imported: {reason}"
        self.outcome.imported += 1
        if not (result.is_faulty or result.is_incomplete):
            return "imported"
        self.outcome.marked += 1
        return f"imported, and marked: {', '.join(problem['code'] for problem in result.warnings)}"

    def _import_metadata(self) -> None:
        paths, lacking, models = self.folder.metadata_files(), [], archived_models(self.challenge)
        for model in sorted({file.model for file in self.folder.forecast_files}):
            enrollment, path = models.get(model.lower()), paths.get(model.lower())
            if not enrollment:
                continue
            if not path:
                lacking.append(model)
                continue
            if path.stat().st_size > LARGEST_TEXT:
                self.outcome.notes.append(
                    f"{self.folder.name_of(path)} is not read: "
                    f"it is larger than the limit of {size_in_words(LARGEST_TEXT)}."
                )
                continue
            upload = read_path(path)
            if description := file_description(enrollment, [upload]):
                self.progress(f"{path.name}: {description.get_status_display().lower()}")
                is_built = self.hub.is_export and f"\n{BUILT_BY_PORTAL}: true".encode() in upload.data
                if (
                    type(enrollment)
                    .objects.filter(pk=enrollment.pk, competes=is_built)
                    .update(competes=not is_built)
                ):
                    self.challenge.inputs_changed(urgent=False)
        if lacking:
            self.outcome.notes.append(f"There is no metadata for {listing(lacking, 10)}.")
        if earlier := [model for model in lacking if models[model.lower()].descriptions.exists()]:
            self.outcome.notes.append(f"The earlier metadata of {listing(earlier, 10)} still holds.")

    @transaction.atomic
    def _give_roles(self) -> None:
        """Give each model its role, and let the hub's baseline scale relative skill."""
        models = {file.model for file in self.folder.forecast_files}
        config = self.hub.definition
        given = give_roles(self.challenge, models, hub_name=config.title, stated=self.hub.stated_roles)
        self.outcome.roles = given.roles
        self.outcome.notes += given.notes + designation_notes(self.challenge, given.roles)
        baselines = [model for model, role in given.roles.items() if role == roles.BASELINE]
        if self.hub.states_scoring("baseline"):
            found = config.scoring.baseline
        else:
            found = choose_baseline(self.folder, given.roles)
        self._save(with_baseline(self.challenge, found))
        if given.roles:
            self.outcome.notes.append(baseline_note(self.challenge.definition, baselines))

    @transaction.atomic
    def _round_as_the_hub_does(self, model: str) -> None:
        """Round the ensemble outward for the targets whose quantiles are whole in the hub's ensemble."""
        self.challenge.lock()
        definition = self.challenge.definition
        own = candidates().filter(round__challenge=self.challenge, enrollment__model__iexact=model)
        latest = own.order_by("-round__key").first()
        targets = [
            answer.grid.question.target_names[0]
            for answer in (latest.forecast() if latest else ())
            if answer.grid.question.kind == "quantiles" and not np.nan_to_num(answer.values % 1).any()
        ]
        if targets and not definition.scoring.round_outward:
            fields = definition.model_dump()
            fields["scoring"]["round_outward"] = targets
            self._save(build_definition(fields))
            self.outcome.notes.append(
                f"The portal's ensemble is rounded outward for {listing(targets)}, as {model} is whole."
            )


def _overlap(old: Definition, new: Definition) -> bool:
    """Whether two configs can be of one hub."""
    return bool(set(old.target_names) & set(new.target_names) and set(old.round_ids) & set(new.round_ids))


def summary(outcome: Outcome) -> list[str]:
    return [
        *(f"Not imported: {entry['file']}: {entry['reason']}" for entry in outcome.not_imported),
        *outcome.notes,
        f"{outcome.slug}: of {counted(outcome.files, 'forecast file')}, {outcome.imported:,} imported "
        f"({outcome.marked:,} marked), {outcome.here_already:,} here already, "
        f"and {len(outcome.not_imported):,} not imported.",
    ]
