"""Finding the location and the stratum of each row of a truth file."""

import re
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, partial

import numpy as np

from formats.definitions.questions import Question
from formats.locations import UNKNOWN, location_key
from formats.locations.atlas import NATION, US, contains
from formats.locations.index import Location
from formats.tables import Column
from formats.tables.table import Indexes, Mask, group_rows
from formats.text import is_missing, key, label_finder, quote
from formats.truth.columns import TruthColumns, count_labels
from formats.truth.place_codes import usual_label
from formats.truth.smaller_places import find_smaller_places, stands_for_the_whole

_COUNTY_WORD = re.compile(r"\b(county|parish|borough)\b", re.IGNORECASE)
# This matches a state's or a county's FIPS code with a leading zero, which an ordinary number would not have.
_PADDED_CODE = re.compile(r"0\d(\d{3})?")
# A county's FIPS code has five digits, or four once it has lost a leading zero.
_COUNTY_CODE_LENGTHS = (4, 5)

# These are tried on keys, which have no capitals, spaces or punctuation.
_SUGGESTS_PLACES = re.compile(r"fips|geo|loc|state|region|code|jurisdiction|county|area|place|iso")
_RULES_OUT_PLACES = re.compile(
    r"week|month|day|date|year|age(group|$)|zip|postcode|type|flag|status|sex|count$|cases|pop|rate"
)
# A row with one of these in place of a name is about no location of the challenge.
_WORDS_FOR_NO_PLACE = ("unknown", "other", "unassigned", "unspecified", "missing")

# These limit the time that goes into judging whether a column has places.
_MOST_TEXTS_SEARCHED = 20_000
_LABELS_TESTED_FOR_NUMBERS = 100
_LABELS_SAMPLED = 200

# A pair of columns with these roles names one place, whose label follows the pattern.
_PAIRED_ROLES = (("state", "county", "{}-{}"), ("statefp", "countyfp", "{}{:0>3}"))


@dataclass(frozen=True)
class RowPlaces:
    """The location of each row of a table, and how sure that is."""

    # These are the columns that the locations were read from.
    sources: list[Column]
    # A row about a place outside the question has UNKNOWN.
    locations: Indexes
    # The row is about a former place that is now only a subdivision of its location.
    is_subdivision: Mask
    # The row's columns name different places.
    has_clash: Mask
    # The row was placed by a code or by the recipe, beside a name that is not known.
    has_unfamiliar_name: Mask
    # The row was placed only by a code such as 39000, while others are about counties.
    has_doubtful_code: Mask
    # A row that may be about a location or a part of one, but was left out, has its position in `labels`. Any
    # other row has UNKNOWN, and so has every row unless missing rows mean zero.
    stray_labels: Indexes
    labels: list[str]
    # This is the location that a row's place is or lies in, or UNKNOWN.
    enclosing: Indexes

    def describe(self, row: int) -> str:
        """Quote a row's place as the file has it, as in `'48' and 'Texas'`."""
        return " and ".join(quote(source.text(row)) for source in self.sources)


class _Agreement(IntEnum):
    """How well a row's other labels agree with the one that gave its location. The highest counts."""

    SOUND = 0
    # A label is a name that is not known.
    UNFAMILIAR = 1
    # A label names a different place.
    CLASH = 2
    # A label shows that the row is about a place outside the question, such as a county of a state in it.
    ELSEWHERE = 3


