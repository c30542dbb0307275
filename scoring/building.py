"""Building the ensemble and the baselines of closed rounds."""

import hashlib
import json
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from django.db import transaction
from django.utils import timezone

from challenges.models import Challenge, Round
from core import files
from formats.grid import Grid
from formats.packing import pack_matrix
from formats.tables.table import Floats
from scoring.entrants import ENSEMBLE, Entrant
from scoring.maths.baselines import BASELINES
from scoring.models import BuiltForecast
from scoring.truth import history_source


def fingerprint(*inputs: object) -> str:
    return hashlib.sha256(json.dumps(inputs, default=str).encode()).hexdigest()


def ensemble_members(entrants: Sequence[Entrant], grid: Grid) -> list[Entrant]:
    return [
        e
        for e in entrants
        if e.enrollment and e.enrollment.in_ensemble and e.rounds_behind(grid.definition, grid.round_id)
    ]


def ensemble(entrants: Sequence[Entrant], grid: Grid) -> Floats | None:
    members = ensemble_members(entrants, grid)
    kind = grid.definition.forecast_kind
    forecasts = np.full((len(members), grid.size, len(kind.slots)), np.nan)
    for row, member in zip(forecasts, members, strict=True):
        if (standing := member.standing(grid)) is not None:
            row[:] = standing
    return kind.combine(forecasts) if members else None


def rebuild(challenge: Challenge, entrants: Sequence[Entrant], closed: Sequence[Round]) -> None:
    """Build what has new inputs, and retire what no longer has any."""
    definition, source = challenge.definition, history_source(challenge)

    @cache
    def whole_baseline(name: str) -> Floats | None:
        return BASELINES[name](definition, source.read() if source and name == "history" else None)

    def baseline(name: str, grid: Grid) -> Floats | None:
        whole = whole_baseline(name)
        return None if whole is None or np.isnan(grid.select(whole)).all() else grid.select(whole)

    wanted: dict[tuple[int, str, str], Callable[[], Floats | None]] = {}
    for round in closed:
        grid = Grid(definition, round.key)
        # A baseline in a round without entrants would be averaged over other cells than any of them.
        if not any(entrant.rounds_behind(definition, round.key) for entrant in entrants):
            continue
        behind = [member.files_behind(definition, round.key) for member in ensemble_members(entrants, grid)]
        wanted[round.pk, ENSEMBLE, fingerprint(grid.period_ends, behind)] = partial(ensemble, entrants, grid)
        for name in definition.scoring.baselines:
            history = (
                (source.observations, definition.counts, definition.round_ids[0])
                if source and name == "history"
                else None
            )
            wanted[round.pk, f"baseline-{name}", fingerprint(grid.period_ends, history)] = partial(
                baseline, name, grid
            )

    current = BuiltForecast.objects.filter(round__challenge=challenge, retired_at=None)
    existing = {(row.round_id, row.key, row.fingerprint): row.pk for row in current}
    new = [
        BuiltForecast(
            round_id=round_id, key=key, fingerprint=inputs, matrix=files.store("built", pack_matrix(values))
        )
        for (round_id, key, inputs), build in wanted.items()
        if (round_id, key, inputs) not in existing and (values := build()) is not None
    ]
    with transaction.atomic():
        current.exclude(pk__in=[pk for identity, pk in existing.items() if identity in wanted]).update(
            retired_at=timezone.now()
        )
        BuiltForecast.objects.bulk_create(new)
