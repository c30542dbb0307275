import pytest
from django.db.models import Q

from submissions.models import Submission
from tests.hubs.exports import ensembles, known_at_each_round, roles
from tests.hubs.hub import importhub
from tests.hubs.test_export import export, scores
from tests.hubs.validators import metadata_problems, target_data_problems
from tests.support import DATA, api, expected, needs_data

pytestmark = needs_data
# For each hub: how many files are imported with a mark, and how many are left out.
HUBS = {
    "bdbv": (0, 0),
    "california-2025": (0, 1),
    "flusight": (4, 0),
    "metrocast-2025": (1, 0),
    "metrocast-2026": (0, 0),
    "ontario": (4, 0),
    "rsv": (0, 0),
    "rsv-ages": (2, 1),
    "example": (0, 0),
}


@pytest.mark.parametrize("name", HUBS)
def test_a_real_hub_imports_and_its_export_is_valid_and_scores_the_same(organizer, tmp_path, name):
    outcome = importhub(DATA / "hubs" / name)
    assert (outcome["marked"], len(outcome["not_imported"])) == HUBS[name]
    folder = export(name, tmp_path / "again")
    assert [*metadata_problems(folder), *target_data_problems(folder)] == []
    again = importhub(folder)
    built = len(list(folder.glob("model-output/portal-*/*")))
    assert (again["imported"], again["not_imported"]) == (outcome["imported"] + built, [])
    marked = Submission.objects.filter(round__challenge__slug="again", enrollment__competes=True)
    assert marked.filter(Q(is_faulty=True) | Q(is_incomplete=True)).count() <= outcome["marked"]
    assert roles("again").items() >= roles(name).items()
    assert ensembles("again") == ensembles(name)
    assert known_at_each_round("again") == known_at_each_round(name)
    assert scores(organizer, "again") == pytest.approx(scores(organizer, name))


def test_the_example_hub_has_its_published_scores(organizer):
    importhub(DATA / "hubs/example")
    for row in expected("example-hub-published-scores.csv"):
        query = {"target": row["target"], "output_type": row["output_type"]}
        listed = api(organizer).get("/api/v1/challenges/example/leaderboard/", query).json()["rows"]
        (found,) = (own["scores"][row["score"]] for own in listed if own["model"] == row["model"])
        assert found == pytest.approx(
            float(row["value"]), abs=0.51 * 10 ** -len(row["value"].partition(".")[2])
        ), row
