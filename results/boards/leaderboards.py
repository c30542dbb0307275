"""Ranking a board: by the eligibility of its models, on their means or on the cells that they share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from challenges.models import Enrollment
from formats.scores import Rule
from formats.tables.table import Floats
from participation.eligibility import Checklist
from results.audience import MADE_AFTERWARDS
from results.boards.scored import Scored
from results.boards.warnings import BaselineNotes, baseline_notes, score_warnings
from scoring.boards import Board, compared_rules
from scoring.entrants import Entrant
from scoring.maths import comparisons
from scoring.maths.pairs import Gap
from scoring.runs.scorecards import as_strict_json
from submissions.models import Submission

# A comparison of one model with another comes to one of these conclusions.
BETTER = "better"
WORSE = "worse"
UNCLEAR = "unclear"

_MARKS_OF_ORIGINS = {
    Submission.Origin.EXTENSION: "extension",
    Submission.Origin.ORGANIZER: "entered by an organizer",
}
# A share of cells that falls short only by a rounding error is enough for a rank.
_ROUNDING_ERROR = 1e-9


@dataclass(frozen=True)
class Versus:
    """A model's score minus another's, on the `n` cells that they share."""

    n: int
    gap: float | str | None
    interval: list[float] | None
    # This is `BETTER` or `WORSE` if the interval leaves out zero or the gap is infinite, or else `UNCLEAR`.
    conclusion: str


@dataclass
class Row:
    """One model's row on a leaderboard. Its fields are the keys of a row in the API, in that order."""

    key: str
    model: str
    team: str
    competing: bool
    # These say why it is not eligible for a rank.
    reasons: list[str]
    # These are the badges beside its name.
    marks: list[str]
    # This is an `Enrollment.Role`. What the portal builds is an ensemble or a baseline.
    role: str = Enrollment.Role.TEAM.value
    eligible: bool = False
    # These are the number and the share of the board's cells that it forecast.
    n: int = 0
    share: float = 0
    scores: dict[str, float | str | None] = field(default_factory=dict)
    intervals: dict[str, list[float] | None] = field(default_factory=dict)
    rank: int | None = None
    # This is its score minus the leader's: of the means if those rank, and otherwise on shared cells.
    gap: float | str | None = None
    gap_interval: list[float] | None = None
    versus_leader: Versus | None = None
    versus_baseline: Versus | None = None


@dataclass(frozen=True)
class Leaderboard:
    """A board with eligibility and a baseline applied, and with a row for each model that may be shown."""

    scored: Scored
    board: Board
    # Eligible models come first by rank, then the other teams' models, and then the portal's.
    rows: list[Row]
    # This is set if the comparison on shared cells ranks, and not the mean.
    by_shared_cells: bool = False
    # This is the key of the model that scales relative skill, if it is among the rows.
    baseline: str | None = None
    baseline_notes: BaselineNotes = field(default_factory=BaselineNotes)
    score_warnings: list[str] = field(default_factory=list)

    @property
    def warnings(self) -> list[str]:
        """Return the warnings about the baseline, and then those about the scores."""
        return [*self.baseline_notes.warnings, *self.score_warnings]

    @property
    def rule(self) -> Rule:
        """Return the scoring rule that ranks."""
        return self.scored.cells.ranking_rule

    @property
    def ranked_by(self) -> str:
        """Return the key in `Row.scores` that gives the ranks: the rule's mean, or its comparison."""
        return self.rule.compared_name if self.by_shared_cells else self.rule.name

    def label_of(self, row: Row) -> str:
        """Return a row's label for a sentence or a chart, which says so if it was made afterwards."""
        label = self.scored.results.labels[row.key]
        return f"{label} ({MADE_AFTERWARDS})" if MADE_AFTERWARDS in row.marks else label

    def loss(self, row: Row) -> float:
        """Return the score that ranks a row, signed so that lower is better. A missing one is infinite."""
        score = row.scores[self.ranked_by]
        return np.inf if score is None else self.rule.sign * float(score)

    def versus(self, key: str, other_key: str) -> Versus:
        """Compare one model with another on the cells that they share, and conclude whether it is better."""
        keys = self.board.keys
        return versus(self.board.pairs.gap(keys.index(key), keys.index(other_key)), self.rule)

    def by_round(self, key: str) -> list[float | None]:
        """Return a model's mean ranking score in each of `board.rounds`, on the levels that models share.

        The mean is None for a round in which the model has no score.
        """
        means = self.board.by_round[self.board.keys.index(key)].tolist()
        return [None if np.isnan(mean) else mean for mean in means]


