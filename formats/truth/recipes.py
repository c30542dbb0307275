"""Recipes: the options of a load as plain JSON, under the names that the API and `loadtruth` use.

A recipe has only the options that differ from their defaults, as in
`{"column": ["count=percent"], "where": ["county=All"], "scale": 0.01}`. It is saved with each load.
"""

import datetime as dt
import math
import shlex
from collections.abc import Mapping, Sequence
from typing import Any
from zoneinfo import available_timezones

from formats.definitions.definition import Definition
from formats.locations import UNKNOWN
from formats.tables.dates import iso_date
from formats.text import key, number, quote, unknown
from formats.truth.columns import ROLES
from formats.truth.options import SWITCHES, WEEK_NUMBERINGS, TruthOptions

Recipe = dict[str, Any]

LIST_OPTIONS = ("column", "ignore", "where", "zero")
TEXT_OPTIONS = ("target", "location", "weeks", "timezone")
OPTION_NAMES = (*LIST_OPTIONS, *TEXT_OPTIONS, "scale", "as_of", *(switch.name for switch in SWITCHES))
# These are about one load, and not about how its files are laid out. They are not offered for the next.
_OPTIONS_OF_ONE_LOAD = ("as_of", "final", "history", "strict")
_LARGEST_SCALE = 1e12
_MOST_ITEMS = 500
_LONGEST_TEXT = 500


class RecipeError(ValueError):
    """A recipe has an option that cannot be used. The text says which, and why."""


def options_of(recipe: Mapping[str, Any], definition: Definition) -> TruthOptions:
    """Return the options that a recipe gives, or raise RecipeError. Keys that are no options are skipped."""
    texts = {name: _text(recipe, name) for name in TEXT_OPTIONS}
    switches: dict[str, Any] = {switch.field: _switch(recipe, switch.name) for switch in SWITCHES}
    columns = column_mapping(_items(recipe, "column"), definition)
    ignored = _items(recipe, "ignore")
    for name in ignored:
        if key(name) in map(key, columns.values()):
            raise RecipeError(f"The column {quote(name)} cannot both have a role and be ignored.")
    weeks = texts["weeks"].lower()
    if weeks and weeks not in WEEK_NUMBERINGS:
        raise RecipeError(f"weeks is mmwr or iso, and not {quote(texts['weeks'])}.")
    if texts["timezone"] and texts["timezone"] not in available_timezones():
        raise RecipeError(f"There is no time zone {quote(texts['timezone'])}. An example is Europe/Berlin.")
    return TruthOptions(
        columns,
        ignore=tuple(ignored),
        where=tuple(_condition(item) for item in _items(recipe, "where")),
        zero=tuple(_items(recipe, "zero")),
        scale=_scale(recipe.get("scale")),
        target=texts["target"],
        location=texts["location"],
        weeks=weeks,
        timezone=texts["timezone"],
        as_of=_day(recipe.get("as_of")),
        **switches,
    )


def recipe_of(options: TruthOptions) -> Recipe:
    """Return the recipe that gives those options. It leaves out every option that has its default."""
    recipe: Recipe = {
        "column": [f"{role}={name}" for role, name in options.columns.items()],
        "ignore": list(options.ignore),
        "where": [f"{column}={value}" for column, value in options.where],
        "zero": list(options.zero),
        "scale": None if options.scale == 1 else options.scale,
        "as_of": options.as_of and str(options.as_of),
    }
    recipe |= {name: getattr(options, name) for name in TEXT_OPTIONS}
    recipe |= {switch.name: getattr(options, switch.field) for switch in SWITCHES}
    return {name: value for name, value in recipe.items() if value}


def for_next_load(recipe: Mapping[str, Any]) -> Recipe:
    """Return a recipe without the options that hold for one load alone, such as `final`."""
    return {name: value for name, value in recipe.items() if name not in _OPTIONS_OF_ONE_LOAD}


def with_changes(recipe: Mapping[str, Any], changes: Mapping[str, Any]) -> Recipe:
    """Return a recipe with some options changed. Items are added to a list, and other values are replaced."""
    changed = dict(recipe)
    for name, value in changes.items():
        if name in LIST_OPTIONS:
            changed[name] = list(dict.fromkeys([*changed.get(name, ()), *value]))
        else:
            changed[name] = value
    return changed


def as_flags(recipe: Mapping[str, Any]) -> str:
    """Write a recipe as the arguments of `loadtruth`, as in `--where county=All --scale 0.01`."""
    arguments = []
    for name, value in recipe.items():
        flag = "--" + name.replace("_", "-")
        if value is True:
            arguments.append(flag)
            continue
        for item in value if name in LIST_OPTIONS else [value]:
            text = number(item) if name == "scale" else item
            # After a space, a value such as `--` would be taken for another flag.
            joiner = "=" if text.startswith("-") else " "
            arguments.append(f"{flag}{joiner}{shlex.quote(text)}")
    return " ".join(arguments)


