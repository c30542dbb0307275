"""One location's truth and forecasts, in the API."""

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
from results.selection import Query
from results.series.outlooks import observed_in_words
from results.series.over_time import Series, answers_of, standing_models
from results.series.trends import Start, start_of, trend_of
from web.api import OpenRoute, Shape
from web.refusals import invalid, not_found


class ObservedValue(Shape):
    """The truth of one period."""

    period = serializers.DateField(help_text="Its last day.")
    value = serializers.JSONField(help_text="A number, or the name of a category.")


class TrendSerializer(Shape):
    """The chances that a quantile forecast of one period gives to a rise and to a fall."""

    period = serializers.DateField(help_text="Its last day.")
    rise = serializers.FloatField()
    fall = serializers.FloatField()
    same = serializers.FloatField()
    direction = serializers.CharField(allow_null=True, help_text="Whichever of the three has 2 chances in 3.")


class StartSerializer(ObservedValue):
    """The last value before the round, from which trends are measured."""

    known_then = serializers.BooleanField(help_text="If false, it is from today's truth.")


class ModelCells(Shape):
    """One model's forecast for the location's cells."""

    model = serializers.CharField()
    cells = serializers.ListField(child=serializers.DictField(), help_text="As in Open JSON.")
    made_afterwards = serializers.BooleanField(help_text="An ensemble that was made after the round closed.")
    trends = TrendSerializer(many=True, help_text="From `trends_from`. It is empty without that.")


class SeriesSerializer(Shape):
    """A location's truth over time, and its forecasts in one round."""

    location = serializers.CharField()
    round = serializers.CharField()
    truth = ObservedValue(many=True)
    known_then = ObservedValue(many=True, help_text="The truth as it was known when the round closed.")
    trends_from = StartSerializer(allow_null=True)
    forecasts = ModelCells(many=True)


def _find_location(results: Results, query: Query) -> tuple[Results, int]:
    """Return the results of the first fitting question with the query's location, and its position there.

    Refuse an unknown location. The query may leave it out only if the challenge has just one.
    """
    label = query.get("location", "")
    if not label and len(results.definition.places) > 1:
        raise invalid("location: give its name or code.")
    for question in results.questions_asked_by(query):
        location = question.location_index.find(label) if label else 0
        if location != UNKNOWN:
            return results.of_question(question), location
    raise not_found("location")


def _truth_as_json(series: Series, location: int) -> list[dict[str, Any]]:
    """List a location's truth by period. A category is given by its name."""
    kind = series.focus.grid.kind
    return [
        {"period": day, "value": value if kind.observes_numbers else observed_in_words(kind, value)}
        for day, value in series.observed(location).items()
    ]


def _forecasts_as_json(series: Series, location: int, start: Start | None) -> list[dict[str, Any]]:
    """List the cells that each model answered at a location. A model that answered none is left out."""
    focus = series.focus
    forecasts = []
    for key, answer in answers_of(focus, standing_models(focus)).items():
        cells = series.cells(answer, location)
        if not cells:
            continue
        trends = [
            {
                "period": day,
                "rise": trend.rise,
                "fall": trend.fall,
                "same": trend.same,
                "direction": trend.direction,
            }
            for day, cell in cells.items()
            if (trend := trend_of(focus, start, day, answer.values[cell]))
        ]
        forecasts.append(
            {
                "model": focus.results.labels[key],
                "cells": list(cells_json(answer, cells.values())),
                "made_afterwards": focus.results.is_made_afterwards(key, focus.grid.round_id),
                "trends": trends,
            }
        )
    return forecasts


class SeriesRoute(OpenRoute):
    """The numbers behind the chart of one location."""

    @extend_schema(
        summary="One location's truth, and its forecasts in a round",
        description="A part that is not published, and the forecasts of an open round, are empty.",
        parameters=[
            *QUESTION,
            OpenApiParameter("location", str),
            OpenApiParameter("round", str),
            OpenApiParameter("stratum", str),
        ],
        responses=SeriesSerializer,
    )
    def get(self, request: Request, slug: str) -> Response:
        """Answer with a location's truth as it is and as it was known then, and with the forecasts there."""
        results, location = _find_location(Results.for_viewer(request.user, slug), request.GET)
        strata = results.question.strata
        if request.GET.get("stratum", strata[0]) not in strata:
            raise not_found("stratum")
        focus = Focus.from_query(results, request.GET, may_be_open=True)
        known_now = Series(focus, {})
        known_then = Series(focus, {}, as_known_then=True)
        start = start_of(focus, location)
        trends_from = None
        if start:
            trends_from = {"period": start.period, "value": start.value, "known_then": start.was_known_then}
        return Response(
            {
                "location": results.question.places[location].name,
                "round": focus.grid.round_id,
                "truth": _truth_as_json(known_now, location),
                "known_then": _truth_as_json(known_then, location),
                "trends_from": trends_from,
                "forecasts": _forecasts_as_json(known_now, location, start),
            }
        )
