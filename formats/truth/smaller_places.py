"""Finding the rows that name a state or a country, while another column shows them to be about less.

Only what is sure is left out here. `formats.truth.questions` asks about any other column that suggests it.
"""

import re

import numpy as np

from formats.definitions.questions import Question
from formats.locations.atlas import NATION, WORLD
from formats.locations.index import Location
from formats.tables import Column
from formats.tables.table import Indexes, Mask, group_rows
from formats.text import is_missing, key, words
from formats.truth.columns import TruthColumns

# These are tried on keys, which have no capitals, spaces or punctuation.
_SMALLER_PLACE = re.compile(
    r"(county|city|town|admin[23]|district|zip|hsa|msa|metro|facility|hospital)(name|code|fips)?"
)
_PROVINCE = re.compile(r"(province|state|provincestate|admin1)(name|code)?")
_NAME_OF_LEVELS = re.compile(
    r"(geo|geography|geographic|geographical|location|region|area|spatial|admin|place|jurisdiction)"
    r"(type|level|res|resolution|scale|granularity)"
)
# A column with such a name may hold anything, so its labels must show that they are levels.
_VAGUE_NAME = re.compile(r"type|resolution|scale|granularity|\w*level|(geo|spatial)\w+")
# These can be nothing but levels of geography, whatever their column is called.
_SURE_LEVEL = re.compile(r"(hsa|hrr|dma|msa|hhs)(nci|region)?|nuts[123]|sub(state|national)")
_SMALLER_LEVEL = re.compile(
    rf"{_SURE_LEVEL.pattern}|county|city|town|admin[23]|district|zip|metro|facility|hospital|census\w*"
)
# A state or a country may be called one of these too, so they are smaller only by themselves.
_VAGUE_LEVELS = ("region", "regional", "province", "subregion")
_WORDS_FOR_THE_WHOLE = re.compile(
    r"(all|total|both)(ages?|agegroups?|sexes|races|groups|counties|regions|areas|provinces|combined)?"
    r"|overall|(state|nation|country)(wide|total)|(entire|whole)(state|country)|national"
    r"|grandtotal|total(e|es|geral|general)|tod[oa]s|(ins)?gesamt|summe|totaal"
)
# By the kind of a place: a label of a column of levels must have one of these words, or its plural.
_WORDS_FOR_LEVEL = {
    "nation": {"nation", "national", "country", "countries", "us", "usa", "state", "admin0", "adm0", "0"},
    "country": {
        "nation",
        "national",
        "country",
        "countries",
        "territory",
        "member",
        "admin0",
        "adm0",
        "nuts0",
        "0",
    },
    "state": {"state", "statewide", "territory", "territories", "jurisdiction", "st", "admin1", "adm1", "1"},
    "county": {"county", "counties", "parish", "borough", "fips", "admin2", "adm2", "2"},
}
_MOST_LEVELS = 30


def stands_for_the_whole(label: str) -> bool:
    """Tell whether a label is blank, or a word such as "all" or "total" in place of a part."""
    return is_missing(label) or bool(_WORDS_FOR_THE_WHOLE.fullmatch(key(label)))


def find_smaller_places(
    columns: TruthColumns, question: Question, locations: Indexes, place_column_count: int
) -> tuple[Mask, list[Column]]:
    """Mark the rows that matched a location but are about another place, and return the columns that show it.

    `place_column_count` is the number of columns that are named for places. A column that the recipe names
    is passed over, and so is a filtered one if the recipe also says which place the file is about.
    """
    is_smaller = np.zeros(len(locations), bool)
    telling_columns: list[Column] = []
    # UNKNOWN is -1, so it picks the empty text at the end.
    kinds = [*(_kind_of(place, question) for place in question.atlas.known), ""]
    is_large_place = np.isin(kinds, ("nation", "country", "state"))[locations]
    if not any(kinds):
        return is_smaller, telling_columns

    options = columns.options
    settled_keys = {key(name) for name, _ in options.where} if options.location else set()
    for column in columns.unclaimed:
        if key(column.name) in settled_keys:
            continue
        if is_column_of_levels(column):
            is_mismatched = _has_other_level(column, locations, kinds)
            # A county's figure may be said to come from a larger area, in a column such as `trend_source`.
            if not _NAME_OF_LEVELS.fullmatch(key(column.name)):
                is_mismatched &= is_large_place
        else:
            is_mismatched = is_large_place & _names_smaller_place(column, question, place_column_count)
        if is_mismatched.any():
            is_smaller |= is_mismatched
            telling_columns.append(column)
    return is_smaller, telling_columns


def is_column_of_levels(column: Column) -> bool:
    """Tell whether a column, such as `geo_type`, says which level of geography each row is about."""
    name = key(column.name)
    if _NAME_OF_LEVELS.fullmatch(name):
        return True
    if len(column.texts) > _MOST_LEVELS:
        return False
    labels = [key(label) for label in column.compact().distinct[0]]
    if any(map(_SURE_LEVEL.fullmatch, labels)):
        return True
    return bool(_VAGUE_NAME.fullmatch(name)) and any(
        _SMALLER_LEVEL.fullmatch(label) or label in (*_VAGUE_LEVELS, "state", "nation") for label in labels
    )


def is_level_of_the_whole(label: str) -> bool:
    """Tell whether a label is a word such as "state" or "national", which no part of a location has."""
    has_digits = any(map(str.isdecimal, label))
    return not has_digits and any(_is_level(label, kind) for kind in ("nation", "state"))


def _kind_of(place: Location | None, question: Question) -> str:
    """Return a shipped place's key in `_WORDS_FOR_LEVEL`, or "" for a location that is no shipped place."""
    if place is None:
        return ""
    if question.atlas.family == WORLD:
        return "country"
    if place.code == NATION:
        return "nation"
    return "county" if place.group else "state"


def _is_level(label: str, kind: str) -> bool:
    """Tell whether a label of a column of levels names that kind of place, and not a part or group of it."""
    label_words = {*words(label.replace("_", " ")), key(label)}
    singulars = {word.removesuffix("s") for word in label_words}
    is_other = "sub" in label_words or any(_SMALLER_LEVEL.fullmatch(word) for word in singulars)
    return bool((label_words | singulars) & _WORDS_FOR_LEVEL[kind]) and (kind == "county" or not is_other)


def _has_other_level(column: Column, locations: Indexes, kinds: list[str]) -> Mask:
    """Mark the rows whose level is not known to be that of their location. A blank level says nothing."""
    labels, codes = column.distinct
    first_rows, group_of_row = group_rows(codes, locations)
    is_other = []
    for row in first_rows.tolist():
        label = labels[codes[row]]
        kind = kinds[locations[row]]
        is_other.append(bool(kind) and not is_missing(label) and not _is_level(label, kind))
    return np.array(is_other, bool)[group_of_row]


def _names_smaller_place(column: Column, question: Question, place_column_count: int) -> Mask | bool:
    """Mark the rows in which a column names a place within a state or a country, or answer for all rows."""
    name = key(column.name)
    is_province = question.atlas.family == WORLD and _PROVINCE.fullmatch(name)
    if _SMALLER_PLACE.fullmatch(name) or is_province:
        return np.asarray(column.resolve(stands_for_the_whole) == 0)
    if name == "region" and place_column_count == 1:
        # Regions 1 and 2 are not the states with those codes, unless a second column also names the place.
        labels, _ = column.distinct
        return not any(re.match(r"0|\D", label) for label in labels)
    return False