def find_places(columns: TruthColumns, question: Question) -> RowPlaces:
    """Find each row's position among the question's locations. Raise Unreadable if no column has places.

    A row about a place outside the question gets UNKNOWN, even if that place lies in one of its locations.
    Rows whose columns disagree are marked in the result, and are not reported here.
    """
    reader = _PlaceReader(columns, question)
    # Each distinct combination of labels is read once.
    first_rows, group_of_row = group_rows(*(source.distinct[1] for source in reader.sources))
    labels_by_group = [[source.text(row) for source in reader.sources] for row in first_rows.tolist()]
    # The matrix has the three results of `read` for each combination.
    readings = np.array([reader.read(labels) for labels in labels_by_group], np.int64).reshape(-1, 3)
    if columns.options.location:
        _keep_stated_location(reader, labels_by_group, readings, columns.options.location)
    locations, agreements, is_subdivision = readings[group_of_row].T

    is_smaller_place, telling_columns = find_smaller_places(columns, question, locations, reader.named_count)
    is_elsewhere = (agreements == _Agreement.ELSEWHERE) | is_smaller_place
    sources_by_name = {column.name: column for column in (*reader.sources, *telling_columns)}
    enclosing, is_stray = (
        np.array([reader.surroundings(labels) for labels in labels_by_group], np.int64).reshape(-1, 2).T
    )
    is_stray_row = (
        is_elsewhere
        | (agreements == _Agreement.CLASH)
        | ((locations == UNKNOWN) & (is_stray[group_of_row] == 1))
    )
    has_doubtful_code = np.array([reader.has_only_a_state_code(labels) for labels in labels_by_group], bool)
    has_counties = ((readings[:, 0] == UNKNOWN) & (enclosing != UNKNOWN)).any()
    return RowPlaces(
        sources=list(sources_by_name.values()),
        locations=np.where(is_elsewhere, UNKNOWN, locations),
        is_subdivision=is_subdivision == 1,
        has_clash=agreements == _Agreement.CLASH,
        has_unfamiliar_name=agreements == _Agreement.UNFAMILIAR,
        has_doubtful_code=(has_doubtful_code & has_counties)[group_of_row],
        stray_labels=np.where(is_stray_row & columns.options.missing_is_zero, group_of_row, UNKNOWN),
        labels=[" ".join(labels) for labels in labels_by_group],
        enclosing=np.where(locations == UNKNOWN, enclosing[group_of_row], locations),
    )


def _keep_stated_location(
    reader: "_PlaceReader", labels_by_group: list[list[str]], readings: Indexes, name: str
) -> None:
    """Change the readings, so that only the location that the recipe names has rows.

    If all rows have the same labels, and those name no other place, they are the file's own word for it.
    """
    stated = reader.index.find_exactly(name)
    if len(labels_by_group) == 1 and stated != UNKNOWN:
        (labels,) = labels_by_group
        if not any(reader.names_another_place(label, stated) for label in labels):
            is_named = any(reader.find(label) == stated for label in labels)
            readings[0] = (stated, _Agreement.SOUND if is_named else _Agreement.UNFAMILIAR, False)
    readings[readings[:, 0] != stated] = (UNKNOWN, _Agreement.SOUND, False)


def names_a_location(question: Question, label: str) -> bool:
    """Tell whether a label is any name or code of one of the question's locations."""
    return _find_location(question, label) != UNKNOWN


def _find_location(question: Question, label: str) -> int:
    """Return the location that a label names in the challenge, a shipped list or an agency's, or UNKNOWN."""
    atlas = question.atlas
    location = question.location_index.find(label)
    if location != UNKNOWN or is_missing(label):
        return location
    location = atlas.position(label)
    usual = usual_label(label, atlas.family)
    if location != UNKNOWN or usual == label:
        return location
    return atlas.position(usual) if atlas.family else question.location_index.find_exactly(usual)


def find_strata(columns: TruthColumns, question: Question) -> Indexes:
    """Return each row's position among the question's strata, or UNKNOWN.

    A file needs a column for them only if the question has several. Without one, raise Unreadable.
    """
    dimension = question.dimension
    if not dimension or (len(dimension.values) == 1 and not columns.get("stratum", dimension.name)):
        return np.zeros(len(columns.table), np.int64)
    column = columns.require("stratum", dimension.name)
    return column.resolve(label_finder(question.strata))


