"""Several ensembles in one challenge: their settings, the official one, their issues, and removing them."""

import numpy as np
import pytest

from core.models import AuditEntry
from scoring import tasks
from scoring.ensembles.drafts import Drafter
from scoring.ensembles.issuing import issues_in_effect
from scoring.ensembles.settings import MOST_ENSEMBLES
from scoring.ensembles.workings import Workings, cell_name
from scoring.models import BuiltForecast
from tests.scoring.ensembles import value
from tests.scoring.named import add, change, details, listed, post, put, remove, value_of, words
from tests.scoring.seasons import Season
from tests.scoring.weekly import ONE, TWO
from tests.seasons.from_nothing import check_against_a_build_from_nothing
from tests.support import OpenForm, api, at, browser, change_enrollment, publish, save_form, table

RESULTS = "/challenges/tiny/results/"
ADMIN = "/admin/run/tiny/"


@pytest.fixture
def season(make_weekly):
    """A, B and C say 10, 20 and 90, so the median is 20 and the mean 40. The truth is 30."""
    season = make_weekly()
    season.models = {
        name: season.send(name, ONE, number) for name, number in (("A", 10), ("B", 20), ("C", 90))
    }
    season.observe(30, 30)
    return season


def test_every_challenge_has_its_first_ensemble(season):
    first = listed(season)["Ensemble"]
    assert {
        "method": "median",
        "least_members": 1,
        "official": True,
        "key": "ensemble",
    }.items() <= first.items()
    assert listed(season) == {"Ensemble": first}


def test_an_added_ensemble_is_scored_and_moves_nothing_else(season):
    before = season.rows()
    add(season, "Plain mean", "mean")
    rows = season.rows()
    added = rows.pop("Plain mean")
    assert (added["scores"]["wis"], added["role"], added["rank"], added["team"]) == (
        10,
        "ensemble",
        None,
        "Portal",
    )
    assert rows == before
    assert (value(season), value_of(season, "plain MEAN")) == (20, 40)
    assert {"least_members": 2, "official": False, "members": "designated"}.items() <= listed(season)[
        "Plain mean"
    ].items()
    assert f"{added['key']} in {ONE}" in check_against_a_build_from_nothing()


def test_the_board_is_not_up_to_date_until_the_ensemble_is_built(season, monkeypatch):
    publish(season.organizer, "scores")
    monkeypatch.setattr("core.background.wake", lambda *arguments, **options: None)
    add(season, "Mean", "mean")
    assert season.get("leaderboard/", None).json()["up_to_date"] is False


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"name": "ensemble"}, "is taken"),
        ({"name": "m e a n"}, "is taken"),
        ({"name": "a"}, "is taken"),
        ({"name": "Baseline: no change"}, "is taken"),
        ({"name": "ensemble-77"}, "is taken"),
        ({"name": "12"}, "at least one letter"),
        ({"method": "meen"}, "there is no method"),
        ({"method": "standard"}, "there is no method"),
        ({"least_members": 0}, "from 1 to"),
        ({"members": "best"}, "designated"),
        ({"members": []}, "designated"),
        ({"members": ["A", "Z"]}, "no approved model"),
        ({"members": ["A"]}, "fewer are chosen"),
        ({"members": "all", "weights": {"A": 1, "B": 1}}, "no other rule"),
        ({"method": "trained", "weights": {"A": 1, "B": 1}}, "takes none"),
    ],
)
def test_bad_settings_are_refused(season, fields, said):
    add(season, "Mean", "mean")
    response = post(season, **{"name": "New", "method": "mean", **fields})
    assert (response.status_code, said in response.json()["detail"]) == (400, True), response.text
    assert list(listed(season)) == ["Ensemble", "Mean"]


def test_a_method_must_suit_a_question(organizer, clock):
    season = Season(organizer, {"kind": "median"}, layout="hubverse")
    assert "can combine none" in post(season, name="Pool", method="linear_pool").json()["detail"]


def test_the_number_of_ensembles_is_limited(make_weekly):
    season = make_weekly()
    for number in range(1, MOST_ENSEMBLES):
        add(season, f"Mean {number}", "mean")
    assert post(season, name="One more", method="mean").status_code == 400


