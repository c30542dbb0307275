"""The scores. Each is one `Rule`, listed in the `RULES` of any module in this folder.

They lie in `formats`, and not in `scoring`, because a definition's `rank_by` is checked without Django.

A question's scores come in the order of their modules' names, and then in that of each module's `RULES`.
Stored scorecards are tied to the names in that order. So after a score is added, removed or moved, the
questions that it suits are scored afresh. After a formula is changed, raise
`scoring.runs.cells.FORMULAS_VERSION`.
"""

from functools import cache

from formats.discovery import declarations
from formats.kinds import Kind
from formats.scores.base import Rule
from formats.scores.coverage import coverage_rules
from formats.scores.names import check_names


def all_rules() -> list[Rule]:
    """Return the rules that the modules in this folder list, whatever kinds they are for.

    Those of coverage are not among them, since they depend on a question. A clash of names raises ValueError.
    """
    rules = [rule for module_rules in declarations(__name__, "RULES").values() for rule in module_rules]
    _check_names_once(tuple(rules))
    return rules


@cache
def _check_names_once(rules: tuple[Rule, ...]) -> None:
    """Raise ValueError if those rules' names clash. Scoring asks very often, so a pass is remembered."""
    check_names(rules)


def rules_for(kind: Kind) -> list[Rule]:
    """Return the rules that score the kind's question. The one that ranks comes first."""
    rules = [rule for rule in all_rules() if rule.suits(kind)] + coverage_rules(kind)
    ranked_by = kind.ranked_by
    return sorted(rules, key=lambda rule: rule.name != ranked_by)


def needs_order(name: str | None) -> bool:
    """Return whether the score with that name can score categories only if they have an order."""
    return any(rule.name == name and rule.needs_order for rule in all_rules())


__all__ = ["Rule", "all_rules", "needs_order", "rules_for"]
