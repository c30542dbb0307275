"""Making a draft from dropped files, and deleting one."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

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
from formats.proposals.roles import Roles
from formats.proposals.sources import hub_in
from formats.proposals.tables import TablesNotUnderstood
from teams.models import Team
from web.refusals import Refusal, not_found
from web.uploads import Upload, read_path


def drop_files(uploads: Sequence[Upload], organizer: Team) -> Drop:
    """Store the files with the challenge proposed for them. Raises DefinitionError if they give none.

    Tables that are not understood are stored without a definition, and with the reasons under `problems` in
    the drop's `about`. The organizer can then say which column is which.
    """
    with unpacked(uploads) as folder:
        try:
            fields = _proposed_for(folder, None)
        except TablesNotUnderstood as error:
            fields = {"definition_json": "", "about": {"problems": error.problems}}
        file = files.store("drops", packed(folder), ".zip")
    return Drop.objects.create(organizer=organizer, file=file, **fields)


def propose_again(drop: Drop, roles: Roles) -> None:
    """Replace a drop's proposal by that for columns with these roles, or raise DefinitionError."""
    with unpacked_drop(drop) as folder:
        fields = _proposed_for(folder, roles)
    if not Drop.objects.filter(pk=drop.pk).update(**fields):
        raise not_found("proposal")


def _proposed_for(folder: Path, roles: Roles | None) -> dict[str, Any]:
    """Return a drop's fields for the challenge that a folder's files suggest, or raise DefinitionError."""
    proposal = propose_from_folder(folder, settings.PORTAL_LIMITS, timezone.now().date(), roles)
    # The proposal's fields are stored as the definition that they give.
    about = {**asdict(proposal), "fields": None}
    return {"definition_json": proposal.definition().model_dump_json(), "about": about}


def unpacked_drop(drop: Drop) -> AbstractContextManager[Path]:
    """Return the context in which a drop's files lie in a temporary folder."""
    return unpacked([Upload("files.zip", files.load(drop.file))])


def create_draft(drop: Drop, definition: Definition, *, imports: bool) -> Challenge:
    """Make a draft with that definition, and delete the drop. Answer 404 if the drop has gone already.

    One of the drop's forecasts is kept as the draft's sample. With `imports`, an import of its files is
    queued, and otherwise they are deleted.
    """
    # Unpacking a hub takes long, and on SQLite a transaction would keep every upload waiting meanwhile.
    with unpacked_drop(drop) as folder:
        path = _sample_in(folder, drop.about["sample"])
        sample = read_path(path) if path else None
    with transaction.atomic():
        deleted, _ = Drop.objects.filter(pk=drop.pk).delete()
        if not deleted:  # It has expired, or another request has made a draft of it.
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
    """Return the path of the forecast to try on the draft, or None.

    Of a hub it is a recent file, since older ones may no longer fit. Otherwise it is the one called `name`.
    """
    if hub := hub_in(folder):
        latest = max(hub.forecast_files, key=lambda file: (file.is_well_named, file.round_id), default=None)
        return latest.path if latest else None
    return folder / name if name else None


def keep_sample(challenge: Challenge, upload: Upload, *, is_truth: bool) -> None:
    """Store the upload as the challenge's sample truth or sample forecast, in place of an earlier one."""
    for earlier in challenge.samples.filter(is_truth=is_truth):
        earlier.delete()
        transaction.on_commit(partial(files.discard, earlier.file))
    file = files.store_original("samples", upload.data)
    challenge.samples.create(is_truth=is_truth, name=upload.name, file=file)


@transaction.atomic
def delete_draft(challenge: Challenge, actor: Team) -> None:
    """Delete a draft with all that was imported or loaded into it. The audit log keeps its entries.

    Refuse if the challenge is open, a live account has enrolled, any results have ever been published, or an
    import is under way.
    """
    challenge.lock()
    _require_deletable(challenge)
    collector = _collect_rows_of(challenge)
    file_names = []
    for model, rows in collector.data.items():
        for column in files.file_columns(model):
            file_names += [getattr(row, column) for row in rows]
    audit.record("draft deleted", actor, challenge.slug)
    collector.delete()
    transaction.on_commit(partial(files.discard, *file_names))


def _require_deletable(challenge: Challenge) -> None:
    """Raise Refusal unless the challenge is a draft without teams, published results or a running import."""
    if challenge.is_open or challenge.enrollments.filter(team__is_archived=False).exists():
        raise Refusal("not_a_draft", "Only a draft in which no team has enrolled can be deleted.", 409)
    is_published = challenge.forecasts_published or challenge.scores_published or challenge.truth_published
    if is_published or any(challenge.was_public.values()):
        raise Refusal("not_a_draft", "Its results are, or have been, published. So it stays.", 409)
    if challenge.imports.filter(state__in=Import.UNFINISHED).exists():
        raise Refusal("import_running", "An import is under way. Delete the draft once that has ended.", 409)


def _collect_rows_of(challenge: Challenge) -> NestedObjects:
    """Return a collector that is ready to delete the challenge and every row that depends on it."""
    collector = NestedObjects(DEFAULT_DB_ALIAS)
    collector.collect([challenge])
    # Rows that PROTECT guards against an accidental delete are collected too, and may guard others in turn.
    while collector.protected:
        protected = collector.protected
        collector.protected = set()
        for model in {type(row) for row in protected}:
            collector.collect([row for row in protected if type(row) is model])
    return collector
