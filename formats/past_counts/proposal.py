"""What a file of past counts suggests for a challenge, given the use of each of its columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from formats.locations import Location
from formats.locations.files import tidy_label
from formats.past_counts.calendars import Rhythm, are_months, numbered_weeks, rhythm_of_labels
from formats.past_counts.places import places_in
from formats.past_counts.profiles import Profile, speaks_of
from formats.past_counts.uses import (
    FILTER,
    UNUSED,
    USES,
    header_label,
    kept_rows,
    labels_of,
)
from formats.tables import Column, Table
from formats.tables.numbers import read_observations, without_percent_signs
from formats.tables.table import Floats
from formats.text import key, listing, quote, words
from formats.truth.columns import ROLES
from formats.truth.recipes import Recipe
from formats.truth.smaller_places import stands_for_the_whole

# A column of values with one of these names does not say what they are.
_EMPTY_NAMES = re.compile(r"counts?|value|valor|observation|observed|oraclevalue|n|total|number|numvalue")
# These words of a file's name do not say what it counts.
_WORDS_OF_FILE_NAMES = re.compile(
    r"data|counts?|truth|past|history|export|final|download|target|by|to|(dai|week|month|year)ly|.{,2}"
)
_MOST_WORDS_FROM_FILE_NAME = 2
_WORDS_FOR_PERCENT = {"percent", "percentage", "pct", "perc"}
_WORDS_FOR_RATES = {"rate", "incidence", "per", "proportion", "prop", "index"}
_USES_OF_MANY_COLUMNS = ("of_place", "of_period")
_LONGEST_NAME = 120


class Unclear(ValueError):
    """The columns' uses give no challenge. The message says what to choose."""


@dataclass(frozen=True)
class CountsProposal:
    """The answers that a file gives to the questions of a new challenge, and how to read the file."""

    counted: str
    # This is "counts", "amounts" or "percentages".
    values: str
    largest_value: float
    # There are none if the file is about one place, which it does not name.
    places: list[Location]
    rhythm: Rhythm
    recipe: Recipe
    # Each of these says what was assumed or left out.
    guesses: list[str]


def propose_from_counts(file_name: str, table: Table, uses: Sequence[str]) -> CountsProposal:
    """Return what a table suggests if its columns have those uses, or raise Unclear."""
    for use in set(uses).intersection(USES).difference(_USES_OF_MANY_COLUMNS):
        if uses.count(use) > 1:
            raise Unclear(f"Only one column can be the {USES[use].lower()}.")
    rows = np.flatnonzero(kept_rows(table, uses))
    if not rows.size:
        raise Unclear("No row is left. Choose other values under 'Only rows with'.")
    pairs = [(column.take(rows), use) for column, use in zip(table.columns, uses, strict=True)]
    columns = {use: column for column, use in pairs}
    value_columns = [column for column, use in pairs if use in ("count", *_USES_OF_MANY_COLUMNS)]
    ways_to_give_values = {"count", *_USES_OF_MANY_COLUMNS}.intersection(uses)
    if len(ways_to_give_values) != 1:
        raise Unclear(
            "Say which one column has the observed values, or which are named for places or periods."
        )

    numbers = _numbers_in(value_columns, table)
    rhythm = _rhythm(columns, [column.name for column, use in pairs if use == "of_period"])
    if "of_place" in columns:
        places, left_out = [Location(name=tidy_label(column.name)) for column in value_columns], list[str]()
    else:
        places, left_out = places_in(columns)
    filters = {column.name: use.removeprefix(FILTER) for column, use in pairs if use.startswith(FILTER)}
    counted = _what_is_counted(file_name, columns.get("count"), filters)

    guesses = [rhythm.guess] if rhythm.guess else []
    guesses += _choices_among_others(table, uses)
    if left_out:
        guesses.append(f"These are not taken for places: {listing(map(quote, left_out))}. You can add them.")
    has_percent_signs = any(label.endswith("%") for label in labels_of(value_columns[0]))
    values = (
        "percentages" if has_percent_signs else _sort_of_values(f"{counted} {value_columns[0].name}", numbers)
    )
    recipe = _recipe(table, uses)
    return CountsProposal(counted, values, float(numbers.max()), places, rhythm, recipe, guesses)


def _choices_among_others(table: Table, uses: Sequence[str]) -> list[str]:
    """Return a sentence for each filter that leaves out other things or groups, and for other numbers."""
    sentences = []
    other_numbers = []
    for column, use in zip(table.columns, uses, strict=True):
        value = use.removeprefix(FILTER)
        if use.startswith(FILTER) and not stands_for_the_whole(value):
            if others := [label for label in labels_of(column) if label != value]:
                sentences.append(
                    f"Only the rows whose {quote(column.name)} is {quote(value)} are read. "
                    f"The file also has {listing(map(quote, others))}."
                )
        elif use == UNUSED and _may_be_meant(Profile(column)):
            other_numbers.append(quote(column.name))
    if other_numbers:
        sentences.append(f"The numbers in {listing(other_numbers)} are not read.")
    return sentences