def test_an_unknown_ensemble_is_not_taken_for_the_official_one(season):
    for path in (f"rounds/{ONE}/ensemble.csv", f"rounds/{ONE}/ensemble/", "influence/"):
        assert season.get(f"{path}?ensemble=nope").status_code == 404
    assert put(season, "nope", members=["A"]).status_code == 404
    add(season, "Mean", "mean")
    assert put(season, "Mean", members=["A"], ensemble="Ensemble").status_code == 400


def test_the_rule_for_members_can_be_the_designated_all_or_a_list(make_weekly):
    season = make_weekly(needs_designation=True)
    models = [
        season.send(name, ONE, number) for name, number in (("A", 10), ("B", 20), ("C", 90), ("D", 200))
    ]
    change_enrollment(season.organizer, models[3], role="baseline")
    add(season, "Designated", "mean")
    add(season, "All", "mean", members="all")
    add(season, "Listed", "mean", members=["A", "B", "D"])
    assert [details(season, name)["members"] for name in ("Designated", "All", "Listed")] == [
        [],
        ["A", "B", "C"],
        ["A", "B", "D"],
    ]
    change_enrollment(season.organizer, models[0], in_ensemble=False)
    assert [details(season, name)["members"] for name in ("All", "Listed")] == [["B", "C"], ["B", "D"]]


def test_a_choice_for_one_round_concerns_one_ensemble(season):
    add(season, "Mean", "mean")
    assert put(season, "Mean", members=["A", "B"]).json()["members"] == ["A", "B"]
    assert (value(season), value_of(season, "Mean")) == (20, 15)
    key = listed(season)["Mean"]["key"]
    page = f"{ADMIN}rounds/{ONE}/ensemble/?ensemble={key}"
    browser(season.organizer).post(page, {"put_in": season.models["C"].pk})
    browser(season.organizer).post(page, {"leave_out": season.models["B"].pk})
    assert (value(season), value_of(season, "Mean")) == (20, 50)


@pytest.fixture
def uneven(organizer, clock):
    """A forecasts both places, and B only Ohio."""
    clock("2026-12-01T00:00Z")
    season = Season(organizer, {"kind": "quantiles", "levels": [0.25, 0.5, 0.75]})
    season.send_all(ONE, A=[1, 2, 3], B=[[np.nan] * 3] * 2 + [[3, 4, 5]] * 2)
    return season


def test_a_cell_with_too_few_members_gets_no_value(uneven):
    def places():
        return {row["location"] for row in table(uneven.get(f"rounds/{ONE}/ensemble.csv?ensemble=Mean"))}

    mean = add(uneven, "Mean", "mean")
    assert places() == {"39"}
    page = browser(uneven.organizer).get(f"{ADMIN}results/ensemble/?ensemble=Mean")
    assert "It has no value in 2 cells that too few members forecast." in words(page)
    change(uneven, mean, least_members=1)
    assert places() == {"01", "39"}
    change(uneven, mean, least_members=3)
    assert uneven.get(f"rounds/{ONE}/ensemble.csv?ensemble=Mean").status_code == 404
    assert "the 3 members that Mean needs" in put(uneven, "Mean", members=None, issue=True).json()["detail"]


def test_a_cell_with_one_member_is_not_called_a_combination(uneven):
    def page(path):
        return words(browser().get(RESULTS + path))

    publish(uneven.organizer, "forecasts")
    assert "which combines the teams" in page("forecasts/?location=Ohio")
    assert "which here is the forecast of only one model" in page("forecasts/?location=Alabama")
    assert "In 2 cells, it is just one model" in page("ensemble/")

    BuiltForecast.objects.update(workings={})  # An issue of an earlier release does not say.
    assert "by the ensemble.</small>" in page("forecasts/?location=Alabama")

    put(uneven, "", members=["B"], reason="Alone")
    assert "only one model" in page("forecasts/?location=Ohio")
    assert "It has only one member, so it is no combination." in page("ensemble/")


