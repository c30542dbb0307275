"""The demo's weekly challenge: several questions, of which each model answers some.

Throughout, `admissions` is the true number of admissions. Its axes are location and week, and it starts one
week before the challenge's first period, so that the first period has a trend. The data depend on the
order in which random numbers are drawn.
"""

import datetime as dt
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from scipy import special

from challenges.edits.loading import create_challenge
from challenges.edits.publishing import set_switches
from challenges.participants.datasets import add_dataset
from exchange.importing.archives import import_forecast
from formats.definition_files import build_definition, load_definition
from formats.definitions.definition import Definition
from formats.forecasts import Answer, Forecast
from formats.forecasts.templates import numbered_samples
from formats.grid import Grid, grids_of
from formats.tables.table import Floats
from formats.truth import TruthOptions
from formats.writers import csv_chunks, whole_forecast_csv
from portal.demo.seasons import NOTICE
from scoring.runs.evaluation import evaluate_now
from scoring.truth import load_truth
from web.uploads import Upload

WEEKLY = "demo-weekly"
SEED = 2026
# This is the zone of weekly.yaml.
ZONE = ZoneInfo("America/New_York")
_CLOSED_ROUNDS = 6
# For each age group, the factor that turns admissions into the target "ed share".
_ED_SHARE_PER_ADMISSION = np.array([0.012, 0.005, 0.02])
# The trend is falling or rising if the ratio of a week's admissions to those of the week before passes these.
_FALLING_BELOW = 0.9
_RISING_ABOVE = 1.1
_SAMPLE_COUNT = 20


class _Model(NamedTuple):
    """How a synthetic model forecasts: with a log-normal distribution around a distorted true value."""

    # Its mean error and the spread of its forecasts, both on the log scale.
    bias: float
    spread: float
    # The share of the locations that it answers, counted from the first.
    location_share: float
    targets: tuple[str, ...]


_MODELS = {
    "Heron-renewal": _Model(0.0, 0.2, 1.0, ("admissions", "trend", "ed share", "peak")),
    "Heron-boosted": _Model(0.1, 0.3, 1.0, ("admissions", "trend")),
    "Ibis-regional": _Model(-0.05, 0.15, 0.4, ("admissions", "ed share")),
    "Tern-flat": _Model(-0.2, 0.5, 1.0, ("admissions", "peak")),
}


def add_weekly(generator: np.random.Generator, today: dt.date) -> None:
    """Add a weekly challenge in mid-season, with forecasts, truth and scores for its closed rounds."""
    definition = _definition_for(today)
    challenge = create_challenge(definition, None, is_open=True)
    admissions = random_admissions(definition, generator)
    rounds = list(challenge.rounds.all())
    for round in rounds[:_CLOSED_ROUNDS]:
        for model_name in _MODELS:
            data = _forecast_file(definition, round.key, model_name, admissions, generator)
            import_forecast(round, model_name, Upload(f"{round.key}-{model_name}.csv", data))
    open_round_id = rounds[_CLOSED_ROUNDS].key
    sample = _forecast_file(definition, open_round_id, "Heron-boosted", admissions, generator)
    add_dataset(
        challenge,
        Upload(f"sample-{open_round_id}.csv", sample),
        f"Sample forecast for round {open_round_id} (synthetic)",
        "open",
        "It answers some of the questions.",
        None,
    )
    load_truth(challenge, [_truth_file(definition, admissions, today)], TruthOptions(), None)
    set_switches(challenge, None, forecasts_published=True, scores_published=True, truth_published=True)
    evaluate_now(challenge)


def _definition_for(today: dt.date) -> Definition:
    """Return the weekly definition, moved so that its first open round closes on the next Wednesday."""
    source = load_definition(str(Path(__file__).with_suffix(".yaml")))
    # A round is named for the Saturday after its deadline. On a Wednesday, next week's round is taken.
    days_to_tuesday = (1 - today.weekday()) % 7
    saturday = today + dt.timedelta(days=days_to_tuesday + 4)
    shift = saturday - source.rounds[_CLOSED_ROUNDS].due
    fields = source.model_dump()
    fields["periods"]["first"] += shift
    fields["periods"]["last"] += shift
    fields |= {
        "slug": WEEKLY,
        "title": "Demo: weekly respiratory admissions (synthetic)",
        "summary": f"A demonstration on synthetic data. {source.summary}",
        "rounds": [round.due + shift for round in source.rounds],
        "pages": {"overview": NOTICE + source.summary, "data": NOTICE},
    }
    return build_definition(fields)


def random_admissions(definition: Definition, generator: np.random.Generator) -> Floats:
    """Return admissions by location and week: one noisy wave in each location, with a peak of its own."""
    location_count, _, week_count, _ = definition.questions[0].shape
    weeks = np.arange(-1, week_count)
    peak_weeks = generator.uniform(3, 7, (location_count, 1))
    wave = np.exp(-((weeks - peak_weeks) ** 2) / 30)
    peak_heights = generator.lognormal(5.8, 0.6, (location_count, 1))
    noise = generator.lognormal(0, 0.06, wave.shape)
    return np.asarray(np.rint(peak_heights * wave * noise))


