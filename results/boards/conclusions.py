"""A leaderboard in words. "Clearly" always means that the interval of a gap leaves out zero."""

from collections.abc import Iterator, Sequence

from formats.text import counted
from results.boards.leaderboards import Leaderboard, Row

_NAMED = 4
# Resampling fewer locations says little.
_ENOUGH_LOCATIONS = 5


def _names(rows: Sequence[Row], board: Leaderboard) -> str:
    names = [board.scored.results.labels[row.key] for row in rows]
    if len(names) > _NAMED + 1:
        names[_NAMED:] = [f"{len(names) - _NAMED} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def conclusions(board: Leaderboard) -> list[str]:
    """Who leads, whether the lead is real, and who beat the baseline."""
    ranked = [row for row in board.rows if row.rank]
    if not board.rows:
        return []
    if ranked:
        rest = sum(row.competing and not row.rank for row in board.rows)
        places = len(set(board.scored.cells.coordinates["location"][board.scored.chosen].tolist()))
        found = [*_lead(board, ranked), *_baseline(board, ranked, "ranked model")]
        if places < _ENOUGH_LOCATIONS:
            found.append(f"With only {counted(places, 'location')}, that is weak evidence.")
        if rest:
            verb = "has" if rest == 1 else "have"
            found.append(f"{counted(rest, 'other model')} {verb} no rank, for the reasons in the table.")
        return found
    teams = sorted((row for row in board.rows if row.competing), key=board.loss)
    best = f" Of the unranked ones, {_names(teams[:1], board)} has the best score." if teams else ""
    return [f"No model is eligible for a rank here.{best}", *_baseline(board, teams, "model")]


def _lead(board: Leaderboard, ranked: Sequence[Row]) -> Iterator[str]:
    leaders, others = [row for row in ranked if row.rank == 1], [row for row in ranked if row.rank != 1]
    if len(ranked) == 1:
        yield f"{_names(leaders, board)} is the only ranked model."
    else:
        verb = "leads" if len(leaders) == 1 else "share the lead"
        yield f"{_names(leaders, board)} {verb}, of {counted(len(ranked), 'ranked model')}."
    conclusion = {row.key: row.versus_leader.conclusion for row in board.rows if row.versus_leader}
    if close := [row for row in others if conclusion[row.key] == "unclear"]:
        yield f"The lead may be chance: {_names(close, board)} cannot be told apart from the leader."
    elif others and all(conclusion[row.key] == "worse" for row in others):
        yield "The lead is clear, over every other ranked model."
    if better := [row for row in board.rows if conclusion[row.key] == "better" and row.key != board.baseline]:
        unranked = ", without a rank" * all(row.rank is None for row in better)
        names = _names(better, board)
        yield f"{names} did clearly better than the leader on the cells that they share{unranked}."


def _baseline(board: Leaderboard, rows: Sequence[Row], noun: str) -> Iterator[str]:
    baseline = [row for row in board.rows if row.key == board.baseline]
    compared = [row for row in rows if row.versus_baseline and row.versus_baseline.n and row not in baseline]
    if not compared:
        return
    better, worse = (
        [row for row in compared if row.versus_baseline and row.versus_baseline.conclusion == conclusion]
        for conclusion in ("better", "worse")
    )
    name = f"the baseline ({_names(baseline, board).removeprefix('Baseline: ')})"
    if baseline[0].rank == 1:
        yield f"So the baseline is first. It clearly beat {len(worse)} of the other {len(compared)}."
    elif len(better) == len(compared) > 1:
        yield f"Every {'other ' * (baseline[0] in rows)}{noun} clearly beat {name}."
    elif better:
        yield f"{_names(better, board)} clearly beat {name}."
    elif len(worse) == len(compared):
        yield f"No {noun} beat {name}: it did clearly better than every one."
    else:
        yield (
            f"No {noun} clearly beat {name}."
            + f" It did clearly better than {len(worse)} of {len(compared)}." * bool(worse)
        )
