"""A leaderboard in words. "Clearly" always means that the interval of a gap leaves out zero."""

from collections.abc import Sequence

from formats.text import counted, joined_with_and
from results.boards.leaderboards import BETTER, UNCLEAR, WORSE, Leaderboard, Row

_MODELS_NAMED = 4
# Resampling fewer locations says little.
_ENOUGH_LOCATIONS = 5


def conclusions(board: Leaderboard) -> list[str]:
    """Say in sentences who leads a board, whether the lead is real, and who beat the baseline.

    They also say if there are few locations, and how many models have no rank. An empty board gives none.
    """
    if not board.rows:
        return []
    ranked_rows = [row for row in board.rows if row.rank]
    if not ranked_rows:
        return _without_ranks(board)
    sentences = _about_the_lead(board, ranked_rows) + _about_the_baseline(board, ranked_rows, "ranked model")
    locations = board.scored.cells.coordinates["location"][board.scored.chosen]
    location_count = len(set(locations.tolist()))
    if location_count < _ENOUGH_LOCATIONS:
        sentences.append(f"With only {counted(location_count, 'location')}, that is weak evidence.")
    unranked_count = sum(row.competing and not row.rank for row in board.rows)
    if unranked_count:
        subject = counted(unranked_count, "other model")
        verb = "has" if unranked_count == 1 else "have"
        sentences.append(f"{subject} {verb} no rank, for the reasons in the table.")
    return sentences


def _without_ranks(board: Leaderboard) -> list[str]:
    """Say that no model has a rank, which has the best score, and who beat the baseline."""
    competing_rows = sorted((row for row in board.rows if row.competing), key=board.loss)
    opening = "No model is eligible for a rank here."
    if competing_rows:
        opening += f" Of the unranked ones, {_names(competing_rows[:1], board)} has the best score."
    return [opening, *_about_the_baseline(board, competing_rows, "model")]


def _about_the_lead(board: Leaderboard, ranked_rows: Sequence[Row]) -> list[str]:
    """Say who leads, whether the lead may be chance, and who did better on shared cells all the same."""
    leaders = [row for row in ranked_rows if row.rank == 1]
    followers = [row for row in ranked_rows if row.rank != 1]
    if len(ranked_rows) == 1:
        sentences = [f"{_names(leaders, board)} is the only ranked model."]
    else:
        verb = "leads" if len(leaders) == 1 else "share the lead"
        sentences = [f"{_names(leaders, board)} {verb}, of {counted(len(ranked_rows), 'ranked model')}."]

    against_leader = {row.key: row.versus_leader.conclusion for row in board.rows if row.versus_leader}
    close = [row for row in followers if against_leader[row.key] == UNCLEAR]
    if close:
        names = _names(close, board)
        sentences.append(f"The lead may be chance: {names} cannot be told apart from the leader.")
    elif followers and all(against_leader[row.key] == WORSE for row in followers):
        sentences.append("The lead is clear, over every other ranked model.")

    better = [row for row in board.rows if against_leader[row.key] == BETTER and row.key != board.baseline]
    if better:
        sentence = f"{_names(better, board)} did clearly better than the leader on the cells that they share"
        if all(row.rank is None for row in better):
            sentence += ", without a rank"
        sentences.append(f"{sentence}.")
    return sentences


def _about_the_baseline(board: Leaderboard, rows: Sequence[Row], noun: str) -> list[str]:
    """Say how the rows' models did against the baseline, calling each a `noun`.

    Nothing is said if none of them shares a cell with a baseline.
    """
    compared = []
    better = []
    worse = []
    for row in rows:
        versus = row.versus_baseline
        if row.key == board.baseline or not versus or not versus.n:
            continue
        compared.append(row)
        if versus.conclusion == BETTER:
            better.append(row)
        elif versus.conclusion == WORSE:
            worse.append(row)
    if not compared:
        return []

    baseline = next(row for row in board.rows if row.key == board.baseline)
    name = f"the baseline ({_names([baseline], board).removeprefix('Baseline: ')})"
    if baseline.rank == 1:
        return [f"So the baseline is first. It clearly beat {len(worse)} of the other {len(compared)}."]
    if len(better) == len(compared) > 1:
        every = "Every other" if baseline in rows else "Every"
        return [f"{every} {noun} clearly beat {name}."]
    if better:
        return [f"{_names(better, board)} clearly beat {name}."]
    if len(worse) == len(compared):
        return [f"No {noun} beat {name}: it did clearly better than every one."]
    if worse:
        return [f"No {noun} clearly beat {name}. It did clearly better than {len(worse)} of {len(compared)}."]
    return [f"No {noun} clearly beat {name}."]


def _names(rows: Sequence[Row], board: Leaderboard) -> str:
    """Name the rows' models as "A, B and C". A long list ends as in "A, B, C, D and 2 more"."""
    names = [board.label_of(row) for row in rows]
    # One more model is named, since "1 more" would be no shorter.
    if len(names) > _MODELS_NAMED + 1:
        names = [*names[:_MODELS_NAMED], f"{len(names) - _MODELS_NAMED} more"]
    return joined_with_and(names)