def _true_values(grid: Grid, admissions: Floats) -> Floats:
    """Return the true value of each cell. That of a trend is the ratio to the week before."""
    coordinates = grid.coordinates
    target = grid.axes.targets[0]
    if target == "peak":
        return np.asarray(admissions.max(axis=1)[coordinates.location])
    weeks = np.array(grid.periods)[coordinates.period] + 1
    this_week = admissions[coordinates.location, weeks]
    if target == "trend":
        week_before = admissions[coordinates.location, weeks - 1]
        return np.asarray(this_week / week_before)
    if target == "ed share":
        return np.asarray(this_week * _ED_SHARE_PER_ADMISSION[coordinates.stratum])
    return np.asarray(this_week)


def _forecast_file(
    definition: Definition, round_id: str, model_name: str, admissions: Floats, generator: np.random.Generator
) -> bytes:
    """Return a synthetic model's forecast for one round, as a CSV file."""
    model = _MODELS[model_name]
    location_count = len(admissions)
    error_by_location = generator.normal(model.bias, model.spread / 2, location_count)
    answers = []
    for grid in grids_of(definition, round_id):
        if not _answers_question(model_name, grid):
            continue
        locations = grid.coordinates.location
        log_medians = np.log(_true_values(grid, admissions)) + error_by_location[locations]
        values = _log_normal_slots(grid, log_medians[:, None], model.spread, generator)
        values[locations >= model.location_share * location_count] = np.nan
        sample_ids = numbered_samples(grid, values) if grid.kind.has_free_slots else None
        answers.append(Answer(grid, values, sample_ids))
    return whole_forecast_csv(definition, round_id, Forecast(answers)).encode()


def _answers_question(model_name: str, grid: Grid) -> bool:
    """Return whether a model answers a grid's question. Only Heron goes beyond quantiles and categories."""
    if grid.axes.targets[0] not in _MODELS[model_name].targets:
        return False
    return grid.question.kind in ("quantiles", "categories") or model_name.startswith("Heron")


def _log_normal_slots(
    grid: Grid, log_medians: Floats, spread: float, generator: np.random.Generator
) -> Floats:
    """Return a matrix of cells by slots that gives each cell a log-normal, in the question's kind.

    `log_medians` has a row for each cell, and one column.
    """
    question = grid.question
    if question.kind == "categories":
        log_edges = np.log([_FALLING_BELOW, _RISING_ABOVE])
        chance_below_edge = special.ndtr((log_edges - log_medians) / spread).round(4)
        return np.asarray(np.diff(chance_below_edge, prepend=0, append=1).round(4))
    if question.kind == "cdf":
        log_points = np.log(np.array(question.points, float))
        return np.asarray(special.ndtr((log_points - log_medians) / spread).round(4))
    if question.kind == "samples":
        # All cells of a location share their draws, so that each sample is a path through the weeks.
        draws_by_location = generator.normal(size=(grid.extent[0], _SAMPLE_COUNT))
        z_scores = draws_by_location[grid.coordinates.location]
    else:
        z_scores = special.ndtri(question.levels or [0.5])
    values = np.exp(log_medians + spread * z_scores).round(2)
    return np.asarray(values.clip(max=question.maximum or np.inf))


def weeks_over(definition: Definition, today: dt.date) -> list[dt.date]:
    """Return the last day of each of the challenge's weeks that has ended."""
    return [week_end for week_end in definition.questions[0].period_ends if week_end < today]


def _truth_file(definition: Definition, admissions: Floats, today: dt.date) -> Upload:
    """Return a truth file of the weeks that are over. The peak is not known yet."""
    question = definition.questions[0]
    age_groups = definition.questions_about("ed share")[0].strata
    rows = [["location", "target", "date", "age_group", "value", "as_of"]]
    for location, series in zip(question.location_index.names, admissions.tolist(), strict=True):
        for position, period_end in enumerate(weeks_over(definition, today)):
            week_before = series[position]
            this_week = series[position + 1]
            date = str(period_end)
            # Each week's counts come out two days later, so a trained ensemble has a record to learn from.
            as_of = str(min(period_end + dt.timedelta(days=2), today))
            rows.append([location, "admissions", date, "", f"{this_week:.0f}", as_of])
            rows.append([location, "trend", date, "", _trend(week_before, this_week), as_of])
            for age_group, factor in zip(age_groups, _ED_SHARE_PER_ADMISSION, strict=True):
                rows.append([location, "ed share", date, age_group, f"{this_week * factor:.2f}", as_of])
    return Upload("synthetic-truth.csv", "".join(csv_chunks(rows)).encode())


def _trend(week_before: float, this_week: float) -> str:
    """Return "falling", "rising" or "stable" for the admissions of two weeks in a row."""
    if this_week < _FALLING_BELOW * week_before:
        return "falling"
    if this_week > _RISING_ABOVE * week_before:
        return "rising"
    return "stable"
