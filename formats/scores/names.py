"""Keeping the names of scores apart, since exports put them beside each other and beside fixed columns."""

import re
from collections.abc import Sequence

from formats.scores.base import Rule

# A test in `tests/seams/test_faulty_scores.py` finds any that is missing, by reading the real exports.
_FIXED_NAMES = {
    # These name a model, a cell, a slot or a group of cells.
    *("model", "team", "round", "location", "location_code", "target", "target_end_date", "horizon"),
    *("output_type", "output_type_id", "state", "stratum", "occurred"),
    *("type", "quantile", "bin_start_incl", "bin_end_notincl"),
    # These belong to forecasts and truth.
    *("value", "observed", "observed_category", "truth_version"),
    # These belong to a board's rows, in the exports or in the API.
    *("key", "role", "rank", "eligible", "competing", "reasons", "marks", "n", "share", "scores"),
    *("intervals", "gap", "gap_low", "gap_high", "gap_interval", "versus_leader", "versus_baseline"),
    *("ranked_by", "selection"),
    # These belong to the comparisons of pairs.
    *("against", "mean", "others_mean", "ratio", "difference"),
}
# The rules of coverage are made for each question from its levels, so any such name may be needed.
_NAME_OF_COVERAGE = re.compile(r"coverage_\d")


def check_names(rules: Sequence[Rule]) -> None:
    """Raise ValueError if a score needs a name that is fixed or is another score's.

    Records may share a name if they have no kind in common. They are then one score, with one column.
    """
    names_and_kinds = set()
    owners: dict[str, str] = {}
    for rule in rules:
        for kind in rule.kinds:
            if (rule.name, kind) in names_and_kinds:
                raise ValueError(f"Two scores of the kind {kind} are called {rule.name}.")
            names_and_kinds.add((rule.name, kind))
        for name in _names_needed_by(rule):
            if name in _FIXED_NAMES or _NAME_OF_COVERAGE.match(name):
                raise ValueError(
                    f"The score {rule.name} cannot use the name {name}, which the exports or the API have."
                )
            owner = owners.setdefault(name, rule.name)
            if owner != rule.name:
                raise ValueError(f"The scores {owner} and {rule.name} both need the name {name}.")


def _names_needed_by(rule: Rule) -> list[str]:
    """Return the names of a score, of its comparisons, and of the ends of their intervals."""
    names = []
    for name in (rule.name, rule.compared_name, f"scaled_{rule.compared_name}"):
        names += [name, f"{name}_low", f"{name}_high"]
    return names
