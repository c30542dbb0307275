"""The demo's two challenges in CDC's layouts.

The data depend on the order in which random numbers are drawn, so a change of that order changes the demo.
"""

import datetime as dt
from typing import Any, NamedTuple

import numpy as np
from django.utils import timezone

from challenges.edits.loading import create_challenge
from challenges.edits.publishing import set_switches
from challenges.models import Challenge, Enrollment
from challenges.participants.datasets import add_dataset
from descriptions.filing import submit_description
from descriptions.reading.assess import Sent
from exchange.importing.archives import import_forecast
from formats.definition_files import build_definition, load_definition, move_to_season
from formats.definitions.definition import Definition
from formats.grid import Grid
from formats.scores import negative_binomial
from formats.tables.table import Floats
from formats.truth import TruthOptions
from formats.writers import csv_chunks, forecast_csv
from scoring.runs.evaluation import evaluate_now
from scoring.truth import load_truth
from teams.accounts import set_alias_use
from web.uploads import Upload

OPEN = "demo-open"
FINISHED = "demo-finished"
NOTICE = (
    "**Everything in this challenge is synthetic.** The teams, forecasts and counts are generated, "
    "and say nothing about any real place.\n\n"
)
# The finished challenge forecasts the months from May on. January is at position 0.
_FIRST_FORECAST_MONTH = 4
_YEARS_OF_HISTORY = 5
# The size of the negative binomial from which the observed counts are drawn.
_TRUE_SIZE = 4
# The open challenge's rounds are due this many days from today, so the first has closed.
_DAYS_UNTIL_DUE = (-16, 14, 44, 74)


class _Model(NamedTuple):
    """How a synthetic model forecasts: with a negative binomial around a distorted true mean."""

    # The factor by which it overestimates the true mean.
    bias: float
    # The standard deviation of its error on the log scale. The error shrinks from round to round.
    noise: float
    # The size of its negative binomial. A larger one gives narrower forecasts.
    size: float
    # The position of the first round that it enters.
    first_round: int = 0


_MODELS = {
    "Heron-seasonal": _Model(bias=1.0, noise=0.25, size=4),
    "Ibis-climate": _Model(bias=1.2, noise=0.45, size=2),
    "Plover-narrow": _Model(bias=0.8, noise=0.5, size=40),
    "Tern-wide": _Model(bias=1.7, noise=0.6, size=0.8),
    "Egret-trend": _Model(bias=0.9, noise=0.7, size=3),
    "Avocet-late": _Model(bias=1.0, noise=0.2, size=4, first_round=2),
}


def add_finished(generator: np.random.Generator, year: int) -> None:
    """Add a challenge on monthly cases by state in `year`, with forecasts, final truth and public scores."""
    title = "Demo: monthly cases by state, {year} (synthetic)"
    fields = _demo_fields("wnv-2023", year, FINISHED, title)
    fields["scoring"]["baseline"] = ""
    fields["terms"]["data_access"] = "open"
    definition = build_definition(fields)
    challenge = create_challenge(definition, None, is_open=True)

    peak_heights = generator.lognormal(2, 1, (len(definition.places), 1, 1))
    months = np.arange(1, 13)
    seasonal_curve = np.exp(-((months - 8.3) ** 2) / 4)
    # The axes are location, target and month.
    monthly_means = peak_heights * seasonal_curve
    forecast_means = monthly_means[:, :, _FIRST_FORECAST_MONTH:]
    _add_forecasts(challenge, forecast_means, generator, list(_MODELS), len(definition.rounds))
    for enrollment in challenge.enrollments.all():
        submit_description(enrollment, Sent(typed=_metadata(enrollment)), "archive", timezone.now(), None)
    aliased_team = challenge.enrollments.get(model="Egret-trend").team
    set_alias_use(aliased_team, True)

    truth_file = _truth_file(definition, monthly_means, generator)
    load_truth(challenge, [truth_file], TruthOptions(final=True), None)
    set_switches(challenge, None, forecasts_published=True, scores_published=True, truth_published=True)
    evaluate_now(challenge)