def recipe_in_words(recipe: Mapping[str, Any]) -> list[str]:
    """Return a short phrase for each of a recipe's options, such as "Only rows with county=All"."""
    patterns = {
        "column": "Column {}",
        "ignore": "The column {} is ignored",
        "where": "Only rows with {}",
        "zero": "'{}' means zero",
        "scale": "Values times {}",
        "target": "The target is {}",
        "location": "The place is {}",
        "weeks": "Weeks are numbered as in {}",
        "timezone": "Days are those of the zone {}",
        "as_of": "As known on {}",
    }
    patterns |= {switch.name: switch.label for switch in SWITCHES}
    phrases = []
    for name, pattern in patterns.items():
        value = recipe.get(name)
        if not value:
            continue
        for item in value if isinstance(value, list) else [value]:
            if name == "zero" and not item:
                phrases.append("A blank means zero")
            else:
                phrases.append(pattern.format(str(item).upper() if name == "weeks" else item))
    return phrases


def column_mapping(pairs: Sequence[str], definition: Definition | None = None) -> dict[str, str]:
    """Return column names by role, from texts such as `count=Cases`. A role can also be a target's name.

    Raise RecipeError for an unknown role, or if a name is missing.
    """
    mapping = {}
    for pair in pairs:
        role, _, name = pair.partition("=")
        mapping[role.strip()] = name.strip()
    for role, name in mapping.items():
        is_target = definition is not None and definition.find_target(role) != UNKNOWN
        is_known_role = role in ROLES or is_target
        if not is_known_role or not name:
            roles = ", ".join(ROLES)
            raise RecipeError(
                f"Map a column as ROLE=NAME, where ROLE is a target or one of {roles}; not {quote(role)}."
            )
    return mapping


def require_known_names(recipe: Mapping[str, Any], definition: Definition) -> None:
    """Raise RecipeError if a recipe has a key that is no option, or names an unknown target or location."""
    for name in recipe:
        if name not in OPTION_NAMES:
            raise RecipeError(f"A recipe has no option {unknown(name, OPTION_NAMES)}")
    target = _text(recipe, "target")
    if target and definition.find_target(target) == UNKNOWN:
        raise RecipeError(f"There is no target {unknown(target, definition.target_names, cutoff=1)}")
    location = _text(recipe, "location")
    if location and not location_named(location, definition):
        raise RecipeError(f"There is no location {unknown(location, definition.location_index.names)}")


def location_named(label: str, definition: Definition) -> str:
    """Return the challenge's own name for the location with that name or code, or "" if it has none."""
    for question in definition.questions:
        position = question.location_index.find(label)
        if position == UNKNOWN:
            position = question.atlas.position(label)
        if position != UNKNOWN:
            return question.places[position].name
    return ""


def _checked_text(name: str, value: object) -> str:
    """Return a text without the space around it. Raise RecipeError for anything that cannot be stored."""
    if not isinstance(value, str) or len(value) > _LONGEST_TEXT:
        raise RecipeError(f"{name} takes text of at most {_LONGEST_TEXT} characters.")
    if any(character == "\x00" or "\ud800" <= character <= "\udfff" for character in value):
        raise RecipeError(f"{name} has a character that is not text.")
    return value.strip()


def _text(recipe: Mapping[str, Any], name: str) -> str:
    """Return the text that a recipe has for an option, or "" if it has none."""
    value = recipe.get(name)
    return "" if value is None else _checked_text(name, value)


def _items(recipe: Mapping[str, Any], name: str) -> list[str]:
    """Return the distinct texts that a recipe lists for an option. A single text counts as a list of one."""
    value = recipe.get(name)
    if value is None:
        return []
    items = [value] if isinstance(value, str) else value
    if not isinstance(items, list | tuple) or len(items) > _MOST_ITEMS:
        raise RecipeError(f"{name} is a list of at most {_MOST_ITEMS} texts.")
    return list(dict.fromkeys(_checked_text(name, item) for item in items))


def _switch(recipe: Mapping[str, Any], name: str) -> bool:
    """Return whether a recipe turns an option on. Text is refused, since "false" would count as true."""
    value = recipe.get(name)
    if value not in (None, True, False):
        raise RecipeError(f"{name} is true or false.")
    return bool(value)


def _condition(item: str) -> tuple[str, str]:
    """Split a filter such as `county=All` into its column and its value, which may be empty."""
    column, equals, value = item.partition("=")
    if not equals or not column.strip():
        raise RecipeError(f"Give a filter as COLUMN=VALUE, and not as {quote(item)}.")
    return column.strip(), value.strip()


def _scale(value: Any) -> float:
    """Return the number by which values are multiplied, which is 1 if none is given."""
    if value is None or value == "":
        return 1
    try:
        scale = float(value)
    except (TypeError, ValueError, OverflowError):
        scale = math.nan
    if isinstance(value, bool) or not 1 / _LARGEST_SCALE <= scale <= _LARGEST_SCALE:
        raise RecipeError("scale is a number above zero, such as 0.01, from 1e-12 to 1e12.")
    return scale


def _day(value: object) -> dt.date | None:
    """Return the day that is given as a date or as YYYY-MM-DD, or None if none is given."""
    if not value:
        return None
    day = value if isinstance(value, dt.date) else iso_date(str(value))
    if day is None:
        raise RecipeError("Give the day as YYYY-MM-DD.")
    return day
