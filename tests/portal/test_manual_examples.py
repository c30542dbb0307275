"""The worked examples in docs/organizers give the figures and outcomes that the guides print."""

import html
import re

import pytest
from django.utils.html import strip_tags

from tests.support import (
    OpenForm,
    api,
    as_csv,
    at,
    board,
    browser,
    file,
    load_file,
    load_truth,
    mail_to,
    move,
    publish,
    upload,
    withdraw,
)
from tools.site import ROOT

ROUND = "2030-11-06"
WEEK = "2030-11-10"
REGIONS = ["North", "South", "East", "West"]
LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
HEADER = "reference_date,target,horizon,location,target_end_date,output_type,output_type_id,value"
DEFINITION = f"""
format: 2
slug: tiny
title: Weekly admissions
locations:
  own: [{{name: North}}, {{name: South}}, {{name: East}}, {{name: West}}]
periods: {{length: week, first: {WEEK}, last: 2030-11-17, horizons: 1}}
questions:
  - {{kind: quantiles, targets: [admissions], unit: admissions, levels: {LEVELS}, optional: true}}
rounds: [{ROUND}, 2030-11-13]
deadline: {{days: 0, time: "23:00"}}
participation: {{approval: false, several_models: true}}
eligibility: {{rounds: first, description: "no"}}
"""


@pytest.fixture(autouse=True)
def weekly_challenge(workers, clock):
    load_file(DEFINITION)


def guide(name):
    return (ROOT / "docs" / "organizers" / f"{name}.md").read_text()


def words_of(response):
    """Return a page's text without its markup, and with single spaces."""
    text = strip_tags(response.content.decode().replace("><", "> <"))
    return " ".join(html.unescape(text).split())


def ranks(viewer):
    return {model: row["rank"] for model, row in board(viewer).items() if row["team"] != "Portal"}


def ensemble(viewer):
    return api(viewer).get(at(f"rounds/{ROUND}/ensemble/")).json()


def enroll(team, model):
    fields = {"model": model, "accept_terms": True}
    response = api(team).post(at("enrollments/"), fields, format="json")
    assert response.status_code == 201
    return response.json()["id"]


def send(team, model, quantiles_by_region):
    rows = [HEADER.split(",")]
    for region, quantiles in quantiles_by_region.items():
        for level, value in zip(LEVELS, quantiles, strict=True):
            rows.append([ROUND, "admissions", 1, region, WEEK, "quantile", level, value])
    submission = upload(team, as_csv(rows), ROUND, model=model).json()
    assert submission["status"] == "accepted"
    return submission


def with_scores(*scores):
    """Return a forecast that has those scores, region by region, if the truth is 100 everywhere."""
    return {region: [100 + score] * len(LEVELS) for region, score in zip(REGIONS, scores, strict=False)}


def observe(organizer, count):
    rows = [["location", "date", "count"], *([region, WEEK, count] for region in REGIONS)]
    assert load_truth(organizer, as_csv(rows)).status_code == 201


def test_one_wis_by_hand(organizer, owner, later):
    enroll(owner, "Steady")
    send(owner, "Steady", {"North": [60, 86, 100, 114, 140]})
    later("2030-11-11T09:00Z")
    observe(organizer, 120)

    scores = board(organizer)["Steady"]["scores"]
    expected = {
        "wis": 10.0,
        "dispersion": 3.6,
        "underprediction": 6.4,
        "overprediction": 0,
        "ae_median": 20,
        "coverage_50": 0,
        "coverage_95": 1,
    }
    assert {name: scores[name] for name in expected} == pytest.approx(expected)


def test_one_relative_skill(organizer, owner, later):
    for model, scores in {"Steady": (2, 4, 6, 28), "Skipper": (4, 8, 12), "Flat": (8, 16, 24, 52)}.items():
        enrollment = enroll(owner, model)
        send(owner, model, with_scores(*scores))
    api(organizer).patch(f"/api/v1/enrollments/{enrollment}/", {"role": "baseline"}, format="json")
    later("2030-11-11T09:00Z")
    observe(organizer, 100)

    rows = board(organizer)
    figures = {}
    for model in ("Steady", "Skipper", "Flat"):
        scores = rows[model]["scores"]
        skills = [round(scores[name], 3) for name in ("relative_skill", "scaled_relative_skill")]
        figures[model] = (rows[model]["rank"], round(scores["wis"], 3), *skills)
    assert figures == {
        "Steady": (1, 10, 0.585, 0.342),
        "Skipper": (2, 8, 1, 0.585),
        "Flat": (3, 25, 1.710, 1),
    }
    assert rows["Ensemble"]["reasons"] == ["Built by the portal; not competing"]


@pytest.fixture
def missed_round(owner, other, later):
    """Steady has sent a file for the first round, and Latecomer has missed the deadline."""
    enroll(owner, "Steady")
    enroll(other, "Latecomer")
    later("2030-11-05T12:00Z")
    send(owner, "Steady", with_scores(4, 4, 4, 4))
    later("2030-11-07T09:00Z")


