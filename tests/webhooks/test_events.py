"""When each event is sent, and what it carries."""

from core.work import sweep
from tests.public.live import AFTER_TWO, output
from tests.scoring.weekly import ONE, THREE, TWO
from tests.sources.feeds import Feed
from tests.sources.stand_in import Reply
from tests.support import api, at, change_enrollment, extend, publish, unpublish


def test_a_round_closes_once_and_then_its_ensemble_is_issued(live, listen):
    receiver = listen(["round.closed", "ensemble.issued"])
    live.tick()
    assert receiver.take() == []
    live.tick(AFTER_TWO)
    live.observe(12, 13)
    (closed, closing), (issued, issue) = receiver.take()
    assert (closed, closing["round"], issued, issue["round"]) == ("round.closed", TWO, "ensemble.issued", TWO)
    assert (issue["issue"], issue["official"], issue["public"]) == (1, True, True)
    for url in (closing["url"], issue["url"], issue["feed_url"]):
        assert api().get(url).status_code == 200


def test_a_round_is_not_closed_while_an_extension_runs_and_needs_no_forecast(live, listen):
    receiver = listen(["round.closed"])
    extend(live.organizer, live.models["A"], "2026-11-15T00:00Z", TWO)
    live.tick(AFTER_TWO)
    assert receiver.take() == []
    live.tick("2026-12-01T00:00Z")
    assert [data["round"] for _, data in receiver.take()] == [TWO, THREE]


def test_a_reopened_round_closes_anew(live, listen):
    receiver = listen(["round.closed"])
    fields = {"closes_at": "2026-11-10T00:00Z", "reason": "An outage"}
    assert api(live.organizer).patch(at(f"rounds/{ONE}/"), fields, format="json").status_code == 200
    live.tick()
    live.tick("2026-11-10T12:00Z")
    assert [data["round"] for _, data in receiver.take()] == [ONE]


def test_a_request_that_issues_an_ensemble_announces_the_round_first(live, listen):
    receiver = listen(["round.closed", "ensemble.issued"])
    live.clock(AFTER_TWO)
    api().get(at(f"rounds/{TWO}/ensemble.csv"))
    assert receiver.take_types() == ["round.closed", "ensemble.issued"]


def test_a_reissue_is_announced_and_one_that_changes_nothing_is_not(live, listen):
    receiver = listen(["ensemble.issued"])
    for _ in range(2):
        api(live.organizer).put(
            at(f"rounds/{ONE}/ensemble/"), {"members": ["A"], "reason": "Why"}, format="json"
        )
    assert [data["issue"] for _, data in receiver.take()] == [2]


def test_an_ensemble_that_is_taken_back_is_not_called_issued(live, listen):
    receiver = listen(["ensemble.issued", "hub.updated"])
    for model in live.models.values():
        change_enrollment(live.organizer, model, status="rejected", reason="Why")
    fields = {"members": None, "issue": True, "reason": "Why"}
    assert api(live.organizer).put(at(f"rounds/{ONE}/ensemble/"), fields, format="json").status_code == 200
    live.tick()
    assert receiver.take_types() == ["hub.updated"]


def test_publishing_and_unpublishing_update_the_scores(live, listen):
    receiver = listen(["scores.updated"])
    for switch in (unpublish, publish, publish):
        switch(live.organizer, "scores")
    assert [data["public"] for _, data in receiver.take()] == [False, True]


def test_a_load_and_a_rollback_apply_truth_and_say_whether_it_is_public(live, listen):
    receiver = listen(["truth.applied"])
    live.observe(13)
    unpublish(live.organizer, "truth")
    live.post("truth/1/rollback/", reason="It was wrong")
    messages = [data for _, data in receiver.take()]
    assert [(data["version"], data["public"]) for data in messages] == [(2, True), (3, False)]
    assert api(live.organizer).get(messages[0]["url"]).status_code == 200


def test_nothing_of_a_draft_is_public(live, listen):
    receiver = listen(["truth.applied"])
    api(live.organizer).patch(at(), {"is_open": False}, format="json")
    live.observe(13)
    assert [data["public"] for _, data in receiver.take()] == [False]


def test_a_held_answer_is_announced_once(live, listen, agency):
    receiver = listen(["truth.held", "truth.applied"])
    feed = Feed(live.organizer, live.challenge, agency)
    assert [feed.status(b"<html>Closed</html>") for _ in range(2)] == ["held", "held"]
    ((event, data),) = receiver.take()
    assert (event, data["public"], api(live.organizer).get(data["url"]).status_code) == (
        "truth.held",
        False,
        200,
    )


def test_scores_are_updated_by_truth_and_by_a_closing_but_not_by_a_file_for_an_open_round(live, listen):
    receiver = listen(["scores.updated"])
    live.observe(12, 13)
    assert receiver.take_types() == ["scores.updated"]
    live.send("A", TWO, 99)
    live.observe(12, 13)
    assert receiver.take_types() == []
    live.tick(AFTER_TWO)
    assert receiver.take_types() == ["scores.updated"]


def test_the_hub_is_updated_only_when_a_file_changes_and_after_its_copy(live, listen, agency):
    live.add_copy()
    receiver = listen(["hub.updated"])
    copied = []
    agency.serve(
        "/hook", lambda request: copied.append((live.folder / output("A-A", TWO)).exists()) or Reply()
    )
    live.send("A", THREE, 5)
    live.tick()
    assert receiver.take() == []
    live.tick(AFTER_TWO)
    ((_, data),) = receiver.take()
    assert (copied, data["copies_current"], api().get(data["url"]).status_code) == ([True], True, 200)


def test_a_hub_without_a_copy_is_watched_for_its_webhook(live, listen):
    receiver = listen(["hub.updated"])
    live.tick()
    receiver.take()
    live.withhold()
    live.tick()
    assert receiver.take_types() == ["hub.updated"]


def test_a_copy_that_catches_up_is_announced_again(live, listen):
    live.add_copy()
    receiver = listen(["hub.updated"])
    (live.folder / output("A-A", TWO)).write_text("In the way")
    live.tick(AFTER_TWO)
    assert [data["copies_current"] for _, data in receiver.take()] == [False]
    (live.folder / output("A-A", TWO)).unlink()
    live.clock("2026-11-13T12:01Z")
    sweep()
    assert [data["copies_current"] for _, data in receiver.take()] == [True]


def test_without_a_list_a_webhook_gets_every_event(live, listen):
    assert len(listen().created["events"]) == 6
