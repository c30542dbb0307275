"""The routes that list, save and delete named selections, and pick the official one."""

from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import first_or_404, get_organized
from results.audience import Results
from results.boards.saved_selections import LONGEST_NAME, delete_selection, save_selection, set_official
from results.selection import PARAMETERS, Selection, selection_from
from scoring.models import SavedSelection
from web.api import ListRoute, OpenRoute, Route, Shape, paged, validated


class SelectionSerializer(Shape):
    """A saved selection, with its name and what it selects."""

    id = serializers.IntegerField()
    name = serializers.CharField()
    official = serializers.BooleanField(source="is_official")
    selection = serializers.SerializerMethodField()

    def get_selection(self, saved: SavedSelection) -> dict[str, Any]:
        """Return what the saved selection selects, under the names of the API's parameters."""
        return Selection.saved(saved).as_json()


class Official(Shape):
    """An organizer's choice of whether boards open on a saved selection."""

    official = serializers.BooleanField(default=False)


class NewSelection(Official):
    """A selection that is to be saved: a name, and the parameters that a leaderboard takes."""

    name = serializers.CharField(max_length=LONGEST_NAME)

    def get_fields(self) -> dict[str, Any]:
        """Return the declared fields, and one more for each parameter of a selection."""
        parameter_fields = {
            name: serializers.CharField(default="", allow_blank=True, help_text="As for a leaderboard.")
            for name in PARAMETERS
        }
        return super().get_fields() | parameter_fields


class SelectionList(OpenRoute, ListRoute):
    """The saved selections of a challenge."""

    @extend_schema(summary="Saved selections", responses=SelectionSerializer(many=True))
    def get(self, request: Request, slug: str) -> Response:
        """List the saved selections, for those who may see the scores."""
        results = Results.for_viewer(request.user, slug)
        results.require(scores=True)
        return paged(request, results.challenge.selections.all(), SelectionSerializer)

    @extend_schema(
        summary="Organizer: save a selection", request=NewSelection, responses={201: SelectionSerializer}
    )
    def post(self, request: Request, slug: str) -> Response:
        """Save the selection that the body describes. Without `set`, it starts from all cells."""
        challenge, organizer = get_organized(request.user, slug)
        data = validated(request, NewSelection)
        selection = selection_from(Results.for_organizer(challenge), data, whole=True)
        saved = save_selection(challenge, data["name"], selection, data["official"], organizer)
        return Response(SelectionSerializer(saved).data, 201)


class SelectionDetail(Route):
    """One saved selection, for organizers to change."""

    @extend_schema(
        summary="Organizer: make it official, or no longer", request=Official, responses=SelectionSerializer
    )
    def patch(self, request: Request, slug: str, id: int) -> Response:
        """Make the saved selection the official one, or an ordinary one again."""
        challenge, organizer = get_organized(request.user, slug)
        saved = first_or_404(challenge.selections.all(), "selection", pk=id)
        set_official(saved, validated(request, Official)["official"], organizer)
        return Response(SelectionSerializer(saved).data)

    @extend_schema(summary="Organizer: delete a saved selection", responses={204: None})
    def delete(self, request: Request, slug: str, id: int) -> Response:
        """Delete the saved selection."""
        challenge, organizer = get_organized(request.user, slug)
        saved = first_or_404(challenge.selections.all(), "selection", pk=id)
        delete_selection(saved, organizer)
        return Response(status=204)