def test_only_the_median_is_rounded_outward(make_weekly):
    season = make_weekly(round_outward=True)
    season.send("A", ONE, 10)
    season.send("B", ONE, 11)
    add(season, "Middle", "median")
    add(season, "Mean", "mean")
    assert {
        float(row["value"]) for row in table(season.get(f"rounds/{ONE}/ensemble.csv?ensemble=Middle"))
    } == {10, 11}
    assert value_of(season, "Mean") == 10.5


def test_the_official_ensemble_leads_the_routes_and_the_pages(season):
    mean = add(season, "Mean", "mean", official=True)
    publish(season.organizer, "forecasts", "scores")
    assert {name: row["official"] for name, row in listed(season).items()} == {
        "Ensemble": False,
        "Mean": True,
    }
    assert (value(season, viewer=None), value_of(season, "Ensemble", viewer=None)) == (40, 20)
    assert set(season.get("map/?layer=forecast", None).json()["values"]) == {40}
    assert season.get("influence/", None).json()["results"][0]["with_it"] == pytest.approx(10)
    front = words(browser().get("/challenges/tiny/"))
    assert "Most likely about 40" in front
    assert "by the ensemble “Mean”" in front
    assert "Mean (made afterwards) by location" in words(browser().get(f"{RESULTS}reports/{ONE}/"))

    assert change(season, mean, official=False).json()["official"] is False
    assert value(season, viewer=None) == 20
    assert change(season, listed(season)["Ensemble"]["id"], official=False).status_code == 409
    said = [row["what"] for row in season.get("changes/", None).json()["results"]]
    assert said == ["Another ensemble was made the official one"]


def test_each_ensemble_is_issued_and_reissued_by_itself(season):
    mean = add(season, "Mean", "mean")
    publish(season.organizer, "forecasts")
    season.send("D", ONE, 200)
    change(season, mean, method="linear_pool", name="Later pool")
    assert (value(season, viewer=None), value_of(season, "Later pool", viewer=None)) == (20, 40)
    overview = words(browser(season.organizer).get(f"{ADMIN}?round={ONE}"))
    assert overview.count("Out of date") == 2

    change(season, mean, method="mean")
    assert put(season, "Later pool", members=None).status_code == 400
    assert put(season, "Later pool", members=None, reason="D came late").json()["issue"] == 2
    assert (value_of(season, "Later pool"), value(season, "ensemble=Later pool&issue=1")) == (
        80,
        pytest.approx(40),
    )
    assert (details(season, "Ensemble")["issue"], value(season)) == (1, 20)
    assert words(browser(season.organizer).get(f"{ADMIN}?round={ONE}")).count("Out of date") == 1


def test_a_held_ensemble_is_private_until_it_is_issued(make_weekly):
    season = make_weekly(hold_ensemble=True)
    season.send("A", ONE, 10)
    season.send("B", ONE, 20)
    add(season, "Mean", "mean")
    publish(season.organizer, "forecasts")
    put(season, "Ensemble", members=None, issue=True)
    assert season.get(f"rounds/{ONE}/ensemble.csv?ensemble=Mean", None).json()["code"] == "not_issued"
    assert {row["model"] for row in table(season.get("exports/forecasts.csv", None))} == {
        "A",
        "B",
        "Ensemble",
    }
    put(season, "Mean", members=None, issue=True)
    assert value_of(season, "Mean", viewer=None) == 15


def test_publishing_warns_of_an_added_ensemble_that_it_issues(season):
    put(season, "Ensemble", members=None, issue=True)
    mean = add(season, "Mean", "mean", least_members=4)
    form = OpenForm(season.organizer, "publishing")
    change(season, mean, least_members=3)
    page = form.client.post(form.path, form.fields | {"forecasts_published": "on"})
    assert f"This issues the ensemble of round {ONE}" in page.text


