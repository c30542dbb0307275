"""The addresses of the pages and API routes for sources."""

from django.urls import path

from scoring.sources import answer_pages, api, pages

organizer_pages = [
    path("sources/", pages.source_list, name="run-sources"),
    path("sources/add/", pages.add, name="run-add-source"),
    path("sources/<int:id>/", pages.source_page, name="run-source"),
    path("sources/<int:id>/edit/", pages.edit, name="run-edit-source"),
    path("sources/<int:id>/delete/", pages.delete, name="run-delete-source"),
    path("sources/<int:id>/pause/", pages.set_paused, {"is_paused": True}, name="run-pause-source"),
    path("sources/<int:id>/resume/", pages.set_paused, {"is_paused": False}, name="run-resume-source"),
    path("sources/<int:id>/run/", pages.run_now, name="run-source-now"),
    path("sources/<int:id>/trial/", answer_pages.trial_page, name="run-source-trial"),
    path("sources/<int:id>/runs/<int:run>/", answer_pages.run_page, name="run-source-run"),
    path("sources/<int:id>/runs/<int:run>/review/", answer_pages.review, name="run-review-answer"),
    path("sources/<int:id>/runs/<int:run>/dismiss/", answer_pages.dismiss, name="run-dismiss-answer"),
]

_SOURCE = "challenges/<slug:slug>/sources/<int:id>/"
routes = [
    path("challenges/<slug:slug>/sources/", api.SourceList.as_view(), name="sources"),
    path("challenges/<slug:slug>/ready-sources/", api.ReadySourceList.as_view(), name="ready-sources"),
    path(_SOURCE, api.SourceDetail.as_view(), name="source"),
    path(f"{_SOURCE}run/", api.RunSource.as_view(), name="run-source"),
    path(f"{_SOURCE}runs/", api.RunList.as_view(), name="source-runs"),
    path(f"{_SOURCE}runs/<int:run>/", api.RunDetail.as_view(), name="source-run"),
    path(f"{_SOURCE}runs/<int:run>/file", api.RunFile.as_view(), name="source-run-file"),
    path(f"{_SOURCE}runs/<int:run>/apply/", api.ApplyRun.as_view(), name="apply-source-run"),
    path(f"{_SOURCE}runs/<int:run>/dismiss/", api.DismissRun.as_view(), name="dismiss-source-run"),
]
