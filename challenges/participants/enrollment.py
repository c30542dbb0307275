"""Enrolling a model, and an organizer's decisions about it."""

import re

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from challenges.deadlines import on_time, registration_deadline
from challenges.models import Acceptance, Challenge, Enrollment
from core import audit
from core.mail import queue_mail
from formats.forecasts.file_names import MODEL_NAMES
from formats.text import listing
from teams.accounts import tidy_name
from teams.models import Team, name_key
from web.refusals import Refusal, invalid, require_reason
from web.templatetags.portal import in_zone

_LONGEST_MODEL_NAME = 50
NAMING_RULES = {
    "team-model": "Each half has up to 14 letters, digits or underscores.",
    "hub": "Use the hub's team_abbr and model_abbr, which have letters, digits, underscores and pluses.",
}


@transaction.atomic
def enroll(
    challenge: Challenge, team: Team, model: str, *, accepts_terms: bool, is_invited: bool = False
) -> Enrollment:
    """Enroll a team's model, record that the team accepts the terms, and mail it the enrollment's status.

    It refuses in a draft, after registration has closed, and without `accepts_terms`. It also refuses a name
    that is invalid or taken, and a further model where a team may have only one. The enrollment is pending if
    the challenge asks for approval. An invited team needs no approval, and may come after registration
    closes.
    """
    challenge.lock()
    deadline = registration_deadline(challenge)
    if not challenge.is_open:
        raise Refusal("not_open", "The challenge is still a draft.")
    if deadline and not is_invited and not on_time(timezone.now(), deadline):
        raise Refusal("registration_closed", f"Registration closed on {in_zone(deadline, challenge.zone)}.")
    if not accepts_terms:
        raise invalid("To enroll, accept the terms.", "terms_not_accepted")
    needs_approval = challenge.definition.participation.approval and not is_invited
    status = Enrollment.Status.PENDING if needs_approval else Enrollment.Status.APPROVED
    enrollment = add_model(challenge, team, model, status)
    accept_terms(challenge, team)
    audit.record("enrolled", team, challenge.slug, team=team, detail=f"enrollment {enrollment.pk}")
    _tell_team(enrollment)
    return enrollment


def add_model(challenge: Challenge, team: Team, model: str, status: str) -> Enrollment:
    """Create an enrollment, and refuse unless the team may have another model and the name is free.

    It checks neither registration nor the terms, and sends no mail. An imported team's model keeps its name
    even if that breaks the challenge's pattern.
    """
    allows_several = challenge.definition.participation.several_models
    model = tidy_name(model, "model name", _LONGEST_MODEL_NAME)
    team_models = [enrollment.model for enrollment in challenge.enrollments.filter(team=team)]
    has_this_model = name_key(model) in map(name_key, team_models)
    if has_this_model or (team_models and not allows_several):
        raise Refusal("already_enrolled", f"Your team is enrolled already, with {listing(team_models)}.", 409)
    _require_free_name(challenge, team, model)
    return challenge.enrollments.create(team=team, model=model, status=status, number=len(team_models) + 1)


def _require_free_name(
    challenge: Challenge, team: Team, model: str, renamed: Enrollment | None = None
) -> None:
    """Refuse a model's name if it breaks the challenge's pattern, or if another model has it.

    A challenge without a pattern checks neither. `renamed` is the enrollment that is to get the name, if it
    exists already.
    """
    rule = challenge.definition.participation.model_names
    if rule not in MODEL_NAMES:
        return
    is_being_imported = team.is_archived and not renamed
    if not is_being_imported and not re.fullmatch(MODEL_NAMES[rule], model):
        raise invalid(f"Name the model team-model. {NAMING_RULES[rule]}", "invalid_name")
    for namesake in challenge.enrollments.filter(Q(model__iexact=model) | Q(imported_as__iexact=model)):
        if namesake == renamed:
            continue
        detail = "Choose another name for the model."
        if namesake.team.is_archived:
            detail += " That one was imported: if it is yours, ask the organizers."
        raise Refusal("name_taken", detail, 409)


@transaction.atomic
def rename_model(enrollment: Enrollment, model: str, actor: Team, reason: str) -> None:
    """Rename a model and tell its team. It keeps its forecasts and scores, and later imports find it.

    The present name changes nothing. It refuses a blank reason, a closed account, a name that is invalid, and
    a name that another model has or had.
    """
    challenge = enrollment.challenge
    team = enrollment.team
    model = tidy_name(model, "model name", _LONGEST_MODEL_NAME)
    challenge.lock()
    enrollment.refresh_from_db(fields=["model", "former_names", "imported_as"])
    former_name = enrollment.model
    if former_name == model:
        return
    reason = require_reason(reason)
    if team.closed_at:
        raise Refusal("account_closed", "The account is closed, so its models keep their alias.", 409)
    _require_free_name(challenge, team, model, enrollment)
    others = challenge.enrollments.exclude(pk=enrollment.pk)
    if any(other.is_called(model) for other in others):
        raise Refusal("name_taken", "Another model has, or had, that name. Choose another.", 409)
    enrollment.remember_names()
    imported_as = enrollment.imported_as
    if team.is_archived and not imported_as:
        imported_as = former_name
    _save_decision(enrollment, "model renamed", actor, reason, model=model, imported_as=imported_as)
    context = {"enrollment": enrollment, "challenge": challenge, "former": former_name, "reason": reason}
    queue_mail(team.email, "model_renamed", context)


