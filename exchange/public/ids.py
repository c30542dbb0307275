"""An organizer's choice of the ids under which the portal's ensembles and baselines appear in a hub."""

import re

from django.db import transaction

from challenges.access import get_round
from challenges.models import Challenge, Enrollment
from core import audit
from exchange.exports.hub_ids import HubModels, own_ids
from exchange.public.models import ChosenId
from formats.text import unknown
from results.audience import Results
from scoring.entrants import BASELINE_NAMES, NO_CHANGE
from teams.models import Team
from web.refusals import Refusal, invalid

# This is the hubverse's rule for the abbreviations of a team and a model.
_MODEL_ID = re.compile(r"[A-Za-z0-9_+]{1,24}-[A-Za-z0-9_+]{1,24}")


def portal_models(results: Results) -> dict[str, str]:
    """Return by key the names of the ensembles and baselines that the portal builds for the challenge."""
    scoring = results.definition.scoring
    baseline_keys = [f"baseline-{name}" for name in scoring.baselines]
    if scoring.has_no_change:
        baseline_keys.insert(0, NO_CHANGE)
    names = {ensemble.key: ensemble.name for ensemble in results.ensembles}
    return names | {key: BASELINE_NAMES[key] for key in baseline_keys}


@transaction.atomic
def choose_id(challenge: Challenge, model: str, model_id: str, first_round: str, actor: Team) -> ChosenId:
    """Let the portal's model with that key or name appear under that id, from that round on.

    Without a round, it is the one after the last that the id has a file for, so that no published file of it
    changes. Refuse an id that a hub would refuse, and that of a team's model.
    """
    challenge.lock()
    results = Results(challenge, sees_all=True)
    key = _key_of(results, model)
    if not _MODEL_ID.fullmatch(model_id):
        raise invalid("model_id: give it as TEAM-MODEL, with only letters, digits, _ and + in each half.")
    _require_not_a_teams(results, model_id)
    models = HubModels(results)
    spellings = [*models.files, *challenge.chosen_ids.values_list("model_id", flat=True)]
    model_id = next((known for known in spellings if known.lower() == model_id.lower()), model_id)
    if first_round:
        get_round(challenge, first_round)
    else:
        first_round = _first_free_round(results, models, model_id, key)
    same_start = challenge.chosen_ids.filter(first_round=first_round)
    (same_start.filter(key=key) | same_start.filter(model_id=model_id)).delete()
    choice = challenge.chosen_ids.create(key=key, model_id=model_id, first_round=first_round)
    audit.record("hub id chosen", actor, challenge.slug, detail=f"{model_id}: {key} from {first_round}")
    return choice


def _key_of(results: Results, model: str) -> str:
    """Return the key of the portal's model with that key or name. Refuse if there is none."""
    names = portal_models(results)
    for key, name in names.items():
        if model.casefold() in (key, name.casefold()):
            return key
    raise invalid(f"The portal builds no model {unknown(model, list(names.values()))}", "unknown_model")


def _require_not_a_teams(results: Results, model_id: str) -> None:
    """Refuse an id that a team's model has."""
    ids = own_ids(results)
    for pk in results.challenge.enrollments.filter(role=Enrollment.Role.TEAM).values_list("pk", flat=True):
        if ids.get(str(pk), "").lower() == model_id.lower():
            detail = (
                f"{model_id} is a team's model. If it is the hub's own, change its role on the Teams tab."
            )
            raise Refusal("id_taken", detail, 409)


def _first_free_round(results: Results, models: HubModels, model_id: str, key: str) -> str:
    """Return the first round after those in which the id has another model's file, or refuse."""
    of_others = [
        round_id for round_id, entrant in models.files.get(model_id, {}).items() if entrant.key != key
    ]
    last = max(of_others, default="")
    for round_id in results.definition.round_ids:
        if round_id > last:
            return round_id
    raise invalid(f"{model_id} has a file for the last round. Add the next rounds first.")


@transaction.atomic
def remove_id(choice: ChosenId, actor: Team) -> None:
    """Take a choice back. Its rounds go back under the id that they would have had without it."""
    choice.challenge.lock()
    deleted_count, _ = ChosenId.objects.filter(pk=choice.pk).delete()
    if deleted_count:
        audit.record(
            "hub id removed", actor, choice.challenge.slug, detail=f"{choice.model_id}: {choice.key}"
        )


def orphaned_ids(results: Results) -> list[str]:
    """Return the chosen ids whose model the portal no longer builds, as when a baseline is turned off."""
    built = portal_models(results)
    last_key_by_id = dict(results.challenge.chosen_ids.values_list("model_id", "key"))
    return sorted(model_id for model_id, key in last_key_by_id.items() if key not in built)


def ids_that_stop(results: Results) -> list[str]:
    """Return the ids of the hub's ensembles and baselines that no model of the portal will carry on.

    Those are the orphaned ones, and the enrolled ones that have a file in the latest round in which any of
    them has one.
    """
    hosts = [
        entrant for entrant in results.everyone if entrant.enrollment and entrant.role != Enrollment.Role.TEAM
    ]
    running = set()
    choices = list(results.challenge.chosen_ids.all())
    if hosts:
        ids = own_ids(results, choices)
        last_round = max(max(entrant.forecasts) for entrant in hosts)
        running = {ids[entrant.key] for entrant in hosts if last_round in entrant.forecasts}
    not_chosen = running - {choice.model_id for choice in choices}
    return sorted([*not_chosen, *orphaned_ids(results)])


def likely_successor(results: Results, model_id: str) -> str:
    """Return the key of the portal's model to suggest for an id: a baseline or the official ensemble."""
    is_a_baseline = results.challenge.enrollments.filter(
        model=model_id, role=Enrollment.Role.BASELINE
    ).exists()
    baseline_keys = [key for key in portal_models(results) if key in BASELINE_NAMES]
    return baseline_keys[0] if is_a_baseline and baseline_keys else results.official_ensemble.key
