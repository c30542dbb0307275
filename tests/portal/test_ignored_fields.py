"""The API says which of a request's fields it did not use."""

from tests.support import DESCRIPTION, FIRST, api, at, describe, file, forecast, load_truth, truth, upload


def test_an_unknown_field_is_listed(challenge, enrollment, organizer):
    fields = {"location": "1001", "reason": "A fault", "enrollment": enrollment.pk, "id": 7}
    for format in ("json", "multipart"):
        answer = api(organizer).post(at("exclusions/"), fields, format=format)
        assert (answer.status_code, answer.json()["ignored_fields"]) == (201, ["enrollment", "id"])


def test_a_request_without_unknown_fields_gets_no_list(challenge, enrollment, owner, organizer):
    answers = [
        upload(owner, forecast(challenge), model=enrollment.model),
        load_truth(organizer, truth(challenge), final=True),
        describe(enrollment),
        api(owner).get(at(f"submissions/?round={FIRST}&status=&page=1&page_size=5")),
        api(organizer).get(at(f"leaderboard/?round={FIRST}&wait=1")),
        api(owner).get(at(f"leaderboard/?round={FIRST}")),
    ]
    assert [answer.json().get("ignored_fields") for answer in answers] == [None] * 6


def test_a_refusal_lists_a_misspelt_field(challenge, organizer):
    refused = api(organizer).patch(at(f"rounds/{FIRST}/"), {"close_at": "2030-05-20T00:00:00Z"})
    assert (refused.status_code, refused.json()["ignored_fields"]) == (400, ["close_at"])


def test_an_unknown_query_parameter_is_listed_and_a_download_has_it_in_a_header(challenge, organizer):
    assert api(organizer).get(at(f"leaderboard/?rnd={FIRST}")).json()["ignored_fields"] == ["rnd"]
    download = api(organizer).get(at("exports/forecasts.csv?m%C3%B6del%0A=x"))
    assert download.headers["Ignored-Fields"] == "m%C3%B6del"


def test_an_answer_to_no_part_of_the_description_is_listed(enrollment, owner):
    assert describe(enrollment, colour="Red").json()["ignored_fields"] == ["colour"]
    nested = {"parts": {**DESCRIPTION, "colour": "Red"}, "variables": "Others"}
    answer = api(owner).post(f"/api/v1/enrollments/{enrollment.pk}/descriptions/", nested, format="json")
    assert answer.json()["ignored_fields"] == ["parts.colour", "variables"]


def test_a_second_value_where_one_is_taken_is_listed(challenge, enrollment, owner):
    fields = {"file": file(forecast(challenge)), "model": ["", enrollment.model]}
    assert api(owner).post(at(f"rounds/{FIRST}/submissions/"), fields).json()["ignored_fields"] == ["model"]
