"""The names that a definition may give for a kind, a score that ranks, an ensemble method and a layout.

The modules of kinds, scores, methods and layouts need questions, so they lie above this one. They are
imported when a definition is first checked.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from formats.discovery import declarations

# The method of a definition that names none, and of each question that the named method does not support.
STANDARD_METHOD = "standard"
# Organizers know the standard method by this name.
MEDIAN = "median"


def output_types() -> dict[str, str]:
    """Return the hubverse's output type for the name of each kind, in the order that pages show kinds."""
    kinds = declarations("formats.kinds", "KIND")
    names = sorted(kinds, key=lambda name: kinds[name].page_order)
    return {name: kinds[name].output_type for name in names}


def ranking_score_names(kind: object = None) -> list[str]:
    """Return the names of the scores that can rank, the most preferred first.

    Given the `Kind` of a question, it returns only the scores that suit that question.
    """
    rules = []
    for module_rules in declarations("formats.scores", "RULES").values():
        rules += [rule for rule in module_rules if rule.can_rank]
    if kind is not None:
        rules = [rule for rule in rules if rule.suits(kind)]
    rules.sort(key=lambda rule: rule.preference)
    return list(dict.fromkeys(rule.name for rule in rules))


def ensemble_method_names() -> list[str]:
    """Return the names of all ensemble methods, which are those of their modules."""
    return list(declarations("formats.ensemble_methods", "METHOD"))


def familiar_method_name(name: str) -> str:
    """Return the name by which organizers know an ensemble method."""
    return MEDIAN if name == STANDARD_METHOD else name


def layout_classes() -> Mapping[str, Any]:
    """Return each layout's subclass of `Layout` by the layout's name, which is that of its module."""
    return declarations("formats.layouts", "LAYOUT")


def layout_names() -> list[str]:
    """Return the names of all layouts."""
    return list(layout_classes())


def _one_of(list_names: Callable[[], Sequence[str]]) -> Callable[[object], object]:
    """Return a check that refuses any value but the names that the function lists."""

    def require_known(value: object) -> object:
        """Return the value, or raise ValueError in the words that pydantic has for a `Literal`."""
        names = list_names()
        if value in names:
            return value
        *others, last = map(repr, names)
        choices = f"{', '.join(others)} or {last}" if others else last
        raise ValueError(f"Input should be {choices}")

    return require_known


def _listed_in_schema(list_names: Callable[[], Sequence[str]]) -> Any:
    """Return the field settings that put the names that the function lists into the JSON schema."""
    return Field(json_schema_extra=lambda schema: schema.update(enum=list(list_names())))


RankingScore = Annotated[
    str, BeforeValidator(_one_of(ranking_score_names)), _listed_in_schema(ranking_score_names)
]
MethodName = Annotated[
    str, BeforeValidator(_one_of(ensemble_method_names)), _listed_in_schema(ensemble_method_names)
]
LayoutName = Annotated[str, AfterValidator(_one_of(layout_names)), _listed_in_schema(layout_names)]
