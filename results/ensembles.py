"""A round's ensemble as an audience may see it, and an organizer's choice of its members."""

from dataclasses import dataclass

from django.db import transaction

from challenges.access import first_or_404, get_round
from challenges.models import Challenge, Enrollment, Round
from formats.definitions.questions import Question
from formats.ensemble_methods import EnsembleMethod, method_for
from formats.forecasts import Forecast
from formats.kinds import Kind
from formats.text import unknown
from results.audience import Results
from scoring import ensembles
from scoring.ensembles.issuing import issues
from scoring.entrants import Entrant
from scoring.models import BuiltForecast
from teams.models import Team
from web.refusals import Refusal, invalid, not_found

_MOST_DIGITS_OF_AN_ISSUE = 6


@dataclass(frozen=True)
class Ensemble:
    """A round's ensemble, either as it was issued or as it would be now."""

    round: Round
    forecast: Forecast
    # This has the ids of the members' enrollments, by `Question.key`.
    members: dict[str, list[int]]
    # This is None until the ensemble is issued.
    issued: BuiltForecast | None

    def method_of(self, kind: Kind) -> EnsembleMethod | None:
        """Return the method that combined the kind's question, or None if the portal no longer has it."""
        return self.issued.method_of(kind) if self.issued else method_for(kind)


def issue_and_find_ensemble(results: Results, round_id: str, issue_number: str = "") -> Ensemble:
    """Return the issue of a round's ensemble that is in effect, or the one with that number.

    An ensemble that is due is issued first. Before any issue, organizers get it as it would be now, and
    others are refused, unless it would be empty. Refuse an unknown round or issue, and refuse unless the
    audience may see the round's forecasts.
    """
    results.require(forecasts=True)
    round = get_round(results.challenge, results.require_round(round_id))
    issued = ensembles.issue_if_due(round)
    if issue_number:
        is_number = issue_number.isascii() and issue_number.isdecimal()
        if not is_number or len(issue_number) > _MOST_DIGITS_OF_AN_ISSUE:
            raise not_found("issue")
        issued = first_or_404(issues(round), "issue", issue=issue_number)
    if issued:
        return Ensemble(round, issued.forecast(), issued.members, issued)
    members_now = ensembles.Membership(results.challenge).of(round, results.everyone)
    forecast, member_ids = ensembles.combined(round, members_now)
    if forecast and not results.sees_all:
        raise Refusal("not_issued", f"The ensemble of round {round_id} has not been issued yet.", 404)
    return Ensemble(round, forecast, member_ids, None)


def member_names(results: Results, enrollment_ids: set[int]) -> list[str]:
    """Return the sorted names of those models as the audience knows them, which may be aliases.

    Models that have left the challenge since are included.
    """
    names = []
    for enrollment in results.challenge.enrollments.filter(pk__in=enrollment_ids).select_related("team"):
        key = str(enrollment.pk)
        names.append(results.labels.get(key) or results.model(Entrant(key, {}, enrollment)))
    return sorted(names, key=str.casefold)


def models_called(challenge: Challenge, names: list[str]) -> list[Enrollment]:
    """Return the approved models with those names. A name that two share must be given as "Model (Team)".

    Refuse a name that fits no approved model, or several.
    """
    approved = list(challenge.enrollments.filter(status=Enrollment.Status.APPROVED).select_related("team"))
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
    questions: list[Question],
    members: list[Enrollment] | None,
    organizer: Team,
    reason: str,
    *,
    issue_now: bool,
) -> None:
    """Choose the members of a round's ensemble for those questions, and reissue it if it is issued.

    An ensemble that is due is first issued with its old members, and reissuing needs a reason. None stands
    for the designated models. With `issue_now`, an ensemble that is not yet issued is issued.
    """
    ensembles.issue_if_due(round)
    with transaction.atomic():
        ensembles.choose_members(round, questions, members, organizer, reason)
        if issue_now and not ensembles.current_issue(round):
            ensembles.issue(round, organizer, reason)
