"""An organizer's choice of an ensemble's members, and of their weights, for one round.

Wherever a function takes `ensemble`, that is a `NamedEnsemble.key`, and the default is the first ensemble.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from django.db import transaction

from challenges.deadlines import closed_rounds
from challenges.models import Enrollment, Round
from core import audit
from formats.definitions.questions import Question
from formats.text import listing, rounded
from scoring.ensembles.afterwards import has_truth_in_view
from scoring.ensembles.issuing import audit_detail, current_issue, issue
from scoring.ensembles.members import Members, Membership, method_of
from scoring.ensembles.stacks import Reader
from scoring.ensembles.weights import Weights, checked_weights
from scoring.entrants import ENSEMBLE, Entrant, find_ensemble, team_entrants
from scoring.models import EnsembleChoice, NamedEnsemble
from teams.models import Team
from web.refusals import Refusal, invalid


@transaction.atomic
def choose_members(
    round: Round,
    questions: Sequence[Question],
    members: Sequence[Enrollment] | None,
    actor: Team,
    reason: str,
    *,
    ensemble: str = ENSEMBLE,
    weights: Weights | None = None,
) -> None:
    """Set the members for those questions, where None stands for those that the ensemble's rule picks.

    With `weights`, the members are the models that have one above zero. An issued ensemble is reissued, which
    needs a reason.
    """
    challenge = round.lock()
    named = find_ensemble(challenge, ensemble)
    ids = None if members is None else sorted({enrollment.pk for enrollment in members})
    stored_weights = {}
    if weights is not None:
        methods = [method_of(named, challenge.definition.kinds[question.position]) for question in questions]
        stored_weights = checked_weights(weights, members, methods)
        ids = sorted(map(int, stored_weights))
        questions = _questions_to_weight(round, named, questions, ids)
    is_truth_in_view = has_truth_in_view(round)
    has_changed = False
    for question in questions:
        choice = _stored_choice(round, named, question)
        has_changed |= _save_choice(
            choice, named, is_truth_in_view, members=ids, weights=stored_weights, left_out=[], put_in=[]
        )
    words = _choice_in_words(_stored_choice(round, named, questions[0]))
    _apply_choice(
        round, named, questions, actor, reason, words, has_changed=has_changed, may_be_empty=ids is None
    )


@transaction.atomic
def leave_out(
    round: Round,
    question: Question,
    enrollment: Enrollment,
    actor: Team,
    *,
    put_in: bool = False,
    ensemble: str = ENSEMBLE,
    reason: str = "",
) -> None:
    """Leave one model out of an ensemble that is not issued yet, or with `put_in` put it in.

    Either way, designated models that upload later still join. It refuses once the ensemble is issued.
    """
    named = find_ensemble(round.lock(), ensemble)
    if current_issue(round, ensemble):
        raise Refusal(
            "already_issued", "The ensemble has been issued meanwhile. Reissue it, with a reason.", 409
        )
    has_changed = _make_exceptions(round, named, question, {enrollment: put_in})
    words = f"{_models([enrollment.pk])} {'put in' if put_in else 'left out'}"
    _apply_choice(round, named, [question], actor, reason, words, has_changed=has_changed)


@transaction.atomic
def tick_members(
    round: Round,
    question: Question,
    ticked: Collection[Enrollment],
    actor: Team,
    reason: str,
    ensemble: str = ENSEMBLE,
) -> None:
    """Choose among the models that have a forecast now, and reissue the question if it is issued.

    Unlike `choose_members`, it settles nothing about a model whose file comes later. A reissue needs a
    reason, and is refused if no member is left.
    """
    challenge = round.lock()
    named = find_ensemble(challenge, ensemble)
    grid = round.grids[question.position]
    wanted = {
        entrant.enrollment: entrant.enrollment in ticked
        for entrant in team_entrants(challenge)
        if entrant.enrollment and entrant.standing(challenge.definition, round.key).get(grid)
    }
    has_changed = _make_exceptions(round, named, question, wanted)
    words = _choice_in_words(_stored_choice(round, named, question))
    _apply_choice(round, named, [question], actor, reason, words, has_changed=has_changed)


def _make_exceptions(
    round: Round, ensemble: NamedEnsemble, question: Question, wanted: Mapping[Enrollment, bool]
) -> bool:
    """Put each of those models in or leave it out, and return whether that changes the stored choice.

    Only what differs from the usual is recorded.
    """
    choice = _stored_choice(round, ensemble, question)
    membership = Membership(round.challenge, ensemble)
    left_out = set(choice.left_out)
    put_in = set(choice.put_in)
    for enrollment, is_wanted in wanted.items():
        if choice.members is None:
            is_usual = membership.follows_rule(Entrant(str(enrollment.pk), {}, enrollment), question)
        else:
            is_usual = enrollment.pk in choice.members
        left_out.discard(enrollment.pk)
        put_in.discard(enrollment.pk)
        if is_wanted and not is_usual:
            put_in.add(enrollment.pk)
        elif is_usual and not is_wanted:
            left_out.add(enrollment.pk)
    return _save_choice(
        choice, ensemble, has_truth_in_view(round), left_out=sorted(left_out), put_in=sorted(put_in)
    )


def _stored_choice(round: Round, ensemble: NamedEnsemble, question: Question) -> EnsembleChoice:
    """Return the row of what has been chosen for that question, after making an empty one if need be."""
    return EnsembleChoice.objects.get_or_create(round=round, ensemble=ensemble.key, question=question.key)[0]


def _save_choice(
    choice: EnsembleChoice, ensemble: NamedEnsemble, is_truth_in_view: bool, **fields: Any
) -> bool:
    """Give the choice those fields, and return whether any of them had another value.

    It notes whether the choice differs from what stood when the truth came. Choosing the first ensemble's
    members is how a hub's past rounds are put right, and is never marked.
    """
    has_changed = any(getattr(choice, name) != value for name, value in fields.items())
    for name, value in fields.items():
        setattr(choice, name, value)
    names = ["weights"] if ensemble.is_first else ["weights", "members", "left_out", "put_in"]
    chosen = {name: getattr(choice, name) for name in names if getattr(choice, name)}
    if not is_truth_in_view:
        choice.before_truth = chosen
    choice.is_afterwards = chosen != choice.before_truth
    choice.save()
    return has_changed


def _questions_to_weight(
    round: Round, ensemble: NamedEnsemble, questions: Sequence[Question], ids: Collection[int]
) -> list[Question]:
    """Return those of the questions that weights for the models with those ids can hold for.

    Weights for one target must not cost another its ensemble. So in a closed round, a question is left out if
    it has enough members now, and too few of those models answer it. Refuse if no question is left.
    """
    challenge = round.challenge
    kinds = challenge.definition.kinds
    combined = {kind.question.key for kind in kinds if method_of(ensemble, kind).combines(kind)}
    kept = [question for question in questions if question.key in combined]
    if not kept:
        raise invalid(f"weights: {ensemble.name} does not combine this kind of forecast.", "invalid_weights")
    if round not in closed_rounds(challenge):
        return kept
    entrants = team_entrants(challenge)
    weighted = [entrant for entrant in entrants if int(entrant.key) in ids]
    now = _questions_with_enough(round, ensemble, Membership(challenge, ensemble).of(round, entrants))
    then = _questions_with_enough(round, ensemble, {question.key: weighted for question in kept})
    kept = [question for question in kept if question.key in then or question.key not in now]
    if not kept:
        detail = f"weights: too few of those models have a forecast. A cell needs {ensemble.least_members}."
        raise invalid(detail, "invalid_weights")
    return kept


def _questions_with_enough(round: Round, ensemble: NamedEnsemble, members: Members) -> set[str]:
    """Return the keys of the questions that the ensemble's least number of those members answer."""
    answers = Reader(round.challenge.definition).answers(round.key, members)
    counts = Counter(question for question, _, _ in answers)
    return {question for question in counts if counts[question] >= ensemble.least_members}


