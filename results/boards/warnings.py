"""What a reader must know to trust a board: about its baseline, its levels and the scores that it lacks."""

from dataclasses import dataclass, field

import numpy as np

from formats.text import quote
from results.boards.scored import Scored
from scoring.boards import Board
from scoring.entrants import Entrant, choose_baseline
from scoring.maths import baselines, no_change

# A baseline with less than this share of a board's cells is said to cover few of them.
_ENOUGH_FOR_A_BASELINE = 0.8


@dataclass(frozen=True)
class Offer:
    """A baseline that the portal builds, offered in place of a model that no longer serves."""

    key: str
    model: str


@dataclass(frozen=True)
class BaselineNotes:
    warnings: list[str] = field(default_factory=list)
    offer: Offer | None = None
    # Whether the baseline is a model that is no longer sent, or that covers few of the board's cells.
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
    slots = f"{scored.cells.kind.slot_noun}s"
    return (
        f"The {slots} that the models gave differ. In each cell, models are compared on the {slots} that "
        f"they share, so leaving some out gains nothing. A model's own means are over all the {slots} that "
        f"it gave, and cannot be compared with those of a model that gave other {slots}."
    )


def baseline_notes(scored: Scored, board: Board, used: Entrant | None) -> BaselineNotes:
    """Say what is amiss with the baseline that scales the board, or why there is none."""
    warnings = _not_the_wanted_one(scored, used)
    if used is None:
        return BaselineNotes([" ".join([*warnings, _why_there_is_none(scored)])])
    if used.key not in scored.results.entrants:
        warnings.append("The baseline is made from the truth, so it is shown only once that is published.")
    shortfall = _shortfall(scored, board, used) if used.enrollment else ""
    if not shortfall:
        return BaselineNotes(warnings)
    offer = _offer(scored, board)
    if offer:
        covered = _percent_covered(board, offer.key)
        instead = f"The portal's {quote(offer.model)} has {covered}% of the cells, and can be used instead."
    else:
        instead = "The portal has no baseline of its own to offer here."
    return BaselineNotes([*warnings, f"{shortfall} {instead}"], offer, is_failing=True)


def _not_the_wanted_one(scored: Scored, used: Entrant | None) -> list[str]:
    """Warn if the baseline that was asked for has no scores here.

    Only organizers see the name that the definition gives, since that model may have an alias.
    """
    results = scored.results
    name = results.definition.scoring.baseline
    instead = f" {quote(results.model(used))} is used instead." if used else ""
    if scored.selection.baseline:
        is_used = used and used.key == scored.selection.baseline
        return [] if is_used else [f"The chosen baseline has no scores here.{instead}"]
    if not name or (used and (used.enrollment.is_called(name) if used.enrollment else used.key == name)):
        return []
    named = f" ({name})" if results.real_names else ""
    return [f"The baseline that the challenge names{named} has no scores here.{instead}"]


def _why_there_is_none(scored: Scored) -> str:
    kind = scored.cells.kind
    scoring = scored.results.definition.scoring
    possible = baselines.possible_for(kind)
    suits_no_change = no_change.suits(kind)
    if not possible and not suits_no_change:
        reason = "the portal builds none for this kind of forecast"
    elif not (possible.intersection(scoring.baselines) or (suits_no_change and scoring.has_no_change)):
        reason = "those that the portal could build for this question are switched off"
    elif set(scored.results.closed_rounds).isdisjoint(scored.cells.rounds_with(scored.chosen)):
        reason = "the portal builds its own only once a round has closed"
    else:
        reason = "the portal's own needs earlier observations, and none were known when these rounds closed"
    return f"This board has no baseline: no model with that role has scores here, and {reason}."


def _percent_covered(board: Board, key: str) -> int:
    return min(100 * int(board.n[board.keys.index(key)]) // board.cells, 100)


def _shortfall(scored: Scored, board: Board, used: Entrant) -> str:
    """Say that the baseline has stopped, or covers few cells. The result is empty if neither is so."""
    has_round = board.has_round[board.keys.index(used.key)]
    last = board.rounds[int(np.flatnonzero(has_round)[-1])]
    is_forecast = board.has_round[board.competes].any(axis=0)
    later = {key for key, is_used in zip(board.rounds, is_forecast, strict=True) if is_used and key > last}
    # A round that is still open may yet get the baseline's file.
    has_stopped = later and later.intersection(scored.results.closed_rounds)
    covered = _percent_covered(board, used.key)
    name = quote(scored.results.model(used))
    if has_stopped:
        return (
            f"The baseline, {name}, has no scores after round {last}, as if it were no longer sent. "
            f"It has {covered}% of this board's cells, and comparisons with it rest on those alone."
        )
    if covered < 100 * _ENOUGH_FOR_A_BASELINE:
        return (
            f"The baseline, {name}, has only {covered}% of this board's cells, and comparisons with it rest "
            "on those alone."
        )
    return ""


def _offer(scored: Scored, board: Board) -> Offer | None:
    """Find the portal's first baseline that has scores on the board, and that the audience may see."""
    results = scored.results
    built = [entrant for entrant in results.entrants.values() if not entrant.enrollment]
    found = choose_baseline(results.definition, [entrant for entrant in built if entrant.key in board.keys])
    return Offer(found.key, results.model(found)) if found else None
