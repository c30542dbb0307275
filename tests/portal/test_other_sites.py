"""What scripts on other sites may read."""

from tests.portal.routes import allowed, routes
from tests.support import api, at, browser, publish

ORIGIN = {"Origin": "https://agency.example.org"}
ASKS = ORIGIN | {"Access-Control-Request-Method": "GET"}
ALLOW = "Access-Control-Allow-Origin"


def test_just_the_routes_that_need_no_sign_in_are_open(season, organizer):
    publish(organizer, "forecasts", "scores", "truth")
    opened, visitors = set(), set()
    for name, path in routes(season).items():
        response = browser().get(path, headers=ORIGIN)
        assert (ALLOW in response) == (ALLOW in browser().options(path, headers=ASKS)), name
        assert "Access-Control-Allow-Credentials" not in response
        if response.get(ALLOW) == "*":
            opened.add(name)
        if name.startswith("api:") and response.status_code == 200:
            visitors.add(name)
    assert {"api:hub", "api:hub-file", "api:feed-file", "api:leaderboard"} <= visitors <= opened
    # This one is for a visitor only if its dataset is.
    assert {name for name in opened - visitors if name.startswith("api:")} == {"api:dataset-file"}
    assert [name for name in opened if "other" in allowed(name) and "anonymous" not in allowed(name)] == []


def test_an_answer_to_somebody_who_is_signed_in_is_closed(challenge, organizer):
    for client in (browser(organizer), api(organizer), api(organizer, "forecasts")):
        assert ALLOW not in client.get(at(), headers=ORIGIN)


def test_no_token_and_no_change_is_allowed(challenge):
    answer = browser().options(at(), headers=ASKS)
    assert answer.status_code == 204
    assert "authorization" not in answer["Access-Control-Allow-Headers"].lower()
    assert answer["Access-Control-Allow-Methods"] == "GET, HEAD"
    assert ALLOW not in api().patch(at(), headers=ORIGIN)


def test_a_refusal_can_be_read(challenge):
    response = api().get(at("leaderboard/"), headers=ORIGIN)
    assert (response.status_code, response[ALLOW]) == (403, "*")
