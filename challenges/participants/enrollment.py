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

NAMING_RULES = {
    "team-model": "Each half has up to 14 letters, digits or underscores.",
    "hub": "Use the hub's team_abbr and model_abbr, which have letters, digits, underscores and pluses.",
}


@transaction.atomic
def enroll(
    challenge: Challenge, team: Team, model: str, *, accepts_terms: bool, is_invited: bool = False
) -> Enrollment:
    """Enroll a team's model. An invited team needs no approval, and may come after registration closes."""
    challenge.lock()
    deadline = registration_deadline(challenge)
    if not challenge.is_open:
        raise Refusal("not_open", "The challenge is still a draft.")
    if deadline and not is_invited and not on_time(timezone.now(), deadline):
        raise Refusal("registration_closed", f"Registration closed on {in_zone(deadline, challenge.zone)}.")
    if not accepts_terms:
        raise invalid("To enroll, accept the terms.", "terms_not_accepted")
    needs_approval = challenge.definition.participation.approval and not is_invited
    enrollment = add_model(
        challenge, team, model, Enrollment.Status.PENDING if needs_approval else Enrollment.Status.APPROVED
    )
    accept_terms(challenge, team)
    audit.record("enrolled", team, challenge.slug, team=team, detail=f"enrollment {enrollment.pk}")
    _tell_team(enrollment)
    return enrollment


def add_model(challenge: Challenge, team: Team, model: str, status: str) -> Enrollment:
    """Create an enrollment, if the team may have another model and the name is free.

    An imported team's model keeps its name even if that breaks the challenge's pattern.
    """
    rules = challenge.definition.participation
    model = tidy_name(model, "model name", 50)
    own = list(challenge.enrollments.filter(team=team))
    if own and (not rules.several_models or name_key(model) in {name_key(other.model) for other in own}):
        raise Refusal(
            "already_enrolled",
            f"Your team is enrolled already, with {listing(other.model for other in own)}.",
            409,
        )
    _require_free_name(challenge, team, model)
    return challenge.enrollments.create(team=team, model=model, status=status, number=len(own) + 1)


def _require_free_name(
    challenge: Challenge, team: Team, model: str, renamed: Enrollment | None = None
) -> None:
    rule = challenge.definition.participation.model_names
    if rule not in MODEL_NAMES:
        return
    if (renamed or not team.is_archived) and not re.fullmatch(MODEL_NAMES[rule], model):
        raise invalid(f"Name the model team-model. {NAMING_RULES[rule]}", "invalid_name")
    taken = challenge.enrollments.filter(Q(model__iexact=model) | Q(imported_as__iexact=model))
    if other := next((own for own in taken if own != renamed), None):
        hint = " That one was imported: if it is yours, ask the organizers." * other.team.is_archived
        raise Refusal("name_taken", f"Choose another name for the model.{hint}", 409)


@transaction.atomic
def rename_model(enrollment: Enrollment, model: str, actor: Team, reason: str) -> None:
    """Rename a model and tell its team. It keeps its forecasts and scores, and later imports find it."""
    challenge, team, model = enrollment.challenge, enrollment.team, tidy_name(model, "model name", 50)
    challenge.lock()
    enrollment.refresh_from_db(fields=["model", "former_names", "imported_as"])
    if (former := enrollment.model) == model:
        return
    reason = require_reason(reason)
    if team.closed_at:
        raise Refusal("account_closed", "The account is closed, so its models keep their alias.", 409)
    _require_free_name(challenge, team, model, enrollment)
    others = challenge.enrollments.exclude(pk=enrollment.pk)
    if any(own.is_called(model) for own in others):
        raise Refusal("name_taken", "Another model has, or had, that name. Choose another.", 409)
    enrollment.remember_names()
    imported_as = enrollment.imported_as or (former if team.is_archived else "")
    _change(enrollment, "model renamed", actor, reason, model=model, imported_as=imported_as)
    context = {"enrollment": enrollment, "challenge": challenge, "former": former, "reason": reason}
    queue_mail(team.email, "model_renamed", context)


