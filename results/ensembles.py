"""A round's ensemble as an audience may see it, and an organizer's choice of its members."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from django.db import transaction
from django.db.models import Q

from challenges.access import first_or_404, get_round
from challenges.models import Challenge, Enrollment, Round
from formats.definitions.choices import STANDARD_METHOD
from formats.definitions.questions import Question
from formats.ensemble_methods import EnsembleMethod, all_methods
from formats.forecasts import Forecast
from formats.text import unknown
from results.audience import Results
from scoring import ensembles
from scoring.ensembles.combining import Combination, combine
from scoring.ensembles.drafts import Drafter
from scoring.ensembles.issuing import issues
from scoring.ensembles.weights import Weights
from scoring.ensembles.workings import Workings
from scoring.entrants import Entrant, without_locations
from scoring.models import BuiltForecast, NamedEnsemble
from teams.models import Team
from web.refusals import Refusal, invalid, not_found

_MOST_DIGITS_OF_AN_ISSUE = 6


@dataclass(frozen=True)
class Ensemble:
    """One of a challenge's ensembles in a round, either as it was issued or as it would be now."""

    named: NamedEnsemble
    round: Round
    # It lacks the locations that are withheld.
    forecast: Forecast
    # This is what it was made of. A `BuiltForecast` here is an issue.
    making: BuiltForecast | Combination

    @property
    def issued(self) -> BuiltForecast | None:
        """Return the issue, or None until the ensemble is issued."""
        return self.making if isinstance(self.making, BuiltForecast) else None

    @property
    def members(self) -> dict[str, list[int]]:
        """Return the ids of the members' enrollments, by `Question.key`."""
        return dict(self.making.members)


def method_of(making: BuiltForecast | Combination, question: Question) -> EnsembleMethod | None:
    """Return the method that combined the question, or None if the portal no longer has it."""
    return all_methods().get(making.methods.get(question.key, STANDARD_METHOD))


def workings_of(making: BuiltForecast | Combination, question: Question) -> Workings:
    """Return how the question's ensemble came about. An earlier release's had equal weights."""
    if question.key in making.workings:
        return Workings.model_validate(making.workings[question.key])
    member_ids = making.members.get(question.key, ())
    return Workings(
        weights={str(member_id): 1 / len(member_ids) for member_id in member_ids}, lone_cells=None
    )


def ensemble_called(results: Results, name: str, *, or_removed: bool = False) -> NamedEnsemble:
    """Return the ensemble with that name or key, or without a name the official one. Case is ignored.

    With `or_removed`, the latest removed one of that name will do. Refuse with a 404 if there is none.
    """
    wanted = name.strip().casefold()
    if not wanted:
        return results.official_ensemble
    candidates = list(results.ensembles)
    if or_removed:
        candidates += results.challenge.ensembles.exclude(removed_at=None).order_by("-removed_at")
    for ensemble in candidates:
        if wanted in (ensemble.name.casefold(), ensemble.key):
            return ensemble
    raise not_found("ensemble")


def issue_and_find_ensemble(results: Results, round_id: str, query: Mapping[str, Any]) -> Ensemble:
    """Return the query's `ensemble` in a round: the issue that is in effect, or the query's `issue`.

    An ensemble that is due is issued first. Before any issue, organizers get it as it would be now, and
    others are refused, unless it would be empty. Refuse an unknown round, ensemble or issue, and refuse
    unless the audience may see the round's forecasts.
    """
    results.require(forecasts=True)
    round = get_round(results.challenge, results.require_round(round_id))
    withheld = [withholding.location for withholding in round.withholdings.all()]
    issue_number = query.get("issue", "")
    named = ensemble_called(results, query.get("ensemble", ""), or_removed=bool(issue_number))
    issued = None if named.removed_at else ensembles.issue_if_due(round, named.key)
    if issue_number:
        is_number = issue_number.isascii() and issue_number.isdecimal()
        if not is_number or len(issue_number) > _MOST_DIGITS_OF_AN_ISSUE:
            raise not_found("issue")
        issued = first_or_404(issues(round, named.key), "issue", issue=issue_number)
    if issued:
        return Ensemble(named, round, without_locations(issued.forecast(), withheld), issued)
    combination = combine(Drafter(results.challenge, results.everyone, [named]).draft(round, named))
    if combination.forecast and not results.sees_all:
        subject = "The ensemble" if named.is_first else f"The ensemble “{named.name}”"
        raise Refusal("not_issued", f"{subject} of round {round.key} has not been issued yet.", 404)
    return Ensemble(named, round, without_locations(combination.forecast, withheld), combination)


