"""What one column of a file seems to have, going by its name and its labels."""

import re
from functools import cached_property

import numpy as np

from formats.locations import SHIPPED_LISTS, UNKNOWN, location_key, shipped_index
from formats.past_counts.calendars import Rhythm, are_months, most_of, rhythm_of_labels
from formats.past_counts.uses import labels_of
from formats.tables import Column
from formats.tables.numbers import read_numbers, without_percent_signs
from formats.text import is_missing, key, words
from formats.truth.columns import ROLES, ROW_NUMBERS
from formats.truth.labels import week_or_day_number
from formats.truth.smaller_places import stands_for_the_whole

# Each pattern is tried on every word of a column's name, and on the whole of it, without case or accents.
_WORDS_BY_SUBJECT = {
    "year": r"(mmwr|epi|iso)?(year|yr)|ano|anio|annee|anno|jahr|meldejahr",
    "month": r"month|mon|mes|mois|mese|monat",
    "week": r"(mmwr|epi|iso|year)?(week|wk)|se|semana|semaine|settimana|(melde|kalender)?woche|kw",
    "day": r"day|dia|jour|tag",
    "date": r"date|data|fecha|datum|time|period|end|ending",
    "version": r"asof(date)?|dataasof",
    "bookkeeping": r"issue|updated?|published|extracted|created|modified|lag",
    "place": (
        r"location|place|geo|geography|jurisdiction|region|regiao|area|state|estado|uf|provinc(e|ia)|county"
        r"|country(name)?|pais|district|distrito|city|ciudad|cidade|municip\w+|depart\w+|canton|(bundes)?land"
        r"|(land)?kreis|prefecture|site|hospital|facility|zone|commune"
    ),
    "code": r"code|cod|codigo|fips|id|geoid|geocode|iso\d?|ibge|(state|county)fp",
    "observation": (
        r"counts?|value|valor|observ\w+|cases?|casos|cas|falle|fallzahl|anzahl|admissions|hospitali[sz]ations"
        r"|deaths|obitos|visits|infections|inc|incidence|rate|percent|pct|number|total|n"
    ),
    "other figure": r"pop|population|populacao|poblacion|lat|latitude|lon|lng|longitude|stderr|lower|upper",
    "group": r"ages?|agegroup|sex|gender|race|horizon",
    "remark": r"flags?|notes?|comments?|type|level",
    "what is counted": r"target|disease|pathogen|virus|indicator|measure|metric|signal|outcome|species",
}
_LABELS_SAMPLED = 400
_MOST_WEEKS = 53
_LONGEST_LETTER_CODE = 3


def speaks_of(name: str, *subjects: str) -> bool:
    """Tell whether a column's name has a word for any of the subjects. `CountyName` has two words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    keys = [key(word) for word in (name, *words(spaced))]
    return any(re.fullmatch(_WORDS_BY_SUBJECT[subject], word) for subject in subjects for word in keys)


class Profile:
    """A column, with what can be told of it alone."""

    def __init__(self, column: Column) -> None:
        self.column = column
        self.name = column.name

    def speaks_of(self, *subjects: str) -> bool:
        """Tell whether the column's name has a word for any of the subjects."""
        return speaks_of(self.name, *subjects)

    def has_usual_name_of(self, *roles: str) -> bool:
        """Tell whether the reader of truth would give the column one of those roles for its name."""
        return any(key(self.name) == key(name) for role in roles for name in ROLES[role])

    @cached_property
    def labels(self) -> list[str]:
        """Return the column's distinct labels, without blanks."""
        return [label for label in labels_of(self.column) if not is_missing(label)]

    @property
    def _sample(self) -> list[str]:
        """Return some hundreds of the labels, or all of them if there are no more. `Total` is left out."""
        sample = self.labels[:: len(self.labels) // _LABELS_SAMPLED + 1]
        return [label for label in sample if not stands_for_the_whole(label)] or sample

    @cached_property
    def has_numbers(self) -> bool:
        """Tell whether most of the rows that are not blank have a number."""
        numbers = read_numbers(without_percent_signs(self.column))
        is_number = ~np.isnan(numbers.values) | numbers.ambiguous
        return bool(2 * is_number.sum() > (~numbers.missing).sum())

    @cached_property
    def rhythm(self) -> Rhythm | None:
        """Return the rhythm of the column if its labels name whole periods, and otherwise None.

        Counts can look like years, weeks or spreadsheets' dates, so plain numbers need a name that says so.
        """
        if self.has_numbers and not self.speaks_of("year", "month", "week", "day", "date"):
            return None
        return rhythm_of_labels(self._sample, self.name)

    def has_pieces_of_dates(self, piece: str) -> bool:
        """Tell whether the column has one piece of each row's date: a "year", "month", "week" or "day"."""
        if piece == "year":
            return self.has_numbers and self.rhythm is not None and self.rhythm.length == "year"
        if not self.speaks_of(piece):
            return False
        if piece == "month":
            return are_months(self._sample)
        return most_of([1 <= week_or_day_number(label) <= _MOST_WEEKS for label in self._sample])

    @property
    def may_have_places(self) -> bool:
        """Tell whether the column's name or its labels suggest places."""
        if self.has_usual_name_of("location", "state", "county"):
            return True
        if self.speaks_of("observation", "other figure", "group", "remark"):
            return False
        if self.has_numbers:
            return self.speaks_of("code") and key(self.name) not in ROW_NUMBERS
        if self.speaks_of("place", "code"):
            return True
        return most_of([_is_shipped_place(label) or stands_for_the_whole(label) for label in self._sample])

    @property
    def has_codes(self) -> bool:
        """Tell whether a column of places has codes, and not names."""
        are_short = [len(label) <= _LONGEST_LETTER_CODE and label.isupper() for label in self._sample]
        return self.has_numbers or self.speaks_of("code") or most_of(are_short)

    @property
    def may_have_observations(self) -> bool:
        """Tell whether the column has numbers that are not known to be something else."""
        is_other = self.speaks_of("other figure", "group", "bookkeeping") or key(self.name) in ROW_NUMBERS
        return self.has_numbers and not is_other


def _is_shipped_place(label: str) -> bool:
    """Tell whether a label that is no number names a place of the shipped lists."""
    if location_key(label).isdecimal():
        return False
    return any(shipped_index(name).find(label) != UNKNOWN for name in SHIPPED_LISTS)
