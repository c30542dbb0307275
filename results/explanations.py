"""An ensemble in words: who has weight in it and why, and which of its rounds were made afterwards."""

from dataclasses import dataclass

from challenges.deadlines.hindsight import usual_end
from formats.ensemble_methods.lessons import Lesson
from formats.text import counted, joined_with_and, listing
from results.audience import Results
from results.ensembles import member_labels
from scoring.ensembles.workings import Workings
from web.charts.numbers import percent

_LEADERS_NAMED = 3
# Weights that differ by less than this are equal.
_ROUNDING_ERROR = 1e-9


@dataclass(frozen=True)
class WeightedMember:
    """A member with its share of the weight, and the reason for that."""

    name: str
    share: float
    reason: str

    @property
    def share_in_words(self) -> str:
        """Return its share as a whole percentage."""
        return percent(self.share)


def weighted_members(results: Results, workings: Workings) -> list[WeightedMember]:
    """Return the members as the audience knows them, those with the most weight first."""
    members = [
        WeightedMember(name, workings.weights[key], " ".join(_reasons(results, workings, key)))
        for key, name in member_labels(results, workings.weights).items()
    ]
    return sorted(members, key=lambda member: -member.share)


def has_equal_weights(workings: Workings) -> bool:
    """Return whether all members that are used have the same weight."""
    shares = [share for share in workings.weights.values() if share]
    return max(shares, default=0) - min(shares, default=0) < _ROUNDING_ERROR


def weights_in_words(workings: Workings, members: list[WeightedMember]) -> str:
    """Say who has the most weight, and why. `members` are the `weighted_members`, at least two of them."""
    rounds = workings.rounds_learned_from
    if workings.lacks_record:
        return (
            "Every member counts equally, since there is no record yet. When the round closed, the truth was "
            "not known for any earlier forecast of theirs."
        )
    if has_equal_weights(workings):
        return "Every member counts equally."
    used_count = sum(bool(member.share) for member in members)
    above_equal = [member for member in members if member.share > 1 / used_count]
    leaders = joined_with_and(
        [f"{member.name} ({member.share_in_words})" for member in above_equal[:_LEADERS_NAMED]]
    )
    if not workings.lesson:
        return f"The organizers have set the weights. The most goes to {leaders}."
    span = f"the round of {rounds[0]}"
    if len(rounds) > 1:
        span = f"the {len(rounds)} rounds from {rounds[0]} to {rounds[-1]}"
    return (
        f"The most weight goes to {leaders}. A member has more weight the closer its forecasts in {span} "
        "came to the truth, as that was known when this round closed. A short record counts for less."
    )


def _reasons(results: Results, workings: Workings, key: str) -> list[str]:
    """Return the sentences that explain one member's weight. Errors are given only if scores are shown."""
    reasons = []
    lesson = workings.lesson
    if lesson and not workings.lacks_record:
        position = workings.members.index(key)
        reasons.append(_record_in_words(results, lesson, position))
        if lesson.weights[position] > lesson.limit - _ROUNDING_ERROR and lesson.limit < 1:
            reasons.append("No member may have more weight.")
    if cells := workings.cells_left_out.get(key):
        why = "far from the others, or in another form" if lesson else "in another form than the others"
        reasons.append(f"It is left out of {counted(cells, 'cell')}, where its forecast was {why}.")
    return reasons


def _record_in_words(results: Results, lesson: Lesson, position: int) -> str:
    """Say how the member at that position has done, compared with the median of the members."""
    average = "mean" if results.kind.holds_probabilities else "median"
    ratio = lesson.ratios[position]
    if ratio is None:
        return f"It has no record yet, and is taken to be somewhat worse than the members' {average}."
    forecasts = counted(lesson.cells[position], "earlier forecast")
    if not results.shows_scores:
        return f"Its weight rests on {forecasts}."
    difference = round(100 * (ratio - 1))
    if not difference:
        comparison = "about as large as"
    elif ratio >= 2:
        comparison = f"at least {int(ratio)} times"
    else:
        comparison = f"{abs(difference)}% {'larger' if difference > 0 else 'smaller'} than"
    return f"In {forecasts}, its errors were {comparison} those of the members' {average}."


def afterwards_notes(results: Results) -> list[str]:
    """Return a note for each set of shown rounds that had closed before one of the ensembles was made."""
    names_by_span: dict[str, list[str]] = {}
    for key, round_ids in results.made_afterwards.items():
        shown = [round_id for round_id in round_ids if round_id in results.rounds]
        if shown and key in results.labels:
            span = (
                f"round {shown[0]}"
                if len(shown) == 1
                else f"{len(shown)} rounds from {shown[0]} to {shown[-1]}"
            )
            names_by_span.setdefault(span, []).append(results.labels[key])
    return [
        f"Made afterwards: {listing(names, len(names))}, in {span}. The organizers set that up only after "
        "the deadline, when they may have known the outcome."
        for span, names in names_by_span.items()
    ]


def official_notes(results: Results) -> list[str]:
    """Return a note if a round that is shown had closed before the official ensemble became so."""
    official = results.official_ensemble
    since = official.official_since
    if since is None or official.key not in results.labels:
        return []
    if not any(usual_end(round) < since for round in results.schedule.closed_rounds()):
        return []
    day = since.astimezone(results.challenge.zone)
    return [
        f"{official.name} became the official ensemble on {day.day} {day:%B %Y}. It now leads the rounds "
        "that closed before that too, though another one may have been published for them."
    ]
