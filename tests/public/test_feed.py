"""The feed for an agency's site, and the round that `latest` stands for."""

import pytest

from tests.hubs.hub import FIRST, MODEL, Hub, rows
from tests.public.live import AFTER_TWO, Live
from tests.scoring.seasons import Season
from tests.scoring.weekly import ONE, THREE, TWO, series
from tests.support import api, at, browser, extend, forecast, load_truth, publish, table, unpublish, upload


def feed(name="", round="latest", viewer=None):
    return api(viewer).get(at(f"rounds/{round}/feed/{name}"))


def latest(word="latest", viewer=None):
    return api(viewer).get(at(f"rounds/{word}/ensemble/")).json().get("round")


def test_latest_is_the_last_closed_round_with_forecasts_for_everyone(live):
    assert (latest(), latest(viewer=live.organizer)) == (ONE, ONE)
    extend(live.organizer, live.models["A"], "2026-11-15T00:00Z", TWO)
    live.tick(AFTER_TWO)
    assert latest() == ONE
    live.tick("2026-12-01T00:00Z")
    assert (latest(), api().get(at("rounds/latest/")).json()["id"]) == (TWO, TWO)


def test_latest_works_wherever_results_take_a_round(live):
    for path in ("rounds/{}/ensemble.csv", "exports/forecasts.csv?round={}", "map/?round={}"):
        assert api().get(at(path.format("latest"))).getvalue() == api().get(at(path.format(ONE))).getvalue()
    assert api().get(at("series/?location=Ohio&round=latest")).json()["round"] == ONE
    assert f"Report on round {ONE}" in browser().get("/challenges/tiny/results/reports/latest/").text


def test_latest_takes_no_upload_and_no_change(live, owner, join):
    join(live.challenge, owner)
    assert upload(owner, live.file(TWO, 5), "latest").status_code == 404
    assert api(live.organizer).put(at("rounds/latest/ensemble/"), {"members": ["A"]}).status_code == 404


def test_there_is_no_latest_before_a_round_has_closed_or_anything_is_public(
    challenge, rivals, organizer, later
):
    assert api().get(at("rounds/latest/ensemble.csv")).json()["code"] == "not_published"
    publish(organizer, "forecasts")
    assert [feed().status_code, api().get(at("rounds/latest/")).status_code] == [404, 404]


def test_latest_issued_stays_behind_while_an_ensemble_is_held(organizer, clock, tmp_path):
    live = Live(organizer, clock, tmp_path, hold_ensemble=True)
    api(organizer).put(at(f"rounds/{ONE}/ensemble/"), {"members": None, "issue": True}, format="json")
    live.tick(AFTER_TWO)
    index = feed().json()
    assert (index["round"], index["ensemble"], index["outlook"]) == (TWO, None, None)
    assert sorted(index["files"]) == ["models.csv", "models.json", "truth.csv", "truth.json"]
    assert {feed(name, viewer=organizer).json()["code"] for name in ("ensemble.csv", "outlook.txt")} == {
        "not_issued"
    }
    assert {row["model"] for row in feed("models.json", viewer=organizer).json()} == {"A", "B"}
    assert feed(round="latest-issued").json()["round"] == ONE


def test_the_index_names_files_of_one_round_that_all_open(live):
    index = feed().json()
    assert (index["round"], index["issue"], index["truth_version"], len(index["files"])) == (ONE, 1, 1, 7)
    for url in index["files"].values():
        assert (ONE in url, api().get(url).status_code) == (True, 200)


def test_an_ensemble_that_is_due_is_issued_for_the_feed_without_a_worker(live, workers):
    workers.hold()
    live.clock(AFTER_TWO)
    assert {row["round"] for row in feed("ensemble.json").json()} == {TWO}


def test_a_row_has_the_stated_quantiles_and_their_rates_and_guesses_no_other(organizer, clock):
    clock("2026-11-09T12:00Z")
    season = Season(
        organizer, {"kind": "quantiles", "levels": [0.025, 0.25, 0.5, 0.75, 0.975]}, places=["Texas"]
    )
    season.send_all(ONE, A=[100, 200, 300, 400, 500])
    publish(organizer, "forecasts")
    row, later_row = feed("ensemble.json").json()
    assert (row["location"], row["location_code"], row["target_end_date"]) == ("Texas", "48", "2026-11-07")
    assert later_row["horizon"] == row["horizon"] + 1
    bounds = [row[name] for name in ("lower_95", "lower_50", "median", "upper_50", "upper_95", "upper_90")]
    assert bounds == [100, 200, 300, 400, 500, None]
    assert row["median_per_100k"] == pytest.approx(300 / row["population"] * 100_000)
    assert (30e6 < row["population"] < 33e6, row["single_model"]) == (True, True)


