"""The target that a page opens on, and how large numbers are written."""

import pytest

from challenges.edits.loading import create_challenge
from formats.definition_files import build_definition
from formats.text import rounded
from tests.support import api, as_csv, at, browser, load_truth, publish, upload
from web.charts.numbers import figure, short
from web.charts.scales import Scale

EARLIER, LATER = "2030-04-06", "2030-04-13"


def send(team, round, *targets):
    header = ["reference_date", "target", "horizon", "location", "target_end_date"]
    rows = [[round, target, 0, "North", round, "quantile", 0.5, 4] for target in targets]
    sent = upload(team, as_csv([[*header, "output_type", "output_type_id", "value"], *rows]), round)
    assert sent.json()["status"] == "accepted", sent.json()


def observe(organizer, target, day):
    data = as_csv([["location", "target", "date", "value"], ["North", target, day, 5]])
    assert load_truth(organizer, data).status_code == 201


def opened(page):
    return browser().get(f"/challenges/tiny/results/{page}").context["results"].default_target


@pytest.fixture
def hub(owner, organizer, join, later):
    """The first target is retired after the earlier round, and nobody answers the second."""
    targets = ("retired", "ignored", "current")
    definition = {
        "slug": "tiny",
        "title": "A hub",
        "locations": {"own": [{"name": "North"}]},
        "periods": {"length": "week", "first": EARLIER, "last": "2030-04-27"},
        "levels": [0.5],
        "questions": [{"kind": "quantiles", "unit": "cases", "targets": [name]} for name in targets],
        "rounds": [{"due": EARLIER}, {"due": LATER}],
        "asks": [
            {"rounds": [EARLIER], "targets": {"optional": targets}, "horizons": ["0"]},
            {"rounds": [LATER], "targets": {"optional": targets[1:]}, "horizons": ["0"]},
        ],
        "eligibility": {"description": "no"},
    }
    join(create_challenge(build_definition(definition), None, is_open=True), owner)
    send(owner, EARLIER, "retired")
    send(owner, LATER, "current")
    publish(organizer, "forecasts", "scores", "truth")


def test_pages_open_on_what_teams_forecast_in_the_latest_round_that_is_public(hub, later):
    later("2030-04-08T00:00Z")
    assert opened("forecasts/") == "retired"
    later("2030-04-20T00:00Z")
    assert [opened(page) for page in ("forecasts/", "", "map/")] == ["current"] * 3
    assert opened(f"forecasts/?round={EARLIER}") == "retired"


def test_a_board_opens_on_a_target_with_scores_and_a_current_one_first(hub, organizer, later):
    later("2030-04-20T00:00Z")
    observe(organizer, "retired", EARLIER)
    assert (opened(""), opened("forecasts/")) == ("retired", "current")
    observe(organizer, "current", LATER)
    assert opened("") == "current"
    named = browser().get("/challenges/tiny/results/?target=retired")
    assert "target=retired" in named.context["about"]
    assert (
        api().get(at("leaderboard/")).json()["rows"]
        == api().get(at("leaderboard/?target=retired")).json()["rows"]
    )


def test_no_number_is_written_with_an_e():
    assert (short(1e7), figure(-12_345_678.9), short(1.5e20)) == ("10,000,000", "−12,345,679", "1.5 × 10²⁰")
    assert (rounded(0.00002), rounded(2e-12), rounded(0.12345)) == ("0.00002", "2 × 10⁻¹²", "0.1235")


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0, 2e7], ["0", "5m", "10m", "15m", "20m"]),
        ([0, 20_000], ["0", "5,000", "10,000", "15,000", "20,000"]),
        ([0, 2e-6], ["0", "0.0000005", "0.000001", "0.0000015", "0.000002"]),
    ],
)
def test_an_axis_has_short_labels_that_differ(values, expected):
    assert [label for _, label in Scale.around(values, 0, 100).labels()] == expected
