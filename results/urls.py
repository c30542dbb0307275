"""The addresses of the pages and routes of results. `portal.urls` gives each list its prefix."""

from django.urls import path

from results.api import boards as board_routes
from results.api.changes import Changes
from results.api.checks import AddressedCheck, CheckDetail, CheckOnly
from results.api.ensembles import EnsembleFile, EnsembleRoute
from results.api.file_scores import SubmissionScores
from results.api.latest import LatestRound
from results.api.maps import MapData
from results.api.named_ensembles import NamedEnsembleDetail, NamedEnsembleList
from results.api.saved_selections import SelectionDetail, SelectionList
from results.api.series import SeriesRoute
from results.api.withholdings import WithholdingDetail, WithholdingList
from results.views import (
    boards,
    changes,
    checks,
    ensemble,
    ensemble_review,
    front,
    maps,
    named_ensembles,
    one_model,
    regions,
    replay,
    reports,
    saved_selections,
    series,
    uploads,
    withholding,
)

# These pages are served in public and in the admin.
pages = [
    path("", boards.leaderboard_page, name="leaderboard"),
    path("breakdown/", boards.breakdown_page, name="breakdown"),
    path("pairs/", boards.pairs_page, name="pairs"),
    path("ensemble/", ensemble.ensemble_page, name="ensemble"),
    path("map/", maps.map_page, name="map"),
    path("map.csv", maps.map_csv, name="map-csv"),
    path("forecasts/", series.forecasts_page, name="forecasts"),
    path("chart.<slug:format>", series.chart_file, name="chart"),
    path("locations/", series.all_locations_page, name="locations"),
    path("locations/<int:at>/", series.location_page, name="location"),
    path("models/<slug:model>/", one_model.model_page, name="model"),
    path("changes/", changes.changes_page, name="changes"),
    path("reports/", reports.reports_page, name="reports"),
    path("reports/<str:round>/", reports.report_page, name="report"),
]

team_pages = [
    path("challenges/<slug:slug>/", front.challenge_page, name="challenge"),
    path("submissions/<int:id>/", uploads.submission_page, name="submission"),
    path("checks/<int:id>/", checks.check_page, name="check"),
]

organizer_pages = [
    path("rounds/<str:round>/ensemble/", ensemble_review.review_page, name="run-ensemble"),
    path("rounds/<str:round>/ensemble/weights/", ensemble_review.weights_page, name="run-ensemble-weights"),
    path("rounds/<str:round>/withhold/", withholding.withhold_page, name="run-withhold"),
    path(
        "rounds/<str:round>/withhold/<int:id>/lift/",
        withholding.lift_withholding,
        name="run-lift-withholding",
    ),
    path("ensembles/", named_ensembles.list_page, name="run-ensembles"),
    path("ensembles/new/", named_ensembles.add_page, name="run-add-ensemble"),
    path("ensembles/replay/", replay.replay_page, name="run-replay"),
    path("ensembles/<slug:key>/", named_ensembles.change_page, name="run-change-ensemble"),
    path("ensembles/<slug:key>/remove/", named_ensembles.remove_page, name="run-remove-ensemble"),
    path("regions/", regions.regions_page, name="run-regions"),
    path("selections/", saved_selections.selections_page, name="run-selections"),
    path("selections/<int:id>/", saved_selections.change_selection, name="run-selection"),
]

_CHALLENGE = "challenges/<slug:slug>"
_ROUND = f"{_CHALLENGE}/rounds/<str:round>"
# This must come before the route of any round.
latest_round = path(f"{_CHALLENGE}/rounds/latest/", LatestRound.as_view(), name="latest-round")
routes = [
    path(f"{_CHALLENGE}/leaderboard/", board_routes.LeaderboardRoute.as_view(), name="leaderboard"),
    path(f"{_CHALLENGE}/pairs/", board_routes.Pairs.as_view(), name="pairs"),
    path(f"{_CHALLENGE}/influence/", board_routes.Influences.as_view(), name="influence"),
    path(f"{_CHALLENGE}/selections/", SelectionList.as_view(), name="selections"),
    path(f"{_CHALLENGE}/selections/<int:id>/", SelectionDetail.as_view(), name="selection"),
    path(f"{_CHALLENGE}/ensembles/", NamedEnsembleList.as_view(), name="ensembles"),
    path(f"{_CHALLENGE}/ensembles/<int:id>/", NamedEnsembleDetail.as_view(), name="named-ensemble"),
    path(f"{_CHALLENGE}/changes/", Changes.as_view(), name="changes"),
    path(f"{_CHALLENGE}/series/", SeriesRoute.as_view(), name="series"),
    path(f"{_CHALLENGE}/map/", MapData.as_view(), name="map"),
    path(f"{_ROUND}/ensemble/", EnsembleRoute.as_view(), name="ensemble-members"),
    path(f"{_ROUND}/ensemble.csv", EnsembleFile.as_view(), name="ensemble"),
    path(f"{_ROUND}/withheld/", WithholdingList.as_view(), name="withholdings"),
    path(f"{_ROUND}/withheld/<int:id>/", WithholdingDetail.as_view(), name="withholding"),
    path(f"{_ROUND}/checks/", CheckOnly.as_view(), name="check-only"),
    path(f"{_CHALLENGE}/checks/", AddressedCheck.as_view(), name="checks"),
    path("checks/<int:id>/", CheckDetail.as_view(), name="check"),
    path("submissions/<int:id>/scores/", SubmissionScores.as_view(), name="scores"),
]
