"""Stored baselines and unissued ensembles follow whatever they are built from."""

import pytest

from challenges.edits.loading import update_challenge
from formats.definition_files import build_definition
from formats.definitions.questions import Question
from formats.definitions.round_lists import with_rounds
from scoring import tasks
from scoring.models import BuiltForecast
from scoring.runs.plans import RoundCells
from tests.formats.truth_tables import weekly
from tests.scoring.ensembles import value
from tests.scoring.weekly import ONE, ROUNDS, TWO, series
from tests.support import load_truth, move, table


def edit(season, **changes):
    season.challenge.refresh_from_db()
    fields = season.challenge.definition.model_dump() | changes
    update_challenge(season.challenge, build_definition(fields), None)


def as_question(season, **changes):
    """The fields that give the challenge's only question as an item of `questions`."""
    fields = season.challenge.definition.model_dump()
    question = {name: fields[name] for name in ("kind", "unit", "targets")} | changes
    return {"kind": None, "unit": None, "targets": (), "layout": "cdc", "questions": [question]}


def no_change(season, round=TWO):
    rows = table(season.get(f"exports/forecasts.csv?round={round}&locations=Texas"))
    return [float(row["value"]) for row in rows if row["model"] == "Baseline: no change"][:3]


@pytest.fixture
def season(make_weekly, organizer, clock):
    """When the second round closes, Texas is known to have had 21, 50, 21 and 50."""
    clock("2026-11-10T00:00Z")
    season = make_weekly(no_change=True, round_outward=True)
    season.capped = as_question(season, maximum=50, counts=False)
    season.free = as_question(season, maximum=500, counts=True)
    stored = build_definition(season.challenge.definition.model_dump() | season.capped)
    season.challenge.definition_json = stored.model_dump_json()
    season.challenge.save()
    season.send("A", TWO, 10.5)
    load_truth(organizer, series({"Texas": [21, 50, 21, 50]}, "2026-10-17"))
    clock("2026-11-12T00:00Z")
    tasks.refresh()
    return season


def test_a_raised_maximum_frees_the_baseline(season):
    assert no_change(season) == [21, 50, 50]
    edit(season, **season.free)
    assert no_change(season) == [21, 50, 79]


def test_an_ensemble_is_rounded_once_its_question_is_of_counts(season):
    assert value(season, round=TWO) == 10.5
    edit(season, **season.free)
    rows = table(season.get(f"exports/forecasts.csv?round={TWO}"))
    assert {float(row["value"]) for row in rows if row["model"] == "Ensemble"} == {10, 11}


def test_neither_a_new_round_nor_a_text_rebuilds_anything(season):
    built = set(BuiltForecast.objects.filter(retired_at=None))
    definition = season.challenge.definition
    dues = [round.due for round in definition.rounds]
    edit(season, title="Another title", **with_rounds(definition, [*dues, dues[-1].replace(day=25)]))
    assert len(season.challenge.definition.rounds) == 4
    assert set(BuiltForecast.objects.filter(retired_at=None)) == built
    assert len(built) == 2


@pytest.mark.parametrize("name", sorted(set(Question.model_fields) - {"dues"}))
def test_every_field_of_a_question_is_an_input(name, recwarn):
    def identity(**changes):
        definition = build_definition(weekly(rounds=ROUNDS).model_dump())
        (grid,) = RoundCells(definition, ONE).grids
        assert grid.axes
        assert grid.asked.any()
        vars(grid.question).update(changes)
        return RoundCells(definition, ONE).identity()

    assert identity() == identity()
    assert identity(**{name: "another value"}) != identity()


def test_a_rebuilt_baseline_ignores_truth_that_was_revised_during_a_long_window(season, organizer, clock):
    move(organizer, "2027-06-01T00:00Z", TWO)
    clock("2027-03-01T00:00Z")
    load_truth(organizer, series({"Texas": [1, 2, 3, 4]}, "2026-10-17"))
    clock("2027-06-02T00:00Z")
    BuiltForecast.objects.all().delete()
    tasks.refresh()
    assert no_change(season) == [21, 50, 50]


def test_a_baseline_uses_truth_that_was_revised_before_a_deadline_a_few_days_later(season, organizer, clock):
    move(organizer, "2026-11-15T00:00Z", TWO)
    load_truth(organizer, series({"Texas": [4, 4, 4, 4, 30]}, "2026-10-17"))
    clock("2026-11-16T00:00Z")
    tasks.refresh()
    assert no_change(season) == [4, 4, 4]
