"""Finding the location and the stratum of each row of a truth file."""

import re
from dataclasses import dataclass
from enum import IntEnum
from functools import cache

import numpy as np

from formats.definitions.questions import Question
from formats.locations import UNKNOWN, location_key
from formats.locations.atlas import NATION, US, WORLD, contains
from formats.tables import Column
from formats.tables.table import Indexes, Mask, group_rows
from formats.text import is_missing, key, label_finder, quote
from formats.truth.columns import TruthColumns

_COUNTY = re.compile(r"\b(county|parish|borough)\b", re.IGNORECASE)
_PLACE_WORD = re.compile(r"fips|geo|loc|state|region|code|jurisdiction|county|area|place|iso")
_NO_PLACE = re.compile(
    r"week|month|day|date|year|age(group|$)|zip|postcode|type|flag|status|sex|count$|cases|pop|rate"
)
_SMALLER = re.compile(
    r"(county|city|town|admin[23]|district|zip|hsa|msa|metro|facility|hospital)(name|code|fips)?"
)
_PROVINCE = re.compile(r"(province|state|provincestate|admin1)(name|code)?")
_LEVEL = re.compile(r"(geo|geography|location|geographic)?(type|level)")
_REGION = re.compile(r"(hhs|census)(region)?|region")
# What a row that is about the whole of a state may have in place of a smaller place.
_WHOLE = ("all", "total", "statewide", "overall")


@dataclass(frozen=True)
class RowPlaces:
    # The columns that name them.
    sources: list[Column]
    locations: Indexes
    # Whether a row is about a former place that is now only a part of its location.
    is_part: Mask
    # Whether its columns name different places.
    clash: Mask
    # Whether it was placed by a code, beside a name that is not known.
    unfamiliar: Mask

    def describe(self, row: int) -> str:
        return " and ".join(quote(source.text(row)) for source in self.sources)


class _Verdict(IntEnum):
    """How well the labels that one row has for its place agree."""

    SOUND = 0
    UNFAMILIAR = 1
    CLASH = 2
    ELSEWHERE = 3


def find_places(columns: TruthColumns, question: Question) -> RowPlaces:
    reader = _Reader(columns, question)
    first, group = group_rows(*(source.distinct[1] for source in reader.sources))
    read = [reader.read([source.text(row) for source in reader.sources]) for row in first.tolist()]
    locations, verdicts, is_part = np.array(read, np.int64).reshape(-1, 3)[group].T
    is_smaller, says_so = _of_smaller_places(columns, question, locations)
    return RowPlaces(
        list({column.name: column for column in (*reader.sources, *says_so)}.values()),
        np.where((verdicts == _Verdict.ELSEWHERE) | is_smaller, UNKNOWN, locations),
        is_part == 1,
        verdicts == _Verdict.CLASH,
        verdicts == _Verdict.UNFAMILIAR,
    )


def _of_smaller_places(
    columns: TruthColumns, question: Question, locations: Indexes
) -> tuple[Mask, list[Column]]:
    """Mark the rows that matched a state or a country but are about another place, such as a city.

    Also returns the columns that show this.
    """
    atlas, found, sources = question.atlas, np.zeros(len(locations), bool), []
    is_large = np.array([bool(place and not place.group) for place in (*atlas.known, None)])[locations]
    said = {key(name) for name in columns.mapping.values()}
    for column in (c for c in columns.table.columns if key(c.name) not in said and is_large.any()):
        name = key(column.name)
        if _SMALLER.fullmatch(name) or (atlas.family == WORLD and _PROVINCE.fullmatch(name)):
            own = column.resolve(lambda label: not is_missing(label) and key(label) not in _WHOLE) == 1
        elif _LEVEL.fullmatch(name):
            own = column.resolve(_is_other_level) == 1
        elif name == "region" and not any(re.match(r"0|\D", label) for label in column.distinct[0]):
            own = np.full(len(locations), len(_named_columns(columns)) == 1)  # Regions 1 and 2 are no states.
        else:
            continue
        if (own & is_large).any():
            found |= own & is_large
            sources.append(column)
    return found, sources


def _is_other_level(label: str) -> bool:
    """Whether a label of a column such as `geo_type` means something other than a state or a country."""
    return bool(_SMALLER.fullmatch(key(label)) or _REGION.fullmatch(key(label)))


