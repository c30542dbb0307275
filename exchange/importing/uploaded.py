"""Importing an uploaded hub or archive in the background."""

import re
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from challenges.models import Challenge
from core import audit, files
from core.models import PermanentFailure
from exchange.importing.archives import FORECAST_FOLDERS, import_archive
from exchange.importing.hub import HubImport, summary
from exchange.models import Import
from formats.archives import unpack
from formats.definition_files import DefinitionError
from formats.hubs.reading import read_hub
from formats.proposals.sources import hub_in
from formats.report import Unreadable
from teams.models import Team
from web.refusals import Refusal, invalid
from web.uploads import Upload

_PROGRESS_SECONDS = 0.5


@contextmanager
def unpacked(uploads: Sequence[Upload]) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        try:
            unpack([(upload.name, upload.data) for upload in uploads], Path(folder), settings.PORTAL_LIMITS)
        except Unreadable as unreadable:
            problem = unreadable.problem
            advice = " The command importhub takes a larger hub, as a folder." * (problem.code == "too_large")
            raise invalid(problem.message + advice, problem.code) from None
        yield Path(folder)


@transaction.atomic
def start_import(challenge: Challenge, file: str, actor: Team, *, reads_config: bool = True) -> Import:
    """Queue an import. `file` is a stored archive, which the import takes over."""
    challenge.lock()
    if challenge.imports.filter(state__in=Import.UNFINISHED).exists():
        raise Refusal("import_running", "An import is under way. Wait for its report.", 409)
    started = challenge.imports.create(file=file, reads_config=reads_config, woken_at=timezone.now())
    audit.record("import started", actor, challenge.slug, detail=f"import {started.pk}")
    started.wake()
    return started


def run_import(job: Import) -> None:
    """Unpack the job's archive and import it.

    What is here already is passed over, so another attempt goes on where this one stopped.
    """
    file = job.file
    try:
        # The report is saved before the folder is deleted, which takes a while for a large hub.
        with unpacked([Upload("files.zip", files.load(file))]) as folder:
            report = _import(job, folder, _progress_of(job))
            with job.finishing(report=report, file=""):
                job.challenge.inputs_changed()
                transaction.on_commit(partial(files.discard, file))
    except (Refusal, DefinitionError) as error:
        if isinstance(error, Refusal) and error.status >= 500:
            raise
        raise PermanentFailure(str(error)) from error


def _import(job: Import, folder: Path, progress: Callable[[str], None]) -> list[str]:
    challenge = job.challenge
    if hub := hub_in(folder):
        run = HubImport(read_hub(hub, challenge.slug), progress)
        if job.reads_config:
            run.import_config(may_be_renamed=True)
        else:
            run.use(challenge)
        run.import_files()
        return summary(run.outcome)
    while (
        len(inside := list(folder.iterdir())) == 1
        and inside[0].is_dir()
        and inside[0].name.lower() not in FORECAST_FOLDERS
    ):
        folder = inside[0]
    outcome = import_archive(challenge, folder, progress)
    counts = "; ".join(f"{result}: {count}" for result, count in outcome.counts.items())
    total = f"Files {counts or 'imported: 0'}; not imported: {len(outcome.failures)}."
    return [*(f"Not imported: {failure}" for failure in outcome.failures), *outcome.notes, total]


def _progress_of(job: Import) -> Callable[[str], None]:
    noted_at = 0.0

    def note(line: str) -> None:
        nonlocal noted_at
        match = re.match(r"\[(\d+)/(\d+)\]", line)
        if match and (match[1] == match[2] or time.monotonic() - noted_at > _PROGRESS_SECONDS):
            job.row().update(files_done=match[1], files_total=match[2])
            noted_at = time.monotonic()

    return note