def versus(gap: Gap, rule: Rule) -> Versus:
    """Turn a difference of losses, where below zero the first model did better, into a conclusion."""
    # With one location there is nothing to resample, and an interval of no width proves nothing.
    low, high = gap.interval if gap.interval and gap.locations > 1 else (0, 0)
    is_certain = np.isinf(gap.mean)
    if high < 0 or (is_certain and gap.mean < 0):
        conclusion = BETTER
    elif low > 0 or is_certain:
        conclusion = WORSE
    else:
        conclusion = UNCLEAR
    # The sign turns losses back into scores, and adding zero turns -0.0 into 0.0.
    interval = sorted(rule.sign * end + 0.0 for end in gap.interval) if gap.interval else None
    return Versus(gap.cells, as_strict_json(rule.sign * gap.mean + 0.0), interval, conclusion)


def leaderboard(scored: Scored) -> Leaderboard:
    """Rank the models that the audience may see, on a selection's scores.

    A model without scores in the selection gets no row. Refuse unless the audience may see scores.
    """
    entrants = scored.results.entrants
    board = scored.board
    rows = [row_of(scored, entrants[key]) for key in board.keys if key in entrants]
    return ranked(scored, board, rows)


def all_leaderboards(scored: Scored) -> Iterator[Leaderboard]:
    """Yield the selection's leaderboard and then each round's, for all targets together and for each one."""
    selections = [scored.selection]
    selections += [scored.selection.of_round(round_id) for round_id in scored.cells.definition.round_ids]
    for selection in selections:
        for target in scored.cells.board_targets:
            yield leaderboard(scored.narrowed(replace(selection, target=target)))


def ranked(scored: Scored, board: Board, rows: list[Row]) -> Leaderboard:
    """Fill in the rows' scores, ranks and gaps, sort them, and return them as a leaderboard.

    The rows come with their names, and with the reasons that their checklists give against a rank.
    """
    if not rows:
        return Leaderboard(scored, board, rows)
    positions = {key: position for position, key in enumerate(board.keys)}
    baseline = scored.baseline(positions)
    baseline_position = positions[baseline.key] if baseline else None
    for row in rows:
        _fill_scores(row, board, positions[row.key], baseline_position, scored)
    by_shared_cells = _settle_eligibility(rows, board, positions, scored)
    ranking = Leaderboard(
        scored,
        board,
        rows,
        by_shared_cells,
        baseline=baseline.key if baseline and baseline.key in scored.results.entrants else None,
        baseline_notes=baseline_notes(scored, board, baseline),
        score_warnings=score_warnings(scored, board),
    )
    rows.sort(key=lambda row: (not row.eligible, not row.competing, ranking.loss(row), row.model.casefold()))
    eligible_rows = [row for row in rows if row.eligible]
    ranks = comparisons.ranks([ranking.loss(row) for row in eligible_rows])
    for row, rank in zip(eligible_rows, ranks, strict=True):
        row.rank = rank
    _add_gaps(ranking, positions)
    if by_shared_cells:
        _add_comparison_intervals(ranking, positions)
    return ranking


def _fill_scores(
    row: Row, board: Board, position: int, baseline_position: int | None, scored: Scored
) -> None:
    """Copy the counts, means and comparisons of the model at that position of the board into its row."""
    row.n = int(board.n[position])
    row.share = min(row.n / board.cells, 1.0)
    means = board.means[position].tolist()
    row.scores = {rule.name: as_strict_json(mean) for rule, mean in zip(board.rules, means, strict=True)}
    row.intervals = dict(board.intervals[position])
    if board.has_fewer_slots[position]:
        row.marks.append(f"fewer {scored.cells.kind.slot_noun}s")
    for rule in compared_rules(scored.cells):
        compared = board.compared[rule.compared_name]
        row.scores[rule.compared_name] = as_strict_json(compared[position])
        if rule.has_ratios:
            baseline_skill = np.nan if baseline_position is None else compared[baseline_position]
            scaled_skill = compared[position] / baseline_skill if 0 < baseline_skill < np.inf else None
            row.scores[f"scaled_{rule.compared_name}"] = as_strict_json(scaled_skill)


def _settle_eligibility(
    rows: Sequence[Row], board: Board, positions: Mapping[str, int], scored: Scored
) -> bool:
    """Mark which rows are eligible for a rank, and return whether the comparison on shared cells ranks.

    A row gains a reason against a rank if it forecast too few cells, or cannot be compared with the others.
    """
    definition = scored.results.definition
    for row in rows:
        if row.competing and row.share < definition.least_share - _ROUNDING_ERROR:
            percent = int(row.share * 100)
            row.reasons.append(
                f"Forecast {percent}% of the cells, and a rank needs {definition.least_share:.0%}"
            )
    candidates = [positions[row.key] for row in rows if not row.reasons]
    compare = definition.scoring.compare
    by_shared_cells = (
        compare == "shared"
        or (compare == "auto" and not board.have_the_same_cells(candidates))
        # Means over different levels are different scores, so they never rank.
        or board.have_unlike_means(candidates)
    )
    for row in rows:
        if by_shared_cells and not row.reasons and len(candidates) > 1:
            row.reasons.extend(_why_not_comparable(board, positions[row.key], scored))
        row.eligible = not row.reasons
    return by_shared_cells


