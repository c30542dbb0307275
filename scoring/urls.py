"""The addresses of the pages and API routes for truth and exclusions."""

from django.urls import path

from scoring.sources import urls as sources
from scoring.truth import api as truth_api
from scoring.truth import pages as truth_pages
from scoring.truth import preview_page

organizer_pages = [
    path("truth/", truth_pages.versions, name="run-truth"),
    path("truth/preview/<uuid:batch>/", preview_page.preview, name="run-truth-preview"),
    path("truth/<int:number>/roll-back/", truth_pages.roll_back, name="run-roll-back"),
    path("truth/files/<int:id>", truth_pages.source, name="run-truth-file"),
    path("exclusions/", truth_pages.exclusions, name="run-exclusions"),
    path("exclusions/<int:id>/lift/", truth_pages.lift_exclusion, name="run-lift-exclusion"),
    *sources.organizer_pages,
]

routes = [
    path("challenges/<slug:slug>/truth/", truth_api.TruthList.as_view(), name="truth"),
    path(
        "challenges/<slug:slug>/truth/<int:number>/rollback/", truth_api.Rollback.as_view(), name="rollback"
    ),
    path("challenges/<slug:slug>/exclusions/", truth_api.ExclusionList.as_view(), name="exclusions"),
    path(
        "challenges/<slug:slug>/exclusions/<int:id>/", truth_api.ExclusionDetail.as_view(), name="exclusion"
    ),
    *sources.routes,
]
