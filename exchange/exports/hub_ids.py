"""The ids of an exported hub's models, which have the form `team-model`."""

import re
import unicodedata

from results.audience import Results
from scoring.entrants import PORTAL, Entrant

# The hubverse allows this many characters for the team, and as many for the model.
_LONGEST_ABBREVIATION = 16


def models_by_id(results: Results) -> dict[str, Entrant]:
    """Return the models to export, each by an id that is unique whatever the case of its letters.

    The portal's own come last, so that their copies from an earlier export keep their ids.
    """
    models: dict[str, Entrant] = {}
    for entrant in sorted(results.entrants.values(), key=_order_of_naming):
        taken = {model_id.lower() for model_id in models}
        models[_free_id(results, entrant, taken)] = entrant
    return models


def _order_of_naming(entrant: Entrant) -> tuple[bool, int]:
    """Sort the teams' models first, and ensembles by their age, so that no id moves with the official one."""
    is_added_ensemble = entrant.ensemble is not None and not entrant.ensemble.is_first
    return entrant.enrollment is None, entrant.ensemble.pk if entrant.ensemble and is_added_ensemble else 0


def _free_id(results: Results, entrant: Entrant, taken: set[str]) -> str:
    """Return an id for the model whose lower case is not taken, adding its key or a number if need be."""
    team, model = _team_and_model(results, entrant)
    model_id = f"{team}-{model}"
    # The model's name is cut so that, with its suffix, it is no longer than an abbreviation may be.
    if entrant.enrollment and model_id.lower() in taken:
        model_id = f"{team}-{model[:9]}_{entrant.key[-6:]}"
    number = 1
    while model_id.lower() in taken:
        number += 1
        model_id = f"{team}-{model[:13]}_{number}"
    return model_id


def _team_and_model(results: Results, entrant: Entrant) -> tuple[str, str]:
    """Return the abbreviations of a model's team and of the model itself."""
    if entrant.ensemble and not entrant.ensemble.is_first:
        return "portal", _abbreviation(entrant.ensemble.name)
    if entrant.enrollment is None:
        return "portal", _abbreviation(entrant.key)
    name = results.model(entrant)
    names_include_team = results.definition.participation.model_names != "any"
    if names_include_team and re.fullmatch(r"[\w+]+-[\w+-]+", name, re.ASCII):
        team, model = name.split("-", 1)
    else:
        team = _abbreviation(results.team(entrant))
        model = _abbreviation(name)
    # A team's model must not pass for one of the portal's.
    if entrant.competes and team.lower() == PORTAL.lower():
        team += "_team"
    return team, model


def _abbreviation(name: str) -> str:
    """Return a name cut down to ASCII letters, digits and underscores, as "Sao_Paulo" for "São Paulo".

    It has at most `_LONGEST_ABBREVIATION` characters, and is "x" if nothing is left.
    """
    in_ascii = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    with_underscores = re.sub(r"[^A-Za-z0-9_]+", "_", in_ascii).strip("_")
    return with_underscores[:_LONGEST_ABBREVIATION] or "x"
