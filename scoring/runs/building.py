"""Building and storing the ensembles and baselines that `scoring.runs.plans` wants for closed rounds."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, groupby

from django.db import transaction
from django.utils import timezone

from challenges.deadlines import closed_rounds
from challenges.deadlines.hindsight import record_what_is_public
from challenges.models import Challenge, Round
from core import files
from core.spreading import shareable, spread, would_share
from scoring.ensembles.issuing import issue_as_built, rounds_due
from scoring.entrants import ENSEMBLE, Entrant, team_entrants
from scoring.models import BuiltForecast
from scoring.runs.plans import Identity, Plan, Planner
from submissions.counting import counting

# The name of a stored matrix, which is empty if there was nothing to build, and an ensemble's members.
Stored = tuple[str, dict[str, list[int]]]
_ROUNDS_IN_A_PART = 5


def _store(plan: Plan) -> Stored:
    forecast, members = plan.build()
    return files.store("built", forecast.pack()) if forecast else "", members


@shareable
def build_part(challenge: int, wanted: list[Identity]) -> list[Stored | None]:
    """Build and store each. None for one whose inputs have changed since it was planned."""
    own = Challenge.objects.get(pk=challenge)
    rounds = list(own.rounds.filter(pk__in={round_id for round_id, _, _ in wanted}))
    narrowed = {} if own.definition.scoring.carry_forward else {"round__in": rounds}
    plans = Planner(own, team_entrants(own, counting(own, **narrowed))).wanted(rounds, ())
    found = [plans.get((round_id, key, inputs)) for round_id, key, inputs in wanted]
    return [_store(plan) if plan else None for plan in found]


def _share_building(challenge: Challenge, missing: Sequence[Identity]) -> dict[Identity, Stored | None]:
    """Where there is much to build and there are helpers, build it with them."""
    parts: dict[int, list[Identity]] = defaultdict(list)
    for at, (_, of_round) in enumerate(groupby(missing, key=lambda identity: identity[0])):
        parts[at // _ROUNDS_IN_A_PART] += of_round
    if not would_share(len(parts)):
        return {}
    results = spread(build_part, ({"challenge": challenge.pk, "wanted": part} for part in parts.values()))
    return dict(zip(missing, chain.from_iterable(results), strict=True))


def rebuild(challenge: Challenge, entrants: Sequence[Entrant], closed: Sequence[Round]) -> None:
    """Build what has new inputs, retire what no longer has any, and issue the ensembles that are due."""
    current = BuiltForecast.objects.filter(round__challenge=challenge, retired_at=None)
    issued, unissued = current.exclude(issue=None), current.filter(issue=None)
    with_issue = set(issued.values_list("round", flat=True))
    wanted = Planner(challenge, entrants).wanted(closed, with_issue)
    existing = {
        (round, key, inputs): pk
        for pk, round, key, inputs in unissued.values_list("pk", "round", "key", "fingerprint")
    }
    missing = [identity for identity in wanted if identity not in existing]
    shared, new = _share_building(challenge, missing), []
    for round_id, key, inputs in missing:
        matrix, members = shared.get((round_id, key, inputs)) or _store(wanted[round_id, key, inputs])
        if matrix:
            new.append(
                BuiltForecast(round_id=round_id, key=key, fingerprint=inputs, matrix=matrix, members=members)
            )
    with transaction.atomic():
        latest = Challenge.objects.get(pk=challenge.pk)
        latest.lock()
        kept = [pk for identity, pk in existing.items() if identity in wanted]
        unissued.exclude(pk__in=kept).update(retired_at=timezone.now())
        with_issue = set(issued.values_list("round", flat=True))
        for built in new:  # One that a request has issued meanwhile is not needed.
            built.retired_at = (
                timezone.now() if built.key == ENSEMBLE and built.round_id in with_issue else None
            )
        BuiltForecast.objects.bulk_create(new)
        # What was built from inputs that have changed since is left for the next run.
        if latest.revision == challenge.revision:
            still_closed = [round for round in closed_rounds(latest) if round in closed]
            due = unissued.filter(key=ENSEMBLE, round__in=rounds_due(latest, still_closed))
            if due:
                record_what_is_public(latest)  # In case the clock goes back to before a deadline.
            for built in due:
                issue_as_built(built, entrants)
