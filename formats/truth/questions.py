"""Asking about the columns that were not used, and that could change what a row means.

Suppose that a file of countries has a column `oblast`, which is blank in most rows and filled in a few. Those
few are probably not about the whole country. The portal cannot know, so it asks. The organizer answers with a
filter, or has the column ignored.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from formats.definitions.questions import Question
from formats.locations.atlas import contains
from formats.report import Offer, Problem
from formats.tables import Column, Table
from formats.tables.table import Indexes, Mask, group_rows
from formats.text import is_missing, key, listing, quote, words
from formats.truth.smaller_places import is_level_of_the_whole, stands_for_the_whole

# These are tried on keys. A column of the first kind may tell several targets apart.
_NAME_OF_MEASURES = re.compile(
    r"disease|pathogen|virus|indicator|measure|metric|signal|outcome|variable|units?"
)
_NAME_OF_GROUPS = re.compile(
    r"(age|sex|gender|race|ethnicity|raceethnicity|demographics?|stratum|strata|subgroup|subtype|serotype)"
    r"(group|grp|band|range|category|cat|class|label|name|code)?"
)
_NAME_OF_PLACES = re.compile(
    r"(sub\w+|\w*(province|county|district|municipality|region)|prov|canton|oblast|prefecture|department"
    r"|(bundes)?land|(land)?kreis|commune|city|town|borough|locality|area|zone|site|nuts\d?|adm(in)?[1-4]|hsa)"
    r"(name|code|id|no|number)?"
)
# A place with one of these words in its column's name is larger than a state or a country.
_WORDS_FOR_LARGER_PLACES = {"hhs", "census", "who", "un", "world", "continent"}
# This matches numbers, ranges and dates, which have at most two letters, as `2026-01-10T00:00Z` has.
_FIGURE = re.compile(r"(?=.*\d)[\W\d_]*(?:[^\W\d_][\W\d_]*){0,2}")
_LABELS_SAMPLED = 200
_MOST_PAIRS = 20_000


@dataclass(frozen=True)
class UsedRows:
    """The rows of a table whose values were read for one question, and their locations in it."""

    question: Question
    rows: Indexes
    locations: Indexes


def ask_about_unused_columns(table: Table, unused: Sequence[Column], used: Sequence[UsedRows]) -> set[str]:
    """Add a warning for each unused column that could change what a used row means, and return their names.

    A column whose labels merely vary draws one milder warning, which all such columns share.
    """
    is_used = np.zeros(len(table), bool)
    for used_rows in used:
        is_used[used_rows.rows] = True
    asked = set()
    varying = []
    for column in unused:
        is_part = is_used & _names_a_part(column, used)
        if not is_part.any():
            continue
        if reason := _reason_to_ask(column, is_part, is_used, used):
            _ask(table, column, reason, is_part, is_used)
            asked.add(column.name)
        elif len(_labels_in(column, is_part)) > 1 and not _has_figures(column, is_part):
            varying.append(column)
    if varying:
        names = [column.name for column in varying]
        examples = [
            f"{quote(column.name)} holds {listing(map(quote, _labels_in(column, is_used)))}"
            for column in varying
        ]
        summary = f"The labels differ from row to row in {listing(map(quote, names))}, which were not read."
        offer = Offer("These columns do not matter", {"ignore": names})
        table.report.add(Problem("unused_labels", summary, len(names), examples, offers=[offer]))
    return asked | {column.name for column in varying}


def _labels_in(column: Column, rows: Mask) -> list[str]:
    """Return the distinct texts that the marked rows have in a column."""
    labels, codes = column.distinct
    is_present = np.bincount(codes[rows], minlength=len(labels)) > 0
    return list(dict.fromkeys(labels[code] for code in np.flatnonzero(is_present).tolist()))


def _has_figures(column: Column, rows: Mask) -> bool:
    """Tell whether most of the marked rows' texts are numbers or dates, which measure and do not label."""
    sample = np.flatnonzero(rows)
    sample = sample[:: len(sample) // _LABELS_SAMPLED + 1]
    figure_count = sum(bool(_FIGURE.fullmatch(column.text(row)[:60])) for row in sample.tolist())
    return 2 * figure_count > len(sample)


def _names_a_part(column: Column, used: Sequence[UsedRows]) -> Mask:
    """Mark the rows whose label is not blank, a word such as "total", their place or one around it."""
    labels, codes = column.distinct
    if len(labels) > _MOST_PAIRS:
        return ~column.blank()
    is_part = column.resolve(lambda label: stands_for_the_whole(label) or is_level_of_the_whole(label)) == 0
    for used_rows in used:
        first_rows, pair_of_row = group_rows(codes[used_rows.rows], used_rows.locations)
        if len(first_rows) > _MOST_PAIRS:
            continue
        is_own_place = [
            _is_own_place(used_rows.question, labels[codes[used_rows.rows[row]]], used_rows.locations[row])
            for row in first_rows.tolist()
        ]
        is_part[used_rows.rows] &= ~np.array(is_own_place, bool)[pair_of_row]
    return np.asarray(is_part)


def _is_own_place(question: Question, label: str, location: int) -> bool:
    """Tell whether a label is the name of that location, or of a place that it lies in."""
    if not any(map(str.isalpha, label)):
        return False
    if question.location_index.find(label) == location or key(label) == key(question.places[location].group):
        return True
    labelled = question.atlas.find(label)
    located = question.atlas.known[location]
    return bool(labelled and located and (labelled == located or contains(labelled, located)))


def _reason_to_ask(column: Column, is_part: Mask, is_used: Mask, used: Sequence[UsedRows]) -> str:
    """Return why a column could change what the used rows mean, as the end of a sentence, or else ""."""
    name = key(column.name)
    if _NAME_OF_MEASURES.fullmatch(name):
        return "The rows may be about several things." if len(_labels_in(column, is_used)) > 1 else ""
    if _NAME_OF_GROUPS.fullmatch(name):
        return "These rows may be about only a group of the people."

    whole_labels = _labels_in(column, is_used & ~is_part)
    is_larger_place = words(column.name.replace("_", " ")) & _WORDS_FOR_LARGER_PLACES
    is_named_for_places = _NAME_OF_PLACES.fullmatch(name) and not is_larger_place
    if is_named_for_places and (whole_labels or not _groups_the_locations(column, used)):
        return "These rows may be about only a part of their place."
    # A measurement is often blank, but it never says "total".
    is_measurement = _has_figures(column, is_part) and all(map(is_missing, whole_labels))
    if whole_labels and not is_measurement and not is_larger_place:
        return "These rows differ from the others, and may be about only a part of their place or people."
    return ""


def _groups_the_locations(column: Column, used: Sequence[UsedRows]) -> bool:
    """Tell whether each location has one label and some share theirs, as the counties of a district do."""
    _, codes = column.distinct
    for used_rows in used:
        pairs, _ = group_rows(codes[used_rows.rows], used_rows.locations)
        location_count = len(np.unique(used_rows.locations))
        if len(pairs) > location_count or len(np.unique(codes[used_rows.rows])) == location_count:
            return False
    return True


def _ask(table: Table, column: Column, reason: str, is_part: Mask, is_used: Mask) -> None:
    """Add the warning that asks about a column. It offers a filter, and to ignore the column."""
    labels = _labels_in(column, is_used)
    offers = offers_of_filters(column.name, labels, _labels_in(column, is_used & ~is_part))
    offers.append(Offer(f"{quote(column.name)} does not matter", {"ignore": [column.name]}))
    _, codes = column.distinct
    table.flag(
        "unread_column",
        is_part,
        f"{quote(column.name)} was not read, and holds {listing(map(quote, labels))}. {reason}",
        lambda row: quote(column.text(row)),
        codes,
        offers=offers,
        subject=column.name,
    )


def offers_of_filters(name: str, labels: Sequence[str], whole_labels: Sequence[str]) -> list[Offer]:
    """Return an offer to keep the rows that stand for the whole, or else one for each of the first labels."""
    if "=" in name:
        return []
    choices = [whole_labels] if whole_labels else [[label] for label in labels[:4]]
    offers = []
    for values in choices:
        shown = listing((quote(value) if value.strip() else "blank" for value in values), 3)
        where = [f"{name}={value}" for value in values[:_LABELS_SAMPLED]]
        offers.append(Offer(f"Only rows where {quote(name)} is {shown}", {"where": where}))
    return offers