def has_accepted_terms(challenge: Challenge, team: Team) -> bool:
    """Return whether the team has accepted the challenge's terms as they are worded now."""
    return challenge.acceptances.filter(team=team, text=challenge.terms_text).exists()


def accept_terms(challenge: Challenge, team: Team) -> None:
    """Record that the team accepts the challenge's current terms, unless that is on record already."""
    if not has_accepted_terms(challenge, team):
        Acceptance.objects.create(challenge=challenge, team=team, text=challenge.terms_text)


def choose_enrollment(challenge: Challenge, team: Team, model: str = "") -> Enrollment:
    """Return the team's model of that name or, without a name, its only model. Refuse in any other case."""
    enrollments = list(Enrollment.objects.filter(challenge=challenge, team=team))
    if not enrollments:
        raise Refusal("not_enrolled", "Your team is not enrolled in this challenge.")
    names = listing((enrollment.model for enrollment in enrollments), 20)
    matching = enrollments
    if model:
        matching = [enrollment for enrollment in enrollments if name_key(enrollment.model) == name_key(model)]
    if not matching:
        raise invalid(f"Your team has no model of that name. It has {names}.", "unknown_model")
    if len(matching) > 1:
        raise invalid(f"Say which model this is for: {names}.", "model_required")
    chosen = matching[0]
    # Handing it the rows that are loaded already saves two queries.
    chosen.challenge = challenge
    chosen.team = team
    return chosen


def require_approved(enrollment: Enrollment, *, or_pending: bool = False) -> None:
    """Refuse an enrollment that is not approved. With `or_pending`, refuse only a rejected one."""
    may_wait = or_pending and enrollment.status == Enrollment.Status.PENDING
    if enrollment.status != Enrollment.Status.APPROVED and not may_wait:
        raise Refusal("not_approved", f"An organizer has not approved the enrollment of {enrollment.model}.")


@transaction.atomic
def decide(enrollment: Enrollment, status: str, actor: Team | None, reason: str = "") -> None:
    """Set an enrollment's status. If that changes it, log it, tell the team and have the scores redone."""
    if _save_decision(enrollment, f"enrollment {status}", actor, reason, status=status):
        _tell_team(enrollment, reason)


@transaction.atomic
def set_in_ensemble(enrollment: Enrollment, included: bool, actor: Team | None, reason: str = "") -> None:
    """Put a model in the challenge's ensembles, or leave it out of them.

    A change is logged, and has the scores redone. The team gets no mail.
    """
    action = "put in the ensemble" if included else "left out of the ensemble"
    _save_decision(enrollment, action, actor, reason, in_ensemble=included)


@transaction.atomic
def set_role(enrollment: Enrollment, role: str, actor: Team | None, reason: str = "") -> None:
    """Give a model a role. Later imports keep a role that was changed here, and issued ensembles stay."""
    if _save_decision(enrollment, f"role set to {role}", actor, reason, role=role):
        enrollment.role_is_chosen = True
        enrollment.save(update_fields=["role_is_chosen"])


@transaction.atomic
def override_eligibility(
    enrollment: Enrollment, eligible: bool | None, actor: Team | None, reason: str
) -> None:
    """Declare a model eligible for a rank, or not. With None, the challenge's rules decide again.

    A blank reason is refused. A change is logged, and has the scores redone. The team gets no mail.
    """
    actions = {True: "declared eligible", False: "declared ineligible", None: "eligibility left to the rules"}
    fields = {"eligible_override": eligible, "override_reason": require_reason(reason)}
    _save_decision(enrollment, actions[eligible], actor, reason, **fields)


def _save_decision(
    enrollment: Enrollment, action: str, actor: Team | None, reason: str, **fields: object
) -> bool:
    """Save fields of an enrollment, log the action, and have the scores redone.

    If the fields have those values already, it does nothing and returns False.
    """
    if not Enrollment.objects.filter(pk=enrollment.pk).exclude(**fields).update(**fields):
        return False
    enrollment.refresh_from_db(fields=list(fields))
    challenge = enrollment.challenge
    audit.record(
        action,
        actor,
        challenge.slug,
        team=enrollment.team,
        detail=f"enrollment {enrollment.pk}",
        reason=reason,
    )
    challenge.inputs_changed()
    return True


def _tell_team(enrollment: Enrollment, reason: str = "") -> None:
    """Mail a team the status of its enrollment."""
    context = {"enrollment": enrollment, "challenge": enrollment.challenge, "reason": reason}
    queue_mail(enrollment.team.email, "enrollment", context)


@transaction.atomic
def write_to_teams(challenge: Challenge, subject: str, body: str, actor: Team, reason: str) -> int:
    """Queue one message to each enrolled team, and return how many were queued.

    The subject is logged with the reason, which may not be blank.
    """
    audit.record("wrote to all teams", actor, challenge.slug, detail=subject, reason=require_reason(reason))
    context = {"subject": " ".join(subject.split()), "body": body, "challenge": challenge}
    queued = 0
    for team in challenge.enrolled_teams():
        if queue_mail(team.email, "announcement", context):
            queued += 1
    return queued


def enrolled_teams(challenge: Challenge) -> list[Team]:
    """Return the teams that have an approved or a pending model in the challenge.

    It is kept for programs that were written for an earlier release.
    """
    return challenge.enrolled_teams()
