"""The routes of the feed."""

import json

import pyarrow as pa
from django.core.serializers.json import DjangoJSONEncoder
from django.http.response import HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import get_challenge, get_round
from exchange.exports.columns import Tables
from exchange.exports.files import as_csv
from exchange.feed.forecasts import forecast_rows
from exchange.feed.outlook import outlook_text
from exchange.feed.truth import truth_rows
from results.api.serializers import ENSEMBLE, QUESTION
from results.api.withholdings import WithholdingSerializer
from results.audience import Results
from results.ensembles import ensemble_called
from results.selection import Query
from scoring.ensembles import current_issue, issue_if_due
from scoring.models import NamedEnsemble
from web.api import CSV, OpenRoute, Shape
from web.downloads import CSV_TYPE, public_file
from web.refusals import Refusal, not_found
from web.templatetags.portal import full_url

TABLES = ("ensemble", "models", "truth")
FORMATS = ("csv", "json")
_LOCATION = OpenApiParameter("location", str, description="For the outlook: the place that it is about.")


class FeedSerializer(Shape):
    """What the feed has for one round."""

    challenge = serializers.CharField()
    round = serializers.CharField()
    closes_at = serializers.DateTimeField()
    ensemble = serializers.CharField(
        allow_null=True, help_text="Its name, once the public has an issue of it."
    )
    issue = serializers.IntegerField(allow_null=True)
    issued_at = serializers.DateTimeField(allow_null=True)
    truth_version = serializers.IntegerField(allow_null=True)
    withheld = WithholdingSerializer(many=True)
    outlook = serializers.CharField(allow_null=True)
    files = serializers.DictField(
        child=serializers.CharField(), help_text="The address of each file that is public, by its name."
    )


def _public_round(request: Request, slug: str, key: str) -> tuple[Results, str, NamedEnsemble]:
    """Return the public's results, the id of the round, and the ensemble that is asked for.

    That ensemble is issued first if it is due. Refuse a round that has not closed for everyone.
    """
    challenge = get_challenge(request.user, slug)
    before = Results(challenge)
    if not before.shows_truth:
        before.require(forecasts=True)
    round_id = before.require_round(key)
    # Until forecasts are published, the names of the ensembles are not public either.
    ensemble = ensemble_called(before, request.GET.get("ensemble", "") if before.shows_forecasts else "")
    issue_if_due(get_round(challenge, round_id), ensemble.key)
    return Results(challenge), round_id, ensemble


def _require_issued(results: Results, round_id: str, ensemble: NamedEnsemble) -> None:
    """Refuse unless the public has an issue of the ensemble in the round."""
    results.require(forecasts=True)
    if not current_issue(get_round(results.challenge, round_id), ensemble.key):
        raise Refusal("not_issued", f"The ensemble of round {round_id} has not been issued yet.", 404)


class FeedIndex(OpenRoute):
    """What the feed has for one round."""

    @extend_schema(
        operation_id="challenges_rounds_feed_list",
        summary="The feed of a round, or of `latest`: its outlook, and its files",
        parameters=[*QUESTION, ENSEMBLE, _LOCATION],
        responses=FeedSerializer,
    )
    def get(self, request: Request, slug: str, round: str) -> Response:
        """Describe the round's feed. Its addresses name the round itself, so that the files fit together."""
        results, round_id, ensemble = _public_round(request, slug, round)
        chosen_round = get_round(results.challenge, round_id)
        issued = current_issue(chosen_round, ensemble.key) if results.shows_forecasts else None
        is_public = {
            "ensemble": bool(issued),
            "models": results.shows_forecasts,
            "truth": results.shows_truth,
        }
        names = [f"{table}.{format}" for table in TABLES if is_public[table] for format in FORMATS]
        if issued:
            names.append("outlook.txt")
        address = full_url("api:feed", slug, round_id)
        query = f"?{request.GET.urlencode()}" if request.GET else ""
        truth = results.truth_version if results.shows_truth else None
        fields = {
            "challenge": slug,
            "round": round_id,
            "closes_at": chosen_round.closes_at,
            "ensemble": ensemble.name if issued else None,
            "issue": issued.issue if issued else None,
            "issued_at": issued.issued_at if issued else None,
            "truth_version": truth.number if truth else None,
            "withheld": results.withholdings(round_id),
            "outlook": outlook_text(results, round_id, ensemble.key, request.GET) if issued else None,
            "files": {name: address + name + query for name in names},
        }
        return Response(FeedSerializer(fields).data, headers={"Cache-Control": "no-cache"})


class FeedFile(OpenRoute):
    """One file of the feed."""

    @extend_schema(
        summary="A table of the feed as CSV or JSON, or `outlook.txt`",
        parameters=[
            *QUESTION,
            ENSEMBLE,
            _LOCATION,
            OpenApiParameter("what", str, OpenApiParameter.PATH, enum=[*TABLES, "outlook"]),
            OpenApiParameter("extension", str, OpenApiParameter.PATH, enum=[*FORMATS, "txt"]),
        ],
        responses={
            **CSV,
            (200, "text/plain"): OpenApiTypes.STR,
            (200, "application/json"): {"type": "array", "items": {"type": "object"}},
        },
    )
    def get(self, request: Request, slug: str, round: str, what: str, extension: str) -> HttpResponseBase:
        """Send the file."""
        results, round_id, ensemble = _public_round(request, slug, round)
        if (what, extension) == ("outlook", "txt"):
            _require_issued(results, round_id, ensemble)
            text = outlook_text(results, round_id, ensemble.key, request.GET)
            return public_file(request, text.encode(), "text/plain; charset=utf-8")
        if what not in TABLES or extension not in FORMATS:
            raise not_found("file")
        tables = _tables(results, round_id, ensemble, what, request.GET)
        if extension == "csv":
            return public_file(request, b"".join(as_csv(tables)), CSV_TYPE)
        rows = pa.concat_tables(tables).to_pylist()
        text = json.dumps(rows, cls=DjangoJSONEncoder, ensure_ascii=False, separators=(",", ":"))
        return public_file(request, text.encode(), "application/json")


def _tables(results: Results, round_id: str, ensemble: NamedEnsemble, what: str, query: Query) -> Tables:
    """Return one of `TABLES`. Refuse what the public may not see."""
    if what == "truth":
        return truth_rows(results, round_id, query)
    results.require(forecasts=True)
    entrants = list(results.entrants.values())
    if what == "ensemble":
        _require_issued(results, round_id, ensemble)
        entrants = [entrant for entrant in entrants if entrant.key == ensemble.key]
    return forecast_rows(results, round_id, entrants, query)
