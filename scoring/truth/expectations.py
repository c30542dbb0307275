"""Gathering what the teams expected, for the second opinion on a load of truth.

A few rounds are enough to tell a wrong scale or a shift, so a preview reads a bounded number of forecasts:
each round's ensemble, or a sample of its models where it has none yet.
"""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from challenges.deadlines.hindsight import known_by
from challenges.models import Challenge, Enrollment, Round, rounds_of
from challenges.upper_packages.queries import rounds_with_candidate_files
from formats.forecasts import Forecast
from formats.grid import Grid
from formats.kinds.base import PERCENTILES
from formats.locations import UNKNOWN
from formats.packing import DamagedArrays
from formats.tables.table import Floats
from formats.truth.expectations import Expectations
from formats.truth.overview import Comparison
from scoring.entrants import ENSEMBLE, Entrant, team_entrants
from scoring.models import BuiltForecast
from submissions.counted_files import CountedFile
from submissions.counting import counting
from web.refusals import Refusal

_FIRST_PERIODS = 2
_LATEST_PERIODS = 8
_MOST_MODELS_USED = 5
# Not every model answers every target, so this many are read at most to find those.
_MOST_MODELS_READ = 15
_LOW, _MIDDLE, _HIGH = 0, 2, 4


class Forecasts:
    """Reads a challenge's forecasts for the comparisons of one load. Each file is read at most once."""

    def __init__(self, challenge: Challenge, comparisons: Sequence[Comparison]) -> None:
        self.challenge = challenge
        keys_with_files = rounds_with_candidate_files(challenge)
        rounds = [round for round in rounds_of(challenge) if round.key in keys_with_files]
        self._rounds_by_target = {
            comparison.target: _rounds_for(comparison, rounds) for comparison in comparisons
        }
        wanted = {round.pk: round for rounds in self._rounds_by_target.values() for round in rounds}
        self._entrants: list[Entrant] = []
        self._ensembles: dict[int, BuiltForecast] = {}
        self._read: dict[tuple[str, str], Forecast] = {}
        if wanted:
            self._entrants = team_entrants(challenge, counting(challenge, round__in=list(wanted.values())))
            current = BuiltForecast.objects.filter(round__in=wanted, key=ENSEMBLE, retired_at=None)
            for ensemble in current.exclude(members={}):
                ensemble.round = wanted[ensemble.round_id]
                self._ensembles[ensemble.round_id] = ensemble

    def expectations(self, comparison: Comparison) -> Expectations | None:
        """Return what the teams expected of a target's cells, or None if no forecast gives amounts."""
        pieces = []
        last_known = np.full(comparison.new.shape, np.nan)
        for round in self._rounds_by_target[comparison.target]:
            percentiles = self._percentiles(round, comparison)
            if percentiles is None:
                continue
            series, columns = np.nonzero(~np.isnan(percentiles[_MIDDLE]))
            running_column = _running_column(round, comparison)
            low, middle, high = percentiles[[_LOW, _MIDDLE, _HIGH]][:, series, columns]
            pieces.append((series, columns, low, middle, high, columns > running_column))
            if 0 < running_column < len(comparison.period_labels):
                last_known[:, running_column - 1] = self._flat_forecast(round, comparison)
        if not pieces:
            return None
        series, columns, low, middle, high, is_far_ahead = map(np.concatenate, zip(*pieces, strict=True))
        return Expectations(series, columns, low, middle, high, is_far_ahead, last_known)

    def _percentiles(self, round: Round, comparison: Comparison) -> Floats | None:
        """Return the round's ensemble, or else some models' median, by percentile, series and column."""
        if ensemble := self._ensembles.get(round.pk):
            percentiles = _as_percentiles(self._forecast(ENSEMBLE, round, ensemble), comparison)
            if percentiles is not None:
                return percentiles
        by_model = []
        for entrant in self._models_of(round)[:_MOST_MODELS_READ]:
            forecast = self._forecast(entrant.key, round, entrant.forecasts[round.key])
            percentiles = _as_percentiles(forecast, comparison)
            if percentiles is not None:
                by_model.append(percentiles)
            if len(by_model) == _MOST_MODELS_USED:
                break
        if not by_model:
            return None
        is_answered = ~np.isnan(by_model).all(axis=0)
        median = np.full(is_answered.shape, np.nan)
        median[is_answered] = np.nanmedian([percentiles[is_answered] for percentiles in by_model], axis=0)
        return median

    def _flat_forecast(self, round: Round, comparison: Comparison) -> Floats:
        """Return each series' median by the round's baseline model, where it is one for all horizons."""
        flat = np.full(len(comparison.new), np.nan)
        for entrant in self._models_of(round):
            if entrant.enrollment and entrant.enrollment.role == Enrollment.Role.BASELINE:
                forecast = self._forecast(entrant.key, round, entrant.forecasts[round.key])
                percentiles = _as_percentiles(forecast, comparison)
                if percentiles is not None:
                    medians = percentiles[_MIDDLE]
                    highest = np.fmax.reduce(medians, axis=1)
                    has_horizons = (~np.isnan(medians)).sum(axis=1) > 1
                    is_flat = has_horizons & (highest == np.fmin.reduce(medians, axis=1))
                    flat = np.where(is_flat & np.isnan(flat), highest, flat)
        return flat

    def _models_of(self, round: Round) -> list[Entrant]:
        """Return the models that made a forecast for the round."""
        return [entrant for entrant in self._entrants if round.key in entrant.forecasts]

    def _forecast(self, model: str, round: Round, stored: CountedFile | BuiltForecast) -> Forecast:
        """Read a stored forecast. One whose file is lost counts as empty, since truth must still load."""
        if (model, round.key) not in self._read:
            self._read[model, round.key] = Forecast([])
            with suppress(Refusal, DamagedArrays):
                self._read[model, round.key] = stored.forecast()
        return self._read[model, round.key]


