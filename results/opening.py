"""The target that a page of results opens on, if its address names none.

A hub keeps its retired targets, and they often come first. So a page opens on the first target that has
something current to show. The API does not: its default stays the first question, which programs rely on.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from formats.definitions.questions import Question
from formats.grid import TARGET_AXIS
from results.audience import Results
from results.boards.scored import Scored
from results.selection import official
from submissions.models import Submission
from web.refusals import Refusal


def opening(
    results: Results,
    questions: Sequence[Question] = (),
    target: str = "",
    round_id: str = "",
    *,
    for_scores: bool = False,
) -> Results:
    """Return the results of the best target to open on, among those questions or else among all.

    That is the first that teams forecast in the given round, or else in the latest round that the audience
    may see. A page `for_scores` prefers one that has scores too, and then any that has scores. With `target`,
    only the question is left to choose.
    """
    candidates = [
        results.of_question(question, name)
        for question in questions or results.definition.questions
        for name in question.target_names
        if target in ("", name)
    ]
    if len(candidates) == 1:
        return candidates[0]
    is_current = _test_of_being_current(results, round_id)
    current = [candidate for candidate in candidates if is_current(candidate)]
    if for_scores and results.shows_scores and results.evaluation:
        # What has been read for one candidate is shared with the next.
        reader = results
        for candidate in [*current, *(other for other in candidates if other not in current)]:
            reader = reader.of_question(candidate.question, candidate.default_target)
            if _has_scores(reader):
                return reader
    return (current or candidates)[0]


def _test_of_being_current(results: Results, round_id: str) -> Callable[[Results], bool]:
    """Return a function that tells whether a round asks for a target, and teams have answered its question.

    Without a round that may be shown, it goes by the latest that has files, and failing that by the next to
    close. What teams have answered is considered only in a round that the audience may see.
    """
    files = Submission.objects.candidates().filter(round__challenge=results.challenge).order_by()
    shown_rounds = set(results.rounds)
    if round_id not in shown_rounds:
        with_files = shown_rounds.intersection(files.values_list("round__key", flat=True).distinct())
        round_id = max(with_files, default="")
    overviews = list(files.filter(round__key=round_id).values_list("sent", flat=True))
    answered = {
        (name, answer["output_type"]) for sent in overviews for answer in sent for name in answer["targets"]
    }
    if not round_id:
        round_id = (results.schedule.next_round() or results.schedule.rounds[-1]).key

    def is_current(candidate: Results) -> bool:
        """Return whether the round asks for the candidate's target, and any file is known to answer it."""
        name = candidate.default_target
        position = candidate.question.target_names.index(name)
        is_asked = any(block.allowed[TARGET_AXIS][position] for block in candidate.grid(round_id).blocks)
        return is_asked and (not answered or (name, candidate.question.output_type) in answered)

    return is_current


def _has_scores(results: Results) -> bool:
    """Return whether any team's model has a score on the official board of the results' target."""
    scored = Scored(results, replace(official(results), target=results.default_target))
    try:
        return any(len(scored.of(entrant.key).cells) for entrant in results.everyone if entrant.enrollment)
    except Refusal:  # The page itself says that a file is lost, or that the storage is down.
        return False
