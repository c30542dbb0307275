"""What every import does about ensembles, whether of a hub or of an archive."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from challenges.models import Challenge, Round
from core.locks import try_lock
from formats.text import counted, listing
from scoring.ensembles.issuing import import_lock
from scoring.ensembles.latecomers import issues_in_effect, late_models
from submissions.counting import candidates
from submissions.models import Submission


@contextmanager
def holding_ensembles(
    challenge: Challenge, notes: list[str], progress: Callable[[str], object]
) -> Iterator[None]:
    """Keep ensembles from being issued while files are still to come.

    After an interruption, the rounds that got files go on waiting until an import finishes. One that does
    adds a note on the ensembles that were issued before their files came.
    """
    with try_lock(import_lock(challenge)) as is_free:
        if not is_free:
            progress("Another import of this challenge may be running. This one goes on beside it.")
        yield
        Round._base_manager.filter(challenge=challenge, awaits_import=True).update(awaits_import=False)
    imported = candidates().filter(origin=Submission.Origin.ARCHIVE)
    if late := late_models(challenge, list(issues_in_effect(challenge)), imported):
        rounds = listing((f"{key} ({listing(names, 3)})" for key, names in late.items()), 10)
        notes.append(
            f"In {counted(len(late), 'round')}, the ensemble was issued before all its members' files were "
            f"imported: {rounds}. It stays as it is until you reissue it, "
            "under Review on the challenge's Overview."
        )
