"""Comparing what is stored with what the portal builds when it has nothing to reuse."""

import itertools

import numpy as np
from django.db import transaction
from django.db.models import Q

from challenges.deadlines import closed_rounds
from challenges.models import Challenge
from results.audience import Results
from results.boards.leaderboards import leaderboard
from results.boards.scored import Scored
from results.selection import Selection
from scoring.entrants import BASELINE_NAMES
from scoring.models import BuiltForecast, Evaluation, Scorecard
from scoring.runs.evaluation import evaluate_now

_builds = itertools.count(1)


def derived_results():
    """Return every stored baseline, unissued ensemble and scorecard, and the boards that they give."""
    challenge = Challenge.objects.get()
    found = {}
    unissued = BuiltForecast.objects.filter(round__in=challenge.rounds.all(), retired_at=None, issue=None)
    for built in unissued:
        name = f"{built.key} in {built.round.key}"
        assert name not in found, f"{name} is stored twice"
        values = {answer.grid.question.key: answer.values for answer in built.forecast()}
        found[name] = {"members": built.members, "values": values}
    results = Results.for_organizer(challenge)
    found["scored rounds"] = results.evaluation.scored_rounds
    for key, card in results.cards.items():
        found[f"scorecard of {key}"] = card.read()
    for question in challenge.definition.questions:
        board = leaderboard(Scored(results.of_question(question), Selection()))
        found[f"board of {question.key}"] = {row.key: {"rank": row.rank, **row.scores} for row in board.rows}
    return found


def built_from_nothing():
    """Return `derived_results` after deleting them and scoring again. The database is then put back.

    Issued ensembles stay, since they are records and not derived. So do the baselines of a reopened round.
    """
    with transaction.atomic():
        Evaluation.objects.all().delete()
        Scorecard.objects.all().delete()
        closed = closed_rounds(Challenge.objects.get())
        of_reopened_rounds = Q(key__in=BASELINE_NAMES, retired_at=None) & ~Q(round__in=closed)
        BuiltForecast.objects.filter(issue=None).exclude(of_reopened_rounds).delete()
        # A definition is cached by its text, and carries its grids and fingerprints. No text is used twice.
        text = Challenge.objects.get().definition_json
        Challenge.objects.update(definition_json=text + " " * next(_builds))
        evaluate_now(Challenge.objects.get())
        found = derived_results()
        transaction.set_rollback(True)
    return found


def assert_same(stored, fresh, where):
    if isinstance(fresh, dict):
        assert stored.keys() == fresh.keys(), where
        for key in fresh:
            assert_same(stored[key], fresh[key], f"{where} > {key}")
    elif isinstance(fresh, np.ndarray | float) and stored is not None:
        assert np.shape(stored) == np.shape(fresh), where
        # The order of a sum can depend on how many cells are scored in one go.
        np.testing.assert_allclose(stored, fresh, rtol=1e-9, atol=1e-12, err_msg=where)
    else:
        assert stored == fresh, where


def check_against_a_build_from_nothing():
    """Return the names of the results that were compared."""
    stored = derived_results()
    assert_same(stored, built_from_nothing(), "stored")
    return set(stored)
