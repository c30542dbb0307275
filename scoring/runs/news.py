"""Telling webhooks when a run has changed scores. An upload to an open round changes none."""

from formats.definition_files import definition_from_json
from scoring.models import Evaluation
from scoring.runs.scorecards import TRUTH
from webhooks import events
from webhooks.models import Event


def announce_new_scores(run: Evaluation) -> None:
    """Announce the run if its scores differ from the last one's. Call it as the run finishes."""
    challenge = run.challenge
    if not events.subscribers(challenge, Event.SCORES_UPDATED):
        return
    last = challenge.evaluations.filter(state=Evaluation.State.DONE, pk__lt=run.pk).first()
    if _what_was_scored(run) != (_what_was_scored(last) if last else None):
        events.scores_updated(challenge)


def _what_was_scored(run: Evaluation) -> object:
    """Return the run's truth, and the forecasts that public boards have scores of, or None without any."""
    round_ids = set(run.scored_rounds)
    if run.definition_json and definition_from_json(run.definition_json).scoring.closed_rounds_only:
        round_ids &= set(run.closed_rounds)
    cards = {card.key: card for card in run.scorecards.all()}
    forecasts = {
        (key, round_id): files
        for key, card in cards.items()
        for round_id, files in card.sources.items()
        if round_id in round_ids
    }
    return (cards[TRUTH].fingerprint, forecasts) if forecasts else None
