"""Finding the column of a truth file that has each role, such as the location, the date or the count."""

import re
from collections.abc import Mapping

from formats.definitions.definition import Definition
from formats.definitions.questions import JOINER, Question
from formats.kinds import kind_of
from formats.limits import Limits
from formats.locations import UNKNOWN
from formats.report import Unreadable
from formats.tables import Column, Expected, Table, read_table
from formats.text import is_percent, key, listing, nearest, quote
from formats.truth.options import TruthOptions

# These are the roles that a column can have, with the names by which it is recognised, the likeliest first.
# The role "count" is the observed value, whatever its unit. A stratum goes by the name of its dimension.
ROLES = {
    "location": (
        "location", "location_name", "region", "geo_value", "jurisdiction", "location_code", "location_id",
    ),
    "fips": ("fips", "code", "fips_code", "county_fips", "geoid"),
    "state": ("state", "state_name"),
    "county": ("county", "county_name"),
    "statefp": ("statefp", "state_fips"),
    "countyfp": ("countyfp",),
    "target": ("target", "species"),
    "date": (
        "target_end_date", "week_ending", "week_ending_date", "week_end", "week_end_date", "end_date",
        "week_start", "week_starting", "week_beginning", "week_start_date", "start_date",
        "date", "period", "target_date", "time", "time_value",
    ),
    "year": (
        "year", "mmwr_year", "epi_year", "iso_year",
        "yr", "report_year", "calendar_year", "data_year",
    ),
    "month": ("month", "year_month", "mon"),
    "week": (
        "year_week", "epi_week", "mmwr_week", "iso_week",
        "week", "week_number", "week_no", "week_num", "wk",
    ),
    "day": ("day",),
    "count": ("count", "value", "observation", "observed", "oracle_value", "present", "presence", "cases"),
    "stratum": (),
    "round": ("reference_date", "origin_date", "forecast_date", "round"),
    "season": ("season",),
    "horizon": ("horizon",),
    "output_type": ("output_type",),
    "output_type_id": ("output_type_id",),
    "as_of": ("as_of", "as_of_date", "data_as_of"),
}  # fmt: skip
# This is what pages call each role.
ROLE_LABELS = {
    "count": "Observed value",
    "location": "Location",
    "fips": "Location code",
    "state": "State",
    "county": "County",
    "statefp": "State code",
    "countyfp": "County code",
    "date": "Date",
    "year": "Year",
    "month": "Month",
    "week": "Week",
    "day": "Day",
    "target": "Target",
    "stratum": "Stratum",
    "as_of": "Version (as of)",
    "round": "Round",
    "season": "Season",
    "horizon": "Horizon",
    "output_type": "Output type",
    "output_type_id": "Output type id",
}
# These are the names, as keys, of columns that only number the rows.
ROW_NUMBERS = {"id", "no", "row", "rowid", "index", "objectid"}
# A column with this name marks a file of trap collections.
EVENTS = "num_collection_events"

_ROLES_IN_FORECASTS = ("location", "target", "date", "round", "horizon")
# A column is suggested for a missing one if their names are this many percent alike.
_LIKENESS_OF_A_GUESS = 70
_COLUMNS_LISTED = 20


def _names_in_forecasts(definition: Definition) -> dict[str, list[str]]:
    """Return, by role, the names that a challenge has chosen for the columns of its forecast files.

    The result is empty if the challenge's layout does not let it choose them.
    """
    if not definition.layout_abilities.has_configurable_columns:
        return {}
    namings = [definition.columns, *(ask.columns for ask in definition.asks if ask.columns)]
    names_by_role = {}
    for role in _ROLES_IN_FORECASTS:
        names = [getattr(naming, role) for naming in namings]
        names_by_role[role] = [name for name in names if name]
    return names_by_role


def read_truth_table(data: bytes, definition: Definition, options: TruthOptions, limits: Limits) -> Table:
    """Read a truth file's bytes as a table, or raise Unreadable.

    The names that its columns may have, and the challenge's locations, help to find its header.
    """
    names: list[str] = []
    for role_names in (*ROLES.values(), *_names_in_forecasts(definition).values()):
        names.extend(role_names)
    names.append(EVENTS)
    names.extend(options.columns.values())
    names.extend(name for name, _ in options.where)
    expected = Expected(
        list(dict.fromkeys(names)),
        knows_label=lambda label: definition.location_index.find(label) != UNKNOWN,
        accepts_json=True,
        percentages_as_shown=options.scale == 1
        and any(is_percent(question.unit) for question in definition.questions),
    )
    return read_table(data, expected, limits)


