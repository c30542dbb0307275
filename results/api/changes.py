"""The route that lists what may have changed published results."""

from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from results.api.serializers import ResultChange
from results.audience import Results
from results.changes import changes
from web.api import ListRoute, OpenRoute, paged


class Changes(OpenRoute, ListRoute):
    """The public list of changes to a challenge's results."""

    @extend_schema(
        summary="What may have changed results since they were first published, the latest first",
        responses=ResultChange(many=True),
    )
    def get(self, request: Request, slug: str) -> Response:
        """List the changes since results were first published, the latest first."""
        results = Results.for_viewer(request.user, slug)
        return paged(request, changes(results), ResultChange)
