"""A mistake in a new score's record or formula is a clear error."""

from dataclasses import replace

import numpy as np
import pytest

from exchange.exports import EXPORTS
from formats.grid import Grid
from formats.scores import Rule, all_rules, rules_for
from results.boards.breakdowns import BREAKDOWNS
from scoring.maths.cell_scores import score_cells
from tests.scoring.seasons import Season, definition_of
from tests.scoring.weekly import ONE
from tests.seams.toys import with_rules
from tests.support import api, at, body, load_truth

TOY = Rule(name="toy", label="Toy", meaning="", kinds=("quantiles",), formula=lambda *_: 0)


def is_refused(name):
    try:
        with pytest.MonkeyPatch.context() as patch:
            with_rules(patch, "points", replace(TOY, name=name))
            all_rules()
    except ValueError as error:
        return name in str(error)
    return False


def columns_of_exports(organizer):
    # The time series has no scores, so its columns can clash with none.
    paths = [f"exports/{name}.csv" for name in EXPORTS if name != "time-series"]
    paths += [f"exports/breakdown.csv?by={by}" for by in BREAKDOWNS]
    columns = set()
    for path in paths:
        response = api(organizer).get(at(path))
        if "?by=" not in path or response.status_code == 200:
            assert response.status_code == 200, path
            columns |= set(body(response).decode().splitlines()[0].replace('"', "").split(","))
    return columns


def assert_all_are_refused(names, definition):
    scores = {rule.name for kind in definition.kinds for rule in rules_for(kind)}
    assert [name for name in sorted(names - scores) if not is_refused(name)] == []


@pytest.mark.parametrize("kind", ["binary", "bins", "quantiles"])
def test_no_score_can_take_a_column_of_the_exports_in_cdcs_layout(make_challenge, organizer, kind):
    challenge = make_challenge(kind)
    assert_all_are_refused(columns_of_exports(organizer), challenge.definition)


def test_no_score_can_take_a_column_of_a_hubs_exports_or_a_key_of_a_boards_row(organizer, clock):
    clock("2026-12-01T00:00Z")
    questions = [
        {"kind": "quantiles", "levels": [0.1, 0.5, 0.9], "targets": ["Admissions"], "unit": "people"},
        {"kind": "categories", "categories": ["up", "down"], "targets": ["Trend"], "unit": "trend"},
    ]
    season = Season(organizer, {}, questions=questions)
    season.send_all(ONE, A=[1, 2, 3])
    truth = b"location,target,date,count\nAlabama,Admissions,2026-11-07,5"
    assert load_truth(organizer, truth).status_code == 201
    row = season.rows()["A"]
    names = columns_of_exports(organizer) | set(row) | set(row["scores"]) | set(BREAKDOWNS)
    assert {"observed", "observed_category", "relative_skill", "wis_low", "role"} <= names
    assert_all_are_refused(names, season.challenge.definition)
    assert not is_refused("toy")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"name": "relative_crps"}, "both need the name relative_crps"),
        ({"name": "skill"}, "both need the name relative_skill"),
        ({"name": "toy", "ratio_name": "rank"}, "cannot use the name rank"),
        ({"name": "coverage_50"}, "cannot use the name coverage_50"),
        ({"name": "wis", "applies": lambda kind: False}, "of the kind quantiles are called wis"),
    ],
)
def test_a_score_cannot_take_a_name_of_another(monkeypatch, changes, message):
    with pytest.raises(ValueError, match=message):
        with_rules(monkeypatch, "points", replace(TOY, **changes))
        all_rules()


@pytest.mark.parametrize("mistyped", [("bin",), "bins", ()])
def test_a_score_with_a_mistyped_kind_is_refused(mistyped):
    with pytest.raises(ValueError, match=r"score toy .*binary, bins"):
        replace(TOY, kinds=mistyped)


@pytest.mark.parametrize(
    "formulas",
    [
        {"formula": lambda kind, values, observed: np.abs(values - observed[:, None]).mean()},
        {"formula": lambda kind, values, observed: observed[:1]},
        {"formula": lambda kind, values, observed: values},
        {"formula": None, "joint_formula": lambda samples, observed: observed},
        {"formula": None, "joint_formula": lambda samples, observed: None},
    ],
)
def test_a_formula_that_returns_a_wrong_shape_is_refused(formulas):
    grid = Grid(definition_of({"kind": "samples"}), ONE)
    rule = replace(TOY, kinds=("samples",), **formulas)
    with pytest.raises(ValueError, match="score toy must return one number"):
        score_cells(grid, np.ones((grid.size, 3)), np.ones(grid.size), [rule])