def test_a_removed_ensemble_leaves_the_results_and_keeps_its_issues(season):
    mean = add(season, "Mean", "mean")
    publish(season.organizer, "forecasts", "scores")
    link = f"ensemble={listed(season)['Mean']['key']}&issue=1"
    assert remove(season, mean).status_code == 204
    assert (remove(season, mean).status_code, change(season, mean, name="Back").status_code) == (404, 404)
    assert "Mean" not in season.rows() | listed(season)
    assert [issue.key for issue in issues_in_effect(season.challenge)] == ["ensemble"]
    assert season.get(f"rounds/{ONE}/ensemble.csv?ensemble=Mean", None).status_code == 404
    assert value(season, "ensemble=Mean&issue=1", viewer=None) == pytest.approx(40)

    add(season, "Mean", "median")
    tasks.tidy()
    assert (value_of(season, "Mean"), value(season, link, viewer=None)) == (20, pytest.approx(40))


def test_the_first_and_the_official_ensemble_stay(season):
    mean = add(season, "Mean", "mean", official=True)
    first = listed(season)["Ensemble"]["id"]
    refusals = [remove(season, mean), remove(season, first), change(season, first, method="mean")]
    assert [(refusal.status_code, refusal.json()["code"]) for refusal in refusals] == [
        (409, "needs_official"),
        (409, "first_ensemble"),
        (409, "first_ensemble"),
    ]
    assert change(season, first, name="Hub median", method="median").status_code == 200
    assert season.rows()["Hub median"]["key"] == "ensemble"


def test_asking_for_the_same_settings_again_changes_nothing(season, clock):
    fields = {"name": "Mean", "method": "mean", "official": True, "weights": {"A": 1, "B": 3}}
    before = post(season, **fields).json()
    entries = AuditEntry.objects.filter(action__contains="ensemble")
    count = entries.count()
    clock("2026-12-02T00:00Z")
    assert change(season, before["id"], **fields).json() == before
    assert entries.count() == count


def test_the_public_lists_ensembles_once_results_are_published_and_with_aliases(season):
    add(season, "Mean", "mean", weights={"A": 1, "B": 3})
    assert season.get("ensembles/", None).status_code == 403
    team = season.models["A"].team
    team.uses_alias = True
    team.alias = "Team Q"
    team.save()
    publish(season.organizer, "forecasts")
    alias = season.challenge.enrollments.get(model="A").public_model
    assert alias != "A"
    assert listed(season, None)["Mean"]["weights"] == {alias: 1, "B": 3}
    assert details(season, "Mean", viewer=None)["weights"] == {alias: 0.25, "B": 0.75}
    assert api().post(at("ensembles/"), {"name": "Mine", "method": "mean"}).status_code in (401, 403)


def test_an_organizer_adds_changes_and_removes_an_ensemble_on_its_pages(season):
    save_form(season.organizer, "ensembles/new", name="<b>Mean</b>", method="mean")
    key = listed(season)["<b>Mean</b>"]["key"]
    page = words(browser(season.organizer).get(f"{ADMIN}ensembles/"))
    assert "&lt;b&gt;Mean&lt;/b&gt;" in page
    assert "1 round made afterwards" in page

    save_form(
        season.organizer,
        f"ensembles/{key}",
        name="Mean",
        member_rule="listed",
        weights="model,weight\nA, 3\nC\t1",
    )
    assert value_of(season, "Mean") == 30
    save_form(season.organizer, f"ensembles/{key}")
    assert listed(season)["Mean"]["weights"] == {"A": 3, "C": 1}

    browser(season.organizer).post(f"{ADMIN}ensembles/{key}/remove/")
    assert list(listed(season)) == ["Ensemble"]


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"weights": "A, 3\nB, 1"}, "Under Members, choose"),
        ({"member_rule": "listed", "weights": "A 3"}, "is not a name, a comma and a number"),
        ({"member_rule": "listed", "weights": "A, 3\na, 1"}, "A has two"),
        ({"member_rule": "listed"}, "fewer are chosen"),
    ],
)
def test_the_form_refuses_what_it_would_have_to_ignore(season, fields, said):
    typed = {"name": "Mean", "method": "mean", "member_rule": "designated", "least_members": 2, **fields}
    assert said in browser(season.organizer).post(f"{ADMIN}ensembles/new/", typed).text
    assert list(listed(season)) == ["Ensemble"]


