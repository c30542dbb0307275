"""Working out which public baselines a load or a rollback would move, by the plans that a run would use."""

import time
from dataclasses import dataclass

from challenges.deadlines import closed_rounds
from challenges.models import Challenge
from formats.forecasts import Forecast
from formats.truth import Observations
from scoring.entrants import FROM_TRUTH, team_entrants
from scoring.runs.baseline_changes import BaselineChange, grouped
from scoring.runs.plans import Plan, Planner
from scoring.runs.public_baselines import Move, PublicBaselines
from scoring.truth import history_source
from scoring.truth.baseline_warnings import Prospect

# A preview builds baselines for this long, from the latest round back. The rest are named as in doubt.
_SECONDS_FOR_BUILDING = 3.0
_VERBS = {Move.CHANGED: "changes", Move.ADDED: "adds", Move.REMOVED: "removes"}
_CONSEQUENCE = (
    "Results have been public there, so relative skill can move, and the public list of changes says so."
)


@dataclass(frozen=True)
class _UnsavedHistory:
    """History that no stored file has yet."""

    values: Observations
    # This stands in fingerprints for the name of a stored file.
    observations: str = "unsaved"

    def read(self) -> Observations:
        """Return the history."""
        return self.values


def foresee(challenge: Challenge, prospect: Prospect) -> list[str]:
    """Return a sentence for each thing that the prospect does to a baseline of public, closed rounds."""
    public = PublicBaselines(challenge, closed_rounds(challenge))
    if not public.rounds:
        return []
    new_history = _new_history(challenge, prospect)
    if new_history is None and not prospect.replaces_revisions:
        return []

    entrants = team_entrants(challenge)
    before = Planner(challenge, entrants)
    after = Planner(challenge, entrants)
    if prospect.replaces_revisions:
        after.knowledge.revisions = prospect.revisions
    else:
        after.knowledge = before.knowledge
    if new_history is not None:
        after.use_history(_UnsavedHistory(new_history))
    old_plans = _baseline_plans(before, public)
    new_plans = _baseline_plans(after, public)

    give_up_at = time.monotonic() + _SECONDS_FOR_BUILDING
    moves = []
    doubts = []
    for round in reversed(public.rounds):
        for key in FROM_TRUTH:
            plan = new_plans.get((round.pk, key))
            if _fingerprint(plan) == _fingerprint(old_plans.get((round.pk, key))):
                continue
            if plan and time.monotonic() > give_up_at:
                doubts.append((key, Move.CHANGED, round.key))
                continue
            new = plan.build()[0] if plan else Forecast([])
            if move := public.move(round, key, new):
                moves.append((key, move, round.key))
    sentences = [_sentence(_VERBS[change.move], change) for change in grouped(moves)]
    return sentences + [_sentence("may change", change) for change in grouped(doubts)]


def _new_history(challenge: Challenge, prospect: Prospect) -> Observations | None:
    """Return the prospect's history, or None if it is the present one or no baseline is fitted to history."""
    definition = challenge.definition
    if "history" not in definition.scoring.baselines:
        return None
    source = history_source(challenge)
    old = source.read().history(definition) if source else Observations()
    new = prospect.history.history(definition)
    return None if new.equals(old) else new


def _baseline_plans(planner: Planner, public: PublicBaselines) -> dict[tuple[int, str], Plan]:
    """Return the plans of the public rounds' baselines, by the id of the round and the baseline's key."""
    # No ensemble is planned that is said to be issued.
    issued = {(round.pk, ensemble.key) for round in public.rounds for ensemble in planner.drafter.ensembles}
    wanted = planner.wanted(public.rounds, issued)
    return {(round_id, key): plan for (round_id, key, _), plan in wanted.items()}


def _fingerprint(plan: Plan | None) -> str:
    """Return a plan's fingerprint, or an empty text if there is no plan."""
    return plan.fingerprint if plan else ""


def _sentence(verb: str, change: BaselineChange) -> str:
    """Say what the action does to a baseline, and what follows from that."""
    return f"This {verb} the {change.subject}. {_CONSEQUENCE}"
