"""Synthetic truth for one round and the time before it, near the challenge's real values if it has any."""

import datetime as dt

import numpy as np

from formats.definitions.definition import Definition
from formats.definitions.questions import Question, by_column
from formats.grid import Grid, grids_of
from formats.kinds import Kind, kind_of
from formats.tables.table import Floats
from formats.text import number
from formats.truth import Observations, Observed
from formats.truth.observations import ANY_HORIZON
from formats.truth.subjects import questions_with_own_truth
from formats.writers import csv_chunks

# A made-up past is this long, unless it would have more values than `_MOST_PAST_VALUES`.
_PAST = dt.timedelta(days=3 * 366)
_MOST_PAST_VALUES = 100_000
# However many places there are, it has this many periods. So many also lead from a real past to the round.
_LEAD_IN_PERIODS = 8
# A value that is at most this old says more about a period than that of the same season a year before.
_RECENT_DAYS = 45
_DAYS_IN_A_YEAR = 365.25
_USUAL_COUNT = 60
_USUAL_AMOUNT = 5
# These are standard deviations on the log scale: between places, and from one period to the next.
_SPREAD_OF_LEVELS = 0.6
_NOISE = 0.12
# The chance of presence is kept this far from 0 and from 1.
_LEAST_DOUBT = 0.1


def make_up_truth(definition: Definition, round_id: str, real: Observations) -> Observations:
    """Return truth for every cell of the round, and a past that leads up to it.

    The past is the `real` one where there is any. No real value of the round's own periods is used.
    """
    generator = np.random.default_rng(1)
    grids = grids_of(definition, round_id)
    real_past = before_round(real, definition, round_id)
    made_up = []
    for question in questions_with_own_truth(definition):
        # Questions that share their truth may be asked for different periods.
        sharing = [grid for grid in grids if _shares_truth(grid.question, question)]
        asked = sorted({period for grid in sharing for period in grid.periods})
        if not asked:
            continue
        known = real_past.of(question)
        periods = [*_lead_in(question, asked[0], has_past=len(known) > 0), *asked]
        observed = _observe(known, periods, generator)
        output_type = "" if kind_of(question).observes_numbers else question.output_type
        made_up.append(Observations.named(observed, output_type))
    return Observations.merged([real_past, *made_up])


def before_round(truth: Observations, definition: Definition, round_id: str) -> Observations:
    """Return the truth of the periods that end before the round's date and before any that it forecasts."""
    ends = [end for grid in grids_of(definition, round_id) for end in grid.period_ends]
    first_day = min([dt.date.fromisoformat(round_id), *ends])
    return truth.where(truth.numbers("day") < first_day.toordinal())


def _shares_truth(first: Question, second: Question) -> bool:
    """Tell whether two questions have a target in common, and the same calendar."""
    return first.periods == second.periods and not set(first.target_names).isdisjoint(second.target_names)


def _lead_in(question: Question, first_asked: int, *, has_past: bool) -> range:
    """Return the positions of the periods before the round's first that get synthetic values too."""
    calendar = question.periods
    if calendar is None:
        return range(0)
    count = _LEAD_IN_PERIODS
    if not has_past:
        location_count, target_count, _, stratum_count = question.shape
        affordable = _MOST_PAST_VALUES // (location_count * target_count * stratum_count)
        wanted = first_asked - calendar.position(calendar.end(first_asked) - _PAST)
        count = max(count, min(wanted, affordable))
    return range(first_asked - count, first_asked)


def _observe(known: Observed, periods: list[int], generator: np.random.Generator) -> Observed:
    """Return a synthetic observation of every location, target and stratum in each of those periods."""
    question = known.question
    kind = kind_of(question)
    location_count, target_count, _, stratum_count = question.shape
    shape = (location_count, target_count, len(periods), stratum_count)
    if kind.observes_numbers:
        usual = _usual_levels(kind, (location_count, target_count, stratum_count), generator)
        levels = np.stack([_levels_in(period, known, usual) for period in periods], axis=2)
        values = _vary(kind, levels, generator)
    else:
        outcome_count = len(question.categories or question.points)
        values = generator.binomial(outcome_count - 1, 0.5, shape).astype(float)
    locations, targets, places_in_periods, strata = np.indices(shape).reshape(4, -1)
    return Observed(
        question,
        locations=locations,
        targets=targets,
        periods=np.array(periods)[places_in_periods],
        strata=strata,
        horizons=np.full(values.size, ANY_HORIZON),
        values=values.ravel(),
    )