def _may_be_meant(profile: Profile) -> bool:
    """Tell whether an unused column could be the one with the observations."""
    return profile.may_have_observations and not profile.speaks_of("code", "year", "month", "week", "day")


def _numbers_in(value_columns: Sequence[Column], table: Table) -> Floats:
    """Return all the finite numbers in those columns, or raise Unclear if there is none."""
    values = np.concatenate(
        [read_observations(without_percent_signs(column), table, False).values for column in value_columns]
    )
    if not np.isfinite(values).any():
        raise Unclear(
            f"{quote(value_columns[0].name)} has no numbers. Say which column has the observed values."
        )
    return np.asarray(values[np.isfinite(values)])


def _rhythm(columns: Mapping[str, Column], period_names: Sequence[str]) -> Rhythm:
    """Return how long the file's periods are, or raise Unclear. `period_names` are those of wide columns."""
    has_year = "year" in columns
    if period_names:
        labels = list(map(header_label, period_names))
        name = ""
    else:
        finest = next((use for use in ("date", "day", "week", "month", "year") if use in columns), None)
        if finest is None:
            raise Unclear("Say which column has the date, or which have the year and its week or month.")
        labels = [label for label in labels_of(columns[finest]) if not stands_for_the_whole(label)]
        name = columns[finest].name
        if finest == "day" and has_year and "month" in columns:
            return Rhythm("day")
        if finest == "week":
            name += " week"
            if has_year:
                name += f" {columns['year'].name}"
    if rhythm := rhythm_of_labels(labels, name):
        return rhythm
    if has_year and "date" not in columns:
        if "week" not in columns and are_months(labels):
            return Rhythm("month")
        if "week" in columns or period_names:
            return numbered_weeks(labels, name)
    examples = listing(map(quote, labels), 3)
    raise Unclear(
        f"No dates can be read from {examples}. A week's or a month's number needs a column of years."
    )


def _what_is_counted(file_name: str, values: Column | None, filters: Mapping[str, str]) -> str:
    """Return the best words that the file has for what it counts, or "" if it has none."""
    pieces = [value for name, value in filters.items() if speaks_of(name, "what is counted") and key(value)]
    if values and not _EMPTY_NAMES.fullmatch(key(values.name)):
        pieces.append(values.name.replace("_", " "))
    if not pieces or key(pieces[0]) in ("cases", "casos"):
        # A name such as `dengue_2019-2025.csv` says what the cases are of.
        stem = PurePath(file_name).name.partition(".")[0]
        in_name = re.findall(r"[^\W\d_]+", stem)
        telling = [word for word in in_name if not _WORDS_OF_FILE_NAMES.fullmatch(word.lower())]
        if 0 < len(telling) <= _MOST_WORDS_FROM_FILE_NAME:
            has_unit = speaks_of(" ".join(telling), "observation")
            pieces = telling if has_unit else [*telling, *(pieces or ["cases"])]
    return tidy_label(" ".join(pieces), _LONGEST_NAME)


def _sort_of_values(names: str, numbers: Floats) -> str:
    """Return "counts", "amounts" or "percentages", going by the numbers and by what they are called."""
    if (words(names) & _WORDS_FOR_PERCENT or "%" in names) and numbers.max() <= 100:
        return "percentages"
    are_whole = bool((numbers == np.rint(numbers)).all())
    return "counts" if are_whole and not words(names) & _WORDS_FOR_RATES else "amounts"


def _recipe(table: Table, uses: Sequence[str]) -> Recipe:
    """Return the recipe that reads the table's columns by those uses.

    An unused column is ignored only if it would otherwise be read for its name's or its numbers' sake. Any
    other is left to the reader, which asks about it if it could change what a row means.
    """
    names_with_roles = {key(name) for names in ROLES.values() for name in names}
    is_wide = "count" not in uses
    recipe: Recipe = {"column": [], "where": [], "ignore": []}
    for column, use in zip(table.columns, uses, strict=True):
        if use in ROLES:
            recipe["column"].append(f"{use}={column.name}")
        elif use.startswith(FILTER):
            recipe["where"].append(column.name + use)
        is_not_read = use == UNUSED or use.startswith(FILTER)
        would_be_read = key(column.name) in names_with_roles or (is_wide and _has_digits(column))
        if is_not_read and would_be_read:
            recipe["ignore"].append(column.name)
    return {name: items for name, items in recipe.items() if items}


def _has_digits(column: Column) -> bool:
    """Tell whether any label of a column has a digit."""
    return any(re.search(r"\d", label) for label in labels_of(column))
