"""A score is found by its name, wherever its rule stands among the others."""

import numpy as np
import pytest

from formats.definition_files import build_definition
from formats.grid import Grid
from formats.scores import Rule, rules_for
from scoring.maths.cell_scores import score_cells
from tests.hubs.hub import Hub, rows
from tests.scoring.test_new_kinds import scores_of
from tests.seams.toys import with_rules
from tests.support import api, at, browser, table

WIDTH = Rule(
    name="width",
    label="Width",
    meaning="A range.",
    kinds=("samples",),
    formula=lambda kind, values, observed: np.ptp(values, axis=1),
)
CELLS = Rule(
    name="cells",
    label="Cells",
    meaning="",
    kinds=("samples",),
    joint_formula=lambda samples, observed: len(observed),
)


@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_further_score_for_samples_has_its_own_values_and_changes_no_other(monkeypatch, place):
    values = [[1, 4]] * 6
    before = scores_of(values, [1] * 6, True, kind="samples")
    with_rules(monkeypatch, "samples", WIDTH, CELLS, place=place)
    after = scores_of(values, [1] * 6, True, kind="samples")
    assert after == pytest.approx(before | {"width": 3, "cells": 3})


def test_one_score_for_samples_can_be_asked_for_alone():
    fields = {
        "slug": "x",
        "title": "X",
        "locations": {"own": [{"name": "North"}]},
        "periods": {"length": "week", "first": "2030-01-05", "last": "2030-01-12"},
        "rounds": ["2030-01-01"],
        "questions": [{"kind": "samples", "targets": ["t"], "unit": "u"}],
        "eligibility": {"description": "no"},
    }
    grid = Grid(build_definition(fields), "2030-01-01")
    crps = [rule for rule in rules_for(grid.kind) if rule.name == "crps"]
    assert score_cells(grid, np.full((2, 2), 3.0), np.zeros(2), crps).values.tolist() == [[3], [3]]


def test_a_further_score_reaches_the_board_its_page_and_the_download(monkeypatch, organizer, clock, tmp_path):
    clock("2030-06-01T00:00Z")
    with_rules(monkeypatch, "samples", WIDTH)
    hub = Hub(tmp_path / "owls").add(rows()).add_truth()
    hub.tasks[0]["target_metadata"][0]["target_units"] = "widths"  # No other test has scored this definition.
    hub.run()
    query = "target=hosp&output_type=sample"
    (row,) = api(organizer).get(at(f"leaderboard/?{query}")).json()["rows"]
    assert row["scores"]["width"] == 20
    assert {cell["width"] for cell in table(api(organizer).get(at(f"exports/scores.csv?{query}")))} == {"20"}
    page = browser(organizer).get(f"/admin/run/tiny/results/?{query}&columns=all").text
    assert "A range. Lower is better." in page
