"""What every import does about ensembles, whether of a hub or of an archive."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from challenges.models import Challenge, Round
from core.locks import try_lock
from formats.text import counted, listing
from scoring.ensembles.issuing import import_lock
from scoring.ensembles.outdated import faults_by_round


@contextmanager
def holding_ensembles(
    challenge: Challenge, notes: list[str], progress: Callable[[str], object]
) -> Iterator[None]:
    """Keep ensembles from being issued while files are still to come.

    After an interruption, the rounds that got files go on waiting until an import finishes. One that does
    adds a note on the ensembles that were issued before their files came, or with members of another role.
    """
    with try_lock(import_lock(challenge)) as is_free:
        if not is_free:
            progress("Another import of this challenge may be running. This one goes on beside it.")
        yield
        waiting = Round._base_manager.filter(challenge=challenge, awaits_import=True)
        if waiting.update(awaits_import=False):
            challenge.inputs_changed(urgent=False)
    faults = faults_by_round(challenge)
    notes += _note(
        "the ensemble was issued before all its members' files were imported",
        {key: found.imported_later for key, found in faults.items()},
    )
    notes += _note(
        "the issued ensemble holds models that are themselves ensembles or baselines",
        {key: found.not_of_teams for key, found in faults.items()},
    )


def _note(fault: str, names_by_round: dict[str, set[str]]) -> list[str]:
    """Return a note on the rounds whose issue has that fault, or nothing if there are none."""
    rounds = [f"{key} ({listing(sorted(names), 3)})" for key, names in names_by_round.items() if names]
    if not rounds:
        return []
    return [
        f"In {counted(len(rounds), 'round')}, {fault}: {listing(rounds, 10)}. "
        "It stays as it is until you reissue it, under Review on the challenge's Overview."
    ]
