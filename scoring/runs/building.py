"""Building and storing the ensembles and baselines that `scoring.runs.plans` wants for closed rounds."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from itertools import chain, groupby
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from challenges.deadlines import closed_rounds
from challenges.deadlines.hindsight import record_what_is_public
from challenges.models import Challenge, Round
from core import files
from core.parallel import parallel_map, shareable
from scoring.ensembles.issuing import issue_as_built, rounds_due
from scoring.entrants import Entrant, team_entrants
from scoring.models import BuiltForecast
from scoring.runs import baseline_changes
from scoring.runs.plans import Identity, Plan, Planner
from submissions.counting import counting

# A packed forecast, which is empty if there was nothing to build, and further fields of its row.
Packed = tuple[bytes, dict[str, Any]]
_ROUNDS_IN_A_BATCH = 5


def rebuild(challenge: Challenge, entrants: Sequence[Entrant], closed: Sequence[Round]) -> None:
    """Bring the stored ensembles and baselines of the closed rounds up to date, and issue what is due.

    Those with new inputs are built, and those that are no longer wanted are retired. An issued ensemble is
    left alone, and so are the baselines of a reopened round. Nothing is issued if the challenge has changed
    since the caller read it. A change to a baseline of a round with public results is logged and mailed.
    """
    current = BuiltForecast.objects.filter(round__challenge=challenge, retired_at=None)
    issued = current.exclude(issue=None)
    unissued = current.filter(issue=None)
    planner = Planner(challenge, entrants)
    ensembles = {ensemble.key: ensemble for ensemble in planner.drafter.ensembles}
    wanted = planner.wanted(closed, _rounds_and_keys(issued))
    existing = {
        (round_id, key, fingerprint): pk
        for pk, round_id, key, fingerprint in unissued.values_list("pk", "round", "key", "fingerprint")
    }
    missing = {identity: plan for identity, plan in wanted.items() if identity not in existing}
    new_forecasts = _build_and_store(challenge, missing)
    still_wanted = [pk for identity, pk in existing.items() if identity in wanted]
    still_wanted += _baselines_of_reopened_rounds(challenge, planner, closed)
    changes = baseline_changes.find_changes(challenge, closed, set(still_wanted), new_forecasts)

    with transaction.atomic():
        latest = Challenge.objects.get(pk=challenge.pk)
        latest.lock()
        baseline_changes.announce(latest, changes)
        baseline_changes.set_aside(latest, closed, still_wanted)
        unissued.exclude(pk__in=still_wanted).update(retired_at=timezone.now())
        issued_by_now = _rounds_and_keys(issued)
        for built in new_forecasts:
            # An ensemble is not needed if a request has issued one for its round meanwhile.
            if (built.round_id, built.key) in issued_by_now:
                built.retired_at = timezone.now()
        BuiltForecast.objects.bulk_create(new_forecasts)
        # What was built from inputs that have changed since is left for the next run.
        if latest.revision == challenge.revision:
            still_closed = [round for round in closed_rounds(latest) if round in closed]
            due = unissued.filter(key__in=ensembles, round__in=rounds_due(latest, still_closed))
            if due:
                record_what_is_public(latest)  # The clock might go back to before a deadline.
            for built in due:
                issue_as_built(built, ensembles[built.key], entrants)


def _baselines_of_reopened_rounds(
    challenge: Challenge, planner: Planner, closed: Sequence[Round]
) -> list[int]:
    """Query the ids of the baselines that stay as they are, because their round is open again.

    A board may go on showing such a round, and every model's relative skill would shift if the baseline
    left it. One whose file was lost has no fingerprint, and is made again once the round has closed.
    """
    rounds = [
        round for round in challenge.rounds.all() if round not in closed and planner.has_entrants(round)
    ]
    baselines = BuiltForecast.objects.filter(round__in=rounds, key__in=planner.baseline_keys, retired_at=None)
    return list(baselines.exclude(fingerprint="").values_list("pk", flat=True))


def _rounds_and_keys(forecasts: QuerySet[BuiltForecast]) -> set[tuple[int, str]]:
    """Query the round's id and the key of each of those forecasts."""
    return set(forecasts.values_list("round", "key"))


def _build_and_store(challenge: Challenge, plans: dict[Identity, Plan]) -> list[BuiltForecast]:
    """Build the plans in batches, store their matrices, and return their rows, which are not saved yet.

    A plan that has nothing to build gives no row.
    """
    batches = ({"challenge_id": challenge.pk, "wanted": batch} for batch in _in_batches(list(plans)))
    forecasts = []
    with closing(parallel_map(build_batch, batches)) as results:
        for (identity, plan), packed in zip(plans.items(), chain.from_iterable(results), strict=True):
            # If the inputs have changed since this run began, only its own plan still has the earlier ones.
            data, fields = packed or _build(plan)
            if not data:
                continue
            round_id, key, fingerprint = identity
            matrix = files.store("built", data)
            forecasts.append(
                BuiltForecast(round_id=round_id, key=key, fingerprint=fingerprint, matrix=matrix, **fields)
            )
    return forecasts


def _in_batches(identities: Sequence[Identity]) -> list[list[Identity]]:
    """Split the identities into batches of a few whole rounds, keeping their order."""
    batches: dict[int, list[Identity]] = defaultdict(list)
    by_round = groupby(identities, key=lambda identity: identity[0])
    for position, (_, of_round) in enumerate(by_round):
        batches[position // _ROUNDS_IN_A_BATCH].extend(of_round)
    return list(batches.values())


@shareable
def build_batch(challenge_id: int, wanted: list[Identity]) -> list[Packed | None]:
    """Build each wanted ensemble or baseline from the database, and return it packed. Store nothing.

    The result is None for one whose inputs have changed, so that they no longer have the wanted fingerprint.
    """
    challenge = Challenge.objects.get(pk=challenge_id)
    rounds = list(challenge.rounds.filter(pk__in={round_id for round_id, _, _ in wanted}))
    if challenge.definition.scoring.carry_forward:
        counted = counting(challenge)
    else:
        counted = counting(challenge, round__in=rounds)
    plans = Planner(challenge, team_entrants(challenge, counted)).wanted(rounds, ())
    wanted_plans = [plans.get((round_id, key, fingerprint)) for round_id, key, fingerprint in wanted]
    return [_build(plan) if plan else None for plan in wanted_plans]


def _build(plan: Plan) -> Packed:
    """Build the plan's forecast, and return it packed, with its further fields. An empty one has no bytes."""
    forecast, fields = plan.build()
    data = forecast.pack() if forecast else b""
    return data, fields