class _PlaceReader:
    """Finds a row's location from the columns that are named for a place. Other columns of places must agree.

    If no column is named for a place, those whose labels are places find the location.
    """

    def __init__(self, columns: TruthColumns, question: Question) -> None:
        self.question = question
        self.index = question.location_index
        self.atlas = question.atlas
        self.find = cache(partial(_find_location, question))

        named = _named_columns(columns)
        # A column such as `location` is not among the named ones if the organizer gave its role to another.
        displaced_keys = columns.names_of("location", "fips") - {key(column.name) for column in named}
        displaced_keys -= set(map(key, columns.options.ignore))
        displaced = [column for column in columns.table.columns if key(column.name) in displaced_keys]
        others = [column for column in (*columns.spare, *displaced) if self._has_places(column)]
        self.named_count = len(named)
        if not named and not others:
            named = [_only_place(columns, question)]

        # A column with few distinct labels says what the places lie in, such as their province.
        most_labels = max(count_labels(column) for column in (named if named else others))
        others = [column for column in others if 2 * count_labels(column) > most_labels]

        self.sources = named + others
        # Only this many of the first sources can give a row its location. The rest can only confirm it.
        self.finder_count = len(named) if named else len(others)
        state_column = columns.get("state")
        self.is_state_column = [source is state_column for source in self.sources]
        self.has_known_label = [self._has_known_label(source) for source in self.sources]

    def _shipped(self, label: str) -> Location | None:
        """Return the shipped place that a label names, whether the challenge has it or not, or None."""
        return self.atlas.find(label) or self.atlas.find(usual_label(label, self.atlas.family))

    def names_another_place(self, label: str, location: int) -> bool:
        """Tell whether a label is a known place that is neither that location nor contains it."""
        if self.find(label) != UNKNOWN:
            return self.find(label) != location
        labelled = None if is_missing(label) else self._shipped(label)
        located = self.atlas.known[location]
        if located and not located.group and _COUNTY_WORD.search(label):
            return True
        return labelled is not None and not (located and contains(labelled, located))

    def surroundings(self, labels: list[str]) -> tuple[int, bool]:
        """Return the location that a row's place lies in or UNKNOWN, and whether it may be or lie in any.

        It may not if it is a total, or if all of its labels are known places outside the challenge.
        """
        may_be_inside = False
        for label in labels:
            if (
                self.find(label) != UNKNOWN
                or stands_for_the_whole(label)
                or key(label) in _WORDS_FOR_NO_PLACE
            ):
                continue
            labelled = self._shipped(label)
            if labelled and labelled.group and self.find(labelled.group) != UNKNOWN:
                return self.find(labelled.group), True
            may_be_inside |= labelled is None
        return UNKNOWN, may_be_inside

    def has_only_a_state_code(self, labels: list[str]) -> bool:
        """Tell whether nothing but a code with the county 000 says that a row is about a whole state."""
        filled = [label for label in labels if not is_missing(label)]
        return (
            len(filled) == 1 and filled[0].strip().endswith("000") and self.index.find(filled[0]) == UNKNOWN
        )

    def _has_known_label(self, column: Column) -> bool:
        """Tell whether any label of a column is one of the question's locations."""
        labels, _ = column.compact().distinct
        return any(self.find(label) != UNKNOWN for label in labels)

    def _has_places(self, column: Column) -> bool:
        """Tell whether at least half of a column's labels are places, unless its name rules that out.

        Numbers count as codes of places only if the name suggests places, or if one has a leading zero. Only
        a sample of the labels is looked up.
        """
        name_suggests_places = bool(_SUGGESTS_PLACES.search(key(column.name)))
        is_costly_to_search = len(column.texts) > _MOST_TEXTS_SEARCHED and column.codes is None
        if _RULES_OUT_PLACES.search(key(column.name)) or (is_costly_to_search and not name_suggests_places):
            return False
        texts, _ = column.compact().distinct
        labels = [text for text in texts if not is_missing(text)]
        if not labels:
            return False
        has_numbers = any(location_key(label).isdecimal() for label in labels[:_LABELS_TESTED_FOR_NUMBERS])
        has_padded_code = any(_PADDED_CODE.fullmatch(label) for label in labels)
        if has_numbers and not has_padded_code and not name_suggests_places:
            return False
        step = len(labels) // _LABELS_SAMPLED + 1
        sample = labels[::step]
        place_count = sum(self.find(label) != UNKNOWN or bool(self._shipped(label)) for label in sample)
        return 2 * place_count >= len(sample)

    def read(self, labels: list[str]) -> tuple[int, _Agreement, bool]:
        """Return a row's location, how well its labels agree, and whether it is about a subdivision.

        `labels` has the row's text in each of the sources.
        """
        locations = [self.find(label) for label in labels]

        def rank(source: int) -> tuple[bool, bool, bool]:
            """Return a sort key that prefers a source with a match, then a finder, then any but a state."""
            return locations[source] == UNKNOWN, source >= self.finder_count, self.is_state_column[source]

        main_source = min(range(len(labels)), key=rank)
        location = locations[main_source]
        if location == UNKNOWN:
            return UNKNOWN, _Agreement.SOUND, False

        agreement = _Agreement.SOUND
        for source, label in enumerate(labels):
            if locations[source] != location and not is_missing(label):
                agreement = max(agreement, self._judge_label(label, source, location, main_source))
        # A code such as 00 stands for the nation in some files, and for an unknown place in others.
        if agreement == _Agreement.UNFAMILIAR and not location_key(labels[main_source]).strip("0"):
            agreement = _Agreement.ELSEWHERE
        # If no finder knows the place, another column's match is only what the place lies in.
        if main_source >= self.finder_count and agreement != _Agreement.CLASH:
            agreement = _Agreement.ELSEWHERE
        return location, agreement, any(self.index.is_subdivision(label) for label in labels)

    def _judge_label(self, label: str, source: int, location: int, main_source: int) -> _Agreement:
        """Return how well a row's label in the column `source` agrees with the row's `location`.

        That location was found in the column `main_source`, and the label does not name it.
        """
        # These are the location and the label's place as the shipped lists have them, if they do.
        located = self.atlas.known[location]
        labelled = self._shipped(label)
        is_code = location_key(label).isdecimal()

        if located:
            # The label may be the county's name without its state, or a place that the location lies in.
            if located.group and key(located.name) == key(located.group + _COUNTY_WORD.sub("", label)):
                return _Agreement.SOUND
            if labelled and contains(labelled, located):
                return _Agreement.SOUND
            if self.atlas.family == US and not located.group:
                is_state_in_nation = labelled and located.code == NATION and self.is_state_column[source]
                if _is_county(label, labelled) or is_state_in_nation:
                    return _Agreement.ELSEWHERE
        elif self.is_state_column[source]:
            # The label is the state that a place such as a city lies in.
            return _Agreement.SOUND

        if self.find(label) != UNKNOWN or (located and labelled):
            return _Agreement.CLASH
        if is_code:
            # An unknown code clashes only if its column has codes of the kind that the challenge uses.
            location_has_code = self.question.places[location].code.isdecimal()
            return (
                _Agreement.CLASH if location_has_code and self.has_known_label[source] else _Agreement.SOUND
            )
        if key(self.sources[source].name) == "region" or stands_for_the_whole(label):
            return _Agreement.SOUND
        # An unknown name beside a state is taken for a place within that state.
        return _Agreement.ELSEWHERE if self.is_state_column[main_source] else _Agreement.UNFAMILIAR


