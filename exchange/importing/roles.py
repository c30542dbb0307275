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
    # The role that each model now has, by the name under which it was imported.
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
    """Give each of the named models the role that its name and metadata show.

    A role that is `stated` is taken without a guess. One that an organizer has chosen stays.
    """
    challenge.lock()
    models = archived_models(challenge)
    proposed = _guesses(challenge, set(models.values()), hub_name)
    for name, role in (stated or {}).items():
        if enrollment := models.get(name.lower()):
            proposed[enrollment] = role

    given = GivenRoles()
    overruled = []
    for name in sorted(names):
        enrollment = models.get(name.lower())
        if enrollment not in proposed:
            continue
        if enrollment.role != proposed[enrollment] and enrollment.role_is_chosen:
            overruled.append(f"{name} ({enrollment.role})")
        elif enrollment.role != proposed[enrollment]:
            enrollment.role = proposed[enrollment]
            enrollment.save(update_fields=["role"])
            challenge.inputs_changed(urgent=False)
        given.roles[name] = str(enrollment.role)

    given.notes = _describe(given.roles)
    if overruled:
        given.notes.append(f"The roles that an organizer chose stay: {listing(overruled, _MOST_NAMED)}.")
    return given


def _guesses(challenge: Challenge, imported: Collection[Enrollment], hub_name: str) -> dict[Enrollment, str]:
    """Guess from the metadata that was imported, since a team could change any other.

    The models of a closed account have lost their names, so they are passed over.
    """
    descriptions = Description.objects.filter(
        enrollment__challenge=challenge, source=Description.Source.ARCHIVE
    )
    # The latest description of each model comes last.
    metadata = dict(descriptions.reverse().values_list("enrollment", "parts"))
    by_name = {model.imported_as or model.model: model for model in imported if not model.team.closed_at}
    roles = guess_roles({name: metadata.get(model.pk, {}) for name, model in by_name.items()}, hub_name)
    return {by_name[name]: role for name, role in roles.items()}


def _describe(roles: Mapping[str, str]) -> list[str]:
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
    """Say what becomes of the teams' models that state no `designated_model`, where that is not plain."""
    descriptions = Description.objects.filter(enrollment__challenge=challenge)
    stating = descriptions.filter(parts__has_key="designated_model")
    stated = set(stating.exclude(status=Description.Status.RETURNED).values_list("enrollment", flat=True))
    models = archived_models(challenge)
    of_teams = [name for name, role in roles.items() if role == TEAM]
    silent = [name for name in of_teams if models[name.lower()].pk not in stated]
    needs_designation = challenge.definition.scoring.needs_designation
    if not silent or (silent == of_teams and not needs_designation):
        return []
    outcome = "stay out of" if needs_designation else "join"
    return [
        f"No designated_model could be read for {listing(silent, _MOST_NAMED)}. "
        f"Such models {outcome} the portal's ensemble. You can change that under Setup, Scoring."
    ]


def with_baseline(challenge: Challenge, found: str) -> Definition:
    """Return a hub's definition with the baseline that this import has found, which may be empty.

    The baseline in use stays if an organizer has chosen it, or if it still is one. So a board is not
    scaled anew merely because the hub gains a second baseline.
    """
    definition = challenge.definition
    assert definition.hub
    in_use = definition.scoring.baseline
    model = archived_models(challenge).get(in_use.lower())
    fields = definition.model_dump()
    if in_use != definition.hub.baseline:
        fields["hub"]["baseline"] = found
        return build_definition(fields)
    if model and (model.role == BASELINE or model.role_is_chosen):
        return definition
    if model or found:
        fields["hub"]["baseline"] = found
        fields["scoring"]["baseline"] = found
    return build_definition(fields)


def baseline_note(definition: Definition, baselines: Collection[str]) -> str:
    """Say which model scales relative skill, and which of the hub's others could."""
    in_use = definition.scoring.baseline
    others = listing((name for name in baselines if name.lower() != in_use.lower()), _MOST_NAMED)
    if not in_use and not others:
        return "The hub has no baseline, so the portal's scales relative skill where it makes one."
    note = f"{in_use or 'The baseline of the portal'} scales relative skill."
    if others:
        note += f" Under Setup, Scoring, you can choose another: {others}."
    return note
