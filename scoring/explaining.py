"""How a challenge is scored, in plain sentences for its Evaluation page.

They never name a model. The one that is the baseline, or an ensemble's member, may go by an alias.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from challenges.explaining.words import label_of
from challenges.models import Challenge
from formats.definitions.definition import Definition
from formats.kinds import Kind
from formats.scores import Rule, rules_for
from formats.text import joined_with_and, number
from scoring.ensembles.members import method_of
from scoring.entrants import ensembles_of
from scoring.maths import no_change
from scoring.maths.baselines import possible_for
from scoring.models import NamedEnsemble

_BASELINES = {
    "no_change": "“No change” repeats the last value that was known, with the spread of past changes.",
    "history": "“History” is fitted to a place's values at the same time of earlier years, if there are any.",
    "uniform": "“Equal probabilities” gives every outcome the same chance.",
    "absent": "“Always absent” forecasts zero, with certainty.",
}


@dataclass(frozen=True)
class Ranking:
    """How some of a challenge's questions are ranked, and which other scores their boards show."""

    questions: list[str]
    how: str
    # Each is a score's label and its meaning.
    other_scores: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Explanation:
    """All that the Evaluation page says of a challenge beyond its definition's plain fields."""

    rankings: list[Ranking]
    baselines: list[str]
    ensemble: str


def explain_scoring(challenge: Challenge) -> Explanation:
    """Return how the challenge's forecasts are scored, compared with baselines, and combined."""
    definition = challenge.definition
    official = next(ensemble for ensemble in ensembles_of(challenge) if ensemble.is_official)
    return Explanation(
        rankings=_rankings(definition),
        baselines=_baselines(definition),
        ensemble=" ".join(_describe_ensemble(definition, official)),
    )


def _rankings(definition: Definition) -> list[Ranking]:
    """Return one ranking for each set of questions that are scored alike."""
    rankings: dict[object, Ranking] = {}
    for kind in definition.kinds:
        ranking_rule, *others = rules_for(kind)
        label = ranking_rule.editor_label or ranking_rule.label
        how = f"Models are ranked by the score “{label}”. {_describe_score(ranking_rule, kind)}"
        other_scores = tuple((rule.label, _describe_score(rule, kind)) for rule in others if rule.is_shown)
        ranking = rankings.setdefault((how, other_scores), Ranking([], how, other_scores))
        ranking.questions.append(label_of(kind))
    return list(rankings.values())


def _describe_score(rule: Rule, kind: Kind) -> str:
    """Say what a score measures, which way is better, and how low a log score can be."""
    sentences = [rule.meaning]
    if rule.has_direction:
        sentences.append("Higher is better." if rule.higher_is_better else "Lower is better.")
    if rule.name == "log_score":
        if not kind.holds_probabilities:
            sentences.append("The chance comes from a negative binomial that is fitted to the forecast.")
        sentences += _limits_of_log_score(kind)
    return " ".join(sentences)


def _limits_of_log_score(kind: Kind) -> Iterator[str]:
    """Yield the sentences that say what a forecast scores if it has all but ruled out what happened."""
    scoring = kind.question.scoring
    if scoring.floor is not None:
        yield f"No forecast scores below {number(scoring.floor)}."
    if scoring.zero_score is not None:
        lowest = scoring.zero_score if scoring.floor is None else max(scoring.zero_score, scoring.floor)
        yield f"A chance of exactly 0 for what happened scores {number(lowest)}."
    elif scoring.floor is None:
        yield "There is no floor, so a chance of exactly 0 for what happened scores minus infinity."


def _baselines(definition: Definition) -> list[str]:
    """Return a sentence for each baseline that the portal builds for any of the challenge's questions."""
    scoring = definition.scoring
    possible = {name for kind in definition.kinds for name in possible_for(kind)}
    built = possible.intersection(scoring.baselines)
    if scoring.has_no_change and any(map(no_change.suits, definition.kinds)):
        built.add("no_change")
    return [sentence for name, sentence in _BASELINES.items() if name in built]


def _describe_ensemble(definition: Definition, ensemble: NamedEnsemble) -> Iterator[str]:
    """Yield the sentences that say how the ensemble is made, or none if it can combine no question."""
    combined = [kind for kind in definition.kinds if method_of(ensemble, kind).combines(kind)]
    if not combined:
        return
    yield "When a round has closed, the portal combines the models' forecasts into an ensemble."
    yield from dict.fromkeys(method_of(ensemble, kind).description for kind in combined)
    if left_out := [kind.title.lower() for kind in definition.kinds if kind not in combined]:
        yield f"It does not combine {joined_with_and(list(dict.fromkeys(left_out)))}."
    yield _describe_members(definition, ensemble)
    if ensemble.weights:
        yield "The organizers have given the members different weights."
    yield "The ensemble is scored like any model, and gets no rank."


def _describe_members(definition: Definition, ensemble: NamedEnsemble) -> str:
    """Say which models are members of the ensemble."""
    if ensemble.member_rule == NamedEnsemble.MemberRule.LISTED:
        return "The organizers choose its members."
    follows_metadata = ensemble.member_rule == NamedEnsemble.MemberRule.DESIGNATED
    if follows_metadata and definition.scoring.needs_designation:
        members = "the teams' models whose metadata has “designated_model: true”"
    elif follows_metadata and definition.description.format == "metadata":
        members = "the teams' models, except those whose metadata has “designated_model: false”"
    else:
        members = "the teams' models"
    return f"Its members are {members}. The organizers can leave one out."