def _only_place(columns: TruthColumns, question: Question) -> Column:
    """Return a column of places for a file that has none, or raise Unreadable if several could be meant."""
    if not columns.options.location and len(question.places) > 1:
        raise columns.missing_column_error("'location', 'fips' or 'state'")
    return Column.constant("", columns.options.location or question.places[0].name, len(columns.table))


def _is_county(label: str, shipped_place: Location | None) -> bool:
    """Tell whether a label is a US county, by a word in it, by its shipped place or by its digits."""
    if _COUNTY_WORD.search(label) or (shipped_place and shipped_place.group):
        return True
    code = location_key(label)
    return code.isdecimal() and len(code) in _COUNTY_CODE_LENGTHS


def _named_columns(columns: TruthColumns) -> list[Column]:
    """Return the columns whose names say that they have places. A state's and a county's are joined."""
    named = [*columns.candidates("location"), *columns.candidates("fips")]
    for state_role, county_role, pattern in _PAIRED_ROLES:
        state = columns.get(state_role)
        county = columns.get(county_role)
        if state and county:
            named.append(_join_state_and_county(state, county, pattern))
        elif state:
            named.append(state)
        elif county:
            named.append(county)
    return named


def _join_state_and_county(state: Column, county: Column, pattern: str) -> Column:
    """Return one column whose labels put each row's state and county into the pattern."""

    def join(texts: list[str]) -> str:
        """Fill in the pattern, without the `.0` that a spreadsheet may have put after a code.

        A county such as `All` leaves the state alone.
        """
        state_label, county_label = (re.sub(r"[.,]0+$", "", text.strip()) for text in texts)
        if not is_missing(county_label) and stands_for_the_whole(county_label):
            return state_label
        return pattern.format(state_label, county_label)

    return Column.joined([state, county], join)
