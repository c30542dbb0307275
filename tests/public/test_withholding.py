"""A location whose ensemble is withheld for a round."""

import pytest

from tests.public.live import AFTER_TWO, output, served_table
from tests.scoring.weekly import ONE, PLACES, TWO
from tests.support import api, at, browser, change_enrollment, table, unpublish

OTHERS = set(PLACES) - {"Texas"}
CODES = {"01": "Alabama", "39": "Ohio", "48": "Texas", "49": "Utah"}


def places(rows, model="Ensemble"):
    return {CODES.get(row["location"], row["location"]) for row in rows if row.get("model", model) == model}


def places_by_route(viewer, round=ONE):
    paths = [
        f"rounds/{round}/ensemble.csv",
        f"rounds/{round}/ensemble.csv?issue=1",
        f"rounds/{round}/feed/ensemble.csv",
        f"rounds/{round}/feed/models.csv",
        f"exports/forecasts.csv?round={round}",
        f"exports/scores.csv?round={round}",
    ]
    found = {path: places(table(api(viewer).get(at(path)))) for path in paths}
    found["hub"] = places(served_table(output("portal-ensemble", round)).to_dict("records"))
    return found


@pytest.mark.parametrize("who", ["visitor", "organizer"])
def test_it_is_left_out_everywhere_until_it_is_lifted(live, who):
    viewer = live.organizer if who == "organizer" else None
    withholding = live.withhold("TX").json()
    assert withholding["location"] == "Texas"
    assert [route for route, found in places_by_route(viewer).items() if found != OTHERS] == []
    series = api(viewer).get(at(f"series/?location=Texas&round={ONE}")).json()
    assert [forecast["model"] for forecast in series["forecasts"]] == ["A", "B"]
    assert (
        "Texas,48,\n" in browser().get("/challenges/tiny/results/map.csv?layer=forecast").getvalue().decode()
    )

    api(live.organizer).delete(at(f"rounds/{ONE}/withheld/{withholding['id']}/"))
    assert [route for route, found in places_by_route(viewer).items() if found != set(PLACES)] == []


def test_lifting_one_location_leaves_the_others_withheld(live):
    live.withhold("Texas")
    api(live.organizer).delete(at(f"rounds/{ONE}/withheld/{live.withhold('Ohio').json()['id']}/"))
    assert places(table(live.get(f"rounds/{ONE}/ensemble.csv", None))) == OTHERS
    live.clock("2026-11-05T12:00Z")
    assert "It is withheld for Texas." in browser(live.organizer).get("/admin/run/tiny/").text


def test_other_rounds_and_the_teams_models_keep_the_location(live):
    live.withhold()
    live.observe(12, 13)
    live.tick(AFTER_TWO)
    assert all(found == set(PLACES) for found in places_by_route(None, TWO).values())
    assert places(table(live.get("exports/forecasts.csv", None)), "A") == set(PLACES)


def test_it_can_be_withheld_before_the_round_closes_and_stays_private_until_then(live):
    live.withhold(round=TWO, reason="An outage")
    assert "An outage" not in browser().get("/challenges/tiny/results/forecasts/?location=Texas").text
    live.observe(12, 13)
    live.tick(AFTER_TWO)
    assert all(found == OTHERS for found in places_by_route(None, TWO).values())


def test_every_ensemble_is_withheld_even_a_hubs_own(live):
    live.post("ensembles/", name="Mean", method="mean")
    change_enrollment(live.organizer, live.send("Hubs", ONE, 15), role="ensemble", reason="It is ours")
    live.withhold()
    for what in ("forecasts", "scores"):
        rows = table(live.get(f"exports/{what}.csv", None))
        assert places(rows, "Mean") == places(rows, "Hubs") == OTHERS


def test_the_scores_of_workers_batches_leave_it_out_too(live, helped):
    for model in "CDEF":
        live.send(model, ONE, 15)
    live.withhold()
    live.observe(13)
    assert "score_batch" in helped.functions
    assert live.rows()["Ensemble"]["n"] == 3


def test_the_board_the_pages_and_the_changes_say_so(live):
    live.withhold(reason="<b>Reporting</b> has stopped")
    row = live.rows()["Ensemble"]
    assert (row["n"], row["marks"], live.rows()["A"]["marks"]) == (3, ["partly withheld"], [])
    for page in ("forecasts/?location=Texas", "map/", "ensemble/", "locations/", f"reports/{ONE}/"):
        text = browser().get(f"/challenges/tiny/results/{page}").text
        assert "Texas is withheld in this round: &lt;b&gt;Reporting" in text, page
    assert "is withheld" not in browser().get("/challenges/tiny/results/forecasts/?location=Ohio").text
    assert (
        live.get("changes/", None).json()["results"][0]["what"] == "The ensemble was withheld for a location"
    )
    assert live.get(f"rounds/{ONE}/ensemble/", None).json()["withheld"][0]["location"] == "Texas"


def test_the_members_influence_leaves_it_out(live):
    live.withhold()
    assert {row["n"] for row in live.get("influence/").json()["results"]} == {3}


def test_the_reason_is_as_private_as_the_forecasts(live):
    live.withhold()
    unpublish(live.organizer, "forecasts")
    assert live.get(f"rounds/{ONE}/feed/", None).json()["withheld"] == []


def test_with_every_location_withheld_the_hub_has_no_file_and_the_pages_open(live):
    for place in PLACES:
        live.withhold(place)
    assert api().get(at(f"hub/{output('portal-ensemble')}")).status_code == 404
    assert table(api().get(at(f"rounds/{ONE}/ensemble.csv"))) == []
    assert "taken back" not in browser().get("/challenges/tiny/results/ensemble/").text


@pytest.mark.parametrize(
    ("location", "reason", "status"), [("Atlantis", "Why", 400), ("Ohio", " ", 400), ("48", "Again", 409)]
)
def test_a_bad_request_is_refused(live, location, reason, status):
    live.withhold()
    assert live.withhold(location, reason=reason).status_code == status


def test_the_page_withholds_and_lifts_and_a_second_click_does_no_harm(live):
    client, page = browser(live.organizer), f"/admin/run/tiny/rounds/{ONE}/withhold/"
    assert "is withheld" in client.post(page, {"location": "Texas", "reason": "Why"}, follow=True).text
    lift = f"{page}{live.challenge.rounds.get(key=ONE).withholdings.get().pk}/lift/"
    assert [client.post(lift).status_code for _ in range(2)] == [302, 302]
    assert live.rows()["Ensemble"]["n"] == 4