@pytest.mark.parametrize(
    "question",
    [
        {"unit": "percent of visits", "counts": False},
        {"unit": "cases per 100,000"},
        {"unit": "degrees", "counts": False},
        {"dimension": {"name": "age", "values": ["young", "old"]}},
    ],
)
def test_what_is_no_count_in_a_whole_population_has_no_rate(organizer, clock, question):
    clock("2026-11-09T12:00Z")
    season = Season(organizer, {"kind": "quantiles", "levels": [0.25, 0.5, 0.75], **question})
    season.send_all(ONE, A=[1, 2, 3])
    publish(organizer, "forecasts")
    assert {(row["median"], row["median_per_100k"]) for row in feed("ensemble.json").json()} == {(2, None)}


def test_a_hubs_own_populations_count_and_each_target_comes_once(organizer, clock, tmp_path):
    clock("2030-04-10T00:00Z")
    hub = Hub(tmp_path / "hub").add(rows()).add_truth()
    hub.tasks[0]["target_metadata"][0]["target_units"] = "count"
    hub.run()
    publish(organizer, "forecasts", "truth")
    found = [
        row for row in feed("models.json").json() if row["model"] == MODEL and row["location_code"] == "01"
    ]
    assert {(row["target"], row["output_type"], row["median_per_100k"], row["outcome"]) for row in found} == {
        ("hosp", "quantile", 500, None),
        ("trend", "pmf", None, "up"),
        ("peak", "quantile", None, None),
    }
    assert {row["mean"] for row in feed("ensemble.json?target=hosp&output_type=mean").json()} == {20}
    truth = [row for row in feed("truth.json", FIRST).json() if row["location_code"] == "01"]
    assert {(row["target"], row["observed_per_100k"], row["observed_category"]) for row in truth} == {
        ("hosp", 500, None),
        ("trend", None, "up"),
        ("peak", None, None),
    }


@pytest.mark.parametrize(("kind", "has"), [("binary", "probability"), ("bins", "upper_90")])
def test_other_kinds_have_a_row_for_each_cell_and_a_county_has_no_rate(
    make_challenge, join, owner, organizer, later, kind, has
):
    challenge = make_challenge(kind)
    join(challenge, owner)
    upload(owner, forecast(challenge))
    later("2030-05-10T00:00Z")
    publish(organizer, "forecasts")
    found = feed("ensemble.json").json()
    assert len(found) == challenge.rounds.first().grid.size
    assert all(row[has] is not None and row["population"] is None for row in found)
    assert feed("outlook.txt").text.count("From the round of") == len(challenge.definition.target_names)


def test_csv_and_json_have_the_same_rows(live):
    for name in ("ensemble", "models", "truth"):
        as_csv, as_json = table(feed(f"{name}.csv")), feed(f"{name}.json").json()
        assert [(list(row), row["location"]) for row in as_csv] == [
            (list(row), row["location"]) for row in as_json
        ]
    assert {(row["model"], row["median"]) for row in table(feed("models.csv"))} == {
        ("Ensemble", "15"),
        ("A", "10"),
        ("B", "20"),
    }


def test_the_truth_has_a_year_of_history_and_ends_with_the_round(live):
    load_truth(live.organizer, series({"Texas": [7] * 63}, first="2025-09-13"))
    days = [row["target_end_date"] for row in feed("truth.json").json()]
    assert (days[0], days[-1], len(days)) == ("2025-11-08", "2026-11-14", 54)


@pytest.mark.parametrize(
    ("what", "left"), [("forecasts", {"truth"}), ("truth", {"ensemble", "models", "outlook"})]
)
def test_even_an_organizer_gets_only_what_is_published(live, what, left):
    unpublish(live.organizer, what)
    names = ["ensemble.csv", "models.json", "truth.csv", "outlook.txt"]
    assert {
        name.partition(".")[0] for name in names if feed(name, ONE, live.organizer).status_code == 200
    } == left
    assert {name.partition(".")[0] for name in feed(round=ONE).json()["files"]} == left
    assert "Observed" not in feed("outlook.txt", ONE).text


def test_an_open_round_has_no_feed(live):
    live.send("A", THREE, 5)
    assert {feed(name, TWO, live.organizer).json()["code"] for name in ("", "models.csv")} == {"round_open"}


def test_the_outlook_is_the_pages_sentence_for_the_highest_or_a_named_location(live):
    live.send("A", TWO, [1, 2, 90, 3])
    live.tick(AFTER_TWO)
    text = feed("outlook.txt").text
    assert text.startswith(
        "Admissions, Texas. Most likely about 55 admissions in the week ending 14 November"
    )
    assert feed("outlook.txt?location=OH").text.startswith("Admissions, Ohio. Most likely about 11 ")
    assert (feed().json()["outlook"], feed("outlook.txt?location=Atlantis").status_code) == (text, 404)
    live.withhold(round=TWO)
    assert feed("outlook.txt?location=Texas").text == (
        "The ensemble for Texas is withheld in this round: Reporting has stopped\n"
    )
    assert feed("outlook.txt").text.startswith("Admissions, Utah.")


def test_a_name_that_looks_like_a_formula_stays_text(live):
    live.post("ensembles/", name="=Mean()", method="mean")
    assert "'=Mean()" in {row["model"] for row in table(feed("models.csv"))}
