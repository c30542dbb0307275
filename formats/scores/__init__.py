"""The scores. Each is one `Rule`, listed in the `RULES` of any module in this folder.

They lie in `formats`, and not in `scoring`, because a definition's `rank_by` is checked without Django.

A question's scores come in the order of their modules' names, and then in that of each module's `RULES`.
Stored scorecards are tied to the names in that order. So after a score is added, removed or moved, the
questions that it suits are scored afresh. After a formula is changed, raise `scoring.runs.cells.METHOD`.
"""

from formats.discovery import declarations
from formats.kinds import Kind
from formats.scores.base import Rule
from formats.scores.coverage import coverage_rules


def all_rules() -> list[Rule]:
    """Return the rules that the modules in this folder list, whatever kinds they are for."""
    return [rule for module_rules in declarations(__name__, "RULES").values() for rule in module_rules]


def rules_for(kind: Kind) -> list[Rule]:
    """Return the rules that score the kind's question. The one that ranks comes first."""
    rules = [rule for rule in all_rules() if rule.suits(kind)] + coverage_rules(kind)
    names = [rule.name for rule in rules]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"Two scores of the kind {kind.question.kind} are called {name}.")
    ranked_by = kind.ranked_by
    return sorted(rules, key=lambda rule: rule.name != ranked_by)


def needs_order(name: str | None) -> bool:
    """Return whether the score with that name can score categories only if they have an order."""
    return any(rule.name == name and rule.needs_order for rule in all_rules())


__all__ = ["Rule", "all_rules", "needs_order", "rules_for"]
