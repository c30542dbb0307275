"""A dimension's column in the exports, whatever the organizer has called the dimension."""

import csv
import io

import pytest

from tests.scoring.seasons import Season
from tests.scoring.weekly import ONE
from tests.support import body, load_truth


@pytest.fixture
def first_row(organizer, clock):
    """Give the first row of an export, in a scored challenge whose dimension has that name."""
    clock("2026-12-01T00:00Z")

    def export(name, dimension):
        question = {
            "kind": "quantiles",
            "levels": [0.1, 0.5, 0.9],
            "dimension": {"name": dimension, "values": ["young"]},
        }
        season = Season(organizer, question)
        season.send_all(ONE, A=[5, 5, 5])
        assert load_truth(organizer, b"location,date,count\nAlabama,2026-11-07,7").status_code == 201
        rows = csv.DictReader(io.StringIO(body(season.get(f"exports/{name}.csv")).decode()))
        return next(row for row in rows if row.get("model") != "Ensemble")

    return export


@pytest.mark.parametrize(
    ("export", "dimension", "expected"),
    [
        ("scores", "age", {"age": "young", "model": "A"}),
        ("scores", "model", {"dimension_model": "young", "model": "A"}),
        ("scores", "wis", {"dimension_wis": "young", "wis": "2"}),
        ("forecasts", "round", {"dimension_round": "young", "round": ONE}),
        ("truth", "observed", {"dimension_observed": "young", "observed": "7"}),
    ],
)
def test_a_dimension_has_its_own_column_and_replaces_no_other(first_row, export, dimension, expected):
    row = first_row(export, dimension)
    assert {name: row.get(name) for name in expected} == expected


def test_a_dimension_keeps_its_name_in_an_export_that_has_no_such_column(first_row):
    assert first_row("truth", "model")["model"] == "young"
