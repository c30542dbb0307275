"""Telling a hub's own ensembles and baselines from the models of its teams.

No single sign settles it. CDC counts `NEU_ISI-AdaptiveEnsemble` in its ensemble though it combines other
models of the hub, while MetroCast marks its own ensembles and baseline as designated models. So the guess
first finds the *hosts*, which are the teams that run the hub, and then reads each model's signs in that
light.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

from formats.text import key

TEAM = "team"
ENSEMBLE = "ensemble"
BASELINE = "baseline"
ROLES = (TEAM, ENSEMBLE, BASELINE)
# In a model's metadata, an export marks what the portal built.
BUILT_BY_PORTAL = "built_by_portal"

# These words give a role only to a host's models. Many teams call their own model an ensemble.
_ENSEMBLE_WORDS = {"ensemble", "ens", "pool", "lop"}
_BASELINE_WORDS = {"baseline", "base", "flatline", "naive", "null", "persistence"}
_HOST_DESIGNATIONS = (ENSEMBLE, BASELINE, "hub_other")
# The European hubs have these in place of `designated_model: true`.
_ENTRY_DESIGNATIONS = ("primary", "secondary")
_SHORTEST_HOST_NAME = 3


def guess_roles(models: Mapping[str, Mapping[str, object]], hub_name: str = "") -> dict[str, str]:
    """Return the role of each model, which is `team`, `ensemble` or `baseline`.

    `models` maps the name of each of a hub's models to the fields of its metadata, which may be empty.
    `hub_name` is the hub's title. A team that it names is taken to run the hub.
    """
    hosts = find_hosts(models, hub_name)
    roles = {}
    for name, metadata in models.items():
        model = _Signs(name, metadata)
        roles[name] = model.role_at_a_host if model.team in hosts else model.role_elsewhere
    return roles


def find_hosts(models: Mapping[str, Mapping[str, object]], hub_name: str = "") -> set[str]:
    """Guess which teams run the hub, and return their names in lower case and without punctuation.

    `models` maps each model's name to the fields of its metadata. A team that the hub's title, `hub_name`,
    names is taken to be one of them.
    """
    signs = [_Signs(name, metadata) for name, metadata in models.items()]
    words_of_title = {key(word) for word in hub_name.split() if len(word) >= _SHORTEST_HOST_NAME}
    hosts = {model.team for model in signs if model.shows_its_team_is_a_host or model.team in words_of_title}
    hosts_have_a_baseline = any(model.team in hosts and model.role_at_a_host == BASELINE for model in signs)
    if not hosts_have_a_baseline:
        hosts |= _teams_with_a_baseline(signs, has_hosts=bool(hosts))
    return hosts


def main_baseline(baselines: Collection[str], files: Mapping[str, int], hosts: Collection[str] = ()) -> str:
    """Choose the baseline that scales relative skill. The result is empty if there is none.

    A host's model comes before another team's. Then a name that ends in `-baseline` comes first, and then
    one that contains the word. Among equals, the model with most files is taken, and then the first by name.
    `files` has the number of each model's files.
    """

    def precedence(name: str) -> tuple[bool, bool, int, str]:
        """Return a sort key that is least for the baseline to choose."""
        lower_name = name.lower()
        ends_in_baseline = lower_name.endswith(f"-{BASELINE}")
        contains_baseline = BASELINE in lower_name
        return not ends_in_baseline, not contains_baseline, -files.get(name, 0), lower_name

    baselines_of_hosts = [name for name in baselines if _team_of(name) in hosts]
    return min(baselines_of_hosts or baselines, key=precedence, default="")


def _team_of(model: str) -> str:
    """Return the team's half of a model's name, in the form in which names are compared."""
    team_half, _, _ = model.partition("-")
    return key(team_half)


@dataclass(frozen=True)
class _Signs:
    """What one model's name and metadata say about it."""

    name: str
    metadata: Mapping[str, object]

    def field(self, name: str) -> str:
        """Return a field of the metadata as text in lower case. A missing field is empty."""
        return str(self.metadata.get(name, "")).strip().lower()

    def says(self, name: str) -> bool:
        """Tell whether that field of the metadata is true."""
        return self.field(name) in ("true", "yes")

    def denies(self, name: str) -> bool:
        """Tell whether that field of the metadata is false, which a missing one is not."""
        return self.field(name) in ("false", "no")

    @cached_property
    def team(self) -> str:
        """Return the model's team, in the form in which names are compared."""
        return _team_of(self.name)

    @cached_property
    def words(self) -> set[str]:
        """Return the words of the model's own half of the name, or of the whole if it has no hyphen."""
        _, _, model_half = self.name.partition("-")
        return _words(model_half or self.name)

    @property
    def is_designated(self) -> bool:
        """Tell whether the metadata designates the model as one of its team's entries."""
        return self.says("designated_model") or self.field("team_model_designation") in _ENTRY_DESIGNATIONS

    @property
    def is_called_just_baseline(self) -> bool:
        """Tell whether the model's half of the name is the usual `baseline` or `quantileBaseline`."""
        return self.words - {"quantile"} == {BASELINE}

    @property
    def shows_its_team_is_a_host(self) -> bool:
        """Tell whether the model shows that its team runs the hub, as `RSVHub-x` and `x-hubEnsemble` do."""
        team_half, _, _ = self.name.partition("-")
        return (
            any(word.endswith("hub") for word in _words(team_half))
            or self.team.endswith("hub")
            or self.team in (ENSEMBLE, BASELINE)
            or self._is_called_the_hubs(ENSEMBLE)
            or self._is_called_the_hubs(BASELINE)
            or self.field("team_model_designation") in _HOST_DESIGNATIONS
            or self.says(BUILT_BY_PORTAL)
        )

    def _is_called_the_hubs(self, role: str) -> bool:
        """Tell whether the name calls the model the hub's ensemble or baseline, as `x-hub_baseline` does."""
        return f"hub{role}" in key(self.name)

    @property
    def role_at_a_host(self) -> str:
        """Return the model's role if its team runs the hub. A host may also send ordinary models."""
        designation = self.field("team_model_designation")
        if designation in (ENSEMBLE, BASELINE):
            return designation
        if self.says("ensemble_of_hub_models") or self._is_called_the_hubs(ENSEMBLE):
            return ENSEMBLE
        if self._is_named_as_a_baseline:
            return BASELINE
        is_an_entry = self.is_designated and self.denies("ensemble_of_hub_models")
        is_named_as_an_ensemble = ENSEMBLE in key(self.name) or self.words & _ENSEMBLE_WORDS
        if is_named_as_an_ensemble and not is_an_entry:
            return ENSEMBLE
        if designation == "hub_other" or self.says(BUILT_BY_PORTAL):
            return BASELINE
        if self.field("model_name").startswith(BASELINE):
            return BASELINE
        return TEAM

    @property
    def _is_named_as_a_baseline(self) -> bool:
        """Tell whether the name has a word for a baseline, such as `baseline`, `flatline` or `naive`."""
        name_key = key(self.name)
        return BASELINE in name_key or "randomwalk" in name_key or bool(self.words & _BASELINE_WORDS)

    @property
    def role_elsewhere(self) -> str:
        """Return the model's role if its team does not run the hub. A designated model is a team's."""
        if self.is_designated:
            return TEAM
        if self.says("ensemble_of_hub_models"):
            return ENSEMBLE
        return BASELINE if self.is_called_just_baseline else TEAM


def _teams_with_a_baseline(signs: Collection[_Signs], *, has_hosts: bool) -> set[str]:
    """Find the teams that make the hub's baseline, where no known host does.

    A model that is called just `baseline` is the best sign. Failing that, `climate_baseline` will do,
    unless it is the designated model of a team that is known not to be the host.
    """
    teams = {model.team for model in signs if model.is_called_just_baseline}
    if teams:
        return teams
    named_as_baselines = (model for model in signs if BASELINE in key(model.name))
    return {model.team for model in named_as_baselines if not (has_hosts and model.is_designated)}


def _words(name: str) -> set[str]:
    """Split a name at punctuation, digits and capitals: `RSVHub_v2` gives `rsv`, `hub` and `v`."""
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}