def _rounds_for(comparison: Comparison, rounds: Sequence[Round]) -> list[Round]:
    """Return the latest round that forecasts each of the load's first and latest periods, in their order."""
    question = comparison.question
    columns = np.flatnonzero(~np.isnan(comparison.new).all(axis=0))
    latest_round: dict[int, Round] = {}
    for round in rounds:
        due = dt.date.fromisoformat(round.key)
        if question.periods:
            latest_round |= dict.fromkeys(question.periods.of_round(due), round)
        elif due in question.dues:
            latest_round[question.dues.index(due)] = round
    periods = [period for period in (columns + comparison.first_period).tolist() if period in latest_round]
    chosen = {latest_round[period].key for period in periods[:_FIRST_PERIODS] + periods[-_LATEST_PERIODS:]}
    return [round for round in rounds if round.key in chosen]


def _running_column(round: Round, comparison: Comparison) -> int:
    """Return the column of the period in which a round's deadline lies. Without periods, it is the first."""
    periods = comparison.question.periods
    if not periods:
        return 0
    deadline_day = known_by(round).astimezone(round.challenge.zone).date()
    return periods.position(deadline_day) - comparison.first_period


def _as_percentiles(forecast: Forecast, comparison: Comparison) -> Floats | None:
    """Return a forecast's `PERCENTILES` of a target by percentile, series and column, or None if it has none.

    A forecast of one number, such as a mean, has that number for each of them.
    """
    question = comparison.question
    answers = [
        answer
        for answer in forecast
        if comparison.target in answer.grid.question.target_names and _shares_axes(answer.grid, comparison)
    ]
    for answer in sorted(answers, key=lambda answer: answer.grid.kind.page_order):
        grid = answer.grid
        coordinates = grid.coordinates
        target = grid.question.target_names.index(comparison.target)
        names = grid.question.location_index.names
        locations = np.array([question.location_index.find_exactly(name) for name in names])[
            coordinates.location
        ]
        cells = np.flatnonzero(answer.answered & (coordinates.target == target) & (locations != UNKNOWN))
        if not cells.size:
            continue
        amounts = grid.kind.intervals(answer.values[cells])
        if amounts is None and not grid.kind.centre_is_probability:
            amounts = np.repeat(grid.kind.centre(answer.values[cells])[:, None], len(PERCENTILES), axis=1)
        if amounts is None:
            continue
        series = locations[cells] * len(question.strata) + coordinates.stratum[cells]
        columns = np.array(grid.periods)[coordinates.period[cells]] - comparison.first_period
        percentiles = np.full((len(PERCENTILES), *comparison.new.shape), np.nan)
        percentiles[:, series, columns] = np.where(np.isfinite(amounts), amounts, np.nan).T
        return percentiles
    return None


def _shares_axes(grid: Grid, comparison: Comparison) -> bool:
    """Tell whether a grid's question has the periods and strata of the comparison's, and observes numbers."""
    own = comparison.question
    other = grid.question
    return other.periods == own.periods and other.strata == own.strata and grid.kind.observes_numbers
