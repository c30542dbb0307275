"""Offering the recipes of earlier loads for the next one."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.conf import settings

from challenges.models import Challenge
from formats.report import Unreadable
from formats.text import key
from formats.truth.columns import read_truth_table
from formats.truth.recipes import Recipe, RecipeError, for_next_load, options_of
from scoring.truth.versions import standing_versions
from web.uploads import Upload

_LOADS_SEARCHED = 50


@dataclass(frozen=True)
class SavedRecipe:
    """How the files of an earlier load were read, and which columns they had."""

    # This names the load, as in "truth version 3 (provisional)".
    load: str
    recipe: Recipe
    column_keys: frozenset[str]


def saved_recipes(challenge: Challenge) -> list[SavedRecipe]:
    """Return the recipes of the latest loads, the latest first. Loads that were rolled back are left out."""
    versions = [version for version in standing_versions(challenge) if not version.restores][:_LOADS_SEARCHED]
    rows = challenge.truth_versions.filter(pk__in=[version.pk for version in versions])
    facts = {pk: rest for pk, *rest in rows.values_list("pk", "preview__recipe", "preview__column_account")}
    saved = []
    for version in versions:
        recipe, columns = facts[version.pk]
        column_keys = frozenset(key(column["name"]) for column in columns or ())
        saved.append(SavedRecipe(str(version), for_next_load(recipe or {}), column_keys))
    return saved


def recipe_for_same_columns(challenge: Challenge, uploads: Sequence[Upload]) -> Recipe:
    """Return the recipe of the latest load whose files had the same columns as these, or else an empty one.

    If such loads were each about another target or place, the files could be about any of them. The recipe is
    then empty too, and the organizer chooses.
    """
    definition = challenge.definition
    saved = saved_recipes(challenge)
    latest = next((earlier for earlier in saved if earlier.recipe), None)
    if latest is None:
        return {}
    try:
        options = options_of(latest.recipe, definition)
        tables = [
            read_truth_table(upload.data, definition, options, settings.PORTAL_LIMITS) for upload in uploads
        ]
        column_keys = {key(column.name) for table in tables for column in table.columns}
        recipes = [earlier.recipe for earlier in saved if earlier.column_keys == column_keys]
        if len({(recipe.get("target"), recipe.get("location")) for recipe in recipes}) != 1:
            return {}
        options_of(recipes[0], definition)
    except (Unreadable, RecipeError):
        return {}
    return recipes[0]
