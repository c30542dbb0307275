"""What a reader must know to trust a board: about its baseline, its levels and the scores that it lacks."""

from dataclasses import dataclass, field

import numpy as np

from formats.text import quote
from results.boards.scored import Scored
from scoring.boards import Board
from scoring.entrants import Entrant, choose_baseline
from scoring.maths import baselines, no_change

# A baseline with less than this share of a board's cells is said to have few of them.
_ENOUGH_FOR_A_BASELINE = 0.8


@dataclass(frozen=True)
class Offer:
    """A baseline that the portal builds, offered in place of a model that no longer serves."""

    key: str
    model: str


@dataclass(frozen=True)
class BaselineNotes:
    """What a board says about its baseline, and which one it offers instead."""

    warnings: list[str] = field(default_factory=list)
    offer: Offer | None = None
    # This is set if the baseline is a model that is no longer sent, or that has few of the board's cells.
    is_failing: bool = False


def score_warnings(scored: Scored, board: Board) -> list[str]:
    """Say which of the board's scores are missing, or cannot be compared as they stand."""
    warnings = []
    question = scored.results.question
    if question.order_doubt and not question.ordered:
        warnings.append(f"There is no ranked probability score. {question.order_doubt}")
    if board.slots_differ:
        warnings.append(_slots_warning(scored))
    return warnings


def _slots_warning(scored: Scored) -> str:
    """Explain how models are compared when they gave different levels or points."""
    slots = f"{scored.cells.kind.slot_noun}s"
    return (
        f"The {slots} that the models gave differ. In each cell, models are compared on the {slots} that "
        f"they share, so leaving some out gains nothing. A model's own means are over all the {slots} that "
        f"it gave, and cannot be compared with those of a model that gave other {slots}."
    )


def baseline_notes(scored: Scored, board: Board, baseline: Entrant | None) -> BaselineNotes:
    """Say what is amiss with the baseline that scales the board, or why there is none."""
    warnings = _warn_if_not_the_wanted_one(scored, baseline)
    if baseline is None:
        return BaselineNotes([" ".join([*warnings, _why_there_is_none(scored)])])
    if baseline.key not in scored.results.entrants:
        warnings.append("The baseline is made from the truth, so it is shown only once that is published.")
    shortfall = _shortfall(scored, board, baseline) if baseline.enrollment else ""
    if not shortfall:
        return BaselineNotes(warnings)
    offer = _find_offer(scored, board)
    if offer:
        percent = _percent_of_cells(board, offer.key)
        instead = f"The portal's {quote(offer.model)} has {percent}% of the cells, and can be used instead."
    else:
        instead = "The portal has no baseline of its own to offer here."
    return BaselineNotes([*warnings, f"{shortfall} {instead}"], offer, is_failing=True)


def _warn_if_not_the_wanted_one(scored: Scored, baseline: Entrant | None) -> list[str]:
    """Warn if the baseline that was asked for has no scores here, so that another or none is used.

    Only organizers see the name that the definition gives, since that model may have an alias.
    """
    results = scored.results
    instead = f" {quote(results.model(baseline))} is used instead." if baseline else ""
    if scored.selection.baseline:
        if baseline and baseline.key == scored.selection.baseline:
            return []
        return [f"The chosen baseline has no scores here.{instead}"]
    wanted_name = results.definition.scoring.baseline
    if not wanted_name or (baseline and _is_called(baseline, wanted_name)):
        return []
    named = f" ({wanted_name})" if results.real_names else ""
    return [f"The baseline that the challenge names{named} has no scores here.{instead}"]


def _is_called(entrant: Entrant, name: str) -> bool:
    """Return whether a definition means this model by that name. The portal's models go by their keys."""
    if entrant.enrollment:
        return entrant.enrollment.is_called(name)
    return entrant.key == name


def _why_there_is_none(scored: Scored) -> str:
    """Say that the board has no baseline, and why the portal has built none for it."""
    kind = scored.cells.kind
    scoring = scored.results.definition.scoring
    possible = baselines.possible_for(kind)
    suits_no_change = no_change.suits(kind)
    is_switched_on = possible.intersection(scoring.baselines) or (suits_no_change and scoring.has_no_change)
    if not possible and not suits_no_change:
        reason = "the portal builds none for this kind of forecast"
    elif not is_switched_on:
        reason = "those that the portal could build for this question are switched off"
    elif set(scored.results.closed_rounds).isdisjoint(scored.cells.rounds_with(scored.chosen)):
        reason = "the portal builds its own only once a round has closed"
    else:
        reason = "the portal's own needs earlier observations, and none were known when these rounds closed"
    return f"This board has no baseline: no model with that role has scores here, and {reason}."


def _percent_of_cells(board: Board, key: str) -> int:
    """Return the percentage of the board's cells in which a model has scores, rounded down."""
    cell_count = int(board.n[board.keys.index(key)])
    return min(100 * cell_count // board.cells, 100)


def _shortfall(scored: Scored, board: Board, baseline: Entrant) -> str:
    """Say that the baseline has stopped, or has few cells. The result is empty if neither is so."""
    # The axes of `has_round` are models and the board's rounds.
    baseline_rounds = np.flatnonzero(board.has_round[board.keys.index(baseline.key)])
    last_round = board.rounds[int(baseline_rounds[-1])]
    has_competitors = board.has_round[board.competes].any(axis=0)
    later_rounds = {
        round_id
        for round_id, is_contested in zip(board.rounds, has_competitors, strict=True)
        if is_contested and round_id > last_round
    }
    # A round that is still open may yet get the baseline's file.
    has_stopped = bool(later_rounds) and not later_rounds.isdisjoint(scored.results.closed_rounds)
    percent = _percent_of_cells(board, baseline.key)
    name = quote(scored.results.model(baseline))
    if has_stopped:
        return (
            f"The baseline, {name}, has no scores after round {last_round}, as if it were no longer sent. "
            f"It has {percent}% of this board's cells, and comparisons with it rest on those alone."
        )
    if percent < 100 * _ENOUGH_FOR_A_BASELINE:
        return (
            f"The baseline, {name}, has only {percent}% of this board's cells, and comparisons with it rest "
            "on those alone."
        )
    return ""


def _find_offer(scored: Scored, board: Board) -> Offer | None:
    """Find the portal's first baseline that has scores on the board, and that the audience may see."""
    results = scored.results
    built = [
        entrant
        for entrant in results.entrants.values()
        if not entrant.enrollment and entrant.key in board.keys
    ]
    baseline = choose_baseline(results.definition, built)
    return Offer(baseline.key, results.model(baseline)) if baseline else None
