"""The demo's two challenges in CDC's layouts."""

import datetime as dt
from typing import Any

import numpy as np
from django.utils import timezone

from challenges.edits.loading import create_challenge
from challenges.edits.publishing import set_switches
from challenges.models import Challenge
from challenges.participants.datasets import add_dataset
from descriptions.filing import submit_description
from descriptions.reading.assess import Sent
from exchange.importing.archives import import_forecast
from formats.definition_files import build_definition, load_definition, move_to_season
from formats.definitions.definition import Definition
from formats.grid import Grid
from formats.tables.table import Floats
from formats.truth import TruthOptions
from formats.writers import csv_chunks, forecast_csv
from scoring.maths import negative_binomial
from scoring.runs.evaluation import evaluate_now
from scoring.truth import load_truth
from teams.accounts import set_alias_use
from web.uploads import Upload

OPEN, FINISHED = "demo-open", "demo-finished"
NOTICE = (
    "**Everything in this challenge is synthetic.** The teams, forecasts and counts are generated, "
    "and say nothing about any real place.\n\n"
)
# Each model's bias, noise, negative-binomial size and first round.
_MODELS = {
    "Heron-seasonal": (1.0, 0.25, 4, 0),
    "Ibis-climate": (1.2, 0.45, 2, 0),
    "Plover-narrow": (0.8, 0.5, 40, 0),
    "Tern-wide": (1.7, 0.6, 0.8, 0),
    "Egret-trend": (0.9, 0.7, 3, 0),
    "Avocet-late": (1.0, 0.2, 4, 2),
}


def _synthetic(source: str, year: int, slug: str, title: str, **sections: dict[str, Any]) -> dict[str, Any]:
    fields = move_to_season(load_definition(source), year).model_dump()
    fields |= {
        "slug": slug,
        "title": title,
        "summary": f"A demonstration on synthetic data. {fields['summary']}",
    }
    fields["pages"] |= {"overview": NOTICE + fields["pages"]["overview"], "data": NOTICE}
    for name, changes in sections.items():
        fields[name] |= changes
    return fields


def _forecast(grid: Grid, means: Floats, size: float) -> bytes:
    definition, mean = grid.definition, grid.select(means[..., None])[:, None]
    sizes = np.full_like(mean, size)
    if definition.levels:
        values = negative_binomial.quantile(np.array(definition.levels), mean, sizes)
    else:
        below = negative_binomial.at_most(np.array(definition.bins[1:-1]) - 1, mean, sizes)
        values = np.hstack([np.rint(mean), np.diff(below, prepend=0, append=1).round(8)])
    return forecast_csv(grid, values).encode()


def _enter_models(
    challenge: Challenge, means: Floats, generator: np.random.Generator, models: list[str], rounds: int
) -> None:
    for model in models:
        bias, noise, size, first = _MODELS[model]
        for at, round in list(enumerate(challenge.rounds.all()))[first:rounds]:
            guess = means * bias * generator.lognormal(0, noise / (1 + at / 4), means.shape)
            import_forecast(
                round,
                model if challenge.definition.levels else model.split("-")[0],
                Upload(f"{round.key}-{model}.csv", _forecast(round.grid, guess, size)),
            )


def add_finished(generator: np.random.Generator, year: int) -> None:
    title = "Demo: monthly cases by state, {year} (synthetic)"
    definition = build_definition(
        _synthetic("wnv-2023", year, FINISHED, title, scoring={"baseline": ""}, terms={"data_access": "open"})
    )
    challenge = create_challenge(definition, None, is_open=True)
    by_month = generator.lognormal(2, 1, (len(definition.places), 1, 1)) * np.exp(
        -((np.arange(1, 13) - 8.3) ** 2) / 4
    )
    _enter_models(challenge, by_month[:, :, 4:], generator, list(_MODELS), len(definition.rounds))
    for enrollment in challenge.enrollments.all():
        bias, noise, size, _ = _MODELS[enrollment.model]
        metadata = {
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
                f"A negative binomial of size {size} around {bias} times the true mean, "
                f"with log-normal noise of {noise}."
            ),
        }
        submit_description(enrollment, Sent(typed=metadata), "archive", timezone.now(), None)
    set_alias_use(challenge.enrollments.get(model="Egret-trend").team, True)
    load_truth(challenge, [_counts(definition, by_month, generator)], TruthOptions(final=True), None)
    set_switches(challenge, None, forecasts_published=True, scores_published=True, truth_published=True)
    evaluate_now(challenge)


def _counts(definition: Definition, by_month: Floats, generator: np.random.Generator) -> Upload:
    rows: list[list[object]] = [["state", "year", "month", "count"]]
    for year in range(definition.year - 5, definition.year + 1):
        season = by_month[:, 0] * (
            1 if year == definition.year else generator.lognormal(0, 0.6, (len(by_month), 1))
        )
        counts = generator.negative_binomial(4, 4 / (4 + season))
        rows += [
            [place.name, year, month + 1, counts[at, month]]
            for at, place in enumerate(definition.places)
            for month in range(12)
        ]
    return Upload("synthetic-counts.csv", "".join(csv_chunks(rows)).encode())


def add_open(generator: np.random.Generator, today: dt.date) -> tuple[Challenge, bytes]:
    dues = [today + dt.timedelta(days=days) for days in (-16, 14, 44, 74)]
    year = (dues[-1] + dt.timedelta(days=1)).year
    participation = {"approval": False, "registration_closes": "last_round"}
    fields = _synthetic(
        "wnv-2020",
        year,
        OPEN,
        "Demo: yearly cases by county (synthetic)",
        participation=participation,
        eligibility={"rounds": "any"},
    )
    fields["pages"]["participation"] = (
        "Enroll, which needs no approval here. Then upload the sample file from the Data page, "
        "and describe your model."
    )
    definition = build_definition({**fields, "rounds": dues})
    challenge = create_challenge(definition, None, is_open=True)
    _, state = np.unique([place.group for place in definition.places], return_inverse=True)
    means = (
        generator.lognormal(-1.5, 1, state.max() + 1)[state] * generator.lognormal(0, 1, len(state))
    ).reshape(-1, 1, 1)
    _enter_models(challenge, means, generator, ["Heron-seasonal", "Ibis-climate"], 1)
    sample = _forecast(Grid(definition, definition.round_ids[1]), means, 1.5)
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
