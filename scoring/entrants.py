"""The models of a challenge, teams' and the portal's own alike, and their standing forecasts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from challenges.models import Challenge, Enrollment, rounds_of
from formats.definitions.definition import Definition
from formats.forecasts import Answer, Forecast
from formats.grid import Grid, grids_of
from formats.tables.table import Floats
from scoring.models import BuiltForecast
from submissions.completeness import completeness
from submissions.counted_files import CountedFile
from submissions.counting import Counted, counting

ENSEMBLE = "ensemble"
HISTORY_BASELINE = "baseline-history"
NO_CHANGE = "baseline-no-change"
# The values of these baselines give the truth away.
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
    """A model on a challenge's boards, with its forecasts. It is a team's, or one that the portal builds."""

    # An enrollment's id or a key of BUILT_NAMES. It goes in addresses, so it never holds a name.
    key: str
    # Its forecasts, by the id of the round that each was made for.
    forecasts: dict[str, CountedFile] | dict[str, BuiltForecast]
    enrollment: Enrollment | None = None

    @property
    def competes(self) -> bool:
        """Return whether this is a team's model that competes for a rank."""
        return self.enrollment is not None and self.enrollment.competes

    def rounds_behind(self, definition: Definition, round_id: str) -> list[str]:
        """Return the rounds whose forecasts make up the model's standing forecast in that round.

        The oldest comes first. Unless forecasts are carried forward, it is that round alone, or none.
        """
        if self.enrollment is None or not definition.scoring.carry_forward:
            return [round_id] if round_id in self.forecasts else []
        return completeness(definition, cast(dict[str, CountedFile], self.forecasts), round_id).rounds

    def files_behind(self, definition: Definition, round_id: str) -> list[str]:
        """Return the names of the stored matrices that make up the standing forecast in that round."""
        return [self.forecasts[key].matrix for key in self.rounds_behind(definition, round_id)]

    def forecast_made_for(self, round_id: str) -> Forecast:
        """Read the forecast that the model made for that very round, with nothing carried into it."""
        return self.forecasts[round_id].forecast()

    def standing(self, definition: Definition, round_id: str) -> Forecast:
        """Return the forecast that stands in the round, which has the model's latest values in each cell."""
        return next(self.standings(definition, [round_id]))

    def standings(self, definition: Definition, round_ids: Iterable[str]) -> Iterator[Forecast]:
        """Yield the model's standing forecast in each of those rounds.

        A file that stands in several rounds in a row is read once.
        """
        read: dict[str, Forecast] = {}
        for round_id in round_ids:
            read = {
                key: read.get(key) or self.forecast_made_for(key)
                for key in self.rounds_behind(definition, round_id)
            }
            standing = Forecast([])
            for key, forecast in read.items():
                if key != round_id:
                    forecast = _carried(forecast, grids_of(definition, round_id))
                standing = _overlay(forecast, standing) if standing else forecast
            yield standing


def _carried(forecast: Forecast, grids: Sequence[Grid]) -> Forecast:
    """Return an earlier round's forecast on the grids of a later round."""
    answers = []
    for answer in forecast:
        grid = grids[answer.grid.question.position]
        answers.append(Answer(grid, grid.carry(answer.grid, answer.values)))
    return Forecast(answers)


def _overlay(newer: Forecast, older: Forecast) -> Forecast:
    """Return the newer forecast, with the older one's values in the cells that it does not answer."""
    answers = {answer.grid.question.position: answer for answer in (*older, *newer)}
    for old in older:
        new = newer.get(old.grid)
        if new and not new.answered.all():
            # Two files can have different numbers of samples.
            width = max(new.values.shape[1], old.values.shape[1])
            values = np.where(new.answered[:, None], _widened(new.values, width), _widened(old.values, width))
            answers[new.grid.question.position] = Answer(new.grid, values)
    return Forecast([answers[position] for position in sorted(answers)])


def _widened(values: Floats, width: int) -> Floats:
    """Return the matrix with columns of NaN added on its right, until it has that many."""
    return np.pad(values, ((0, 0), (0, width - values.shape[1])), constant_values=np.nan)


def team_entrants(challenge: Challenge, counted: Counted | None = None) -> list[Entrant]:
    """Return the approved models that have a forecast among `counted`, or else one that counts."""
    counted = counting(challenge) if counted is None else counted
    approved = challenge.enrollments.filter(status=Enrollment.Status.APPROVED).select_related("team")
    return [Entrant(str(row.pk), counted[row.pk], row) for row in approved if row.pk in counted]


def built_entrants(challenge: Challenge) -> list[Entrant]:
    """Return the challenge's ensemble and baselines, each with the forecasts that are in effect."""
    by_key: dict[str, dict[str, BuiltForecast]] = {key: {} for key in BUILT_NAMES}
    rounds = {round.pk: round for round in rounds_of(challenge)}
    current = BuiltForecast.objects.filter(round__in=rounds, retired_at=None)
    not_taken_back = current.exclude(issue__isnull=False, members={})
    for built in not_taken_back.defer("members", "sources", "read_at"):
        built.round = rounds[built.round_id]
        by_key[built.key][built.round.key] = built
    return [Entrant(key, forecasts) for key, forecasts in by_key.items() if forecasts]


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
