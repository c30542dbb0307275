"""The models of a challenge, teams' and the portal's own alike, and their standing forecasts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from challenges.models import Challenge, Enrollment, rounds_of
from formats.definitions.definition import Definition
from formats.forecasts import Answer, Forecast
from formats.grid import Grid, grids_of
from scoring.models import BuiltForecast
from submissions.completeness import completeness
from submissions.counted_files import CountedFile
from submissions.counting import Counted, counting

ENSEMBLE, HISTORY_BASELINE, NO_CHANGE = "ensemble", "baseline-history", "baseline-no-change"
# Their values give the truth away.
FROM_TRUTH = (HISTORY_BASELINE, NO_CHANGE)
# The team of the models that the portal builds.
PORTAL = "Portal"
BUILT_NAMES = {
    ENSEMBLE: "Ensemble",
    HISTORY_BASELINE: "Baseline: history",
    "baseline-uniform": "Baseline: equal probabilities",
    "baseline-absent": "Baseline: always absent",
    NO_CHANGE: "Baseline: no change",
}


@dataclass(frozen=True)
class Entrant:
    # An enrollment's id or a key of BUILT_NAMES. It goes in addresses, so it never holds a name.
    key: str
    # By round.
    forecasts: dict[str, CountedFile] | dict[str, BuiltForecast]
    enrollment: Enrollment | None = None

    @property
    def competes(self) -> bool:
        return self.enrollment is not None and self.enrollment.competes

    def rounds_behind(self, definition: Definition, round_id: str) -> list[str]:
        """The rounds whose forecasts make up the standing forecast in that one, the oldest first."""
        if self.enrollment is None or not definition.scoring.carry_forward:
            return [round_id] if round_id in self.forecasts else []
        return completeness(definition, cast(dict[str, CountedFile], self.forecasts), round_id).rounds

    def files_behind(self, definition: Definition, round_id: str) -> list[str]:
        return [self.forecasts[key].matrix for key in self.rounds_behind(definition, round_id)]

    def own(self, round_id: str) -> Forecast:
        return self.forecasts[round_id].forecast()

    def standing(self, definition: Definition, round_id: str) -> Forecast:
        """The forecast that stands in the round: in each cell, the model's latest."""
        return next(self.standings(definition, [round_id]))

    def standings(self, definition: Definition, round_ids: Iterable[str]) -> Iterator[Forecast]:
        """`standing` for each of those rounds. A file that stands in several in a row is read once."""
        read: dict[str, Forecast] = {}
        for round_id in round_ids:
            read = {key: read.get(key) or self.own(key) for key in self.rounds_behind(definition, round_id)}
            standing = Forecast([])
            for key, own in read.items():
                own = own if key == round_id else _carried(own, grids_of(definition, round_id))
                standing = _overlay(own, standing) if standing else own
            yield standing


def _carried(forecast: Forecast, grids: Sequence[Grid]) -> Forecast:
    pairs = ((grids[answer.grid.question.position], answer) for answer in forecast)
    return Forecast([Answer(grid, grid.carry(answer.grid, answer.values)) for grid, answer in pairs])


def _overlay(newer: Forecast, older: Forecast) -> Forecast:
    answers = {answer.grid.question.position: answer for answer in (*older, *newer)}
    for old in older:
        if (new := newer.get(old.grid)) and not new.answered.all():
            width = max(new.values.shape[1], old.values.shape[1])
            both = [
                np.pad(a.values, ((0, 0), (0, width - a.values.shape[1])), constant_values=np.nan)
                for a in (new, old)
            ]
            answers[new.grid.question.position] = Answer(new.grid, np.where(new.answered[:, None], *both))
    return Forecast([answers[position] for position in sorted(answers)])


def team_entrants(challenge: Challenge, counted: Counted | None = None) -> list[Entrant]:
    """The approved models with a forecast among `counted`, which by default are all that count."""
    counted = counting(challenge) if counted is None else counted
    approved = challenge.enrollments.filter(status=Enrollment.Status.APPROVED).select_related("team")
    return [Entrant(str(row.pk), counted[row.pk], row) for row in approved if row.pk in counted]


def built_entrants(challenge: Challenge) -> list[Entrant]:
    found: dict[str, dict[str, BuiltForecast]] = {key: {} for key in BUILT_NAMES}
    rounds = {round.pk: round for round in rounds_of(challenge)}
    current = BuiltForecast.objects.filter(round__in=rounds, retired_at=None)
    not_taken_back = current.exclude(issue__isnull=False, members={})
    for built in not_taken_back.defer("members", "sources", "read_at"):
        built.round = rounds[built.round_id]
        found[built.key][built.round.key] = built
    return [Entrant(key, forecasts) for key, forecasts in found.items() if forecasts]


def choose_baseline(definition: Definition, entrants: Sequence[Entrant]) -> Entrant | None:
    """Return the model that scales relative skill.

    It is the one that the definition names, be it a team's or one of the portal's by its key. Failing that,
    it is the first to have enrolled of the models whose role is baseline, and then the portal's own first.
    """
    scoring = definition.scoring
    enrolled = [(entrant, entrant.enrollment) for entrant in entrants if entrant.enrollment]
    enrolled.sort(key=lambda pair: pair[1].pk)
    by_key = {entrant.key: entrant for entrant in entrants}
    built = [by_key[key] for key in BUILT_NAMES if key != ENSEMBLE and key in by_key]
    if scoring.first_baseline == "no_change":
        built.sort(key=lambda entrant: entrant.key != NO_CHANGE)
    candidates = [
        *(entrant for entrant, row in enrolled if scoring.baseline and row.is_called(scoring.baseline)),
        *(entrant for entrant in built if entrant.key == scoring.baseline),
        *(entrant for entrant, row in enrolled if row.role == Enrollment.Role.BASELINE),
        *built,
    ]
    return candidates[0] if candidates else None
