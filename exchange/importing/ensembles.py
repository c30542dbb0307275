"""Pausing the issue of ensembles during an import, whether of a hub or of an archive."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from challenges.models import Challenge, Round
from core.locks import try_lock
from formats.text import counted, listing
from scoring.ensembles.issuing import import_lock
from scoring.ensembles.outdated import faults_by_round


@contextmanager
def ensembles_paused(challenge: Challenge, notes: list[str], say: Callable[[str], object]) -> Iterator[None]:
    """Keep ensembles from being issued while the block imports files.

    After an interruption, the rounds that got files go on waiting until an import finishes. One that does
    adds to `notes` the ensembles that were issued before their files came, or with members of another role.
    """
    with try_lock(import_lock(challenge)) as got_lock:
        if not got_lock:
            say("Another import of this challenge may be running. This one goes on beside it.")
        yield
        # The base manager includes cancelled rounds.
        waiting_rounds = Round._base_manager.filter(challenge=challenge, awaits_import=True)
        released = waiting_rounds.update(awaits_import=False)
        if released:
            challenge.inputs_changed(urgent=False)
    round_faults = faults_by_round(challenge)
    notes += _fault_notes(
        "the ensemble was issued before all its members' files were imported",
        {key: faults.imported_later for key, faults in round_faults.items()},
    )
    notes += _fault_notes(
        "the issued ensemble holds models that are themselves ensembles or baselines",
        {key: faults.not_of_teams for key, faults in round_faults.items()},
    )


def _fault_notes(fault: str, models_by_round: dict[str, set[str]]) -> list[str]:
    """Return one note on the rounds whose issued ensemble has that fault, or none if no round has."""
    rounds = [f"{key} ({listing(sorted(models), 3)})" for key, models in models_by_round.items() if models]
    if not rounds:
        return []
    return [
        f"In {counted(len(rounds), 'round')}, {fault}: {listing(rounds, 10)}. "
        "It stays as it is until you reissue it, under Review on the challenge's Overview."
    ]
