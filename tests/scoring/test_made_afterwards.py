"""What an ensemble gives for a round that closed before it was made is marked, wherever it appears."""

import pytest
import yaml
from django.core.management import call_command

from scoring import tasks
from scoring.ensembles.afterwards import has_truth_in_view
from tests.scoring.named import add, change, details, put, words
from tests.scoring.seasons import Season
from tests.scoring.weekly import ONE, TWO
from tests.support import api, browser, move, publish, save_form, table

RESULTS = "/challenges/tiny/results/"


@pytest.fixture
def season(make_weekly, clock):
    """The ensemble Mean is made between the first round and the second."""
    clock("2026-11-08T00:00Z")
    season = make_weekly()
    for round in (ONE, TWO):
        season.send("A", round, 10)
        season.send("B", round, 20)
    season.mean = add(season, "Mean", "mean", official=True)
    clock("2026-12-01T00:00Z")
    season.observe(12, 12, 12)
    tasks.refresh()
    return season


def marked(season, name="Mean"):
    return [details(season, name, round)["made_afterwards"] for round in (ONE, TWO)]


def test_the_routes_mark_it(season):
    publish(season.organizer, "forecasts", "scores", "truth")
    assert (marked(season), marked(season, "Ensemble")) == ([True, False], [False, False])
    assert [season.rows(query)["Mean"]["marks"] for query in ("", f"round={TWO}")] == [
        ["made afterwards"],
        [],
    ]
    for round, is_marked in ((ONE, True), (TWO, False)):
        series = season.get(f"series/?location=Ohio&round={round}", None).json()["forecasts"]
        assert [row["model"] for row in series if row["made_afterwards"]] == ["Mean"] * is_marked
        assert (
            "afterwards" in season.get(f"map/?layer=forecast&round={round}", None).json()["title"]
        ) == is_marked
        assert (
            "afterwards" in season.get(f"rounds/{round}/ensemble.csv", None)["Content-Disposition"]
        ) == is_marked
    pairs = season.get("pairs/", None).json()["results"]
    assert all(pair["made_afterwards"] == ("Mean" in (pair["model"], pair["against"])) for pair in pairs)


@pytest.mark.parametrize("export", ["forecasts", "scores", "breakdown"])
def test_the_downloads_mark_its_rows(season, export):
    rows = table(season.get(f"exports/{export}.csv"))
    assert {(row["model"], row["round"]) for row in rows if row["made_afterwards"].lower() == "true"} == {
        ("Mean", ONE)
    }


def test_a_download_without_such_rows_has_no_such_column(make_trio):
    assert "made_afterwards" not in table(make_trio().get("exports/forecasts.csv"))[0]


def test_an_exported_hub_names_the_rounds_in_the_metadata(season, tmp_path):
    call_command("exporthub", "tiny", tmp_path / "hub")
    metadata = yaml.safe_load((tmp_path / "hub/model-metadata/portal-Mean.yml").read_text())
    assert metadata["rounds_made_afterwards"] == [ONE]
    assert (tmp_path / f"hub/model-output/portal-ensemble/{ONE}-portal-ensemble.parquet").exists()
    call_command("importhub", tmp_path / "hub", "--slug=copy")
    rows = api(season.organizer).get("/api/v1/challenges/copy/leaderboard/").json()["rows"]
    assert [row["model"] for row in rows if "made afterwards" in row["marks"]] == ["portal-Mean"]


def test_the_pages_and_their_pictures_mark_it(season):
    publish(season.organizer, "forecasts", "scores", "truth")
    for page in (
        "",
        "breakdown/",
        "pairs/",
        "map/",
        "locations/",
        "forecasts/",
        "ensemble/",
        f"reports/{ONE}/",
    ):
        assert f"Made afterwards: Mean, in round {ONE}." in words(browser().get(RESULTS + page)), page
    for round, is_marked in ((ONE, True), (TWO, False)):
        query = f"?location=Ohio&round={round}"
        assert ("afterwards" in browser().get(f"{RESULTS}map.csv{query}")["Content-Disposition"]) == is_marked
        assert (
            "was not published at the time" in words(browser().get(f"{RESULTS}forecasts/{query}"))
        ) == is_marked
        assert ("Mean (made afterwards)" in browser().get(f"{RESULTS}chart.svg{query}").text) == is_marked


def test_public_scores_are_marked_before_the_ensemble_is_issued(season):
    publish(season.organizer, "scores")
    rows = season.get("leaderboard/", None).json()["rows"]
    assert [row["model"] for row in rows if "made afterwards" in row["marks"]] == ["Mean"]


