"""The ids of an exported hub's models, which have the form `team-model`, and which forecasts go under each.

Every model has an id of its own. From some round on, an organizer can give one of the portal's models a
chosen id instead. That may be the id of an imported ensemble or baseline, which then simply goes on.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence

from django.utils.functional import cached_property

from challenges.models import Enrollment
from exchange.public.models import ChosenId
from results.audience import Results
from scoring.entrants import BASELINE_NAMES, PORTAL, Entrant

# The hubverse allows this many characters for the team, and as many for the model.
_LONGEST_ABBREVIATION = 16


class HubModels:
    """The models of a hub, with the forecasts that the audience may see."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._choices = list(results.challenge.chosen_ids.all())
        # By `Entrant.key`, this is the id under which an import takes all of the model's forecasts.
        self.own_ids = own_ids(results, self._choices)
        # By the id and then by the round, this is the model whose forecast the file has.
        self.files = self._place_forecasts()
        self._adopt_unshared_ids()

    def _place_forecasts(self) -> dict[str, dict[str, Entrant]]:
        """Put each forecast under its id. A file that was sent for an id keeps its place there."""
        results = self._results
        rounds = set(results.rounds) if results.shows_forecasts else set()
        files: dict[str, dict[str, Entrant]] = defaultdict(dict)
        for entrant in sorted(results.entrants.values(), key=lambda entrant: entrant.enrollment is None):
            for round_id in sorted(rounds.intersection(entrant.forecasts)):
                model_id = "" if entrant.enrollment else chosen_id(self._choices, entrant.key, round_id)
                if not model_id or round_id in files[model_id]:
                    model_id = self.own_ids[entrant.key]
                files[model_id][round_id] = entrant
        return dict(files)

    def _adopt_unshared_ids(self) -> None:
        """Make a chosen id a model's own if all of that model's forecasts are there, and no other's."""
        keys_by_id = {
            model_id: {entrant.key for entrant in by_round.values()}
            for model_id, by_round in self.files.items()
        }
        id_counts = Counter(key for keys in keys_by_id.values() for key in keys)
        for model_id, keys in keys_by_id.items():
            key = min(keys)
            if len(keys) == 1 and id_counts[key] == 1 and model_id not in self.own_ids.values():
                self.own_ids[key] = model_id

    @property
    def described(self) -> dict[str, Entrant]:
        """Return by id the model that each file of metadata is about.

        An id that is nobody's own is described by the model of its latest file.
        """
        models = {model_id: by_round[max(by_round)] for model_id, by_round in self.files.items()}
        for by_round in self.files.values():
            models |= {self.own_ids[entrant.key]: entrant for entrant in by_round.values()}
        return models

    @property
    def borrowed(self) -> dict[str, dict[str, str]]:
        """Return by id and round the own id of the model behind each file that lies under another id."""
        borrowed: dict[str, dict[str, str]] = defaultdict(dict)
        for model_id, by_round in self.files.items():
            for round_id, entrant in sorted(by_round.items()):
                if self.own_ids[entrant.key] != model_id:
                    borrowed[model_id][round_id] = self.own_ids[entrant.key]
        return dict(borrowed)

    def rounds_made_afterwards(self, model_id: str) -> list[str]:
        """Return the rounds under that id, or of the model whose own id it is, that were made afterwards."""
        return sorted(self._afterwards_by_id[model_id])

    @cached_property
    def _afterwards_by_id(self) -> dict[str, set[str]]:
        """Return the `rounds_made_afterwards` of every id."""
        by_id = defaultdict(set)
        for model_id, by_round in self.files.items():
            for round_id, entrant in by_round.items():
                if self._results.is_made_afterwards(entrant.key, round_id):
                    by_id[model_id].add(round_id)
                    by_id[self.own_ids[entrant.key]].add(round_id)
        return by_id


def chosen_id(choices: Sequence[ChosenId], key: str, round_id: str) -> str:
    """Return the id that is chosen for the portal's model with that key in a round, or "" if none is.

    A choice holds from its first round until a later one gives the model another id, or the id to another.
    """
    key_by_id: dict[str, str] = {}
    for choice in sorted(choices, key=lambda choice: (choice.first_round, choice.pk)):
        if choice.first_round <= round_id:
            key_by_id = {model_id: other for model_id, other in key_by_id.items() if other != choice.key}
            key_by_id[choice.model_id] = choice.key
    return next((model_id for model_id, other in key_by_id.items() if other == key), "")


def own_ids(results: Results, choices: Sequence[ChosenId] = ()) -> dict[str, str]:
    """Return by key an id for every model that can have forecasts. They differ even in lower case.

    Models are named in the order in which they came, so that no id moves when another model sends its first
    file. The portal's own come last, so that their copies from an earlier export keep their ids. A team's
    model never gets a chosen id, though an imported ensemble or baseline may.
    """
    approved = results.challenge.enrollments.filter(status=Enrollment.Status.APPROVED).select_related("team")
    models = [Entrant(str(enrollment.pk), {}, enrollment) for enrollment in approved]
    models += [Entrant(key, {}) for key in BASELINE_NAMES]
    models += [Entrant(ensemble.key, {}, ensemble=ensemble) for ensemble in results.ensembles]
    chosen = {choice.model_id.lower(): choice.model_id for choice in choices}
    ids: dict[str, str] = {}
    taken: set[str] = set()
    for entrant in models:
        may_be_continued = entrant.enrollment and entrant.role != Enrollment.Role.TEAM
        model_id = _free_id(results, entrant, taken if may_be_continued else taken | chosen.keys())
        ids[entrant.key] = chosen.get(model_id.lower(), model_id)
        taken.add(model_id.lower())
    return ids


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
    is_imported = entrant.enrollment.team.is_archived or entrant.enrollment.imported_as
    if names_include_team and re.fullmatch(r"[\w+]+-[\w+-]+", name, re.ASCII):
        team, model = name.split("-", 1)
    elif results.definition.layout_abilities.archives_name_teams and is_imported and "-" in name:
        # The archives of such hubs call a model TEAM-MODEL, which is its id already.
        team, model = map(_abbreviation, name.split("-", 1))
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
