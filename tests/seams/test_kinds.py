"""A kind is one module and its scores: a toy one is followed from the definition to the exports."""

import pytest

from formats.definition_files import DefinitionError
from formats.scores import Rule
from tests.scoring.ensembles import value
from tests.scoring.seasons import Season, definition_of
from tests.scoring.weekly import ONE
from tests.seams.toys import dropped_into, with_rules
from tests.support import body, browser, load_truth, table, upload


def miss():
    """The record can be made only once its kind exists."""
    return Rule(
        name="miss",
        label="Miss",
        meaning="It is 1 unless the likeliest value happened.",
        kinds=("guess",),
        formula=lambda kind, values, observed: (values[:, 0] != observed).astype(float),
        can_rank=True,
    )


@pytest.fixture
def toy_kind(tmp_path):
    with dropped_into("formats.kinds", "toy_kind.py", "guess", tmp_path):
        yield


def test_a_kind_without_a_module_is_refused():
    with pytest.raises(DefinitionError, match="kind: choose one of "):
        definition_of({"kind": "guess"})


def test_a_kind_without_a_score_that_ranks_is_refused(toy_kind):
    with pytest.raises(DefinitionError, match="no score can rank this question of the kind guess"):
        definition_of({"kind": "guess"})


def test_a_new_kind_is_uploaded_combined_scored_and_exported(
    toy_kind, monkeypatch, organizer, owner, join, clock, later
):
    with_rules(monkeypatch, "points", miss())
    clock("2026-11-01T00:00Z")
    season = Season(organizer, {"kind": "guess"})
    join(season.challenge, owner, "Fives")
    template = body(season.get(f"rounds/{ONE}/template.csv"))
    assert upload(owner, template, ONE).json()["status"] == "accepted"
    later("2026-12-01T00:00Z")
    load_truth(organizer, b"location,date,count\nAlabama,2026-11-07,5\nOhio,2026-11-07,6")

    assert value(season) == 5
    assert season.rows()["Fives"]["scores"]["miss"] == 0.5
    assert miss().meaning in browser(organizer).get("/admin/run/tiny/results/").text
    assert {row["output_type"] for row in table(season.get("exports/scores.csv"))} == {"guess"}