def has_accepted_terms(challenge: Challenge, team: Team) -> bool:
    return challenge.acceptances.filter(team=team, text=challenge.terms_text).exists()


def accept_terms(challenge: Challenge, team: Team) -> None:
    if not has_accepted_terms(challenge, team):
        Acceptance.objects.create(challenge=challenge, team=team, text=challenge.terms_text)


def choose_enrollment(challenge: Challenge, team: Team, model: str = "") -> Enrollment:
    """The team's model of that name, or its only one."""
    own = list(Enrollment.objects.filter(challenge=challenge, team=team))
    if not own:
        raise Refusal("not_enrolled", "Your team is not enrolled in this challenge.")
    names = listing((enrollment.model for enrollment in own), 20)
    matching = [
        enrollment for enrollment in own if not model or name_key(enrollment.model) == name_key(model)
    ]
    if not matching:
        raise invalid(f"Your team has no model of that name. It has {names}.", "unknown_model")
    if len(matching) > 1:
        raise invalid(f"Say which model this is for: {names}.", "model_required")
    chosen = matching[0]
    chosen.challenge, chosen.team = challenge, team
    return chosen


def require_approved(enrollment: Enrollment, *, or_pending: bool = False) -> None:
    may_wait = or_pending and enrollment.status == Enrollment.Status.PENDING
    if enrollment.status != Enrollment.Status.APPROVED and not may_wait:
        raise Refusal("not_approved", f"An organizer has not approved the enrollment of {enrollment.model}.")


@transaction.atomic
def decide(enrollment: Enrollment, status: str, actor: Team | None, reason: str = "") -> None:
    """Set an enrollment's status, and tell the team if it changed."""
    if _change(enrollment, f"enrollment {status}", actor, reason, status=status):
        _tell_team(enrollment, reason)


@transaction.atomic
def set_in_ensemble(enrollment: Enrollment, included: bool, actor: Team | None, reason: str = "") -> None:
    _change(
        enrollment,
        "put in the ensemble" if included else "left out of the ensemble",
        actor,
        reason,
        in_ensemble=included,
    )


@transaction.atomic
def set_role(enrollment: Enrollment, role: str, actor: Team | None, reason: str = "") -> None:
    """Give a model a role, which later imports keep. Ensembles that are issued stay as they are."""
    if _change(enrollment, f"role set to {role}", actor, reason, role=role):
        enrollment.role_is_chosen = True
        enrollment.save(update_fields=["role_is_chosen"])


@transaction.atomic
def override_eligibility(
    enrollment: Enrollment, eligible: bool | None, actor: Team | None, reason: str
) -> None:
    """Declare a model eligible for a rank, or not. With None, the challenge's rules decide again."""
    actions = {True: "declared eligible", False: "declared ineligible", None: "eligibility left to the rules"}
    fields = {"eligible_override": eligible, "override_reason": require_reason(reason)}
    _change(enrollment, actions[eligible], actor, reason, **fields)


def _change(enrollment: Enrollment, action: str, actor: Team | None, reason: str, **fields: object) -> bool:
    """Save the fields, log the action and have scores redone. Returns False if nothing differs."""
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
    context = {"enrollment": enrollment, "challenge": enrollment.challenge, "reason": reason}
    queue_mail(enrollment.team.email, "enrollment", context)


@transaction.atomic
def write_to_teams(challenge: Challenge, subject: str, body: str, actor: Team, reason: str) -> int:
    """Queue one message to each enrolled team, and return how many."""
    audit.record("wrote to all teams", actor, challenge.slug, detail=subject, reason=require_reason(reason))
    context = {"subject": " ".join(subject.split()), "body": body, "challenge": challenge}
    return sum(bool(queue_mail(team.email, "announcement", context)) for team in challenge.enrolled_teams())


def enrolled_teams(challenge: Challenge) -> list[Team]:
    """Kept for programs that were written against an earlier release."""
    return challenge.enrolled_teams()
