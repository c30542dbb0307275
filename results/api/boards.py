"""API routes for results. Organizers see everything; others what has been published."""

from dataclasses import asdict

import numpy as np
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import organizes
from results.api.serializers import (
    BOARD,
    QUESTION,
    SELECTION,
    FileScores,
    InfluenceSerializer,
    LeaderboardSerializer,
    MapSerializer,
    PairSerializer,
    ProgressSerializer,
    ResultChange,
)
from results.audience import Results
from results.boards.influence import influences
from results.boards.leaderboards import leaderboard
from results.boards.pairwise import pairwise
from results.boards.scored import Scored
from results.changes import changes
from results.focus import Focus
from results.maps import layers as maps
from results.selection import selection_from
from scoring.maths.cell_scores import score_cells
from scoring.runs.evaluation import reaches
from scoring.runs.scorecards import strict
from scoring.truth import current_truth, scored_truth
from submissions.access import get_accepted
from submissions.counting import why_not_counting
from web.api import WAIT, ListRoute, OpenRoute, Route, paged
from web.waiting import requested_wait, wait_until

# An organizer's script usually reads the board right after changing something.
_ORGANIZER_WAIT = 3


class Changes(OpenRoute, ListRoute):
    @extend_schema(
        summary="What may have changed results since they were first published, the latest first",
        responses=ResultChange(many=True),
    )
    def get(self, request: Request, slug: str) -> Response:
        return paged(request, changes(Results.for_viewer(request.user, slug)), ResultChange)


def up_to_date(request: Request, slug: str) -> Results:
    """The results of the question that the request names. An organizer waits a moment for scoring."""
    results = Results.for_viewer(request.user, slug)
    if results.sees_all:
        wait_until(reaches(results.challenge), requested_wait(request, _ORGANIZER_WAIT))
    return results.asked_by(request.GET)


def _scored(request: Request, slug: str, closed_only: bool = False) -> Scored:
    results = up_to_date(request, slug)
    results.require(scores=True)
    return Scored(results, selection_from(results, request.GET), closed_only=closed_only)


class LeaderboardRoute(OpenRoute):
    @extend_schema(
        summary="A leaderboard; by default that of the official selection",
        parameters=[*SELECTION, WAIT],
        responses=LeaderboardSerializer,
    )
    def get(self, request: Request, slug: str) -> Response:
        scored = _scored(request, slug)
        results, selection, found = scored.results, scored.selection, leaderboard(scored)
        version = scored.truth_version if results.evaluation and results.cards else None
        running = results.running
        offer = found.baseline_notes.offer
        return Response(
            {
                "truth_version": version and version.number,
                "final": bool(version and version.is_final),
                "targets": [selection.target] if selection.target else results.question.target_names,
                "output_type": results.question.output_type,
                "ranked_by": found.ranked_by,
                "selection": selection.as_json(),
                "cells": found.board.cells,
                "up_to_date": results.is_up_to_date,
                "scoring": running and ProgressSerializer(running).data,
                "baseline": found.baseline,
                "offered_baseline": offer and offer.key,
                "warnings": found.warnings,
                "rows": list(map(asdict, found.rows)),
            }
        )


class Pairs(OpenRoute, ListRoute):
    @extend_schema(
        summary="Every model against every other",
        parameters=[*SELECTION, WAIT],
        responses=PairSerializer(many=True),
    )
    def get(self, request: Request, slug: str) -> Response:
        table = pairwise(leaderboard(_scored(request, slug)))
        return paged(
            request, [pair for row in table for pair in row if pair.row is not pair.against], PairSerializer
        )


class Influences(OpenRoute, ListRoute):
    @extend_schema(
        summary="How much each member helped the ensemble",
        parameters=[*SELECTION, WAIT],
        responses=InfluenceSerializer(many=True),
    )
    def get(self, request: Request, slug: str) -> Response:
        return paged(request, influences(_scored(request, slug, closed_only=True)), InfluenceSerializer)


class SubmissionScores(Route):
    @extend_schema(summary="The mean scores of one file alone", parameters=QUESTION, responses=FileScores)
    def get(self, request: Request, id: int) -> Response:
        submission = get_accepted(request.user, id)
        challenge = submission.round.challenge
        results = Results(challenge, sees_all=organizes(request.user, challenge))
        # Scores of files that do not count need public truth. Otherwise a team could work the truth out
        # from files that differ in one cell.
        results.require(scores=True, truth=bool(why_not_counting(submission)))
        results = results.asked_by(request.GET)
        version, target = current_truth(challenge), results.target_name(request.GET.get("target", ""))
        grid, rules = results.grid(submission.round.key), results.cells.rules
        observed = (
            scored_truth(version, challenge).of(grid.question).on(grid)
            if version
            else np.full(grid.size, np.nan)
        )
        if target:
            observed = np.where(grid.coordinates.target == grid.axes.targets.index(target), observed, np.nan)
        values = submission.forecast().values(grid)
        scores = score_cells(grid, np.full((grid.size, 1), np.nan) if values is None else values, observed)
        means = {rule.name: strict(mean) for rule, mean in zip(rules, scores.means(rules), strict=True)}
        return Response(
            {"truth_version": version and version.number, "n": int(scores.is_scored.sum()), "scores": means}
        )


class MapData(OpenRoute):
    @extend_schema(
        summary="One number per location",
        parameters=[
            *BOARD,
            OpenApiParameter("layer", str, enum=list(maps.LAYERS)),
            OpenApiParameter("model", str),
            OpenApiParameter("period", str),
            OpenApiParameter("stratum", str),
        ],
        responses=MapSerializer,
    )
    def get(self, request: Request, slug: str) -> Response:
        results = Results.for_viewer(request.user, slug).asked_by(request.GET)
        layer = maps.layer(
            Focus.from_query(results, request.GET),
            request.GET.get("layer", "forecast"),
            request.GET.get("model", ""),
        )
        return Response(
            {
                "title": layer.title,
                "value_name": layer.value_name,
                "locations": results.question.location_index.names,
                "codes": [place.code for place in results.question.places],
                "values": list(map(strict, layer.values.tolist())),
            }
        )
