"""Which files counted when an ensemble was issued, be they of members or not."""

from collections.abc import Sequence

from challenges.models import Round
from scoring.entrants import Entrant
from scoring.models import BuiltForecast
from submissions.models import Submission


def files_counting(round: Round, entrants: Sequence[Entrant]) -> list[int]:
    """Return the ids of the submissions that make up the teams' standing forecasts in the round."""
    definition = round.challenge.definition
    return sorted(
        entrant.forecasts[key].pk
        for entrant in entrants
        if entrant.enrollment
        for key in entrant.rounds_behind(definition, round.key)
    )


def files_taken_in(issued: BuiltForecast) -> dict[str, set[int]]:
    """Return, by `Question.key`, the ids of the submissions that counted when that question was issued.

    Those of models that were not members are included. A question that was added since gets every recorded
    id. For an issue that recorded none, they are worked out from the files' times.
    """
    keys = [question.key for question in issued.challenge.definition.questions]
    if not issued.sources:
        return _files_by_their_times(issued, keys)
    # A question that was added since has no ensemble in this issue, and can lack no file from before it.
    in_any = set().union(*issued.sources.values())
    return {key: set(issued.sources.get(key, in_any)) for key in keys}


def _files_by_their_times(issued: BuiltForecast, questions: Sequence[str]) -> dict[str, set[int]]:
    """Work the files out for an issue of an earlier release, which recorded only when it read them."""
    round = issued.round
    accepted = Submission.objects.filter(
        round__in=round.challenge.rounds.all(), status=Submission.Status.ACCEPTED, is_held=False
    )
    if round.challenge.definition.scoring.carry_forward:
        accepted = accepted.filter(round__key__lte=round.key)
    else:
        accepted = accepted.filter(round=round)
    files = list(accepted.only("judged_at", "withdrawn_at", "withdrawal_handled_at"))
    return {
        question: {file.pk for file in files if _counted_at(file, issued.time_of_reading(question))}
        for question in questions
    }


def _counted_at(file: Submission, timestamp: float) -> bool:
    """Return whether the portal had accepted the file by that moment, and had not yet taken it back."""
    if file.judged_at and file.judged_at.timestamp() > timestamp:
        return False
    withdrawn_at = file.withdrawal_handled_at or file.withdrawn_at
    return withdrawn_at is None or withdrawn_at.timestamp() > timestamp
