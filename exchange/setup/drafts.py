"""Making a draft from dropped files, and deleting one."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

from django.conf import settings
from django.contrib.admin.utils import NestedObjects
from django.db import DEFAULT_DB_ALIAS, transaction
from django.utils import timezone

from challenges.edits.loading import create_challenge
from challenges.models import Challenge
from core import audit, files
from exchange.importing.uploaded import start_import, unpacked
from exchange.models import Drop, Import
from formats.archives import packed
from formats.definitions.definition import Definition
from formats.proposals import propose_from_folder
from formats.proposals.sources import hub_in
from teams.models import Team
from web.refusals import Refusal, not_found
from web.uploads import Upload, read_path


def drop_files(uploads: Sequence[Upload], organizer: Team) -> Drop:
    """Store the files with the challenge proposed for them. Raises DefinitionError if they give none."""
    with unpacked(uploads) as folder:
        proposal = propose_from_folder(folder, settings.PORTAL_LIMITS, timezone.now().date())
        definition, file = proposal.definition(), files.store("drops", packed(folder), ".zip")
    about = {**asdict(proposal), "fields": None}
    return Drop.objects.create(
        organizer=organizer, file=file, definition_json=definition.model_dump_json(), about=about
    )


def create_draft(drop: Drop, definition: Definition, *, imports: bool) -> Challenge:
    # Unpacking a hub takes long, and on SQLite a transaction would hold up every upload meanwhile.
    with unpacked([Upload("files.zip", files.load(drop.file))]) as folder:
        path = _sample_in(folder, drop.about["sample"])
        sample = read_path(path) if path else None
    with transaction.atomic():
        if not Drop.objects.filter(pk=drop.pk).delete()[0]:
            raise not_found("proposal")
        challenge = create_challenge(definition, drop.organizer, is_open=False)
        if sample:
            keep_sample(challenge, sample, is_truth=False)
        if imports:
            start_import(challenge, drop.file, drop.organizer, reads_config=False)
        else:
            transaction.on_commit(partial(files.discard, drop.file))
    return challenge


def _sample_in(folder: Path, name: str) -> Path | None:
    """The forecast to try on the draft. Of a hub it is a recent one, as older ones may no longer fit."""
    if hub := hub_in(folder):
        latest = max(hub.forecast_files, key=lambda file: (file.is_well_named, file.round_id), default=None)
        return latest.path if latest else None
    return folder / name if name else None


def keep_sample(challenge: Challenge, upload: Upload, *, is_truth: bool) -> None:
    for earlier in challenge.samples.filter(is_truth=is_truth):
        earlier.delete()
        transaction.on_commit(partial(files.discard, earlier.file))
    challenge.samples.create(
        is_truth=is_truth, name=upload.name, file=files.store_original("samples", upload.data)
    )


@transaction.atomic
def delete_draft(challenge: Challenge, actor: Team) -> None:
    """Delete a draft with all that was imported or loaded into it. The audit log keeps its entries."""
    challenge.lock()
    was_published = challenge.forecasts_published or challenge.scores_published or challenge.truth_published
    if challenge.is_open or challenge.enrollments.filter(team__is_archived=False).exists():
        raise Refusal("not_a_draft", "Only a draft in which no team has enrolled can be deleted.", 409)
    if was_published or any(challenge.was_public.values()):
        raise Refusal("not_a_draft", "Its results are, or have been, published. So it stays.", 409)
    if challenge.imports.filter(state__in=Import.UNFINISHED).exists():
        raise Refusal("import_running", "An import is under way. Delete the draft once that has ended.", 409)
    collector = NestedObjects(DEFAULT_DB_ALIAS)
    collector.collect([challenge])
    # Rows that PROTECT guards against an accidental delete are collected too.
    while collector.protected:
        protected, collector.protected = collector.protected, set()
        for model in {type(row) for row in protected}:
            collector.collect([row for row in protected if type(row) is model])
    names = [
        getattr(row, column)
        for model, rows in collector.data.items()
        for column in files.file_columns(model)
        for row in rows
    ]
    audit.record("draft deleted", actor, challenge.slug)
    collector.delete()
    transaction.on_commit(partial(files.discard, *names))
