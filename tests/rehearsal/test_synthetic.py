"""The made-up numbers fit every kind of question, and pass the real checks."""

import datetime as dt

import numpy as np
import pytest

from exchange.rehearsal.copying import with_one_round
from exchange.rehearsal.paperwork import nobody_can_be_designated
from exchange.rehearsal.synthetic.forecasts import Skill, as_file, make_up_forecast, with_a_fault
from exchange.rehearsal.synthetic.truth import make_up_truth, truth_files, truth_on
from formats.definition_files import build_definition, load_definition
from formats.forecasts import check_forecast
from formats.grid import grids_of
from formats.limits import DEFAULT_LIMITS, Limits
from formats.proposals.tables import propose_from_tables
from formats.truth import Observations, TruthOptions, read_truth
from tests.formats.long_tables import covid_file, nowcast_file
from tests.support import FIRST, PLACES, THIRD, as_csv, tiny
from web.refusals import Refusal

SKILL = Skill(1, 0.1, 0.3)
WEEKLY = {
    "slug": "odd",
    "title": "Odd questions",
    "locations": {"own": [{"name": "North", "population": 30}, {"name": "South", "population": 9000}]},
    "periods": {"length": "week", "first": "2030-04-06", "last": "2030-05-04", "horizons": 2},
    "rounds": ["2030-04-03", "2030-04-10"],
    "eligibility": {"description": "no"},
}


def weekly(*questions, **fields):
    listed = [{"unit": "cases", "targets": ["cases"], **question} for question in questions]
    return build_definition({**WEEKLY, "questions": listed, **fields})


def proposed(data):
    return propose_from_tables([("forecast.csv", data)], DEFAULT_LIMITS, dt.date(2030, 1, 1)).definition()


QUANTILES = {"kind": "quantiles", "levels": [0, 0.1, 0.5, 1]}
DEFINITIONS = {
    "bins": lambda: tiny("bins"),
    "binary": lambda: tiny("binary"),
    "quantiles": lambda: tiny("quantiles"),
    "several questions": lambda: load_definition("portal/demo/weekly.yaml"),
    "a long table": lambda: proposed(covid_file(targets=("wk ahead inc case", "day ahead inc hosp"))),
    "nowcasts": lambda: proposed(nowcast_file()),
    "points": lambda: weekly({"kind": "mean"}, {"kind": "median", "whole": True}),
    "samples": lambda: weekly({"kind": "samples", "samples": {"at_least": 3, "at_most": 5}}),
    "shares": lambda: weekly({**QUANTILES, "counts": False, "maximum": 1}),
    "negative": lambda: weekly({**QUANTILES, "counts": False, "minimum": -5, "maximum": -1}),
    "populations": lambda: weekly(QUANTILES, checks={"below_population": ["cases"]}),
    "presence and counts": lambda: weekly({"kind": "binary"}, QUANTILES),
    "labelled points": lambda: weekly({"kind": "cdf", "points": ["early", "mid", "late"], "periods": "none"}),
    "numbers and categories": lambda: weekly(
        QUANTILES, {"kind": "categories", "categories": ["low", "high"]}
    ),
    "asks": lambda: weekly(
        QUANTILES,
        {"kind": "categories", "targets": ["trend"], "categories": ["down", "flat", "up"]},
        asks=[
            {"rounds": ["2030-04-03"], "targets": ["cases"]},
            {"rounds": ["2030-04-10"], "targets": ["trend"], "ids": {"categories": ["down", "up"]}},
            {"rounds": ["2030-04-10"], "targets": ["cases"], "limits": {"quantiles": {"maximum": 3}}},
        ],
    ),
}


def checked(definition, round_id, forecast, limits=DEFAULT_LIMITS):
    data = as_file(definition, round_id, forecast)
    return check_forecast(data, grids_of(definition, round_id)[0], limits=limits)


@pytest.mark.parametrize("name", DEFINITIONS)
def test_the_files_get_the_verdicts_that_they_are_meant_to(name):
    whole = DEFINITIONS[name]()
    round_id = whole.round_ids[-1]
    definition = with_one_round(whole, round_id)
    truth = make_up_truth(definition, round_id, Observations())
    forecast = make_up_forecast(definition, round_id, truth, SKILL, DEFAULT_LIMITS)
    assert [error.message for error in checked(definition, round_id, forecast).report.errors] == []
    # The real challenge would take the same file.
    assert check_forecast(as_file(definition, round_id, forecast), grids_of(whole, round_id)[0]).accepted
    assert len(checked(definition, round_id, with_a_fault(forecast)).report.errors) == 1

    tables = [("truth.csv", data) for data in truth_files(definition, truth)]
    read = read_truth(tables, definition, TruthOptions(), DEFAULT_LIMITS)
    assert [error.message for error in read.report.errors] == []
    for grid in grids_of(definition, round_id):
        loaded = read.observations.of(grid.question).on(grid)
        assert loaded[grid.asked].tolist() == truth_on(grid, truth)[grid.asked].tolist()


def test_truth_follows_the_season_of_the_history_and_keeps_the_past():
    definition = with_one_round(tiny("quantiles"), FIRST)
    counts = {month: 9000 if month == 8 else 0 for month in range(1, 13)}
    rows = [[place, f"2029-{month:02}", count] for place in PLACES for month, count in counts.items()]
    rows += [[PLACES[0], "2030-09", 777]]
    table = as_csv([["location", "month", "count"], *rows])
    real = read_truth([("real.csv", table)], definition, TruthOptions(), DEFAULT_LIMITS).observations
    truth = make_up_truth(definition, FIRST, real)
    (grid,) = grids_of(definition, FIRST)
    values = truth_on(grid, truth)
    is_august = np.array(grid.period_ends)[grid.coordinates.period] == dt.date(2030, 8, 31)
    assert (np.abs(values[is_august] / 9000 - 1) < 0.5).all()
    assert (values[~is_august] == 0).all()
    assert len(real.history(definition)) == len(PLACES) * 12
    assert real.history(definition).over(truth).equals(truth)


def test_a_forecast_that_would_be_too_large_leaves_optional_cells_out():
    definition = with_one_round(weekly({**QUANTILES, "optional": True}), "2030-04-03")
    limits = Limits(rows=10)
    truth = make_up_truth(definition, "2030-04-03", Observations())
    forecast = make_up_forecast(definition, "2030-04-03", truth, SKILL, limits)
    assert checked(definition, "2030-04-03", forecast, limits).accepted


def test_a_round_is_refused_if_its_files_would_differ_from_the_real_ones():
    definition = tiny("binary", periods={"horizons": None, "last": "2030-07-31"})
    with_one_round(definition, FIRST)
    with pytest.raises(Refusal, match="cannot be played by itself"):
        with_one_round(definition, THIRD)


def test_a_designation_that_no_description_can_give_is_noticed():
    rule = {"scoring": {"needs_designation": True}}
    schema = {"format": "metadata", "json_schema": '{"properties": {"designated_model": {}}}'}
    assert nobody_can_be_designated(weekly(QUANTILES, **rule))
    assert not nobody_can_be_designated(weekly(QUANTILES, **rule, description=schema))
    assert not nobody_can_be_designated(weekly(QUANTILES))