def test_a_question_that_a_method_does_not_suit_gets_the_standard_one(organizer, clock):
    clock("2026-12-01T00:00Z")
    questions = [{"kind": kind, "targets": ["Admissions"], "unit": "people"} for kind in ("mean", "median")]
    season = Season(organizer, {}, questions=questions, layout="hubverse")
    add(season, "Pool", "linear_pool")
    drafter = Drafter(season.challenge, [])
    draft = drafter.draft(season.challenge.rounds.get(key=TWO), drafter.ensembles[1])
    assert list(draft.settings.methods.values()) == ["linear_pool", "standard"]


def test_a_median_in_which_one_member_has_most_of_the_weight_is_no_combination(season):
    publish(season.organizer, "forecasts")
    for weight, said in ((3, "only one model"), (2, "which combines")):
        put(season, "", weights={"A": weight, "B": 1, "C": 1}, reason="Trust A")
        assert said in words(browser().get(f"{RESULTS}forecasts/?location=Ohio"))


def test_a_lone_cell_is_still_known_once_its_location_goes_by_another_name(uneven):
    grid = uneven.challenge.rounds.get(key=ONE).grid
    workings = Workings(weights={"1": 0.5, "2": 0.5}, lone_cells=[("01", *cell_name(grid, 0)[1:])])
    assert [workings.combines_several(grid, cell) for cell in range(3)] == [False, True, True]


def test_the_pages_say_when_an_ensemble_became_official_after_a_round_had_closed(season):
    mean = add(season, "Mean", "mean")
    publish(season.organizer, "forecasts")
    assert "became the official" not in browser().get(f"{RESULTS}reports/{ONE}/").text
    change(season, mean, official=True)
    assert (
        "Mean became the official ensemble on 1 December 2026."
        in browser().get(f"{RESULTS}reports/{ONE}/").text
    )


def test_a_report_shows_the_next_ensemble_if_the_official_one_has_nothing(season):
    add(season, "Strict", "mean", least_members=5, official=True)
    publish(season.organizer, "forecasts")
    page = browser().get(f"{RESULTS}reports/{ONE}/").text
    assert "The ensemble by location" in page
    assert 'ensemble.csv?ensemble=ensemble"' in page


def test_the_review_names_the_settings_by_which_a_reissue_would_differ(season):
    middle = add(season, "Middle", "median")
    publish(season.organizer, "forecasts")
    change(season, middle, method="mean", weights={"A": 1, "B": 1, "C": 2})
    page = words(browser(season.organizer).get(f"{ADMIN}rounds/{ONE}/ensemble/?ensemble=Middle"))
    assert "The issue was made by the method median, and a reissue uses mean." in page
    assert "A reissue gives the members other weights" in page


def test_a_model_that_is_kept_out_of_all_ensembles_cannot_be_chosen_for_one(season):
    change_enrollment(season.organizer, season.models["C"], in_ensemble=False)
    response = post(season, name="Mean", method="mean", weights={"A": 1, "B": 1, "C": 8})
    assert "left out of all ensembles, on their pages under Teams: C" in response.json()["detail"]


def test_the_form_can_be_saved_with_a_member_that_is_no_longer_approved(season):
    add(season, "Mean", "mean", weights={"A": 1, "B": 1, "C": 8})
    before = listed(season)["Mean"]
    change_enrollment(season.organizer, season.models["C"], status="rejected")
    save_form(season.organizer, f"ensembles/{before['key']}", name="Renamed")
    assert listed(season)["Renamed"] == before | {"name": "Renamed"}


def test_a_members_gain_leaves_out_the_cells_that_had_too_few_members(uneven):
    uneven.send_all(ONE, C=[5, 6, 7])
    uneven.observe(4, 4)
    add(uneven, "Mean", "mean", least_members=3)
    assert {row["n"] for row in uneven.get("influence/?ensemble=Mean").json()["results"]} == {2}


def test_the_list_reloads_until_an_added_ensemble_is_built(season, monkeypatch):
    client = browser(season.organizer)
    assert "data-reload" not in client.get(f"{ADMIN}ensembles/").text
    monkeypatch.setattr("core.background.wake", lambda *arguments, **options: None)
    add(season, "Mean", "mean")
    assert "data-reload" in client.get(f"{ADMIN}ensembles/").text
