"""Bringing a challenge's ensembles and scores up to date."""

import datetime as dt
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import Any

import numpy as np
from django.db import IntegrityError, transaction
from django.utils import timezone

from challenges.deadlines import closed_rounds
from challenges.deadlines.clock_steps import notice_clock_step
from challenges.deadlines.hindsight import record_what_is_public
from challenges.models import Challenge, Round
from core.locks import is_locked
from core.parallel import parallel_map
from core.work import run_work
from scoring.ensembles.issuing import import_lock, rounds_due
from scoring.ensembles.latecomers import reissue_incomplete
from scoring.ensembles.withholding import with_withholdings
from scoring.entrants import Entrant, built_entrants, team_entrants
from scoring.models import BeingRebuilt, Evaluation, Scorecard
from scoring.runs.building import rebuild
from scoring.runs.cells import cells_of, signature
from scoring.runs.news import announce_new_scores
from scoring.runs.rescoring import Rescoring, score_batch
from scoring.runs.scorecards import TRUTH
from scoring.truth import current_truth, scored_truth
from submissions.rush import is_rush
from web.refusals import Refusal
from webhooks import events

State = Evaluation.State
_FORECASTS_IN_A_BATCH = 150
_PAUSE_IN_A_RUSH = dt.timedelta(minutes=1)


def _inputs(challenge: Challenge, closed: Sequence[Round]) -> dict[str, Any]:
    """Return the fields that a run records when it ends, by which `refresh` sees whether it is stale."""
    return {
        "revision": challenge.revision,
        "closed_rounds": [round.key for round in closed],
        "due_rounds": [round.key for round in rounds_due(challenge, closed)],
        "signature": signature(challenge.definition),
    }


def _covers(run: Evaluation, inputs: dict[str, Any]) -> bool:
    """Return whether the run has those inputs, or is unfinished and so will be followed by one that has."""
    if run.state in Evaluation.UNFINISHED:
        return True
    return all(getattr(run, name) == value for name, value in inputs.items())


def refresh(challenge: Challenge) -> Evaluation:
    """Return the challenge's latest scoring run if it is unfinished or up to date, or else queue a new one.

    It does not wait for the run. It also reloads `challenge` from the database, records the deadlines that
    have passed, and reopens rounds if the clock has been set back.
    """
    notice_clock_step(challenge)
    while True:
        challenge.refresh_from_db()
        latest = challenge.evaluations.first()
        inputs = _inputs(challenge, closed_rounds(challenge))
        if latest and _covers(latest, inputs):
            return latest
        try:
            with transaction.atomic():
                if latest is None or latest.closed_rounds != inputs["closed_rounds"]:
                    challenge.lock()
                    record_what_is_public(challenge)  # The clock might go back to before a deadline.
                run = challenge.evaluations.create(woken_at=timezone.now(), **inputs)
        except IntegrityError:  # Another process was quicker.
            continue
        run.wake()
        return run


def refresh_unless_rushed(challenge: Challenge) -> Evaluation | None:
    """Return a scoring run as `refresh` does, or None if scoring is put off.

    It is put off while uploads pour in or an import runs, if a run was queued within the last minute. This
    suits callers for whom nobody is waiting.
    """
    now = timezone.now()
    has_run_lately = challenge.evaluations.filter(queued_at__range=(now - _PAUSE_IN_A_RUSH, now)).exists()
    if has_run_lately and (is_locked(import_lock(challenge)) or is_rush(challenge)):
        return None
    return refresh(challenge)


def start_catching_up(challenge: Challenge) -> Callable[[], bool]:
    """Queue a scoring run if one is needed, and return a function that says whether scoring has caught up.

    That function gives True once a finished run has taken in every change that was made before this call.
    """
    first = refresh(challenge)
    covering = challenge.evaluations.filter(
        pk__gte=first.pk, revision__gte=challenge.revision, state=State.DONE
    )
    return covering.exists


def evaluate_now(challenge: Challenge) -> None:
    """Bring the scores up to date in this process, or wait for the worker that is doing so already.

    Refuse with a 503 if the run fails. It is then left to the workers.
    """
    has_caught_up = start_catching_up(challenge)
    while not has_caught_up():
        run = refresh(challenge)
        run_work(Evaluation, run.pk, evaluate)
        # A run that has been deleted was followed by later ones that are done.
        state, error = run.row().values_list("state", "last_error").first() or (State.DONE, "")
        if error:
            raise Refusal("scoring_failed", f"Scoring failed, and is left to the workers: {error}", 503)
        if state != State.DONE:
            time.sleep(0.1)


