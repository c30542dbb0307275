"""What a token with a scope may do, and how one is made."""

import io

import pytest
from django.core.management import CommandError, call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext

from challenges.edits.loading import create_challenge
from challenges.participants.datasets import add_dataset
from teams.models import ApiToken, Team
from teams.scopes import viewer_in_scope
from teams.tokens import issue_token
from tests.support import FIRST, api, at, body, browser, file, forecast, tiny, truth, upload
from web.refusals import Refusal
from web.uploads import Upload


def send(script, data, route="submissions", **fields):
    return script.post(at(f"rounds/{FIRST}/{route}/?wait=5"), {"file": file(data), **fields})


def refusal(response):
    return response.status_code, response.json()["code"]


def test_a_forecasts_token_goes_from_the_template_to_the_verdict(challenge, owner, enrollment):
    script = api(owner, "forecasts")
    round = script.get(at()).json()["rounds"][0]["id"]
    template = body(script.get(at(f"rounds/{round}/template.csv")))
    check = send(script, template, "checks").json()["id"]
    accepted, rejected = (send(script, data).json()["id"] for data in (template, b"location\n1"))
    assert script.get(f"/api/v1/checks/{check}/").json()["status"] == "accepted"
    assert script.get(f"/api/v1/submissions/{accepted}/?wait=5").json()["counts"]
    assert script.get(f"/api/v1/submissions/{rejected}/problems.csv").status_code == 200
    assert script.get(at("submissions/")).json()["count"] == 2


def test_a_refusal_says_what_the_token_may_do(challenge, owner, enrollment):
    response = api(owner, "forecasts").post(at(f"rounds/{FIRST}/withdraw/"))
    assert refusal(response) == (403, "out_of_scope")
    assert response.json()["scope"] == "forecasts"
    assert "may only check and upload its own team's forecasts" in response.json()["detail"]


def test_a_route_that_is_not_listed_is_closed(organizer):
    with pytest.raises(Refusal, match="may only list, preview and load truth"):
        viewer_in_scope(organizer, "truth", "GET", "api:added-later")


def test_an_organizers_forecasts_token_uploads_for_no_other_team(challenge, organizer, enrollment):
    fields = {"enrollment": enrollment.pk, "reason": "By mail"}
    assert refusal(send(api(organizer, "forecasts"), forecast(challenge), **fields)) == (403, "out_of_scope")
    assert send(api(organizer), forecast(challenge), **fields).status_code == 201


def test_an_organizers_forecasts_token_keeps_the_deadline(challenge, organizer, join, clock):
    own, script = join(challenge, organizer), api(organizer, "forecasts")
    assert send(script, forecast(challenge)).status_code == 201
    clock("2030-05-10T00:00Z")
    assert refusal(send(script, forecast(challenge))) == (403, "deadline_passed")
    assert send(script, forecast(challenge), enrollment=own.pk, reason="Late").status_code == 403
    assert Team.objects.get(pk=organizer.pk).is_superuser


@pytest.mark.parametrize("of_whole_site", [True, False])
def test_an_organizers_forecasts_token_reads_no_other_teams_files(
    challenge, owner, enrollment, outsider, of_whole_site
):
    Team.objects.filter(pk=outsider.pk).update(is_staff=True, is_superuser=of_whole_site)
    challenge.organizers.add(outsider)
    path = f"/api/v1/submissions/{upload(owner, forecast(challenge)).json()['id']}/"
    script = api(outsider, "forecasts")
    assert api(outsider).get(path).status_code == 200
    assert [script.get(each).status_code for each in (path, f"{path}problems.csv")] == [404, 404]
    assert script.get(at("submissions/")).json()["count"] == 0


def test_an_account_that_has_set_aside_organizing_cannot_be_saved(organizer):
    organizer.set_aside_organizing()
    with pytest.raises(RuntimeError, match="organizer's rights"):
        organizer.save()


def test_a_scope_adds_no_query_to_an_upload(challenge, owner, enrollment):
    def queries(scope, seed):
        script = api(owner, scope)
        with CaptureQueriesContext(connection) as captured:
            assert send(script, forecast(challenge, seed=seed)).status_code == 201
        return len(captured)

    queries("everything", 0)
    assert queries("forecasts", 1) == queries("everything", 2)