class TruthColumns:
    """A truth file's table, whose columns are found by role.

    `mapping` has the columns that the organizer named, by role or by target. By default it is that of the
    options. Unreadable is raised if the table lacks one of those.
    """

    def __init__(
        self,
        table: Table,
        definition: Definition,
        options: TruthOptions,
        mapping: Mapping[str, str] | None = None,
    ) -> None:
        self.table = table
        self.definition = definition
        self.options = options
        self.mapping = options.columns if mapping is None else mapping
        # These columns get no role by their names, since the organizer gave them one or had them ignored.
        self._claimed_keys = {key(name) for name in (*self.mapping.values(), *options.ignore)}
        self._names_in_forecasts = _names_in_forecasts(definition)
        # If a wide table was stacked to make this one, this says what each of its columns held, by its key.
        self.stacked_roles: dict[str, str] = {}
        for name in self.mapping.values():
            self.named(name)

    def named(self, name: str) -> Column:
        """Return the column that a recipe names, or raise Unreadable, suggesting the nearest."""
        if column := self.table.find(name):
            return column
        guess = nearest(name, [column.name for column in self.table.columns])
        hint = f" (did you mean {quote(guess)}?)" if guess else ""
        raise self.missing_column_error(quote(name) + hint)

    def with_table(self, table: Table) -> "TruthColumns":
        """Return a `TruthColumns` with the same mapping for another table, such as a subset of the rows."""
        return TruthColumns(table, self.definition, self.options, self.mapping)

    def get(self, role: str, *preferred_names: str) -> Column | None:
        """Return the likeliest column for a role, or None. `preferred_names` come before the usual ones."""
        candidates = self.candidates(role, *preferred_names)
        return candidates[0] if candidates else None

    def require(self, role: str, *preferred_names: str) -> Column:
        """Return the likeliest column for a role, or raise Unreadable. `preferred_names` are tried first."""
        if column := self.get(role, *preferred_names):
            return column
        wanted = preferred_names[0] if preferred_names else role
        other_names = [other.name for other in self.table.columns if key(other.name) not in ROLES]
        guess = nearest(wanted, other_names, _LIKENESS_OF_A_GUESS)
        hint = f" (is it {quote(guess)}?)" if guess else ""
        raise self.missing_column_error(quote(wanted) + hint)

    def candidates(self, role: str, *preferred_names: str) -> list[Column]:
        """Return the column that the organizer named for a role, or else all whose names suggest the role.

        The likeliest comes first, and `preferred_names` are tried before the usual ones.
        """
        if role in self.mapping:
            mapped = self.table.find(self.mapping[role])
            return [mapped] if mapped else []
        columns_by_key = {}
        for name in (*preferred_names, *self._usual_names(role)):
            if column := self._find_unmapped(name):
                columns_by_key[key(name)] = column
        candidates = list(columns_by_key.values())
        if role in ("year", "week"):
            # A file may have both numberings, and its year must go with its week.
            stated = [
                self.options.weeks,
                *(numbering_in_name(self.mapping.get(of, "")) for of in ("week", "year")),
            ]
            numbering = next(filter(None, stated), "")
            candidates.sort(key=lambda column: not numbering or numbering_in_name(column.name) != numbering)
        return candidates

    def _usual_names(self, role: str) -> list[str]:
        """Return the names that suggest a role: those in the challenge's forecasts, then the common ones."""
        return [*self._names_in_forecasts.get(role, ()), *ROLES[role]]

    def _find_unmapped(self, name: str) -> Column | None:
        """Return the column with that name, or None if it is absent or the organizer gave it a role.

        A name can join those of several columns with JOINER. Any that the organizer gave a role are skipped.
        The rest must all be there, and are returned as one column.
        """
        columns = []
        for single_name in name.split(JOINER):
            if key(single_name) in self._claimed_keys:
                continue
            column = self.table.find(single_name)
            if column is None:
                return None
            columns.append(column)
        if not columns:
            return None
        return columns[0] if len(columns) == 1 else Column.joined(columns, JOINER.join)

    def names_of(self, *roles: str) -> set[str]:
        """Return every name, as a key, that a column with one of those roles may have."""
        keys = set()
        for role in roles:
            for name in self._usual_names(role):
                keys |= column_keys(name)
            if role in self.mapping:
                keys.add(key(self.mapping[role]))
        return keys

    @property
    def unclaimed(self) -> list[Column]:
        """Return the columns that the organizer has neither given a role nor had ignored."""
        return [column for column in self.table.columns if key(column.name) not in self._claimed_keys]

    @property
    def spare(self) -> list[Column]:
        """Return the columns that the organizer did not name, and whose names suggest no role."""
        taken = self.names_of(*ROLES) | self._claimed_keys
        for question in self.definition.questions:
            if question.dimension:
                taken |= column_keys(question.dimension.name)
        return [column for column in self.table.columns if key(column.name) not in taken]

    def value_column(self, question: Question) -> Column:
        """Return the column of observed values, or raise Unreadable if there is none.

        Unreadable is also raised if a second column could be it, unless that one is blank or the same, or
        the question is about presence.
        """
        column = self.require("count")
        if kind_of(question).truth_is_presence:
            return column
        for rival in self.candidates("count")[1:]:
            if not rival.blank().all() and not column.values().equals(rival.values()):
                summary = (
                    f"Both {quote(column.name)} and {quote(rival.name)} could be the observed value. "
                    f"Say which, as in count={column.name}."
                )
                raise Unreadable("ambiguous_column", summary, [self.table.header_line])
        return column

    def missing_column_error(self, wanted: str) -> Unreadable:
        """Return the error that says that there is no column `wanted`, and lists the table's columns."""
        names = listing((quote(column.name) for column in self.table.columns), _COLUMNS_LISTED)
        summary = f"There is no column {wanted}. Rename one, or say which it is. The columns are {names}."
        return Unreadable("missing_column", summary, [self.table.header_line])


def numbering_in_name(name: str) -> str:
    """Return "iso" or "mmwr" if a column's name says how its weeks or years are numbered, or else ""."""
    if re.search(r"^iso|iso(week|wk|w$|year|yr)|(week|wk|year)iso", key(name)):
        return "iso"
    return "mmwr" if "mmwr" in key(name) else ""


def column_keys(name: str) -> set[str]:
    """Return the keys of the columns that a name stands for. It can join several names with JOINER."""
    return {key(single_name) for single_name in name.split(JOINER)}


def count_labels(column: Column) -> int:
    """Count the distinct texts that a column's rows have."""
    return len(column.compact().texts.unique())
