"""Building the ensemble and the baselines of closed rounds."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Sequence
from functools import cache, partial
from itertools import chain, groupby

import numpy as np
from django.db import transaction
from django.utils import timezone

from challenges.deadlines.hindsight import known_by, usual_end
from challenges.models import Challenge, Round
from core import files
from core.spreading import shareable, spread, would_share
from formats.forecasts import Answer, Forecast
from formats.grid import Grid
from formats.tables.table import Floats
from scoring.cells import fingerprint
from scoring.ensembles import Membership, combined
from scoring.ensembles.issuing import record_issue, rounds_due
from scoring.entrants import ENSEMBLE, NO_CHANGE, Entrant, team_entrants
from scoring.maths import no_change
from scoring.maths.baselines import BASELINES
from scoring.models import BuiltForecast
from scoring.truth import Knowledge, history_source
from submissions.counting import counting

# It gives a forecast, and for an ensemble its members.
Build = Callable[[], tuple[Forecast, dict[str, list[int]]]]
# The id of a round, a key of `BUILT_NAMES`, and the fingerprint of the inputs.
Identity = tuple[int, str, str]
# The name of a stored matrix, which is empty if there was nothing to build, and an ensemble's members.
Stored = tuple[str, dict[str, list[int]]]
_ROUNDS_IN_A_PART = 5


class _Plans:
    """What the portal builds for a round.

    Each plan is a key, the fingerprint of its inputs, and a `Build`.
    """

    def __init__(self, challenge: Challenge, entrants: Sequence[Entrant]) -> None:
        self.challenge, self.definition, self.entrants = challenge, challenge.definition, entrants
        self.membership, self.knowledge = Membership(challenge), Knowledge(challenge)
        self.history = history_source(challenge)
        self.whole_baseline = cache(self._whole_baseline)

    def wanted(self, rounds: Sequence[Round], issued: Container[int]) -> dict[Identity, Build]:
        """What those rounds should have. `issued` has the ids of the rounds whose ensemble is public."""
        found: dict[Identity, Build] = {}
        for round in rounds:
            # A baseline in a round without entrants would be averaged over other cells than any of them.
            if any(entrant.rounds_behind(self.definition, round.key) for entrant in self.entrants):
                own = [*self.baselines(round), *([] if round.pk in issued else [self.ensemble(round)])]
                found |= {(round.pk, key, inputs): build for key, inputs, build in own}
        return found

    def ensemble(self, round: Round) -> tuple[str, str, Build]:
        members = self.membership.of(round, self.entrants)
        behind = {
            key: [entrant.files_behind(self.definition, round.key) for entrant in own]
            for key, own in members.items()
        }
        inputs = fingerprint(
            [grid.period_ends for grid in round.grids], behind, self.definition.scoring.round_outward
        )
        return ENSEMBLE, inputs, partial(combined, round, members)

    def baselines(self, round: Round) -> Iterator[tuple[str, str, Build]]:
        scoring = self.definition.scoring
        cells = fingerprint(
            [(grid.axes, grid.kind.ids, grid.question.counts, grid.asked.sum()) for grid in round.grids]
        )
        for name in scoring.baselines:
            source = self.history if name == "history" else None
            history = source and (source.observations, self.definition.round_ids[0])
            yield f"baseline-{name}", fingerprint(cells, history), partial(self._baseline, name, round.grids)
        grids = (
            [grid for grid in round.grids if grid.size and no_change.suits(grid.kind)]
            if scoring.has_no_change
            else []
        )
        if grids and (sources := self.knowledge.sources(known_by(round))):
            yield (
                NO_CHANGE,
                fingerprint(cells, sources, self._last_day(round)),
                partial(self._no_change, round, grids),
            )

    def _whole_baseline(self, name: str, position: int) -> Floats | None:
        source = self.history if name == "history" else None
        history = source.read().of(self.definition.questions[position]) if source else None
        return BASELINES[name](self.definition.kinds[position], history)

    def _baseline(self, name: str, grids: Sequence[Grid]) -> tuple[Forecast, dict[str, list[int]]]:
        wholes = ((grid, self.whole_baseline(name, grid.question.position)) for grid in grids)
        return Forecast([_asked(grid, grid.select(whole)) for grid, whole in wholes if whole is not None]), {}

    def _last_day(self, round: Round) -> dt.date:
        """The last day whose truth the no-change baseline uses.

        It is before both the deadline and the round's date.
        """
        closes = usual_end(round).astimezone(self.challenge.zone).date()
        return min(closes, dt.date.fromisoformat(round.key)) - dt.timedelta(days=1)

    def _no_change(self, round: Round, grids: Sequence[Grid]) -> tuple[Forecast, dict[str, list[int]]]:
        known = self.knowledge.at(known_by(round))
        known = known.where(known.numbers("day") <= self._last_day(round).toordinal())
        return Forecast(
            [_asked(grid, no_change.no_change(grid, known.of(grid.question))) for grid in grids]
        ), {}


def _asked(grid: Grid, values: Floats) -> Answer:
    return Answer(grid, np.where(grid.asked[:, None], values, np.nan))


def _store(build: Build) -> Stored:
    forecast, members = build()
    return files.store("built", forecast.pack()) if forecast else "", members


@shareable
def build_part(challenge: int, wanted: list[Identity]) -> list[Stored | None]:
    """Build and store each. None for one whose inputs have changed since it was planned."""
    own = Challenge.objects.get(pk=challenge)
    rounds = list(own.rounds.filter(pk__in={round_id for round_id, _, _ in wanted}))
    narrowed = {} if own.definition.scoring.carry_forward else {"round__in": rounds}
    builds = _Plans(own, team_entrants(own, counting(own, **narrowed))).wanted(rounds, ())
    found = [builds.get((round_id, key, inputs)) for round_id, key, inputs in wanted]
    return [_store(build) if build else None for build in found]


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
    wanted = _Plans(challenge, entrants).wanted(closed, with_issue)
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
            for built in unissued.filter(key=ENSEMBLE, round__in=rounds_due(latest, closed)):
                record_issue(built)
