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
from formats.kinds.base import as_number
from formats.locations.atlas import contains
from formats.report import Offer, Problem
from formats.tables import Column, Table
from formats.tables.table import Indexes, Mask, group_rows
from formats.text import is_missing, key, listing, quote, words
from formats.truth.place_codes import usual_label
from formats.truth.smaller_places import is_level_of_the_whole, stands_for_the_whole

# These are tried on keys. A column of the first kind may tell several targets apart.
_NAME_OF_MEASURES = re.compile(
    r"disease|pathogen|virus|indicator|measure|metric|signal|outcome|variable|unit"
)
# These are tried on each word of a name, and on the whole of it.
_WORD_FOR_GROUPS = re.compile(
    r"(age|alter|edad|sex|sexe|sexo|gender|geschlecht|race|ethnicity|demographics?|stratum|strata|subgroup)"
    r"(s?gr(o?u)?p+e?|band|range|category|cat|class)?"
)
_WORD_FOR_PLACES = re.compile(
    r"(sub)?(province|county|district|municipality|region|division|area|zone)(name|code|id)?"
    r"|prov|prname|canton|oblast|prefecture|dep(art(e)?ment)?|(bundes)?land|(land)?kreis|bezirk|voivodeship"
    r"|commune|city|town|borough|locality|catchment|site|nuts\d?|adm(in)?[1-4]?|hsa|country|nation"
)
_NAME_OF_LARGER_PLACES = re.compile(r"(hhs|census|who|un|world)(sub)?(region|division)\w*|continent")
# Such a column comments on a row, and does not say what it is about.
_WORD_FOR_COMMENTS = re.compile(r"(foot)?notes?|comments?|remarks?|status|flags?|units?|source")
# Some agencies write these for all ages or both sexes.
_LABELS_FOR_ALL_GROUPS = ("t", "default", "0+", "00+")
# This matches numbers, ranges and dates, as in `1e-3`, `0-4`, `2026-W02` and `2026-01-10T00:00Z`.
_FIGURE = re.compile(r"\W*\d[\W\d_eETWZ]*")
_WORDS_FOR_CODES = {"id", "code", "no", "number", "group"}
_LABELS_SAMPLED = 200
_MOST_PAIRS = 20_000


@dataclass(frozen=True)
class UsedRows:
    """The rows of a table whose values were read for one question, and their locations in it."""

    question: Question
    rows: Indexes
    locations: Indexes


def ask_about_unused_columns(
    table: Table, unused: Sequence[Column], used: Sequence[UsedRows], has_places: bool
) -> set[str]:
    """Add a warning for each unused column that could change what a used row means, and return their names.

    A column whose labels merely vary draws one milder warning, which all such columns share.
    `has_places` says whether any column was read as the rows' places.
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
        if reason := _reason_to_ask(column, is_part, is_used, used, has_places):
            _ask(table, column, reason, is_part, is_used)
            asked.add(column.name)
        elif _is_worth_a_mention(column, is_part, is_used):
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
    labelled = question.atlas.find(label) or question.atlas.find(usual_label(label, question.atlas.family))
    located = question.atlas.known[location]
    return bool(labelled and located and (labelled == located or contains(labelled, located)))


def _has_word(name: str, pattern: re.Pattern[str]) -> bool:
    """Tell whether a column's name, or any word of it, matches a pattern."""
    return any(map(pattern.fullmatch, {key(name), *words(name)}))


def _reason_to_ask(
    column: Column, is_part: Mask, is_used: Mask, used: Sequence[UsedRows], has_places: bool
) -> str:
    """Return why a column could change what the used rows mean, as a sentence, or else ""."""
    name = column.name
    labels = _labels_in(column, is_part)
    if _NAME_OF_MEASURES.fullmatch(key(name)):
        return "The rows may be about several things." if len(_labels_in(column, is_used)) > 1 else ""
    if _NAME_OF_LARGER_PLACES.fullmatch(key(name)) or _has_word(name, _WORD_FOR_COMMENTS):
        return ""
    whole_labels = _labels_in(column, is_used & ~is_part)
    has_figures = _has_figures(column, is_part)
    # A name such as `age_adjusted_rate` or `population_of_area` is that of a measurement.
    is_named_for_figures = (
        has_figures and _are_plain_numbers(labels) and len(words(name) - _WORDS_FOR_CODES) > 1
    )
    if _has_word(name, _WORD_FOR_GROUPS) and not is_named_for_figures:
        are_all = all(label.strip().lower() in _LABELS_FOR_ALL_GROUPS for label in labels)
        return "" if are_all else "These rows may be about only a group of the people."
    if _has_word(name, _WORD_FOR_PLACES) and not is_named_for_figures:
        # Numbers in every row are the locations' own codes or sizes.
        is_their_own = has_figures or (has_places and _groups_the_locations(column, used))
        if whole_labels or not is_their_own:
            return "These rows may be about another place, or only a part of theirs."
    if not has_places and not has_figures and len(labels) > 1:
        return "No column names a place, and these rows may be about several."
    # A measurement is often blank, but it never says "total".
    if whole_labels and not (has_figures and all(map(is_missing, whole_labels))):
        return "These rows differ from the others, and may be about only a part of their place or people."
    return ""


def _are_plain_numbers(labels: Sequence[str]) -> bool:
    """Tell whether the first labels are all numbers, and none is a range such as `0-4`."""
    return not np.isnan([as_number(label) for label in labels[:_LABELS_SAMPLED]]).any()


def _is_worth_a_mention(column: Column, is_part: Mask, is_used: Mask) -> bool:
    """Tell whether a column has text that differs from row to row, or what may be codes beside blanks."""
    labels = _labels_in(column, is_part)
    has_wholes = bool((is_used & ~is_part).any())
    if _has_figures(column, is_part):
        return has_wholes and all(label.strip().isdecimal() for label in labels)
    return has_wholes or len(labels) > 1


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
