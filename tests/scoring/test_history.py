"""The history behind the baselines, and rolling truth back."""

import pytest

from scoring.models import BuiltForecast
from tests.support import api, at, board, body, browser, file, load_truth, publish

HISTORY = "Baseline: history"


def counts(earlier=None):
    return b"fips,year,count\n1001,2030,3\n" + (b"" if earlier is None else b"1001,2029,%d\n" % earlier)


def roll_back(organizer, number):
    assert api(organizer).post(at(f"truth/{number}/rollback/"), {"reason": "Wrong file"}).status_code == 201


@pytest.fixture(autouse=True)
def closed(rivals, later):
    later("2030-05-10T00:00Z")


@pytest.mark.parametrize("alone", [False, True])
def test_the_baseline_follows_new_history(organizer, alone):
    load_truth(organizer, counts(3))
    before = board(organizer)[HISTORY]["scores"]["log_score"]
    load_truth(organizer, counts(30), history=alone)
    assert board(organizer)[HISTORY]["scores"]["log_score"] < before


def test_the_first_history_leaves_the_other_baselines_as_they_are(organizer):
    load_truth(organizer, counts())
    others = BuiltForecast.objects.filter(retired_at=None).exclude(key="baseline-history")
    before = set(others.values_list("key", "pk"))
    load_truth(organizer, counts(3), history=True)
    assert HISTORY in board(organizer)
    assert set(others.values_list("key", "pk")) == before
    assert "baseline-uniform" in dict(before)


@pytest.mark.parametrize("earlier", [None, 3])
def test_a_rollback_gives_the_earlier_results_exactly(organizer, earlier):
    load_truth(organizer, counts(earlier))
    before = board(organizer)
    load_truth(organizer, counts(30))
    assert board(organizer) != before
    roll_back(organizer, 1)
    assert board(organizer) == before
    load_truth(organizer, counts())
    assert board(organizer) == before


def test_a_rollback_brings_back_the_separate_history_that_its_version_last_had(organizer):
    load_truth(organizer, counts())
    load_truth(organizer, counts(3), history=True)
    before = board(organizer)
    load_truth(organizer, counts())
    load_truth(organizer, counts(30), history=True)
    wrong = board(organizer)
    roll_back(organizer, 1)
    assert board(organizer) == before != wrong
    roll_back(organizer, 2)
    assert board(organizer) == wrong


def test_rolling_back_to_the_current_version_undoes_history_loaded_since(organizer):
    load_truth(organizer, counts(3))
    before = board(organizer)
    load_truth(organizer, counts(30), history=True)
    assert "Roll back to it" in browser(organizer).get("/admin/run/tiny/truth/").text
    for _ in range(2):
        roll_back(organizer, 1)
        assert board(organizer) == before


@pytest.mark.parametrize("published", [["forecasts", "scores"], ["forecasts", "scores", "truth"]])
def test_the_history_and_what_is_built_from_it_follow_the_truths_switch(organizer, client, published):
    load_truth(organizer, counts(37))
    publish(organizer, *published)
    shown = [
        HISTORY in body(api().get(at("exports/forecasts.csv"))).decode(),
        HISTORY in board(None),
        HISTORY in client.get("/challenges/tiny/results/locations/0/").text,
        "Observed: " in client.get("/challenges/tiny/results/locations/0/").text,
        api().get(at("map/?model=baseline-history")).status_code == 200,
        client.get("/challenges/tiny/results/models/baseline-history/").status_code == 200,
    ]
    assert shown == ["truth" in published] * 6


def test_a_preview_that_newer_truth_has_overtaken_is_not_applied(challenge, organizer):
    client = browser(organizer)
    preview = client.post("/admin/run/tiny/truth/", {"file": file(counts())}).url
    form = {"latest": client.get(preview).context["latest"], "apply": ""}
    load_truth(organizer, counts(3), final=True)
    assert "Nothing is applied" in client.post(preview, form, follow=True).text
    assert challenge.truth_versions.count() == 1


def test_the_preview_says_which_history_stays_and_which_is_not_used(organizer, clock):
    clock("2040-01-01T00:00Z")

    def preview(data):
        facts = load_truth(organizer, data, preview=True).json()["preview"]
        return facts["history_cells_kept"], [warning["code"] for warning in facts["warnings"]]

    load_truth(organizer, counts(3))
    assert (preview(counts()), preview(counts(4))) == ((1, []), (0, []))
    load_truth(organizer, counts(3), history=True)
    assert preview(counts(4)) == (0, ["history_not_used"])
