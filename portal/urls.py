"""Every address of the site, put together from the pages and routes that each package lists."""

from typing import Any

from django.contrib import admin
from django.urls import include, path
from django.views.generic import RedirectView
from drf_spectacular.views import SpectacularJSONAPIView, SpectacularSwaggerSplitView

from challenges import urls as challenges
from descriptions import urls as descriptions
from exchange import urls as exchange
from participation import urls as participation
from portal import organizer, views
from portal.admin import hide_library_tables
from results import urls as results
from results.views.pages import IN_ADMIN
from scoring import urls as scoring
from submissions import urls as submissions
from teams import urls as teams
from webhooks import urls as webhooks

hide_library_tables()

# These pages are included twice: once for the public, and once inside the admin.
_results_pages = ([*results.pages, *exchange.pages], "results")
_api_routes = [
    results.latest_round,
    *challenges.routes,
    *submissions.routes,
    *descriptions.routes,
    *scoring.routes,
    *participation.routes,
    *results.routes,
    *exchange.routes,
    *webhooks.routes,
    path("schema/", SpectacularJSONAPIView.as_view(), name="schema"),
    path(
        "docs/",
        SpectacularSwaggerSplitView.as_view(url_name="api:schema", template_name="api_docs.html"),
        name="docs",
    ),
]
_organizer_pages: list[Any] = [
    path("", organizer.overview, name="run"),
    *challenges.organizer_pages,
    *submissions.organizer_pages,
    *scoring.organizer_pages,
    *participation.organizer_pages,
    *results.organizer_pages,
    *exchange.organizer_pages,
    *webhooks.organizer_pages,
    path("results/", include(_results_pages, namespace=IN_ADMIN)),
]

urlpatterns = [
    path("", views.home, name="home"),
    path("favicon.ico", RedirectView.as_view(url="/static/portal/icon.svg"), name="favicon"),
    path("team/close/", views.close, name="close-account"),
    *teams.pages,
    *challenges.pages,
    *exchange.new_challenge_pages,
    *submissions.pages,
    *descriptions.pages,
    *results.team_pages,
    path("challenges/<slug:slug>/results/", include(_results_pages)),
    path("accounts/", include("allauth.urls")),
    path("api/v1/", include((_api_routes, "api"))),
    path("admin/run/<slug:slug>/", include(_organizer_pages)),
    path("admin/", admin.site.urls),
]

handler400 = "web.errors.bad_request"
handler403 = "web.errors.forbidden"
handler404 = "web.errors.missing"
handler500 = "web.errors.server_error"
