"""Ranking a board: by the eligibility of its models, on their means or on the cells that they share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from challenges.models import Enrollment
from formats.scores import Rule
from formats.tables.table import Floats
from participation.eligibility import Checklist
from results.boards.scored import Scored
from results.boards.warnings import BaselineNotes, baseline_notes, score_warnings
from scoring.boards import Board, compared_rules
from scoring.entrants import ENSEMBLE, Entrant
from scoring.maths import comparisons
from scoring.runs.scorecards import strict
from submissions.models import Submission

BETTER = "better"
WORSE = "worse"
UNCLEAR = "unclear"
_MARKS = {Submission.Origin.EXTENSION: "extension", Submission.Origin.ORGANIZER: "entered by an organizer"}


@dataclass(frozen=True)
class Versus:
    """A model's score minus another's, on the cells that they share."""

    n: int
    gap: float | str | None
    interval: list[float] | None
    # "better" or "worse" where the interval leaves out zero, and otherwise "unclear".
    conclusion: str


@dataclass
class Row:
    key: str
    model: str
    team: str
    competing: bool
    reasons: list[str]
    marks: list[str]
    # An `Enrollment.Role`. What the portal builds is an ensemble or a baseline.
    role: str = Enrollment.Role.TEAM.value
    eligible: bool = False
    n: int = 0
    # The share of the board's cells that it forecast.
    share: float = 0
    scores: dict[str, float | str | None] = field(default_factory=dict)
    intervals: dict[str, list[float] | None] = field(default_factory=dict)
    rank: int | None = None
    # Its score minus the leader's, with the interval of that difference: of the means if those rank.
    gap: float | str | None = None
    gap_interval: list[float] | None = None
    versus_leader: Versus | None = None
    versus_baseline: Versus | None = None


@dataclass(frozen=True)
class Leaderboard:
    scored: Scored
    board: Board
    # Eligible models by rank, then the other teams' models, then the portal's.
    rows: list[Row]
    # Whether the comparison on shared cells ranks, and not the mean.
    by_shared_cells: bool = False
    # The key of the model that scales relative skill, if it is among the rows.
    baseline: str | None = None
    baseline_notes: BaselineNotes = field(default_factory=BaselineNotes)
    score_warnings: list[str] = field(default_factory=list)

    @property
    def warnings(self) -> list[str]:
        return [*self.baseline_notes.warnings, *self.score_warnings]

    @property
    def rule(self) -> Rule:
        return self.scored.cells.ranking_rule

    @property
    def ranked_by(self) -> str:
        return self.rule.compared_name if self.by_shared_cells else self.rule.name

    def loss(self, row: Row) -> float:
        """The score that ranks the row, signed so that lower is better. A missing one is infinite."""
        score = row.scores[self.ranked_by]
        return np.inf if score is None else self.rule.sign * float(score)

    def versus(self, key: str, other: str) -> Versus:
        keys, sign = self.board.keys, self.rule.sign
        gap = self.board.pairs.gap(keys.index(key), keys.index(other))
        # With one location there is nothing to resample, and an interval of no width proves nothing.
        low, high = gap.interval if gap.interval and gap.locations > 1 else (0, 0)
        is_certain = np.isinf(gap.mean)
        if high < 0 or (is_certain and gap.mean < 0):
            conclusion = "better"
        elif low > 0 or is_certain:
            conclusion = "worse"
        else:
            conclusion = "unclear"
        interval = gap.interval and sorted(sign * end + 0.0 for end in gap.interval)
        return Versus(gap.cells, strict(sign * gap.mean + 0.0), interval, conclusion)

    def by_round(self, key: str) -> list[float | None]:
        """The mean of the score that ranks, in each of `board.rounds`, on the levels that models share."""
        return [
            None if np.isnan(mean) else mean
            for mean in self.board.by_round[self.board.keys.index(key)].tolist()
        ]


def leaderboard(scored: Scored) -> Leaderboard:
    results, board = scored.results, scored.board
    rows = [row_of(scored, results.entrants[key]) for key in board.keys if key in results.entrants]
    return ranked(scored, board, rows)


def all_leaderboards(scored: Scored) -> Iterator[Leaderboard]:
    """The selection's board and then each round's, for all targets together and for each one."""
    for key in ["", *scored.cells.definition.round_ids]:
        for target in scored.cells.board_targets:
            own = replace(scored.selection, target=target)
            yield leaderboard(scored.narrowed(own.of_round(key) if key else own))


def ranked(scored: Scored, board: Board, rows: list[Row]) -> Leaderboard:
    """Fill in the rows' scores, ranks and gaps. They come with names and reasons for not being eligible."""
    if not rows:
        return Leaderboard(scored, board, rows)
    results, at = scored.results, {key: position for position, key in enumerate(board.keys)}
    baseline = scored.baseline(at)
    for row in rows:
        _fill(row, board, at[row.key], at[baseline.key] if baseline else None, scored)
    by_shared_cells = _settle_eligibility(rows, board, at, scored)
    shown = baseline.key if baseline and baseline.key in results.entrants else None
    notes = baseline_notes(scored, board, baseline)
    found = Leaderboard(scored, board, rows, by_shared_cells, shown, notes, score_warnings(scored, board))
    rows.sort(key=lambda row: (not row.eligible, not row.competing, found.loss(row), row.model.casefold()))
    eligible = [row for row in rows if row.eligible]
    for row, rank in zip(eligible, comparisons.ranks(list(map(found.loss, eligible))), strict=True):
        row.rank = rank
    _add_gaps(found, at)
    return found


