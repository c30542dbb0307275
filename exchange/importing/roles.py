"""Giving imported models their roles, and choosing the baseline that scales a hub's relative skill."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from django.db import transaction

from challenges.models import Challenge, Enrollment
from descriptions.models import Description
from exchange.importing.filing import archived_models
from formats.definition_files import build_definition
from formats.definitions.definition import Definition
from formats.hubs.roles import BASELINE, ENSEMBLE, TEAM, guess_roles
from formats.text import listing

_MOST_NAMED = 30


@dataclass
class GivenRoles:
    """The roles of the imported models, and what the organizer is told about them."""

    # This is the role that each model now has, by the name under which it was imported.
    roles: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@transaction.atomic
def give_roles(
    challenge: Challenge,
    names: Collection[str],
    *,
    hub_name: str = "",
    stated: Mapping[str, str] | None = None,
) -> GivenRoles:
    """Save for each of the named models the role that its name and metadata show, and return their roles.

    A role that is `stated` is taken without a guess. One that an organizer has chosen stays. A name that is
    no imported model's is passed over. A change marks the challenge's scores and ensembles as stale.
    """
    challenge.lock()
    models = archived_models(challenge)
    proposed = _guessed_roles(challenge, set(models.values()), hub_name)
    for name, role in (stated or {}).items():
        if enrollment := models.get(name.lower()):
            proposed[enrollment] = role

    given = GivenRoles()
    overruled = []
    for name in sorted(names):
        enrollment = models.get(name.lower())
        if enrollment not in proposed:
            continue
        would_change = enrollment.role != proposed[enrollment]
        if would_change and enrollment.role_is_chosen:
            overruled.append(f"{name} ({enrollment.role})")
        elif would_change:
            enrollment.role = proposed[enrollment]
            enrollment.save(update_fields=["role"])
            challenge.inputs_changed(urgent=False)
        given.roles[name] = str(enrollment.role)

    given.notes = _role_notes(given.roles)
    if overruled:
        given.notes.append(f"The roles that an organizer chose stay: {listing(overruled, _MOST_NAMED)}.")
    return given


def _guessed_roles(
    challenge: Challenge, imported: Collection[Enrollment], hub_name: str
) -> dict[Enrollment, str]:
    """Guess the role of each imported model from its name and its imported metadata.

    Other metadata are not used, since a team could change them. The models of a closed account have lost
    their names, so they are passed over.
    """
    descriptions = Description.objects.filter(
        enrollment__challenge=challenge, source=Description.Source.ARCHIVE
    )
    # The latest description of each model comes last, so it is the one that the dictionary keeps.
    metadata_by_id = dict(descriptions.reverse().values_list("enrollment", "parts"))
    enrollments = {}
    for enrollment in imported:
        if not enrollment.team.closed_at:
            name = enrollment.imported_as or enrollment.model
            enrollments[name] = enrollment
    metadata = {name: metadata_by_id.get(enrollment.pk, {}) for name, enrollment in enrollments.items()}
    return {enrollments[name]: role for name, role in guess_roles(metadata, hub_name).items()}


def _role_notes(roles: Mapping[str, str]) -> list[str]:
    """Return one note that names the ensembles and the baselines, or none if all models are teams'."""
    sentences = []
    for role in (ENSEMBLE, BASELINE):
        if names := [name for name in roles if roles[name] == role]:
            sentences.append(f"The role {role} goes to {listing(names, _MOST_NAMED)}.")
    if not sentences:
        return []
    sentences.append("Every other model is a team's, and only those join the portal's ensemble by default.")
    sentences.append("A role can be changed on the model's page under Teams.")
    return [" ".join(sentences)]


def designation_notes(challenge: Challenge, roles: Mapping[str, str]) -> list[str]:
    """Return a note on whether the teams' models that state no `designated_model` join the ensemble.

    There is no note if all of them state it, or if none does and the ensemble does not ask for it.
    """
    descriptions = Description.objects.filter(enrollment__challenge=challenge)
    stating = descriptions.filter(parts__has_key="designated_model")
    stating = stating.exclude(status=Description.Status.RETURNED)
    stating_ids = set(stating.values_list("enrollment", flat=True))
    models = archived_models(challenge)
    team_models = [name for name, role in roles.items() if role == TEAM]
    silent_models = [name for name in team_models if models[name.lower()].pk not in stating_ids]
    needs_designation = challenge.definition.scoring.needs_designation
    if not silent_models:
        return []
    if silent_models == team_models and not needs_designation:
        return []
    outcome = "stay out of" if needs_designation else "join"
    return [
        f"No designated_model could be read for {listing(silent_models, _MOST_NAMED)}. "
        f"Such models {outcome} the portal's ensemble. You can change that under Setup, Scoring."
    ]


def with_baseline(challenge: Challenge, hub_baseline: str) -> Definition:
    """Return the challenge's definition with `hub_baseline` as its baseline, without saving it.

    `hub_baseline` is empty if the import has found none. The baseline in use stays if an organizer has chosen
    it or its role, or if it still has the role of a baseline. So a board is not scaled anew merely because
    the hub gains a second baseline.
    """
    definition = challenge.definition
    assert definition.hub
    name_in_use = definition.scoring.baseline
    model_in_use = archived_models(challenge).get(name_in_use.lower())
    fields = definition.model_dump()
    is_organizers_choice = name_in_use != definition.hub.baseline
    if is_organizers_choice:
        fields["hub"]["baseline"] = hub_baseline
        return build_definition(fields)
    if model_in_use and (model_in_use.role == BASELINE or model_in_use.role_is_chosen):
        return definition
    if model_in_use or hub_baseline:
        fields["hub"]["baseline"] = hub_baseline
        fields["scoring"]["baseline"] = hub_baseline
    return build_definition(fields)


def baseline_note(definition: Definition, baselines: Collection[str]) -> str:
    """Return a note on which model scales relative skill, and which of the hub's other baselines could."""
    in_use = definition.scoring.baseline
    others = listing((name for name in baselines if name.lower() != in_use.lower()), _MOST_NAMED)
    if not in_use and not others:
        return "The hub has no baseline, so the portal's scales relative skill where it makes one."
    note = f"{in_use or 'The baseline of the portal'} scales relative skill."
    if others:
        note += f" Under Setup, Scoring, you can choose another: {others}."
    return note
