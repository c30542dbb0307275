"""The routes that follow a selection. Organizers see everything, and others what has been published."""

from dataclasses import asdict
from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from results.api.serializers import (
    ENSEMBLE,
    SELECTION,
    InfluenceSerializer,
    LeaderboardSerializer,
    PairSerializer,
    ProgressSerializer,
)
from results.audience import Results
from results.boards.influence import influences
from results.boards.leaderboards import Row, leaderboard
from results.boards.pairwise import pairwise
from results.boards.scored import Scored
from results.ensembles import ensemble_called
from results.selection import selection_from
from scoring.runs.evaluation import start_catching_up
from web.api import WAIT, ListRoute, OpenRoute, paged
from web.waiting import requested_wait, wait_until

# An organizer's script usually reads the board right after changing something.
_ORGANIZER_WAIT_SECONDS = 3


def _selected_scores(request: Request, slug: str, closed_only: bool = False) -> Scored:
    """Return the scores that the request selects, and refuse unless the viewer may see scores.

    For an organizer, first start scoring if it is needed, and wait a moment for it. `closed_only` leaves out
    the rounds whose forecasts the viewer may not see.
    """
    results = Results.for_viewer(request.user, slug)
    if results.sees_all:
        wait_until(start_catching_up(results.challenge), requested_wait(request, _ORGANIZER_WAIT_SECONDS))
    results = results.asked_by(request.GET)
    results.require(scores=True)
    return Scored(results, selection_from(results, request.GET), closed_only=closed_only)


def _row_as_json(row: Row) -> dict[str, Any]:
    """Return a leaderboard's row as the API gives it, where a comparison's conclusion is "verdict"."""
    fields = asdict(row)
    for comparison in (fields["versus_leader"], fields["versus_baseline"]):
        if comparison is not None:
            comparison["verdict"] = comparison.pop("conclusion")
    return fields


class LeaderboardRoute(OpenRoute):
    """The leaderboard of one question and selection."""

    @extend_schema(
        summary="A leaderboard; by default that of the official selection",
        parameters=[*SELECTION, WAIT],
        responses=LeaderboardSerializer,
    )
    def get(self, request: Request, slug: str) -> Response:
        """Answer with the leaderboard's rows, what they were scored against, and how scoring stands."""
        scored = _selected_scores(request, slug)
        results = scored.results
        selection = scored.selection
        ranking = leaderboard(scored)
        version = scored.truth_version if results.evaluation and results.cards else None
        running = results.running
        offer = ranking.baseline_notes.offer
        return Response(
            {
                "truth_version": version.number if version else None,
                "final": bool(version and version.is_final),
                "targets": [selection.target] if selection.target else results.question.target_names,
                "output_type": results.question.output_type,
                "ranked_by": ranking.ranked_by,
                "selection": selection.as_json(),
                "cells": ranking.board.cells,
                "up_to_date": results.is_up_to_date,
                "scoring": ProgressSerializer(running).data if running else None,
                "baseline": ranking.baseline,
                "offered_baseline": offer.key if offer else None,
                "warnings": ranking.warnings,
                "rows": [_row_as_json(row) for row in ranking.rows],
            }
        )


class Pairs(OpenRoute, ListRoute):
    """The comparisons of every model with every other, on the cells that the two share."""

    @extend_schema(
        summary="Every model against every other",
        parameters=[*SELECTION, WAIT],
        responses=PairSerializer(many=True),
    )
    def get(self, request: Request, slug: str) -> Response:
        """List each pair of different models, in both orders."""
        table = pairwise(leaderboard(_selected_scores(request, slug)))
        pairs = [pair for row in table for pair in row if pair.row is not pair.against]
        return paged(request, pairs, PairSerializer)


class Influences(OpenRoute, ListRoute):
    """The effect of each member on the ensemble's score."""

    @extend_schema(
        summary="How much each member helped the ensemble",
        parameters=[*SELECTION, ENSEMBLE, WAIT],
        responses=InfluenceSerializer(many=True),
    )
    def get(self, request: Request, slug: str) -> Response:
        """List the ensemble's members with their effects, the most helpful first."""
        scored = _selected_scores(request, slug, closed_only=True)
        ensemble = ensemble_called(scored.results, request.GET.get("ensemble", ""))
        return paged(request, influences(scored, ensemble.key), InfluenceSerializer)
