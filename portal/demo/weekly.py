"""The demo's weekly challenge: several questions, of which each model answers some."""

import datetime as dt
from pathlib import Path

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
_CLOSED_ROUNDS = 6
_SHARES = np.array([0.012, 0.005, 0.02])
# Each model's bias and spread on the log scale, its share of the locations, and the targets that it answers.
_MODELS = {
    "Heron-renewal": (0.0, 0.2, 1.0, ("admissions", "trend", "ed share", "peak")),
    "Heron-boosted": (0.1, 0.3, 1.0, ("admissions", "trend")),
    "Ibis-regional": (-0.05, 0.15, 0.4, ("admissions", "ed share")),
    "Tern-flat": (-0.2, 0.5, 1.0, ("admissions", "peak")),
}


def add_weekly(generator: np.random.Generator, today: dt.date) -> None:
    definition = _moved_to(today)
    challenge = create_challenge(definition, None, is_open=True)
    places, _, weeks, _ = definition.questions[0].shape
    wave = np.exp(-((np.arange(-1, weeks) - generator.uniform(3, 7, (places, 1))) ** 2) / 30)
    admissions = np.rint(
        generator.lognormal(5.8, 0.6, (places, 1)) * wave * generator.lognormal(0, 0.06, wave.shape)
    )
    rounds = list(challenge.rounds.all())
    for round in rounds[:_CLOSED_ROUNDS]:
        for model in _MODELS:
            data = _file(definition, round.key, model, admissions, generator)
            import_forecast(round, model, Upload(f"{round.key}-{model}.csv", data))
    key = rounds[_CLOSED_ROUNDS].key
    sample = Upload(f"sample-{key}.csv", _file(definition, key, "Heron-boosted", admissions, generator))
    add_dataset(
        challenge,
        sample,
        f"Sample forecast for round {key} (synthetic)",
        "open",
        "It answers some of the questions.",
        None,
    )
    load_truth(challenge, [_truth(definition, admissions)], TruthOptions(), None)
    set_switches(challenge, None, forecasts_published=True, scores_published=True, truth_published=True)
    evaluate_now(challenge)


def _moved_to(today: dt.date) -> Definition:
    """The weekly definition, moved so that its first open round closes on the first Wednesday after today."""
    source = load_definition(str(Path(__file__).with_suffix(".yaml")))
    saturday = today + dt.timedelta(days=(1 - today.weekday()) % 7 + 4)
    shift, fields = saturday - source.rounds[_CLOSED_ROUNDS].due, source.model_dump()
    fields["periods"] |= {end: fields["periods"][end] + shift for end in ("first", "last")}
    return build_definition(
        fields
        | {
            "slug": WEEKLY,
            "title": "Demo: weekly respiratory admissions (synthetic)",
            "summary": f"A demonstration on synthetic data. {source.summary}",
            "rounds": [round.due + shift for round in source.rounds],
            "pages": {"overview": NOTICE + source.summary, "data": NOTICE},
        }
    )


def _expected(grid: Grid, admissions: Floats) -> Floats:
    """Each cell's true value. `admissions` starts one week before the first period."""
    at, target = grid.coordinates, grid.axes.targets[0]
    if target == "peak":
        return np.asarray(admissions.max(axis=1)[at.location])
    week = np.array(grid.periods)[at.period] + 1
    now = admissions[at.location, week]
    if target == "trend":
        return np.asarray(now / admissions[at.location, week - 1])
    return np.asarray(now * _SHARES[at.stratum] if target == "ed share" else now)


def _file(
    definition: Definition, key: str, model: str, admissions: Floats, generator: np.random.Generator
) -> bytes:
    bias, spread, share, targets = _MODELS[model]
    answers = []
    errors = generator.normal(bias, spread / 2, len(admissions))
    for grid in grids_of(definition, key):
        if grid.axes.targets[0] in targets and (
            grid.question.kind in ("quantiles", "categories") or model[0] == "H"
        ):
            centre = np.log(_expected(grid, admissions)) + errors[grid.coordinates.location]
            values = _log_normal(grid, centre[:, None], spread, generator)
            values[grid.coordinates.location >= share * len(admissions)] = np.nan
            answers.append(
                Answer(grid, values, numbered_samples(grid, values) if grid.kind.has_free_slots else None)
            )
    return whole_forecast_csv(definition, key, Forecast(answers)).encode()


def _log_normal(grid: Grid, centre: Floats, spread: float, generator: np.random.Generator) -> Floats:
    question = grid.question
    if question.kind == "categories":
        below = special.ndtr((np.log([0.9, 1.1]) - centre) / spread).round(4)
        return np.asarray(np.diff(below, prepend=0, append=1).round(4))
    if question.kind == "cdf":
        return np.asarray(special.ndtr((np.log(np.array(question.points, float)) - centre) / spread).round(4))
    if question.kind == "samples":
        steps = generator.normal(size=(grid.extent[0], 20))[grid.coordinates.location]
    else:
        steps = special.ndtri(question.levels or [0.5])
    return np.asarray(np.exp(centre + spread * steps).round(2).clip(max=question.maximum or np.inf))


def _truth(definition: Definition, admissions: Floats) -> Upload:
    """A truth file up to the week before the first open round. The season's peak is not known yet."""
    question, rows = definition.questions[0], [["location", "target", "date", "age_group", "value"]]
    for place, series in zip(question.location_index.names, admissions.tolist(), strict=True):
        for end, before, now in zip(question.period_ends[:_CLOSED_ROUNDS], series, series[1:], strict=False):
            trend = "falling" if now < 0.9 * before else "rising" if now > 1.1 * before else "stable"
            rows += [[place, "admissions", str(end), "", f"{now:.0f}"], [place, "trend", str(end), "", trend]]
            ages = zip(definition.questions_about("ed share")[0].strata, _SHARES, strict=True)
            rows += [[place, "ed share", str(end), age, f"{now * share:.2f}"] for age, share in ages]
    return Upload("synthetic-truth.csv", "".join(csv_chunks(rows)).encode())
