"""What a withdrawal leads to, in words for the page that asks first and for the mail afterwards."""

from challenges.deadlines import Schedule
from challenges.models import Enrollment, Round
from formats.grid import describe_periods
from formats.text import joined_with_and
from submissions.completeness import completeness
from submissions.counted_files import CountedFile
from submissions.counting import counting


def consequences_of_withdrawing(enrollment: Enrollment, round: Round) -> list[str]:
    """Return sentences on what holds once a model has no forecast of its own in a round.

    They name the earlier forecast that then stands, and say whether the model needs the round for a rank.
    They read the same before and after the withdrawal.
    """
    forecasts = counting(round.challenge, enrollment=enrollment).get(enrollment.pk, {})
    remaining = {round_id: file for round_id, file in forecasts.items() if round_id != round.key}
    sentences = []
    if round.challenge.definition.scoring.carry_forward:
        sentences += _what_stands(enrollment, round, remaining)
    if _is_needed_for_a_rank(enrollment, round):
        sentences.append(
            f"Without a forecast of its own in round {round.key}, {enrollment.model} gets no rank."
        )
    return sentences


def _what_stands(enrollment: Enrollment, round: Round, remaining: dict[str, CountedFile]) -> list[str]:
    """Return sentences on what the `remaining` forecasts carry into the round, and into those after it."""
    definition = round.challenge.definition
    standing = completeness(definition, remaining, round.key)
    if not standing.rounds:
        sentences = ["There is no earlier forecast to take its place."]
    else:
        sentences = [
            f"Forecasts carry forward in this challenge. So the forecast that {enrollment.model} sent for "
            f"{joined_with_and(standing.rounds)} stands in round {round.key} instead, and is scored there."
        ]
        if standing.lacking:
            sentences.append(f"It does not cover all of {describe_periods(definition, standing.lacking)}.")
    later_rounds = [round_id for round_id in definition.round_ids if round_id > round.key]
    if later_rounds and later_rounds[0] not in remaining:
        sentences.append("A withdrawn forecast does not carry forward into later rounds.")
    return sentences


def _is_needed_for_a_rank(enrollment: Enrollment, round: Round) -> bool:
    """Return whether the challenge's rules deny the model a rank unless it has a forecast in the round."""
    if enrollment.eligible_override is not None:
        return False
    needed = round.challenge.definition.eligibility.rounds
    return needed == "every" or (needed == "first" and round == Schedule(round.challenge).rounds[0])
