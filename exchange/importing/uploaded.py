"""Importing an uploaded hub or archive in the background."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from challenges.models import Challenge
from core import audit, files
from core.models import PermanentFailure
from exchange.importing.archives import FORECAST_FOLDERS, ArchiveImport
from exchange.importing.hub import HubImport
from exchange.importing.runner import ImportRunner, Progress
from exchange.models import Import
from formats.archives import unpack
from formats.definition_files import DefinitionError
from formats.hubs.reading import read_hub
from formats.proposals.sources import hub_in
from formats.repeats import without_repeats
from formats.report import Unreadable
from teams.models import Team
from web.refusals import Refusal, invalid
from web.uploads import Upload

_PROGRESS_SECONDS = 0.5


@contextmanager
def unpacked(uploads: Sequence[Upload]) -> Iterator[Path]:
    """Unpack the uploads into a temporary folder, and yield it. Raise Refusal if they cannot be read.

    The folder is deleted when the block ends.
    """
    with tempfile.TemporaryDirectory() as folder:
        try:
            unpack([(upload.name, upload.data) for upload in uploads], Path(folder), settings.PORTAL_LIMITS)
        except Unreadable as unreadable:
            problem = unreadable.problem
            message = problem.message
            if problem.code == "too_large":
                message += " The command importhub takes a larger hub, as a folder."
            raise invalid(message, problem.code) from None
        yield Path(folder)


@transaction.atomic
def start_import(challenge: Challenge, file: str, actor: Team, *, reads_config: bool = True) -> Import:
    """Queue an import, record that in the audit log, and return its row. Refuse if another is under way.

    `file` names a stored archive, which the import deletes once it has succeeded. Without `reads_config`, a
    hub's config is not applied to the challenge.
    """
    challenge.lock()
    if challenge.imports.filter(state__in=Import.UNFINISHED).exists():
        raise Refusal("import_running", "An import is under way. Wait for its report.", 409)
    job = challenge.imports.create(file=file, reads_config=reads_config, woken_at=timezone.now())
    audit.record("import started", actor, challenge.slug, detail=f"import {job.pk}")
    job.wake()
    return job


def run_import(job: Import) -> None:
    """Unpack the job's archive and import it. Then save the job's report, and delete the archive.

    What is here already is passed over, so another attempt goes on where this one stopped. Raise
    PermanentFailure if the archive or its config is refused.
    """
    file = job.file
    try:
        # The report is saved before the folder is deleted, which takes a while for a large hub.
        with unpacked([Upload("files.zip", files.load(file))]) as folder:
            runner = _runner_for(job, folder)
            runner.run()
            with job.finishing(report=runner.summary(), file=""):
                job.challenge.inputs_changed()
                transaction.on_commit(partial(files.discard, file))
    except (Refusal, DefinitionError) as error:
        is_outage = isinstance(error, Refusal) and error.status >= 500
        if is_outage:
            raise
        raise PermanentFailure(without_repeats(str(error))) from error


def _runner_for(job: Import, folder: Path) -> ImportRunner:
    """Return the runner that imports the hub or archive in the folder.

    If the job has `reads_config`, a hub's config is applied to the challenge at once.
    """
    challenge = job.challenge
    on_progress = _ProgressSaver(job)
    hub_folder = hub_in(folder)
    if not hub_folder:
        return ArchiveImport(challenge, _without_wrappers(folder), on_progress)
    runner = HubImport(read_hub(hub_folder, challenge.slug), on_progress)
    if job.reads_config:
        runner.import_config(may_be_renamed=True)
    else:
        runner.use(challenge)
    return runner


def _without_wrappers(folder: Path) -> Path:
    """Return the archive's own folder, below any folders that hold nothing but one other folder."""
    while True:
        entries = list(folder.iterdir())
        is_wrapper = len(entries) == 1 and entries[0].is_dir()
        if not is_wrapper or entries[0].name.lower() in FORECAST_FOLDERS:
            return folder
        folder = entries[0]


class _ProgressSaver:
    """Saves an import's count of files in its row for the Import page, now and then and at the last file."""

    def __init__(self, job: Import) -> None:
        self._job = job
        self._saved_at = 0.0

    def __call__(self, progress: Progress) -> None:
        if not progress.files_total:
            return
        is_last = progress.files_done == progress.files_total
        if is_last or time.monotonic() - self._saved_at > _PROGRESS_SECONDS:
            self._job.row().update(files_done=progress.files_done, files_total=progress.files_total)
            self._saved_at = time.monotonic()
