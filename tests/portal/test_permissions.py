import io
import itertools
import json
import re

import pandas as pd
import pytest
from django.contrib import admin
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from challenges.edits.loading import create_challenge
from core.models import AuditEntry
from exchange import tasks as exchange_tasks
from teams.accounts import create_account, set_alias_use
from tests.portal.routes import allowed, routes
from tests.sources.feeds import Feed
from tests.sources.stand_in import StandIn
from tests.support import (
    FIRST,
    SECOND,
    api,
    at,
    body,
    browser,
    describe,
    forecast,
    load_truth,
    publish,
    tiny,
    truth,
    upload,
)
from tests.webhooks.receiver import Receiver

OWNERS_NAMES = re.compile(rb"quokka|wombat", re.IGNORECASE)


def admin_lists():
    return {
        model: reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_changelist")
        for model in admin.site._registry
    }


def is_refused(response):
    return response.status_code in (401, 403, 404) or (
        response.status_code == 302 and "/login/" in response.url
    )


def test_every_route_lets_in_just_those_it_should(season, owner, other, organizer):
    cast = {"anonymous": None, "other": other, "owner": owner, "organizer": organizer}
    entries, wrong = AuditEntry.objects.count(), []
    for (name, path), (who, team) in itertools.product(routes(season).items(), cast.items()):
        for client in [browser(team), *([api(team)] if name.startswith("api:") else [])]:
            response = client.get(path)
            if who in allowed(name):
                ok = response.status_code in (200, 302, 405) or (who, name) == ("organizer", "withdraw")
            else:
                writes = [getattr(client, method)(path) for method in ("post", "patch", "delete")]
                ok = all(is_refused(each) or each.status_code == 405 for each in [response, *writes])
                ok &= any(map(is_refused, [response, *writes]))
            if not ok or (who in ("anonymous", "other") and OWNERS_NAMES.search(body(response))):
                wrong.append((name, who, response.status_code))
    assert wrong == []
    assert AuditEntry.objects.count() == entries


def test_publishing_everything_opens_no_private_route(season, other, organizer):
    publish(organizer, "scores", "forecasts", "truth")
    private = [
        path
        for name, path in routes(season).items()
        if "owner" in allowed(name) and "other" not in allowed(name)
    ]
    private += [
        f"/api/v1/submissions/{season.submission}/scores/",
        at(f"rounds/{SECOND}/ensemble.csv"),
        at(f"map/?round={SECOND}"),
    ]
    assert [path for path in private if browser(other).get(path).status_code not in (403, 404, 405)] == []
    for what in ("forecasts", "scores"):
        assert set(pd.read_csv(io.BytesIO(body(api().get(at(f"exports/{what}.csv")))))["round"]) == {FIRST}


def test_an_extension_keeps_the_round_private_for_everyone(season, organizer):
    publish(organizer, "forecasts")
    assert api().get(at(f"rounds/{FIRST}/ensemble.csv")).status_code == 200
    api(organizer).post(
        at(f"rounds/{FIRST}/extensions/"),
        {"enrollment": season.others, "closes_at": "2030-05-20T00:00Z", "reason": "Ill"},
    )
    assert api().get(at(f"rounds/{FIRST}/ensemble.csv")).json()["code"] == "round_open"


@pytest.mark.parametrize(
    ("published", "shown"),
    [
        (["forecasts"], {"exports/forecasts.csv", "map/"}),
        (["scores"], {"leaderboard/", "exports/breakdown.csv?by=round"}),
        (["truth"], {"exports/truth.csv", "map/?layer=truth"}),
        (
            ["scores", "truth"],
            {
                "leaderboard/",
                "exports/truth.csv",
                "exports/scores.csv",
                "map/?layer=truth",
                "map/?layer=skill",
                "exports/breakdown.csv?by=round",
                "exports/breakdown.csv?by=location",
            },
        ),
    ],
)
def test_forecasts_scores_and_truth_are_published_separately(season, organizer, client, published, shown):
    publish(organizer, *published)
    paths = [
        "leaderboard/",
        "map/",
        "map/?layer=truth",
        "map/?layer=skill",
        *(f"exports/{what}.csv" for what in ("forecasts", "scores", "truth")),
    ]
    paths += [f"exports/breakdown.csv?by={by}" for by in ("round", "location")]
    assert {path for path in paths if api().get(at(path)).status_code == 200} == shown
    assert ("Observed" in client.get("/challenges/tiny/results/locations/4/").text) == ("truth" in published)
    assert ("did best" in client.get(f"/challenges/tiny/results/models/{season.others}/").text) == (
        len(published) == 2
    )


