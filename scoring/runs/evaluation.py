"""Bringing a challenge's ensembles and scores up to date."""

import datetime as dt
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from django.db import IntegrityError, transaction
from django.utils import timezone

from challenges.deadlines import closed_rounds
from challenges.deadlines.clock_steps import notice_clock_step
from challenges.deadlines.hindsight import record_what_is_public
from challenges.models import Challenge, Round
from core.locks import is_locked
from core.spreading import spread, would_share
from core.work import run_work
from scoring.ensembles.issuing import import_lock, rounds_due
from scoring.ensembles.latecomers import reissue_incomplete
from scoring.entrants import Entrant, built_entrants, team_entrants
from scoring.models import BeingRebuilt, Evaluation, Scorecard
from scoring.runs.building import rebuild
from scoring.runs.cells import cells_of, signature
from scoring.runs.rescoring import Rescoring, score_part
from scoring.runs.scorecards import TRUTH
from scoring.truth import current_truth, scored_truth
from submissions.rush import is_rush
from web.refusals import Refusal

State = Evaluation.State
_PROGRESS_SECONDS = 0.5
_FORECASTS_IN_A_PART = 150
_PAUSE_IN_A_RUSH = dt.timedelta(minutes=1)


def _inputs(challenge: Challenge, closed: Sequence[Round]) -> dict[str, Any]:
    """What a run records when it ends, and what `refresh` compares to see whether it is stale."""
    return {
        "revision": challenge.revision,
        "closed_rounds": [round.key for round in closed],
        "due_rounds": [round.key for round in rounds_due(challenge, closed)],
        "signature": signature(challenge.definition),
    }


def refresh(challenge: Challenge) -> Evaluation:
    """The run that has, or will have, the latest inputs. It starts one if there is none."""
    notice_clock_step(challenge)
    while True:
        challenge.refresh_from_db()
        latest = challenge.evaluations.first()
        inputs = _inputs(challenge, closed_rounds(challenge))
        if latest and (
            latest.state in Evaluation.UNFINISHED
            or all(getattr(latest, name) == v for name, v in inputs.items())
        ):
            return latest
        try:
            with transaction.atomic():
                if latest is None or latest.closed_rounds != inputs["closed_rounds"]:
                    challenge.lock()
                    record_what_is_public(challenge)  # In case the clock goes back to before a deadline.
                run = challenge.evaluations.create(woken_at=timezone.now(), **inputs)
        except IntegrityError:  # Another process was quicker.
            continue
        run.wake()
        return run


def refresh_unless_rushed(challenge: Challenge) -> Evaluation | None:
    """`refresh` for when nobody is waiting. While forecasts pour in, one run a minute must do."""
    now = timezone.now()
    has_run_lately = challenge.evaluations.filter(queued_at__range=(now - _PAUSE_IN_A_RUSH, now)).exists()
    if has_run_lately and (is_locked(import_lock(challenge)) or is_rush(challenge)):
        return None
    return refresh(challenge)


def reaches(challenge: Challenge) -> Callable[[], bool]:
    """A test of whether scoring has caught up with the challenge as it stands now."""
    first = refresh(challenge)
    covering = challenge.evaluations.filter(
        pk__gte=first.pk, revision__gte=challenge.revision, state=State.DONE
    )
    return covering.exists


def evaluate_now(challenge: Challenge) -> None:
    """For commands: do the work here, or wait for the worker that has taken it."""
    caught_up = reaches(challenge)
    while not caught_up():
        run = refresh(challenge)
        run_work(Evaluation, run.pk, evaluate)
        state, error = run.row().values_list("state", "last_error").first() or (State.DONE, "")
        if error:
            raise Refusal("scoring_failed", f"Scoring failed, and is left to the workers: {error}", 503)
        if state != State.DONE:
            time.sleep(0.1)


def evaluate(run: Evaluation) -> None:
    """Build and score for one run. After a lost file it starts again, and keeps what it has worked out."""
    while True:
        with suppress(BeingRebuilt):
            return _evaluate(run)


def _evaluate(run: Evaluation) -> None:
    challenge = Challenge.objects.get(pk=run.challenge_id)
    definition, closed, version = challenge.definition, closed_rounds(challenge), current_truth(challenge)
    inputs, entrants = _inputs(challenge, closed), team_entrants(challenge)
    rebuild(challenge, entrants, closed)
    reissue_incomplete(challenge, closed)
    entrants += built_entrants(challenge)
    cards: dict[str, Scorecard] = {}
    scored_rounds: set[str] = set()
    if version:
        truth = scored_truth(version, challenge)
        observed = [cells.observed(truth) for cells in cells_of(definition)]
        cards = _scorecards(run, Rescoring(challenge, observed), entrants)
        for cells, seen in zip(cells_of(definition), observed, strict=True):
            scored_rounds.update(cells.rounds_with(~np.isnan(seen)))
    count = len(entrants) if version else 0
    with run.finishing(
        truth_version=version,
        definition_json=challenge.definition_json,
        scored_rounds=sorted(scored_rounds),
        models_done=count,
        models_total=count,
        **inputs,
    ):
        run.scorecards.set(cards.values())
        # The run before stays, for requests that are reading it.
        earlier = challenge.evaluations.filter(pk__lt=run.pk)
        earlier.exclude(
            pk__in=list(earlier.filter(state=State.DONE).values_list("pk", flat=True)[:1])
        ).delete()
    refresh_unless_rushed(challenge)


def _scorecards(run: Evaluation, rescoring: Rescoring, entrants: Sequence[Entrant]) -> dict[str, Scorecard]:
    """Find or make every scorecard. They are made one at a time, so memory does not grow with the teams."""
    cards, reported_at = rescoring.finished([None, *entrants]), 0.0

    def report(done: int) -> None:
        nonlocal reported_at
        if time.monotonic() - reported_at > _PROGRESS_SECONDS:
            run.row().update(models_done=done, models_total=len(entrants))
            reported_at = time.monotonic()

    report(len(cards.keys() - {TRUTH}))
    if TRUTH not in cards:
        cards[TRUTH] = rescoring.make(None)
    missing = [entrant for entrant in entrants if entrant.key not in cards]
    parts = _in_parts(rescoring, missing) if would_share(len(missing)) else []
    if would_share(len(parts)):
        done = len(cards) - 1
        for count in spread(score_part, ({"truth": cards[TRUTH].pk, "keys": keys} for keys in parts)):
            report(done := done + count)
        cards |= rescoring.finished(entrants)
    for entrant in entrants:
        if entrant.key not in cards:
            report(len(cards) - 1)
            cards[entrant.key] = rescoring.make(entrant)
    return cards


def _in_parts(rescoring: Rescoring, entrants: Sequence[Entrant]) -> list[list[str]]:
    """The models' keys, in groups that take about equally long."""
    parts: dict[int, list[str]] = defaultdict(list)
    forecasts = 0
    for entrant in entrants:
        parts[forecasts // _FORECASTS_IN_A_PART].append(entrant.key)
        forecasts += rescoring.effort(entrant)
    return list(parts.values())
