"""The ids of the portal's models in a hub, and importing the public hub again."""

import pytest
import yaml

from challenges.models import Challenge, Enrollment
from core.models import AuditEntry
from exchange.public.ids import likely_successor
from results.audience import Results
from scoring.entrants import NO_CHANGE
from scoring.models import Withholding
from tests.hubs.exports import ensembles
from tests.hubs.hub import FIRST, SECOND, THIRD, Hub, importhub, rows
from tests.hubs.validators import hub_problems
from tests.public.live import AFTER_TWO, Live, export_public, forecast_files, output, served, served_table
from tests.scoring.weekly import ONE, TWO
from tests.support import api, at, browser, edit_yaml, publish

HUBS = "Owlhub-ensemble"


def choose(organizer, model_id, model="ensemble", **fields):
    return api(organizer).post(at("hub-ids/"), {"model": model, "model_id": model_id, **fields})


def median(path):
    table = served_table(path).query("output_type == 'quantile' and target in ('hosp', 'Admissions')")
    (value,) = set(table[table["output_type_id"].astype(float) == 0.5]["value"])
    return value


@pytest.fixture
def moved(organizer, clock, tmp_path):
    """The hub's own ensemble has only the second of three rounds. Its median is 2, and the portal's 30."""
    clock("2030-06-01T00:00Z")
    hub = Hub(tmp_path / "hub").add_truth()
    for round in (FIRST, SECOND, THIRD):
        hub.add(rows(round, 10), round).add(rows(round, 20), round, "Lark-early")
    hub.add(rows(SECOND, 1), SECOND, HUBS).run()
    publish(organizer, "forecasts", "scores", "truth")
    return hub


def of_ensembles():
    return {path for path in forecast_files() if "ensemble" in path}


def test_a_hubs_ensemble_goes_on_after_its_last_file_and_its_gaps_stay(moved, organizer):
    assert f"adds no rounds to <strong>{HUBS}" in browser(organizer).get("/admin/run/tiny/hub/").text
    choice = choose(organizer, HUBS.lower(), "Ensemble").json()
    assert (choice["model_id"], choice["first_round"]) == (HUBS, THIRD)
    assert of_ensembles() == {
        output(HUBS, SECOND),
        output(HUBS, THIRD),
        output("portal-ensemble", FIRST),
        output("portal-ensemble", SECOND),
    }
    assert (median(output(HUBS, SECOND)), median(output(HUBS, THIRD))) == (2, 30)
    assert "adds no rounds" not in browser(organizer).get("/admin/run/tiny/hub/").text


def test_an_imported_file_keeps_its_place_whatever_the_first_round(moved, organizer):
    choose(organizer, HUBS, first_round=FIRST)
    assert [median(output(HUBS, round)) for round in (FIRST, SECOND, THIRD)] == [30, 2, 30]


def boards(slug):
    """Each row of each public board, with the portal's ensemble under its id in a hub."""
    found = {}
    for question in api().get(f"/api/v1/challenges/{slug}/").json()["questions"]:
        query = {"target": question["targets"][0], "output_type": question["output_type"]}
        for row in api().get(f"/api/v1/challenges/{slug}/leaderboard/", query).json()["rows"]:
            if row["team"] == "Portal" and slug != "tiny":
                continue
            name = "portal-ensemble" if row["model"] == "Ensemble" else row["model"]
            for key, value in (row["scores"] | {"n": row["n"], "rank": row["rank"]}).items():
                found[*query.values(), name, key] = value
    return found


@pytest.mark.slow
def test_an_import_of_the_public_hub_has_the_publics_boards_and_ensembles(moved, organizer, tmp_path):
    choose(organizer, HUBS)
    place = Challenge.objects.get().definition.location_index.names[0]
    withheld = api(organizer).post(at(f"rounds/{SECOND}/withheld/"), {"location": place, "reason": "Why"})
    assert withheld.status_code == 201
    export_public(tmp_path / "out")
    assert hub_problems(tmp_path / "out") == []
    outcome = importhub(tmp_path / "out", "--slug=again")
    assert (outcome["imported"], outcome["marked"]) == (outcome["files"], 0)
    api(organizer).patch("/api/v1/challenges/again/", {"scores_published": True}, format="json")
    assert boards("again") == pytest.approx(boards("tiny"))
    assert ensembles("again") == ensembles("tiny") != {}
    assert not any("withheld" in note for note in importhub(tmp_path / "out", "--slug=again")["notes"])
    assert (
        list(Withholding.objects.values_list("round__key", "location", "reason"))
        == [(SECOND, place, "Why")] * 2
    )


def test_this_week_names_an_id_that_stops_until_one_is_chosen(moved, organizer):
    api(organizer).post(at("hub-copies/"), {"location": "copy"}, format="json")
    sentence = f"The portal adds no rounds to {HUBS}."
    assert sentence in browser(organizer).get("/admin/run/tiny/").text
    choose(organizer, HUBS)
    assert sentence not in browser(organizer).get("/admin/run/tiny/").text


