"""What a model's metadata says about joining ensembles."""

import re
from collections.abc import Collection, Mapping


def is_designated_for(parts: Mapping[str, str], target_names: Collection[str]) -> bool:
    """Return whether the metadata designates the model for the ensemble of any of those targets.

    A designated model that lists no targets is designated for all of them. `parts` must have the key
    `designated_model`.
    """
    if parts["designated_model"].lower() not in ("true", "yes"):
        return False
    listed = _listed_targets(parts)
    return not listed or not listed.isdisjoint(target_names)


def only_the_designation(parts: Mapping[str, str], target_names: Collection[str]) -> dict[str, str]:
    """Return metadata that designates the model for the same targets, and has none of its team's words.

    Targets that are not among `target_names` are dropped. The result is empty if `parts` has no
    `designated_model`.
    """
    if "designated_model" not in parts:
        return {}
    if not is_designated_for(parts, target_names):
        return {"designated_model": "false"}
    kept = {"designated_model": "true"}
    if listed := _listed_targets(parts).intersection(target_names):
        kept["designated_targets"] = "\n".join(sorted(listed))
    return kept


def _listed_targets(parts: Mapping[str, str]) -> set[str]:
    """Return the names in `designated_targets`, which lines, semicolons or commas may separate."""
    names = re.split(r"[\n;,]", parts.get("designated_targets", ""))
    return {name.strip() for name in names if name.strip()}
