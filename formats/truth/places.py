"""Finding the location and the stratum of each row of a truth file."""

import re
from dataclasses import dataclass
from enum import IntEnum
from functools import cache

import numpy as np

from formats.definitions.questions import Question
from formats.locations import UNKNOWN, location_key
from formats.locations.atlas import NATION, US, WORLD, contains
from formats.locations.index import Location
from formats.tables import Column
from formats.tables.table import Indexes, Mask, group_rows
from formats.text import is_missing, key, label_finder, quote
from formats.truth.columns import TruthColumns, count_labels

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
_SMALLER_PLACE = re.compile(
    r"(county|city|town|admin[23]|district|zip|hsa|msa|metro|facility|hospital)(name|code|fips)?"
)
_PROVINCE = re.compile(r"(province|state|provincestate|admin1)(name|code)?")
_LEVEL = re.compile(r"(geo|geography|location|geographic)?(type|level)")
_REGION = re.compile(r"(hhs|census)(region)?|region")
# A row that is about the whole of a state may have one of these in place of a smaller place.
_WORDS_FOR_THE_WHOLE = ("all", "total", "statewide", "overall")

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
    # The row was placed by a code, beside a name that is not known.
    has_unfamiliar_name: Mask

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
    readings = []
    for row in first_rows.tolist():
        labels = [source.text(row) for source in reader.sources]
        readings.append(reader.read(labels))
    # The matrix has the three results of `read` for each row of the table.
    row_readings = np.array(readings, np.int64).reshape(-1, 3)[group_of_row]
    locations, agreements, is_subdivision = row_readings.T

    is_smaller_place, telling_columns = _find_smaller_places(columns, question, locations)
    is_elsewhere = (agreements == _Agreement.ELSEWHERE) | is_smaller_place
    sources_by_name = {column.name: column for column in (*reader.sources, *telling_columns)}
    return RowPlaces(
        sources=list(sources_by_name.values()),
        locations=np.where(is_elsewhere, UNKNOWN, locations),
        is_subdivision=is_subdivision == 1,
        has_clash=agreements == _Agreement.CLASH,
        has_unfamiliar_name=agreements == _Agreement.UNFAMILIAR,
    )


def find_strata(columns: TruthColumns, question: Question) -> Indexes:
    """Return each row's position among the question's strata, or UNKNOWN.

    A file needs a column for them only if the question has several. Without one, raise Unreadable.
    """
    dimension = question.dimension
    if not dimension or (len(dimension.values) == 1 and not columns.get("stratum", dimension.name)):
        return np.zeros(len(columns.table), np.int64)
    column = columns.require("stratum", dimension.name)
    return column.resolve(label_finder(question.strata))


def _find_smaller_places(
    columns: TruthColumns, question: Question, locations: Indexes
) -> tuple[Mask, list[Column]]:
    """Mark the rows that matched a state or a country but are about another place, such as a city in it.

    Return that mask, and the columns that show this.
    """
    is_smaller = np.zeros(len(locations), bool)
    telling_columns: list[Column] = []
    # UNKNOWN is -1, so it picks the None at the end.
    is_state_or_country = [bool(place and not place.group) for place in (*question.atlas.known, None)]
    matched_large_place = np.array(is_state_or_country)[locations]
    if not matched_large_place.any():
        return is_smaller, telling_columns

    mapped_keys = {key(name) for name in columns.mapping.values()}
    for column in columns.table.columns:
        if key(column.name) in mapped_keys:
            continue
        is_mismatched = matched_large_place & _shows_another_place(columns, column, question)
        if is_mismatched.any():
            is_smaller |= is_mismatched
            telling_columns.append(column)
    return is_smaller, telling_columns


def _shows_another_place(columns: TruthColumns, column: Column, question: Question) -> Mask:
    """Mark the rows in which a column shows that they are not about the whole of a state or a country."""
    name = key(column.name)
    row_count = len(columns.table)
    is_province = question.atlas.family == WORLD and _PROVINCE.fullmatch(name)
    if _SMALLER_PLACE.fullmatch(name) or is_province:
        return np.asarray(column.resolve(_names_some_place) == 1)
    if _LEVEL.fullmatch(name):
        return np.asarray(column.resolve(_is_other_level) == 1)
    if name == "region":
        # Regions 1 and 2 are not the states with those codes, unless a second column also names the place.
        labels, _ = column.distinct
        are_plain_numbers = not any(re.match(r"0|\D", label) for label in labels)
        return np.full(row_count, are_plain_numbers and len(_named_columns(columns)) == 1)
    return np.zeros(row_count, bool)


def _names_some_place(label: str) -> bool:
    """Tell whether a label of a column such as `county` is neither blank nor a word such as "all"."""
    return not is_missing(label) and key(label) not in _WORDS_FOR_THE_WHOLE


def _is_other_level(label: str) -> bool:
    """Tell whether a label of a column such as `geo_type` means something other than a state or a country."""
    return bool(_SMALLER_PLACE.fullmatch(key(label)) or _REGION.fullmatch(key(label)))


class _PlaceReader:
    """Finds a row's location from the columns that are named for a place. Other columns of places must agree.

    If no column is named for a place, those whose labels are places find the location.
    """

    def __init__(self, columns: TruthColumns, question: Question) -> None:
        self.question = question
        self.index = question.location_index
        self.atlas = question.atlas
        self.find = cache(self._find)

        named = _named_columns(columns)
        # A column such as `location` is not among the named ones if the organizer gave its role to another.
        displaced_keys = columns.names_of("location", "fips") - {key(column.name) for column in named}
        displaced = [column for column in columns.table.columns if key(column.name) in displaced_keys]
        others = [column for column in (*columns.spare, *displaced) if self._has_places(column)]
        if not named and not others:
            may_go_unnamed = len(question.places) == 1 and question.layout_abilities.has_configurable_columns
            if not may_go_unnamed:
                raise columns.missing_column_error("'location', 'fips' or 'state'")
            named = [Column.constant("location", question.places[0].name, len(columns.table))]

        # A column with few distinct labels says what the places lie in, such as their province.
        most_labels = max(count_labels(column) for column in (named if named else others))
        others = [column for column in others if 2 * count_labels(column) > most_labels]

        self.sources = named + others
        # Only this many of the first sources can give a row its location. The rest can only confirm it.
        self.finder_count = len(named) if named else len(others)
        state_column = columns.get("state")
        self.is_state_column = [source is state_column for source in self.sources]
        self.has_known_label = [self._has_known_label(source) for source in self.sources]

    def _find(self, label: str) -> int:
        """Return the location that a label names in the challenge or in the shipped lists, or UNKNOWN."""
        location = self.index.find(label)
        if location != UNKNOWN or is_missing(label):
            return location
        return self.atlas.position(label)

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
        place_count = sum(self.find(label) != UNKNOWN or bool(self.atlas.find(label)) for label in sample)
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
        labelled = self.atlas.find(label)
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
        if key(self.sources[source].name) == "region" or key(label) in _WORDS_FOR_THE_WHOLE:
            return _Agreement.SOUND
        # An unknown name beside a state is taken for a place within that state.
        return _Agreement.ELSEWHERE if self.is_state_column[main_source] else _Agreement.UNFAMILIAR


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
        """Fill in the pattern, without the `.0` that a spreadsheet may have put after a code."""
        labels = [re.sub(r"[.,]0+$", "", text.strip()) for text in texts]
        return pattern.format(*labels)

    return Column.joined([state, county], join)
