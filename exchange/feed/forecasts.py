"""The feed's tables of forecasts, which have one row for each model and cell."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from exchange.exports.columns import (
    AFTERWARDS,
    MODEL_AND_TEAM,
    NUMBER,
    TEXT,
    WHOLE,
    Columns,
    Tables,
    cell_columns,
    cell_types,
    in_one_schema,
    model_and_team_columns,
)
from exchange.feed.questions import feed_targets
from exchange.feed.rates import PER_100K, as_rates, populations
from formats.forecasts import Answer
from formats.kinds import Kind
from formats.kinds.base import PERCENTILES, match_numbers
from formats.locations import UNKNOWN
from formats.tables.table import Floats, Indexes, labelled
from results.audience import Results
from results.ensembles import workings_of
from results.selection import Query
from scoring.entrants import Entrant
from scoring.models import BuiltForecast

# These columns sum up a forecast of numbers. Each is one of its quantiles.
_LEVELS = {
    "median": 0.5,
    "lower_50": 0.25,
    "upper_50": 0.75,
    "lower_90": 0.05,
    "upper_90": 0.95,
    "lower_95": 0.025,
    "upper_95": 0.975,
}
_AMOUNTS = (*_LEVELS, "mean")


def forecast_rows(results: Results, round_id: str, entrants: Sequence[Entrant], query: Query) -> Tables:
    """Return the tables of those models' standing forecasts in a round. The caller checks the audience."""
    wanted = feed_targets(results, query)
    types = {
        "round": TEXT,
        **MODEL_AND_TEAM,
        "role": TEXT,
        **cell_types(results),
        "location_code": TEXT,
        "output_type": TEXT,
        "horizon": WHOLE,
        **dict.fromkeys(_AMOUNTS, NUMBER),
        "population": NUMBER,
        **{name + PER_100K: NUMBER for name in _AMOUNTS},
        "outcome": TEXT,
        "probability": NUMBER,
        "single_model": pa.bool_(),
        AFTERWARDS: pa.bool_(),
    }

    def pieces() -> Iterator[Columns]:
        """Yield the columns of each model's answer to each wanted question."""
        for entrant in entrants:
            forecast = entrant.standing(results.definition, round_id)
            for question, targets in wanted:
                answer = forecast.get(results.of_question(question).grid(round_id))
                if answer:
                    is_wanted = answer.answered & np.isin(answer.grid.coordinates.target, targets)
                    yield _columns(results, entrant, answer, np.flatnonzero(is_wanted))

    return in_one_schema(types, pieces())


def _columns(results: Results, entrant: Entrant, answer: Answer, cells: Indexes) -> Columns:
    """Return the columns of those cells of a model's answer."""
    grid = answer.grid
    location, target, period_in_grid, stratum = grid.coordinates_of(cells)
    columns = {
        "round": pa.repeat(grid.round_id, len(cells)),
        **model_and_team_columns(results, entrant, len(cells)),
        "role": pa.repeat(entrant.role, len(cells)),
        **cell_columns(grid.question, location, target, np.array(grid.periods)[period_in_grid], stratum),
        **_likeliest_outcomes(grid.kind, answer.values[cells]),
        AFTERWARDS: np.full(len(cells), results.is_made_afterwards(entrant.key, grid.round_id)),
    }
    if grid.question.periods:
        columns["horizon"] = np.array(grid.horizons)[period_in_grid]
    people = populations(grid.kind)[location]
    numbers = {"population": people}
    for name, amounts in _amounts(grid.kind, answer.values[cells]).items():
        numbers |= {name: amounts, name + PER_100K: as_rates(amounts, people)}
    columns |= {name: pa.array(values, from_pandas=True) for name, values in numbers.items()}
    built = entrant.forecasts.get(grid.round_id)
    if entrant.ensemble and isinstance(built, BuiltForecast):
        workings = workings_of(built, grid.question)
        combines = [workings.combines_several(grid, cell) for cell in cells.tolist()]
        columns["single_model"] = [None if several is None else not several for several in combines]
    return columns


def _amounts(kind: Kind, values: Floats) -> dict[str, Floats]:
    """Return those of `_AMOUNTS` that the cells have. A quantile that was not stated is never guessed."""
    if kind.question.levels:
        slots = match_numbers(np.array(list(_LEVELS.values())), kind.question.levels).tolist()
        return {name: values[:, slot] for name, slot in zip(_LEVELS, slots, strict=True) if slot != UNKNOWN}
    percentiles = kind.intervals(values)
    if percentiles is not None:
        by_level = dict(zip(PERCENTILES, percentiles.T, strict=True))
        return {name: by_level[level] for name, level in _LEVELS.items() if level in by_level}
    if kind.output_type in ("mean", "median"):
        return {kind.output_type: kind.centre(values)}
    return {}


def _likeliest_outcomes(kind: Kind, values: Floats) -> Columns:
    """Return each cell's likeliest outcome with its probability. For presence, the outcome is always that."""
    if not kind.outcomes:
        return {}
    chances = np.nan_to_num(kind.probabilities(values))
    outcomes = chances.argmax(axis=1)
    if kind.truth_is_presence:
        outcomes[:] = len(kind.outcomes) - 1
    return {
        "outcome": labelled(kind.outcomes, outcomes),
        "probability": chances[np.arange(len(chances)), outcomes],
    }
