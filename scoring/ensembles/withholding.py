"""Withholding a location's ensemble for a round.

It holds for every model whose role is ensemble, be it the portal's or a hub's own, for all targets, all
issues and every audience. The withheld cells are not scored either, since a score would give them away.
Ensembles are built and issued whole, and are only read without those cells. So lifting loses nothing.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from django.db import transaction

from challenges.models import Challenge, Enrollment, Round
from core import audit
from formats.locations import UNKNOWN
from formats.text import unknown
from scoring.entrants import Entrant
from scoring.models import Withholding
from teams.models import Team
from web.refusals import Refusal, invalid, require_reason


@transaction.atomic
def withhold(round: Round, label: str, reason: str, actor: Team | None) -> Withholding:
    """Withhold the ensembles of the location with that name or code in the round, open or closed.

    Refuse a blank reason, an unknown location, and one that is withheld already.
    """
    reason = require_reason(reason)
    challenge = round.lock()
    locations = challenge.definition.location_index
    position = locations.find(label)
    if position == UNKNOWN:
        raise invalid(f"There is no location {unknown(label, locations.names)}", "unknown_location")
    name = locations.names[position]
    if any(locations.find_exactly(row.location) == position for row in round.withholdings.all()):
        raise Refusal("already_withheld", f"{name} is already withheld in round {round.key}.", 409)
    withholding = round.withholdings.create(location=name, reason=reason)
    audit.record(
        "ensemble withheld", actor, challenge.slug, detail=f"round {round.key}: {name}", reason=reason
    )
    challenge.inputs_changed()
    return withholding


@transaction.atomic
def lift(withholding: Withholding, actor: Team) -> None:
    """Show and score the location's ensembles again. Lifting twice does nothing more."""
    round = withholding.round
    challenge = round.lock()
    deleted_count, _ = Withholding.objects.filter(pk=withholding.pk).delete()
    if deleted_count:
        detail = f"round {round.key}: {withholding.location}"
        audit.record("withholding lifted", actor, challenge.slug, detail=detail)
        challenge.inputs_changed()


def with_withholdings(challenge: Challenge, entrants: Sequence[Entrant]) -> list[Entrant]:
    """Return those models as they are shown and scored: without what is withheld of the ensembles."""
    locations_by_round = defaultdict(list)
    withholdings = Withholding.objects.filter(round__challenge=challenge)
    for round_id, location in withholdings.values_list("round__key", "location"):
        locations_by_round[round_id].append(location)
    withheld = dict(locations_by_round)
    return [
        replace(entrant, withheld=withheld) if entrant.role == Enrollment.Role.ENSEMBLE else entrant
        for entrant in entrants
    ]