def _usual_levels(kind: Kind, shape: tuple[int, int, int], generator: np.random.Generator) -> Floats:
    """Return a level for each location, target and stratum that suits the question, whatever its past."""
    question = kind.question
    if kind.truth_is_presence:
        return generator.uniform(0, 1, shape)
    if kind.outcomes:
        # These lie in the lower half of the bins or points, where most observations do.
        outcomes = generator.integers(0, len(kind.outcomes) // 2 + 1, shape)
        return kind.observation_of(outcomes).astype(float)
    usual = float(_USUAL_COUNT if question.counts else _USUAL_AMOUNT)
    lowest = question.minimum or 0
    if question.maximum is not None:
        usual = min(usual, abs(question.maximum - lowest) / 4)
    return lowest + usual * generator.lognormal(0, _SPREAD_OF_LEVELS, shape)


def _levels_in(period: int, known: Observed, usual: Floats) -> Floats:
    """Return the level of each location, target and stratum in a period.

    That is its real value in the period that is most like this one. Without one, it is the mean of its real
    values, or else that of all places, or else the `usual` level.
    """
    if not len(known):
        return usual
    series = (known.locations, known.targets, known.strata)
    sums = np.zeros(usual.shape)
    counts = np.zeros(usual.shape)
    np.add.at(sums, series, known.values)
    np.add.at(counts, series, 1)
    # The targets may have different units, so each has its own mean of all places.
    target_counts = counts.sum(axis=(0, 2), keepdims=True)
    target_means = sums.sum(axis=(0, 2), keepdims=True) / np.maximum(target_counts, 1)
    levels = np.where(target_counts > 0, target_means, usual)
    levels = np.where(counts > 0, sums / np.maximum(counts, 1), levels)
    alike = known.where(known.periods == _most_alike(period, known))
    levels[alike.locations, alike.targets, alike.strata] = alike.values
    return levels


def _most_alike(period: int, known: Observed) -> int:
    """Return the known period that is most like that one: a recent one, or the latest of the same season."""
    question = known.question
    end = question.period_end(period)

    def unlikeness(other: int) -> tuple[float, int]:
        """Return how many weeks the other period is out of season, and how many days away it is."""
        days = abs((end - question.period_end(other)).days)
        if days <= _RECENT_DAYS:
            return 0, days
        days_out_of_season = min(days % _DAYS_IN_A_YEAR, -days % _DAYS_IN_A_YEAR)
        return days_out_of_season // 7, days

    return int(min(np.unique(known.periods).tolist(), key=unlikeness))


def _vary(kind: Kind, levels: Floats, generator: np.random.Generator) -> Floats:
    """Return observations that scatter around the levels, and that the question could have."""
    question = kind.question
    if kind.truth_is_presence:
        chances = levels.clip(_LEAST_DOUBT, 1 - _LEAST_DOUBT)
        return (generator.uniform(size=levels.shape) < chances).astype(float)
    values = levels * generator.lognormal(0, _NOISE, levels.shape)
    if question.counts:
        values = np.sign(values) * generator.poisson(np.abs(values))
    lowest = -np.inf if question.minimum is None else question.minimum
    highest = np.inf if question.maximum is None else question.maximum
    if question.counts:
        return np.asarray(values.clip(np.ceil(lowest), np.floor(highest)))
    return np.asarray(values.round(6).clip(lowest, highest))


def truth_files(definition: Definition, truth: Observations) -> list[bytes]:
    """Return the truth as CSV files, one for each question that has any of its own."""
    tables = []
    for question in questions_with_own_truth(definition):
        observed = truth.of(question)
        if len(observed):
            tables.append("".join(csv_chunks(_rows(observed))).encode())
    return tables


def _rows(observed: Observed) -> list[list[str]]:
    """Return the header and the rows of a question's truth file."""
    question = observed.question
    kind = kind_of(question)
    strata_by_column = by_column(question.dimension_name, question.strata)
    header = ["location", "target", "date" if question.periods else "round", *strata_by_column]
    header += ["value"] if kind.observes_numbers else ["output_type", "output_type_id", "value"]
    rows = [header]
    locations = question.location_index.names
    days = {period: str(question.period_end(period)) for period in np.unique(observed.periods).tolist()}
    columns = (observed.locations, observed.targets, observed.periods, observed.strata, observed.values)
    for location, target, period, stratum, value in zip(
        *(column.tolist() for column in columns), strict=True
    ):
        cell = [locations[location], question.target_names[target], days[period]]
        cell += [labels[stratum] for labels in strata_by_column.values()]
        rows += [cell + ending for ending in _endings(kind, value)]
    return rows


def _endings(kind: Kind, value: float) -> list[list[str]]:
    """Return how the rows of one cell end: with its number, or with its outcome as a hub marks it."""
    if kind.truth_is_presence:
        return [[str(int(value > 0))]]
    if kind.observes_numbers:
        return [[number(value)]]
    outcome = int(value)
    endings = [[kind.output_type, label, "1"] for label in kind.ids[outcome : outcome + 1]]
    if kind.output_type == "cdf" and outcome > 0:  # Its outcome is where the marks turn from 0 to 1.
        endings.append([kind.output_type, kind.ids[outcome - 1], "0"])
    return endings


def truth_on(grid: Grid, truth: Observations) -> Floats:
    """Return the truth of each of the grid's cells, with 0 for any that has none."""
    return np.nan_to_num(truth.of(grid.question).on(grid))