def test_the_page_suggests_an_ensemble_for_an_ensemble_and_a_baseline_for_a_baseline(moved):
    moved.add(rows(SECOND, 1), SECOND, "Owlhub-baseline").run()
    results = Results(Challenge.objects.get())
    assert [likely_successor(results, name) for name in (HUBS, "Owlhub-baseline")] == ["ensemble", NO_CHANGE]


def test_two_models_can_get_ids_from_the_same_round(live):
    live.post("ensembles/", name="Mean", method="mean")
    choose(live.organizer, "Agency-ensemble")
    choose(live.organizer, "Agency-mean", "Mean")
    assert {output("Agency-ensemble"), output("Agency-mean")} <= forecast_files()


def test_a_new_id_takes_all_rounds_and_is_the_models_own(live):
    choose(live.organizer, "Agency-ensemble")
    assert of_ensembles() == {output("Agency-ensemble")}
    assert b"portal-ensemble" not in served("portal-manifest.json") + served("hub-config/admin.json")
    assert yaml.safe_load(served("model-metadata/Agency-ensemble.yml"))["team_abbr"] == "Agency"


def test_an_id_that_passes_to_another_ensemble_keeps_its_past(live):
    choose(live.organizer, "Agency-ensemble")
    live.post("ensembles/", name="Only A", method="mean", members=["A"], least_members=1)
    assert choose(live.organizer, "Agency-ensemble", "Only A").json()["first_round"] == TWO
    live.tick(AFTER_TWO)
    assert [median(output("Agency-ensemble", round)) for round in (ONE, TWO)] == [15, 10]
    assert median(output("portal-ensemble", TWO)) == 15
    assert "rounds_made_afterwards" not in yaml.safe_load(served("model-metadata/Agency-ensemble.yml"))


def test_rounds_that_were_made_afterwards_are_marked_under_a_chosen_id(live):
    live.post("ensembles/", name="Mean", method="mean")
    choose(live.organizer, "Agency-mean", "Mean")
    assert yaml.safe_load(served("model-metadata/Agency-mean.yml"))["rounds_made_afterwards"] == [ONE]


def test_a_choice_can_be_made_twice_and_taken_back(live):
    choose(live.organizer, "Agency-ensemble")
    choice = choose(live.organizer, "Agency-ensemble").json()
    api(live.organizer).delete(at(f"hub-ids/{choice['id']}/"))
    assert of_ensembles() == {output("portal-ensemble")}
    assert AuditEntry.objects.filter(action="hub id removed").count() == 1


@pytest.mark.parametrize(
    ("fields", "status"),
    [
        ({"model_id": "a-a"}, 409),
        ({"model_id": "ensemble"}, 400),
        ({"model_id": "../x-y"}, 400),
        ({"model_id": "Agency-ensemble", "model": "A"}, 400),
        ({"model_id": "Agency-ensemble", "first_round": "2020-01-01"}, 404),
    ],
)
def test_a_bad_choice_is_refused(live, fields, status):
    assert choose(live.organizer, **fields).status_code == status


def test_a_team_cannot_take_a_chosen_id(moved, organizer):
    choose(organizer, HUBS)
    Enrollment.objects.filter(model=HUBS).update(role="team")
    assert {path for path in forecast_files() if f"/{HUBS}/" in path} == {output(HUBS, THIRD)}


def test_an_id_does_not_move_when_a_namesake_sends_its_first_file(live):
    first = live.send("Same name", TWO, 1)
    live.send("Same+name", ONE, 2)
    before = forecast_files()
    live.tick(AFTER_TWO)
    assert before < forecast_files()
    assert (first.model, median(output("Same_name-Same_name", TWO))) == ("Same name", 1)


def test_an_ensemble_cannot_be_removed_while_it_has_an_id(live):
    route = at(f"ensembles/{live.post('ensembles/', name='Mean', method='mean').json()['id']}/")
    choice = choose(live.organizer, "Agency-mean", "Mean").json()
    assert api(live.organizer).delete(route).json()["code"] == "has_hub_id"
    api(live.organizer).delete(at(f"hub-ids/{choice['id']}/"))
    assert api(live.organizer).delete(route).status_code == 204


def test_the_id_of_a_baseline_that_is_turned_off_is_said_to_stop(organizer, clock, tmp_path):
    Live(organizer, clock, tmp_path, baselines=["history"])
    assert choose(organizer, "Agency-history", "baseline-history").status_code == 201
    edit_yaml(organizer, "baselines:\n  - history", "baselines: []")
    assert "adds no rounds to <strong>Agency-history" in browser(organizer).get("/admin/run/tiny/hub/").text
    step = browser(organizer).get("/admin/run/tiny/").context["week"]["steps"][3]
    assert (step.state, step.button.label) == ("overdue", "Choose an id")
