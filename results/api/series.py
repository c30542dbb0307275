"""One location's truth and forecasts, in the API."""

from collections.abc import Mapping
from typing import Any

from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from formats.locations import UNKNOWN
from formats.writers import cells_json
from results.api.serializers import QUESTION
from results.audience import Results
from results.focus import Focus
from results.series.outlooks import observed_in_words
from results.series.over_time import Series, answers_of, standing_models
from web.api import OpenRoute, Shape
from web.refusals import invalid, not_found


class ObservedValue(Shape):
    period = serializers.DateField(help_text="Its last day.")
    value = serializers.JSONField(help_text="A number, or the name of a category.")


class ModelCells(Shape):
    model = serializers.CharField()
    cells = serializers.ListField(child=serializers.DictField(), help_text="As in Open JSON.")


class SeriesSerializer(Shape):
    location = serializers.CharField()
    round = serializers.CharField()
    truth = ObservedValue(many=True)
    known_then = ObservedValue(many=True, help_text="The truth as it was known when the round closed.")
    forecasts = ModelCells(many=True)


def _location(results: Results, query: Mapping[str, Any]) -> tuple[Results, int]:
    """The results of the first fitting question that has the query's location, and its position there."""
    label = query.get("location", "")
    if not label and len(results.definition.places) > 1:
        raise invalid("location: give its name or code.")
    for question in results.questions_asked_by(query):
        if (at := question.location_index.find(label) if label else 0) != UNKNOWN:
            return results.of_question(question), at
    raise not_found("location")


def _values(series: Series, location: int) -> list[dict[str, Any]]:
    kind = series.focus.grid.kind
    return [
        {"period": day, "value": value if kind.observes_numbers else observed_in_words(kind, value)}
        for day, value in series.observed(location).items()
    ]


class SeriesRoute(OpenRoute):
    @extend_schema(
        summary="One location's truth, and its forecasts in a round",
        description="A part that is not published, and the forecasts of an open round, are empty.",
        parameters=[*QUESTION, *(OpenApiParameter(name, str) for name in ("location", "round", "stratum"))],
        responses=SeriesSerializer,
    )
    def get(self, request: Request, slug: str) -> Response:
        results, location = _location(Results.for_viewer(request.user, slug), request.GET)
        if request.GET.get("stratum", results.question.strata[0]) not in results.question.strata:
            raise not_found("stratum")
        focus = Focus.from_query(results, request.GET, may_be_open=True)
        now, answers = Series(focus, {}), answers_of(focus, standing_models(focus))
        cells = {key: now.cells(answer, location).values() for key, answer in answers.items()}
        return Response(
            {
                "location": results.question.places[location].name,
                "round": focus.grid.round_id,
                "truth": _values(now, location),
                "known_then": _values(Series(focus, {}, as_known_then=True), location),
                "forecasts": [
                    {"model": results.labels[key], "cells": list(cells_json(answers[key], own))}
                    for key, own in cells.items()
                    if own
                ],
            }
        )
