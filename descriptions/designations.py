"""What a model's metadata says about joining ensembles."""

import re
from collections.abc import Collection, Mapping


def is_designated_for(parts: Mapping[str, str], target_names: Collection[str]) -> bool:
    """Return whether the metadata designates the model for any of those targets."""
    if parts["designated_model"].lower() not in ("true", "yes"):
        return False
    listed = _listed_targets(parts)
    return not listed or not listed.isdisjoint(target_names)


def designation_alone(parts: Mapping[str, str], target_names: Collection[str]) -> dict[str, str]:
    """Return metadata that designates the model for the same targets, and holds no words of its team's."""
    if "designated_model" not in parts:
        return {}
    if not is_designated_for(parts, target_names):
        return {"designated_model": "false"}
    kept = {"designated_model": "true"}
    if listed := _listed_targets(parts).intersection(target_names):
        kept["designated_targets"] = "\n".join(sorted(listed))
    return kept


def _listed_targets(parts: Mapping[str, str]) -> set[str]:
    return {name.strip() for name in re.split(r"[\n;,]", parts.get("designated_targets", ""))} - {""}