def test_a_truth_token_previews_and_loads_the_truth_of_a_draft(organizer, clock):
    draft, script = create_challenge(tiny(), None, is_open=False), api(organizer, "truth")
    assert script.post(at("truth/"), {"file": file(truth(draft)), "preview": True}).status_code == 200
    assert script.post(at("truth/?wait=5"), {"file": file(truth(draft))}).status_code == 201
    assert script.get(at("truth/")).json()["count"] == 1
    assert script.get(at()).status_code == 404


def test_a_truth_token_has_no_more_than_its_account(challenge, organizer):
    script = api(organizer, "truth")
    Team.objects.filter(pk=organizer.pk).update(is_superuser=False)
    assert refusal(script.get(at("truth/"))) == (403, "organizers_only")


def test_a_session_does_not_widen_a_scoped_token(challenge, organizer):
    script = api(organizer, "truth")
    script.force_login(organizer)
    assert refusal(script.get(at("leaderboard/"))) == (403, "not_published")
    assert refusal(script.get(at("enrollments/"))) == (403, "out_of_scope")


def test_an_organizers_forecasts_token_needs_the_second_factor_too(challenge, organizer, settings):
    settings.PORTAL_REQUIRE_2FA = True
    assert refusal(api(organizer, "forecasts").get(at("submissions/"))) == (403, "two_factor_required")


@pytest.mark.parametrize(("access", "status"), [("open", 200), ("request", 403)])
def test_a_scoped_token_downloads_only_public_datasets(challenge, organizer, access, status):
    dataset = add_dataset(challenge, Upload("cases.csv", b"1"), "Cases", access, "", organizer)
    assert api(organizer, "truth").get(f"/api/v1/datasets/{dataset.pk}/file").status_code == status


@pytest.mark.parametrize(
    ("fields", "scope", "shown"),
    [
        ({}, "everything", "Everything that the account can do."),
        ({"scope": "forecasts"}, "forecasts", "Only check and upload forecasts."),
        ({"scope": "truth"}, "truth", "Only load truth."),
    ],
)
def test_the_page_makes_a_token_of_the_chosen_scope_and_lists_it(organizer, fields, scope, shown):
    page = browser(organizer).post("/team/tokens/", {"label": "Job", **fields})
    assert ApiToken.objects.get().scope == scope
    assert shown in page.text


def test_the_page_offers_truth_only_to_organizers(owner, organizer):
    offered = ['value="truth"' in browser(team).get("/team/tokens/").text for team in (owner, organizer)]
    assert offered == [False, True]


@pytest.mark.parametrize("scope", ["truth", "forecast"])
def test_a_scope_that_is_not_offered_makes_no_token(owner, scope):
    page = browser(owner).post("/team/tokens/", {"label": "Job", "scope": scope})
    assert "Select a valid choice" in page.text
    with pytest.raises(Refusal, match="cannot have a token"):
        issue_token(owner, "Job", scope)
    assert not ApiToken.objects.exists()


@pytest.mark.parametrize(
    ("flags", "scope"),
    [([], "everything"), (["--scope=forecasts"], "forecasts"), (["--scope=truth", "--organizer"], "truth")],
)
def test_createaccount_gives_its_token_a_scope(workers, flags, scope):
    call_command("createaccount", "--email=job@example.org", "--team=Job", *flags, stdout=io.StringIO())
    assert ApiToken.objects.get().scope == scope


def test_createaccount_creates_nothing_if_it_refuses_the_scope(workers):
    with pytest.raises(CommandError, match="Only organizers"):
        call_command("createaccount", "--email=job@example.org", "--team=Job", "--scope=truth")
    assert not Team.objects.exists()


def test_the_schema_describes_the_scopes(workers):
    scheme = api().get("/api/v1/schema/").json()["components"]["securitySchemes"]["token"]
    assert all(f"`{word}`" in scheme["description"] for word in ("forecasts", "truth", "out_of_scope"))
