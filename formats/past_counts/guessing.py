"""Guessing what each column of a file of past counts is for."""

from collections.abc import Sequence

import numpy as np

from formats.past_counts.calendars import are_months, rhythm_of_labels
from formats.past_counts.profiles import Profile
from formats.past_counts.uses import FILTER, MOST_FILTER_VALUES, UNUSED, header_label, kept_rows, labels_of
from formats.tables import Table
from formats.tables.table import group_rows
from formats.text import is_missing
from formats.truth.labels import edge_of, week_or_day_number
from formats.truth.smaller_places import stands_for_the_whole

_PLACE_USES = ("location", "fips", "state", "county")
_TIME_USES = ("date", "year", "month", "week", "day", "as_of")


def guess_uses(table: Table) -> list[str]:
    """Return the likely use of each of a table's columns, in their order."""
    guesser = _Guesser(table)
    guesser.guess_time()
    guesser.guess_places()
    guesser.guess_values()
    guesser.guess_filters()
    return guesser.uses_in_order


class _Guesser:
    """Gives the columns their uses, step by step. Each step chooses among the columns that are still free."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.profiles = [Profile(column) for column in table.columns]
        self.uses: dict[Profile, str] = {}

    @property
    def uses_in_order(self) -> list[str]:
        """Return the use that each column has so far."""
        return [self.uses.get(profile, UNUSED) for profile in self.profiles]

    @property
    def free(self) -> list[Profile]:
        """Return the columns that have any label, and are neither used nor set aside."""
        return [profile for profile in self.profiles if profile.labels and profile not in self.uses]

    def _give(self, use: str, candidates: Sequence[Profile]) -> None:
        """Give the use to the first of the candidates, if there is any."""
        if candidates:
            self.uses[candidates[0]] = use

    def _set_aside(self, profiles: Sequence[Profile]) -> None:
        """Keep those of the columns that have no use from getting one in a later step."""
        for profile in profiles:
            self.uses.setdefault(profile, UNUSED)

    def _with_use(self, *uses: str) -> list[Profile]:
        """Return the columns that have one of those uses."""
        return [profile for profile, use in self.uses.items() if use in uses]

    def _count_distinct(self, *profiles: Profile) -> int:
        """Count the distinct combinations of those columns' labels, in the rows that the filters keep."""
        kept = kept_rows(self.table, self.uses_in_order)
        first_rows, _ = group_rows(*(profile.column.distinct[1][kept] for profile in profiles))
        return len(first_rows)

    def guess_time(self) -> None:
        """Choose the columns that date the rows, and set the other columns of time aside."""
        dated = [profile for profile in self.free if profile.rhythm]
        self._give("as_of", [profile for profile in dated if profile.speaks_of("version")])
        pieces = {
            piece: [profile for profile in self.free if profile.has_pieces_of_dates(piece)]
            for piece in ("year", "month", "week", "day")
        }
        # `Current week` can have counts, so `MMWR week` comes before it.
        pieces["week"].sort(key=lambda profile: not profile.has_usual_name_of("week"))
        dates = [
            profile
            for profile in dated
            if profile not in pieces["year"] and not profile.speaks_of("bookkeeping", "version")
        ]
        # The column with the most labels is the finest. Of two such, last days are the least in doubt.
        dates.sort(key=lambda profile: (-len(profile.labels), edge_of(profile.name) != "last"))
        if dates:
            self._give("date", dates)
        else:
            self._guess_pieces_of_dates(pieces)
        self._set_aside(dated)
        for candidates in pieces.values():
            self._set_aside(candidates[:1])

    def _guess_pieces_of_dates(self, pieces: dict[str, list[Profile]]) -> None:
        """Date the rows by a year and its days, weeks or months, or else by the columns' names."""
        self._give("year", pieces["year"])
        for finer_pieces in (["month", "day"], ["week"], ["month"]):
            if pieces["year"] and all(pieces[piece] for piece in finer_pieces):
                for piece in finer_pieces:
                    self._give(piece, pieces[piece])
                return
        has_year = bool(pieces["year"])
        wide = [profile for profile in self.free if _names_a_period(profile.name, has_year=has_year)]
        if len(wide) > 1:
            self.uses |= dict.fromkeys(wide, "of_period")

    def guess_places(self) -> None:
        """Choose the columns that say where the rows are, and set the other columns of places aside."""
        candidates = [profile for profile in self.free if profile.may_have_places]
        if not candidates:
            texts = [profile for profile in self.free if not profile.has_numbers and len(profile.labels) > 1]
            others = ("what is counted", "group", "remark")
            self._give("location", [profile for profile in texts if not profile.speaks_of(*others)])
            return

        states = [profile for profile in candidates if profile.has_usual_name_of("state")]
        counties = [profile for profile in candidates if profile.has_usual_name_of("county")]
        wholes = [label for county in counties[:1] for label in county.labels if stands_for_the_whole(label)]
        if wholes and len(candidates) > 1:
            # A county `All` marks the rows that are about whole states.
            self._give(FILTER + wholes[0], counties)
            candidates.remove(counties[0])
            self._guess_names_of_places(candidates)
        elif states and counties and not counties[0].has_numbers:
            self._give("state", states)
            self._give("county", counties)
        else:
            self._guess_names_of_places(candidates)
        codes = [profile for profile in candidates if profile not in self.uses and profile.has_codes]
        self._give("fips", [profile for profile in codes if self._has_a_code_for_each_place(profile)])
        self._set_aside(candidates)

    def _guess_names_of_places(self, candidates: list[Profile]) -> None:
        """Choose the column with the finest places, and of several such one with names.

        Names count as just as fine as codes even if there are fewer, since some places may share a name.
        """
        counts = {profile: self._count_distinct(profile) for profile in candidates}
        finest = [profile for profile in candidates if 2 * counts[profile] > max(counts.values())]
        self._give("location", sorted(finest, key=lambda profile: (profile.has_codes, -counts[profile])))

    def _has_a_code_for_each_place(self, codes: Profile) -> bool:
        """Tell whether a column's codes are those of the named places, and not of larger or smaller ones."""
        names = self._with_use("location", "state", "county")
        name_count = self._count_distinct(*names)
        code_count = self._count_distinct(codes)
        return code_count == self._count_distinct(codes, *names) and code_count <= 2 * name_count

    def guess_values(self) -> None:
        """Choose the column of observed values, or else take each column of numbers for a place."""
        if self._with_use("of_period"):
            return
        numeric = [profile for profile in self.free if profile.may_have_observations]
        parts = [
            profile
            for profile in numeric
            if is_missing(profile.name) or not stands_for_the_whole(profile.name)
        ]
        named = [profile for profile in parts if profile.speaks_of("observation")]
        has_places = bool(self._with_use("location", "state"))
        if not has_places and not named and len(parts) > 1:
            self.uses |= dict.fromkeys(parts, "of_place")
        else:
            usual = [profile for profile in numeric if profile.has_usual_name_of("count")]
            # A number that is the same in every row is likelier to be a code.
            varying = [profile for profile in numeric if len(profile.labels) > 1]
            self._give("count", [*usual, *named, *varying, *numeric])

    def guess_filters(self) -> None:
        """Keep one value of each column that gives a place several rows for a period, or names the target.

        A value such as `total` is chosen if there is one, and otherwise the first.
        """
        for profile in self.free:
            is_text = not profile.has_numbers or profile.speaks_of("group")
            if not is_text or len(profile.labels) > MOST_FILTER_VALUES or "=" in profile.name:
                continue
            if self._splits_cells(profile) or profile.speaks_of("what is counted"):
                kept = np.flatnonzero(kept_rows(self.table, self.uses_in_order))
                labels = labels_of(profile.column.take(kept))
                wholes = sorted(filter(stands_for_the_whole, labels), key=is_missing)
                self.uses[profile] = FILTER + (wholes or labels)[0]

    def _splits_cells(self, profile: Profile) -> bool:
        """Tell whether any rows of one place, period and version differ in that column."""
        naming = self._with_use(*_PLACE_USES, *_TIME_USES)
        return bool(naming) and self._count_distinct(*naming, profile) > self._count_distinct(*naming)


def _names_a_period(name: str, *, has_year: bool) -> bool:
    """Tell whether a column's name is a period. Beside a column of years, a month or a week needs no year."""
    if has_year and (are_months([name]) or week_or_day_number(name)):
        return True
    return rhythm_of_labels([header_label(name)]) is not None