def public_responses(season, client):
    """Every route, then every link and every choice of a drop-down list that those lead to."""
    queue = [
        *routes(season).values(),
        *(
            at(f"exports/{what}.parquet?names=real")
            for what in ("forecasts", "scores", "leaderboards", "breakdown")
        ),
    ]
    queue += [at(f"rounds/latest/feed/{name}") for name in ("", "outlook.txt", "models.json", "ensemble.csv")]
    queue += [f"/challenges/tiny/results/chart.{kind}?models={season.enrollment}" for kind in ("svg", "csv")]
    seen = set(queue)
    while queue:
        path = queue.pop()
        response = client.get(path)
        content = body(response)
        assert response.status_code < 500
        if content.startswith(b"PAR1"):
            content = pd.read_parquet(io.BytesIO(content)).to_csv().encode()
        yield path, content + str(response.headers).encode()
        text = content.decode(errors="ignore")
        links = {
            link.replace("&amp;", "&") for link in re.findall(r'href="(/(?:challenges|api)/[^"]+)"', text)
        }
        if response.get("Content-Type") == "application/json":
            links |= set(re.findall(r'"http://[^/]+(/api/[^"]+/(?:hub|feed)/[^"]+)"', text))
        for name, options in re.findall(r'(?s)<select[^>]*name="(\w+)">(.*?)</select>', text):
            links |= {
                f"{path.split('?')[0]}?{name}={value}" for value in re.findall(r'value="([^"]*)"', options)
            }
        queue += links - seen
        seen |= links


def test_no_webhook_names_a_team_a_model_or_a_source(season, organizer, settings, later):
    with StandIn() as server:
        settings.PORTAL_PRIVATE_HOSTS = [server.host]
        receiver = Receiver(organizer, server)
        api(organizer).post(at("ensembles/"), {"name": "Like Wombat", "method": "mean"})
        publish(organizer, "scores", "forecasts", "truth")
        later("2030-06-10T00:00Z")
        load_truth(organizer, truth(season.challenge, (1, 2, 3)))
        Feed(organizer, season.challenge, server, "/quokka.csv", name="Quokka's").run(b"location,wombat")
        exchange_tasks.watch_hubs()
    assert {json.loads(request.body)["type"] for request in receiver.requests} == set(
        receiver.created["events"]
    )
    sent = b"".join(request.body + bytes(request.headers) for request in receiver.requests)
    assert not OWNERS_NAMES.search(sent)


def test_a_team_under_an_alias_is_named_in_no_public_response(
    season, owner, other, organizer, client, tmp_path, settings
):
    publish(organizer, "scores", "forecasts", "truth")
    exchange_tasks.watch_hubs()
    naming = [path for path, content in public_responses(season, client) if OWNERS_NAMES.search(content)]
    assert all(
        any(part in path for path in naming) for part in ("/results/", "/hub/model-metadata/", "/feed/")
    )
    set_alias_use(owner, True)
    for viewer in (client, browser(other)):
        responses = dict(public_responses(season, viewer))
        assert [
            path for path, content in responses.items() if OWNERS_NAMES.search(path.encode() + content)
        ] == []
    assert b"Team A" in responses["/challenges/tiny/results/"]
    others_page = responses[f"/challenges/tiny/results/models/{season.others}/"]
    assert b"Like [a model] by the [a team]. Ask . Thanks." in others_page
    assert b"lead@example.org" not in others_page
    call_command("exporthub", "tiny", tmp_path / "hub")
    exchange_tasks.watch_hubs()
    folders = (tmp_path / "hub", settings.PORTAL_COPIES_DIR)
    files = [path for folder in folders for path in folder.rglob("*") if path.is_file()]
    assert sum(path.name == f"{FIRST}-Team_A-Team_A.parquet" for path in files) == 2
    assert [
        path
        for path in files
        if OWNERS_NAMES.search(str(path.relative_to(tmp_path)).encode() + path.read_bytes())
    ] == []
    assert not OWNERS_NAMES.search(body(api(organizer).get(at("exports/scores.csv"))))
    assert OWNERS_NAMES.search(body(api(organizer).get(at("exports/scores.csv?names=real"))))


