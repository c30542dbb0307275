"""A board says what is amiss with its baseline, which scores it lacks, and which models are not teams'."""

import html
import re

import pytest

from challenges.models import Enrollment
from tests.scoring.seasons import Season
from tests.scoring.weekly import ONE, PLACES, ROUNDS, THREE, TWO, series
from tests.support import browser, load_truth, publish, save_form, table

MEDIAN = {"kind": "median"}
ADMIN, PUBLIC = "/admin/run/tiny/results/", "/challenges/tiny/results/"


@pytest.fixture
def start(organizer, clock):
    clock("2026-12-01T00:00Z")
    return lambda question=MEDIAN, **changes: Season(organizer, question, **changes)


@pytest.mark.parametrize(
    ("question", "scoring", "now", "reason"),
    [
        (MEDIAN, {}, "2026-12-01", "are switched off"),
        (MEDIAN, {"baselines": ["uniform"], "no_change": False}, "2026-12-01", "are switched off"),
        (MEDIAN, {"no_change": True}, "2026-12-01", "needs earlier observations"),
        (MEDIAN, {"baselines": ["absent"]}, "2026-11-01", "only once a round has closed"),
        ({"kind": "samples", "samples": {"at_least": 1}}, {}, "2026-12-01", "builds none for this kind"),
    ],
)
def test_a_board_without_a_baseline_says_why(start, clock, organizer, question, scoring, now, reason):
    clock(f"{now}T00:00Z")
    season = start(question, scoring=scoring)
    season.send_all(ONE, Team=11)
    season.observe(10, 10)
    answer = season.answer()
    (warning,) = answer["warnings"]
    assert (answer["baseline"], "has no baseline" in warning, reason in warning) == (None, True, True)
    assert reason in browser(organizer).get(ADMIN).text


def test_a_baseline_that_the_public_may_not_see_is_said_to_be_there(start, organizer, clock):
    clock("2026-11-01T00:00Z")
    season = start(scoring={"no_change": True})
    load_truth(organizer, series(dict.fromkeys(PLACES[:2], [5] * 7), "2026-10-10"))
    clock("2026-12-01T00:00Z")
    season.send_all(ONE, Team=11)
    publish(organizer, "scores")
    assert season.answer()["warnings"] == []
    assert "shown only once that is published" in season.answer(viewer=None)["warnings"][0]


@pytest.fixture
def moved_in(start, organizer):
    """The hub's baseline has the rounds that a test names. The portal's has them all."""

    def play(rounds, values=14, baselines=("absent",)):
        season = start(scoring={"baseline": "Hub-baseline", "baselines": baselines})
        for round in ROUNDS:
            season.send_all(round, Team=12, **({"Hub-baseline": values} if round in rounds else {}))
        season.observe(10, 10, 10, 10)
        publish(organizer, "scores")
        return season

    return play


def test_a_baseline_that_keeps_coming_draws_no_warning(moved_in):
    answer = moved_in(ROUNDS).answer()
    assert (answer["warnings"], answer["offered_baseline"]) == ([], None)


def test_a_baseline_that_is_no_longer_sent_is_warned_of_and_the_portals_is_offered(moved_in):
    season = moved_in([ONE, TWO])
    answer = season.answer(viewer=None)
    assert f"has no scores after round {TWO}" in answer["warnings"][0]
    assert answer["offered_baseline"] == "baseline-absent"
    assert season.answer(f"to={TWO}")["warnings"] == []
    page = browser().get(f"{PUBLIC}?horizons=1").text
    link = html.unescape(re.search(r'href="([^"]+)">Show the board with it', page)[1])
    board = browser().get(link).context["board"]
    assert (board.baseline, board.warnings, board.scored.selection.horizons) == ("baseline-absent", [], (1,))
    assert "Setup, Scoring" not in page


def test_an_organizer_is_told_how_to_keep_the_portals_baseline_and_that_works(moved_in, organizer):
    season = moved_in([ONE])
    Enrollment.objects.filter(model="Hub-baseline").update(role="baseline")
    assert "enter <code>baseline-absent</code>" in browser(organizer).get(ADMIN).text
    save_form(organizer, "setup/scoring", scoring__baseline="baseline-absent")
    answer = season.answer()
    assert (answer["baseline"], answer["warnings"]) == ("baseline-absent", [])


def test_a_baseline_with_few_of_the_cells_is_warned_of(moved_in):
    (warning,) = moved_in([TWO, THREE], baselines=[]).answer()["warnings"]
    assert "has only 66% of this board's cells" in warning
    assert "no baseline of its own to offer" in warning


def test_a_baseline_has_not_stopped_while_the_round_that_it_lacks_is_open(moved_in, clock):
    season = moved_in([ONE, TWO])
    clock("2026-11-17T00:00Z")
    assert "no longer sent" not in " ".join(season.answer()["warnings"])


def test_rows_give_their_roles_and_every_role_stays_in_the_field(start, organizer):
    season = start(scoring={"baselines": ["absent"]})
    season.send_all(ONE, Team=11, Blend=12, Naive=14)
    for model, role in (("Blend", "ensemble"), ("Naive", "baseline")):
        Enrollment.objects.filter(model=model).update(role=role)
    season.observe(10, 10)
    rows = season.rows()
    assert {model: row["role"] for model, row in rows.items()} == {
        "Team": "team",
        "Blend": "ensemble",
        "Naive": "baseline",
        "Ensemble": "ensemble",
        "Baseline: always absent": "baseline",
    }
    assert rows["Team"]["scores"]["relative_absolute_error"] == 0.5
    assert rows["Team"]["scores"]["scaled_relative_absolute_error"] == 0.25
    badges = re.findall(r'<span class="badge">(.*?)<', browser(organizer).get(ADMIN).text)
    assert badges == ["ensemble of other models", "baseline"]
    assert "role" not in table(season.get("exports/leaderboards.csv"))[0]


@pytest.mark.parametrize(("ordered", "is_said"), [(False, True), (True, False)])
def test_a_board_says_why_it_has_no_ranked_probability_score(start, organizer, ordered, is_said):
    question = {"kind": "categories", "categories": ["up", "flat"], "ordered": ordered}
    season = start(question | {"order_doubt": "The lists disagree."})
    season.send_all(ONE, Team=[0.5, 0.5])
    season.observe("up", "up")
    sentence = "There is no ranked probability score. The lists disagree."
    assert (sentence in season.answer()["warnings"]) == is_said
    assert (sentence in browser(organizer).get(ADMIN).text) == is_said