def _why_not_comparable(board: Board, position: int, scored: Scored) -> list[str]:
    """List the reason, if any, why the model at that position cannot be compared on shared cells."""
    # This has the number of cells that it shares with each model, itself included.
    shared_cells = board.pairs.counts[position]
    if not shared_cells[position]:
        return [f"Lacks {scored.cells.kind.slot_noun}s that the other models are compared on"]
    sharing_models = (shared_cells[board.competes] > 0).sum()
    if sharing_models < 2:
        return ["Shares no cell with another model"]
    return []


def _add_gaps(ranking: Leaderboard, positions: Mapping[str, int]) -> None:
    """Fill in each row's gaps to the first row and to the baseline, with their intervals."""
    board = ranking.board
    leader = ranking.rows[0]
    leader_position = positions[leader.key]
    for row in ranking.rows:
        row.versus_leader = ranking.versus(row.key, leader.key)
        row.versus_baseline = ranking.versus(row.key, ranking.baseline) if ranking.baseline else None
        if ranking.by_shared_cells:
            row.gap = row.versus_leader.gap
            row.gap_interval = row.versus_leader.interval
        else:
            position = positions[row.key]
            with np.errstate(invalid="ignore"):
                # The axes of the means are models and rules, and the first rule ranks.
                row.gap = as_strict_json(board.means[position, 0] - board.means[leader_position, 0])
                gap_draws = board.mean_draws[position] - board.mean_draws[leader_position]
                row.gap_interval = comparisons.interval(gap_draws)
    leader.gap = 0.0
    leader.gap_interval = [0.0, 0.0]


def _add_comparison_intervals(ranking: Leaderboard, positions: Mapping[str, int]) -> None:
    """Fill in each row's intervals of the comparison on shared cells, plain and scaled by the baseline."""
    rule = ranking.rule
    # The axes are bootstrap draws and models.
    plain_draws = ranking.board.compared_draws
    draws_by_name: dict[str, Floats] = {rule.compared_name: plain_draws}
    if rule.has_ratios and ranking.baseline:
        baseline_draws = plain_draws[:, [positions[ranking.baseline]]]
        with np.errstate(invalid="ignore", divide="ignore"):
            draws_by_name[f"scaled_{rule.compared_name}"] = plain_draws / baseline_draws
    for name, draws in draws_by_name.items():
        intervals = comparisons.intervals(draws)
        for row in ranking.rows:
            is_finite = isinstance(row.scores[name], float)
            row.intervals[name] = intervals[positions[row.key]] if is_finite else None


def row_of(scored: Scored, entrant: Entrant) -> Row:
    """Return a model's row before it is ranked, with its names, its marks and why it is not eligible."""
    results = scored.results
    checklist = results.checklists.get(entrant.key) if entrant.competes else None
    reasons = checklist.reasons if checklist else ["Built by the portal; not competing"]
    marks = _marks(scored, entrant, checklist) if checklist else afterwards_marks(scored, entrant)
    if any(scored.selection.has_round(key) and key in entrant.forecasts for key in entrant.withheld):
        marks.append("partly withheld")
    return Row(
        key=entrant.key,
        model=results.model(entrant),
        team=results.team(entrant),
        competing=checklist is not None,
        reasons=reasons,
        marks=marks,
        role=entrant.role,
    )


def afterwards_marks(scored: Scored, entrant: Entrant) -> list[str]:
    """Return the badge of an ensemble that was made after some of the selection's rounds had closed."""
    results = scored.results
    afterwards = [
        key for key in results.made_afterwards.get(entrant.key, ()) if scored.selection.has_round(key)
    ]
    return [MADE_AFTERWARDS] if afterwards else []


def _marks(scored: Scored, entrant: Entrant, checklist: Checklist) -> list[str]:
    """Return the badges beside a model's name, from the files that stand in the selection's rounds."""
    definition = scored.results.definition
    selection = scored.selection
    source_rounds = set()
    for round_id in definition.round_ids:
        if selection.has_round(round_id):
            source_rounds.update(entrant.rounds_behind(definition, round_id))
    files = [checklist.forecasts[round_id] for round_id in source_rounds if round_id in checklist.forecasts]

    origins = {file.origin for file in files}
    marks = [mark for origin, mark in _MARKS_OF_ORIGINS.items() if origin in origins]
    marks += sorted({file.hindsight for file in files if file.hindsight})
    if any(selection.has_round(round_id) for round_id in checklist.withdrew_with_truth):
        marks.append("withdrew with the truth public")
    if any(file.is_incomplete for file in files):
        marks.append("incomplete")
    if any(file.is_faulty for file in files):
        marks.append("imported with faults")
    if checklist.enrollment.eligible_override:
        marks.append("eligible by the organizers' decision")
    return marks