def member_labels(results: Results, enrollment_ids: Iterable[int | str]) -> dict[str, str]:
    """Return those models' names as the audience knows them, which may be aliases, by key and in their order.

    Models that have left the challenge since are included.
    """
    names = {}
    teams = {}
    for enrollment in results.challenge.enrollments.filter(pk__in=enrollment_ids).select_related("team"):
        entrant = Entrant(str(enrollment.pk), {}, enrollment)
        names[entrant.key] = results.labels.get(entrant.key) or results.model(entrant)
        teams[entrant.key] = results.team(entrant)
    uses = Counter(names.values())
    labels = {key: name if uses[name] == 1 else f"{name} ({teams[key]})" for key, name in names.items()}
    return dict(sorted(labels.items(), key=lambda item: item[1].casefold()))


def member_names(results: Results, enrollment_ids: Iterable[int]) -> list[str]:
    """Return the sorted `member_labels` of those models."""
    return list(member_labels(results, enrollment_ids).values())


def weights_by_name(results: Results, weights: Mapping[str, float]) -> dict[str, float]:
    """Turn weights by a model's key into weights by its name, as the audience knows that."""
    return {label: weights[key] for key, label in member_labels(results, weights).items()}


def weights_of_models(
    challenge: Challenge, named_weights: Iterable[tuple[str, float]], or_among: Collection[int] = ()
) -> Weights:
    """Turn pairs of a model's name and a weight into weights by enrollment.

    Refuse a name as `models_called` does, and a model that comes twice.
    """
    pairs = list(named_weights)
    weights: dict[Enrollment, float] = {}
    for enrollment, (_, weight) in zip(
        models_called(challenge, [name for name, _ in pairs], or_among), pairs, strict=True
    ):
        if enrollment in weights:
            raise invalid(f"weights: {enrollment.model} has two.", "invalid_weights")
        weights[enrollment] = weight
    return weights


def models_called(challenge: Challenge, names: list[str], or_among: Collection[int] = ()) -> list[Enrollment]:
    """Return the approved models with those names. A name that two share must be given as "Model (Team)".

    The enrollments with the ids `or_among` count too. Refuse a name that fits no such model, or several.
    """
    is_offered = Q(status=Enrollment.Status.APPROVED) | Q(pk__in=or_among)
    approved = list(challenge.enrollments.filter(is_offered).select_related("team"))
    return [_model_called(name, approved) for name in names]


def _model_called(name: str, approved: list[Enrollment]) -> Enrollment:
    """Return the one approved model with that name. Refuse if there is none, or if there are several."""
    matches = []
    for enrollment in approved:
        with_team = f"{enrollment.model} ({enrollment.team.name})"
        if name.casefold() in (enrollment.model.casefold(), with_team.casefold()):
            matches.append(enrollment)
    if not matches:
        known_names = [enrollment.model for enrollment in approved]
        raise invalid(f"There is no approved model {unknown(name, known_names)}", "unknown_model")
    first = matches[0]
    if len(matches) > 1:
        raise invalid(
            f"Several models are called {first.model}. Name one as in {first.model} ({first.team.name})."
        )
    return first


def change_members(
    round: Round,
    ensemble: str,
    questions: list[Question],
    members: list[Enrollment] | None,
    organizer: Team,
    reason: str,
    *,
    weights: Weights | None = None,
    issue_now: bool = False,
) -> None:
    """Choose for those questions the members of the ensemble with that key, and reissue it if it is issued.

    An ensemble that is due is first issued with its old members, and reissuing needs a reason. None stands
    for those that its rule picks. With `issue_now`, an ensemble that is not yet issued is issued.
    """
    ensembles.issue_if_due(round, ensemble)
    with transaction.atomic():
        ensembles.choose_members(
            round, questions, members, organizer, reason, ensemble=ensemble, weights=weights
        )
        if issue_now and not ensembles.current_issue(round, ensemble):
            ensembles.issue(round, organizer, reason, ensemble=ensemble)