def test_new_settings_mark_the_closed_rounds_that_they_change_and_a_new_name_does_not(season):
    change(season, season.mean, name="Average", official=False)
    assert marked(season, "Average") == [True, False]
    change(season, season.mean, method="linear_pool")
    assert marked(season, "Average") == [True, True]
    change(season, season.mean, method="mean")
    assert marked(season, "Average") == [True, False]


def test_an_issue_is_marked_only_once_it_is_reissued_with_the_new_settings(season):
    publish(season.organizer, "forecasts")
    change(season, season.mean, method="linear_pool")
    assert marked(season) == [True, False]
    review = browser(season.organizer).get(f"/admin/run/tiny/rounds/{TWO}/ensemble/").text
    assert "A reissue is marked as made afterwards." in review
    put(season, "Mean", TWO, members=None, reason="Another method")
    assert marked(season) == [True, True]


def test_a_new_method_in_the_definition_marks_the_first_ensemble(season):
    save_form(season.organizer, "setup/scoring", ensemble="mean")
    assert marked(season, "Ensemble") == [True, True]
    save_form(season.organizer, "setup/scoring", ensemble="standard")
    assert marked(season, "Ensemble") == [False, False]


def test_reopening_a_public_round_does_not_take_the_mark_away(season, clock):
    publish(season.organizer, "forecasts")
    add(season, "Pool", "linear_pool")
    assert move(season.organizer, "2026-12-05T00:00Z", TWO).status_code == 200
    add(season, "Late", "mean")
    clock("2026-12-06T00:00Z")
    assert marked(season, "Late") == [True, True]


def test_moving_the_deadline_of_a_private_round_does_not_take_the_mark_away(season, clock):
    add(season, "Late", "mean")
    assert move(season.organizer, "2026-12-05T00:00Z", TWO).status_code == 200
    clock("2026-12-06T00:00Z")
    assert marked(season, "Late") == [True, True]


def test_a_round_that_is_imported_later_is_marked_by_its_deadline(season):
    season.challenge.ensembles.filter(pk=season.mean).update(
        history=[{"settings": "", "at": "2026-11-08T00:00:00+00:00", "closed": []}]
    )
    assert marked(season) == [True, False]


@pytest.mark.parametrize(
    ("name", "choice", "is_marked"),
    [
        ("Mean", {"weights": {"A": 4, "B": 1}}, True),
        ("Mean", {"members": ["A", "B"]}, True),
        ("Ensemble", {"weights": {"A": 4, "B": 1}}, True),
        ("Ensemble", {"members": ["A"]}, False),
    ],
)
def test_a_choice_for_a_round_whose_truth_is_in_is_marked_until_it_is_undone(season, name, choice, is_marked):
    assert put(season, name, TWO, **choice).json()["made_afterwards"] == is_marked
    assert put(season, name, TWO, members=None).json()["made_afterwards"] is False


def test_a_choice_after_the_deadline_and_before_the_truth_is_not_marked_even_if_it_is_sent_again(
    make_weekly, clock
):
    clock("2026-11-08T00:00Z")
    season = make_weekly()
    add(season, "Mean", "mean")
    season.send("A", TWO, 10)
    season.send("B", TWO, 20)
    clock("2026-11-12T00:00Z")
    for weeks in ([12], [12, 12]):
        season.observe(*weeks)
        assert put(season, "Mean", TWO, weights={"A": 4, "B": 1}).json()["made_afterwards"] is False


def test_the_front_page_marks_it_where_it_praises_it(season):
    season.observe(15, 15, 15)
    change(season, season.mean, official=False)
    publish(season.organizer, "scores")
    assert "Mean (made afterwards)" in browser().get("/challenges/tiny/").text


def test_the_truth_of_a_week_before_the_round_is_no_hindsight(organizer, clock):
    clock("2026-11-12T00:00Z")
    rounds = [ONE, {"due": TWO, "also_periods": ["2026-11-07"]}]
    season = Season(organizer, {"kind": "median"}, layout="hubverse", rounds=rounds)
    season.observe(12)
    in_view = [has_truth_in_view(round) for round in season.challenge.rounds.all()]
    assert in_view == [True, False]


def test_taking_weights_away_once_the_truth_is_in_is_marked_and_putting_them_back_is_not(make_weekly, clock):
    clock("2026-11-08T00:00Z")
    season = make_weekly()
    add(season, "Mean", "mean")
    season.send("A", TWO, 10)
    season.send("B", TWO, 20)
    put(season, "Mean", TWO, weights={"A": 4, "B": 1})
    clock("2026-12-01T00:00Z")
    season.observe(15, 15, 15)
    assert put(season, "Mean", TWO, weights=None).json()["made_afterwards"] is True
    assert put(season, "Mean", TWO, weights={"A": 4, "B": 1}).json()["made_afterwards"] is False