class _Reader:
    """Finds a row's location from the columns that are named for a place. Other columns must agree."""

    def __init__(self, columns: TruthColumns, question: Question) -> None:
        self.question, self.index, self.atlas = question, question.location_index, question.atlas
        self.find = cache(self._find)
        named = _named_columns(columns)
        unsaid = columns.names_of("location", "fips") - {key(column.name) for column in named}
        free = [*columns.spare, *(column for column in columns.table.columns if key(column.name) in unsaid)]
        others = list(filter(self._holds_places, free))
        may_go_unnamed = len(question.places) == 1 and question.layout_abilities.has_configurable_columns
        if not named and not others and may_go_unnamed:
            named = [Column.constant("location", question.places[0].name, len(columns.table))]
        if not named and not others:
            raise columns.lacking("'location', 'fips' or 'state'")
        most = max(len(column.compact().texts.unique()) for column in named or others)
        # A column with few values holds what the places lie in, such as their province.
        others = [column for column in others if 2 * len(column.compact().texts.unique()) > most]
        self.finders = len(named or others)
        self.sources = named + others
        state = columns.get("state")
        self.is_state = [source is state for source in self.sources]
        self.matches = [
            any(self.find(label) != UNKNOWN for label in c.compact().distinct[0]) for c in self.sources
        ]

    def _find(self, label: str) -> int:
        at = self.index.find(label)
        return at if at != UNKNOWN or is_missing(label) else self.atlas.position(label)

    def _holds_places(self, column: Column) -> bool:
        """Whether at least half of a column's labels are places, where its name does not rule that out."""
        if len(column.texts) > 20_000 and column.codes is None and not _PLACE_WORD.search(key(column.name)):
            return False
        labels = [label for label in column.compact().distinct[0] if not is_missing(label)]
        is_numeric = any(location_key(label).isdecimal() for label in labels[:100])
        if _NO_PLACE.search(key(column.name)) or not labels:
            return False
        is_padded = any(re.fullmatch(r"0\d(\d{3})?", label) for label in labels)
        if is_numeric and not (is_padded or _PLACE_WORD.search(key(column.name))):
            return False
        labels = labels[:: len(labels) // 200 + 1]
        known = sum(self.find(label) != UNKNOWN or bool(self.atlas.find(label)) for label in labels)
        return 2 * known >= len(labels)

    def read(self, labels: list[str]) -> tuple[int, int, bool]:
        """The location, a `_Verdict`, and whether the row is about only a part of the location."""
        found = list(map(self.find, labels))
        main = min(
            range(len(found)), key=lambda at: (found[at] == UNKNOWN, at >= self.finders, self.is_state[at])
        )
        if (location := found[main]) == UNKNOWN:
            return UNKNOWN, _Verdict.SOUND, False
        verdicts = [
            self._judge(location, main, at, label)
            for at, label in enumerate(labels)
            if at != main and not is_missing(label) and self.find(label) != location
        ]
        verdict = max(verdicts, default=_Verdict.SOUND)
        if main >= self.finders and verdict != _Verdict.CLASH:
            verdict = _Verdict.ELSEWHERE
        return location, verdict, any(map(self.index.is_part, labels))

    def _judge(self, location: int, main: int, at: int, label: str) -> _Verdict:
        """Judge a row's label, in column `at`, that does not name the location found in column `main`."""
        place, own, other = self.question.places[location], self.atlas.known[location], self.atlas.find(label)
        is_code, is_county = location_key(label).isdecimal(), bool(_COUNTY.search(label))
        if own and own.group and key(own.name) == key(own.group + _COUNTY.sub("", label)):
            return _Verdict.SOUND
        if own and other and contains(other, own):
            return _Verdict.SOUND
        if own and self.atlas.family == US and not own.group:
            is_county |= bool(other and other.group) or (is_code and len(location_key(label)) in (4, 5))
            if is_county or (other and own.code == NATION and self.is_state[at]):
                return _Verdict.ELSEWHERE
        if self.is_state[at] and not own:  # The state that a city lies in.
            return _Verdict.SOUND
        if self.find(label) != UNKNOWN or (own and other):
            return _Verdict.CLASH
        if is_code:
            return _Verdict.CLASH if place.code.isdecimal() and self.matches[at] else _Verdict.SOUND
        if key(self.sources[at].name) == "region" or key(label) in _WHOLE:
            return _Verdict.SOUND
        return _Verdict.ELSEWHERE if self.is_state[main] else _Verdict.UNFAMILIAR


def _named_columns(columns: TruthColumns) -> list[Column]:
    """The columns whose names say that they hold places. A state's and a county's are joined."""
    sources = [column for role in ("location", "fips") for column in columns.candidates(role)]
    for first, second, pattern in (("state", "county", "{}-{}"), ("statefp", "countyfp", "{}{:0>3}")):
        left, right = columns.get(first), columns.get(second)
        if left and right:
            sources.append(_joined(left, right, pattern))
        elif alone := left or right:
            sources.append(alone)
    return sources


def _joined(first: Column, second: Column, pattern: str) -> Column:
    return Column.joined(
        [first, second],
        lambda texts: pattern.format(*(re.sub(r"[.,]0+$", "", text.strip()) for text in texts)),
    )


def find_strata(columns: TruthColumns, question: Question) -> Indexes:
    dimension = question.dimension
    if not dimension or (len(dimension.values) == 1 and not columns.get("stratum", dimension.name)):
        return np.zeros(len(columns.table), np.int64)
    return columns.require("stratum", dimension.name).resolve(label_finder(question.strata))