@pytest.mark.usefixtures("missed_round")
def test_a_round_that_is_reopened_before_anything_is_public(organizer, other, later):
    moved = move(organizer, "2030-11-08T12:00Z", ROUND)
    assert moved.status_code == 200
    assert not moved.json().get("warnings")
    submission = send(other, "Latecomer", with_scores(1, 1, 1, 1))
    assert (submission["counts"], submission["held"], submission["sent_after"]) == (True, False, [])


@pytest.mark.usefixtures("missed_round")
def test_truth_that_goes_public_in_an_open_round_marks_a_file_that_still_counts(organizer, other, later):
    publish(organizer, "truth")
    move(organizer, "2030-11-14T12:00Z", ROUND)
    later("2030-11-11T09:00Z")
    observe(organizer, 100)
    submission = send(other, "Latecomer", with_scores(1, 1, 1, 1))
    assert (submission["counts"], submission["held"], submission["sent_after"]) == (True, False, ["truth"])


@pytest.mark.usefixtures("missed_round")
def test_one_reopened_round(organizer, owner, other, later):
    publish(organizer, "forecasts", "scores", "truth")
    later("2030-11-11T09:00Z")
    observe(organizer, 100)
    assert ranks(None) == {"Steady": 1}

    later("2030-11-12T10:00Z")
    form = OpenForm(organizer, f"rounds/{ROUND}")
    question = words_of(form.send(closes_at="2030-11-14T12:00"))
    assert "On the board for all rounds: Steady loses rank 1." in question
    assert f"able to see the forecasts and the scores and the truth for round {ROUND}." in question
    assert "Moved Reopened" in words_of(form.send(closes_at="2030-11-14T12:00", confirmed="on"))
    for team in (owner, other):
        (mail,) = mail_to(team, "has moved")
        assert "a file sent after 6 Nov 2030, 23:00:00 UTC counts only once an organizer admits" in mail.body
    assert ranks(None) == {}
    assert ensemble(None)["code"] == "round_open"

    later("2030-11-13T10:00Z")
    late_file = send(other, "Latecomer", with_scores(1, 1, 1, 1))
    assert late_file["held"]
    assert withdraw(owner, ROUND).json()["code"] == "already_public"
    assert send(owner, "Steady", with_scores(0, 0, 0, 0))["held"]

    later("2030-11-14T13:00Z")
    assert ranks(None) == {"Steady": 1}

    admin = browser(organizer)
    admin.post(f"/admin/run/tiny/submissions/{late_file['id']}/", {"held": "admit", "reason": "Made in time"})
    rows = board(None)
    assert ranks(None) == {"Latecomer": 1, "Steady": 2}
    assert (rows["Latecomer"]["scores"]["wis"], rows["Steady"]["scores"]["wis"]) == pytest.approx((1, 4))
    assert rows["Latecomer"]["marks"] == ["sent with the forecasts and the scores and the truth public"]
    assert len(mail_to(other, "file admitted")) == 1
    assert ensemble(None)["members"] == ["Steady"]
    assert "Out of date" in words_of(admin.get("/admin/run/tiny/"))

    review = f"/admin/run/tiny/rounds/{ROUND}/ensemble/"
    assert "The issue lacks files that were admitted later, from Latecomer." in words_of(admin.get(review))
    admin.post(review, {"take_in": "", "reason": "A late file was admitted"})
    reissued = ensemble(None)
    assert (reissued["issue"], reissued["members"]) == (2, ["Latecomer", "Steady"])


def test_one_truth_file(organizer, later):
    later("2030-11-18T09:00Z")
    counts = re.search(r"```csv\n(.*?)```", guide("truth"), re.S)[1].encode()
    admin = browser(organizer)

    refused = admin.post("/admin/run/tiny/truth/", {"file": file(counts, "admissions.csv")}, follow=True)
    assert "This cannot be loaded as it is." in words_of(refused)
    assert "'cases' is not a number in 1 row. not_a_number Line 6: '<5'" in words_of(refused)

    preview = words_of(admin.get(refused.request["PATH_INFO"], {"skip_unusable": "on"}))
    for line in (
        "Places outside the challenge were left out in 1 row. places_left_out Line 7: 'Islands'",
        "week ending 2030-11-17 3 240",
        "week ending 2030-11-10 3 245",
        "week ending 2030-11-03 1 95",
        "Values from cases",
        "Matched 6 cells, from 9 rows",
        "Missing 2 cells, which will not be scored: West, week ending 2030-11-10; West, week ending",
        "Read for a cell 6 3, 4, 5, 8, 9 Kept as history 1 2 Another place 1 7 Unusable value 1 6",
        "region Location week_ending Date cases Observed value",
        "History 1 earlier cell, for the baselines",
        "Apply as provisional truth",
    ):
        assert line in preview

    with_zeros = load_truth(organizer, counts, skip_unusable=True, missing_is_zero=True, preview=True)
    facts = with_zeros.json()["preview"]
    assert (facts["zero_filled_cells"], facts["missing_cells"]) == (1, 1)
