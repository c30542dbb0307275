"""Downloads of results, as a page's link and in the API."""

from django.http import HttpRequest
from django.http.response import HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request

from exchange.exports import EXPORTS
from exchange.exports.offers import AUDIT_FILE, export_path
from exchange.stored.serving import serve_download
from results.api.serializers import SELECTION
from results.audience import Results
from results.boards.breakdowns import BREAKDOWNS
from results.views.pages import download_page
from web.api import BYTES, CSV, OpenRoute


@download_page
def export(request: HttpRequest, results: Results, what: str, format: str) -> HttpResponseBase:
    """Send one of the exports as CSV or Parquet, for a link on a page."""
    return serve_download(request, results, export_path(what, format))


class Export(OpenRoute):
    """The API's route for the exports."""

    @extend_schema(
        summary="Download results as a table",
        parameters=[
            *SELECTION,
            OpenApiParameter("what", str, OpenApiParameter.PATH, enum=list(EXPORTS)),
            OpenApiParameter("extension", str, OpenApiParameter.PATH, enum=["csv", "parquet"]),
            OpenApiParameter("known_at", str, description="For truth: as known when this round closed."),
            OpenApiParameter("by", str, enum=list(BREAKDOWNS), description="For a breakdown."),
            OpenApiParameter(
                "names", str, enum=["real"], description="Organizer: real names instead of aliases."
            ),
        ],
        responses={**CSV, **BYTES},
    )
    def get(self, request: Request, slug: str, what: str, extension: str) -> HttpResponseBase:
        """Send one of the exports as CSV or Parquet."""
        results = Results.for_viewer(request.user, slug)
        return serve_download(request, results, export_path(what, extension))


@download_page
def audit(request: HttpRequest, results: Results) -> HttpResponseBase:
    """Send the zip with all that is needed to check a leaderboard, for a link on a page."""
    return serve_download(request, results, AUDIT_FILE)


class Audit(OpenRoute):
    """The API's route for the zip behind a leaderboard."""

    @extend_schema(
        summary="All that is needed to check a leaderboard",
        parameters=SELECTION,
        responses={(200, "application/zip"): OpenApiTypes.BINARY},
    )
    def get(self, request: Request, slug: str) -> HttpResponseBase:
        """Send the zip with all that is needed to check a leaderboard."""
        results = Results.for_viewer(request.user, slug)
        return serve_download(request, results, AUDIT_FILE)
