"""Whose published ranks an action would change, and on which boards."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from django.utils.functional import cached_property

from challenges.models import Challenge
from formats.text import listing
from results.audience import Results
from results.boards.leaderboards import leaderboard
from results.boards.scored import Scored
from results.selection import Selection, official
from scoring.models import Evaluation, Scorecard
from scoring.runs.cells import cells_of, signature
from scoring.runs.rescoring import Rescoring
from scoring.runs.scorecards import TRUTH
from scoring.truth import current_truth, scored_truth
from web.notices import Notice

_MOST_BOARDS = 5
_MOST_MODELS = 10
# These fields of `scoring` decide only what the portal builds, or what it scales by. Neither moves a rank.
_NOT_OF_RANKS = {
    "baseline",
    "baselines",
    "ensemble",
    "first_baseline",
    "hold_ensemble",
    "needs_designation",
    "no_change",
    "round_outward",
}


class _Snapshot(Results):
    """The public's results as they will be once scoring has caught up with the challenge as it is now.

    What an action can change is read from the database at once, so it lasts when the action is undone.
    The scores are worked out only when they are asked for.
    """

    def __init__(self, challenge: Challenge) -> None:
        super().__init__(Challenge.objects.get(pk=challenge.pk), real_names=True)
        # Reading these fills their caches.
        for name in ("rounds", "everyone", "saved_selections", "checklists"):
            getattr(self, name)

    @cached_property
    def rescoring(self) -> Rescoring:
        """Return the maker of scorecards against the current truth."""
        version = current_truth(self.challenge)
        assert version
        truth = scored_truth(version, self.challenge)
        return Rescoring(self.challenge, [cells.observed(truth) for cells in cells_of(self.definition)])

    @cached_property
    def evaluation(self) -> Evaluation:
        """Return the run that would give these results. It is never saved."""
        scored_rounds: set[str] = set()
        for cells, observed in zip(cells_of(self.definition), self.rescoring.observed, strict=True):
            scored_rounds.update(cells.rounds_with(~np.isnan(observed)))
        return Evaluation(
            challenge=self.challenge,
            truth_version=current_truth(self.challenge),
            signature=signature(self.definition),
            definition_json=self.challenge.definition_json,
            scored_rounds=sorted(scored_rounds),
        )

    @cached_property
    def cards(self) -> dict[str, Scorecard]:
        """Return the scorecards of the truth and of the teams' models by key, and store any that are new.

        If the action is then done, its scoring run uses them too.
        """
        teams = [entrant for entrant in self.everyone if entrant.enrollment]
        cards = self.rescoring.finished([None, *teams])
        if TRUTH not in cards:
            cards[TRUTH] = self.rescoring.make(None)
        for entrant in teams:
            if entrant.key not in cards:
                cards[entrant.key] = self.rescoring.make(entrant)
        return cards


def watch_ranks(challenge: Challenge) -> Callable[[], list[Notice]]:
    """Note the ranks before an action has its dry run, and return the function to call after it.

    That function gives a notice whose findings say which published ranks the action changes, if any. It gives
    no notice if the challenge had no truth.
    """
    if not current_truth(challenge):
        return list  # Calling this gives an empty list of notices.
    before = _Snapshot(challenge)

    def report() -> list[Notice]:
        """Note the state after the action. The boards are ranked only when the findings are asked for."""
        findings = partial(_moves_in_words, before, _Snapshot(challenge))
        return [Notice("This changes ranks that are published.", findings=findings)]

    return report


def _moves_in_words(before: Results, after: Results) -> list[str]:
    """Return a sentence for each of the first few boards on which a rank changes."""
    sentences: list[str] = []
    for old, new in _boards(before, after):
        moves = _moves(old, new)
        if not moves:
            continue
        if len(sentences) == _MOST_BOARDS:
            return [*sentences, "Ranks change on other boards too."]
        sentences.append(f"{_board_name(old)}: {listing(moves, _MOST_MODELS)}.")
    return sentences


def _boards(before: Results, after: Results) -> Iterator[tuple[Scored, Scored]]:
    """Yield each public board as it is and as it would be. The boards of single rounds come last."""
    for results in (before, after):
        _ = results.cards, results.evaluation  # Every question's results then share them.
    for selections_of in (_whole_selections, _round_selections):
        for question in before.definition.questions:
            old = Scored(before.of_question(question), Selection())
            new = Scored(_same_question(old.results, after), Selection())
            for was, will_be in dict.fromkeys(selections_of(old.results, new.results)):
                yield old.narrowed(was), new.narrowed(will_be)


def _same_question(before: Results, after: Results) -> Results:
    """Return the results of the question that continues an old one, even if its targets are reordered.

    If no question has the old one's first target and its kind, return `after` as it is.
    """
    for question in after.definition.questions_about(before.question.target_names[0]):
        if question.kind == before.question.kind:
            return after.of_question(question)
    return after


def _whole_selections(before: Results, after: Results) -> Iterator[tuple[Selection, Selection]]:
    """Yield the selections that pages offer, each as it is and as it would be."""
    usual_before = official(before)
    usual_after = official(after)
    # The board that the leaderboard's page opens on may be for all targets, and then for one.
    if before.ranks_targets_together != after.ranks_targets_together and len(before.question.targets) > 1:
        yield (
            replace(usual_before, target=before.board_target()),
            replace(usual_after, target=after.board_target()),
        )
    pairs = [(usual_before, usual_after), (Selection(), Selection())]
    for saved in before.saved_selections:
        selection = Selection.saved(saved)
        pairs.append((selection, selection))
    for was, will_be in pairs:
        for target in before.cells.board_targets:
            yield replace(was, target=target), replace(will_be, target=target)


def _round_selections(before: Results, after: Results) -> Iterator[tuple[Selection, Selection]]:
    """Yield the selections that pages offer, narrowed to each round that has scores, the latest first."""
    pairs = list(_whole_selections(before, after))
    scored_rounds = before.evaluation.scored_rounds if before.evaluation else []
    for round_id in reversed(scored_rounds):
        for was, will_be in pairs:
            yield was.of_round(round_id), will_be.of_round(round_id)


def _moves(old: Scored, new: Scored) -> list[str]:
    """Return a phrase for each model whose rank differs between the old board and the new one.

    There are none if the old board had no models, since it then had no published rank to change.
    """
    if _must_rank_alike(old, new):
        return []
    old_ranks = {row.key: row.rank for row in leaderboard(old).rows}
    if not old_ranks:
        return []
    new_ranks = {row.key: row.rank for row in leaderboard(new).rows}
    labels = new.results.labels | old.results.labels
    return [
        f"{labels[key]} {_move_in_words(old_ranks.get(key), new_ranks.get(key))}"
        for key in old_ranks | new_ranks
        if old_ranks.get(key) != new_ranks.get(key)
    ]


def _must_rank_alike(old: Scored, new: Scored) -> bool:
    """Return whether two boards have the same rules, models and scores. That is quicker than ranking them."""
    if _rules_and_models(old) != _rules_and_models(new):
        return False
    if old.results.cards == new.results.cards and old.selection == new.selection:
        return np.array_equal(old.chosen, new.chosen)
    for (_, _, was), (_, _, will_be) in zip(old.models(), new.models(), strict=True):
        are_equal = (
            np.array_equal(was.cells, will_be.cells)
            and np.array_equal(was.shifts, will_be.shifts)
            and np.array_equal(was.scores.values, will_be.scores.values, equal_nan=True)
        )
        if not are_equal:
            return False
    return True


def _rules_and_models(scored: Scored) -> object:
    """Gather what ranks depend on besides the scores: the rules, and which models are eligible."""
    results = scored.results
    models = [
        (entrant.key, entrant.competes, results.checklists[entrant.key].eligible)
        for entrant in results.everyone
        if entrant.enrollment
    ]
    rules = results.definition.scoring.model_dump(exclude=_NOT_OF_RANKS)
    return rules, scored.cells.scoring_fingerprint, models


def _move_in_words(old: int | None, new: int | None) -> str:
    """Say how a model's rank changes, as in "goes from rank 2 to 1". None stands for no rank."""
    if old is None:
        return f"gains rank {new}"
    if new is None:
        return f"loses rank {old}"
    return f"goes from rank {old} to {new}"


def _board_name(scored: Scored) -> str:
    """Name a board at the start of a sentence, as in "On the board of Deaths for all rounds"."""
    results = scored.results
    selection = scored.selection
    name = f"On the board “{selection.name}”" if selection.name else "On the board"
    if selection.target:
        name += f" of {selection.target}"
    elif len(results.definition.questions) > 1:
        name += f" of {results.question.label}"
    return f"{name} for {selection.in_words(bool(results.question.periods))}"
