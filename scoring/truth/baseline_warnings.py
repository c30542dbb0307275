"""Saying beforehand which public baselines a load of truth or a rollback would move.

Only the planner of runs can know that, and it builds on this package. So `scoring.consequences` registers
the function that asks it.
"""

from collections.abc import Callable
from dataclasses import dataclass

from challenges.models import Challenge
from core.files import FileLost
from formats.truth import Observations
from formats.truth.revisions import Revisions
from scoring.models import TruthVersion, history_after
from scoring.runs.public_baselines import has_had_public_results
from scoring.truth.versions import current_truth, history_source


@dataclass(frozen=True)
class Prospect:
    """What the baselines would be made from after an action.

    The truth itself is not here, since a closed round's baseline uses none that is loaded after its deadline.
    """

    # This has the history that would be in effect, perhaps with later periods too.
    history: Observations
    # These are all the dated versions that there would be.
    revisions: Revisions | None
    # If this is not set, the dated versions stay as they are, whatever `revisions` has.
    replaces_revisions: bool


Foreseer = Callable[[Challenge, Prospect], list[str]]
_foreseers: list[Foreseer] = []


def foresee_with(foreseer: Foreseer) -> None:
    """Register a function that says in sentences what a prospect does to a challenge's public baselines."""
    _foreseers.append(foreseer)


def baselines_moved_by(
    challenge: Challenge, outcome: Observations, revisions: Revisions | None, history_only: bool
) -> list[str]:
    """Return a sentence for each public baseline of closed rounds that a load would change, add or remove.

    `outcome` is the whole truth after the load, or with `history_only` the whole history. `revisions` are
    all the dated versions after it, or None if it has none. Call this before the load is saved.
    """
    if not has_had_public_results(challenge):
        return []
    source = history_source(challenge)
    history = outcome
    if source and source.number is None and not history_only:
        history = source.read()
    return _foreseen(challenge, Prospect(history, revisions, replaces_revisions=bool(revisions)))


def baselines_moved_by_rollback(to: TruthVersion) -> list[str]:
    """Return a sentence for each public baseline that rolling back to that version would move."""
    challenge = to.challenge
    if not has_had_public_results(challenge):
        return []
    versions = list(challenge.truth_versions.defer("preview").order_by("pk"))
    current = current_truth(challenge)
    assert current and current.number
    rollback = TruthVersion(
        challenge=challenge,
        number=current.number + 1,
        restores=to.number,
        observations=to.observations,
        has_history=to.has_history,
    )
    source = history_after([*versions, rollback])
    history = source.read() if source else Observations()
    differs = to.revisions != versions[-1].revisions
    return _foreseen(challenge, Prospect(history, to.read_revisions() if differs else None, differs))


def _foreseen(challenge: Challenge, prospect: Prospect) -> list[str]:
    """Return what the registered function says of the prospect."""
    (foreseer,) = _foreseers
    try:
        return foreseer(challenge, prospect)
    except FileLost:  # The action may be what mends that, so it must stay possible.
        return ["A stored file of truth is missing, so this may change the baseline of any closed round."]
