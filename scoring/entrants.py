"""The models of a challenge, teams' and the portal's own alike, and their standing forecasts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from challenges.models import Challenge, Enrollment, rounds_of
from formats.definitions.definition import Definition
from formats.forecasts import Answer, Forecast
from formats.grid import Grid, grids_of
from formats.tables.table import Floats
from scoring.models import ENSEMBLE as ENSEMBLE
from scoring.models import BuiltForecast, NamedEnsemble
from submissions.completeness import completeness
from submissions.counted_files import CountedFile
from submissions.counting import Counted, counting
from web.refusals import not_found

HISTORY_BASELINE = "baseline-history"
NO_CHANGE = "baseline-no-change"
# The values of these baselines give the truth away.
FROM_TRUTH = (HISTORY_BASELINE, NO_CHANGE)
# The team of the models that the portal builds.
PORTAL = "Portal"
BASELINE_NAMES = {
    HISTORY_BASELINE: "Baseline: history",
    "baseline-uniform": "Baseline: equal probabilities",
    "baseline-absent": "Baseline: always absent",
    NO_CHANGE: "Baseline: no change",
}
# These are the models that any challenge can have, with the names that they have at first.
BUILT_NAMES = {ENSEMBLE: "Ensemble", **BASELINE_NAMES}


@dataclass(frozen=True)
class Entrant:
    """A model on a challenge's boards, with its forecasts. It is a team's, or one that the portal builds."""

    # An enrollment's id, an ensemble's key or a baseline's. It goes in addresses, so it never holds a name.
    key: str
    # Its forecasts, by the id of the round that each was made for.
    forecasts: dict[str, CountedFile] | dict[str, BuiltForecast]
    enrollment: Enrollment | None = None
    # This is set if it is one of the portal's ensembles.
    ensemble: NamedEnsemble | None = None
    # By the id of a round, the locations that its forecast is read without. See `ensembles.withholding`.
    withheld: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def role(self) -> str:
        """Return its `Enrollment.Role`. What the portal builds is an ensemble or a baseline."""
        if self.enrollment:
            return str(self.enrollment.role)
        return str(Enrollment.Role.ENSEMBLE if self.ensemble else Enrollment.Role.BASELINE)

    @property
    def rounds_made_afterwards(self) -> list[str]:
        """Return the ids of the rounds that had closed before this ensemble was made, in their order."""
        if not self.ensemble:
            return []
        built = cast(dict[str, BuiltForecast], self.forecasts)
        return sorted(round_id for round_id in built if built[round_id].is_afterwards)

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
        """Return the names of the stored matrices that make up the standing forecast in that round.

        Whatever is withheld of them follows, so the list changes whenever the standing forecast does.
        """
        round_ids = self.rounds_behind(definition, round_id)
        names = [self.forecasts[key].matrix for key in round_ids]
        if self.withheld and round_ids:
            for key in sorted({*round_ids, round_id}):
                names += [f"without {location} in {key}" for location in self.withheld.get(key, ())]
        return names

    def forecast_made_for(self, round_id: str) -> Forecast:
        """Read the forecast that the model made for that very round, with nothing carried into it."""
        return without_locations(self.forecasts[round_id].forecast(), self.withheld.get(round_id, ()))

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
            yield without_locations(standing, self.withheld.get(round_id, ()))


def without_locations(forecast: Forecast, locations: Sequence[str]) -> Forecast:
    """Return the forecast with no value in the locations that have, or had, those names."""
    if not locations:
        return forecast
    answers = []
    for answer in forecast:
        positions = [answer.grid.question.location_index.find_exactly(name) for name in locations]
        is_left_out = np.isin(answer.grid.coordinates.location, positions)
        answers.append(replace(answer, values=np.where(is_left_out[:, None], np.nan, answer.values)))
    return Forecast(answers)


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


def ensembles_of(challenge: Challenge) -> list[NamedEnsemble]:
    """Return the challenge's ensembles in the order in which they were made. Removed ones are left out.

    The first ensemble is always there. Until it has a row, it is an object that is not saved.
    """
    stored = list(challenge.ensembles.filter(removed_at=None))
    return stored or [
        NamedEnsemble(
            challenge=challenge, is_first=True, name=BUILT_NAMES[ENSEMBLE], least_members=1, is_official=True
        )
    ]


def find_ensemble(challenge: Challenge, key: str = ENSEMBLE) -> NamedEnsemble:
    """Return the challenge's ensemble with that key, as it is now. Refuse with a 404 if it has none."""
    for ensemble in ensembles_of(challenge):
        if ensemble.key == key:
            return ensemble
    raise not_found("ensemble")


def built_entrants(challenge: Challenge, ensembles: Sequence[NamedEnsemble] = ()) -> list[Entrant]:
    """Return the challenge's ensembles and baselines, each with the forecasts that are in effect.

    The official ensemble comes first. `ensembles` spares a query if the caller has `ensembles_of` already.
    """
    official_first = sorted(ensembles or ensembles_of(challenge), key=lambda row: not row.is_official)
    ensembles_by_key = {ensemble.key: ensemble for ensemble in official_first}
    by_key: dict[str, dict[str, BuiltForecast]] = {key: {} for key in (*ensembles_by_key, *BASELINE_NAMES)}
    rounds = {round.pk: round for round in rounds_of(challenge)}
    current = BuiltForecast.objects.filter(round__in=rounds, key__in=by_key, retired_at=None)
    not_taken_back = current.exclude(issue__isnull=False, members={})
    for built in not_taken_back.defer("members", "sources", "read_at", "methods", "workings"):
        built.round = rounds[built.round_id]
        by_key[built.key][built.round.key] = built
    return [
        Entrant(key, forecasts, ensemble=ensembles_by_key.get(key))
        for key, forecasts in by_key.items()
        if forecasts
    ]


def choose_baseline(definition: Definition, entrants: Sequence[Entrant]) -> Entrant | None:
    """Return the model that scales relative skill.

    It is the one that the definition names, be it a team's or one of the portal's by its key. Failing that,
    it is the first to have enrolled of the models whose role is baseline, and then the portal's own first.
    """
    scoring = definition.scoring
    enrolled = [(entrant, entrant.enrollment) for entrant in entrants if entrant.enrollment]
    enrolled.sort(key=lambda pair: pair[1].pk)
    by_key = {entrant.key: entrant for entrant in entrants}
    built = [by_key[key] for key in BASELINE_NAMES if key in by_key]
    if scoring.first_baseline == "no_change":
        built.sort(key=lambda entrant: entrant.key != NO_CHANGE)
    candidates = [
        *(entrant for entrant, row in enrolled if scoring.baseline and row.is_called(scoring.baseline)),
        *(entrant for entrant in built if entrant.key == scoring.baseline),
        *(entrant for entrant, row in enrolled if row.role == Enrollment.Role.BASELINE),
        *built,
    ]
    return candidates[0] if candidates else None