def evaluate(run: Evaluation) -> None:
    """Do one run: build and issue the ensembles, build the baselines, score every model, and save it all.

    If a stored file turns out to be lost, the run starts again, and keeps what it has worked out.
    """
    while True:
        with suppress(BeingRebuilt):
            return _evaluate(run)


def _evaluate(run: Evaluation) -> None:
    """Build the ensembles and baselines, score every model, and finish the run with those scorecards.

    Ensembles that are due or incomplete are issued, and old runs are deleted. If the challenge has changed
    meanwhile, another run is queued, unless scoring is put off.
    """
    challenge = Challenge.objects.get(pk=run.challenge_id)
    definition = challenge.definition
    closed = closed_rounds(challenge)
    events.rounds_closed(challenge)
    truth_version = current_truth(challenge)
    inputs = _inputs(challenge, closed)
    entrants = team_entrants(challenge)
    rebuild(challenge, entrants, closed)
    reissue_incomplete(challenge, closed)
    entrants = with_withholdings(challenge, entrants + built_entrants(challenge))

    cards: dict[str, Scorecard] = {}
    scored_rounds: set[str] = set()
    if truth_version:
        truth = scored_truth(truth_version, challenge)
        observed = [cells.observed(truth) for cells in cells_of(definition)]
        cards = _scorecards(run, Rescoring(challenge, observed), entrants)
        for cells, values in zip(cells_of(definition), observed, strict=True):
            scored_rounds.update(cells.rounds_with(~np.isnan(values)))

    model_count = len(entrants) if truth_version else 0
    with run.finishing(
        truth_version=truth_version,
        definition_json=challenge.definition_json,
        scored_rounds=sorted(scored_rounds),
        models_done=model_count,
        models_total=model_count,
        **inputs,
    ):
        run.scorecards.set(cards.values())
        announce_new_scores(run)
        _delete_older_runs(challenge, run)
    refresh_unless_rushed(challenge)


def _delete_older_runs(challenge: Challenge, run: Evaluation) -> None:
    """Delete the runs before this one, but for the last that is done, which requests may still be reading."""
    earlier = challenge.evaluations.filter(pk__lt=run.pk)
    last_done = list(earlier.filter(state=State.DONE).values_list("pk", flat=True)[:1])
    earlier.exclude(pk__in=last_done).delete()


def _scorecards(run: Evaluation, rescoring: Rescoring, entrants: Sequence[Entrant]) -> dict[str, Scorecard]:
    """Find or store the scorecards of the truth and of every model, and return them by key.

    The run's row is updated with the progress. A batch makes one scorecard at a time, so memory does not grow
    with the teams.
    """
    cards = rescoring.finished([None, *entrants])
    missing = [entrant for entrant in entrants if entrant.key not in cards]
    models_done = len(entrants) - len(missing)
    run.row().update(models_done=models_done, models_total=len(entrants))
    if TRUTH not in cards:
        cards[TRUTH] = rescoring.make(None)

    batches = ({"truth_card_id": cards[TRUTH].pk, "keys": keys} for keys in _in_batches(rescoring, missing))
    with closing(parallel_map(score_batch, batches)) as counts:
        for count in counts:
            models_done += count
            run.row().update(models_done=models_done)
    cards |= rescoring.finished(missing)

    for entrant in missing:
        # If its forecasts have changed since this run began, only the run still has the earlier ones.
        if entrant.key not in cards:
            cards[entrant.key] = rescoring.make(entrant)
    return cards


def _in_batches(rescoring: Rescoring, entrants: Sequence[Entrant]) -> list[list[str]]:
    """Return the models' keys in batches that take about equally long to score."""
    batches: dict[int, list[str]] = defaultdict(list)
    effort_so_far = 0
    for entrant in entrants:
        batches[effort_so_far // _FORECASTS_IN_A_BATCH].append(entrant.key)
        effort_so_far += rescoring.effort(entrant)
    return list(batches.values())
