"""The routes that list, add, change and remove a challenge's ensembles."""

from typing import Any

from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import first_or_404, get_organized
from challenges.models import Challenge
from results.api.serializers import weights_field
from results.audience import Results
from results.ensembles import member_names, models_called, weights_by_name, weights_of_models
from scoring.ensembles import settings
from scoring.ensembles.afterwards import settled_at
from scoring.ensembles.settings import LONGEST_NAME, Changes
from scoring.models import NamedEnsemble
from web.api import ListRoute, OpenRoute, Route, Shape, paged, validated

_RULE_OR_NAMES = {
    "oneOf": [
        {"type": "string", "enum": ["designated", "all"]},
        {"type": "array", "items": {"type": "string"}},
    ]
}


@extend_schema_field(_RULE_OR_NAMES)
class MembersField(serializers.JSONField):
    """The rule for an ensemble's members, or the names of the models."""

    def to_internal_value(self, data: Any) -> Any:
        """Return a text, or a list of texts that is not empty, and refuse anything else."""
        is_names = isinstance(data, list) and data and all(isinstance(name, str) for name in data)
        if not (is_names or isinstance(data, str)):
            raise serializers.ValidationError('Give "designated", "all", or a list of models.')
        return data


class NamedEnsembleSerializer(Shape):
    """One of a challenge's ensembles."""

    id = serializers.IntegerField()
    name = serializers.CharField()
    method = serializers.CharField(source="method_name")
    least_members = serializers.IntegerField()
    official = serializers.BooleanField(source="is_official")
    key = serializers.CharField(help_text="That of its row on a leaderboard.")
    members = serializers.SerializerMethodField()
    weights = serializers.SerializerMethodField()
    made_at = serializers.SerializerMethodField(
        help_text="When it got these settings. Null if it always had them."
    )

    @extend_schema_field(serializers.DateTimeField(allow_null=True))
    def get_made_at(self, ensemble: NamedEnsemble) -> Any:
        """Return when the ensemble got its settings, in the API's form of a time."""
        moment = settled_at(ensemble)
        return serializers.DateTimeField().to_representation(moment) if moment else None

    @extend_schema_field(_RULE_OR_NAMES)
    def get_members(self, ensemble: NamedEnsemble) -> str | list[str]:
        """Return the rule for its members, or their names if they are chosen by name."""
        if ensemble.member_rule != NamedEnsemble.MemberRule.LISTED:
            return ensemble.member_rule
        return member_names(self.context["results"], ensemble.listed)

    def get_weights(self, ensemble: NamedEnsemble) -> dict[str, float] | None:
        """Return the weights that an organizer has given for all rounds, or None."""
        return weights_by_name(self.context["results"], ensemble.weights) if ensemble.weights else None


class NamedEnsembleChange(Shape):
    """What is to change of an ensemble. The rest stays as it is."""

    name = serializers.CharField(max_length=LONGEST_NAME, required=False)
    method = serializers.CharField(required=False, help_text="`median`, `mean`, `linear_pool` or `trained`.")
    least_members = serializers.IntegerField(
        required=False, help_text="A cell with fewer gets no value. At first 2."
    )
    official = serializers.BooleanField(required=False, allow_null=True, default=None)
    members = MembersField(required=False, allow_null=True, help_text="At first, and for null, `designated`.")
    weights = weights_field(
        required=False,
        allow_null=True,
        help_text="For all rounds. They choose the members. Null takes them away.",
    )


class NewNamedEnsemble(NamedEnsembleChange):
    """An ensemble that is to be added."""

    name = serializers.CharField(max_length=LONGEST_NAME)
    method = serializers.CharField(help_text="`median`, `mean`, `linear_pool` or `trained`.")


def _changes(challenge: Challenge, data: dict[str, Any]) -> Changes:
    """Return what a request's body asks for. Refuse the name of an unknown model."""
    members = data.get("members")
    if isinstance(members, list):
        members = models_called(challenge, members)
    elif members is None and "members" in data and not data.get("weights"):
        members = NamedEnsemble.MemberRule.DESIGNATED
    weights = weights_of_models(challenge, (data["weights"] or {}).items()) if "weights" in data else None
    return Changes(
        name=data.get("name"),
        method=data.get("method"),
        members=members,
        weights=weights,
        least_members=data.get("least_members"),
        is_official=data["official"],
    )


def _as_json(ensemble: NamedEnsemble) -> Any:
    """Return an ensemble as its organizers see it."""
    return NamedEnsembleSerializer(
        ensemble, context={"results": Results.for_organizer(ensemble.challenge)}
    ).data


def _key_of(challenge: Challenge, id: int) -> str:
    """Return the key of the challenge's ensemble with that id, or refuse with a 404."""
    return first_or_404(challenge.ensembles.filter(removed_at=None), "ensemble", pk=id).key


class NamedEnsembleList(OpenRoute, ListRoute):
    """The ensembles of a challenge."""

    @extend_schema(summary="The challenge's ensembles", responses=NamedEnsembleSerializer(many=True))
    def get(self, request: Request, slug: str) -> Response:
        """List the ensembles, for those who may see the scores or the forecasts."""
        results = Results.for_viewer(request.user, slug)
        if not results.shows_scores:
            results.require(forecasts=True)
        ensembles = settings.stored_ensembles(results.challenge)
        return paged(request, ensembles, NamedEnsembleSerializer, results=results)

    @extend_schema(
        summary="Organizer: add an ensemble",
        request=NewNamedEnsemble,
        responses={201: NamedEnsembleSerializer},
    )
    def post(self, request: Request, slug: str) -> Response:
        """Add an ensemble. It is built for the closed rounds in the background."""
        challenge, organizer = get_organized(request.user, slug)
        changes = _changes(challenge, validated(request, NewNamedEnsemble))
        return Response(_as_json(settings.add_ensemble(challenge, changes, organizer)), 201)


class NamedEnsembleDetail(Route):
    """One ensemble, for organizers to change."""

    @extend_schema(summary="Organizer: one ensemble", responses=NamedEnsembleSerializer)
    def get(self, request: Request, slug: str, id: int) -> Response:
        """Answer with the ensemble."""
        challenge, _ = get_organized(request.user, slug)
        return Response(
            _as_json(first_or_404(challenge.ensembles.filter(removed_at=None), "ensemble", pk=id))
        )

    @extend_schema(
        summary="Organizer: change an ensemble, or make it official",
        request=NamedEnsembleChange,
        responses=NamedEnsembleSerializer,
    )
    def patch(self, request: Request, slug: str, id: int) -> Response:
        """Change the ensemble. Its issues stay as they are."""
        challenge, organizer = get_organized(request.user, slug)
        key = _key_of(challenge, id)
        changes = _changes(challenge, validated(request, NamedEnsembleChange))
        return Response(_as_json(settings.change_ensemble(challenge, key, changes, organizer)))

    @extend_schema(summary="Organizer: remove an ensemble", responses={204: None})
    def delete(self, request: Request, slug: str, id: int) -> Response:
        """Remove the ensemble from all boards and pages."""
        challenge, organizer = get_organized(request.user, slug)
        settings.remove_ensemble(challenge, _key_of(challenge, id), organizer)
        return Response(status=204)
