"""Every route of the API, tried with each kind of token that has a scope."""

import io
import itertools
import zipfile

import pytest
from django.urls import resolve
from rest_framework.permissions import AllowAny

from core.models import AuditEntry
from teams.scopes import PUBLIC_ROUTES, REQUESTS_OF_SCOPE
from tests.portal.routes import routes
from tests.support import api, at, body, browser, publish

METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")
# Beside the routes that are open to visitors.
LET_IN = {
    "forecasts": {
        "GET": "api:submissions api:submission api:problems api:check api:check-problems",
        "POST": "api:submit api:submissions api:check-only api:checks",
    },
    "truth": {"GET": "api:truth api:sources api:source-run", "POST": "api:truth api:run-source"},
}


def api_routes(season):
    return {name: path for name, path in routes(season).items() if name.startswith("api:")}


def open_routes(season):
    return {
        name: path
        for name, path in api_routes(season).items()
        if AllowAny in resolve(path.split("?")[0]).func.cls.permission_classes
    }


def content(response):
    """The body. An archive holds the time of its making, so it is given as its members."""
    data = body(response)
    if not data.startswith(b"PK"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def is_out_of_scope(response):
    if response.status_code != 403:
        return False
    # The answer to HEAD has no body, but the REST framework's response still has its data.
    refusal = getattr(response, "data", None) or response.json()
    return refusal["code"] == "out_of_scope"


@pytest.mark.parametrize(
    ("who", "scope"), [("owner", "forecasts"), ("organizer", "forecasts"), ("organizer", "truth")]
)
def test_a_scope_lets_in_just_its_requests(season, request, who, scope):
    client, entries = api(request.getfixturevalue(who), scope), AuditEntry.objects.count()
    let_in = {
        (method, name)
        for (name, path), method in itertools.product(api_routes(season).items(), METHODS)
        if not is_out_of_scope(client.generic(method, path))
    }
    # The season's dataset is not public.
    reads = {*LET_IN[scope]["GET"].split(), *open_routes(season)} - {"api:dataset-file"}
    expected = {*itertools.product(("GET", "HEAD"), reads)}
    expected |= {("POST", name) for name in LET_IN[scope]["POST"].split()}
    assert let_in == expected
    assert AuditEntry.objects.count() == entries


def test_the_tables_name_only_routes_that_exist_and_all_that_are_public(season):
    named = {name for requests in REQUESTS_OF_SCOPE.values() for _, name in requests}
    assert named <= set(api_routes(season))
    assert set(open_routes(season)) == PUBLIC_ROUTES


@pytest.mark.parametrize("published", [(), ("truth",), ("scores", "forecasts", "truth")])
def test_on_public_routes_an_organizers_scoped_token_gets_what_a_visitor_gets(season, organizer, published):
    publish(organizer, *published)
    paths = [
        path for name, path in open_routes(season).items() if name not in ("api:dataset-file", "api:docs")
    ]
    paths += [at(f"exports/{what}.csv?names=real") for what in ("truth", "forecasts")]

    def answers(client):
        responses = {path: client.get(path) for path in paths}
        return {path: (response.status_code, content(response)) for path, response in responses.items()}

    visitors = answers(api())
    assert answers(api(organizer, "truth")) == visitors
    assert answers(api(organizer, "forecasts")) == visitors
    assert answers(api(organizer)) != visitors


def test_a_scoped_token_opens_no_page_that_a_visitor_cannot(season, organizer):
    pages = [path for name, path in routes(season).items() if not name.startswith("api:")]
    script, visitor = api(organizer, "truth"), browser()
    opened = [path for path in pages if script.get(path).status_code == 200]
    assert [path for path in opened if visitor.get(path).status_code != 200] == []
