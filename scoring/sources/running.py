"""One attempt of a source's run: fetch the answer, keep it, judge it, and apply or hold it."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager

from django.db import transaction
from django.utils import timezone

from core import files
from core.mail import tell_organizers
from core.models import PassingFailure, PermanentFailure, Work
from core.outbound.errors import AddressRefused, CallFailed
from scoring.sources import judging, keys
from scoring.sources.applying import applying, options_of
from scoring.sources.fetching import Fetched, fetch
from scoring.sources.judging import Judgement
from scoring.sources.models import AWAITS_DECISION, Source, SourceAnswer, SourceRun
from scoring.sources.outlines import outline_of
from scoring.truth.preview_text import preview_as_text
from scoring.truth.previews import Preview
from web.refusals import Refusal
from webhooks import events

Outcome = SourceRun.Outcome


class _NotToBeApplied(Exception):
    """Stops a load, with the judgement that says why."""

    def __init__(self, judgement: Judgement) -> None:
        self.judgement = judgement


class _SourceChanged(Exception):
    """The source was edited or deleted, or an answer of it was decided on, while the run was under way."""


def carry_out(run: SourceRun) -> None:
    """Make one attempt at a claimed run. An error is raised for `run_work` to note and to retry."""
    if run.source.stage == Source.Stage.DELETED:
        raise PermanentFailure("The source was deleted.")
    if run.source.is_paused and run.started_by_id is None:
        run.finish(state=Work.State.FAILED, last_error="The source was paused.")
        return
    try:
        _keep(run, _fetch(run))
        if run.source.stage == Source.Stage.TRIAL:
            run.finish(outline=run.outline)
        else:
            _apply_or_hold(run)
    except _SourceChanged:
        run.finish(state=Work.State.WAITING, attempts=0, due_at=timezone.now())
        run.wake()


def _fetch(run: SourceRun) -> Fetched:
    """Return the source's whole answer, or raise the failure that says whether to try again."""
    source = run.source
    try:
        return fetch(*keys.request_of(source))
    except CallFailed as failure:
        if not source.row().filter(revision=source.revision).exists():
            raise _SourceChanged from None
        # Whoever tries a source is waiting for the result, and can try again.
        if isinstance(failure, AddressRefused) or source.stage == Source.Stage.TRIAL:
            raise PermanentFailure(str(failure)) from None
        with transaction.atomic():
            source.note_failure(str(failure), will_retry=True)
        raise PassingFailure(str(failure)) from None


def _keep(run: SourceRun, fetched: Fetched) -> None:
    """Store the answer unless the source has sent the same bytes before, and note it on the run."""
    digest = hashlib.sha256(fetched.data).hexdigest()
    answer = run.source.answers.filter(digest=digest).first()
    if answer is None:
        stored_name = files.store_original("truth", fetched.data)
        answer = SourceAnswer.objects.create(
            source=run.source, digest=digest, name=fetched.name, file=stored_name, size=len(fetched.data)
        )
    run.answer = answer
    run.fetched_at = timezone.now()
    run.outline = outline_of(fetched).as_json()
    run.row().filter(lease=run.lease).update(answer=answer, fetched_at=run.fetched_at)


def _apply_or_hold(run: SourceRun) -> None:
    """Read the run's answer, load it if it is clean, and finish the run with its outcome."""
    # The challenge may have been edited during a slow fetch.
    run.source.challenge.refresh_from_db()
    try:
        options = options_of(run.source)
    except Refusal as refusal:
        raise PermanentFailure(f"The recipe no longer fits the challenge. {refusal.detail}") from None

    def vet(preview: Preview) -> None:
        """Stop the load unless the answer is to be applied."""
        judging.describe(run, preview)
        judgement = judging.judge(run, preview)
        if judgement.outcome != Outcome.APPLIED:
            raise _NotToBeApplied(judgement)

    try:
        with applying(run, options, None, vet) as version:
            run.version = version
            _finish(run, Judgement(Outcome.APPLIED))
    except _NotToBeApplied as stop:
        _finish(run, stop.judgement)


@contextmanager
def _source_unchanged(source: Source) -> Iterator[None]:
    """Run the block under the challenge's lock, or raise _SourceChanged if the run must start afresh."""
    with transaction.atomic():
        source.challenge.lock()
        if not source.row().filter(revision=source.revision).exists():
            raise _SourceChanged
        yield


def _finish(run: SourceRun, judgement: Judgement) -> None:
    """Save the run's outcome, supersede any older held answer, and tell the organizers of a new one."""
    source = run.source
    with _source_unchanged(source):
        held_before = source.held_run
        source.runs.filter(AWAITS_DECISION).update(closure=SourceRun.Closure.SUPERSEDED)
        source.row().update(failing_since=None, last_error="")
        run.finish(
            outcome=judgement.outcome,
            reasons=list(judgement.reasons),
            closure=judgement.closure,
            **{name: getattr(run, name) for name in judging.DESCRIBING_FIELDS},
        )
        if run.awaits_decision and not _is_known_already(run, held_before):
            context = {"run": run, "source": source, "preview": preview_as_text(run.preview)}
            tell_organizers("source_held", context, f"held:{run.pk}", source.challenge.organizers.all())
            events.truth_held(source.challenge, source.pk, run.pk)


def _is_known_already(run: SourceRun, held_before: SourceRun | None) -> bool:
    """Tell whether a held answer is the one that was waiting, or differs from it in nothing that was read."""
    if held_before is None:
        return False
    if held_before.input_digest == run.input_digest:
        return True
    return held_before.values_digest == run.values_digest and held_before.reasons == run.reasons
