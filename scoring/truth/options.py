"""Turning the API's fields, the arguments of `loadtruth` or a saved recipe into options for reading truth."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from formats.definitions.definition import Definition
from formats.truth import TruthOptions, recipes
from web.refusals import invalid


@contextmanager
def _refusing_bad_recipes() -> Iterator[None]:
    """Turn a RecipeError of the block into a refusal."""
    try:
        yield
    except recipes.RecipeError as error:
        raise invalid(str(error)) from None


def column_mapping(pairs: Sequence[str], definition: Definition | None = None) -> dict[str, str]:
    """Return column names by role, from texts such as `count=Cases`. Refuse an unknown role or no name.

    With a definition, a role can also be one of its targets.
    """
    with _refusing_bad_recipes():
        return recipes.column_mapping(pairs, definition)


def options_from(given: Mapping[str, Any], definition: Definition) -> TruthOptions:
    """Return the options that a recipe gives, or the API's fields or arguments of `loadtruth` of those names.

    Other keys are skipped. Refuse a value that its option cannot have.
    """
    with _refusing_bad_recipes():
        return recipes.options_of(given, definition)


def checked_recipe(recipe: object, definition: Definition) -> recipes.Recipe:
    """Return a recipe in the form in which it is saved. Refuse an unknown option, target or location too."""
    if not isinstance(recipe, Mapping):
        raise invalid("A recipe is an object of options.")
    with _refusing_bad_recipes():
        recipes.require_known_names(recipe, definition)
        return recipes.recipe_of(recipes.options_of(recipe, definition))