def add_open(generator: np.random.Generator, today: dt.date) -> tuple[Challenge, bytes]:
    """Add an open challenge on yearly cases by county. Return it, and a sample file for its next round."""
    due_dates = [today + dt.timedelta(days=days) for days in _DAYS_UNTIL_DUE]
    year = (due_dates[-1] + dt.timedelta(days=1)).year
    fields = _demo_fields("wnv-2020", year, OPEN, "Demo: yearly cases by county (synthetic)")
    fields["participation"] |= {"approval": False, "registration_closes": "last_round"}
    fields["eligibility"]["rounds"] = "any"
    fields["pages"]["participation"] = (
        "Enroll, which needs no approval here. Then upload the sample file from the Data page, "
        "and describe your model."
    )
    fields["rounds"] = due_dates
    definition = build_definition(fields)
    challenge = create_challenge(definition, None, is_open=True)

    states, state_of_county = np.unique([place.group for place in definition.places], return_inverse=True)
    state_levels = generator.lognormal(-1.5, 1, len(states))
    county_factors = generator.lognormal(0, 1, len(state_of_county))
    # The axes are location, target and period.
    means = (state_levels[state_of_county] * county_factors).reshape(-1, 1, 1)
    _add_forecasts(challenge, means, generator, ["Heron-seasonal", "Ibis-climate"], round_count=1)

    sample = _forecast_file(Grid(definition, definition.round_ids[1]), means, size=1.5)
    add_dataset(
        challenge,
        Upload("sample-forecast.csv", sample),
        "Sample forecast (synthetic)",
        "open",
        "Upload it on the Submit page.",
        None,
    )
    set_switches(challenge, None, forecasts_published=True)
    evaluate_now(challenge)
    return challenge, sample


def _demo_fields(shipped_name: str, year: int, slug: str, title: str) -> dict[str, Any]:
    """Return the fields of a shipped definition, moved to `year`, renamed, and marked as synthetic."""
    fields = move_to_season(load_definition(shipped_name), year).model_dump()
    fields["slug"] = slug
    fields["title"] = title
    fields["summary"] = f"A demonstration on synthetic data. {fields['summary']}"
    fields["pages"]["overview"] = NOTICE + fields["pages"]["overview"]
    fields["pages"]["data"] = NOTICE
    return fields


def _add_forecasts(
    challenge: Challenge,
    means: Floats,
    generator: np.random.Generator,
    model_names: list[str],
    round_count: int,
) -> None:
    """Import those models' forecasts for the first `round_count` rounds, as distortions of `means`."""
    for model_name in model_names:
        model = _MODELS[model_name]
        # The challenge with bins knows a model by its team's name alone.
        enrolled_name = model_name if challenge.definition.levels else model_name.split("-")[0]
        rounds = list(challenge.rounds.all())[model.first_round : round_count]
        for position, round in enumerate(rounds, start=model.first_round):
            noise = model.noise / (1 + position / 4)
            guessed_means = means * model.bias * generator.lognormal(0, noise, means.shape)
            data = _forecast_file(round.grid, guessed_means, model.size)
            import_forecast(round, enrolled_name, Upload(f"{round.key}-{model_name}.csv", data))


def _forecast_file(grid: Grid, means: Floats, size: float) -> bytes:
    """Return a CSV forecast that gives each cell a negative binomial, as quantiles or as a point and bins.

    The axes of `means` are location, target and period.
    """
    definition = grid.definition
    # This has a row for each cell, and one column.
    cell_means = grid.select(means[..., None])[:, None]
    sizes = np.full_like(cell_means, size)
    if definition.levels:
        values = negative_binomial.quantile(np.array(definition.levels), cell_means, sizes)
    else:
        inner_edges = np.array(definition.bins[1:-1])
        chance_below_edge = negative_binomial.at_most(inner_edges - 1, cell_means, sizes)
        bin_probabilities = np.diff(chance_below_edge, prepend=0, append=1).round(8)
        values = np.hstack([np.rint(cell_means), bin_probabilities])
    return forecast_csv(grid, values).encode()


def _metadata(enrollment: Enrollment) -> dict[str, str]:
    """Return the answers of a synthetic model's description."""
    model = _MODELS[enrollment.model]
    return {
        "team_name": enrollment.team.name,
        "model_name": enrollment.model,
        "model_abbr": enrollment.model,
        "model_contributors": "None: the model is synthetic",
        "website_url": "https://example.org",
        "license": "cc-by-4.0",
        "team_model_designation": "primary",
        "ensemble_of_hub_models": "false",
        "data_inputs": "Synthetic counts",
        "methods": (
            f"A negative binomial of size {model.size} around {model.bias} times the true mean, "
            f"with log-normal noise of {model.noise}."
        ),
    }


def _truth_file(definition: Definition, monthly_means: Floats, generator: np.random.Generator) -> Upload:
    """Return a file of random counts by state and month, for the challenge's year and those before it."""
    rows: list[list[object]] = [["state", "year", "month", "count"]]
    for year in range(definition.year - _YEARS_OF_HISTORY, definition.year + 1):
        # The axes are location and month.
        means = monthly_means[:, 0]
        if year != definition.year:
            severity_by_location = generator.lognormal(0, 0.6, (len(means), 1))
            means = means * severity_by_location
        counts = generator.negative_binomial(_TRUE_SIZE, _TRUE_SIZE / (_TRUE_SIZE + means))
        for place, monthly_counts in zip(definition.places, counts, strict=True):
            for month, count in enumerate(monthly_counts, start=1):
                rows.append([place.name, year, month, count])
    return Upload("synthetic-counts.csv", "".join(csv_chunks(rows)).encode())