def test_every_admin_list_and_row_opens_for_the_organizer_alone(season, owner, organizer):
    for model, path in admin_lists().items():
        paths = [path, *(f"{path}{row.pk}/change/" for row in model.objects.all()[:1])]
        assert [browser(organizer).get(each).status_code for each in paths] == [200] * len(paths), model
        assert all(is_refused(browser(team).get(each)) for each in paths for team in (None, owner))


def test_an_organizer_of_another_challenge_reaches_nothing_of_this_one(season, outsider, organizer):
    elsewhere = create_challenge(tiny(slug="elsewhere"), None, is_open=True)
    form = {"name": outsider.name, "is_active": "on", "challenges": [elsewhere.pk]}
    browser(organizer).post(f"/admin/teams/team/{outsider.pk}/change/", form)
    client = browser(outsider)
    assert client.get("/admin/run/elsewhere/").status_code == 200
    own = {"new-from-idea", "new-from-counts", "new-challenge", "copy-challenge", "upload-challenge"}
    closed = [
        path for name, path in routes(season).items() if "other" not in allowed(name) and name not in own
    ]
    assert [
        path
        for path in closed
        if not is_refused(client.get(path))
        and not is_refused(client.post(path))
        and not is_refused(client.delete(path))
        and not is_refused(client.patch(path))
    ] == []
    assert [
        path for path in ["/admin/", *admin_lists().values()] if OWNERS_NAMES.search(client.get(path).content)
    ] == []
    assert (
        client.get("/admin/core/outgoingmail/").status_code
        == client.get("/admin/teams/team/").status_code
        == 403
    )
    client.post(
        "/admin/challenges/enrollment/", {"action": "reject", "_selected_action": [season.enrollment]}
    )
    assert not season.challenge.enrollments.filter(status="rejected").exists()


def test_no_list_or_leaderboard_needs_more_queries_for_more_teams(season, organizer, join, clock):
    publish(organizer, "scores", "forecasts", "truth")
    client = browser(organizer)
    paths = [
        *admin_lists().values(),
        "/admin/",
        "/admin/run/tiny/",
        "/admin/run/tiny/teams/",
        "/admin/run/tiny/results/",
        "/challenges/tiny/results/",
    ]
    paths += [at(path) for path in ("leaderboard/", "submissions/", "enrollments/", "eligibility/")]

    def queries():
        client.get(at("leaderboard/"))
        counts = {}
        for path in paths:
            with CaptureQueriesContext(connection) as captured:
                assert client.get(path).status_code == 200
            counts[path] = len(captured)
        return counts

    before = queries()
    clock("2030-04-20T00:00Z")
    for n in range(6):
        team = create_account(f"team{n}@example.org", f"Team {n}")
        describe(join(season.challenge, team))
        upload(team, forecast(season.challenge, seed=n))
    clock("2030-05-10T00:00Z")
    assert queries() == before


def test_the_admins_filters_show_an_organizer_only_their_own_challenges(season, outsider):
    own = create_challenge(tiny(slug="elsewhere", rounds=["2030-03-03"]), None, is_open=True)
    own.organizers.add(outsider)
    outsider.is_staff = True
    outsider.save()
    pages = {path: browser(outsider).get(path).text for path in admin_lists().values()}
    assert [path for path, text in pages.items() if "tiny" in text or SECOND in text] == []