def _models(ids: Iterable[int]) -> str:
    """Refer to the models with those ids as the audit log does."""
    return ", ".join(f"enrollment {pk}" for pk in ids)


def _choice_in_words(choice: EnsembleChoice) -> str:
    """Say for the audit log which models a stored choice makes members."""
    if choice.weights:
        words = ", ".join(
            f"{_models([pk])} with weight {rounded(weight)}" for pk, weight in choice.weights.items()
        )
    elif choice.members is None:
        words = "the usual members"
    else:
        words = _models(choice.members) or "no members"
    if choice.left_out:
        words += f", without {_models(choice.left_out)}"
    if choice.put_in:
        words += f", and also {_models(choice.put_in)}"
    return words


def _apply_choice(
    round: Round,
    ensemble: NamedEnsemble,
    questions: Sequence[Question],
    actor: Team,
    reason: str,
    words: str,
    *,
    has_changed: bool,
    may_be_empty: bool = False,
) -> None:
    """Reissue the ensemble if it is issued, and log the choice of members that `words` describes.

    A choice that leaves the ensemble as it was is logged as a confirmation, which is no public change.
    """
    if earlier := current_issue(round, ensemble.key):
        issued = issue(round, actor, reason, questions, may_be_empty=may_be_empty, ensemble=ensemble.key)
        has_changed = issued != earlier
    action = "ensemble members chosen" if has_changed else "ensemble members confirmed"
    subject = audit_detail(round, ensemble, listing(question.label for question in questions))
    audit.record(action, actor, round.challenge.slug, detail=f"{subject}: {words}", reason=reason)
    round.challenge.inputs_changed()
