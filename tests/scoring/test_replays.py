"""The page that replays the season under each method."""

import re

import pytest

from core import files
from scoring import tasks
from scoring.models import BuiltForecast
from scoring.replays.models import Replay, ReplayedForecast
from tests.scoring.named import add, listed, words
from tests.scoring.weekly import ONE, THREE, TWO
from tests.support import browser, change_enrollment

PAGE = "/admin/run/tiny/ensembles/replay/"


@pytest.fixture
def season(make_weekly, clock):
    """A, B and C say about 10, 20 and 30 in two rounds. The truth is 10, and is known as it comes."""
    clock("2026-11-10T00:00Z")
    season = make_weekly()
    for round in (ONE, TWO):
        for name, number in (("A", 10), ("B", 20), ("C", 36)):
            season.send(name, round, [number, number, number + 1, number + 2])
    season.observe(10)
    clock("2026-12-01T00:00Z")
    season.observe(10, 10, 10)
    season.client = browser(season.organizer)
    return season


def rows(season, query=""):
    """The table's rows by their first words, each as the text of its cells."""
    body = season.client.get(f"{PAGE}?{query}").text.split("<tbody>")[1].split("</tbody>")[0]
    found = {}
    for row in body.split("</tr>")[:-1]:
        heading, *cells = (
            " ".join(re.sub("<[^>]+>", " ", cell).split()) for cell in re.split("</t[hd]>", row)[:-1]
        )
        found[re.split(" Adopt| On the", heading)[0]] = cells
    return found


def test_a_replay_scores_each_method_as_it_would_be_scored_once_adopted(season):
    assert "Replay the season" in season.client.get(PAGE).text
    built = BuiltForecast.objects.count()
    season.client.post(PAGE)
    table = rows(season)
    assert list(table) == ["Median", "Mean", "Linear pool", "Trained", "Ensemble"]
    assert (BuiltForecast.objects.count(), list(listed(season))) == (built, ["Ensemble"])
    assert table["Mean"][:3] == ["12.8", "Clearly worse Gap 2 (2 to 2)", "1.186"]
    assert table["Trained"][1].startswith("Clearly better")
    assert "In 1 of these rounds, no earlier forecast had its truth" in words(season.client.get(PAGE))

    for title, method in (("Linear pool", "linear_pool"), ("Trained", "trained")):
        add(season, f"My {title}", method)
        assert rows(season)[f"My {title} made afterwards"] == table[title]


def test_the_reference_can_be_a_hubs_own_ensemble_on_the_cells_that_it_has(season):
    hubs = season.send("Hub-ensemble", TWO, 14)
    change_enrollment(season.organizer, hubs, role="ensemble")
    season.observe(500, 10, 10)
    season.client.post(PAGE)
    assert "in fewer cells, where Median has 10.8" in rows(season)["Hub-ensemble"][0]
    table = rows(season, f"against={hubs.pk}")
    assert (table["Median"][2], table["Median"][-1]) == ("2.688", "8")
    assert rows(season)["Median"][-1] == "16"


def test_a_replay_follows_the_selection_and_new_truth_without_being_run_again(season):
    season.client.post(PAGE)
    assert rows(season, "locations=Ohio")["Median"][0] == "10"
    season.observe(20, 20, 20)
    assert rows(season, "locations=Ohio")["Median"][0] == "0"


def test_a_changed_round_is_not_shown_stale_and_is_all_that_is_built_again(season):
    season.client.post(PAGE)
    season.client.post(PAGE)
    assert (ReplayedForecast.objects.count(), Replay.objects.count()) == (8, 1)
    season.send("A", THREE, 10)
    page = words(season.client.get(PAGE))
    assert "Rounds have closed or changed since the last replay." in page
    assert "<tbody>" not in page
    season.client.post(PAGE)
    assert ReplayedForecast.objects.count() == 12
    assert rows(season)["Median"][-1] == "16"  # One member is too few.


def test_the_link_to_adopt_fills_in_the_method_and_the_members(season):
    season.client.post(f"{PAGE}?members=all")
    assert (
        "ensembles/new/?method=linear_pool&amp;members=all" in season.client.get(f"{PAGE}?members=all").text
    )
    form = season.client.get("/admin/run/tiny/ensembles/new/?method=linear_pool&members=all").context["form"]
    assert [form[name].value() for name in ("name", "method", "member_rule")] == [
        "Linear pool",
        "linear_pool",
        "all",
    ]


def test_a_second_click_joins_the_replay_that_is_running(season, monkeypatch):
    monkeypatch.setattr("core.background.wake", lambda *arguments, **options: None)
    season.client.post(PAGE)
    season.client.post(PAGE)
    assert Replay.objects.count() == 1
    assert "Replaying: 0 of 2 rounds are done." in words(season.client.get(PAGE))


def test_a_lost_file_is_replayed_again(season):
    season.client.post(PAGE)
    files.discard(*ReplayedForecast.objects.values_list("matrix", flat=True))
    assert season.client.get(PAGE).status_code == 503
    season.client.post(PAGE)
    assert len(rows(season)) == 5


def test_what_no_replay_has_used_for_a_month_is_deleted(season, clock):
    season.client.post(PAGE)
    clock("2026-12-25T00:00Z")
    browser(season.organizer).post(PAGE)
    clock("2027-01-20T00:00Z")
    tasks.tidy()
    assert ReplayedForecast.objects.count() == 8
    clock("2027-01-26T00:00Z")
    tasks.tidy()
    assert not ReplayedForecast.objects.exists()
