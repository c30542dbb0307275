"""What each column of a truth file means."""

from collections.abc import Mapping

from formats.definitions.definition import Definition
from formats.definitions.questions import JOINER, Question
from formats.kinds import kind_of
from formats.limits import Limits
from formats.locations import UNKNOWN
from formats.report import Unreadable
from formats.tables import Column, Expected, Table, read_table
from formats.text import key, listing, nearest, quote

# What a column can mean, with the names by which it is recognised.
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
# Names, as keys, of columns that only number the rows.
ROW_NUMBERS = {"id", "no", "row", "rowid", "index", "objectid"}
# The column that marks a file of trap collections.
EVENTS = "num_collection_events"


def _own_names(definition: Definition) -> dict[str, list[str]]:
    """For each role, the names that its column has in the challenge's own forecast files."""
    layouts = [definition.columns, *(ask.columns for ask in definition.asks if ask.columns)]
    roles = ("location", "target", "date", "round", "horizon")
    own = {role: [getattr(names, role) for names in layouts if getattr(names, role)] for role in roles}
    return own if definition.layout_abilities.has_configurable_columns else {}


class TruthColumns:
    """A truth table, whose columns are found by role. `mapping` has those that the organizer named."""

    def __init__(self, table: Table, definition: Definition, mapping: Mapping[str, str]) -> None:
        self.table, self.definition, self.mapping = table, definition, mapping
        self._mapped = set(map(key, mapping.values()))
        self._own = _own_names(definition)
        names = [column.name for column in table.columns]
        for name in mapping.values():
            if not table.find(name):
                guess = nearest(name, names)
                raise self.lacking(quote(name) + (f" (did you mean {quote(guess)}?)" if guess else ""))

    @classmethod
    def read(
        cls, data: bytes, definition: Definition, mapping: Mapping[str, str], limits: Limits
    ) -> "TruthColumns":
        roles = [*ROLES.values(), *_own_names(definition).values()]
        names = list(dict.fromkeys([*(name for names in roles for name in names), EVENTS, *mapping.values()]))
        expected = Expected(names, (), lambda label: definition.location_index.find(label) != UNKNOWN)
        return cls(read_table(data, expected, limits), definition, mapping)

    def of(self, table: Table) -> "TruthColumns":
        """The same roles for another table with these columns, such as some of the rows."""
        return TruthColumns(table, self.definition, self.mapping)

    def get(self, role: str, *also: str) -> Column | None:
        return next(iter(self.candidates(role, *also)), None)

    def candidates(self, role: str, *also: str) -> list[Column]:
        """The column that was said to have the role, or else all whose names suggest it.

        `also` are further names, which are tried first.
        """
        if role in self.mapping:
            return list(filter(None, [self.table.find(self.mapping[role])]))
        columns = {}
        for name in (*also, *self._own.get(role, ()), *ROLES[role]):
            parts = [self.table.find(part) for part in name.split(JOINER) if key(part) not in self._mapped]
            if parts and (found := [part for part in parts if part]) and len(found) == len(parts):
                columns[key(name)] = found[0] if len(found) == 1 else Column.joined(found, JOINER.join)
        return list(columns.values())

    def names_of(self, *roles: str) -> set[str]:
        """Every name, as a key, that a column with one of those roles may have."""
        names = [name for role in roles for name in (*self._own.get(role, ()), *ROLES[role])]
        mapped = {key(self.mapping[role]) for role in roles if role in self.mapping}
        return {key(part) for name in names for part in name.split(JOINER)} | mapped

    @property
    def spare(self) -> list[Column]:
        """The columns whose names suggest no role."""
        dimensions = [q.dimension.name for q in self.definition.questions if q.dimension]
        taken = self.names_of(*ROLES) | {key(part) for name in dimensions for part in name.split(JOINER)}
        return [column for column in self.table.columns if key(column.name) not in taken | self._mapped]

    def value_column(self, question: Question) -> Column:
        """The column of observed values.

        Raises Unreadable if there is none, or if two columns could be it and they differ.
        """
        first, *others = self.candidates("count") or [self.require("count")]
        for other in () if kind_of(question).truth_is_presence else others:
            if not other.blank().all() and not first.values().equals(other.values()):
                summary = (
                    f"Both {quote(first.name)} and {quote(other.name)} could be the observed value. "
                    f"Say which, as in count={first.name}."
                )
                raise Unreadable("ambiguous_column", summary, [self.table.header_line])
        return first

    def require(self, role: str, *also: str) -> Column:
        if column := self.get(role, *also):
            return column
        name = also[0] if also else role
        guess = nearest(name, [c.name for c in self.table.columns if key(c.name) not in ROLES], 70)
        raise self.lacking(quote(name) + (f" (is it {quote(guess)}?)" if guess else ""))

    def lacking(self, what: str) -> Unreadable:
        found = listing((quote(column.name) for column in self.table.columns), 20)
        summary = f"There is no column {what}. Rename one, or say which it is. The columns are {found}."
        return Unreadable("missing_column", summary, [self.table.header_line])
