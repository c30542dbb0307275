from django.urls import path

from results import ensembles
from results.api import boards as api
from results.api import series as series_api
from results.boards import saved_selections
from results.views import boards as board_pages
from results.views import checks, ensemble_review, front, regions
from results.views import pages as results
from results.views import series as series_pages
from results.views import uploads as own_files

# These pages are served in public and in the admin.
pages = [
    path("", board_pages.board, name="leaderboard"),
    path("breakdown/", board_pages.breakdown, name="breakdown"),
    path("pairs/", board_pages.pairs, name="pairs"),
    path("ensemble/", board_pages.ensemble, name="ensemble"),
    path("map/", results.map_page, name="map"),
    path("map.csv", results.map_csv, name="map-csv"),
    path("forecasts/", series_pages.forecasts, name="forecasts"),
    path("chart.<slug:format>", series_pages.chart_file, name="chart"),
    path("locations/", series_pages.locations, name="locations"),
    path("locations/<int:at>/", series_pages.location, name="location"),
    path("models/<slug:model>/", results.model, name="model"),
    path("changes/", results.changes_page, name="changes"),
    path("reports/", results.reports, name="reports"),
    path("reports/<str:round>/", results.report, name="report"),
]

team_pages = [
    path("challenges/<slug:slug>/", front.challenge_page, name="challenge"),
    path("submissions/<int:id>/", own_files.page, name="submission"),
    path("checks/<int:id>/", checks.page, name="check"),
]

organizer_pages = [
    path("rounds/<str:round>/ensemble/", ensemble_review.review, name="run-ensemble"),
    path("regions/", regions.page, name="run-regions"),
    path("selections/", saved_selections.page, name="run-selections"),
    path("selections/<int:id>/", saved_selections.change, name="run-selection"),
]

_CHALLENGE, _ROUND = "challenges/<slug:slug>", "challenges/<slug:slug>/rounds/<str:round>"
routes = [
    path(f"{_CHALLENGE}/leaderboard/", api.LeaderboardRoute.as_view(), name="leaderboard"),
    path(f"{_CHALLENGE}/pairs/", api.Pairs.as_view(), name="pairs"),
    path(f"{_CHALLENGE}/influence/", api.Influences.as_view(), name="influence"),
    path(f"{_CHALLENGE}/selections/", saved_selections.SelectionList.as_view(), name="selections"),
    path(f"{_CHALLENGE}/selections/<int:id>/", saved_selections.SelectionDetail.as_view(), name="selection"),
    path(f"{_CHALLENGE}/changes/", api.Changes.as_view(), name="changes"),
    path(f"{_CHALLENGE}/series/", series_api.SeriesRoute.as_view(), name="series"),
    path(f"{_CHALLENGE}/map/", api.MapData.as_view(), name="map"),
    path(f"{_ROUND}/ensemble/", ensembles.EnsembleRoute.as_view(), name="ensemble-members"),
    path(f"{_ROUND}/ensemble.csv", ensembles.EnsembleFile.as_view(), name="ensemble"),
    path(f"{_ROUND}/checks/", checks.CheckOnly.as_view(), name="check-only"),
    path("checks/<int:id>/", checks.CheckDetail.as_view(), name="check"),
    path("submissions/<int:id>/scores/", api.SubmissionScores.as_view(), name="scores"),
]