def _fill(row: Row, board: Board, at: int, baseline: int | None, scored: Scored) -> None:
    row.n = int(board.n[at])
    row.share = min(row.n / board.cells, 1.0)
    row.scores = {
        rule.name: strict(mean) for rule, mean in zip(board.rules, board.means[at].tolist(), strict=True)
    }
    row.intervals = dict(board.intervals[at])
    if board.has_fewer_slots[at]:
        row.marks.append(f"fewer {scored.cells.kind.slot_noun}s")
    for rule in compared_rules(scored.cells):
        values = board.compared[rule.compared_name]
        row.scores[rule.compared_name] = strict(values[at])
        if rule.has_ratios:
            scale = np.nan if baseline is None else values[baseline]
            row.scores[f"scaled_{rule.compared_name}"] = strict(
                values[at] / scale if 0 < scale < np.inf else None
            )


def _settle_eligibility(rows: Sequence[Row], board: Board, at: Mapping[str, int], scored: Scored) -> bool:
    """Mark which rows are eligible, and return whether the comparison on shared cells ranks."""
    definition = scored.results.definition
    for row in rows:
        if row.competing and row.share < definition.least_share - 1e-9:
            covered = int(row.share * 100)
            row.reasons.append(
                f"Forecast {covered}% of the cells, and a rank needs {definition.least_share:.0%}"
            )
    eligible = [at[row.key] for row in rows if not row.reasons]
    compare = definition.scoring.compare
    by_shared_cells = (
        compare == "shared"
        or (compare == "auto" and not board.have_the_same_cells(eligible))
        # Means over different levels are different scores, so they never rank.
        or board.have_unlike_means(eligible)
    )
    for row in rows:
        if by_shared_cells and not row.reasons and len(eligible) > 1:
            row.reasons += _why_not_comparable(board, at[row.key], scored)
        row.eligible = not row.reasons
    return by_shared_cells


def _why_not_comparable(board: Board, model: int, scored: Scored) -> list[str]:
    shared_cells = board.pairs.counts[model]
    if not shared_cells[model]:
        return [f"Lacks {scored.cells.kind.slot_noun}s that the other models are compared on"]
    # A model shares its cells with itself.
    return ["Shares no cell with another model"] if (shared_cells[board.competes] > 0).sum() < 2 else []


def _add_gaps(found: Leaderboard, at: Mapping[str, int]) -> None:
    """Fill in each row's gaps to the leader and the baseline, and the intervals of a comparison."""
    board, rule, leader = found.board, found.rule, found.rows[0]
    for row in found.rows:
        row.versus_leader = found.versus(row.key, leader.key)
        row.versus_baseline = found.versus(row.key, found.baseline) if found.baseline else None
        row.gap, row.gap_interval = row.versus_leader.gap, row.versus_leader.interval
        if not found.by_shared_cells:
            with np.errstate(invalid="ignore"):
                row.gap = strict(board.means[at[row.key], 0] - board.means[at[leader.key], 0])
                row.gap_interval = comparisons.interval(
                    board.mean_draws[at[row.key]] - board.mean_draws[at[leader.key]]
                )
    leader.gap, leader.gap_interval = 0.0, [0.0, 0.0]
    if found.by_shared_cells:
        draws: dict[str, Floats] = {rule.compared_name: board.compared_draws}
        if rule.has_ratios and found.baseline:
            with np.errstate(invalid="ignore", divide="ignore"):
                draws[f"scaled_{rule.compared_name}"] = (
                    board.compared_draws / board.compared_draws[:, [at[found.baseline]]]
                )
        for name, own in draws.items():
            intervals = comparisons.intervals(own)
            for row in found.rows:
                row.intervals[name] = intervals[at[row.key]] if isinstance(row.scores[name], float) else None


def row_of(scored: Scored, entrant: Entrant) -> Row:
    """A model's row before it is ranked: its names, its marks and why it is not eligible."""
    results = scored.results
    checklist = results.checklists.get(entrant.key) if entrant.competes else None
    reasons = checklist.reasons if checklist else ["Built by the portal; not competing"]
    marks = _marks(scored, entrant, checklist) if checklist else []
    return Row(
        key=entrant.key,
        model=results.model(entrant),
        team=results.team(entrant),
        competing=checklist is not None,
        reasons=reasons,
        marks=marks,
        role=_role(entrant),
    )


def _role(entrant: Entrant) -> str:
    if entrant.enrollment:
        return str(entrant.enrollment.role)
    role = Enrollment.Role.ENSEMBLE if entrant.key == ENSEMBLE else Enrollment.Role.BASELINE
    return str(role)


def _marks(scored: Scored, entrant: Entrant, checklist: Checklist) -> list[str]:
    """The badges beside a model's name, from its files in the selection's rounds."""
    definition, has_round = scored.results.definition, scored.selection.has_round
    keys = {
        key
        for own in definition.round_ids
        if has_round(own)
        for key in entrant.rounds_behind(definition, own)
    }
    used = [checklist.forecasts[key] for key in keys if key in checklist.forecasts]
    marks = [mark for origin, mark in _MARKS.items() if any(row.origin == origin for row in used)]
    marks += sorted({row.hindsight for row in used if row.hindsight})
    marks += ["withdrew with the truth public"] * any(map(has_round, checklist.withdrew_with_truth))
    marks += ["incomplete"] * any(row.is_incomplete for row in used)
    marks += ["imported with faults"] * any(row.is_faulty for row in used)
    return marks + ["eligible by the organizers' decision"] * bool(checklist.enrollment.eligible_override)
